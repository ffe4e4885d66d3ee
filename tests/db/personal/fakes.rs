//! Fake documents, and anonymised copies.

use std::collections::{BTreeMap, BTreeSet};

use tyr::Invalid;
use tyr::fake::Fakes;

use super::*;

#[derive(Collection, Clone, Copy, Debug, PartialEq)]
#[tyr(unregistered)]
enum Tier {
    #[tyr(id = 1)]
    Basic,
    #[tyr(id = 2)]
    Gold,
}

#[derive(Collection, Clone, Debug, PartialEq)]
#[tyr(unregistered, historical = "patch", computed(initial: String, get = |name| name.chars().take(7).collect(), db))]
struct Buyer {
    id: Id<Buyer>,
    #[tyr(personal, historical)]
    name: String,
    #[tyr(personal, unique, lowercase)]
    email: Email,
    #[tyr(encrypted = "searchable", unique, pattern = r"^[A-Z]{6}\d{3}$")]
    tax_id: Option<String>,
    tier: Tier,
    active: bool,
    #[tyr(foreign_key)]
    referrer: Option<Link<Buyer>>,
}

#[derive(Embedded, Clone, Debug, PartialEq)]
#[tyr(tag = "by")]
enum Payment {
    Cash,
    Card {
        #[tyr(length = 4..=4)]
        last: String,
    },
}

#[derive(Embedded, Clone, Debug, PartialEq)]
struct Part {
    #[tyr(range = 1..10)]
    quantity: u8,
    parts: Vec<Part>,
}

#[derive(Collection, Clone, Debug, PartialEq)]
#[tyr(key = i32, unregistered, timestamps, validate = Sale::is_in_order)]
struct Sale {
    id: Id<Sale>,
    #[tyr(foreign_key, denormal(name), where = |buyer| buyer.active().eq(true))]
    buyer: Link<Buyer>,
    #[tyr(personal)]
    buyer_name: String,
    #[tyr(unique, range = 1..=400)]
    number: i32,
    #[tyr(range = 0.5 * U!("kg")..=2.0 * U!("kg"))]
    weight: U!("kg"),
    placed: DateTime,
    shipped: DateTime,
    is_gift: bool,
    #[tyr(if = |sale| sale.is_gift().eq(true), required)]
    message: Option<String>,
    #[tyr(flatten)]
    payment: Payment,
    #[tyr(length = 1..=3)]
    parts: Vec<Part>,
    tags: BTreeSet<String>,
    counts: BTreeMap<i32, (bool, f32)>,
    places: (tyr::geo::Point, tyr::geo::Polygon, tyr::Url),
    kinds: (char, std::net::IpAddr, std::time::Duration),
    times: (chrono::NaiveDate, chrono::NaiveTime, jiff::Zoned),
    others: (rust_decimal::Decimal, uuid::Uuid, url::Url),
    #[tyr(version)]
    version: i64,
}

impl Sale {
    fn is_in_order(&self) -> Result<(), Invalid> {
        if self.placed <= self.shipped {
            Ok(())
        } else {
            Err(Invalid::new("order", "is too early").at("shipped"))
        }
    }
}

#[derive(Collection, Debug)]
#[tyr(key = i32, unregistered)]
struct Voucher {
    id: Id<Voucher>,
    #[tyr(tenant)]
    shop: String,
    #[tyr(unique)]
    buyer: Link<Buyer>,
    #[tyr(validate = |code: &String| if code == "open sesame" { Ok(()) } else { Err(Invalid::new("magic", "is not the word")) })]
    code: String,
}

async fn empty() -> (TestDb, Db) {
    let raw = open!(Sale, Voucher);
    let db = raw.with_master_key(KEY);
    (raw, db)
}

#[tokio::test]
async fn fakes_keep_every_rule_and_follow_from_the_seed() {
    let mut all = Vec::new();
    for seed in [1, 1, 2] {
        let (_raw, db) = empty().await;
        db.sync_indexes().await.unwrap();
        let mut sales = db.fake::<Sale>(40).seed(seed).await.unwrap();
        sales.extend(db.fake::<Sale>(40).seed(seed).await.unwrap());
        assert_eq!(
            (db.find::<Sale>().count().await.unwrap(), db.check().await.unwrap()),
            (80, vec![])
        );
        assert!(
            sales.iter().any(|sale| sale.is_gift)
                && sales.iter().all(|sale| sale.buyer_name.contains(' '))
        );
        all.push(Vec::from_iter(sales.into_iter().map(Doc::into_inner)));
    }
    assert!(all[0] == all[1] && all[0] != all[2]);
}

#[tokio::test]
async fn a_test_sets_what_it_cares_about_and_an_impossible_rule_names_its_field() {
    let (_raw, db) = empty().await;
    db.sync_indexes().await.unwrap();
    let shop = db.for_tenant("a");
    assert!(
        shop.fake::<Voucher>(1)
            .await
            .unwrap_err()
            .to_string()
            .contains("`code`, which is not the word")
    );
    assert_eq!(
        shop.fake::<Voucher>(30).set(Voucher::path().code(), "open sesame").await.unwrap()[29].shop,
        "a"
    );
    let sales = db.fake::<Sale>(5).with(|sale, at| sale.number = 1 + at as i32).await.unwrap();
    assert_eq!(Vec::from_iter(sales.iter().map(|sale| sale.number)), [1, 2, 3, 4, 5]);
    assert!(
        db.fake::<Sale>(1)
            .set(Sale::path().number(), 1)
            .await
            .unwrap_err()
            .to_string()
            .contains("`number` has no value left")
    );
}

#[tokio::test]
async fn a_copy_has_the_same_fake_for_equal_values_and_nothing_personal() {
    let ((raw, db), (staging, _)) = (empty().await, empty().await);
    let marked_buyer = |buyer: &mut Buyer, at| {
        (buyer.name, buyer.email) =
            (format!("SECRET {at}"), format!("SECRET{at}@example.com").as_str().into());
        (buyer.tax_id, buyer.active) = (Some(format!("SECRET{at:03}")), true);
    };
    let first = db.fake::<Buyer>(20).with(marked_buyer).await.unwrap().remove(0);
    db.fake::<Sale>(3)
        .set(Sale::path().buyer(), Link::to(&first))
        .set(Sale::path().buyer_name(), "SECRET 0")
        .await
        .unwrap();
    raw.raw::<Buyer>().update_many(doc! {}, doc! { "$set": { "legacy": MARK } }).await.unwrap();

    let target = staging.with_master_key([3; 96]);
    assert_eq!(db.copy_anonymized(&target, "a secret").await.unwrap(), 23);
    assert_unmarked(&staging).await;
    assert_eq!(target.check().await.unwrap(), []);
    let (buyer, sale) = (
        target.by_id(&first).await.unwrap().unwrap(),
        target.by_id::<Sale>(1).await.unwrap().unwrap(),
    );
    assert_eq!(
        (&buyer.name, sale.created_at()),
        (&sale.buyer_name, db.by_id::<Sale>(1).await.unwrap().unwrap().created_at())
    );
    assert!(!is_marked(buyer.tax_id.as_ref().unwrap().as_bytes()));
    assert!(
        db.copy_anonymized(&target, "").await.unwrap_err().to_string().contains("has to be empty")
    );
}
