//! The admin site on a million documents, beside the same on a thousand.

use tower::ServiceExt;
use tyr::admin::Admin;
use tyr::prelude::*;
use tyr::secure::Caller;
use tyr::web::Api;
use tyr::web::axum::body::{Body, to_bytes};
use tyr::web::axum::extract::Request;
use tyr::web::axum::{Extension, Router};

use crate::race::{Lap, digest, timed};
use crate::{Bench, Result};

const ROUNDS: usize = 15;
const WORDS: [&str; 8] = ["Åse", "Birch", "Cove", "Dune", "Elm", "Fjord", "Glen", "Heath"];

#[derive(Collection, Clone)]
#[tyr(key = i32, unregistered, label_index)]
struct Estate {
    id: Id<Estate>,
    #[tyr(label_field)]
    name: String,
    rooms: i32,
    #[tyr(index)]
    neighbour: Option<Link<Estate>>,
}

async fn site(bench: &Bench, name: &str, documents: i32) -> Result<(Db, Router)> {
    let db = Db::with_schema(
        bench.driver.client().database(name),
        Schema::builder().with::<Estate>().build()?,
    );
    let estate = |id: i32| Estate {
        id: Id::of(id),
        name: format!("{} {id}", WORDS[id as usize % WORDS.len()]),
        rooms: id % 9,
        neighbour: Some(Link::to(id * 7 % 1000)),
    };
    for start in (0..documents).step_by(100_000) {
        db.insert_many((start..documents.min(start + 100_000)).map(estate)).await?;
    }
    db.sync_indexes().await?;
    let caller = Caller::user(&Doc::new(estate(0)));
    let router = Api::new(&db).admin(Admin::new(true)).router().await?.layer(Extension(caller));
    Ok((db, router))
}

async fn text(site: &Router, path: &str, form: Option<String>) -> Result<String> {
    let request = Request::builder()
        .method(if form.is_some() { "POST" } else { "GET" })
        .uri(format!("/admin/data/estate{path}"));
    let response =
        site.clone().oneshot(request.body(Body::from(form.unwrap_or_default()))?).await?;
    let (status, body) = (response.status(), to_bytes(response.into_body(), usize::MAX).await?);
    status
        .is_success()
        .then(|| String::from_utf8_lossy(&body).into_owned())
        .ok_or_else(|| status.to_string().into())
}

/// The first page, a search and a filter. Each gives a full page in both.
async fn list(site: &Router) -> Result<Lap> {
    let (time, rows) = timed(async {
        let mut rows = Vec::new();
        for path in ["", "?q=ase", "?q=fj", "?min.rooms=4"].repeat(5) {
            rows.push(text(site, path, None).await?.matches("<tr>").count().to_string());
        }
        Ok(rows)
    })
    .await?;
    Ok(Lap { time, digest: digest(rows) })
}

async fn picker(site: &Router) -> Result<Lap> {
    let (time, offers) = timed(async {
        let mut offers = Vec::new();
        for typed in ["", "b", "ase", "heath", "no+such", "999+heath"].repeat(5) {
            let draft = "%7B%22Fields%22:%7B%22neighbour%22:%7B%22Text%22:%22%22%7D%7D%7D";
            let form = format!("op=choices:f.neighbour&draft={draft}&typed.f.neighbour={typed}");
            offers.push(text(site, "/new", Some(form)).await?.is_empty().to_string());
        }
        Ok(offers)
    })
    .await?;
    Ok(Lap { time, digest: digest(offers) })
}

pub async fn run(bench: &Bench) -> Result {
    let (_, large) = site(bench, bench.driver.name(), 1_000_000).await?;
    let (small_db, small) = site(bench, &format!("tyr_bench_{}", ObjectId::new()), 1000).await?;
    let raced = async {
        bench
            .report
            .race("admin_list", async || list(&large).await)
            .against("thousand", async || list(&small).await)
            .run(ROUNDS)
            .await?;
        bench
            .report
            .race("admin_picker", async || picker(&large).await)
            .against("thousand", async || picker(&small).await)
            .run(ROUNDS)
            .await
    };
    let result = raced.await;
    small_db.driver_database()?.drop().await?;
    result
}
