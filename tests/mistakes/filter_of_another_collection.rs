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

fn run(db: Db) {
    let _ = db.find::<User>().filter(Org::path().name().eq("Acme"));
}

fn main() {}
