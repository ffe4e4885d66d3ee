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

async fn save_a_struct(db: Db, mut post: Post) {
    let _ = db.save(&mut post).await;
}

async fn text_as_id(db: Db) {
    let _ = db.by_id::<Post>("65a000000000000000000000").await;
}

async fn no_await(db: Db) -> usize {
    db.find::<Post>().len()
}

#[derive(Embedded)]
struct Address {
    city: String,
}

async fn find_embedded(db: Db) {
    let _ = db.find::<Address>();
}

fn main() {}
