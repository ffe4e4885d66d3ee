//! Every route, batch entry and socket message. The routes are those that the OpenAPI document lists.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Value as Json, json};
use tyr::prelude::*;
use tyr::web::Operation::{self, Create, Delete, List, Read, Update};
use tyr::web::{Api, FieldAccess, Flag, Model, Rule, Sub, Whitelist};

use super::policy::{Policy, SENIOR, Secret, Sight, own_team, public_notes};
use super::world::{FOREIGN, OWN, Staff, Unit, World};
use super::{Dice, assert_alike, seeds};
use crate::web::http::Http;
use crate::web::socket_client::Socket;

const IS_SENIOR: Flag = Flag::new("isSenior");

fn access(secret: Secret) -> FieldAccess {
    let sight = || match secret.sight {
        Sight::Never => Rule::from(false),
        Sight::OfSeniors => IS_SENIOR.into(),
        Sight::Always => true.into(),
    };
    FieldAccess::from(secret.is_writable).list(sight()).read(sight())
}

/// Each way of saying "team 1" that is sound: a strict API has more of them.
fn staff(policy: &Policy, is_strict: bool, dice: &mut Dice) -> Model<Staff> {
    let s = Staff::path();
    let model = Model::new()
        .path("/staff")
        .allow(Operation::all(), true)
        .other_fields(true)
        .document_flags(async |staff: Doc<Staff>, _| {
            Ok(Vec::from_iter((staff.rank >= SENIOR).then_some(IS_SENIOR)))
        })
        .field(s.rank(), FieldAccess::readable(true))
        .field(s.card(), FieldAccess::readable(true))
        .field(s.home(), FieldAccess::from(true).list(!is_strict || dice.flip()))
        .field(s.salary(), access(policy.salary))
        .field(s.desk().pin(), access(policy.pin))
        .field(s.notes().each().mark(), access(policy.mark))
        .field(s.pay().card().number(), access(policy.number));
    let mut some = |sure: &[Operation]| {
        Vec::from_iter(
            [List, Read, Create, Update, Delete]
                .into_iter()
                .filter(|one| sure.contains(one) || dice.flip()),
        )
    };
    let (of_reads, of_lists, of_notes) = (some(&[Read]), some(&[List]), some(&[Read, Create]));
    let model = match dice.below(3) {
        _ if !is_strict => model.base_filter(Read, |_| own_team()),
        0 => model.within(|_| own_team()),
        1 => model.base_filter(of_reads, |_| own_team()),
        _ => model.base_filter(of_lists, |_| own_team()),
    };
    let model = if policy.masks_card && (!is_strict || dice.flip()) {
        model.masked(Projection::of(s.card()))
    } else {
        model
    };
    match policy.hides_private_notes {
        true => model.sub_documents(Sub::new(s.notes()).base_filter(of_notes, |_| public_notes())),
        false => model,
    }
}

/// Only the whitelist hides the units.
async fn serve(world: &World, policy: &Policy, mut dice: Dice) -> Http {
    let paths = ["/api/staff*", "/api/batch", "/api/tyranid*", "/api/openapi.json"];
    let paths = paths.into_iter().chain((!policy.hides_units).then_some("/api/units*"));
    let entries =
        paths.map(|path| doc! { "path": path, "roles": [{ "role": "*", "methods": ["ALL"] }] });
    world.db.database.collection("acl").insert_many(entries).await.unwrap();
    let units = Model::<Unit>::new()
        .allow([List, Read, Operation::Count], true)
        .field(Unit::path().name(), true);
    let (api, is_strict) =
        (Api::new(&world.db.with_cursor_secret("one for both")), dice.below(3) > 0);
    let api = if is_strict { api.strict() } else { api };
    let api = api.model(staff(policy, is_strict, &mut dice)).model(units);
    let whitelist = Whitelist::new(&world.db, |_| [""; 0]).unwrap();
    Http::serve(api.whitelist(whitelist).batch("/batch").openapi("/openapi.json", "Staff").client())
        .await
}

