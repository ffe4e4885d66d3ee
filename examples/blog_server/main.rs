//! A blog with REST routes, sign-in, graph permissions and a live page.
//!
//! `cargo run --example blog_server --features web -- [--port N] [--database NAME] [--declarations FILE] [--client FOLDER]`
//!
//! It starts a mongod of its own, or uses `TYR_MONGO_URI`. There it drops its database at the end,
//! unless that was named, as it is to share one between processes.

mod api;
mod model;
mod seed;

use std::error::Error;
use std::net::{Ipv4Addr, SocketAddr};

use tyr::access::graph::Graph;
use tyr::prelude::*;
use tyr::web::axum::http::header::{CONTENT_SECURITY_POLICY, CONTENT_TYPE};
use tyr::web::axum::routing::get;
use tyr::web::axum::{self, Router};

const PAGE: [(&str, &str, &str); 6] = [
    ("/", "text/html; charset=utf-8", include_str!("page/index.html")),
    ("/style.css", "text/css", include_str!("page/style.css")),
    ("/app.js", "text/javascript", include_str!("page/app.js")),
    ("/dom.js", "text/javascript", include_str!("page/dom.js")),
    ("/form.js", "text/javascript", include_str!("page/form.js")),
    ("/panel.js", "text/javascript", include_str!("page/panel.js")),
];

fn option(name: &str) -> Option<String> {
    std::env::args().skip_while(|argument| argument != name).nth(1)
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    let (uri, named) = (std::env::var("TYR_MONGO_URI").ok(), option("--database"));
    let db = match &uri {
        Some(uri) => {
            Db::connect(uri)
                .database(named.clone().unwrap_or(format!("tyr_blog_{}", ObjectId::new())))
                .await?
        }
        None => Db::temporary().await?,
    };
    let served = serve(&db, uri.is_none()).await;
    if uri.is_some() && named.is_none() {
        db.driver_database()?.drop().await?;
    }
    db.close().await?;
    served
}

async fn serve(db: &Db, is_local: bool) -> Result<(), Box<dyn Error>> {
    db.sync_indexes().await?;
    let graph = Graph::open(db).await?;
    if !db.find::<model::User>().exists().await? {
        seed::seed(db, &graph).await?;
    }
    // A deployment keeps one secret for all its processes. This one lasts until the process ends.
    let secret = [(); 3].map(|()| tyr::bson::Uuid::new().bytes()).concat();
    let api = api::api(db, &graph, secret);
    if let Some(file) = option("--declarations") {
        std::fs::write(file, api.declarations())?;
    }
    if let Some(folder) = option("--client") {
        api.write_client(folder, "/api").await?;
    }
    let app = PAGE.into_iter().fold(
        Router::new().nest("/api", api.router().await?),
        |app, (path, kind, text)| {
            app.route(
                path,
                get((
                    [
                        (CONTENT_TYPE, kind),
                        (CONTENT_SECURITY_POLICY, "default-src 'self'; img-src data:"),
                    ],
                    text,
                )),
            )
        },
    );

    let listener = match option("--port") {
        Some(port) => tokio::net::TcpListener::bind((Ipv4Addr::LOCALHOST, port.parse()?)).await?,
        None => {
            tokio::net::TcpListener::bind(
                &[3000, 0].map(|port| SocketAddr::from((Ipv4Addr::LOCALHOST, port)))[..],
            )
            .await?
        }
    };
    if is_local {
        let hello = db.driver_database()?.run_command(doc! { "hello": 1 }).await?;
        println!("Its data is in mongodb://{}/tyr", hello.get_str("me")?);
    }
    greet(listener.local_addr()?);
    tokio::select! {
        served = axum::serve(listener, app.into_make_service_with_connect_info::<SocketAddr>()) => Ok(served?),
        stopped = tokio::signal::ctrl_c() => Ok(stopped?),
    }
}

fn greet(address: SocketAddr) {
    let (api, password) = (format!("http://{address}/api"), seed::PASSWORD);
    let (curl, json) = ("curl -b jar.txt -c jar.txt", "-H 'content-type: application/json' -d");
    println!(
        r#"Open http://{address}/ and sign in as editor@example.com or intern@example.com,
with the password "{password}". Or try:

{curl} {api}/login {json} '{{"email": "intern@example.com", "password": "{password}"}}'
{curl} '{api}/posts?limit=2&include_count=true'
{curl} {api}/posts/__query {json} '{{"filter": {{"status": 3}}, "populate": "author", "select": "title"}}'
curl {api}/openapi.json"#
    );
}
