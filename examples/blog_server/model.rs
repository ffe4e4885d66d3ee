//! Teams of users, and blogs of posts.

use tyr::prelude::*;

#[derive(Collection, Clone)]
#[tyr(id = "t00")]
pub struct Team {
    pub id: Id<Team>,
    #[tyr(label_field)]
    pub name: String,
}

#[derive(Collection, Clone)]
#[tyr(id = "u00", client)]
pub struct User {
    pub id: Id<User>,
    #[tyr(label_field, length = 1..=60)]
    pub name: String,
    #[tyr(unique)]
    pub email: Email,
    pub password: Password,
    /// May grant and revoke.
    #[tyr(default)]
    pub admin: bool,
    #[tyr(relate = "owned_by", subject)]
    pub teams: Vec<Link<Team>>,
}

#[derive(Collection, Clone)]
#[tyr(id = "b00", client, resource)]
pub struct Blog {
    pub id: Id<Blog>,
    #[tyr(label_field)]
    pub name: String,
}

#[derive(Collection, Clone, Copy, Debug, PartialEq)]
#[tyr(id = "s00", client)]
pub enum Status {
    #[tyr(id = 1)]
    Draft,
    #[tyr(id = 2)]
    InReview,
    #[tyr(id = 3)]
    Published,
}

#[derive(Collection, Clone)]
#[tyr(id = "p00", client, timestamps, historical = "patch", rename_all = "camelCase")]
#[tyr(computed(words: i32, get = |body| body.split_whitespace().count() as i32, client))]
pub struct Post {
    pub id: Id<Post>,
    /// Shown in lists and at the top of the post.
    #[tyr(label_field, historical, length = 3..=80)]
    pub title: String,
    /// Who may see and edit a post follows from its blog.
    #[tyr(relate = "owned_by", resource, index)]
    pub blog: Link<Blog>,
    #[tyr(historical, default = Status::Draft)]
    pub status: Status,
    #[tyr(historical, default, length = ..=20_000)]
    pub body: String,
    /// Leave it empty to show no estimate.
    #[tyr(historical, in = "min", range = 0.5..=120.0)]
    pub reading_time: Option<f64>,
    #[tyr(read_only)]
    pub author: Link<User>,
    pub comments: Vec<Comment>,
    #[tyr(version, default)]
    pub version: i64,
}

#[derive(Embedded, Clone)]
pub struct Comment {
    #[tyr(rename = "_id")]
    pub id: ObjectId,
    #[tyr(length = 1..=500)]
    pub text: String,
}

#[tyr::methods]
impl Post {
    /// Marks the post as published, and says whether you were allowed to.
    #[tyr(guard = |caller| caller.uid().is_some())]
    async fn publish(&self, db: &Db) -> tyr::Result<bool> {
        let published = db.update(self.id, Post::path().status().set(Status::Published));
        Ok(published.comment("published").await?.matched == 1)
    }
}
