//! Graph permissions over a million posts in four levels, with 100,000 grants.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use tyr::access::graph::{Graph, Verb};
use tyr::mongodb::Client;
use tyr::mongodb::event::EventHandler;
use tyr::mongodb::event::command::CommandEvent;
use tyr::mongodb::options::ClientOptions;
use tyr::prelude::*;

use crate::people::id;
use crate::race::{Lap, digest, quantile, timed};
use crate::{Bench, Result};

const MEMBERS: u32 = 10_000;
const TEAMS: u32 = 1000;

#[derive(Collection, Clone)]
#[tyr(id = "t00")]
struct Team {
    id: Id<Team>,
}

#[derive(Collection, Clone)]
#[tyr(id = "m00")]
struct Member {
    id: Id<Member>,
    #[tyr(relate = "owned_by", subject)]
    team: Link<Team>,
}

#[derive(Collection)]
#[tyr(id = "o00")]
struct Organisation {
    id: Id<Organisation>,
}

#[derive(Collection)]
#[tyr(id = "s00")]
struct Site {
    id: Id<Site>,
    #[tyr(relate = "owned_by", resource, index)]
    organisation: Link<Organisation>,
}

#[derive(Collection)]
#[tyr(id = "b00")]
struct Blog {
    id: Id<Blog>,
    #[tyr(relate = "owned_by", resource, index)]
    site: Link<Site>,
}

#[derive(Collection)]
#[tyr(id = "p00", index = |post| Index::new().asc(post.blog()).asc(post.id()))]
struct Post {
    id: Id<Post>,
    #[tyr(relate = "owned_by", resource)]
    blog: Link<Blog>,
    title: String,
    body: String,
}

/// Each member has ten grants: a site, five blogs, two posts, and two denials of posts.
fn grant(n: u32) -> tyr::bson::Document {
    let (member, nth) = (n / 10, n % 10);
    let (prefix, kind, resource) = match nth {
        0 => ("s00", "site", member % 1000),
        1..=5 => ("b00", "blog", (member * 7 + nth * 1999) % 10_000),
        _ => ("p00", "post", (member * 97 + nth * 100_003) % 1_000_000),
    };
    doc! {
        "subjectId": format!("m00{}", id(member)),
        "subjectType": "member",
        "resourceId": format!("{prefix}{}", id(resource)),
        "resourceType": kind,
        "access": { "view-post": nth < 8 },
    }
}

async fn fill(bench: &Bench) -> Result<Graph> {
    bench.fill("team", TEAMS, |n| doc! { "_id": id(n) }).await?;
    bench.fill("member", MEMBERS, |n| doc! { "_id": id(n), "team": id(n % TEAMS) }).await?;
    bench.fill("organisation", 100, |n| doc! { "_id": id(n) }).await?;
    bench.fill("site", 1000, |n| doc! { "_id": id(n), "organisation": id(n / 10) }).await?;
    bench.fill("blog", 10_000, |n| doc! { "_id": id(n), "site": id(n / 10) }).await?;
    let post = |n| doc! { "_id": id(n), "blog": id(n / 100), "title": format!("Post {n}"), "body": "word ".repeat(40) };
    bench.fill("post", 1_000_000, post).await?;
    bench.fill("graclPermissions", MEMBERS * 10, grant).await?;
    bench.db.sync_indexes().await?;
    let graph = Graph::open(&bench.db).await?;
    graph
        .allow(Id::<Team>::from(id(0)), [Verb::VIEW.of::<Post>()], Id::<Organisation>::from(id(1)))
        .await?;
    bench.settle().await.map(|()| graph)
}

/// Twenty times the same page.
async fn pages(page: impl AsyncFn() -> tyr::Result<Vec<Doc<Post>>>) -> Result<Lap> {
    let (time, pages) = timed(async {
        let mut pages = Vec::new();
        for _ in 0..20 {
            pages.push(page().await?);
        }
        Ok(pages)
    })
    .await?;
    if pages.iter().any(|page| page.len() != 50) {
        return Err("a page is not full".into());
    }
    Ok(Lap {
        time: time / 20,
        digest: digest(pages.iter().flatten().map(|post| post.title.clone())),
    })
}

