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

fn run() {
    let _ = User::path().age().eq("ten");
    let _ = User::path().name().inc("x");
    let _ = User::path().age().unset();
    let _ = User::path().org().name().set("x");
}

fn main() {}
