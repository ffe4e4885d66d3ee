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

#[derive(Collection)]
struct Post {
    id: Id<Post>,
    #[tyr(denormal(nmae))]
    org: Link<Org>,
    #[tyr(on_delete = "cascade")]
    title: String,
}

fn main() {}
