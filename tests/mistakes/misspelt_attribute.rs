use tyr::prelude::*;

#[derive(Collection)]
#[tyr(timestamp)]
struct User {
    id: Id<User>,
    #[tyr(lable = "Name")]
    name: String,
    #[tyr(relate = "owned")]
    boss: Link<User>,
}

#[derive(Collection)]
#[tyr(collection = "items", historical)]
struct Item {
    id: Id<Item>,
    #[tyr(min = 1)]
    count: i32,
}

fn main() {}
