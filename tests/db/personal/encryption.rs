//! No plain value reaches the server, by any way of writing or asking.

use std::collections::BTreeMap;

use tyr::aggregate::Compute;
use tyr::jobs::{Job, JobState, Jobs, Worker};
use tyr::{Delta, Invalid};

use super::*;

#[derive(Embedded, Clone, Debug, PartialEq, Default)]
pub struct Card {
    brand: String,
    #[tyr(encrypted = "searchable")]
    number: String,
}

#[derive(Embedded, Clone, Debug, PartialEq)]
#[tyr(tag = "kind")]
pub enum Proof {
    Passport {
        #[tyr(encrypted)]
        number: String,
    },
    Nothing,
}

#[derive(Embedded, Clone, Debug, PartialEq, Default)]
pub struct Extra {
    #[tyr(encrypted)]
    remark: Option<String>,
}

macro_rules! clients {
    ($module:ident, $format:literal) => {
        mod $module {
            use super::*;

            #[derive(Collection, Clone, Debug, PartialEq)]
            #[tyr(key = i32, historical = $format, unregistered, validate = Client::is_sound)]
            pub struct Client {
                pub id: Id<Client>,
                #[tyr(historical)]
                pub city: String,
                #[tyr(encrypted, historical, length = ..=30)]
                pub iban: Option<String>,
                #[tyr(encrypted = "searchable", unique)]
                pub tax_id: Option<String>,
                #[tyr(encrypted, range = 0.., historical)]
                pub balance: i64,
                #[tyr(encrypted, historical)]
                pub notes: Vec<String>,
                #[tyr(historical)]
                pub cards: Vec<Card>,
                pub wallets: BTreeMap<String, Card>,
                pub proof: Proof,
                #[tyr(flatten)]
                pub extra: Extra,
                pub friend: Option<Link<Client>>,
            }

            impl Client {
                fn is_sound(&self) -> Result<(), Invalid> {
                    if self.city == "nowhere" {
                        Err(Invalid::new("city", "is nowhere"))
                    } else {
                        Ok(())
                    }
                }
            }

            pub fn client(id: i32) -> Client {
                let secret = |what: &str| format!("SECRET {what} {id}");
                let card = Card { brand: "visa".into(), number: secret("card") };
                Client {
                    id: Id::of(id),
                    city: "Oslo".into(),
                    iban: Some(secret("iban")),
                    tax_id: Some(secret("tax")),
                    balance: 0,
                    notes: vec![secret("note")],
                    cards: vec![card.clone()],
                    wallets: [("main".into(), card)].into(),
                    proof: Proof::Passport { number: secret("passport") },
                    extra: Extra { remark: Some(secret("remark")) },
                    friend: Some(Link::to(1)),
                }
            }

            #[tokio::test(flavor = "multi_thread")]
            async fn every_write_stores_ciphertext_and_reads_back() {
                let (raw, c) = (open!(Client), Client::path());
                let db = raw.with_master_key(KEY);
                db.sync_indexes().await.unwrap();
                db.insert_many([1, 2].map(client)).comment("new").await.unwrap();
                let mut doc = db.by_id::<Client>(1).await.unwrap().unwrap();
                assert_eq!(*doc, client(1));
                let (mut other, then) = (doc.clone(), crate::support::pause().await);

                doc.cards[0].number = "SECRET new card".into();
                doc.notes.push("SECRET more".into());
                db.save(&mut doc).await.unwrap();
                other.wallets.get_mut("main").unwrap().brand = "amex".into();
                other.iban = Some("SECRET new iban".into());
                db.save(&mut other).await.unwrap();
                db.update::<Client>(
                    1,
                    c.cards().each().brand().set("club") & c.notes().push("SECRET last"),
                )
                .await
                .unwrap();
                db.update_one(
                    c.tax_id().eq("SECRET tax 1"),
                    c.city().set_from(|one| one.city().concat("!")),
                )
                .await
                .unwrap();
                db.update_all(c.extra().remark().set("SECRET all")).await.unwrap();
                db.upsert(c.tax_id().eq("SECRET tax 2"), c.iban().set("SECRET upserted"))
                    .await
                    .unwrap();
                assert_eq!(
                    db.upsert_many(c.tax_id(), [client(3), Client { balance: 5, ..client(2) }])
                        .await
                        .unwrap()
                        .inserted,
                    1
                );
                db.replace(Client { city: "Bergen".into(), ..client(3) }).await.unwrap();
                let found =
                    db.find_and_update(c.id().eq(3), c.balance().inc(2)).await.unwrap().unwrap();
                assert_eq!((found.balance, &found.iban), (2, &client(3).iban));
                assert!(matches!(
                    db.update::<Client>(3, c.balance().dec(9)).await,
                    Err(Error::Invalid(_))
                ));
                assert!(matches!(
                    db.insert(Client { id: Id::of(9), ..client(1) }).await,
                    Err(Error::DuplicateKey { .. })
                ));
                db.insert_many([4, 5].map(|id| Client { tax_id: None, ..client(id) }))
                    .await
                    .unwrap();
                assert_eq!(
                    db.find_and_remove(c.id().eq(5)).await.unwrap().unwrap().iban,
                    client(5).iban
                );

                let mut tasks = tokio::task::JoinSet::new();
                for id in 10..74 {
                    let db = db.clone();
                    tasks.spawn(async move {
                        db.insert(client(id)).await.unwrap();
                        db.update::<Client>(1, Client::path().balance().inc(1)).await.unwrap();
                        assert_eq!(
                            db.by_id::<Client>(id).await.unwrap().unwrap().iban,
                            client(id).iban
                        );
                    });
                }
                tasks.join_all().await;
                let mut now = db.by_id::<Client>(1).await.unwrap().unwrap();
                assert_eq!(
                    (now.balance, now.notes.len(), now.iban.as_deref()),
                    (64, 3, Some("SECRET new iban"))
                );
                assert_eq!(
                    (&*now.cards[0].number, &*now.wallets["main"].brand),
                    ("SECRET new card", "amex")
                );
                let past = db.by_id::<Client>(1).as_of(then).await.unwrap().unwrap();
                assert_eq!(
                    (&past.iban, &past.cards, &past.notes),
                    (&client(1).iban, &client(1).cards, &client(1).notes)
                );
                now.restore(&db.revisions::<Client>(1).await.unwrap()[0].value().unwrap()).unwrap();
                db.transaction(async |tx| tx.save(&mut now.clone()).await).await.unwrap();
                assert_eq!(db.by_id::<Client>(1).await.unwrap().unwrap().iban, client(1).iban);
                assert!(!is_marked(
                    format!("{:?}", db.revisions::<Client>(1).await.unwrap()).as_bytes()
                ));
                assert_eq!(db.check().await.unwrap(), []);
                assert_unmarked(&raw).await;
            }
        }
    };
}

