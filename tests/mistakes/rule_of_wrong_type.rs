use tyr::prelude::*;

#[derive(Collection)]
#[tyr(computed(shout: String, get = |nmae| nmae.to_uppercase()), projection(card(aeg)))]
struct User {
    id: Id<User>,
    #[tyr(range = 1..5)]
    name: String,
    #[tyr(length = 1..5)]
    age: i32,
    #[tyr(where = |boss| boss.age().eq("old"))]
    boss: Link<User>,
}

fn main() {}
