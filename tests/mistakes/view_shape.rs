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
    nmae: String,
}

#[derive(View)]
#[tyr(of = User)]
struct Aged {
    age: String,
}

#[derive(View)]
#[tyr(of = User)]
struct Member {
    org: Card,
}

fn main() {}
