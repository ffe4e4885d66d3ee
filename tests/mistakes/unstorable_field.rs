use tyr::prelude::*;

struct Opaque;

#[derive(Collection)]
struct User {
    id: Id<User>,
    thing: Opaque,
}

fn main() {}
