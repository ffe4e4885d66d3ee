//! Allow and deny functions.

use tyr::access::roles::{Grant, Roles};
use tyr::access::rules::{Attempt, Rules};
use tyr::prelude::*;
use tyr::secure::Action::{Create, Delete, Read, Update};

use super::assert_forbidden;
use crate::support::TestDb;

#[derive(Collection, Clone, Debug)]
#[tyr(key = i32, db_name = "shop.items", unregistered)]
struct Item {
    id: Id<Item>,
    stock: i32,
}

async fn shop() -> TestDb {
    let db = open!(Item);
    db.insert_many([1, 2, 3].map(|id| Item { id: Id::of(id), stock: id * 10 })).await.unwrap();
    db
}

#[tokio::test]
async fn an_update_is_judged_on_its_old_and_new_document() {
    let (db, stock) = (shop().await, Item::path().stock());
    let rules = Rules::new()
        .deny(Update, |item: Attempt<Item>| async move {
            Ok(item.doc().stock > item.old().unwrap().stock)
        })
        .allow(Update, |item: Attempt<Item>| async move {
            Ok(item.changed_paths()[0].to_string() == "stock")
        });
    let guest = db.with_policy(rules).as_anonymous();
    guest.update(1, stock.set(9)).await.unwrap();
    assert_forbidden(guest.update(1, stock.dec(1)).await); // it would have to read the stock
    assert_forbidden(guest.update_all(stock.set(15)).await);
    assert_eq!(
        db.find::<Item>().distinct(stock).await.unwrap(),
        [9, 20, 30],
        "one refusal stops them all"
    );
    assert_forbidden(guest.find::<Item>().await);
    assert_forbidden(guest.remove::<Item>(1).await);
}

#[tokio::test]
async fn one_refused_document_fails_a_read_and_is_not_named() {
    let db = shop().await;
    let rules =
        Rules::new().allow(Read, |item: Attempt<Item>| async move { Ok(item.doc().stock < 30) });
    let guest = db.with_policy(rules).as_anonymous();
    assert_eq!(guest.find::<Item>().await.unwrap_err().to_string(), "you may not read this item");

    let stocked =
        Roles::builder().grant((), Grant::own_where(Read, |_| Item::path().stock().lt(30)));
    let both = guest.with_policy(stocked.build(|_| [()]).unwrap());
    assert_eq!(both.find::<Item>().count().await.unwrap(), 2, "policies compose");
}

#[tokio::test]
async fn a_pattern_covers_whole_names_and_a_failing_function_stops_the_write() {
    let db = shop().await;
    for (pattern, covers) in [
        ("shop.*", true),
        ("**", true),
        ("*.items", true),
        ("*", false),
        ("shop", false),
        ("shop.items*", false),
    ] {
        let guest = db
            .with_policy(Rules::new().allow_matching(pattern, Read, |_| async { Ok(true) }))
            .as_anonymous();
        assert_eq!(guest.find::<Item>().await.is_ok(), covers, "{pattern}");
    }
    let rules = Rules::new()
        .allow_matching("**", Create, |_| async { Ok(true) })
        .allow(Create, |_: Attempt<Item>| async { Err(tyr::Error::user("closed today")) })
        .allow(Delete, |_: Attempt<Item>| async { Ok(true) })
        .deny_matching("shop.**", Delete, |_| async { Ok(true) });
    let guest = db.with_policy(rules).as_anonymous();
    assert_eq!(
        guest.insert(Item { id: Id::of(4), stock: 0 }).await.unwrap_err().to_string(),
        "closed today"
    );
    assert_forbidden(guest.remove::<Item>(1).await);
    assert_eq!(db.stored::<Item>().await.len(), 3);
}

#[tokio::test]
async fn a_caller_that_may_only_write_is_not_refused_once_its_write_is_stored() {
    #[derive(Collection)]
    #[tyr(key = i32, timestamps, unregistered)]
    struct Tip {
        id: Id<Tip>,
        text: String,
    }

    let db = open!(Tip);
    let anyone = |_: Attempt<Tip>| async { Ok(true) };
    let guest = db
        .with_policy(Rules::new().allow(Create, anyone).allow(Update, anyone).allow(Delete, anyone))
        .as_anonymous();
    let mut tip = guest.insert(Tip { id: Id::of(1), text: "a".into() }).await.unwrap();
    tip.text.push('b');
    guest.save(&mut tip).await.unwrap();
    assert_eq!(
        (tip.text.as_str(), db.by_id(&tip).await.unwrap().unwrap().text.as_str()),
        ("ab", "ab")
    );
    assert_forbidden(guest.by_id(&tip).await.map(drop));
    guest.remove(&tip).await.unwrap();
    assert!(db.stored::<Tip>().await.is_empty());
}
