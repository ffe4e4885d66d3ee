//! Every route, option, batch entry and socket message, over generated partial set-ups: no answer
//! holds a secret, and nothing secret changes.

use proptest::prelude::Rng;
use proptest::test_runner::{RngAlgorithm, TestRng};
use serde_json::{Value as Json, json};
use tyr::prelude::*;
use tyr::web::Operation::{self, Create, Delete, List, Read, Update};

use super::socket::Socket;
use super::teams::{Note, mask_cards, notes, query, seeded, serve};

struct Dice(TestRng);

impl Dice {
    fn pick<T: Clone>(&mut self, all: &[T]) -> T {
        all[self.0.next_u32() as usize % all.len()].clone()
    }

    /// Some operations, one of them being `sure`.
    fn operations(&mut self, sure: Operation) -> Vec<Operation> {
        [List, Read, Create, Update, Delete]
            .into_iter()
            .filter(|one| *one == sure || self.pick(&[true, false]))
            .collect()
    }

    fn filter(&mut self) -> Json {
        let of_others =
            json!({ "$$sq": { "model": "note", "op": "list", "sqOptions": { "path": "parent" } } });
        self.pick(&[
            json!({}),
            json!({ "team": [1, 2] }),
            json!({ "_id": of_others }),
            json!({ "$or": [{ "team": 2 }, { "parent.team": 2 }] }),
            json!({ "$text": { "$search": "title lunch" } }),
        ])
    }

    fn arguments(&mut self) -> Json {
        let (op, local) = (
            self.pick(&["list", "read", "count"]),
            self.pick(&[["_id", "parent"], ["related", "_id"]]),
        );
        let mut options = json!({ "populateAccess": self.pick(&["list", "read"]) });
        for name in [
            "skim",
            "includePermissions",
            "includeCount",
            "includeExtraHeaders",
            "tryList",
            "returningAll",
        ] {
            options[name] = self.pick(&[json!(null), json!(true), json!(false)]);
        }
        json!({
            "filter": self.filter(),
            "select": self.pick(&[json!(null), json!("card draft"), json!("remarks.text"), json!("-title")]),
            "sort": self.pick(&["title", "-team"]),
            "populate": self.pick(&[json!(null), json!("parent related"), json!("related.parent"), json!({ "path": "parent", "select": "card remarks", "access": "list" })]),
            "include": self.pick(&[json!(null), json!({ "model": "note", "op": op, "path": "joined", "localField": local[0], "foreignField": local[1] })]),
            "tasks": self.pick(&[json!(null), json!({ "type": "COPY_AND_DEPOPULATE", "args": { "src": "parent", "dest": "copy" } })]),
            "options": options,
        })
    }

    fn data(&mut self) -> Json {
        let mut data = self.pick(&[
            json!({}),
            json!({ "team": 2 }),
            json!({ "parent": 2 }),
            json!({ "remarks": [] }),
            json!({ "remarks.0.text": "mine" }),
            json!({ "draft": "mine" }),
        ]);
        data["title"] = "Mine".into();
        data
    }
}

/// Each route's method and path, with the `op` of its batch entry.
const ROUTES: [(&str, &str, &str); 25] = [
    ("GET", "", "list"),
    ("POST", "/__query", "list"),
    ("GET", "/ID", "read"),
    ("POST", "/__query/ID", "read"),
    ("POST", "/__query/__filter", "read"),
    ("GET", "/new", "new"),
    ("GET", "/count", "count"),
    ("POST", "/count", "count"),
    ("GET", "/distinct/FIELD", "distinct"),
    ("POST", "/distinct/FIELD", "distinct"),
    ("POST", "", "create"),
    ("POST", "/__mutation", "create"),
    ("PATCH", "/ID", "update"),
    ("PATCH", "/__mutation/ID", "update"),
    ("PUT", "", "upsert"),
    ("PUT", "/__mutation", "upsert"),
    ("GET", "/ID/__history", "read"),
    ("GET", "/ID/remarks", "subList"),
    ("POST", "/ID/remarks/__query", "subList"),
    ("POST", "/ID/remarks", "subCreate"),
    ("GET", "/ID/remarks/SUB", "subRead"),
    ("POST", "/ID/remarks/SUB/__query", "subRead"),
    ("PATCH", "/ID/remarks/SUB", "subUpdate"),
    ("PATCH", "/ID/remarks", "subBulkUpdate"),
    ("DELETE", "/ID/remarks/SUB", "subDelete"),
];

