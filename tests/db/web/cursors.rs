//! Lists that are paged by a cursor.

use serde_json::{Value as Json, json};
use tyr::prelude::*;
use tyr::web::Operation::Read;
use tyr::web::{Api, Dialect};

use super::http::{Http, column};
use super::teams::{Note, notes, seeded, serve};

fn cursor<'a>(list: &'a Json, which: &str) -> &'a str {
    list["meta"][which].as_str().unwrap()
}

#[tokio::test]
async fn a_list_goes_forwards_and_back_within_its_rules() {
    let db = seeded().await;
    db.seed::<Note>([doc! { "_id": 4, "team": 1, "title": "Lunch" }]).await;
    let http = serve(&db, notes(&[Read], &[])).await;
    let list = async |paging: &str| {
        http.get(&format!("/notes?sort=-title&select=team&limit=2&{paging}")).await
    };
    let first = list("page_after=start&include_count=true").await.is(200);
    assert_eq!(
        (column(&first, "_id"), column(&first, "title")),
        (json!([4, 1]), json!([null, null]))
    );
    let meta = &first["meta"];
    assert_eq!(
        [&meta["previousCursor"], &meta["hasNextPage"], &meta["totalCount"]],
        [&json!(null), &json!(true), &json!(3)]
    );

    let asked = json!({ "sort": "-title", "limit": 2, "pageAfter": cursor(&first, "nextCursor") });
    let second = http.post("/notes/__query", asked.clone()).await.is(200);
    assert_eq!(
        (column(&second, "_id"), &second["meta"]["nextCursor"], &second["meta"]["hasPreviousPage"]),
        (json!([3]), &json!(null), &json!(true))
    );
    let back = list(&format!("page_before={}", cursor(&second, "previousCursor"))).await.is(200);
    assert_eq!(column(&back, "_id"), json!([4, 1]));
    assert_eq!(column(&list("page_before=end").await.is(200), "_id"), json!([1, 3]));
    assert_eq!(list("").await.is(200)["meta"].get("nextCursor"), None);

    let batch = http
        .post("/batch", json!([{ "target": "model", "name": "note", "op": "list", "args": asked }]))
        .await
        .is(200);
    assert!(batch.to_string().contains(r#""nextCursor":null,"previousCursor":""#), "{batch}");
    let egose = Http::serve(Api::new(&db).model(notes(&[Read], &[])).dialect(Dialect::Egose)).await;
    assert!(
        egose.get("/notes?limit=1&page_after=start").await.is(200)["meta"]["nextCursor"]
            .is_string()
    );
}

#[tokio::test]
async fn a_bad_cursor_is_a_bad_request() {
    let db = seeded().await;
    let http = serve(&db, notes(&[], &[])).await;
    let first = http.get("/notes?sort=title&limit=1&page_after=start").await.is(200);
    let next = cursor(&first, "nextCursor");
    assert_eq!(http.get("/notes?page_after=nonsense").await.fault(400), "page_after");
    assert_eq!(http.get("/notes?page_after=start&page_before=end").await.fault(400), "page_before");
    assert_eq!(
        http.post("/notes/__query", json!({ "pageAfter": 5 })).await.fault(400),
        "#/pageAfter"
    );
    http.get("/notes?page_after=start&skip=1").await.is(400);
    let other_sort = http.get(&format!("/notes?sort=team&page_after={next}")).await.is(400);
    assert!(other_sort.to_string().contains("of another collection or sort"));
    let nested = json!({ "model": "note", "op": "list", "path": "more", "localField": "_id", "foreignField": "parent", "args": { "pageAfter": "start" } });
    assert_eq!(
        http.post("/notes/__query", json!({ "include": nested })).await.fault(400),
        "#/include"
    );
}
