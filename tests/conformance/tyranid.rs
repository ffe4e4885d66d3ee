//! The schema that Tyranid wrote its fixtures with.

use std::collections::BTreeMap;

use tyr::bson::{Bson, Document};
use tyr::prelude::*;

use crate::data;
use crate::support::TestDb;

#[derive(Collection, Clone, Copy, Debug, PartialEq)]
#[tyr(id = "gr1", columns(band: &str))]
pub enum Grade {
    #[tyr(id = 1, band = "A")]
    Apprentice,
    #[tyr(id = 2, band = "B")]
    SeniorEngineer,
    #[tyr(id = 3, band = "B")]
    Level3Lead,
    #[tyr(id = 4, band = "C", label = "Head of R&D")]
    HeadOfResearch,
    #[tyr(id = 5, band = "C", label = "Co-Founder")]
    CoFounder,
}

#[derive(Collection, Clone, Debug)]
#[tyr(id = "of1", db_name = "offices", key = i64, rename_all = "camelCase", historical = "document", omit_none)]
pub struct Office {
    pub id: Id<Office>,
    #[tyr(historical, label_field)]
    pub city: Option<String>,
    #[tyr(historical)]
    pub desks: Option<i32>,
    #[tyr(historical, in = "m2")]
    pub floor_area: Option<f64>,
    #[tyr(historical)]
    pub rooms: Option<Vec<String>>,
    pub memo: Option<String>,
}

#[derive(Collection, Clone, Debug)]
#[tyr(id = "sk1", db_name = "skills", key = String, historical = "patch", omit_none)]
pub struct Skill {
    pub id: Id<Skill>,
    #[tyr(historical, label_field)]
    pub title: Option<String>,
    #[tyr(historical)]
    pub weight: Option<i32>,
    #[tyr(historical)]
    pub synonyms: Option<Vec<String>>,
    pub memo: Option<String>,
}

#[derive(Collection, Clone, Debug)]
#[tyr(
    id = "co1",
    db_name = "companies",
    rename_all = "camelCase",
    historical = "document",
    timestamps,
    omit_none
)]
pub struct Company {
    pub id: Id<Company>,
    #[tyr(historical, label_field)]
    pub name: Option<String>,
    #[tyr(historical)]
    pub headcount: Option<i32>,
    #[tyr(historical)]
    pub motto: Option<String>,
    #[tyr(historical)]
    pub audited_on: Option<DateTime>,
    #[tyr(historical)]
    pub tags: Option<Vec<String>>,
    #[tyr(historical)]
    pub address: Option<Address>,
    #[tyr(denormal(city))]
    pub office_id: Option<Link<Office>>,
    pub memo: Option<String>,
}

#[derive(Embedded, Clone, Debug)]
#[tyr(omit_none)]
pub struct Address {
    pub street: Option<String>,
    #[tyr(label = "Postal Code")]
    pub zip: Option<String>,
    #[tyr(path_label = "")]
    pub geo: Option<Geo>,
}

#[derive(Embedded, Clone, Debug)]
#[tyr(omit_none)]
pub struct Geo {
    pub lat: Option<f64>,
    pub lon: Option<f64>,
}

