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

fn run(org: Id<Org>) {
    let _: Uid<(User,)> = Uid::to(org);
}

fn main() {}
