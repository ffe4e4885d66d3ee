//! Queries in a `GET`, the shorthands of access-router's client, and a model's service.

use serde_json::{Value as Json, json};
use tyr::prelude::*;
use tyr::web::Operation::{Create, Read};
use tyr::web::axum::routing::get;
use tyr::web::axum::{self, Router};
use tyr::web::extract::Service;
use tyr::web::{Api, Problem};

use super::http::{Http, column};
use super::teams::{Note, notes, query, seeded, serve};

#[tokio::test]
async fn a_get_takes_a_filter_a_sort_a_select_and_a_populate() {
    let db = seeded().await;
    let http = serve(&db, notes(&[], &[])).await;
    let asked = query(&[
        ("filter", &json!({ "team": 1 })),
        ("sort", &"title"),
        ("select", &"title,parent"),
        ("populate", &json!({ "path": "parent", "select": "team" })),
    ]);
    let list = http.get(&format!("/notes?{asked}")).await.is(200);
    assert_eq!(
        (column(&list, "title"), column(&list, "team")),
        (json!(["Budget", "Lunch"]), json!([null, null]))
    );
    assert_eq!(list["data"][0]["parent"], json!({ "_id": 1, "team": 1 }));
    assert_eq!(http.get(&format!("/notes/count?{asked}")).await.is(200), 2);
    for wrong in ["filter=team", "filter=%7B", "filter%5Bteam%5D=1", "filter=%7B%7D&filter=%7B%7D"]
    {
        assert_eq!(http.get(&format!("/notes?{wrong}")).await.fault(400), "filter");
    }
}

#[tokio::test]
async fn the_shorthands_of_access_routers_client() {
    let (db, p) = (seeded().await, Note::path());
    let http = serve(&db, notes(&[], &[]).field(p.card(), false)).await;
    let ids = async |filter| {
        column(&http.post("/notes/__query", json!({ "filter": filter })).await.is(200), "_id")
    };
    let related = json!({ "$$sq": { "model": "note", "op": "list", "filter": { "_id": 1 }, "sqOptions": { "path": "related" } } });
    assert_eq!(ids(json!({ "_id": [1, 3] })).await, json!([1, 3]));
    assert_eq!(ids(json!({ "_id": related })).await, json!([2, 3]));
    assert_eq!(
        ids(json!({ "$or": [{ "related": related }, { "_id": { "$nin": related } }] })).await,
        json!([1])
    );
    assert_eq!(
        ids(json!({ "remarks.text": ["tasty", "bland"], "related.title": "Budget" })).await,
        json!([1])
    );
    assert_eq!(ids(json!({ "$text": { "$search": "budgets" }, "team": 1 })).await, json!([3]));

    http.patch("/notes/1", json!({ "remarks.1.text": "bland" })).await.is(200);
    assert_eq!(
        column(&http.get("/notes/1/remarks").await.is(200), "text"),
        json!(["SECRET remark", "bland"])
    );
    assert_eq!(
        http.get("/notes/distinct/updatedAt").await.is(200),
        json!([http.get("/notes/1").await.is(200)["updatedAt"]])
    );
    let blind = serve(&db, notes(&[], &[]).field(p.title(), false)).await;
    blind
        .post("/notes/count", json!({ "filter": { "$text": { "$search": "budget" } } }))
        .await
        .fault(400);
}

#[tokio::test]
async fn an_includes_window_counts_for_each_parent() {
    let db = open!(Note);
    let child =
        |id: i32| doc! { "_id": id, "title": "", "parent": if id < 60 { 1 } else { id / 2 - 28 } };
    db.seed::<Note>((1..=4).map(|id| doc! { "_id": id, "title": "" }).chain((10..63).map(child)))
        .await;
    let http = serve(&db, notes(&[], &[])).await;
    let joined = async |op, args| {
        let include = json!({ "model": "note", "op": op, "path": "below", "localField": "_id", "foreignField": "parent", "args": args });
        column(
            &http.post("/notes/__query", json!({ "limit": 4, "include": include })).await.is(200),
            "below",
        )
    };
    let ids = |lists: Json| {
        Json::from_iter(lists.as_array().unwrap().iter().map(|list| column(list, "_id")))
    };
    assert_eq!(
        ids(joined("list", json!({ "limit": 2 })).await),
        json!([[10, 11], [60, 61], [62], []])
    );
    assert_eq!(
        ids(joined("list", json!({ "limit": 1, "skip": 1, "sort": "-_id" })).await),
        json!([[58], [60], [], []])
    );
    assert_eq!(
        column(&joined("read", json!({ "limit": 1 })).await, "_id"),
        json!([10, 60, 62, null])
    );
}

#[tokio::test]
async fn a_service_has_the_models_rules_and_hooks() {
    async fn tour(notes: Service<Note>) -> Result<axum::Json<Json>, Problem> {
        let p = Note::path();
        let created =
            notes.create(json!({ "_id": 4, "team": 2, "title": "New", "parent": 3 })).await?;
        notes.update(4, json!({ "title": "Agenda" })).await?;
        let first = notes
            .find()
            .sort(p.title().asc())
            .select(Projection::of(p.title()))
            .populate(p.parent())
            .limit(1)
            .list()
            .await?;
        let refused = [
            notes.find().by_id(2).await.err(),
            notes.delete(2).await.err(),
            notes.find().filter(p.draft().is_some()).count().await.err(),
        ];
        let (titles, count) = (
            notes.find().distinct(p.title()).await?,
            notes.find().filter(p.parent().is_some()).count().await?,
        );
        let refused = refused.map(|problem| problem.map(|one| one.status().as_u16()));
        Ok(json!([
            created["team"],
            first[0]["title"],
            first[0]["parent"]["title"],
            first[0]["team"],
            refused,
            titles,
            count
        ])
        .into())
    }
    let db = seeded().await;
    let model =
        notes(&[Read], &[Read]).prepare(Create, async |_, _| Ok(Note::path().team().set(1)));
    let http =
        Http::serve(Api::new(&db).model(model).merge(Router::new().route("/tour", get(tour))))
            .await;
    assert_eq!(
        http.get("/tour").await.is(200),
        json!([1, "Agenda", "Budget", null, [404, 404, 400], ["Agenda", "Budget", "Lunch"], 3])
    );
}
