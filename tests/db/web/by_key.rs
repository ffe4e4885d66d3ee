//! A request that names a document by its key fetches it once, and with others that do.

use futures_util::FutureExt;
use futures_util::future::{join_all, select_all};
use serde_json::json;
use tyr::bson::Document;
use tyr::prelude::*;
use tyr::web::{Api, Model, Operation};

use super::http::Http;
use super::shop::{Product, shop};
use crate::support::FAILPOINT;

#[derive(Collection)]
#[tyr(key = String, unregistered)]
struct Memo {
    id: Id<Memo>,
    label: String,
    #[tyr(length = ..=5)]
    text: Option<String>,
}

fn model(filter: fn() -> Filter<Memo>) -> Model<Memo> {
    let open = Model::new().allow(Operation::all(), true).other_fields(true);
    open.base_filter(Operation::Read, move |_| filter())
}

async fn memos(db: &Db, filter: fn() -> Filter<Memo>) -> Http {
    Http::serve(Api::new(db).model(model(filter))).await
}

fn unless_secret() -> Filter<Memo> {
    Memo::path().label().ne("secret")
}

async fn statuses<const N: usize>(http: &Http, ids: [&str; N]) -> Vec<u16> {
    join_all(ids.map(async |id| http.get(&format!("/memos/{id}")).await.status)).await
}

fn keys_in(command: &Document) -> usize {
    let id = command.get_document("filter").and_then(|filter| filter.get_document("_id"));
    id.and_then(|id| id.get_array("$in")).map_or(1, Vec::len)
}

#[tokio::test]
async fn a_read_with_its_permissions_is_one_query() {
    let (db, guest, _) = shop().await;
    db.sent();
    let bell = guest.get("/products/2").await.is(200);
    assert_eq!(db.sent_names(), ["find product"]);
    assert!(bell["_permissions"]["_edit"]["price"] == true && bell.get("cost").is_none());
    let listed = guest.get("/products?include_permissions=true&skip=1&limit=1").await.is(200);
    assert_eq!(listed["data"][0], bell);
}

#[tokio::test]
async fn an_update_is_a_read_a_write_and_the_read_of_its_answer() {
    let db = open!(Memo);
    db.seed::<Memo>([doc! { "_id": "a", "label": "open" }]).await;
    let http = memos(&db, unless_secret).await;
    http.patch("/memos/a", json!({ "text": "old" })).await.is(200);
    db.sent();
    assert_eq!(http.patch("/memos/a", json!({ "text": "new" })).await.is(200)["text"], "new");
    assert_eq!(db.sent_names(), ["find memo", "update memo", "find memo"]);

    http.patch("/memos/a", json!({ "text": "too long" })).await.is(422);
    http.patch("/memos/a", json!({ "label": "secret" })).await.is(403);
    assert_eq!(db.stored::<Memo>().await, [doc! { "_id": "a", "label": "open", "text": "new" }]);
}

#[tokio::test]
async fn an_update_is_judged_by_what_another_writer_has_made_of_the_document() {
    for (label, status, text) in [("other", 200, "new"), ("secret", 404, "old")] {
        let db = open!(Memo);
        db.seed::<Memo>([doc! { "_id": "a", "label": "open", "text": "old" }]).await;
        let stored = db.raw::<Memo>();
        let raced = model(unless_secret).validate(Operation::Update, move |_, _| {
            let stored = stored.clone();
            async move {
                stored.update_one(doc! {}, doc! { "$set": { "label": label } }).await.unwrap();
                Ok(Vec::new())
            }
        });
        let http = Http::serve(Api::new(&db).model(raced)).await;
        http.patch("/memos/a", json!({ "text": "new" })).await.is(status);
        assert_eq!(db.stored::<Memo>().await, [doc! { "_id": "a", "label": label, "text": text }]);
    }
}

