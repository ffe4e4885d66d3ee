//! Handlers and signals.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tyr::Error;
use tyr::event::{Audience, Signal};
use tyr::prelude::*;

use crate::model::*;
use crate::support::assert_fails;

type Log = Arc<Mutex<Vec<String>>>;

/// Adds a handler that writes down `name`, and the users' names if it `looks`.
fn listen(db: &Db, log: &Log, on: On, name: &'static str, looks: bool) -> tyr::event::HandlerId {
    let log = Arc::clone(log);
    db.on(on, move |event: Event<User>| {
        let log = Arc::clone(&log);
        async move {
            let mut line = name.to_owned();
            if looks {
                event.documents().await?.iter().for_each(|user| line += &format!(" {}", user.name));
            }
            log.lock().unwrap().push(line);
            Ok(())
        }
    })
}

fn take(log: &Log) -> Vec<String> {
    std::mem::take(&mut log.lock().unwrap())
}

#[tokio::test]
async fn handlers_run_in_order_and_can_be_removed() {
    let (db, log) = (open!(User), Log::default());
    let last = listen(&db, &log, On::change(), "last", false);
    listen(&db, &log, On::insert().both().order(2), "both", false);
    listen(&db, &log, On::insert().order(1), "first", false);
    db.insert(user(1, "a")).await.unwrap();
    assert_eq!(take(&log), ["first", "both", "last", "both"]);
    assert!(db.off(last) && !db.off(last));
    db.update::<User>(1, User::path().age().set(1)).await.unwrap();
    assert!(take(&log).is_empty());
}

#[tokio::test]
async fn documents_are_read_only_when_asked_for_and_then_once() {
    let (db, log, u) = (open!(User), Log::default(), User::path());
    db.insert_many([user(1, "a"), user(2, "b")]).await.unwrap();
    listen(&db, &log, On::update().both(), "blind", false);
    db.sent();
    db.update_many(u.id().gt(0), u.name().set("c")).await.unwrap();
    assert_eq!((db.sent_names(), take(&log).len()), (vec!["update user".into()], 2));

    let post = [1, 2].map(|_| listen(&db, &log, On::update().post(), "post", true));
    db.update_many(u.id().gt(0), u.name().set("d")).await.unwrap();
    assert_eq!(db.sent_names(), ["update user", "find user"]);
    assert_eq!(take(&log)[2..], ["post d d", "post d d"]);
    db.update_many(u.name().eq("d") & u.id().eq(1), u.name().set("e")).await.unwrap();
    assert_eq!(take(&log)[2..], ["post e", "post e"]);

    post.into_iter().for_each(|id| _ = db.off(id));
    _ = [1, 2].map(|_| listen(&db, &log, On::update(), "pre", true));
    db.sent();
    db.update::<User>(2, u.name().set("f")).await.unwrap();
    assert_eq!(db.sent_names(), ["find user", "update user"]);
    assert_eq!(take(&log), ["blind", "pre f", "pre f", "blind"]);
}

#[tokio::test]
async fn a_pre_handler_can_cancel_or_fail_and_sees_the_call() {
    let (db, u) = (open!(User), User::path());
    let before = db.insert(user(1, "a")).await.unwrap();
    db.on(On::update(), |event: Event<User>| async move {
        assert_eq!(event.filter().unwrap().to_document()?, doc! { "_id": { "$eq": 1 } });
        assert_eq!(event.update().unwrap().to_document()?, Some(doc! { "$set": { "age": 1 } }));
        match event.options().comment() {
            Some("user") => return Err(Error::user("no")),
            Some("security") => return Err(Error::forbidden("no")),
            Some(_) => return Err(Error::application("no")),
            None => event.cancel(),
        }
        Ok(())
    });
    let update = || db.update::<User>(1, u.age().set(1));
    assert!(matches!(update().await, Err(Error::Cancelled { .. })));
    assert!(matches!(update().comment("user").await, Err(Error::User(_))));
    assert!(matches!(update().comment("security").await, Err(Error::Forbidden(_))));
    assert!(matches!(update().comment("other").await, Err(Error::Application(_))));
    assert_eq!(db.by_id::<User>(1).await.unwrap(), Some(before));
}

#[tokio::test]
async fn a_failed_post_handler_leaves_the_document_saved() {
    let db = open!(User);
    let mut ada = db.insert(user(1, "a")).await.unwrap();
    db.on(On::update().post().with_originals(), |event: Event<User>| async move {
        Err(Error::application(format!(
            "was {}",
            event.originals().await?[0].as_ref().unwrap().name
        )))
    });
    ada.name = "b".into();
    assert_eq!(
        db.save(&mut ada).await.unwrap_err().to_string(),
        "was a (after the write was committed)"
    );
    assert!(ada.changed_paths().unwrap().is_empty());
    assert!(
        db.update(&ada, User::path().name().set("c"))
            .await
            .unwrap_err()
            .to_string()
            .starts_with("was b")
    );
}

