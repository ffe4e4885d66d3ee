//! Tyr beside the bare driver and other libraries. `docs/performance.md` has the method.
//!
//! `cargo bench --bench odm -- [--json] [--distant] [GROUP..]`

mod admin;
mod census;
mod compile;
mod contention;
mod crowds;
mod distance;
mod growth;
mod http;
mod jobs;
mod live;
mod memory;
mod migrate;
mod peer;
mod people;
mod personal;
mod queries;
mod race;
mod reads;
mod scopes;
mod secured;
mod small;
mod sync;
mod writes;

use std::process::ExitCode;

use tyr::mongodb::{Client, Database};
use tyr::prelude::*;
use tyr_local::Server;

use race::Report;

type Result<T = (), E = Box<dyn std::error::Error + Send + Sync>> = std::result::Result<T, E>;

/// The oximod peer has this name compiled in.
const DATABASE: &str = "tyr_bench";
const GROUPS: &[&str] = &[
    "scan",
    "scan_small",
    "populate",
    "populate_distinct",
    "by_id",
    "by_id_crowd",
    "aggregate",
    "page_after",
    "insert_many",
    "import",
    "upsert_many",
    "save",
    "crowd",
    "scopes",
    "encrypted",
    "erase",
    "revisions",
    "client_json",
    "bulk",
    "hot",
    "spread",
    "bulk_memory",
    "secured_page",
    "http_list",
    "http_crowd",
    "live",
    "admin",
    "census",
    "growth",
    "migrate",
    "jobs",
    "jobs_start",
    "jobs_backlog",
    "compile",
    "mongoose",
    "agenda",
    "oximod",
];

/// One database, as Tyr and as the driver see it. They share a pool of connections.
struct Bench {
    uri: String,
    db: Db,
    driver: Database,
    report: Report,
}

impl Bench {
    async fn open(uri: &str, name: &str, report: Report) -> Result<Self> {
        let driver = Client::with_uri_str(uri).await?.database(name);
        Ok(Self { uri: uri.to_owned(), db: Db::new(driver.clone())?, driver, report })
    }

    async fn run(&self, group: &str) -> Result {
        match group {
            "scan" => reads::scan(self).await,
            "scan_small" => small::scan(self).await,
            "populate" => reads::populate(self).await,
            "populate_distinct" => reads::populate_distinct(self).await,
            "by_id" => reads::by_id(self).await,
            "by_id_crowd" => reads::by_id_crowd(self).await,
            "insert_many" => writes::insert_many(self).await,
            "import" => writes::import(self).await,
            "aggregate" => queries::aggregate(self).await,
            "page_after" => queries::page_after(self).await,
            "upsert_many" => sync::upsert_many(self).await,
            "save" => writes::saves(self).await,
            "crowd" => crowds::run(self).await,
            "scopes" => scopes::run(self).await,
            "encrypted" => personal::scan(self).await,
            "erase" => personal::erase(self).await,
            "revisions" => personal::revisions(self).await,
            "client_json" => small::client_json(self).await,
            "bulk" => contention::bulk(self).await,
            "hot" => contention::hot(self).await,
            "spread" => contention::spread(self).await,
            "bulk_memory" => contention::memory(self).await,
            "secured_page" => secured::run(self).await,
            "http_list" => http::list(self).await,
            "http_crowd" => http::crowd::run(self).await,
            "admin" | "admin_list" | "admin_picker" => admin::run(self).await,
            "live" => live::run(self).await,
            "census" => census::run(self).await,
            "growth" => growth::run(self).await,
            "jobs" => jobs::run(self).await,
            "jobs_start" => jobs::time_to_start(self).await,
            "jobs_backlog" => jobs::beside_others(self).await,
            "migrate" => migrate::run(self).await,
            "compile" => compile::run(self).await,
            "mongoose" => reads::against_mongoose(self).await,
            "agenda" => jobs::against_agenda(self).await,
            "oximod" => reads::against_oximod(self).await,
            _ => Err(format!("there is no such group; they are {}", GROUPS.join(", ")).into()),
        }
    }
}

#[tokio::main]
async fn main() -> Result<ExitCode> {
    let arguments = Vec::from_iter(std::env::args().skip(1));
    if memory::serve(&arguments).await? {
        return Ok(ExitCode::SUCCESS);
    }
    // Not a temporary server, whose small cache would not hold a million documents.
    let folder = tempfile::tempdir()?;
    let (uri, _server) = match std::env::var("TYR_MONGO_URI") {
        Ok(uri) => (uri, None),
        Err(_) => Server::open(&folder).map(|server| (server.uri().to_owned(), Some(server)))?,
    };
    let is_distant = arguments.iter().any(|one| one == "--distant");
    let uri = if is_distant { distance::at_a_distance(&uri)? } else { uri };
    let report =
        if arguments.iter().any(|one| one == "--json") { Report::Json } else { Report::Text };
    let bench = Bench::open(&uri, DATABASE, report).await?;
    if !bench.driver.list_collection_names().await?.is_empty() {
        return Err(format!(
            "the database {DATABASE} is not empty, and the benchmark would drop it"
        )
        .into());
    }

    let named =
        Vec::from_iter(arguments.iter().map(String::as_str).filter(|one| !one.starts_with('-')));
    let mut status = ExitCode::SUCCESS;
    for group in if named.is_empty() { GROUPS } else { &named } {
        if let Err(error) = bench.run(group).await {
            eprintln!("{group} failed: {error}");
            status = ExitCode::FAILURE;
        }
        bench.driver.drop().await?;
    }
    Ok(status)
}