#[tokio::test]
async fn callers_that_share_a_query_each_get_what_they_would_alone() {
    let (db, guest, staff) = shop().await;
    db.seed::<Product>([doc! { "_id": 5, "name": ["misfit"], "retired": [true] }]).await;
    let requests = Vec::from_iter((1..=6).flat_map(|id| [(&guest, id), (&staff, id)]));
    let answer = async |(http, id): &(&Http, i32)| {
        let answer = http.get(&format!("/products/{id}")).await;
        (answer.status, answer.headers.get("etag").cloned(), answer.body)
    };
    let mut alone = Vec::new();
    for request in &requests {
        alone.push(answer(request).await);
    }
    let of_guest = Vec::from_iter(alone.iter().step_by(2).map(|(status, ..)| *status));
    assert_eq!(of_guest, [200, 200, 200, 404, 404, 404]);
    assert!(alone[0].2.get("cost").is_none() && alone[1].2["cost"] == 17 && alone[7].0 == 200);
    assert!(db.sent().iter().all(|command| keys_in(command) == 1));

    let mut most_keys = 0;
    for _ in 0..20 {
        assert_eq!(join_all(requests.iter().map(&answer)).await, alone);
        most_keys = db.sent().iter().map(keys_in).fold(most_keys, usize::max);
    }
    assert!(most_keys > 2, "no query had more than {most_keys} keys");
}

#[tokio::test]
async fn a_read_in_a_crowd_sees_each_write_that_came_before_it() {
    let (db, guest, _) = shop().await;
    db.seed::<Product>((10..26).map(|id| doc! { "_id": id, "name": "nail" })).await;
    let visit = async |id: i32| {
        let path = format!("/products/{id}");
        for price in 0..5 {
            assert_eq!(guest.patch(&path, json!({ "price": price })).await.is(200)["price"], price);
            let set = doc! { "$set": { "price": price + 100, "retired": price == 4 } };
            db.raw::<Product>().update_one(doc! { "_id": id }, set).await.unwrap();
            match guest.get(&path).await {
                answer if price == 4 => assert_eq!(answer.status, 404),
                answer => assert_eq!(answer.is(200)["price"], price + 100),
            }
        }
    };
    join_all((10..26).map(&visit)).await;
}

#[tokio::test]
async fn stalled_queries_do_not_stall_the_reads_behind_them() {
    let (db, guest, _) = shop().await;
    let (_turn, admin) = (FAILPOINT.lock().await, db.database.client().database("admin"));
    _ = db.with_pool_size(10);
    let data = doc! { "failCommands": ["find"], "appName": db.database.name(), "blockConnection": true, "blockTimeMS": 5000 };
    let stall = doc! { "configureFailPoint": "failCommand", "mode": { "times": 4 }, "data": data };
    admin.run_command(stall).await.unwrap();
    let reads = (0..5).map(|_| Box::pin(guest.get("/products/2")));
    let (first, _, others) = select_all(reads).await;
    assert_eq!(first.is(200)["name"], "bell");
    assert!(others.into_iter().all(|read| read.now_or_never().is_none()));
}

#[tokio::test]
async fn the_server_decides_a_filter_that_only_it_can_run() {
    let db = open!(Memo);
    db.seed::<Memo>([doc! { "_id": "a", "label": "open" }, doc! { "_id": "b", "label": "shut" }])
        .await;
    let filters: [fn() -> Filter<Memo>; 2] =
        [|| Memo::path().label().matches("^o"), || Filter::raw(doc! { "label": { "$lt": "p" } })];
    for filter in filters {
        let http = memos(&db, filter).await;
        assert_eq!(statuses(&http, ["a", "b", "c"]).await, [200, 404, 404]);
        assert!(db.sent().iter().any(|command| command.to_string().contains("label")));
    }
}

#[tokio::test]
async fn a_collation_holds_for_the_key_and_the_base_filter_also_in_a_view() {
    for is_view in [false, true] {
        let db = open!(Memo);
        let mut create = doc! { "create": "memo", "collation": { "locale": "en", "strength": 2 } };
        create.extend(is_view.then(|| ("viewOn".to_owned(), "source".into())));
        db.database.run_command(create).await.unwrap();
        let stored = [doc! { "_id": "a", "label": "open" }, doc! { "_id": "b", "label": "SECRET" }];
        let collection =
            db.database.collection::<Document>(if is_view { "source" } else { "memo" });
        collection.insert_many(stored).await.unwrap();
        let http = memos(&db, unless_secret).await;
        let found = statuses(&http, ["b", "B", "a", "A", "a", "A", "b", "c"]).await;
        assert_eq!(found, [404, 404, 200, 200, 200, 200, 404, 404]);
        assert_eq!(http.get("/memos/A").await.is(200)["_id"], "a");
    }
}
