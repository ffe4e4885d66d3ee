//! What a partial set-up leaves closed.

use serde_json::json;
use tyr::prelude::*;
use tyr::web::Operation::{Create, List, Read, Update};

use super::http::{bare, column};
use super::teams::{Note, mask_cards, notes, seeded, serve};

#[tokio::test]
async fn writes_follow_the_read_filter_and_answer_no_more_than_a_read() {
    let db = seeded().await;
    let http = serve(&db, notes(&[List, Read], &[Read])).await;
    http.patch("/notes/2", json!({})).await.fault(404);
    http.delete("/notes/2").await.fault(404);
    http.patch("/notes/1", json!({ "team": 2 })).await.fault(403);
    http.post("/notes", json!({ "_id": 4, "team": 2, "title": "Planted" })).await.fault(403);

    let prepared =
        notes(&[List, Read], &[]).prepare(Create, async |_, _| Ok(Note::path().team().set(1)));
    let created = serve(&db, prepared)
        .await
        .post("/notes", json!({ "_id": 4, "team": 2, "title": "Ours" }))
        .await
        .is(201);
    assert_eq!(created["team"], 1);

    let wide = serve(&db, notes(&[List, Read], &[]).base_filter([Create, Update], |_| true)).await;
    assert_eq!(
        wide.patch("/notes/2", json!({ "title": "Blind" })).await.is(200),
        json!({ "_id": 2 })
    );
    assert_eq!(
        wide.post("/notes", json!({ "_id": 5, "team": 2, "title": "Posted" })).await.is(201),
        json!({ "_id": 5 })
    );
    assert_eq!(
        wide.post("/notes/2/remarks", json!({ "id": 3, "text": "Hello" })).await.is(201),
        json!([])
    );
}

#[tokio::test]
async fn a_link_to_what_is_hidden_is_refused_like_one_to_nothing() {
    let db = seeded().await;
    let http = serve(&db, notes(&[Read], &[Read])).await;
    let missing = http.patch("/notes/3", json!({ "parent": 99 })).await.is(422);
    assert_eq!(http.patch("/notes/3", json!({ "parent": 2 })).await.is(422), missing);
    assert_eq!(
        http.post("/notes", json!({ "_id": 4, "title": "New", "related": [1, 2] }))
            .await
            .fault(422),
        "#/related"
    );
    assert_eq!(
        http.patch("/notes/1", json!({ "parent": 2, "related": [3, 1, 2] })).await.is(200)["related"],
        json!([3, 1, 2])
    );
}

#[tokio::test]
async fn a_field_that_a_flag_closes_is_closed_in_the_same_documents_everywhere() {
    let db = seeded().await;
    let http = serve(&db, notes(&[Read], &[Read])).await;
    assert_eq!(column(&http.get("/notes?skim=true").await.is(200), "draft"), json!(["soup", null]));
    assert_eq!(http.get("/notes/distinct/draft").await.is(200), json!(["soup"]));
    let related = http.get("/notes/1?populate=related").await.is(200)["related"].take();
    assert_eq!(
        (&related[0], &related[1]["title"], related[1].get("draft")),
        (&json!(2), &json!("Budget"), None)
    );
    http.post("/notes/count", json!({ "filter": { "draft": { "$regex": "^S" } } }))
        .await
        .fault(400);
    assert_eq!(http.get("/notes/count").await.is(200), 2);
}

#[tokio::test]
async fn hidden_elements_are_not_shown_searched_or_overwritten_through_the_parent() {
    let db = seeded().await;
    let http = serve(&db, notes(&[Read], &[List])).await;
    let note = http.get("/notes/1").await.is(200);
    assert_eq!(
        (column(&note["remarks"], "text"), note["_permissions"]["_edit"].get("remarks")),
        (json!(["tasty"]), None)
    );
    assert_eq!(http.get("/notes/distinct/remarks.text").await.is(200), json!(["tasty"]));
    http.post("/notes/__query", json!({ "filter": { "remarks.text": { "$regex": "^S" } } }))
        .await
        .fault(400);
    http.patch("/notes/1", bare(note)).await.is(200);
    http.patch("/notes/1", json!({ "remarks": [] })).await.is(200);
    http.delete("/notes/1/remarks/1").await.fault(404);
    http.patch("/notes/1/remarks/2", json!({ "text": "salty" })).await.is(200);
    let stored = db.by_id::<Note>(1).await.unwrap().unwrap();
    assert_eq!(
        Vec::from_iter(stored.remarks.iter().map(|one| &one.text)),
        ["SECRET remark", "salty"]
    );
}

#[tokio::test]
async fn a_find_handler_masks_whatever_part_is_read_or_returned() {
    #[derive(View)]
    #[tyr(of = Note)]
    struct Card {
        card: Option<String>,
    }

    let (db, p) = (seeded().await, Note::path());
    mask_cards(&db);
    let http = serve(&db, notes(&[Read], &[Read]).field(p.title(), false)).await;
    assert_eq!(
        bare(http.get("/notes/1?select=card").await.is(200)),
        json!({ "_id": 1, "card": "****" })
    );
    assert_eq!(http.get("/notes/distinct/card").await.is(200), json!(["****"]));

    let (first, masked) = (|| p.id().eq(1), Some("****".to_owned()));
    assert_eq!(db.find().filter(first()).view::<Card>().await.unwrap()[0].card, masked);
    assert_eq!(db.upsert(first(), p.title().set("Tea")).await.unwrap().doc.card, masked);
    let mut updated = db.find_and_update(first(), p.title().set("Dinner")).await.unwrap().unwrap();
    assert_eq!(updated.card, masked);
    updated.title = "Supper".into();
    db.save(&mut updated).await.unwrap();
    assert_eq!(db.stored::<Note>().await[0].get_str("card").unwrap(), "SECRET card");
    assert_eq!(db.find_and_remove(first()).await.unwrap().unwrap().card, masked);
}

#[tokio::test]
async fn permissions_agree_with_the_base_filter_and_with_other_policies() {
    use tyr::access::roles::{Grant, Roles};
    use tyr::secure::Action;

    let db = seeded().await;
    let grant = |action, fields: &[&str]| Grant::any::<Note>(action).attributes(fields);
    let roles = Roles::builder()
        .grant((), grant(Action::Read, &["title", "team"]))
        .grant((), grant(Action::Update, &["title"]));
    let model = notes(&[Read], &[]).base_filter(Update, |_| Note::path().id().eq(1));
    let http = serve(&db.with_policy(roles.build(|_| [()]).unwrap()), model).await;
    let view = json!({ "team": true, "title": true });
    let expected = json!([{ "_view": view, "_edit": { "title": true } }, { "locked": true, "_view": view, "_edit": {} }]);
    assert_eq!(
        column(&http.get("/notes?include_permissions=true").await.is(200), "_permissions"),
        expected
    );
}
