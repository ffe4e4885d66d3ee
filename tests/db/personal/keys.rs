//! Changing keys, encrypting what is stored already, and sharing the data with another driver.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use tyr::migrate::{Migration, Snapshot, Step};

use super::encryption::{Client, client};
use super::*;

#[tokio::test(flavor = "multi_thread")]
async fn both_keys_rotate_while_another_process_reads_and_writes() {
    let (raw, is_over) = (open!(Client), Arc::new(AtomicBool::new(false)));
    let (db, other) = (
        raw.with_master_key(KEY),
        reopened(&raw, Schema::builder().with::<Client>()).with_master_key(KEY),
    );
    db.sync_indexes().await.unwrap();
    db.insert_many((1..=50).map(client)).await.unwrap();
    db.update_all(Client::path().iban().set("SECRET later")).await.unwrap();
    let key_of = |row: &Document| {
        row.get("tax_id").and_then(|value| {
            if let Bson::Binary(one) = value { Some(one.bytes[1..17].to_vec()) } else { None }
        })
    };
    let old = key_of(&raw.stored::<Client>().await[0]).unwrap();
    let running = Arc::clone(&is_over);
    let application = tokio::spawn(async move {
        for round in (0..).take_while(|_| !running.load(Ordering::Relaxed)) {
            let (id, c) = (1 + round % 50, Client::path());
            assert_eq!(
                other
                    .find()
                    .filter(c.tax_id().eq(format!("SECRET tax {id}")))
                    .count()
                    .await
                    .unwrap(),
                1
            );
            assert!(matches!(
                other.insert(Client { id: Id::of(999), ..client(id) }).await,
                Err(Error::DuplicateKey { .. })
            ));
            other.update::<Client>(id, c.balance().inc(1)).await.unwrap();
        }
    });
    db.rotate_data_key().await.unwrap();
    let renewed = raw.with_master_key([9; 96]);
    assert_eq!(renewed.with_other_master_key(KEY).rotate_master_key().await.unwrap(), 2);
    is_over.store(true, Ordering::Relaxed);
    application.await.unwrap();

    let stored = raw.stored_bytes::<Client>().await;
    assert!(stored.iter().all(|row| row.as_bytes().windows(16).all(|some| some != old)));
    assert_eq!(
        renewed.revisions::<Client>(7).await.unwrap()[0].value().unwrap().iban,
        client(7).iban
    );
    assert!(matches!(
        cause(raw.with_master_key(KEY).find::<Client>().await),
        EncryptionError::WrongMasterKey(_)
    ));
    assert_unmarked(&raw).await;
}

