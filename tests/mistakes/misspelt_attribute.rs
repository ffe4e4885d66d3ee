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

fn main() {}