clients!(with_patches, "patch");
clients!(with_rows, "document");
pub use with_patches::{Client, client};

#[tokio::test]
async fn a_searchable_field_is_found_and_any_other_question_is_an_error() {
    let (raw, c) = (open!(Client), Client::path());
    let db = raw.with_master_key(KEY).with_cursor_secret(KEY);
    db.sync_indexes().await.unwrap();
    db.insert_many([1, 2, 3].map(client)).await.unwrap();
    let counts = [
        (c.tax_id().eq("SECRET tax 1"), 1),
        (!c.tax_id().eq("SECRET tax 1"), 2),
        (c.tax_id().is_in(["SECRET tax 1", "SECRET tax 2", "SECRET tax 9"]), 2),
        (c.cards().any(|card| card.number().eq("SECRET card 2") & card.brand().eq("visa")), 1),
        (c.friend().tax_id().eq("SECRET tax 1"), 3),
        (c.iban().is_some(), 3),
    ];
    for (at, (filter, count)) in counts.into_iter().enumerate() {
        assert_eq!(db.find().filter(filter).count().await.unwrap(), count, "{at}");
    }
    let later =
        db.find::<Client>().pipeline().limit(9).filter(|one| one.tax_id().eq("SECRET tax 2"));
    assert_eq!(later.await.unwrap(), [client(2)]);
    assert_eq!(
        db.find().filter(c.tax_id().eq("SECRET tax 1")).explain().await.unwrap().documents_examined,
        1
    );
    let page = db.find::<Client>().populate(c.friend()).page_after(None, 2).await.unwrap();
    assert_eq!(page.items[1].friend.as_ref().unwrap().doc().unwrap().iban, client(1).iban);
    assert_eq!(db.find::<Client>().pipeline().await.unwrap()[2], client(3));

    let refused = [
        c.iban().eq("SECRET iban 1"),
        c.tax_id().starts_with("SECRET"),
        c.tax_id().gt("SECRET"),
        c.balance().gte(0),
        c.notes().contains("SECRET note 1"),
        c.city().eq(c.iban()),
        Filter::raw(doc! { "tax_id": "SECRET tax 1" }),
        Filter::raw(doc! { "$expr": { "$eq": ["$cards.number", "SECRET"] } }),
    ];
    for (at, filter) in refused.into_iter().enumerate() {
        assert!(matches!(db.find().filter(filter.clone()).await, Err(Error::Query(_))), "{at}");
        assert!(
            matches!(db.update_many(filter.clone(), c.city().set("x")).await, Err(Error::Query(_))),
            "{at}"
        );
        assert!(matches!(db.remove_many(filter).await, Err(Error::Query(_))), "{at}");
    }
    #[derive(Embedded)]
    struct Sum {
        sum: i64,
    }
    let others = [
        db.find().sort(c.tax_id().asc()).await.map(drop),
        db.find::<Client>().distinct(c.tax_id()).await.map(drop),
        db.find::<Client>()
            .pipeline()
            .total(|one| tyr::aggregate::row!(Sum { sum: tyr::aggregate::sum(one.balance()) }))
            .await
            .map(drop),
        db.find::<Client>()
            .aggregate::<Document>([doc! { "$match": { "iban": "SECRET" } }])
            .await
            .map(drop),
        db.update_all(c.iban().set_from(|one| one.city())).await.map(drop),
        c.tax_id().eq("SECRET").to_document().map(drop).map_err(Error::from),
    ];
    for (at, result) in others.into_iter().enumerate() {
        assert!(matches!(result, Err(Error::Query(_))), "{at}: {result:?}");
    }

    let mut live = db.find().filter(c.tax_id().eq("SECRET tax 4")).subscribe().await.unwrap();
    db.insert(client(4)).await.unwrap();
    assert!(
        matches!(live.changes.try_next().await.unwrap(), Some(Delta::Added(doc)) if *doc == client(4))
    );
    let file = tempfile::Builder::new().suffix(".jsonl").tempfile().unwrap();
    db.find().filter(c.id().eq(2)).export(file.path()).await.unwrap();
    db.remove::<Client>(2).await.unwrap();
    db.import::<Client>(file.path()).await.unwrap();
    assert_eq!(*db.by_id::<Client>(2).await.unwrap().unwrap(), client(2));
    assert_unmarked(&raw).await;
}

