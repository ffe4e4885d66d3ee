//! The browser client, and the routes that only it uses.
//!
//! The files in `js` are served as they are. `metadata` describes the collections to them, and
//! `declarations` turns the same description into TypeScript.

mod calls;
mod declarations;
mod metadata;
mod socket;

use axum::Router;
use axum::http::header;
use axum::http::request::Parts;
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use serde_json::{Value as Json, json};

pub(crate) use declarations::declarations;

use crate::api::Site;
use crate::{Result, extract};

pub(crate) const PATH: &str = "/tyranid";

macro_rules! scripts {
    ($($name:literal),*) => { [$(($name, include_str!(concat!("js/", $name)))),*] };
}

const SCRIPTS: [(&str, &str); 7] = scripts!(
    "cache.js",
    "client.js",
    "collection.js",
    "http.js",
    "path.js",
    "socket.js",
    "validate.js"
);

pub(crate) fn routes() -> Router {
    let router = Router::new()
        .route(PATH, get(module))
        .route(&format!("{PATH}/socket"), get(socket::open))
        .route(&format!("{PATH}/call"), post(calls::method))
        .route(&format!("{PATH}/choices"), post(calls::choices))
        .route(&format!("{PATH}/convert"), post(calls::convert));
    SCRIPTS.into_iter().fold(router, |all, (name, source)| {
        all.route(&format!("{PATH}/{name}"), get(async move || script(source)))
    })
}

fn script(source: impl IntoResponse) -> Response {
    ([(header::CONTENT_TYPE, "text/javascript; charset=utf-8")], source).into_response()
}

async fn module(parts: Parts) -> Result<Response> {
    let site = extract::visit(&parts)?.site;
    // As an object literal, a key called `__proto__` would not be a key.
    let text = Json::from(described(&site).await?.to_string());
    Ok(script(format!(
        "import {{ connect }} from \".{PATH}/client.js\";\nexport default connect(JSON.parse({text}), new URL(\".\", import.meta.url));\n"
    )))
}

async fn described(site: &Site) -> Result<Json> {
    let mut all = metadata::of(site.db.schema(), &site.models);
    // The rows of a static collection with no model are part of the program, and open to all.
    for one in
        all["collections"].as_array_mut().into_iter().flatten().filter(|one| one["path"].is_null())
    {
        let Some(collection) = one["name"].as_str().and_then(|name| site.db.schema().by_name(name))
        else {
            continue;
        };
        one["rows"] = json!(site.db.records(collection).await?);
    }
    let sign_in = site.accounts.as_ref().map(|accounts| &accounts.def);
    all["signIn"] = sign_in.map(|def| json!({ "path": def.prefix, "address": def.address.name(), "password": def.password.name() })).into();
    all["query"] = site.options.segments[0].as_str().into();
    Ok(all)
}