impl Dice {
    fn client_filter(&mut self) -> Json {
        let (guess, name) = (self.guess(), self.name());
        let listed = |model, filter, path| json!({ "$$sq": { "model": model, "op": "list", "filter": filter, "sqOptions": { "path": path, "compact": true } } });
        let open = [
            json!({}),
            json!({ "team": [1, 2] }),
            json!({ "rank": { "$gte": 1 } }),
            json!({ "$text": { "$search": name } }),
        ];
        let probing = [
            json!({ "salary": guess }),
            json!({ "notes.mark": guess }),
            json!({ "card": { "$regex": name } }),
            json!({ "_id": listed("staff", json!({}), "boss") }),
            json!({ "unit": listed("unit", json!({ "name": { "$regex": name } }), "_id") }),
            json!({ "$or": [{ "team": 2 }, { "boss.name": { "$regex": name } }] }),
            json!({ "unit.name": { "$regex": name } }),
        ];
        let all = [self.pick(&open), self.pick(&open), self.pick(&probing)];
        self.pick(&all)
    }

    fn arguments(&mut self) -> Json {
        let (model, local, foreign) = self.pick(&[
            ("staff", "_id", "boss"),
            ("staff", "boss", "_id"),
            ("unit", "unit", "_id"),
        ]);
        let include = json!({ "model": model, "op": self.pick(&["list", "read", "count"]), "path": "joined", "localField": local, "foreignField": foreign });
        let mut options =
            json!({ "populateAccess": self.pick(&[None, Some("list"), Some("read")]) });
        for name in [
            "skim",
            "includePermissions",
            "includeCount",
            "includeExtraHeaders",
            "tryList",
            "returningAll",
        ] {
            options[name] = json!(self.pick(&[None, Some(true), Some(false)]));
        }
        json!({
            "filter": self.client_filter(),
            "select": self.pick(&[None, None, Some("card salary"), Some("notes.text desk"), Some("-name")]),
            "sort": self.pick(&[None, None, None, Some("name"), Some("-rank"), Some("salary"), Some("card"), Some("boss.name")]),
            "limit": self.pick(&[None, Some(2)]),
            "populate": self.pick(&[json!(null), json!("boss unit"), json!("boss.boss"), json!({ "path": "boss", "select": "card notes", "access": "list" })]),
            "include": self.pick(&[json!(null), include]),
            "tasks": self.pick(&[json!(null), json!({ "type": "COPY_AND_DEPOPULATE", "args": { "src": "boss", "dest": "copy" } })]),
            "options": options,
        })
    }

    fn data(&mut self, op: &str, id: i32) -> Json {
        let guess = self.guess();
        let all = [
            json!({ "name": self.name() }),
            json!({ "salary": guess }),
            json!({ "salary": guess }),
            json!({ "desk": { "floor": 1, "pin": guess } }),
            json!({ "desk": null }),
            json!({ "number": guess }),
            json!({ "team": 2 }),
            json!({ "boss": self.any_id() }),
            json!({ "notes": [] }),
            json!({ "notes": [{ "id": 7, "text": "mine", "private": self.flip() }] }),
        ];
        let notes = all.last().filter(|_| op == "create" && self.flip());
        let (mut data, new) = (notes.cloned().unwrap_or(self.pick(&all)), self.free_id());
        match op {
            "create" => {
                (data["_id"], data["name"], data["kind"]) =
                    (new.into(), "new".into(), "Cash".into())
            }
            "upsert" => data["_id"] = id.into(),
            "subCreate" => {
                data = json!({ "id": 10 + self.below(30), "text": "mine", "mark": guess })
            }
            "subUpdate" => data = json!({ "text": self.name(), "mark": guess, "private": false }),
            "subBulkUpdate" => {
                data = json!([{ "id": 0, "text": self.name() }, { "id": 50, "text": "mine" }])
            }
            _ => {}
        }
        data
    }

