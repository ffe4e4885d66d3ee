use tyr::prelude::*;

#[derive(Collection)]
struct User {
    id: Id<User>,
    name: String,
}

#[derive(Collection)]
struct Post {
    id: Id<Post>,
    title: String,
    likes: i64,
    summary: Option<String>,
    tags: Vec<String>,
    author: Link<User>,
}

fn run() {
    let p = Post::path();
    let _ = p.summary().eq(None);
    let _ = p.summary().ne(Some("Hi"));
    let _ = p.summary().set(None);
}

fn main() {}
