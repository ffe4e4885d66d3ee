use tyr::prelude::*;

#[derive(Embedded)]
struct Address {
    city: String,
}

#[derive(Collection)]
struct User {
    id: Id<User>,
    home: Link<Address>,
}

fn main() {}
