//! Typed pipelines.

mod guarded;
mod reports;
mod values;
mod windows;

use tyr::bson::Decimal128;
use tyr::prelude::*;

use crate::support::TestDb;

#[derive(Collection, Clone, Copy, Debug, PartialEq)]
#[tyr(id = "si0", unregistered, columns(code: &str))]
pub enum Size {
    #[tyr(id = 1, code = "S")]
    Small,
    #[tyr(id = 2, code = "L")]
    Large,
}

#[derive(Collection, Clone, Debug)]
#[tyr(key = i32, unregistered)]
pub struct Maker {
    pub id: Id<Maker>,
    pub name: String,
}

#[derive(Collection, Clone, Debug)]
#[tyr(key = i32, unregistered, historical = "patch")]
pub struct Product {
    pub id: Id<Product>,
    #[tyr(historical)]
    pub name: String,
    pub maker: Option<Link<Maker>>,
    pub size: Size,
    pub weight: U!("kg"),
    pub tags: Vec<String>,
}

#[derive(Collection, Clone, Debug)]
#[tyr(key = i32, unregistered, rename_all = "camelCase")]
pub struct Sale {
    pub id: Id<Sale>,
    pub shop: String,
    pub sold_at: DateTime,
    pub fee: Option<Decimal128>,
    pub lines: Vec<Line>,
}

#[derive(Embedded, Clone, Debug, PartialEq)]
pub struct Line {
    pub product: Link<Product>,
    #[tyr(default = 1, alias = "qty")]
    pub quantity: i32,
    pub cents: i64,
}

pub fn date(text: &str) -> DateTime {
    DateTime::parse_rfc3339_str(text).unwrap()
}

pub fn decimal(text: &str) -> Decimal128 {
    text.parse().unwrap()
}

/// The product 9 and the maker 9 do not exist.
pub async fn shop() -> TestDb {
    let db = open!(Sale);
    db.seed::<Maker>([
        doc! { "_id": 1, "name": "Acme" },
        doc! { "_id": 2, "name": "Bolt" },
        doc! { "_id": 3, "name": "Idle" },
    ])
    .await;
    db.seed::<Product>([
        doc! { "_id": 1, "name": "Anvil", "maker": 1, "size": 2, "weight": 50.0, "tags": ["iron", "heavy"], "_history": [] },
        doc! { "_id": 2, "name": "Nail", "maker": 1, "size": 1, "weight": 0.25, "tags": ["iron"] },
        doc! { "_id": 3, "name": "Nut", "maker": 2, "size": 1, "weight": 1 },
        doc! { "_id": 4, "name": "Orphan", "maker": 9, "size": 1, "weight": 2.0 },
        doc! { "_id": 5, "name": "Stray", "size": 2, "weight": 3.0 },
    ])
    .await;
    db.seed::<Sale>([
        doc! { "_id": 1, "shop": "Oslo", "soldAt": date("2026-01-31T23:30:00Z"), "fee": decimal("0.10"), "lines": [
            { "product": 1, "quantity": 1, "cents": 9000 }, { "product": 2, "qty": 10, "cents": 5 },
        ] },
        doc! { "_id": 2, "shop": "Oslo", "soldAt": date("2026-02-02T10:00:00Z"), "fee": decimal("0.20"), "lines": [
            { "product": 3, "cents": 20 }, { "product": 9, "quantity": 2, "cents": 100 },
        ] },
        doc! { "_id": 3, "shop": "Rome", "soldAt": date("2026-01-15T12:00:00Z"), "fee": null, "lines": [
            { "product": 2, "quantity": 4, "cents": 5 },
        ] },
        doc! { "_id": 4, "shop": "Rome", "soldAt": date("2026-03-01T12:00:00Z") },
    ])
    .await;
    db
}
