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

fn run(db: Db, mut past: Past<User>) {
    let _ = db.save(&mut past);
    past.age = 1;
}

fn main() {}
