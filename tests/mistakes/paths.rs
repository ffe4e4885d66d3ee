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

fn as_field() {
    let _ = Post::path().title.eq("Hi");
}

fn as_text(db: Db) {
    let _ = db.find::<Post>().sort("title");
}

fn no_direction(db: Db) {
    let _ = db.find::<Post>().sort(Post::path().title());
}

fn element() {
    let _ = Post::path().tags().eq("rust");
}

fn push_to_text() {
    let _ = Post::path().title().push("!");
}

fn filter_as_update(db: Db) {
    let _ = db.update_all(Post::path().likes().eq(1));
}

fn main() {}
