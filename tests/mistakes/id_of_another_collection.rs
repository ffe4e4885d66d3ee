use tyr::prelude::*;

#[derive(Collection)]
struct User {
    id: Id<User>,
    name: String,
    age: i32,
    org: Link<Org>,
}

#[derive(Collection)]
struct Org {
    id: Id<Org>,
    name: String,
}

fn run(db: Db, org: Id<Org>) {
    let _ = db.by_id::<User>(org);
    let _ = User::path().id().eq(org);
}

fn main() {}
