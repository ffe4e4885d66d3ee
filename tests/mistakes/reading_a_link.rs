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

fn field(post: Post) -> String {
    post.author.name
}

fn assign(mut post: Post, user: User) {
    post.author = user.id;
}

fn unchecked(post: Post) -> String {
    post.author.get().name.clone()
}

fn main() {}