#[tokio::test]
async fn find_handlers_run_after_population_and_their_edits_are_not_saved() {
    let db = open!(User);
    db.insert_many([User { manager: Some(Link::to(2)), ..user(1, "a") }, user(2, "b")])
        .await
        .unwrap();
    db.on(On::find(), |event: Event<User>| async move {
        for user in event.documents().await?.iter_mut() {
            let manager = user
                .manager
                .as_ref()
                .and_then(|link| link.get().ok())
                .map(|manager| manager.name.clone());
            user.name = format!("{}({})", user.name, manager.unwrap_or_default());
        }
        Ok(())
    });
    let mut found = db.by_id::<User>(1).populate(User::path().manager()).await.unwrap().unwrap();
    assert_eq!(found.name, "a(b())");
    assert_eq!(db.by_uid("us02").await.unwrap().unwrap().label_text().unwrap(), "b()");
    found.age = Some(1);
    db.sent();
    db.save(&mut found).await.unwrap();
    assert_eq!(db.sent_update(), doc! { "$set": { "age": 1 } });
}

#[tokio::test]
async fn a_collection_can_require_handlers_of_those_that_link_to_it() {
    #[derive(Collection)]
    #[tyr(requires_handler = (On::remove(), "files must not outlive their folder"))]
    struct Folder {
        id: Id<Folder>,
    }
    #[derive(Collection)]
    #[tyr(unregistered)]
    struct Careless {
        id: Id<Careless>,
        folder: Link<Folder>,
    }
    #[derive(Collection)]
    #[tyr(on = (On::remove().post(), remove_files))]
    struct File {
        id: Id<File>,
        folder: Link<Folder>,
    }
    async fn remove_files(event: Event<Folder>) -> tyr::Result<()> {
        let filter = File::path().folder().is_in(event.documents().await?.iter());
        event.db().remove_many(filter).await.map(drop)
    }
    let error = Schema::builder().with::<Careless>().build().unwrap_err();
    assert!(error.to_string().contains("must not outlive"), "{error}");
    let db = open!(File);
    let folder = db.insert(Folder { id: Id::new() }).await.unwrap();
    db.insert(File { id: Id::new(), folder: Link::to(&folder) }).await.unwrap();
    db.remove(&folder).await.unwrap();
    assert!(db.stored::<File>().await.is_empty());
}

#[derive(Embedded)]
struct Ping(String);

impl Signal for Ping {
    const NAME: &str = "ping";
}

fn hear(db: &Db) -> tokio::sync::mpsc::UnboundedReceiver<String> {
    let (sender, receiver) = tokio::sync::mpsc::unbounded_channel();
    db.on(On::signal::<Ping>(), move |event: Event<User>| {
        let heard = event.signal::<Ping>().map(|Ping(text)| _ = sender.send(text));
        async { heard }
    });
    receiver
}

async fn next(heard: &mut tokio::sync::mpsc::UnboundedReceiver<String>) -> String {
    tokio::time::timeout(Duration::from_secs(60), heard.recv()).await.unwrap().unwrap()
}

/// The test runs itself a second time, as the other process.
#[tokio::test(flavor = "multi_thread")]
async fn a_signal_reaches_another_process() {
    if let Ok(name) = std::env::var("TYR_TEST_PEER_OF") {
        let schema = Schema::builder().with::<User>().build().unwrap();
        let db = Db::connect(crate::support::uri()).database(name).schema(schema).await.unwrap();
        let (mut heard, instance) = (hear(&db), db.join_cluster().await.unwrap());
        println!("\npeer {}", instance.id());
        let both = format!("{} {}", next(&mut heard).await, next(&mut heard).await);
        db.fire::<User>(Ping(both), Audience::All).await.unwrap();
        return instance.leave().await.unwrap();
    }
    let db = open!(User);
    let (mut heard, instance) = (hear(&db), db.join_cluster().await.unwrap());
    let mut peer = Command::new(std::env::current_exe().unwrap())
        .args(["--exact", "events::a_signal_reaches_another_process", "--nocapture"])
        .envs([("TYR_MONGO_URI", crate::support::uri()), ("TYR_TEST_PEER_OF", db.database.name())])
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let mut lines = BufReader::new(peer.stdout.take().unwrap()).lines();
    let id = lines.find_map(|line| Some(line.unwrap().strip_prefix("peer ")?.to_owned())).unwrap();
    assert_eq!(db.instances().await.unwrap().len(), 2);
    for (text, audience) in
        [("here", Audience::Here), ("named", Audience::Instance(id)), ("all", Audience::All)]
    {
        db.fire::<User>(Ping(text.into()), audience).await.unwrap();
    }
    for expected in ["here", "all", "named all"] {
        assert_eq!(next(&mut heard).await, expected);
    }
    assert!(peer.wait().unwrap().success());
    assert_eq!(db.instances().await.unwrap(), [instance.id()]);
    assert_fails(
        db.fire::<User>(Ping("lost".into()), Audience::Instance("gone".into())).await,
        "no instance `gone`",
    );
}