    /// A request of a route, and the batch entry that does the same.
    fn request(&mut self, method: &str, template: &str) -> (String, String, Json) {
        let op = operation_of(method, template);
        let id = if method == "DELETE" { self.any_id().max(OWN + 1) } else { self.any_id() };
        let (field, sub) = (
            self.pick(&["name", "salary", "card", "notes", "notes.mark", "desk"]),
            self.pick(&[0, 0, 1, 50]),
        );
        let (mut arguments, data) = (self.arguments(), self.data(op, id));
        if op.starts_with("sub") {
            arguments["filter"] =
                self.pick(&[json!({}), json!({ "id": 50 }), json!({ "mark": 1 })]);
            (arguments["select"], arguments["populate"]) =
                (json!(self.pick(&[None, Some("text")])), Json::Null);
        }
        if template.starts_with("/units") {
            arguments = json!({ "sort": self.pick(&[None, Some("name"), Some("budget")]) });
        }
        arguments["data"] = data.clone();
        let mut path = template
            .replace("{field}", field)
            .replace("{id}", &id.to_string())
            .replace("{subId}", &sub.to_string());
        let has_arguments = path.contains("__") || ["count", "distinct"].contains(&op);
        let body = match method {
            "GET" | "DELETE" => String::new(),
            _ => if has_arguments { &arguments } else { &data }.to_string(),
        };
        for name in ["filter", "select", "sort", "populate", "include"]
            .into_iter()
            .filter(|name| method == "GET" && !arguments[name].is_null())
        {
            let text =
                arguments[name].as_str().map_or_else(|| arguments[name].to_string(), str::to_owned);
            let escaped = String::from_iter(text.bytes().map(|byte| format!("%{byte:02X}")));
            path += &format!("{}{name}={escaped}", if path.contains('?') { '&' } else { '?' });
        }
        let entry = json!({
            "target": "model", "name": if path.starts_with("/units") { "unit" } else { "staff" }, "op": op, "id": id, "sub": "notes",
            "subId": sub, "field": field, "data": data, "filter": arguments["filter"], "args": arguments, "options": arguments["options"],
        });
        (path, body, entry)
    }
}

/// The `op` of the batch entry that is most like a route.
fn operation_of(method: &str, template: &str) -> &'static str {
    let (is_sub, is_one) = (template.contains("/notes"), template.contains("{subId}"));
    match method {
        "GET" | "POST"
            if method == "GET"
                || template.contains("__query")
                || template.contains("/count")
                || template.contains("/distinct") =>
        {
            let named =
                ["count", "distinct", "new"].into_iter().find(|name| template.contains(name));
            named.unwrap_or(match (is_sub, is_one) {
                (true, true) => "subRead",
                (true, false) => "subList",
                _ if template.contains("{id}") || template.contains("__filter") => "read",
                _ => "list",
            })
        }
        "POST" => {
            if is_sub {
                "subCreate"
            } else {
                "create"
            }
        }
        "PATCH" if is_sub => {
            if is_one {
                "subUpdate"
            } else {
                "subBulkUpdate"
            }
        }
        "PATCH" => "update",
        "PUT" => "upsert",
        "DELETE" => {
            if is_sub {
                "subDelete"
            } else {
                "delete"
            }
        }
        _ => panic!("nothing is known of {method} {template}"),
    }
}

/// Times differ between the twins, and with them the tag of a history.
fn timeless(json: &mut Json) {
    json.get_mut("at").into_iter().for_each(|at| *at = Json::Null);
    json.as_array_mut().into_iter().flatten().for_each(timeless);
    json.as_object_mut().into_iter().flat_map(|all| all.values_mut()).for_each(timeless);
}

struct Pair {
    clients: [Http; 2],
    context: String,
}

impl Pair {
    async fn ask(&self, method: &str, path: &str, body: String) -> (u16, Json) {
        let ask = async |http: &Http| {
            let mut answer = http.text(method, path, body.clone()).await;
            timeless(&mut answer.body);
            let tag = answer.headers.get("etag").filter(|_| !path.contains("__history")).cloned();
            (answer.status, answer.body, tag)
        };
        let (one, other) = tokio::join!(ask(&self.clients[0]), ask(&self.clients[1]));
        assert_alike(&one, &other, &format!("{method} {path} {body}, {}", self.context));
        assert!(one.0 < 500, "{method} {path} {body}: {one:?}");
        (one.0, one.1)
    }
}

fn enumerated(json: &Json, key: &str) -> Option<Vec<String>> {
    let own = json.get(key).and_then(|schema| serde_json::from_value(schema["enum"].clone()).ok());
    own.or_else(|| json.as_object()?.values().find_map(|inner| enumerated(inner, key)))
}

