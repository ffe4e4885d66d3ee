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

fn and(db: Db) {
    let p = Post::path();
    let _ = db.find::<Post>().filter(p.likes().gt(1) && p.title().eq("Hi"));
}

fn equals(db: Db) {
    let _ = db.find::<Post>().filter(Post::path().likes() == 1);
}

fn document(db: Db) {
    let _ = db.find::<Post>().filter(doc! { "likes": 1 });
}

fn closure(db: Db) {
    let _ = db.find::<Post>().filter(|post: &Post| post.likes > 1);
}

fn main() {}
