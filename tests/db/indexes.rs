//! Declared indexes.

use std::time::Duration;

use tyr::mongodb::IndexModel;
use tyr::prelude::*;

#[derive(Collection, Debug, Default)]
#[tyr(index = |p| Index::new().asc(p.city()).desc(p.rank()).unique().partial(p.rank().gt(0)))]
struct Venue {
    id: Id<Venue>,
    #[tyr(unique)]
    email: Option<Email>,
    #[tyr(index)]
    city: String,
    rank: i32,
    #[tyr(text_index)]
    title: String,
    #[tyr(text_index)]
    body: String,
    #[tyr(geo_index)]
    at: Option<(f64, f64)>,
    #[tyr(expire_after = Duration::from_secs(60))]
    closed: Option<DateTime>,
}

#[tokio::test]
async fn a_sync_is_idempotent_and_drops_nothing_unless_asked() {
    let db = open!(Venue);
    let mine = [doc! { "rank": 1 }, doc! { "email": 1 }]
        .map(|keys| IndexModel::builder().keys(keys).build());
    db.raw::<Venue>().create_indexes(mine).await.unwrap();
    assert_eq!(db.sync_indexes().await.unwrap().missing.len(), 5);
    db.sent();
    assert_eq!(
        db.sync_indexes().await.unwrap().to_string(),
        "different: venue.email_1\nundeclared: venue.rank_1\n"
    );
    assert_eq!(db.sent_names(), ["listIndexes venue"]);
    db.sync_indexes().rebuild_different().drop_undeclared().await.unwrap();
    assert_eq!(db.plan_indexes().await.unwrap(), tyr::IndexPlan::default());

    let venue = |email: Option<&str>| {
        db.insert(Venue {
            email: email.map(Into::into),
            body: "running shoes".into(),
            ..Venue::default()
        })
    };
    for email in [None, None, Some("a@example.com")] {
        venue(email).await.unwrap();
    }
    assert_eq!(
        venue(Some("a@example.com")).await.unwrap_err().to_string(),
        "another venue already has the same email"
    );
    assert_eq!(db.find::<Venue>().filter(Filter::text("run")).await.unwrap().len(), 3);
}

#[test]
fn a_wrong_index_is_found_at_startup() {
    #[derive(Collection)]
    #[tyr(unregistered)]
    struct Wrong {
        id: Id<Wrong>,
        #[tyr(expire_after = Duration::ZERO)]
        name: String,
    }
    assert!(
        Schema::builder()
            .with::<Wrong>()
            .build()
            .unwrap_err()
            .to_string()
            .contains("exactly one date")
    );
}
