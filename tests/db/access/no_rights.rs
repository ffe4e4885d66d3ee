//! Every public read and write, by a caller who has no rights, under each kind of policy.

use futures_util::TryStreamExt;
use tyr::access::graph::Graph;
use tyr::access::roles::{Grant, Roles};
use tyr::access::rules::{Attempt, Rules};
use tyr::history::Timeline;
use tyr::prelude::*;

use crate::support::assert_fails;
use tyr::secure::Action;
use tyr::{Error, KeyValue};

use super::press::User;

#[derive(Collection, Clone, Debug)]
#[tyr(id = "Va0", key = i32, resource, historical = "document", singleton, unregistered)]
struct Vault {
    id: Id<Vault>,
    #[tyr(label_field, historical)]
    secret: String,
    codes: Vec<i32>,
    keeper: Option<Link<User>>,
    door: Option<Link<Door>>,
}

#[derive(Collection, Clone, Debug)]
#[tyr(id = "Do0", key = i32, public, unregistered)]
struct Door {
    id: Id<Door>,
    #[tyr(denormal(secret))]
    vault: Link<Vault>,
    any: Uid<(Vault,)>,
}

#[derive(View)]
#[tyr(of = Vault)]
struct Secret {
    secret: String,
}

#[derive(View)]
#[tyr(of = Door)]
struct Behind {
    vault: Option<Secret>,
    #[tyr(referrers = |vault| vault.door())]
    vaults: Vec<Secret>,
}

/// The call is refused without telling the secret, or gives nothing.
macro_rules! nothing {
    ($call:expr, |$result:pat_param| $empty:expr) => {
        match $call.await {
            Ok($result) => assert!($empty, "{} leaked", stringify!($call)),
            Err(error) => assert_refusal(&error, stringify!($call)),
        }
    };
}

fn assert_refusal(error: &Error, call: &str) {
    let cause = match error {
        Error::Transfer(error) => error.store_error().unwrap(),
        other => other,
    };
    assert!(matches!(cause, Error::Forbidden(_) | Error::NotFound { .. }), "{call}: {error}");
    assert!(!error.to_string().contains("swordfish"), "{call}: {error}");
}

fn vault(id: i32) -> Vault {
    Vault {
        id: Id::of(id),
        secret: "swordfish".into(),
        codes: vec![7],
        keeper: None,
        door: Some(Link::to(1)),
    }
}

#[tokio::test]
async fn a_caller_with_no_rights_sees_nothing_and_changes_nothing() {
    let db = open!(Vault);
    let user = db.insert(User { id: Id::of(1), teams: Vec::new(), org: None }).await.unwrap();
    let stored = db.insert(vault(1)).await.unwrap();
    db.insert(Door { id: Id::of(1), vault: Link::to(1), any: Uid::to(&stored) }).await.unwrap();
    let record = db.by_uid("Va01").await.unwrap().unwrap();

    let actions = [Action::Create, Action::Read, Action::Update, Action::Delete];
    let roles = actions.iter().fold(Roles::builder(), |all, action| {
        all.grant("keeper", Grant::own(*action, Vault::path().keeper()))
    });
    let rules = actions.iter().fold(Rules::new(), |all, action| {
        all.allow(*action, |_: Attempt<Vault>| async { Ok(false) })
    });
    let policies = [
        Db::clone(&db),
        db.with_policy(Graph::open(&db).await.unwrap()),
        db.with_policy(roles.build(|_| ["keeper"]).unwrap()),
        db.with_policy(rules),
    ];
    let before = (db.stored::<Vault>().await, db.stored::<Door>().await);
    for caller in policies.iter().flat_map(|db| [db.as_user(&user), db.as_anonymous()]) {
        reads(&caller).await;
        reads_through_links(&caller).await;
        writes(&caller, stored.clone(), record.clone()).await;
        nothing!(
            caller.transaction(async |tx| tx.update(1, Vault::path().secret().set("x")).await),
            |done| done.matched == 0
        );
        assert_eq!((db.stored::<Vault>().await, db.stored::<Door>().await), before);
    }
    assert_eq!(db.revisions::<Vault>(1).await.unwrap().len(), 1);
}

