//! Three levels of subjects and four of resources, with arrays of owners and fallback links.

use tyr::access::graph::{Graph, Permission, Verb};
use tyr::bson::Document;
use tyr::prelude::*;

use crate::support::TestDb;

#[derive(Collection, Clone, Debug)]
#[tyr(id = "Or0", key = i32, unregistered)]
pub struct Org {
    pub id: Id<Org>,
}

#[derive(Collection, Clone, Debug)]
#[tyr(id = "Te0", key = i32, unregistered)]
pub struct Team {
    pub id: Id<Team>,
    #[tyr(relate = "owned_by", subject)]
    pub org: Option<Link<Org>>,
}

#[derive(Collection, Clone, Debug)]
#[tyr(id = "Us0", key = i32, unregistered)]
pub struct User {
    pub id: Id<User>,
    #[tyr(relate = "owned_by", subject)]
    pub teams: Vec<Link<Team>>,
    pub org: Option<Link<Org>>,
}

#[derive(Collection, Clone, Debug)]
#[tyr(id = "Bl0", key = i32, unregistered)]
pub struct Blog {
    pub id: Id<Blog>,
    #[tyr(relate = "owned_by", resource)]
    pub org: Option<Link<Org>>,
}

#[derive(Collection, Clone, Debug)]
#[tyr(id = "Po0", key = i32, unregistered)]
pub struct Post {
    pub id: Id<Post>,
    #[tyr(relate = "owned_by", resource)]
    pub blogs: Vec<Link<Blog>>,
    pub org: Option<Link<Org>>,
}

#[derive(Collection, Clone, Debug)]
#[tyr(id = "No0", key = i32, unregistered)]
pub struct Note {
    pub id: Id<Note>,
    #[tyr(relate = "owned_by", resource)]
    pub post: Option<Link<Post>>,
    pub blog: Option<Link<Blog>>,
    pub org: Option<Link<Org>>,
    pub text: Option<String>,
}

pub struct Press {
    pub db: TestDb,
    pub graph: Graph,
}

pub fn view() -> Permission {
    Verb::VIEW.of::<Note>()
}

pub fn edit() -> Permission {
    Verb::EDIT.of::<Note>()
}

impl Press {
    pub async fn empty() -> Self {
        let db = open!(User, Note);
        Self { graph: Graph::open(&db).await.unwrap(), db }
    }

    /// User 1 is in teams 1 and 2 of org 1. Note n is under post n and blog n; blogs 1 and 2 are of
    /// org 1, and blog 3 of org 2. Org 3 owns nothing.
    pub async fn small() -> Self {
        let press = Self::empty().await;
        let each = |make: fn(i32) -> Document| (1..=3).map(make);
        press.db.seed::<Org>(each(|n| doc! { "_id": n })).await;
        press.db.seed::<Team>(each(|n| doc! { "_id": n, "org": 1 })).await;
        press.db.seed::<User>([doc! { "_id": 1, "teams": [1, 2] }, doc! { "_id": 2 }]).await;
        press.db.seed::<Blog>(each(|n| doc! { "_id": n, "org": (n + 1) / 2 })).await;
        press.db.seed::<Post>(each(|n| doc! { "_id": n, "blogs": [n] })).await;
        press.db.seed::<Note>(each(|n| doc! { "_id": n, "post": n })).await;
        press
    }

    pub async fn as_user(&self, user: i32) -> Db {
        let user = self.db.by_id::<User>(user).await.unwrap().unwrap();
        self.db.with_policy(self.graph.clone()).as_user(&user)
    }

    pub async fn set(&self, subject: &str, access: &[(Permission, bool)], resource: &str) {
        let access = access.iter().map(|(permission, value)| (permission.clone(), Some(*value)));
        self.graph.update_permissions(subject, access, resource).await.unwrap();
    }

    /// The notes that user 1 sees, once the check, the who-query and explain are seen to agree.
    pub async fn seen(&self) -> Vec<i32> {
        let listed =
            self.as_user(1).await.find::<Note>().sort(Note::path().id().asc()).await.unwrap();
        for note in self.db.find::<Note>().await.unwrap() {
            let who = self.graph.who_is_allowed([Verb::VIEW], &note).await.unwrap();
            let answers = [
                self.graph.is_allowed("Us01", view(), &note).await.unwrap(),
                self.graph.explain("Us01", Verb::VIEW, &note).await.unwrap().has_access(),
                who.iter().any(|uid| uid.as_str() == "Us01"),
            ];
            assert_eq!(answers, [listed.iter().any(|one| one.id == note.id); 3], "{note:?}");
        }
        listed.iter().map(|note| *note.id.key()).collect()
    }
}
