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

#[derive(View)]
#[tyr(of = User)]
struct Card {
    #[tyr(referrers = |user| user.org())]
    others: Vec<Name>,
}

#[derive(View)]
#[tyr(of = User)]
struct Name {
    name: String,
}

fn run(db: Db, mut name: Name) {
    let _ = db.find::<Org>().view::<Name>();
    let _ = db.save(&mut name);
}

fn main() {}