async fn reads(db: &Db) {
    let (v, find, records) = (Vault::path(), || db.find::<Vault>(), || db.records(Vault::info()));
    nothing!(find(), |all| all.is_empty());
    nothing!(find().filter(Filter::raw(doc! { "secret": "swordfish" })), |all| all.is_empty());
    nothing!(find().one(), |one| one.is_none());
    nothing!(find().stream().try_collect::<Vec<_>>(), |all| all.is_empty());
    nothing!(find().page(0, 10), |page| page.items.is_empty() && page.total == 0);
    nothing!(find().count(), |count| count == 0);
    nothing!(find().exists(), |exists| !exists);
    nothing!(find().distinct(v.secret()), |all| all.is_empty());
    nothing!(find().search_label("sword"), |all| all.is_empty());
    nothing!(find().view::<Secret>(), |all| all.is_empty());
    nothing!(find().view_page::<Secret>(0, 10), |page| page.total == 0);
    nothing!(find().as_of(DateTime::now()), |all| all.is_empty());
    nothing!(find().aggregate::<tyr::bson::Document>([]), |_| false);
    nothing!(find().export_to(Vec::new()), |count| count == 0);
    nothing!(db.by_id::<Vault>(1), |one| one.is_none());
    nothing!(db.by_ids::<Vault>([1]), |all| all[0].is_none());
    nothing!(db.by_label::<Vault>("swordfish"), |one| one.is_none());
    nothing!(db.by_uid("Va01"), |one| one.is_none());
    nothing!(db.slice(1, v.codes()), |all| all.is_empty());
    nothing!(db.revisions::<Vault>(1), |all| all.is_empty());
    nothing!(db.record_revisions(Vault::info(), KeyValue::Integer(1)), |all| all.is_empty());
    nothing!(db.singleton_value(v.secret().as_path()), |value| value.is_none());
    nothing!(records(), |all| all.is_empty());
    nothing!(records().count(), |count| count == 0);
    nothing!(records().distinct("codes"), |all| all.is_empty());
    nothing!(records().stream().try_collect::<Vec<_>>(), |all| all.is_empty());
    nothing!(db.check(), |_| false);
    nothing!(db.plan_indexes(), |_| false);
    nothing!(db.instances(), |_| false);
    nothing!(async { db.driver_collection::<Vault>() }, |_| false);
}

async fn reads_through_links(db: &Db) {
    let (d, doors) = (Door::path(), || db.find::<Door>());
    let mut held = doors().await.unwrap();
    assert!(!format!("{:?}", held[0].stored()).contains("vault_"), "a copy leaked");
    nothing!(doors().populate(d.vault()), |all| all[0].vault.get().is_err());
    nothing!(doors().populate(d.any()), |all| all[0].any.get::<Vault>().is_err());
    nothing!(doors().filter(d.vault().secret().eq("swordfish")), |all| all.is_empty());
    nothing!(doors().filter(Filter::raw(doc! { "vault_.secret": "swordfish" })), |_| false);
    nothing!(doors().view::<Behind>(), |all| all[0]
        .vault
        .as_ref()
        .map(|one| &one.secret)
        .is_none()
        && all[0].vaults.is_empty());
    nothing!(db.records(Door::info()).populate("vault"), |all| !all[0]
        .to_client()
        .unwrap()
        .to_string()
        .contains("swordfish"));
    nothing!(db.referrers(&held, Vault::path().door()), |all| all[0].is_empty());
    nothing!(async { db.choices(&held[0], d.vault()).await?.await }, |all| all.is_empty());
    nothing!(db.populate(&mut held, d.vault()), |()| held[0].vault.get().is_err());
    assert_fails(
        doors().sort(d.vault().secret().copied().asc()).await,
        "cannot sort by `vault.secret`",
    );
}

async fn writes(db: &Db, mut held: Doc<Vault>, mut record: Record) {
    let (v, info) = (Vault::path(), Vault::info());
    let (first, change) = (|| v.id().eq(1), || v.secret().set("changed"));
    held.secret = "changed".into();
    record.set("secret", "changed").unwrap();
    nothing!(db.insert(vault(2)), |_| false);
    nothing!(db.insert_many([vault(2), vault(3)]), |_| false);
    nothing!(db.insert_timelines([Timeline::new(vault(2), DateTime::now())]), |_| false);
    nothing!(db.import_from::<Vault>("file", &br#"{"_id": 2, "secret": "x"}"#[..]), |_| false);
    nothing!(db.save(&mut Doc::new(vault(2))), |()| false);
    nothing!(db.save(&mut held), |()| false);
    nothing!(db.save_only(&mut held, &Projection::of(v.secret())), |()| false);
    nothing!(db.replace(Vault { codes: Vec::new(), ..vault(1) }), |_| false);
    nothing!(db.replace_or_insert(Vault { codes: Vec::new(), ..vault(1) }), |_| false);
    nothing!(db.update(1, change()), |done| done.matched == 0);
    nothing!(db.update_one(first(), v.codes().push(1)), |done| done.matched == 0);
    nothing!(db.update_many(first(), v.codes().pull(7)), |done| done.matched == 0);
    nothing!(db.update_all(change()), |done| done.matched == 0);
    nothing!(db.upsert(first(), change()), |_| false);
    nothing!(db.find_and_update(first(), change()), |one| one.is_none());
    nothing!(db.find_and_remove(first()), |one| one.is_none());
    nothing!(db.remove::<Vault>(1), |removed| !removed);
    nothing!(db.remove_one(first()), |removed| !removed);
    nothing!(db.remove_many(first()), |count| count == 0);
    nothing!(db.remove_all::<Vault>(), |count| count == 0);
    nothing!(db.save_record(&mut record), |()| false);
    nothing!(db.insert_records(info, &mut [Doc::new(vault(2)).to_record().unwrap()]), |()| false);
    nothing!(db.update_records(info, first().untyped(), change().untyped()), |done| done.matched
        == 0);
    nothing!(db.remove_record(&record), |removed| !removed);
    nothing!(db.remove_records(info, first().untyped()), |count| count == 0);
    nothing!(db.migrate_history::<Vault>(), |_| false);
    nothing!(db.sync_indexes(), |_| false);
    nothing!(db.remove_all::<Door>(), |_| false);
}
