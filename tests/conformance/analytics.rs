//! MongoDB's `sample_analytics`: links to a custom key that is not unique, and a map.

use std::collections::{BTreeMap, HashMap};

use tyr::prelude::*;

use crate::data;
use crate::support::TestDb;

#[derive(Collection, Clone, Debug)]
#[tyr(id = "ac1", db_name = "accounts", key = i64)]
struct Account {
    #[tyr(primary_key)]
    account_id: Id<Account>,
    limit: i64,
    products: Vec<String>,
}

#[derive(Collection, Clone, Debug)]
#[tyr(id = "cu1", name = "client", db_name = "customers")]
struct Customer {
    id: Id<Customer>,
    username: String,
    birthdate: DateTime,
    active: Option<bool>,
    accounts: Vec<Link<Account>>,
    tier_and_details: BTreeMap<String, Tier>,
}

#[derive(Embedded, Clone, Debug)]
struct Tier {
    tier: String,
    benefits: Vec<String>,
}

async fn bank() -> TestDb {
    let db = open!(Customer);
    let accounts = db.import::<Account>(data::path("analytics/accounts.json")).await.unwrap();
    let customers = db.import::<Customer>(data::path("analytics/customers.json")).await.unwrap();
    assert_eq!(accounts as usize, data::rows("analytics/accounts.json").len());
    assert_eq!(customers as usize, data::rows("analytics/customers.json").len());
    db
}

fn integer(value: &tyr::bson::Bson) -> i64 {
    tyr::codec::from_bson(value).unwrap()
}

#[tokio::test]
#[ignore = "needs TYR_CONFORMANCE"]
async fn every_link_resolves_to_the_first_account_with_its_key() {
    let db = bank().await;
    let mut accounts = data::documents("analytics/accounts.json");
    accounts.sort_by_key(|row| std::cmp::Reverse(row.get_object_id("_id").unwrap()));
    let first: HashMap<_, _> = accounts
        .iter()
        .map(|row| (integer(row.get("account_id").unwrap()), row.get_object_id("_id").unwrap()))
        .collect();
    let mut rows = data::documents("analytics/customers.json");
    rows.sort_by_key(|row| row.get_object_id("_id").unwrap());

    let c = Customer::path();
    db.sent();
    let customers = db.find::<Customer>().sort(c.id().asc()).populate(c.accounts()).await.unwrap();
    let finds: Vec<_> = db.sent_names().into_iter().filter(|name| name != "getMore").collect();
    assert_eq!(finds, ["find customers", "find accounts"]);
    assert_eq!(customers.len(), rows.len());
    for (customer, row) in customers.iter().zip(&rows) {
        let keys = row.get_array("accounts").unwrap().iter().map(integer);
        let expected: Vec<_> = keys.map(|key| (key, first.get(&key).copied())).collect();
        let found = customer.accounts.iter().map(|link| {
            let row =
                link.doc().ok().map(|doc| doc.stored().unwrap().get_object_id("_id").unwrap());
            (*link.id().key(), row)
        });
        assert_eq!(found.collect::<Vec<_>>(), expected);
    }
}

#[tokio::test]
#[ignore = "needs TYR_CONFORMANCE"]
async fn filters_count_what_the_file_holds() {
    let db = bank().await;
    let (rows, c) = (data::rows("analytics/customers.json"), Customer::path());
    let count = async |filter| db.find::<Customer>().filter(filter).count().await.unwrap() as usize;
    let active = rows.iter().filter(|row| row.get("active").is_some()).count();
    assert_eq!(count(c.active().exists()).await, active);
    let gold = rows.iter().filter(|row| {
        let mut tiers = row["tier_and_details"].as_object().into_iter().flatten();
        tiers.any(|(_, tier)| tier["tier"] == "Gold")
    });
    assert_eq!(count(c.tier_and_details().each().tier().eq("Gold")).await, gold.count());
}

#[tokio::test]
#[ignore = "needs TYR_CONFORMANCE"]
async fn saving_one_field_leaves_every_other_byte() {
    let db = bank().await;
    let (customers, accounts) =
        (db.stored_bytes::<Customer>().await, db.stored_bytes::<Account>().await);
    for mut customer in db.find::<Customer>().populate(Customer::path().accounts()).await.unwrap() {
        customer.username = "edited".into();
        db.save(&mut customer).await.unwrap();
    }
    for mut account in db.find::<Account>().await.unwrap() {
        account.limit = -1;
        db.save(&mut account).await.unwrap();
    }
    let edited = customers.iter().map(|row| data::with_field(row, "username", "edited"));
    assert_eq!(db.stored_bytes::<Customer>().await, edited.collect::<Vec<_>>());
    let edited = accounts.iter().map(|row| data::with_field(row, "limit", -1_i64));
    assert_eq!(db.stored_bytes::<Account>().await, edited.collect::<Vec<_>>());
}
