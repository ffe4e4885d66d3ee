//! Graph permissions. The first tests are the cases in which tyranid-gracl's three algorithms
//! give different answers.

use tyr::access::graph::{Graph, GraphError, Outcome, PermissionRow, Side, Verb};
use tyr::prelude::*;

use super::assert_forbidden;
use super::press::{Blog, Note, Org, Post, Press, Team, edit, view};

#[tokio::test]
async fn the_nearest_subject_decides_whichever_row_is_read_last() {
    let press = Press::small().await;
    for (subject, allows, note) in [
        ("Us01", true, "No01"),
        ("Or01", false, "No01"),
        ("Or01", false, "No02"),
        ("Us01", true, "No02"),
        ("Te01", false, "No03"),
        ("Te02", true, "No03"),
    ] {
        press.set(subject, &[(view(), allows)], note).await;
    }
    assert_eq!(press.seen().await, [1, 2]);
}

#[tokio::test]
async fn a_stronger_permission_on_an_ancestor_counts_everywhere() {
    let press = Press::small().await;
    press.set("Te01", &[(edit(), true)], "Or01").await;
    assert_eq!(press.seen().await, [1, 2]);
    press.set("Te01", &[(edit(), false)], "Bl01").await;
    press.set("Te01", &[(edit(), false), (view(), true)], "Bl02").await;
    assert_eq!(press.seen().await, [2]);
}

#[tokio::test]
async fn rows_on_an_ancestor_with_nothing_beneath_it_expose_nothing() {
    let press = Press::small().await;
    for allows in [false, true] {
        press.set("Us01", &[(view(), allows)], "Or03").await;
        assert_eq!(press.seen().await, [0; 0]);
    }
}

#[tokio::test]
async fn a_fallback_link_counts_only_while_the_owner_link_is_empty() {
    let press = Press::small().await;
    press.db.seed::<Post>([doc! { "_id": 4, "blogs": [], "org": 3 }]).await;
    let notes = [
        doc! { "_id": 4, "post": 1, "org": 3 },
        doc! { "_id": 5, "post": null, "org": 3 },
        doc! { "_id": 6, "post": 4 },
        doc! { "_id": 7, "post": 99, "org": 3 },
        doc! { "_id": 8, "blog": 1, "org": 3 },
    ];
    press.db.seed::<Note>(notes).await;
    press.set("Us01", &[(view(), true)], "Or03").await;
    assert_eq!(press.seen().await, [5, 6]);
}

#[tokio::test]
async fn among_several_parents_the_nearest_level_decides_and_a_tie_denies() {
    let press = Press::small().await;
    press.db.seed::<Post>([doc! { "_id": 4, "blogs": [1, 3] }]).await;
    press.db.seed::<Note>([doc! { "_id": 4, "post": 4 }]).await;
    press.set("Us01", &[(view(), true)], "Or01").await;
    press.set("Us01", &[(view(), false)], "Or02").await;
    assert_eq!(press.seen().await, [1, 2]);
    press.set("Us01", &[(view(), true)], "Bl01").await;
    assert_eq!(press.seen().await, [1, 2, 4]);
    // The allow is to a nearer subject, which counts only on one and the same document.
    press.set("Or01", &[(view(), false)], "Bl03").await;
    assert_eq!(press.seen().await, [1, 2]);
}

#[tokio::test]
async fn explain_names_a_direct_deny_and_has_an_answer_without_rows() {
    let press = Press::small().await;
    press.set("Us01", &[(view(), false)], "No01").await;
    let denied = press.graph.explain("Us01", Verb::VIEW, "No01").await.unwrap();
    assert_eq!((denied.outcome, denied.reasons[0].property.as_str()), (Outcome::Deny, "_id"));
    let unset = press.graph.explain("Us01", Verb::VIEW, "No02").await.unwrap();
    assert_eq!(
        serde_json::to_value(&unset).unwrap()["explainations"],
        serde_json::json!([{ "type": "UNSET", "resourcePath": [], "subjectPath": [] }])
    );
    press.set("Or01", &[(edit(), true)], "Bl02").await;
    let text = press.graph.explain("Us01", Verb::VIEW, "No02").await.unwrap().to_string();
    for part in [
        "Us01 is allowed view-note on No02",
        "No02 -> Po02 -> Bl02",
        "Us01 -> Te01 -> Or01",
        "Us01 -> Te02 -> Or01",
    ] {
        assert!(text.contains(part), "{text}");
    }
}

#[tokio::test]
async fn rows_are_stored_as_tyranid_gracl_stores_them() {
    let press = Press::small().await;
    let grants = [view(), edit()].map(|one| press.graph.allow("Te01", [one], "Bl01"));
    futures_util::future::try_join_all(grants).await.unwrap();
    press.graph.revoke("Te01", [edit()], "Bl01").await.unwrap();
    let [mut row] = press.db.stored::<PermissionRow>().await.try_into().unwrap();
    assert!(row.remove("_id").unwrap().as_object_id().is_some());
    let expected = doc! { "subjectId": "Te01", "resourceId": "Bl01", "subjectType": "team", "resourceType": "blog", "access": { "view-note": true } };
    assert_eq!(row, expected);
    let user = press.as_user(1).await;
    assert!(user.find::<PermissionRow>().await.unwrap().is_empty());
    assert_eq!(user.remove_all::<PermissionRow>().await.unwrap(), 0);
}

