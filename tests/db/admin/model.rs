//! A firm's orders.

use std::collections::BTreeMap;

use tyr::prelude::*;

use crate::support::TestDb;

#[derive(Collection, Clone, Debug)]
#[tyr(key = i32, unregistered, label_index, soft_delete, historical = "document")]
pub struct Client {
    pub id: Id<Client>,
    #[tyr(label_field, historical, unique, length = 2..)]
    pub name: String,
    #[tyr(default)]
    pub active: bool,
    #[tyr(personal, historical)]
    pub phone: Option<String>,
    pub password: Option<Password>,
    #[tyr(hidden)]
    pub risk: Option<String>,
    #[tyr(read_only)]
    pub plan: Option<String>,
}

#[derive(Collection, Clone, Debug)]
#[tyr(key = i32, unregistered, soft_delete, timestamps, computed(count: i32, get = |lines| lines.len() as i32))]
pub struct Order {
    pub id: Id<Order>,
    #[tyr(label_field)]
    pub title: String,
    #[tyr(relate = "owned_by", on_delete = "cascade", where = |client| client.active().eq(true))]
    pub client: Option<Link<Client>>,
    pub weight: Option<U!("kg")>,
    pub due: Option<DateTime>,
    pub serial: Option<i64>,
    pub lines: Vec<Line>,
    pub notes: BTreeMap<String, String>,
    #[tyr(flatten)]
    pub payment: Payment,
    #[tyr(version)]
    pub version: i64,
}

#[derive(Embedded, Clone, Debug)]
pub struct Line {
    pub item: String,
    #[tyr(range = 1.., default = 1)]
    pub quantity: i32,
    #[tyr(hidden)]
    pub margin: Option<String>,
}

#[derive(Embedded, Clone, Debug)]
#[tyr(tag = "pay")]
pub enum Payment {
    Cash,
    Card { holder: String },
}

#[derive(Collection, Clone, Debug)]
#[tyr(key = i32, unregistered)]
pub struct Claim {
    pub id: Id<Claim>,
    #[tyr(on_delete = "restrict")]
    pub order: Link<Order>,
}

#[tyr::methods]
impl Order {
    #[tyr(guard = |caller| caller.uid().is_some())]
    async fn renumber(&self, db: &Db, serial: i64) -> tyr::Result<bool> {
        Ok(db.update(self.id, Order::path().serial().set(serial)).await?.modified == 1)
    }

    #[tyr(guard = |_| false)]
    fn forbidden(&self) -> bool {
        true
    }
}

pub const ORDER: &str = "data/order/edit?id=1";
pub const CLIENT: &str = "data/client/edit?id=1";

pub async fn firm() -> TestDb {
    let db = open!(Claim);
    db.sync_indexes().await.unwrap();
    let client = |(id, name): (i32, &str)| Client {
        id: Id::of(id),
        name: name.into(),
        active: id < 4,
        phone: Some(format!("PRIVATE {id}")),
        password: Some("SECRET hash".to_owned().into()),
        risk: Some("SECRET".into()),
        plan: Some("free".into()),
    };
    db.insert_many((1..).zip(["Åse Berg", "Berg Bros", "Cove", "Berg Closed"]).map(client))
        .await
        .unwrap();
    let line = |item: &str| doc! { "item": item, "quantity": 1_i64, "margin": format!("SECRET {item}"), "extra": item };
    let lines = ["bolt", "nut", "washer"].map(line).to_vec();
    db.seed::<Order>([doc! { "_id": 1, "legacy": 5_i64, "title": "First\r\n", "client": 1, "lines": lines, "pay": "Cash" }]).await;
    db
}

/// Each line's item, quantity, hidden value and undeclared value.
pub async fn lines(db: &TestDb) -> Vec<String> {
    let order = db.stored::<Order>().await.remove(0);
    let text = |line: &tyr::bson::Bson| {
        let part = |key| {
            line.as_document()
                .unwrap()
                .get(key)
                .map_or("-".into(), |value| value.to_string().replace('"', ""))
        };
        ["item", "quantity", "margin", "extra"].map(part).join(" ").replace("SECRET ", "")
    };
    Vec::from_iter(order.get_array("lines").unwrap().iter().map(text))
}