pub async fn run(bench: &Bench) -> Result {
    let graph = fill(bench).await?;
    let member = bench.db.by_id::<Member>(id(0)).await?.ok_or("no member")?;
    let (open, secured) = (&bench.db, &bench.db.with_policy(graph.clone()).as_user(&member));
    let p = Post::path();

    let of_blog =
        async |db: &Db| Ok(db.find().filter(p.blog().eq(id(150))).page(0, 50).await?.items);
    let race =
        bench.report.race("secured_page", async || pages(async || of_blog(secured).await).await);
    race.against("unsecured", async || pages(async || of_blog(open).await).await).run(31).await?;

    let first = async |db: &Db| db.find().sort(p.id().asc()).limit(50).await;
    let race =
        bench.report.race("secured_first", async || pages(async || first(secured).await).await);
    race.against("unsecured", async || pages(async || first(open).await).await).run(31).await?;

    let cached = Graph::open(&bench.db).cache_listings(Duration::from_secs(1)).await?;
    let cached = &bench.db.with_policy(cached).as_user(&member);
    let race = bench
        .report
        .race("secured_page_cached", async || pages(async || of_blog(cached).await).await);
    race.against("unsecured", async || pages(async || of_blog(open).await).await).run(31).await?;
    let race = bench
        .report
        .race("secured_first_cached", async || pages(async || first(cached).await).await);
    race.against("unsecured", async || pages(async || first(open).await).await).run(31).await?;

    time_rights(bench, &graph).await?;
    count_round_trips(bench, &member).await?;
    grant_broadly(bench, &graph).await
}

/// The races have one caller, whose questions the graph knows. A new caller's it has to find.
async fn time_rights(bench: &Bench, graph: &Graph) -> Result {
    let mut times = [Vec::new(), Vec::new()];
    // The other members of the team that has a grant, so that they all take the same six queries.
    for member in (TEAMS..MEMBERS).step_by(TEAMS as usize) {
        for times in &mut times {
            let filter = graph.filter::<Post>(Some(Id::<Member>::from(id(member))), Verb::VIEW);
            times.push(timed(async { Ok(filter.await?) }).await?.0);
        }
    }
    let [first, later] = times.map(|mut times| {
        times.sort();
        quantile(&times, 0.5)
    });
    bench.report.say(format!(
        "working out a caller's rights takes {first:.1?} the first time, and then {later:.1?}"
    ));
    Ok(())
}

async fn count_round_trips(bench: &Bench, member: &Doc<Member>) -> Result {
    let (mut options, sent) =
        (ClientOptions::parse(&bench.uri).await?, Arc::new(AtomicUsize::new(0)));
    let counter = Arc::clone(&sent);
    options.command_event_handler = Some(EventHandler::callback(move |event| {
        counter.fetch_add(matches!(event, CommandEvent::Started(_)).into(), Ordering::Relaxed);
    }));
    let graph =
        Graph::open(&Db::new(Client::with_options(options)?.database(bench.driver.name()))?)
            .await?;
    sent.store(0, Ordering::Relaxed);
    if !graph.is_allowed_for_this(member, Verb::VIEW, Id::<Post>::from(id(15_000))).await? {
        return Err("the team's grant does not reach the post".into());
    }
    let sent = sent.load(Ordering::Relaxed);
    bench.report.say(format!(
        "a check through 2 levels of subjects and 4 of resources sends {sent} commands"
    ));
    Ok(())
}

/// One grant on a site that has 100,000 blogs.
async fn grant_broadly(bench: &Bench, graph: &Graph) -> Result {
    let (site, first) = (id(5000), 2_000_000);
    bench.fill("site", 1, |_| doc! { "_id": site, "organisation": id(99) }).await?;
    bench.fill("blog", 100_000, |n| doc! { "_id": id(first + n), "site": site }).await?;
    let post = |n| doc! { "_id": id(first + n), "blog": id(first + n), "title": "", "body": "" };
    bench.fill("post", 100_000, post).await?;
    let member = bench.db.insert(Member { id: Id::new(), team: Id::from(id(1)).into() }).await?;
    graph.allow(&member, [Verb::VIEW.of::<Post>()], Id::<Site>::from(site)).await?;
    let secured = bench.db.with_policy(graph.clone()).as_user(&member);
    let (time, count) = timed(async { Ok(secured.find::<Post>().count().await?) }).await?;
    if count != 100_000 {
        return Err(format!("the broad grant reaches {count} posts").into());
    }
    bench.report.say(format!(
        "counting the posts under a grant that covers 100,000 blogs takes {time:.1?}"
    ));
    Ok(())
}
