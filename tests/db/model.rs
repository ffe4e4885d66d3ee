//! Collections that several test modules share.

use std::collections::{BTreeMap, BTreeSet};

use tyr::prelude::*;

#[derive(Collection, Clone, Debug, PartialEq)]
#[tyr(id = "or0", key = i32)]
pub struct Org {
    pub id: Id<Org>,
    #[tyr(label_field)]
    pub name: String,
    pub boss: Option<Link<User>>,
}

#[derive(Collection, Clone, Copy, Debug, PartialEq)]
#[tyr(id = "co0", columns(code: &str))]
pub enum Continent {
    #[tyr(id = 1, code = "EU")]
    Europe,
    #[tyr(id = 2, code = "NA")]
    NorthAmerica,
}

#[derive(Collection, Clone, Debug, PartialEq)]
#[tyr(id = "us0", key = i32, rename_all = "camelCase", omit_none)]
pub struct User {
    pub id: Id<User>,
    #[tyr(label_field)]
    pub name: String,
    pub age: Option<i32>,
    #[tyr(relate = "owned_by")]
    pub org: Option<Link<Org>>,
    pub manager: Option<Link<User>>,
    pub friends: Vec<Link<User>>,
    pub continent: Option<Continent>,
    pub home_address: Option<Address>,
    pub jobs: Vec<Job>,
    pub tags: Vec<String>,
    pub badges: BTreeSet<i32>,
    pub scores: BTreeMap<String, i32>,
    pub contacts: BTreeMap<String, Link<User>>,
}

#[derive(Embedded, Clone, Debug, PartialEq)]
pub struct Address {
    pub city: String,
    pub zip: Option<String>,
}

#[derive(Embedded, Clone, Debug, PartialEq)]
#[tyr(omit_none)]
pub struct Job {
    pub title: String,
    pub months: i32,
    pub org: Option<Link<Org>>,
}

pub fn user(id: i32, name: &str) -> User {
    tyr::codec::from_bson(&doc! { "_id": id, "name": name }.into()).unwrap()
}

pub fn job(title: &str, months: i32) -> Job {
    Job { title: title.into(), months, org: None }
}

pub fn ids<T: Collection<Key = i32>>(documents: &[Doc<T>]) -> Vec<i32> {
    documents.iter().map(|document| *T::id(document).key()).collect()
}