macro_rules! accounts {
    ($module:ident, $format:literal $(, $encrypted:ident)?) => {
        mod $module {
            use tyr::prelude::*;

            #[derive(Embedded, Debug, PartialEq)]
            pub struct Holder {
                $(#[tyr($encrypted)])?
                pub name: String,
            }

            #[derive(Collection, Debug, PartialEq)]
            #[tyr(key = i32, historical = $format, unregistered)]
            pub struct Account {
                pub id: Id<Account>,
                #[tyr(historical $(, $encrypted = "searchable")?)]
                pub iban: String,
                #[tyr(historical $(, $encrypted)?)]
                pub notes: Vec<String>,
                #[tyr(historical)]
                pub holders: Vec<Holder>,
            }
        }
    };
}

macro_rules! encrypting {
    ($test:ident, $plain:ident, $sealed:ident, $format:literal) => {
        accounts!($plain, $format);
        accounts!($sealed, $format, encrypted);

        #[tokio::test]
        async fn $test() {
            let (raw, a) = (open!($plain::Account), $plain::Account::path());
            let holder = |name: &str| $plain::Holder { name: name.into() };
            for id in [1, 2] {
                let (iban, notes) = (format!("SECRET {id}"), vec!["SECRET a".into()]);
                raw.insert($plain::Account {
                    id: Id::of(id),
                    iban,
                    notes,
                    holders: vec![holder("SECRET b")],
                })
                .await
                .unwrap();
            }
            raw.update_all(a.notes().push("SECRET c") & a.holders().each().name().set("SECRET d"))
                .await
                .unwrap();
            raw.update::<$plain::Account>(1, a.iban().set("SECRET e")).await.unwrap();
            raw.remove::<$plain::Account>(2).await.unwrap();
            let before = format!(
                "{:?}",
                Vec::from_iter(
                    raw.revisions::<$plain::Account>(1)
                        .await
                        .unwrap()
                        .iter()
                        .map(|one| one.value())
                )
            );

            let db =
                reopened(&raw, Schema::builder().with::<$sealed::Account>()).with_master_key(KEY);
            assert!(
                Snapshot::of(raw.schema())
                    .drift(&Snapshot::of(db.schema()))
                    .to_string()
                    .contains("Step::encrypt(\"account\")")
            );
            assert_eq!(cause(db.find::<$sealed::Account>().await), EncryptionError::NotEncrypted);
            let mut steps = vec![Migration::new("seal").step(Step::encrypt("account"))];
            db.migrate(&steps).await.unwrap();
            assert_eq!(marked(&raw).await, [""; 0]);
            assert_eq!(
                format!(
                    "{:?}",
                    Vec::from_iter(
                        db.revisions::<$sealed::Account>(1)
                            .await
                            .unwrap()
                            .iter()
                            .map(|one| one.value())
                    )
                ),
                before
            );

            steps.push(Migration::new("map").step(Step::map("account", |one| {
                Ok(_ = one.insert("iban", format!("{}!", one.get_str("iban")?)))
            })));
            db.migrate(&steps).await.unwrap();
            assert_eq!(marked(&raw).await, [""; 0]);
            assert_eq!(
                db.find()
                    .filter($sealed::Account::path().iban().eq("SECRET e!"))
                    .count()
                    .await
                    .unwrap(),
                1
            );

            steps.push(Migration::new("open").step(Step::encrypt("account")));
            raw.with_master_key(KEY).migrate(&steps).await.unwrap();
            assert_eq!(
                raw.revisions::<$plain::Account>(1).await.unwrap()[0].value().unwrap().iban,
                "SECRET 1!"
            );
        }
    };
}

encrypting!(a_step_encrypts_documents_and_their_patches, plain_patches, sealed_patches, "patch");
encrypting!(a_step_encrypts_documents_and_their_rows, plain_rows, sealed_rows, "document");

#[tokio::test]
#[ignore = "needs the Python that `.ci/pymongo` installs"]
async fn pymongo_reads_what_tyr_wrote_and_the_reverse() {
    let raw = open!(Client);
    let db = raw.with_master_key(KEY);
    db.insert(client(1)).await.unwrap();
    let mut python = std::process::Command::new(
        std::env::var("TYR_PYTHON").expect("`TYR_PYTHON` names no interpreter"),
    );
    let output = python
        .args(["tests/interop/encryption.py", crate::support::uri(), raw.database.name()])
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let found =
        db.find().filter(Client::path().tax_id().eq("from Python")).one().await.unwrap().unwrap();
    assert_eq!(
        (found.iban.as_deref(), found.balance, &found.notes),
        (Some("under another key"), 12, &vec!["a".into(), "b".into()])
    );
}

#[tokio::test]
async fn a_batch_that_threads_decrypt_keeps_its_order_and_its_errors() {
    let raw = open!(Client);
    let (db, c) = (raw.with_master_key(KEY), Client::path());
    db.insert_many((1..=2100).map(client)).await.unwrap();
    let all = db.find::<Client>().sort(c.id().asc()).await.unwrap();
    assert!(all.iter().map(|one| one.iban.clone()).eq((1..=2100).map(|id| client(id).iban)));
    let spoilt = doc! { "$set": { "iban": "plain" } };
    raw.raw::<Client>().update_one(doc! { "_id": 2100 }, spoilt).await.unwrap();
    let failed = db.find::<Client>().await;
    assert!(
        matches!(failed, Err(Error::Encryption(error)) if *error.cause() == EncryptionError::NotEncrypted)
    );
}
