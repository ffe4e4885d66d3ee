//! Tenants, soft deletion, foreign keys and normal forms.

mod drift;
mod foreign_keys;
mod normal_forms;
#[cfg(all(feature = "web", feature = "jobs"))]
mod requests;
mod tenants;
mod trash;

use tyr::prelude::*;

use crate::support::TestDb;

#[derive(Collection, Clone, Debug)]
#[tyr(key = i32, unregistered)]
pub struct Firm {
    pub id: Id<Firm>,
}

#[derive(Collection, Clone, Debug)]
#[tyr(key = i32, unregistered, soft_delete, timestamps)]
pub struct Board {
    pub id: Id<Board>,
    #[tyr(tenant)]
    pub firm: Link<Firm>,
    #[tyr(unique, label_field)]
    pub name: String,
    #[tyr(version)]
    pub version: i64,
}

#[derive(Collection, Clone, Debug)]
#[tyr(key = i32, unregistered, soft_delete, historical = "document")]
pub struct Card {
    pub id: Id<Card>,
    #[tyr(tenant)]
    pub firm: Link<Firm>,
    #[tyr(foreign_key, on_delete = "cascade", denormal(name))]
    pub board: Link<Board>,
    #[tyr(unique, lowercase, trim, historical, text_index)]
    pub code: String,
    pub after: Option<Link<Card>>,
    #[tyr(default)]
    pub points: i32,
}

pub const NORTH: i32 = 1;
pub const SOUTH: i32 = 2;

pub fn board(firm: i32, id: i32) -> Board {
    Board { id: Id::of(id), firm: Link::to(firm), name: format!("board {id}"), version: 0 }
}

/// Those of a firm have the ids from 100 times its own.
pub fn card(id: i32, board: i32, code: &str) -> Card {
    let (firm, board) = (Link::to(id / 100), Link::to(board));
    Card { id: Id::of(id), firm, board, code: code.into(), after: None, points: 0 }
}

pub fn ids<T: Collection<Key = i32>>(all: &[Doc<T>]) -> Vec<i32> {
    let mut ids =
        Vec::from_iter(all.iter().map(|one| T::id(one).to_string().parse::<i32>().unwrap()));
    ids.sort_unstable();
    ids
}

pub async fn all<T: Collection<Key = i32>>(db: &Db) -> Vec<i32> {
    ids(&db.find::<T>().await.unwrap())
}

/// Each firm has a board with its own id, and on it the cards `a` and `b`.
async fn furnished(db: TestDb) -> (TestDb, Db, Db) {
    // By a client that is never strict, since one index is a text index.
    Db::with_schema(db.database.clone(), db.schema().clone()).sync_indexes().await.unwrap();
    for firm in [NORTH, SOUTH] {
        let own = db.for_tenant(&db.insert(Firm { id: Id::of(firm) }).await.unwrap());
        own.insert(board(firm, firm)).await.unwrap();
        own.insert_many([card(100 * firm, firm, "a"), card(100 * firm + 1, firm, "b")])
            .await
            .unwrap();
    }
    let (north, south) = (db.for_tenant(NORTH), db.for_tenant(Id::<Firm>::of(SOUTH)));
    (db, north, south)
}

async fn two_firms() -> (TestDb, Db, Db) {
    furnished(open!(Card)).await
}