async fn sweep(seed: u8) {
    let (db, mut dice) =
        (seeded().await, Dice(TestRng::from_seed(RngAlgorithm::ChaCha, &[seed; 32])));
    mask_cards(&db);
    let before = db.stored::<Note>().await;
    let sure = dice.pick(&[List, Read]);
    let set_up = (dice.operations(Read), dice.operations(sure));
    let http = serve(&db, notes(&set_up.0, &set_up.1)).await;
    let mut successes = 0;
    let mut check = |status: u16, answer: &Json, asked: &dyn std::fmt::Debug| {
        assert!(
            status < 500 && !answer.to_string().contains("SECRET"),
            "{set_up:?}, {asked:?}: {answer}"
        );
        successes += usize::from(status < 300);
    };
    let mut socket = Socket::open(&http).await.unwrap();
    for id in 0..4 {
        let arguments = dice.arguments();
        check(200, &socket.subscribe(id, "note", arguments.clone()).await, &arguments);
    }
    let mut fresh = 10..;
    for (id, (method, path, op)) in (1..=3).flat_map(|id| {
        ROUTES
            .into_iter()
            .chain((id == 2).then_some(("DELETE", "/ID", "delete")))
            .map(move |route| (id, route))
    }) {
        let (field, sub) = (
            dice.pick(&["title", "draft", "card", "remarks", "remarks.text"]),
            dice.pick(&[1, 1, 2]),
        );
        let (mut arguments, mut data) = (dice.arguments(), dice.data());
        match op {
            "create" => data["_id"] = fresh.next().into(),
            "upsert" => data["_id"] = id.into(),
            "subCreate" => data = json!({ "id": fresh.next(), "text": "mine" }),
            "subUpdate" => data = json!({ "text": "mine", "private": false }),
            "subBulkUpdate" => {
                data = json!([{ "id": 1, "text": "mine" }, { "id": 2, "text": "mine" }])
            }
            _ => {}
        }
        if op.starts_with("sub") {
            (arguments["filter"], arguments["select"]) = (
                dice.pick(&[json!({}), json!({ "id": 1 })]),
                dice.pick(&[json!(null), json!("text")]),
            );
        }
        arguments["data"] = data.clone();
        let mut path = format!(
            "/notes{}",
            path.replace("FIELD", field)
                .replace("ID", &id.to_string())
                .replace("SUB", &sub.to_string())
        );
        let body = if path.contains("__") || ["count", "distinct"].contains(&op) {
            &arguments
        } else {
            &data
        };
        if method == "GET" {
            let text = |name: &str| {
                arguments[name]
                    .as_str()
                    .map_or_else(|| arguments[name].to_string().replace("null", ""), str::to_owned)
            };
            path += &format!(
                "?{}",
                query(&[
                    ("filter", &text("filter")),
                    ("select", &text("select")),
                    ("populate", &text("populate")),
                    ("skim", &dice.pick(&[true, false]))
                ])
            );
        }
        let answer = http
            .text(method, &path, if method == "GET" { String::new() } else { body.to_string() })
            .await;
        check(answer.status, &answer.body, &(method, &path, body));

        let entry = json!([{
            "target": "model", "name": "note", "op": op, "id": id, "sub": "remarks", "subId": sub, "field": field,
            "data": data, "filter": arguments["filter"], "args": arguments, "options": arguments["options"],
        }]);
        let result = http.post("/batch", entry.clone()).await.is(200);
        check(result[0]["statusCode"].as_u64().unwrap() as u16, &result, &entry);
    }
    for id in [json!(null), json!(1), json!(2)] {
        let choices = http
            .post("/tyranid/choices", json!({ "collection": "note", "path": "parent", "id": id }))
            .await;
        check(choices.status, &choices.body, &"choices");
    }
    // Whatever was pushed meanwhile comes before the answer to this.
    let mut message = socket.subscribe(9, "note", json!({})).await;
    while message["id"] != 9 {
        check(200, &message, &"a pushed change");
        message = socket.next().await;
    }
    assert!(successes > 60, "only {successes} requests got through");

    let after = db.stored::<Note>().await;
    assert_eq!(
        (&after[1], after[2].get("draft"), after[0].get("card")),
        (&before[1], before[2].get("draft"), before[0].get("card")),
        "{set_up:?}"
    );
    assert_eq!(
        after[0].get_array("remarks").unwrap()[0].as_document().unwrap().get_str("text").unwrap(),
        "SECRET remark",
        "{set_up:?}"
    );
    let p = Note::path();
    assert_eq!(
        db.find().filter(p.team().eq(2) | p.parent().eq(2)).count().await.unwrap(),
        2,
        "{set_up:?}"
    );
}

#[tokio::test]
async fn no_partial_set_up_shows_or_changes_a_secret() {
    for seed in 0..std::env::var("TYR_CASES").map_or(8, |cases| cases.parse().unwrap_or(u8::MAX)) {
        sweep(seed).await;
    }
}
