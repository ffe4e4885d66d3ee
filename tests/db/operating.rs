//! What a deployment relies on: options, health, spans, the handshake and an orderly end.

use std::collections::BTreeMap;
use std::fmt::Debug;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures_util::{FutureExt, poll};
use tokio::sync::Semaphore;
use tracing::span::{Attributes, Id as SpanId, Record};
use tyr::bson::{Document, doc};
use tyr::migrate::{Migration, Step};
use tyr::mongodb::options::{Acknowledgment, ReadConcern, WriteConcern};
use tyr::prelude::*;
use tyr::{Delta, Error, Schema};

use crate::support::{TestDb, strict_api, uri};

#[derive(Collection, Debug, Clone)]
#[tyr(key = i32, unregistered, db_name = "parcels", historical = "patch")]
struct Parcel {
    id: Id<Parcel>,
    #[tyr(historical, range = 0..)]
    weight: i32,
}

#[derive(Collection, Debug)]
#[tyr(key = i32, unregistered)]
struct Receipt {
    id: Id<Receipt>,
}

fn parcel(id: i32) -> Parcel {
    Parcel { id: Id::of(id), weight: 1 }
}

fn schema() -> tyr::schema::SchemaBuilder {
    Schema::builder().with::<Parcel>().with::<Receipt>()
}

#[tokio::test]
async fn edited_options_reach_the_server_with_the_name_of_tyr() {
    let name = format!("edited_{}", ObjectId::new());
    let (opening, app_name) = (Db::connect(uri()).database(&name), name.clone());
    let opening = opening.client_options(|options| options.app_name = Some(app_name));
    let db = opening.schema(schema().build().unwrap()).await.unwrap();
    db.ping().await.unwrap();
    let admin = db.driver_database().unwrap().client().database("admin");
    let own = doc! { "$match": { "appName": name, "command.aggregate": 1 } };
    let mut found =
        admin.aggregate([doc! { "$currentOp": { "localOps": true } }, own]).await.unwrap();
    assert!(found.advance().await.unwrap());
    let operation: Document = found.deserialize_current().unwrap();
    let driver = operation.get_document("clientMetadata").unwrap().get_document("driver").unwrap();
    assert_eq!(driver.get_str("name").unwrap(), "mongo-rust-driver|tyr");
}

#[tokio::test(flavor = "multi_thread")]
async fn closing_waits_for_dropped_writes_transactions_and_what_their_handlers_write() {
    let witness = TestDb::open(schema()).await;
    let opening = Db::connect(uri()).database(witness.database.name());
    let db = opening.schema(schema().build().unwrap()).await.unwrap();
    let (begun, go_on) = (Arc::new(Semaphore::new(0)), Arc::new(Semaphore::new(0)));
    let captured = (db.clone(), Arc::clone(&begun), Arc::clone(&go_on));
    db.on(On::insert().post(), move |event: Event<Parcel>| {
        let (db, begun, go_on) = captured.clone();
        async move {
            assert!(matches!(db.close().await, Err(Error::Query(_))));
            begun.add_permits(1);
            drop(go_on.acquire().await);
            let id = *event.documents().await?[0].id.key();
            db.insert(Receipt { id: Id::of(id) }).await.map(drop)
        }
    });
    let mut live =
        db.find::<Receipt>().filter(Receipt::path().id().eq(0)).subscribe().await.unwrap();
    let dropped = tokio::spawn(db.insert(parcel(1)).into_future());
    let (own, signals) = (db.clone(), (Arc::clone(&begun), Arc::clone(&go_on)));
    let transaction = tokio::spawn(async move {
        own.transaction(async |tx| {
            signals.0.add_permits(1);
            drop(signals.1.acquire().await);
            tx.insert(parcel(2)).await
        })
        .await
    });
    drop(begun.acquire_many(2).await);
    dropped.abort();

    assert!(matches!(db.as_anonymous().close().await, Err(Error::Forbidden(_))));
    let hasty = db.with_deadline(Duration::from_millis(100));
    assert!(matches!(
        hasty.close().await,
        Err(Error::DeadlineExceeded { may_be_stored: true, .. })
    ));
    assert!(matches!(db.insert(parcel(3)).await, Err(Error::Closed)));
    assert!(matches!(db.transaction(async |_| Ok(())).await, Err(Error::Closed)));
    assert!(matches!(db.ping().await, Err(Error::Closed)));
    assert_eq!(db.find::<Parcel>().count().await.unwrap(), 1);
    let mut closing = Box::pin(db.close());
    assert!(poll!(&mut closing).is_pending());
    go_on.add_permits(2);
    closing.await.unwrap();

    assert_eq!(witness.stored::<Receipt>().await, [doc! { "_id": 1 }, doc! { "_id": 2 }]);
    transaction.await.unwrap().unwrap();
    assert!(matches!(db.by_id::<Parcel>(1).await, Err(Error::Closed)));
    assert!(matches!(live.changes.try_next().await, Err(Error::Closed)));
    db.close().await.unwrap();
}

#[tokio::test]
async fn closing_leaves_the_applications_own_client_open() {
    let db = TestDb::open(schema()).await;
    let other = Db::with_schema(db.driver_database().unwrap().clone(), db.schema().clone());
    other.close().await.unwrap();
    db.insert(parcel(1)).await.unwrap();
    assert!(matches!(other.find::<Parcel>().await, Err(Error::Closed)));
}

