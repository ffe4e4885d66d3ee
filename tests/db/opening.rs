//! Opening a database, and what errors and traces reveal.

use std::fmt::{Debug, Write};
use std::sync::{Arc, Mutex};

use tracing::span::{Attributes, Id as SpanId, Record};
use tyr::prelude::*;

use crate::model::*;

fn schema() -> Schema {
    Schema::builder().with::<User>().build().unwrap()
}

#[tokio::test]
async fn a_server_that_does_not_answer_is_an_error_without_the_password() {
    let silent = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let address = silent.local_addr().unwrap();
    for uri in [
        format!("mongodb://me:hunter2@{address}/app?serverSelectionTimeoutMS=100"),
        format!("mongodb://me:hunter2/x@{address}/app"),
        format!("mongodb://me:hunter2@x@{address}/app"),
        format!("mongodb://me:hunter2%zz@{address}/app"),
        format!("mongo://me:hunter2@{address}/app"),
    ] {
        let error = Db::connect(&uri).schema(schema()).await.unwrap_err();
        assert!(!format!("{error} {error:?}").contains("hunter2"), "{error:?}");
    }
}

#[cfg(feature = "local")]
#[tokio::test]
async fn a_local_database_keeps_its_data() {
    let dir = tempfile::tempdir().unwrap();
    let db = Db::local(dir.path()).schema(schema()).await.unwrap();
    db.insert(user(1, "Ada")).await.unwrap();
    drop(db);
    let db = Db::local(dir.path()).schema(schema()).await.unwrap();
    assert_eq!(db.by_id::<User>(1).await.unwrap().unwrap().name, "Ada");
}

/// Writes down the name and fields of every span.
#[derive(Clone, Default)]
struct Recorder(Arc<Mutex<String>>);

impl tracing::Subscriber for Recorder {
    fn enabled(&self, _: &tracing::Metadata<'_>) -> bool {
        true
    }

    fn new_span(&self, span: &Attributes<'_>) -> SpanId {
        let mut log = self.0.lock().unwrap();
        log.push_str(span.metadata().name());
        span.record(&mut |_: &_, value: &dyn Debug| write!(log, " {value:?}").unwrap());
        log.push('\n');
        SpanId::from_u64(1)
    }

    fn record(&self, _: &SpanId, _: &Record<'_>) {}
    fn record_follows_from(&self, _: &SpanId, _: &SpanId) {}
    fn event(&self, _: &tracing::Event<'_>) {}
    fn enter(&self, _: &SpanId) {}
    fn exit(&self, _: &SpanId) {}
}

#[tokio::test]
async fn spans_name_the_operation_and_no_value() {
    let (db, recorder) = (open!(User), Recorder::default());
    // With one subscriber alone, another thread's first use of a span would switch it off for all.
    let _second = tracing::Dispatch::new(Recorder::default());
    let _guard = tracing::subscriber::set_default(recorder.clone());
    db.insert(user(1, "secret")).await.unwrap();
    db.find::<User>().filter(User::path().name().eq("secret")).await.unwrap();
    assert_eq!(
        *recorder.0.lock().unwrap(),
        "tyr.write \"insert\" \"user\"\ntyr.read \"find\" \"user\"\n"
    );
}

#[test]
fn tests_share_one_server_across_runtimes_and_have_a_database_each() {
    let open = || {
        tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(
            async {
                let db = Db::for_test().schema(Schema::builder().build().unwrap()).await.unwrap();
                let database = db.driver_database().unwrap();
                database.collection("only").insert_one(doc! { "_id": 1 }).await.unwrap();
                database
                    .run_command(doc! { "hello": 1 })
                    .await
                    .unwrap()
                    .get_str("me")
                    .unwrap()
                    .to_owned()
            },
        )
    };
    let mut servers =
        Vec::from([(); 4].map(|()| std::thread::spawn(open)).map(|one| one.join().unwrap()));
    servers.push(open());
    servers.dedup();
    assert_eq!(servers.len(), 1);
}