#[derive(Collection, Clone, Debug)]
#[tyr(
    id = "st1",
    rename_all = "camelCase",
    historical = "patch",
    timestamps,
    omit_none,
    group(kept(historical))
)]
pub struct Staff {
    pub id: Id<Staff>,
    #[tyr(group = kept, label_field)]
    pub alias: Option<String>,
    #[tyr(group = kept)]
    pub age: Option<i32>,
    #[tyr(group = kept)]
    pub day_rate: Option<f64>,
    #[tyr(group = kept)]
    pub active: Option<bool>,
    #[tyr(group = kept)]
    pub reviewed_on: Option<DateTime>,
    #[tyr(group = kept)]
    pub grade: Option<Link<Grade>>,
    #[tyr(group = kept)]
    pub mentor: Option<Link<Staff>>,
    #[tyr(group = kept)]
    pub skill_ids: Option<Vec<Link<Skill>>>,
    #[tyr(group = kept)]
    pub buddies: Option<Vec<Link<Staff>>>,
    #[tyr(group = kept)]
    pub scores: Option<Vec<i32>>,
    #[tyr(group = kept)]
    pub stints: Option<Vec<Stint>>,
    #[tyr(group = kept)]
    pub profile: Option<Profile>,
    #[tyr(group = kept)]
    pub ratings: Option<BTreeMap<String, i32>>,
    #[tyr(group = kept)]
    pub pinned: Option<Uid<(Company, Office, Skill)>>,
    #[tyr(denormal(name, headcount))]
    pub employer: Option<Link<Company>>,
    pub memo: Option<String>,
}

#[derive(Embedded, Clone, Debug)]
#[tyr(omit_none)]
pub struct Stint {
    pub office: Option<Link<Office>>,
    pub role: Option<String>,
    pub months: Option<i32>,
    pub perks: Option<Vec<String>>,
}

#[derive(Embedded, Clone, Debug)]
#[tyr(omit_none)]
pub struct Profile {
    pub bio: Option<String>,
    pub languages: Option<Vec<String>>,
    #[tyr(path_label = "Ctc")]
    pub contact: Option<Contact>,
}

#[derive(Embedded, Clone, Debug)]
#[tyr(omit_none)]
pub struct Contact {
    pub email: Option<Email>,
    pub phone: Option<String>,
}

#[derive(Collection, Clone, Debug)]
#[tyr(id = "sq1", db_name = "squads", rename_all = "camelCase", timestamps, dynamic, omit_none)]
pub struct Squad {
    pub id: Id<Squad>,
    #[tyr(label_field)]
    pub name: Option<String>,
    #[tyr(default = "product")]
    pub kind: Option<String>,
    #[tyr(denormal(name))]
    pub company_id: Option<Link<Company>>,
    pub min_grade: Option<Link<Grade>>,
    pub member_ids: Vec<Link<Staff>>,
    pub seats: Vec<Seat>,
    pub watchers: Vec<Uid>,
    pub budgets: BTreeMap<String, Budget>,
}

#[derive(Embedded, Clone, Debug)]
#[tyr(omit_none)]
pub struct Seat {
    #[tyr(denormal(alias))]
    pub holder: Option<Link<Staff>>,
    pub grade: Option<Link<Grade>>,
    pub share: Option<f64>,
}

#[derive(Embedded, Clone, Debug)]
#[tyr(omit_none)]
pub struct Budget {
    pub amount: Option<i32>,
    pub approver: Option<Link<Staff>>,
}

pub fn schema() -> Schema {
    Schema::builder().with::<Squad>().build().unwrap()
}

/// A database as Tyranid left it.
pub async fn database() -> TestDb {
    let db = open!(Squad);
    for name in [
        "offices",
        "offices_history",
        "companies",
        "companies_history",
        "skills",
        "staff",
        "squads",
        "tyrSchema",
    ] {
        let documents = data::documents(&format!("tyranid/{name}.jsonl"));
        db.database.collection::<Document>(name).insert_many(documents).await.unwrap();
    }
    db
}

/// Numbers by value and keys in order, so that `==` compares as the fixtures ask.
pub fn normal(value: impl Into<Bson>) -> Bson {
    match value.into() {
        Bson::Int32(number) => f64::from(number).into(),
        Bson::Int64(number) => (number as f64).into(),
        Bson::Array(items) => items.into_iter().map(normal).collect(),
        Bson::Document(map) => {
            let sorted: BTreeMap<_, _> =
                map.into_iter().map(|(key, value)| (key, normal(value))).collect();
            Bson::Document(sorted.into_iter().collect())
        }
        other => other,
    }
}