/// What a subscriber is told of the writes that follow, among which only some are its business.
async fn heard(world: &World, http: &Http, mut dice: Dice, mut own: Dice) -> Vec<Json> {
    let (mut socket, s) = (Socket::open(http).await.unwrap(), Staff::path());
    let mut told = vec![socket.subscribe(0, "unit", json!({})).await];
    socket.send(json!({ "type": "unsubscribe", "id": 0 })).await;
    for id in 1..4 {
        told.push(socket.subscribe(id, "staff", dice.arguments()).await);
        socket.send(json!({ "type": "unsubscribe", "id": id })).await;
    }
    told.push(socket.subscribe(4, "staff", json!({ "populate": "boss unit" })).await);
    let stranger = Staff { team: 2, boss: None, ..own.staff(FOREIGN + 50 + own.clone().below(9)) };
    let stranger = world.db.insert(stranger).await.unwrap();
    world.db.remove(&stranger).await.unwrap();
    world
        .db
        .update(1, s.home().set(tyr::geo::Point { longitude: 9.0, latitude: 9.0 }))
        .await
        .unwrap();
    told.push(socket.next().await);
    told
}

#[tokio::test]
async fn routes_give_the_same_answers_and_spare_what_is_hidden() {
    let (mut successes, mut batched) = (BTreeMap::<String, usize>::new(), BTreeSet::new());
    let mut operations = Vec::new();
    for seed in seeds(6) {
        let (policy, mut dice) = (Policy::random(seed), Dice::new(seed, 5));
        let (one, other) = World::twins(seed, &policy).await;
        let clients =
            tokio::join!(serve(&one, &policy, dice.clone()), serve(&other, &policy, dice.clone()))
                .into();
        let pair = Pair { clients, context: format!("with seed {seed}, under {policy:?}") };
        let paths = pair.ask("GET", "/openapi.json", String::new()).await.1["paths"].take();
        operations = enumerated(&paths["/batch"], "op").unwrap();
        let routes = paths.as_object().unwrap().iter().filter(|(path, _)| *path != "/batch");
        let routes = routes.flat_map(|(path, all)| {
            all.as_object().unwrap().keys().map(move |method| (method.to_uppercase(), path))
        });
        let routes = Vec::from_iter(routes);
        for (method, template) in routes.iter().cycle().take(2 * routes.len()) {
            let ((path, body, _), (.., entry)) =
                (dice.request(method, template), dice.request(method, template));
            let spare =
                Staff { boss: None, unit: None, notes: vec![dice.note(0)], ..dice.staff(OWN + 1) };
            let restock = async || {
                for world in [&one, &other].into_iter().filter(|_| method == "DELETE") {
                    world.db.remove(spare.id).await.unwrap();
                    world.db.insert(spare.clone()).await.unwrap();
                }
            };
            restock().await;
            let (status, _) = pair.ask(method, &path, body).await;
            restock().await;
            *successes.entry(format!("{method} {template}")).or_default() +=
                usize::from(status < 300);
            let (_, results) = pair.ask("POST", "/batch", json!([entry]).to_string()).await;
            batched.extend(
                results[0]["op"]
                    .as_str()
                    .filter(|_| results[0]["result"]["success"] == true)
                    .map(str::to_owned),
            );
        }
        for (path, id) in [("boss", None), ("boss", Some(dice.any_id())), ("unit", Some(1))] {
            let asked =
                json!({ "collection": "staff", "path": path, "id": id, "search": dice.name() });
            pair.ask("POST", "/tyranid/choices", asked.to_string()).await;
        }
        tokio::join!(one.assert_unharmed(&policy), other.assert_unharmed(&policy));
        let [first, second] = &pair.clients;
        let told = tokio::join!(
            heard(&one, first, dice.clone(), Dice::new(seed, 6)),
            heard(&other, second, dice, Dice::new(seed, 7))
        );
        assert_alike(told.0, told.1, &pair.context);
    }
    successes.retain(|_, count| *count == 0);
    operations.retain(|op| !batched.contains(op));
    assert_eq!((successes, operations), Default::default(), "these never succeeded");
}
