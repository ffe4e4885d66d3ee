//! Indexes that a query should use, and those that the server cannot build.

use tyr::geo::Point;
use tyr::prelude::*;

use super::ids;

#[tokio::test]
async fn empty_arrays_and_optional_unique_text_are_found_by_their_index() {
    #[derive(Collection, Clone)]
    #[tyr(key = i32, unregistered)]
    struct Member {
        id: Id<Member>,
        #[tyr(index)]
        tags: Vec<i32>,
        #[tyr(unique)]
        handle: Option<String>,
        #[tyr(unique, index)]
        badge: Option<i32>,
    }
    let (db, m) = (open!(Member), Member::path());
    db.sync_indexes().await.unwrap();
    db.seed::<Member>(
        (0..200)
            .map(|id| doc! { "_id": id, "tags": [id], "handle": format!("h{id}"), "badge": id }),
    )
    .await;
    db.seed::<Member>([
        doc! { "_id": 200 },
        doc! { "_id": 201, "tags": [] },
        doc! { "_id": 202, "tags": null },
    ])
    .await;
    let find = || db.find::<Member>();
    assert_eq!(ids(find().filter(m.tags().is_empty())).await, [200, 201, 202]);
    let queries = [
        find().filter(m.tags().is_empty()),
        find().filter(m.handle().starts_with("h199")),
        find().filter(m.handle().lt("h1")),
        find().filter(m.handle().is_some()).sort(m.handle().asc()).limit(3),
        find().sort(m.badge().desc()).limit(3),
    ];
    for (at, query) in queries.into_iter().enumerate() {
        let explained = query.explain().await.unwrap();
        assert!(explained.documents_examined < 12, "{at}: {explained:?}");
    }
    assert_eq!(db.plan_indexes().await.unwrap().to_string(), "");
}

#[tokio::test]
async fn a_subtype_is_searched_by_distance() {
    #[derive(Collection, Clone)]
    #[tyr(key = i32, unregistered, db_name = "place", discriminator = "kind", subtype = "cafe")]
    struct Cafe {
        id: Id<Cafe>,
        #[tyr(geo_index)]
        at: Point,
    }
    let (db, here) = (open!(Cafe), Point { longitude: 10.0, latitude: 60.0 });
    db.sync_indexes().await.unwrap();
    db.insert(Cafe { id: Id::of(1), at: here }).await.unwrap();
    db.seed::<Cafe>([
        doc! { "_id": 2, "kind": "park", "at": { "type": "Point", "coordinates": [10, 60] } },
    ])
    .await;
    let near = || db.find::<Cafe>().near(Cafe::path().at(), here);
    assert_eq!((near().await.unwrap().len(), near().count().await.unwrap()), (1, 1));
}

#[test]
fn the_startup_check_refuses_indexes_that_the_server_would() {
    #[derive(Collection)]
    #[tyr(unregistered, db_name = "post", discriminator = "kind", subtype = "essay")]
    struct Essay {
        id: Id<Essay>,
        #[tyr(text_index)]
        body: String,
    }
    #[derive(Collection)]
    #[tyr(unregistered, db_name = "post", discriminator = "kind", subtype = "photo")]
    struct Photo {
        id: Id<Photo>,
        #[tyr(text_index)]
        caption: String,
    }
    #[derive(Collection)]
    #[tyr(unregistered, index = |t| Index::new().hashed(t.code()).unique())]
    struct Token {
        id: Id<Token>,
        code: String,
    }
    #[derive(Collection)]
    #[tyr(unregistered, index = |t| Index::new().asc(t.code()).name("twice"))]
    struct Twin {
        id: Id<Twin>,
        #[tyr(index)]
        code: String,
    }
    let schema =
        tyr::Schema::builder().with::<Essay>().with::<Photo>().with::<Token>().with::<Twin>();
    let problems = schema.build().err().unwrap().to_string();
    for expected in
        ["3 problems", "one text index", "cannot be `unique`", "the same keys and options"]
    {
        assert!(problems.contains(expected), "{problems}");
    }
}
