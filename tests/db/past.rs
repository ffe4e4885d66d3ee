//! `as_of` on every kind of read.

use futures_util::TryStreamExt;
use serde_json::json;
use tyr::prelude::*;

use crate::support::pause;

#[derive(Collection, Debug)]
#[tyr(key = i32, historical = "document", unregistered, public)]
struct Maker {
    id: Id<Maker>,
    #[tyr(historical)]
    name: String,
}

#[derive(Collection, Debug)]
#[tyr(key = i32, historical = "patch", unregistered, public)]
struct Lamp {
    id: Id<Lamp>,
    #[tyr(historical)]
    watts: i32,
    #[tyr(historical, hidden)]
    cost: i32,
    maker: Link<Maker>,
}

#[tokio::test]
async fn ids_pages_streams_and_records_read_the_past_with_or_without_a_caller() {
    let (db, l) = (open!(Lamp), Lamp::path());
    db.insert(Maker { id: Id::of(1), name: "Old".into() }).await.unwrap();
    db.insert_many((1..=3).map(|id| Lamp {
        id: Id::of(id),
        watts: id,
        cost: 1,
        maker: Link::to(1),
    }))
    .await
    .unwrap();
    let then = pause().await;
    db.update_all(l.watts().inc(10)).await.unwrap();
    db.update::<Maker>(1, Maker::path().name().set("New")).await.unwrap();
    for db in [Db::clone(&db), db.as_anonymous()] {
        let seen = |lamp: &Past<Lamp>| (lamp.watts, lamp.maker.get().unwrap().name.clone());
        let found = db.by_ids::<Lamp>([3, 9, 1]).as_of(then).populate(l.maker()).await.unwrap();
        assert_eq!(
            Vec::from_iter(found.iter().map(|one| one.as_ref().map(seen))),
            [Some((3, "Old".into())), None, Some((1, "Old".into()))]
        );

        let lamps = || {
            db.find::<Lamp>().filter(l.watts().gt(11)).sort(l.watts().desc()).populate(l.maker())
        };
        let page = lamps().as_of(then).page(1, 1).await.unwrap();
        assert_eq!((seen(&page.items[0]), page.total), ((2, "Old".into()), 2));
        let streamed: Vec<_> = lamps()
            .batch_size(1)
            .as_of(then)
            .stream()
            .map_ok(|lamp| seen(&lamp))
            .try_collect()
            .await
            .unwrap();
        assert_eq!(streamed, [(3, "Old".into()), (2, "Old".into())]);

        let records = || {
            db.records(Lamp::info())
                .sort(Sort::parse(Lamp::info(), "_id").unwrap())
                .populate("maker")
                .as_of(then)
        };
        let first = json!({ "_id": 1, "watts": 1, "maker": { "_id": 1, "name": "Old" } });
        assert_eq!(json!(records().await.unwrap()[0]), first);
        assert_eq!(json!(records().one().await.unwrap()), first);
        assert_eq!(json!(records().page(0, 2).await.unwrap().items[0]), first);
        assert_eq!(json!(records().stream().try_next().await.unwrap()), first);
    }
}
