//! Entity tags, and edits that are made at the same time.

use serde_json::{Value as Json, json};
use tokio::task::JoinSet;
use tyr::prelude::*;
use tyr::web::{Api, Model, Operation};

use super::http::{Answer, Http};
use super::teams::{Note, notes, seeded, serve};

fn tag(answer: Answer) -> String {
    answer.headers["etag"].to_str().unwrap().to_owned()
}

#[tokio::test]
async fn a_tag_follows_what_the_caller_sees_and_any_reads_serves_for_a_write() {
    let db = seeded().await;
    let http = serve(&db, notes(&[Operation::Read], &[Operation::Read])).await;
    let (whole, part, list) = (
        tag(http.get("/notes/3").await),
        tag(http.get("/notes/3?select=team").await),
        tag(http.get("/notes").await),
    );
    db.update(Id::<Note>::of(3), Note::path().draft().set("unseen"))
        .without_timestamps()
        .await
        .unwrap();
    assert_eq!(
        http.with("if-none-match", format!("\"other\", W/{whole}")).get("/notes/3").await.is(304),
        ""
    );
    http.with("if-none-match", &part).get("/notes/3").await.is(200);
    http.with("if-none-match", &list).get("/notes").await.is(304);

    let next =
        tag(http.with("if-match", part).patch("/notes/3", json!({ "title": "Costs" })).await);
    http.with("if-none-match", list).get("/notes").await.is(200);
    let stale = http.with("if-match", whole);
    stale.patch("/notes/3", json!({ "title": "Lost" })).await.fault(412);
    stale.put("/notes", json!({ "_id": 3, "title": "Lost" })).await.fault(412);
    stale.post("/notes/3/remarks", json!({ "id": 1, "text": "Lost" })).await.fault(412);
    stale.delete("/notes/3").await.fault(412);
    stale.patch("/notes/2", json!({})).await.fault(404);
    http.with("if-match", "*").patch("/notes/1", json!({})).await.is(200);
    http.with("if-match", next).delete("/notes/3").await.is(200);
}

#[derive(Collection)]
#[tyr(key = i32, unregistered)]
struct Board {
    id: Id<Board>,
    cells: std::collections::BTreeMap<String, i32>,
    cards: Vec<Card>,
    #[tyr(version)]
    version: i64,
}

#[derive(Embedded)]
struct Card {
    id: i32,
    points: i32,
}

async fn at_once(requests: impl Iterator<Item = (Http, &'static str, String, Json)>) -> Vec<u16> {
    let mut all = JoinSet::new();
    for (http, method, path, body) in requests {
        all.spawn(async move { http.text(method, &path, body.to_string()).await.status });
    }
    all.join_all().await
}

#[tokio::test(flavor = "multi_thread")]
async fn of_64_edits_all_land_unless_they_name_one_state() {
    let db = open!(Board);
    db.seed::<Board>([doc! { "_id": 1, "cards": Vec::from_iter((0..64).map(|id| doc! { "id": id, "points": 0 })) }]).await;
    let process = async || {
        Http::serve(
            Api::new(&db)
                .model(Model::<Board>::new().allow(Operation::all(), true).other_fields(true)),
        )
        .await
    };
    let processes = [process().await, process().await];
    let edit = |n: usize| {
        let (method, path, body) = match n % 4 {
            0 => ("PATCH", String::new(), json!({ format!("cells.c{n}"): 1 })),
            1 => ("PATCH", format!("/cards/{n}"), json!({ "points": 1 })),
            2 => ("DELETE", format!("/cards/{n}"), json!(null)),
            _ => ("POST", "/cards".to_owned(), json!({ "id": 100 + n, "points": 1 })),
        };
        (processes[n / 4 % 2].clone(), method, format!("/boards/1{path}"), body)
    };
    let statuses = at_once((0..64).map(edit)).await;
    assert!(statuses.iter().all(|status| *status < 300), "{statuses:?}");
    let board = db.by_id::<Board>(1).await.unwrap().unwrap();
    assert_eq!(
        (
            board.cells.len(),
            board.cards.len(),
            board.cards.iter().map(|card| card.points).sum::<i32>(),
            board.version
        ),
        (16, 64, 32, 64)
    );

    let read = tag(processes[0].get("/boards/1").await);
    let rivals = (0..64).map(|n| {
        (
            processes[n % 2].with("if-match", &read),
            "PATCH",
            "/boards/1".to_owned(),
            json!({ format!("cells.r{n}"): 1 }),
        )
    });
    let mut statuses = at_once(rivals).await;
    statuses.sort_unstable();
    assert_eq!(statuses, [[200].as_slice(), &[412; 63]].concat());
    processes[0].patch("/boards/1", json!({ "version": 3 })).await.fault(409);
}
