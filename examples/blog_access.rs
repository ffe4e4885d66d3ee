//! Organisations, teams and blogs: who sees which post, and why.
//!
//! `cargo run --example blog_access --features access`

use std::collections::HashMap;

use tyr::access::graph::{Graph, Verb};
use tyr::prelude::*;

#[derive(Collection, Clone)]
#[tyr(id = "o00")]
struct Organisation {
    id: Id<Organisation>,
    #[tyr(label_field)]
    name: String,
}

#[derive(Collection, Clone)]
#[tyr(id = "t00")]
struct Team {
    id: Id<Team>,
    #[tyr(label_field)]
    name: String,
    #[tyr(relate = "owned_by", subject)]
    organisation: Link<Organisation>,
}

#[derive(Collection, Clone)]
#[tyr(id = "u00")]
struct User {
    id: Id<User>,
    #[tyr(label_field)]
    name: String,
    #[tyr(relate = "owned_by", subject)]
    teams: Vec<Link<Team>>,
}

#[derive(Collection, Clone)]
#[tyr(id = "b00")]
struct Blog {
    id: Id<Blog>,
    #[tyr(label_field)]
    name: String,
    #[tyr(relate = "owned_by", resource)]
    organisation: Link<Organisation>,
}

#[derive(Collection, Clone)]
#[tyr(id = "p00")]
struct Post {
    id: Id<Post>,
    #[tyr(label_field)]
    title: String,
    #[tyr(relate = "owned_by", resource)]
    blog: Link<Blog>,
}

#[tokio::main]
async fn main() -> tyr::Result<()> {
    let db = match std::env::var("TYR_MONGO_URI") {
        Ok(uri) => Db::connect(uri).database(format!("blog_access_{}", ObjectId::new())).await?,
        Err(_) => Db::temporary().await?,
    };
    let shown = show(&db).await;
    db.driver_database()?.drop().await?;
    db.close().await?;
    shown
}

async fn show(db: &Db) -> tyr::Result<()> {
    let graph = Graph::open(db).await?;
    seed(db, &graph).await?;
    let guarded = db.with_policy(graph.clone());
    let posts = db.find::<Post>().await?;

    for user in db.find::<User>().await? {
        // An ordinary query, on a handle that acts for this user.
        let visible = guarded.as_user(&user).find::<Post>().count().await?;
        println!("{} sees {visible} of {} posts", user.name, posts.len());
        for post in &posts {
            let explanation = graph.explain(&user, Verb::VIEW, post).await?;
            let mark = if explanation.has_access() { "yes" } else { "no " };
            let Some(reason) = explanation.reasons.first() else {
                println!("  {mark} {:<18} no grant applies", post.title);
                continue;
            };
            let (subjects, resources) =
                (named(db, &reason.subject_path).await?, named(db, &reason.resource_path).await?);
            let word = if explanation.has_access() { "allowed" } else { "denied" };
            println!(
                "  {mark} {:<18} {subjects} is {word} {} on {resources}",
                post.title, reason.permission
            );
        }
    }
    Ok(())
}

async fn named(db: &Db, path: &[Uid]) -> tyr::Result<String> {
    let records = db.by_uids(path).await?;
    Ok(Vec::from_iter(records.iter().flatten().filter_map(Record::label_text)).join(" > "))
}

async fn seed(db: &Db, graph: &Graph) -> tyr::Result<()> {
    let press = db.insert(Organisation { id: Id::new(), name: "Harbour Press".into() }).await?;
    let team = |name: &str| {
        db.insert(Team { id: Id::new(), name: name.into(), organisation: Link::to(&press) })
    };
    let (editors, interns) = (team("Editors").await?, team("Interns").await?);
    let blog = |name: &str| {
        db.insert(Blog { id: Id::new(), name: name.into(), organisation: Link::to(&press) })
    };
    let (news, drafts) = (blog("News").await?, blog("Drafts").await?);

    let mut users = HashMap::new();
    for (name, teams) in [("editor", vec![&editors]), ("intern", vec![&interns]), ("guest", vec![])]
    {
        let teams = teams.into_iter().map(Link::to).collect();
        users.insert(
            name,
            db.insert(User { id: Id::new(), name: format!("The {name}"), teams }).await?,
        );
    }
    let post = |title: &str, blog| {
        db.insert(Post { id: Id::new(), title: title.into(), blog: Link::to(blog) })
    };
    let launch = post("We have launched", &news).await?;
    post("Next year's prices", &drafts).await?;
    let guide = post("A style guide", &drafts).await?;

    let (view, edit) = (Verb::VIEW.of::<Post>(), Verb::EDIT.of::<Post>());
    graph.allow(&press, [view.clone()], &press).await?;
    graph.deny(&interns, [view.clone()], &drafts).await?;
    graph.allow(&editors, [edit], &drafts).await?;
    graph.allow(&users["intern"], [view.clone()], &guide).await?;
    graph.allow(&users["guest"], [view], &launch).await?;
    Ok(())
}
