//! Subtypes that share a collection, views, and capped and time-series collections.

use tyr::aggregate::*;
use tyr::prelude::*;

use crate::support::assert_fails;

#[derive(Collection, Debug)]
#[tyr(db_name = "happenings", key = i32, discriminator = "__t")]
struct Happening {
    id: Id<Happening>,
    count: i32,
}

#[derive(Collection, Debug)]
#[tyr(db_name = "happenings", key = i32, subtype = "Click", historical = "patch")]
struct Click {
    id: Id<Click>,
    #[tyr(unique)]
    url: String,
    #[tyr(historical)]
    count: i32,
}

#[derive(Collection, Debug)]
#[tyr(db_name = "happenings", key = i32, subtype = "Scroll")]
struct Scroll {
    id: Id<Scroll>,
    #[tyr(unique)]
    url: String,
    after: Option<Link<Click>>,
}

#[derive(Embedded)]
struct Found {
    clicks: i64,
}

#[tokio::test]
async fn a_subtype_reaches_only_its_own_documents() {
    let (db, c) = (open!(Happening, Click, Scroll), Click::path());
    db.seed::<Click>([
        doc! { "_id": 1, "count": 0 },
        doc! { "_id": 2, "__t": "Click", "url": "a", "count": 0 },
        doc! { "_id": 3, "__t": "Scroll", "url": "a", "count": 0, "after": 1 },
    ])
    .await;
    assert_eq!(db.sync_indexes().await.unwrap().missing.len(), 2);
    assert_eq!(
        db.sync_indexes().only(Click::info()).drop_undeclared().await.unwrap().to_string(),
        ""
    );
    assert!(db.by_id::<Click>(3).await.unwrap().is_none() && !db.remove::<Click>(1).await.unwrap());
    assert_eq!(db.update_all(c.count().inc(1)).await.unwrap().modified, 1);
    assert_eq!(db.update_all(Happening::path().count().inc(5)).await.unwrap().modified, 1);
    let joined = db
        .find::<Scroll>()
        .pipeline()
        .total(|scroll| row!(Found { clicks: count_distinct(scroll.after().id()) }));
    assert_eq!(joined.await.unwrap().clicks, 0);

    let click = |id, url: &str| Click { id: Id::of(id), url: url.into(), count: 9 };
    db.insert(click(4, "b")).await.unwrap();
    db.replace(click(4, "c")).await.unwrap();
    assert!(db.upsert(c.id().eq(5), c.url().set("d") & c.count().set(1)).await.unwrap().inserted);
    assert_fails(db.replace_or_insert(click(3, "e")).await, "already has the same");
    crate::support::assert_fails(
        db.import_from::<Click>("file", &b"{_id: 6, __t: 'Scroll', url: 'f', count: 0}"[..]).await,
        "__t",
    );
    assert_eq!(db.find::<Click>().page_after(None, 9).await.unwrap().items.len(), 3);
    assert_eq!(db.remove_all::<Click>().await.unwrap(), 3);
    let left = [
        doc! { "_id": 1, "count": 5 },
        doc! { "_id": 3, "__t": "Scroll", "url": "a", "count": 0, "after": 1 },
    ];
    assert_eq!(db.stored::<Click>().await, left);
}

#[derive(Collection, Debug)]
#[tyr(key = i32, capped(bytes = 1 << 20, documents = 3))]
struct LogLine {
    id: Id<LogLine>,
    #[tyr(validate = |_: &i32| Ok(()))]
    level: i32,
}

#[derive(Collection, Debug)]
#[tyr(rename_all = "camelCase", time_series(time = taken_at, meta = sensor))]
struct Sample {
    id: Id<Sample>,
    taken_at: DateTime,
    sensor: String,
}

#[derive(Collection, Debug)]
#[tyr(key = i32, read_only)]
struct Warning {
    id: Id<Warning>,
    level: i32,
}

#[tokio::test]
async fn special_collections_are_created_read_and_written_as_they_allow() {
    let db = open!(LogLine, Sample, Warning);
    assert_eq!(db.sync_indexes().await.unwrap().missing_collections, ["logLine", "sample"]);
    assert!(db.plan_indexes().await.unwrap().missing_collections.is_empty());
    db.insert_many((1..=5).map(|n| LogLine { id: Id::of(n), level: n })).await.unwrap();
    assert_eq!(db.update_all(LogLine::path().level().inc(1)).await.unwrap().modified, 3);
    db.insert(Sample { id: Id::new(), taken_at: DateTime::now(), sensor: "a".into() })
        .await
        .unwrap();
    assert_eq!(db.find().filter(Sample::path().sensor().eq("a")).await.unwrap().len(), 1);

    let view = doc! { "create": "warning", "viewOn": "logLine", "pipeline": [{ "$match": { "level": 6 } }] };
    db.database.run_command(view).await.unwrap();
    let mut record = db.records(Warning::info()).one().await.unwrap().unwrap();
    record.set("level", 0).unwrap();
    assert!(db.save_record(&mut record).await.unwrap_err().to_string().contains("read-only"));

    let late = open!(LogLine);
    late.insert(LogLine { id: Id::of(1), level: 0 }).await.unwrap();
    assert!(late.sync_indexes().await.unwrap_err().to_string().contains("is declared with"));
}
