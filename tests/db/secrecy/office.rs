//! A small office of two teams, for the cases that have a right value. The caller is of the first.

use tyr::prelude::*;
use tyr::web::{Model, Operation, Who};

use crate::support::TestDb;

#[derive(Collection, Clone, Debug)]
#[tyr(key = i32, unregistered, client)]
pub struct Team {
    pub id: Id<Team>,
    #[tyr(label_field)]
    pub name: String,
}

#[derive(Collection, Clone, Debug)]
#[tyr(key = i32, unregistered, client)]
pub struct Clerk {
    pub id: Id<Clerk>,
    #[tyr(denormal(name))]
    pub team: Option<Link<Team>>,
    #[tyr(text_index)]
    pub name: String,
    pub email: Option<Email>,
    pub password: Option<Password>,
    pub salary: Option<i32>,
    pub desk: Option<Desk>,
    pub tasks: Vec<Task>,
}

#[derive(Embedded, Clone, Debug, PartialEq)]
pub struct Desk {
    pub floor: i32,
    pub pin: Option<i32>,
}

#[derive(Embedded, Clone, Debug, PartialEq)]
pub struct Task {
    pub id: i32,
    #[tyr(default)]
    pub private: bool,
    pub mark: Option<i32>,
}

#[derive(Collection, Clone, Debug)]
#[tyr(key = String, unregistered, client, historical = "document")]
pub struct Page {
    pub id: Id<Page>,
    pub team: i32,
    #[tyr(historical)]
    pub text: String,
}

/// Clerks 1 to 3 are of the first team, and earn less in that order. Clerk 4 is of the second.
pub async fn office() -> TestDb {
    let db = open!(Clerk, Page);
    db.sync_indexes().await.unwrap();
    let teams =
        [(1, "ours"), (2, "SECRET")].map(|(id, name)| Team { id: Id::of(id), name: name.into() });
    db.insert_many(teams).await.unwrap();
    db.insert_many((1..=4).map(clerk)).await.unwrap();
    db
}

pub fn clerk(id: i32) -> Clerk {
    Clerk {
        id: Id::of(id),
        team: Some(Id::of(if id == 4 { 2 } else { 1 }).into()),
        name: format!("p{id}"),
        email: None,
        password: None,
        salary: Some(7000 - id),
        desk: Some(Desk { floor: id, pin: Some(1234) }),
        tasks: vec![Task { id: 1, private: false, mark: Some(5) }],
    }
}

pub fn ours(_: &Who) -> Filter<Clerk> {
    Clerk::path().team().eq(Id::<Team>::of(1))
}

/// Anyone may do anything with every field.
pub fn open_model<T: Collection>(path: &str) -> Model<T> {
    Model::new().path(path).allow(Operation::all(), true).other_fields(true)
}

pub fn own_team() -> Model<Team> {
    open_model("/teams").within(|_| Team::path().id().eq(1))
}
