//! The documents that most workloads use: ten fields, one of them a link.
//!
//! Each struct serves Tyr through its derive and the driver through serde.

use serde::{Deserialize, Serialize};
use tyr::bson::RawDocumentBuf;
use tyr::prelude::*;

use crate::{Bench, Result};

pub const PEOPLE: u32 = 100_000;
pub const COMPANIES: u32 = 1000;

#[derive(Collection, Clone)]
pub struct Person {
    pub id: Id<Person>,
    #[tyr(length = 1..=80)]
    pub name: String,
    #[tyr(required)]
    pub email: String,
    #[tyr(range = 0..=150)]
    pub age: i32,
    pub score: f64,
    pub visits: i64,
    pub joined: DateTime,
    pub company: Link<Company>,
    #[tyr(length = ..=10)]
    pub tags: Vec<String>,
    pub address: Address,
}

#[derive(Serialize, Deserialize, Clone)]
pub struct PlainPerson {
    #[serde(rename = "_id")]
    pub id: ObjectId,
    pub name: String,
    pub email: String,
    pub age: i32,
    pub score: f64,
    pub visits: i64,
    pub joined: DateTime,
    pub company: ObjectId,
    pub tags: Vec<String>,
    pub address: Address,
}

#[derive(Embedded, Serialize, Deserialize, Clone)]
pub struct Address {
    pub street: String,
    pub city: String,
    #[tyr(length = 5..=5)]
    pub zip: String,
}

#[derive(Collection, Clone)]
pub struct Company {
    pub id: Id<Company>,
    pub name: String,
}

#[derive(Serialize, Deserialize)]
pub struct PlainCompany {
    #[serde(rename = "_id")]
    pub id: ObjectId,
    pub name: String,
}

/// Ids that are the same in every run, and ascend with their number.
pub fn id(number: u32) -> ObjectId {
    let mut bytes = [7; 12];
    bytes[8..].copy_from_slice(&number.to_be_bytes());
    ObjectId::from_bytes(bytes)
}

impl PlainCompany {
    pub fn numbered(n: u32) -> Self {
        Self { id: id(n), name: format!("Company {n}") }
    }
}

impl PlainPerson {
    pub fn numbered(n: u32, companies: u32) -> Self {
        Self {
            id: id(n),
            name: format!("Person number {n}"),
            email: format!("person{n}@example.com"),
            age: (n % 90) as i32,
            score: f64::from(n) + 0.25,
            visits: i64::from(n) * 7,
            joined: DateTime::from_millis(1_600_000_000_000 + i64::from(n) * 1000),
            company: id(n % companies),
            tags: [7, 11, 13].map(|kinds| format!("tag{}", n % kinds)).into(),
            address: Address {
                street: format!("{} Harbour Road", n % 500),
                city: format!("City {}", n % 100),
                zip: format!("{:05}", n % 100_000),
            },
        }
    }

    /// Every field, as the peers print it too.
    pub fn line(&self) -> String {
        let Self { id, name, email, age, score, visits, joined, company, tags, address } = self;
        let (joined, tags, Address { street, city, zip }) =
            (joined.timestamp_millis(), tags.join(","), address);
        format!(
            "{id}|{name}|{email}|{age}|{score}|{visits}|{joined}|{company}|{tags}|{street}|{city}|{zip}"
        )
    }
}

impl From<PlainPerson> for Person {
    fn from(plain: PlainPerson) -> Self {
        let PlainPerson { id, name, email, age, score, visits, joined, company, tags, address } =
            plain;
        let (id, company) = (Id::from(id), Link::from(Id::from(company)));
        Self { id, name, email, age, score, visits, joined, company, tags, address }
    }
}

impl Person {
    pub fn line(&self) -> String {
        let Self { id, name, email, age, score, visits, joined, company, tags, address } =
            self.clone();
        let (id, company) = (*id.key(), *company.id().key());
        PlainPerson { id, name, email, age, score, visits, joined, company, tags, address }.line()
    }
}

impl Bench {
    /// Stores `count` documents in a collection, through the driver.
    pub async fn fill<D: Serialize>(
        &self,
        name: &str,
        count: u32,
        make: impl Fn(u32) -> D,
    ) -> Result {
        let collection = self.driver.collection::<RawDocumentBuf>(name);
        for start in (0..count).step_by(50_000) {
            let chunk = (start..count.min(start + 50_000)).map(&make);
            let rows = chunk.map(|one| tyr::bson::serialize_to_raw_document_buf(&one));
            collection.insert_many(rows.collect::<Result<Vec<_>, _>>()?).await?;
        }
        Ok(())
    }

    pub async fn fill_people(&self, people: u32, companies: u32) -> Result {
        self.fill("company", companies, PlainCompany::numbered).await?;
        self.fill("person", people, |n| PlainPerson::numbered(n, companies)).await?;
        self.settle().await
    }

    /// Lets the server finish writing, so that it does not do so in somebody's lap.
    pub async fn settle(&self) -> Result {
        self.driver.client().database("admin").run_command(doc! { "fsync": 1 }).await?;
        Ok(())
    }
}