#[tokio::test]
async fn a_missing_or_wrong_key_and_a_changed_byte_are_errors() {
    let (raw, c) = (open!(Client), Client::path());
    let (db, search) = (raw.with_master_key(KEY), || c.tax_id().eq("SECRET tax 1"));
    db.insert(client(1)).await.unwrap();
    for (other, is_keyless) in [(Db::clone(&raw), true), (raw.with_master_key([8; 96]), false)] {
        for error in [
            cause(other.find::<Client>().await),
            cause(other.insert(client(2)).await),
            cause(other.find().filter(search()).count().await),
        ] {
            assert!(
                if is_keyless {
                    error == EncryptionError::NoMasterKey
                } else {
                    matches!(error, EncryptionError::WrongMasterKey(_))
                },
                "{error}"
            );
        }
    }
    let Some(Bson::Binary(stored)) = raw.stored::<Client>().await[0].get("iban").cloned() else {
        panic!("it is plain")
    };
    assert_eq!((u8::from(stored.subtype), stored.bytes[0]), (6, 2));
    let store = async |value: Bson| {
        raw.raw::<Client>().update_one(doc! {}, doc! { "$set": { "iban": value } }).await.unwrap()
    };
    for at in 0..stored.bytes.len() {
        let mut changed = stored.clone();
        changed.bytes[at] ^= 1;
        store(changed.into()).await;
        let expected = if (1..17).contains(&at) {
            EncryptionError::MissingDataKey
        } else {
            EncryptionError::Altered
        };
        assert_eq!(cause(db.by_id::<Client>(1).await), expected, "{at}");
    }
    store("plain".into()).await;
    assert_eq!(cause(db.by_id::<Client>(1).await), EncryptionError::NotEncrypted);
    raw.database.collection::<Document>("tyrKeyVault").drop().await.unwrap();
    let db = raw.with_master_key(KEY);
    assert_eq!(
        [cause(db.find().filter(search()).count().await), cause(db.insert(client(2)).await)],
        [const { EncryptionError::MissingDataKey }; 2]
    );
}

impl Job for Card {
    const NAME: &str = "charge";
}

#[tokio::test]
async fn a_payload_is_encrypted() {
    let raw = open!(Client);
    let (db, card) = (raw.with_master_key(KEY), client(1).cards.remove(0));
    assert_eq!(cause(raw.enqueue(card.clone()).await), EncryptionError::NoMasterKey);
    db.enqueue(card.clone()).await.unwrap();
    assert_eq!(
        db.jobs(JobState::Waiting, None, 1).await.unwrap()[0].payload_as::<Card>().unwrap(),
        card
    );
    let check = async |card: Card, _| {
        if card.number == "SECRET card 1" { Ok(()) } else { Err(Error::user("no")) }
    };
    Worker::new(&db).handle(check).run_due().await.unwrap();
    assert_eq!(raw.jobs(JobState::Done, None, 1).await.unwrap().len(), 1);
    assert_unmarked(&raw).await;
}

#[test]
fn what_cannot_be_kept_encrypted_is_refused_on_opening() {
    #[derive(Collection)]
    #[tyr(unregistered, computed(last: String, get = |iban| iban.clone(), db))]
    struct Leaky {
        id: Id<Leaky>,
        #[tyr(encrypted, index)]
        iban: String,
        #[tyr(encrypted = "searchable")]
        score: f64,
        #[tyr(denormal(iban))]
        other: Option<Link<Leaky>>,
        #[tyr(encrypted)]
        hidden_link: Option<Link<Leaky>>,
        #[tyr(flatten)]
        proof: Proof,
    }
    let problems = Schema::builder().with::<Leaky>().build().err().unwrap().to_string();
    for part in [
        "`last` is computed",
        "cannot index",
        "`score` cannot",
        "`other` would copy",
        "`hidden_link` cannot",
        "flattened enum",
    ] {
        assert!(problems.contains(part), "{part}: {problems}");
    }
}
