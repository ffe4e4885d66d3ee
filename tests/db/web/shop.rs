//! Makers and their products. A request is staff's if it has the header `staff`.

use tyr::prelude::*;
use tyr::web::Operation::{self, List, Read};
use tyr::web::{Api, FieldAccess, Flag, Model, Sub, Within};

use super::http::Http;
use crate::support::TestDb;

pub const STAFF: Flag = Flag::new("isStaff");

#[derive(Collection, Clone, Debug)]
#[tyr(key = i32, client, unregistered)]
pub struct Maker {
    pub id: Id<Maker>,
    #[tyr(label_field)]
    pub name: String,
    pub bank: Option<String>,
    pub parent: Option<Link<Maker>>,
    pub login: Option<Password>,
    pub ledger: Option<Link<Ledger>>,
}

/// Any caller may read it, but it has no model.
#[derive(Collection, Clone, Debug)]
#[tyr(key = i32, public, unregistered)]
pub struct Ledger {
    pub id: Id<Ledger>,
    pub debt: i32,
}

#[derive(Collection, Clone, Debug)]
#[tyr(key = i32, client, historical = "patch", unregistered)]
pub struct Product {
    pub id: Id<Product>,
    #[tyr(historical, length = 1..=20)]
    pub name: String,
    #[tyr(default = 5)]
    pub price: i32,
    #[tyr(historical, default = 1)]
    pub cost: i32,
    #[tyr(default)]
    pub retired: bool,
    #[tyr(denormal(bank))]
    pub maker: Option<Link<Maker>>,
    pub since: Option<DateTime>,
    pub size: Option<Size>,
    pub reviews: Vec<Review>,
}

#[derive(Embedded, Clone, Debug)]
pub struct Size {
    pub width: i32,
    pub code: Option<String>,
}

#[derive(Embedded, Clone, Debug)]
pub struct Review {
    #[tyr(rename = "_id")]
    pub id: ObjectId,
    pub stars: i32,
    pub by: Option<Link<Maker>>,
    #[tyr(default)]
    pub held: bool,
}

pub fn review_id(number: u8) -> ObjectId {
    ObjectId::from_bytes([number; 12])
}

pub fn makers() -> Model<Maker> {
    Model::new()
        .allow(Operation::all(), STAFF)
        .allow([List, Read], true)
        .other_fields(true)
        .field(Maker::path().bank(), STAFF)
}

/// Anyone may do anything to what is not retired, but only staff have the cost, the size's code, and
/// the reviews that are held.
pub fn products() -> Model<Product> {
    let p = Product::path();
    let unheld = |who: &tyr::web::Who| match who.has(STAFF) {
        true => Within::Everything,
        false => Product::path().reviews().any(|review| review.held().ne(true)).into(),
    };
    Model::new()
        .allow(Operation::all(), true)
        .base_filter(Operation::all(), |who| {
            if who.has(STAFF) {
                Within::Everything
            } else {
                Product::path().retired().ne(true).into()
            }
        })
        .other_fields(true)
        .field(p.cost(), STAFF)
        .field(p.retired(), FieldAccess::from(STAFF))
        .field(p.size().code(), STAFF)
        .field(p.reviews().each().held(), STAFF)
        .sub_documents(Sub::new(p.reviews()).base_filter(Operation::all(), unheld))
}

pub fn api(db: &Db) -> Api {
    Api::new(db)
        .flags(|_, request| request.headers.contains_key("staff").then_some(STAFF))
        .batch("/batch")
        .client()
}

pub async fn stocked() -> TestDb {
    let db = open!(Product);
    db.seed::<Ledger>([doc! { "_id": 1, "debt": 77 }]).await;
    db.seed::<Maker>([
        doc! { "_id": 1, "name": "Acme", "bank": "IBAN-1", "login": "hash", "ledger": 1 },
        doc! { "_id": 2, "name": "Bolt", "parent": 1 },
    ])
    .await;
    let reviews = [
        doc! { "_id": review_id(1), "stars": 4, "by": 2 },
        doc! { "_id": review_id(2), "stars": 1, "held": true },
    ];
    db.seed::<Product>([
        doc! { "_id": 1, "name": "anvil", "price": 30, "cost": 17, "maker": 1, "maker_": { "_id": 1, "bank": "IBAN-1" }, "size": { "width": 3, "code": "X9" }, "reviews": reviews.to_vec() },
        doc! { "_id": 2, "name": "bell", "price": 10, "cost": 4, "maker": 2, "since": DateTime::from_millis(0) },
        doc! { "_id": 3, "name": "chain", "price": 10, "maker": 2 },
        doc! { "_id": 4, "name": "drum", "price": 99, "maker": 1, "retired": true },
    ])
    .await;
    db
}

/// The database, a guest and a member of staff.
pub async fn shop_with(build: impl FnOnce(Api) -> Api) -> (TestDb, Http, Http) {
    let db = stocked().await;
    let guest = Http::serve(build(api(&db))).await;
    let staff = guest.with("staff", 1);
    (db, guest, staff)
}

pub async fn shop() -> (TestDb, Http, Http) {
    shop_with(|api| api.model(makers()).model(products())).await
}