#[tokio::test]
async fn a_revocation_through_another_connection_holds_from_the_next_call() {
    let press = Press::small().await;
    press.set("Te01", &[(view(), true)], "Or01").await;
    let user = press.as_user(1).await;
    assert_eq!(user.find::<Note>().count().await.unwrap(), 2);
    let other = Db::with_schema(press.db.database.clone(), press.db.schema().clone());
    Graph::open(&other).await.unwrap().revoke("Te01", [view()], "Or01").await.unwrap();
    assert_eq!(user.find::<Note>().count().await.unwrap(), 0);

    press.set("Te01", &[(view(), true)], "Or01").await;
    other.update(1, super::press::User::path().teams().pull(1)).await.unwrap();
    assert_eq!(user.find::<Note>().count().await.unwrap(), 0, "leaving a team counts too");
}

#[tokio::test]
async fn a_write_must_be_allowed_before_and_after() {
    let press = Press::small().await;
    press.set("Us01", &[(edit(), true)], "Or01").await;
    press.set("Us01", &[(view(), true)], "Or02").await;
    let (user, n) = (press.as_user(1).await, Note::path());
    let note = |id, post| Note {
        id: Id::of(id),
        post: Some(Link::to(post)),
        blog: None,
        org: None,
        text: None,
    };

    let mut own = user.insert(note(4, 1)).await.unwrap();
    assert_forbidden(user.insert(note(5, 3)).await);
    assert_forbidden(user.update(4, n.post().set(3)).await);
    assert_forbidden(user.update(4, n.post().unset() & n.blog().set(3)).await);
    assert_forbidden(user.replace(note(4, 3)).await);
    assert_forbidden(user.replace(note(3, 1)).await);
    assert_forbidden(user.upsert(n.id().eq(6), n.post().set(3)).await);
    own.post = Some(Link::to(3));
    assert_forbidden(user.save(&mut own).await);
    own.post = Some(Link::to(2));
    user.save(&mut own).await.unwrap();

    assert_eq!(user.update_all(n.text().set("mine")).await.unwrap().modified, 3);
    assert_eq!(user.remove_all::<Note>().await.unwrap(), 0, "`edit` does not imply `delete`");
    assert_eq!(press.db.stored::<Note>().await[2], doc! { "_id": 3, "post": 3 });
}

#[tokio::test]
async fn removing_a_document_removes_its_rows() {
    let press = Press::small().await;
    for (subject, resource) in [("Te01", "Bl01"), ("Te02", "Bl02"), ("Te02", "Bl03")] {
        press.set(subject, &[(view(), true)], resource).await;
    }
    press.db.remove::<Team>(1).await.unwrap();
    press.db.remove_many(Blog::path().id().eq(2)).await.unwrap();
    assert_eq!(press.db.stored::<PermissionRow>().await.len(), 1);
    assert_eq!(press.graph.rows(Side::Subject, "Us01", None).await.unwrap()[0].resource_id, "Bl03");
}

#[tokio::test]
async fn a_check_takes_one_query_for_each_level_and_one_for_the_rows() {
    let press = Press::small().await;
    press.set("Or01", &[(view(), true)], "Or01").await;
    press.db.sent();
    assert!(press.graph.is_allowed("Us01", view(), "No01").await.unwrap());
    assert_eq!(press.db.sent().len(), 3 + 4 + 1);

    press.db.seed::<Note>((4..500).map(|n| doc! { "_id": n, "post": n % 3 + 1 })).await;
    let all = press.graph.determine_access_to_all(
        "Us01",
        [Verb::VIEW, Verb::EDIT],
        (1..500).map(Id::<Note>::of),
    );
    assert_eq!(all.await.unwrap().len(), 499);
    assert_eq!(press.db.sent().len(), 3 + 4 + 1);
}

#[tokio::test]
async fn a_grant_over_a_hundred_thousand_intermediate_documents_works() {
    let press = Press::small().await;
    press.db.seed::<Post>((10..100_010).map(|n| doc! { "_id": n, "blogs": [1] })).await;
    press.db.seed::<Note>([doc! { "_id": 4, "post": 100_009 }]).await;
    press.set("Us01", &[(view(), true)], "Bl01").await;
    assert_eq!(press.as_user(1).await.find::<Note>().count().await.unwrap(), 2);
}

#[tokio::test]
async fn a_grant_too_broad_for_one_command_is_refused_by_name() {
    #[derive(Collection, Clone)]
    #[tyr(id = "Sh0", key = String, unregistered)]
    struct Shelf {
        id: Id<Shelf>,
        #[tyr(relate = "owned_by", resource)]
        org: Link<Org>,
    }

    #[derive(Collection, Clone)]
    #[tyr(id = "Bk0", unregistered)]
    struct Book {
        id: Id<Book>,
        #[tyr(relate = "owned_by", resource)]
        shelf: Link<Shelf>,
    }

    let db = open!(Team, Book);
    let graph = Graph::open(&db).await.unwrap();
    db.seed::<Org>([doc! { "_id": 1 }]).await;
    db.seed::<Shelf>((0..1400).map(|n| doc! { "_id": format!("{n:>10000}"), "org": 1 })).await;
    graph.allow("Or01", [Verb::VIEW.of::<Book>()], "Or01").await.unwrap();
    let refused = graph.filter::<Book>(Some("Or01"), Verb::VIEW).await;
    assert!(matches!(refused, Err(GraphError::TooBroad("book"))));
}
