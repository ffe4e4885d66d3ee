//! Every call against a server that has stopped answering.

use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::{LocalBoxFuture, join_all};
use tyr::Error;
use tyr::bson::doc;
use tyr::currency::RateProvider;
use tyr::event::{Audience, Signal};
use tyr::migrate::Migration;
use tyr::prelude::*;

use crate::servers::{Mongod, Proxy};

#[derive(Collection, Debug, Clone)]
#[tyr(key = i32, unregistered, id = "zs0")]
struct Shelf {
    id: Id<Shelf>,
    #[tyr(label_field)]
    name: String,
}

#[derive(Collection, Debug, Clone)]
#[tyr(key = i32, unregistered, historical = "document", dynamic)]
struct Book {
    id: Id<Book>,
    #[tyr(historical, unique)]
    title: String,
    #[tyr(where = |shelf| shelf.name().ne(""))]
    shelf: Link<Shelf>,
    pages: Vec<i32>,
}

#[derive(Embedded)]
struct Bell {}

impl Signal for Bell {
    const NAME: &str = "bell";
}

struct NoRates;

impl RateProvider for NoRates {
    fn fetch(&self) -> tyr::action::BoxFuture<'_, tyr::units::Rates> {
        Box::pin(std::future::pending())
    }
}

fn book(id: i32) -> Book {
    Book { id: Id::of(id), title: id.to_string(), shelf: Id::of(1).into(), pages: vec![1] }
}

/// Whether a deadline ended it. An import or an export has that as its cause.
fn is_late(error: &Error) -> bool {
    match error {
        Error::Transfer(stopped) => stopped.store_error().is_some_and(is_late),
        error => matches!(error, Error::DeadlineExceeded { .. }),
    }
}

macro_rules! calls {
    ($($call:expr),* $(,)?) => {
        [$((stringify!($call), async { $call.await.map(drop) }.boxed_local())),*]
    };
}

#[tokio::test]
async fn every_call_ends_at_its_deadline() {
    let (_turn, server) = (crate::MACHINE.lock().await, Mongod::start(&["--replSet=one"]).await);
    server.become_primary("one").await;
    let proxy = Proxy::plain(server.port()).await;
    let uri = format!("mongodb://{}/library?directConnection=true", proxy.host());
    let schema = tyr::Schema::builder().with::<Book>().build().unwrap();
    let patient = Db::connect(uri).schema(schema).await.unwrap();
    patient.sync_indexes().await.unwrap();
    patient.insert(Shelf { id: Id::of(1), name: "top".into() }).await.unwrap();
    let stored = patient.insert(book(1)).await.unwrap();
    let record = patient.records(Book::info()).one().await.unwrap().unwrap();
    let (db, b) = (patient.with_deadline(Duration::from_secs(2)), Book::path());
    let member = db.join_cluster().await.unwrap();

    proxy.stall(true);
    let (find, records) = (|| db.find::<Book>(), || db.records(Book::info()));
    let edited = || {
        let mut edited = stored.clone();
        edited.title.push('!');
        edited
    };
    let (line, link) = (
        &br#"{"_id": 9, "title": "", "shelf": 1, "pages": []}"#[..],
        tyr::IntoPath::into_path("shelf", Book::info()).unwrap(),
    );
    let calls: [(_, LocalBoxFuture<'_, tyr::Result<()>>); _] = calls![
        db.ping(),
        find(),
        find().one(),
        find().count(),
        find().exists(),
        find().page(0, 5),
        find().page_after(None, 5),
        find().distinct(b.title()),
        find().explain(),
        find().stream().try_next(),
        find().subscribe(),
        find().as_of(DateTime::now()),
        find().pipeline(),
        find().pipeline().count(),
        find().export_to(tokio::io::sink()),
        records(),
        records().count(),
        records().page(0, 5),
        records().distinct("title"),
        records().stream().try_next(),
        records().subscribe(),
        db.by_id::<Book>(1),
        db.by_ids::<Book>([1]),
        db.by_label::<Shelf>("top"),
        db.by_uid("zs01"),
        db.slice::<Book, _>(1, b.pages()),
        db.referrers(&top_shelf(), b.shelf()),
        db.populate(&mut stored.clone(), b.shelf()),
        db.populate_records(&mut [record.clone()], &link, None),
        db.revisions::<Book>(1),
        db.record_revisions(Book::info(), record.id().unwrap()),
        db.validate(&edited()),
        db.validate_record(&record),
        db.fields_for(&record),
        db.collection_for(Book::info(), &doc! {}),
        db.insert(book(2)),
        db.insert_many([book(3), book(4)]),
        db.save(&mut edited()),
        db.save_many(&mut [edited()]),
        db.upsert_many(b.title(), [book(5)]),
        db.replace(book(1)),
        db.update(1, b.title().set("")),
        db.update_all(b.pages().push(2)),
        db.upsert(b.id().eq(1), b.title().set("")),
        db.find_and_update(b.id().eq(1), b.title().set("")),
        db.remove::<Book>(1),
        db.remove_all::<Book>(),
        db.transaction(async |tx| tx.by_id::<Book>(1).await),
        db.with_session(async |session| {
            session.client().database("admin").run_command(doc! { "ping": 1 }).await
        }),
        db.import_from::<Book>("lines", line),
        db.import_from::<Book>("lines", line).dry_run(),
        db.plan_indexes(),
        db.sync_indexes(),
        db.check(),
        db.check().repair_copies(),
        db.check().stream().try_next(),
        db.check().summary(),
        db.migrate(&[Migration::new("first")]).status(),
        db.migrate_history::<Book>(),
        db.join_cluster(),
        db.instances(),
        member.leave(),
        db.fire::<Book>(Bell {}, Audience::All),
        db.exchange_rates(&NoRates, Duration::ZERO),
    ];
    let ending = calls.map(async |(call, work)| {
        match tokio::time::timeout(Duration::from_secs(20), work).await {
            Ok(Err(error)) if is_late(&error) => None,
            other => Some(format!("{call}: {other:?}")),
        }
    });
    assert_eq!(Vec::from_iter(join_all(ending).await.into_iter().flatten()), [""; 0]);

    proxy.stall(false);
    assert_eq!(patient.by_label::<Shelf>("top").await.unwrap().unwrap().id, Id::of(1));
    patient.close().await.unwrap();
}

fn top_shelf() -> Doc<Shelf> {
    Doc::new(Shelf { id: Id::of(1), name: "top".into() })
}
