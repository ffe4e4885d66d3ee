//! Two teams, two blogs and a few posts.

use tyr::access::graph::{Graph, Verb};
use tyr::prelude::*;

use crate::model::{Blog, Post, Status, Team, User};

pub const PASSWORD: &str = "open sesame";

pub async fn seed(db: &Db, graph: &Graph) -> tyr::Result<()> {
    let team = |name: &str| db.insert(Team { id: Id::new(), name: name.into() });
    let (editors, interns) = (team("Editors").await?, team("Interns").await?);
    let blog = |name: &str| db.insert(Blog { id: Id::new(), name: name.into() });
    let (news, plans) = (blog("News").await?, blog("Plans").await?);

    let password = tyr::web::hash_password(PASSWORD).await?;
    let user = |name: &str, team: &Doc<Team>| {
        let (email, admin) =
            (format!("{}@example.com", name.to_lowercase()).into(), team.id == editors.id);
        db.insert(User {
            id: Id::new(),
            name: name.into(),
            email,
            password: password.clone(),
            admin,
            teams: vec![Link::to(team)],
        })
    };
    let (editor, intern) = (user("Editor", &editors).await?, user("Intern", &interns).await?);

    let posts = [
        (
            "The ferry timetable for spring",
            &news,
            Status::Published,
            &editor,
            "Sailings start an hour earlier from March.",
        ),
        (
            "A new bakery on the quay",
            &news,
            Status::InReview,
            &intern,
            "It opens on Saturday, and the first loaf is free.",
        ),
        (
            "Repairs to the north pier",
            &news,
            Status::Draft,
            &intern,
            "The work should take six weeks.",
        ),
        (
            "Next year's mooring fees",
            &plans,
            Status::Draft,
            &editor,
            "Not to be shared before the council has met.",
        ),
    ];
    for (title, blog, status, author, body) in posts {
        let (title, body, blog) = (title.into(), body.into(), Link::to(blog));
        let post = Post {
            id: Id::new(),
            title,
            blog,
            status,
            body,
            reading_time: Some(2.0),
            author: Link::to(author),
            comments: Vec::new(),
            version: 0,
        };
        db.insert(post).author(author.uid()).comment("first draft").await?;
    }

    for blog in [&news, &plans] {
        graph
            .allow(
                &editors,
                [Verb::VIEW.of::<Blog>(), Verb::EDIT.of::<Post>(), Verb::DELETE.of::<Post>()],
                blog,
            )
            .await?;
    }
    graph.allow(&interns, [Verb::VIEW.of::<Blog>(), Verb::EDIT.of::<Post>()], &news).await?;
    graph.deny(&interns, [Verb::DELETE.of::<Post>()], &news).await?;
    Ok(())
}