type Fields = BTreeMap<&'static str, String>;

/// Keeps the name and the fields of every span.
#[derive(Clone, Default)]
struct Spans(Arc<Mutex<Vec<Fields>>>);

impl tracing::Subscriber for Spans {
    fn enabled(&self, _: &tracing::Metadata<'_>) -> bool {
        true
    }

    fn new_span(&self, span: &Attributes<'_>) -> SpanId {
        let mut all = self.0.lock().unwrap();
        all.push(Fields::from([("name", span.metadata().name().to_owned())]));
        let id = SpanId::from_u64(all.len() as u64);
        drop(all);
        self.record(&id, &Record::new(span.values()));
        id
    }

    fn record(&self, id: &SpanId, values: &Record<'_>) {
        let fields = &mut self.0.lock().unwrap()[id.into_u64() as usize - 1];
        values.record(&mut |field: &tracing::field::Field, value: &dyn Debug| {
            fields.insert(field.name(), format!("{value:?}").trim_matches('"').to_owned());
        });
    }

    fn record_follows_from(&self, _: &SpanId, _: &SpanId) {}
    fn event(&self, _: &tracing::Event<'_>) {}
    fn enter(&self, _: &SpanId) {}
    fn exit(&self, _: &SpanId) {}
}

#[tokio::test]
async fn spans_have_the_outcome_and_the_names_of_open_telemetry() {
    let (db, spans) = (TestDb::open(schema()).await, Spans::default());
    // With one subscriber alone, another thread's first use of a span would switch it off for all.
    let _second = tracing::Dispatch::new(Spans::default());
    let _guard = tracing::subscriber::set_default(spans.clone());
    db.insert(parcel(77)).await.unwrap();
    db.transaction(async |tx| tx.by_id::<Parcel>(77).await).await.unwrap();
    db.transaction(async |tx| tx.insert(parcel(77)).await).await.unwrap_err();
    db.find::<Parcel>().filter(Filter::raw(doc! { "weight": { "$wrong": 77 } })).await.unwrap_err();
    assert!(db.find::<Parcel>().count().now_or_never().is_none());

    let spans = spans.0.lock().unwrap();
    let told = ["name", "db.operation.name", "db.collection.name", "outcome", "error.type"];
    let told = [&told[..], &["db.response.status_code", "otel.status_code", "attempts"]].concat();
    let line =
        |span: &Fields| Vec::from_iter(told.iter().filter_map(|name| span.get(name).cloned()));
    assert_eq!(
        Vec::from_iter(spans.iter().map(|span| line(span).join(" "))),
        [
            "tyr.write insert parcels ok",
            "tyr.transaction transaction ok 1",
            "tyr.read find_one parcels ok",
            "tyr.transaction transaction error DuplicateKey ERROR 1",
            "tyr.write insert parcels error DuplicateKey ERROR",
            "tyr.read find parcels error Driver 2 ERROR",
            "tyr.read count parcels cancelled",
        ]
    );
    for span in spans.iter() {
        let constant = ["db.system.name", "db.namespace", "otel.kind"].map(|name| &*span[name]);
        assert_eq!(constant, ["mongodb", db.database.name(), "client"]);
    }
}

#[tokio::test]
async fn the_strict_stable_api_has_all_that_the_library_sends() {
    let db = TestDb::open_with(schema(), |options| options.server_api = Some(strict_api())).await;
    db.sync_indexes().await.unwrap();
    db.insert_many((0..200).map(parcel)).await.unwrap();
    let (p, instance) = (Parcel::path(), db.join_cluster().await.unwrap());
    assert_eq!(db.instances().await.unwrap(), [instance.id()]);

    let mut live = db.find::<Parcel>().filter(p.id().eq(1)).subscribe().await.unwrap();
    db.update(1, p.weight().inc(1)).await.unwrap();
    let Some(Delta::Changed(changed)) = live.changes.try_next().await.unwrap() else { panic!() };
    assert_eq!(changed.stored().unwrap(), &*tyr::bson::rawdoc! { "_id": 1, "weight": 2 });
    db.update(1, p.weight().set_from(|one| one.weight() * 2)).await.unwrap();
    db.replace(parcel(2)).await.unwrap();
    assert_eq!(db.find::<Parcel>().pipeline().await.unwrap().len(), 200);

    let migration = Migration::new("mass").step(Step::rename("parcels", "weight", "mass"));
    db.migrate(&[migration]).await.unwrap();
    assert!(db.stored::<Parcel>().await.iter().all(|parcel| parcel.contains_key("mass")));
}

#[tokio::test]
async fn the_librarys_own_rows_are_read_as_last_written() {
    let db = TestDb::open_with(schema(), |options| {
        options.read_concern = Some(ReadConcern::majority());
        options.write_concern = Some(WriteConcern::builder().w(Acknowledgment::Nodes(1)).build());
    })
    .await;
    db.seed::<Receipt>([doc! { "_id": 1 }, doc! { "_id": 2 }]).await;
    assert!(db.find::<Receipt>().page_after(None, 1).await.unwrap().next.is_some());
    let reads =
        db.sent().into_iter().filter(|command| command.get_str("find").ok() == Some("tyrSecret"));
    let concerns =
        Vec::from_iter(reads.map(|read| read.get_document("readConcern").unwrap().clone()));
    assert_eq!(concerns, [doc! { "level": "local" }, doc! { "level": "local" }]);
}
