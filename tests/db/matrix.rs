//! Every kind of write, through every stage.

use std::sync::{Arc, Mutex};

use tyr::Error;
use tyr::bson::Bson;
use tyr::event::{EventKind, When};
use tyr::jobs::{Job, Jobs};
use tyr::prelude::*;

use crate::model::Org;

#[derive(Embedded)]
struct Noted;

impl Job for Noted {
    const NAME: &str = "noted";
}

macro_rules! matrix {
    ($name:ident, $format:literal, $is_atomic:literal $(, $trash:ident, $tenant:ident, $foreign_key:ident, $encrypted:ident)?) => {
        #[tokio::test]
        async fn $name() {
            #[derive(Collection, Clone, Debug)]
            #[tyr(key = i32, timestamps, historical = $format, shard_key(region), unregistered $(, $trash)?)]
            #[tyr(computed(size: i64, get = |orgs| orgs.len() as i64, db))]
            struct Thing {
                id: Id<Thing>,
                $(#[tyr($tenant)])?
                region: String,
                #[tyr(default, lowercase, trim $(, $encrypted)?)]
                code: String,
                #[tyr(historical, denormal(name), length = ..=2 $(, $foreign_key)?)]
                orgs: Vec<Link<Org>>,
                #[tyr(default)]
                seen: bool,
                #[tyr(version)]
                version: i64,
            }
            fn thing(id: i32, orgs: &[i32]) -> Thing {
                Thing { id: Id::of(id), region: "eu".into(), code: " AB ".into(), orgs: orgs.iter().map(|id| Link::to(*id)).collect(), seen: false, version: 0 }
            }
            /// Makes `[1, ..added]` the links of a thing, whose id it returns. Thing 1 has `[1]`.
            async fn write(db: &Db, kind: &str, added: &[i32]) -> tyr::Result<i32> {
                let (t, all) = (Thing::path(), [&[1], added].concat());
                let push = t.orgs().push_all(added.iter().copied());
                match kind {
                    "insert" => db.insert(thing(2, &all)).await.map(|_| 2),
                    "insert_many" => db.insert_many([thing(2, &all), thing(3, &all)]).await.map(|_| 3),
                    "upsert_new" => db.upsert(t.id().eq(2) & t.region().eq("eu"), t.orgs().push_all(all) & t.code().set("Ab ")).await.map(|_| 2),
                    "replace_new" => db.replace_or_insert(thing(2, &all)).await.map(|_| 2),
                    "replace" => db.replace(thing(1, &all)).await.map(|_| 1),
                    "save" => {
                        let mut doc = db.by_id::<Thing>(1).await?.unwrap();
                        doc.orgs = thing(1, &all).orgs;
                        db.save(&mut doc).await.map(|()| 1)
                    }
                    "save_record" => {
                        let mut record = db.records(Thing::info()).one().await?.unwrap();
                        record.set("orgs", all)?;
                        db.save_record(&mut record).await.map(|()| 1)
                    }
                    "push" => db.update::<Thing>(1, push).await.map(|_| 1),
                    "update_many" => db.update_many(t.id().lt(9), push).await.map(|_| 1),
                    "upsert" => db.upsert(t.id().eq(1), push).await.map(|_| 1),
                    "find_and_update" => db.find_and_update(t.id().eq(1), push).await.map(|_| 1),
                    "transaction" => db.transaction(async |tx| tx.update::<Thing>(1, push.clone()).await).await.map(|_| 1),
                    other => panic!("no write is called {other}"),
                }
            }
            let raw = open!(Thing);
            let (db, is_scoped) = (raw.for_tenant("eu").with_master_key([7; 96]), Thing::info().has_soft_delete());
            raw.seed::<Org>([doc! { "_id": 1, "name": "A" }, doc! { "_id": 2, "name": "B" }]).await;
            let heard = Arc::new(Mutex::new(Vec::new()));
            for on in [On::change().both(), On::remove().both()] {
                let heard = Arc::clone(&heard);
                db.on(on, move |event: Event<Thing>| {
                    heard.lock().unwrap().push((event.kind(), event.when()));
                    async move {
                        event.documents().await?.iter_mut().for_each(|thing| thing.seen = thing.orgs.len() != 1);
                        Ok(())
                    }
                });
            }
            let noted = raw.database.collection::<tyr::bson::Document>("tyrJob");
            for on in [On::change().atomic(), On::remove().atomic()].into_iter().filter(|_| $is_atomic) {
                db.on(on, async |event: Event<Thing>| event.db().enqueue(Noted).await.map(drop));
            }
            let assert_noted = async |count: u64| assert_eq!(noted.count_documents(doc! {}).await.unwrap(), count * u64::from($is_atomic));
            let reset = async || {
                for name in ["thing", "thing_history"] {
                    raw.database.collection::<()>(name).delete_many(doc! {}).await.unwrap();
                }
                db.insert(thing(1, &[1])).without_timestamps().await.unwrap();
                noted.delete_many(doc! {}).await.unwrap();
                raw.sent();
                heard.lock().unwrap().clear();
            };
            let assert_sharded = |kind: &str| {
                for command in raw.sent().iter().filter(|command| command.get_str("update").or(command.get_str("delete")).ok() == Some("thing")) {
                    let statement = &command.get_array("updates").or(command.get_array("deletes")).unwrap()[0];
                    assert!(statement.as_document().unwrap().get_document("q").unwrap().to_string().contains("region"), "{kind}");
                }
            };
            let inserts = ["insert", "insert_many", "upsert_new", "replace_new"];
            let updates = ["replace", "save", "save_record", "push", "update_many", "upsert", "find_and_update", "transaction"];
            for kind in inserts.into_iter().chain(updates) {
                reset().await;
                let before = raw.stored::<Thing>().await;
                assert!(matches!(write(&db, kind, &[2, 2]).await, Err(Error::Invalid(_))), "{kind}");
                assert!(matches!(write(&db.as_anonymous(), kind, &[2]).await, Err(Error::Forbidden(_))), "{kind}");
                if is_scoped {
                    assert!(matches!(write(&db, kind, &[3]).await, Err(Error::Invalid(_))), "{kind}");
                    assert!(matches!(write(&raw, kind, &[2]).await, Err(Error::NoTenant { .. })), "{kind}");
                }
                assert_eq!(raw.stored::<Thing>().await, before, "{kind}");
                heard.lock().unwrap().clear();

                let id = write(&db, kind, &[2]).await.unwrap();
                assert_sharded(kind);
                assert_noted(1).await;
                let event = if id == 1 { EventKind::Update } else { EventKind::Insert };
                assert_eq!(*heard.lock().unwrap(), [(event, When::Pre), (event, When::Post)], "{kind}");
                let stored = raw.stored::<Thing>().await.pop().unwrap();
                assert_eq!(stored.get_str("code").is_err(), is_scoped, "{kind}");
                let stored = db.decrypt_values(stored.into()).await.unwrap().as_document().unwrap().clone();
                let copies = Bson::from(vec![doc! { "_id": 1, "name": "A" }, doc! { "_id": 2, "name": "B" }]);
                for (key, value) in doc! { "_id": id, "code": "ab", "seen": true, "size": 2_i64, "orgs_": copies, "version": i64::from(id == 1) } {
                    assert_eq!(stored.get(&key), Some(&value), "{key} after {kind}");
                }
                assert!(stored.contains_key("updatedAt"), "{kind}");
                let lengths: Vec<_> = db.revisions::<Thing>(id).await.unwrap().iter().map(|one| one.value().unwrap().orgs.len()).collect();
                assert_eq!(lengths, if id == 1 { vec![1, 2] } else { vec![2] }, "{kind}");
            }

            reset().await;
            let crowd = |write: fn(Db, i32) -> tyr::action::BoxFuture<'static, ()>| {
                futures_util::future::try_join_all((10..74).map(|id| tokio::spawn(write(db.clone(), id))))
            };
            let inserted = crowd(|db, id| Box::pin(async move { db.insert(thing(id, &[1])).await.map(drop) })).await;
            let pushed = crowd(|db, id| Box::pin(async move { db.update::<Thing>(id, Thing::path().orgs().push(2)).await.map(drop) })).await;
            inserted.unwrap().into_iter().chain(pushed.unwrap()).for_each(Result::unwrap);
            assert_eq!(heard.lock().unwrap().len(), 4 * 64);
            assert_noted(2 * 64).await;
            for stored in &raw.stored::<Thing>().await[1..] {
                assert_eq!((stored.get_array("orgs_").unwrap().len(), stored.get_bool("seen").unwrap(), stored.get_i64("version").unwrap()), (2, true, 1));
                assert_eq!(db.revisions::<Thing>(stored.get_i32("_id").unwrap()).await.unwrap().len(), 2);
            }

            reset().await;
            db.update::<Thing>(1, Thing::path().orgs().pull(1)).await.unwrap();
            let stored = raw.stored::<Thing>().await.remove(0);
            assert_eq!((stored.get_array("orgs_").unwrap().len(), stored.get_bool("seen").unwrap(), stored.get_i64("size").unwrap()), (0, true, 0));
            assert_eq!(db.revisions::<Thing>(1).await.unwrap().len(), 2);
            for kind in ["remove", "remove_many", "find_and_remove"] {
                reset().await;
                let filter = Thing::path().id().eq(1);
                match kind {
                    "remove" => db.remove::<Thing>(1).await.map(drop),
                    "remove_many" => db.remove_many(filter).await.map(drop),
                    _ => db.find_and_remove(filter).await.map(drop),
                }
                .unwrap();
                assert_sharded(kind);
                assert_noted(1).await;
                assert_eq!(*heard.lock().unwrap(), [(EventKind::Remove, When::Pre), (EventKind::Remove, When::Post)], "{kind}");
                assert_eq!(db.revisions::<Thing>(1).await.unwrap().len(), if $format == "patch" && !is_scoped { 0 } else { 2 }, "{kind}");
                if is_scoped {
                    assert!(db.restore::<Thing>(1).await.unwrap() && db.purge::<Thing>(1).await.unwrap(), "{kind}");
                    assert_sharded(kind);
                    assert_noted(3).await;
                    let later = Vec::from_iter(heard.lock().unwrap()[2..].iter().map(|(kind, _)| *kind));
                    assert_eq!(later, [EventKind::Update, EventKind::Update, EventKind::Remove, EventKind::Remove]);
                    assert_eq!(raw.stored::<Thing>().await, []);
                }
            }
        }
    };
}

matrix!(every_write_passes_every_stage_with_patches, "patch", false);
matrix!(every_write_passes_every_stage_with_rows, "document", false);
matrix!(every_write_passes_every_stage_with_atomic_handlers, "document", true);
matrix!(
    every_write_passes_every_scope_with_patches,
    "patch",
    false,
    soft_delete,
    tenant,
    foreign_key,
    encrypted
);
matrix!(
    every_write_passes_every_scope_with_rows,
    "document",
    true,
    soft_delete,
    tenant,
    foreign_key,
    encrypted
);
