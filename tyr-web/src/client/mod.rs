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
use tyr_core::{Db, Error};

use crate::api::Options;
use crate::model::ModelDef;
use crate::sign_in::SignInDef;
use crate::{Result, extract};

pub(crate) const PATH: &str = "/tyranid";

macro_rules! scripts {
    ($($name:literal),*) => { [$(($name, include_str!(concat!("js/", $name)))),*] };
}

const SCRIPTS: [(&str, &str); 8] = scripts!(
    "cache.js",
    "client.js",
    "collection.js",
    "http.js",
    "path.js",
    "socket.js",
    "store.js",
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
    let sign_in = site.accounts.as_ref().map(|accounts| &accounts.def);
    let offer = Offer { db: &site.db, models: &site.models, sign_in, options: &site.options };
    Ok(script(offer.entry(&format!(".{PATH}"), r#"new URL(".", import.meta.url)"#).await?))
}

/// What a client is made from.
pub(crate) struct Offer<'a> {
    pub(crate) db: &'a Db,
    pub(crate) models: &'a [ModelDef],
    pub(crate) sign_in: Option<&'a SignInDef>,
    pub(crate) options: &'a Options,
}

impl Offer<'_> {
    pub(crate) fn declarations(&self) -> String {
        let users = self.sign_in.map(|def| def.address.collection().name());
        declarations::of(&metadata::of(self.db.schema(), self.models), users)
    }

    pub(crate) async fn write(
        &self,
        folder: &std::path::Path,
        address: &str,
    ) -> tyr_core::Result<()> {
        let base = Json::from(format!("{}/", address.trim_end_matches('/')));
        // A page that is rendered on a server has no location.
        let base = format!(r#"new URL({base}, globalThis.location?.href ?? "http://localhost")"#);
        let own = [
            ("index.js", self.entry(".", &base).await?),
            ("index.d.ts", self.declarations()),
            ("package.json", include_str!("js/package.json").to_owned()),
        ];
        let failed = |cause| Error::application(format!("{}: {cause}", folder.display()));
        tokio::fs::create_dir_all(folder).await.map_err(failed)?;
        for (name, text) in own.iter().map(|(name, text)| (*name, text.as_str())).chain(SCRIPTS) {
            tokio::fs::write(folder.join(name), text).await.map_err(failed)?;
        }
        Ok(())
    }

    /// The module that a page imports. `base` is the JavaScript for the API's address.
    async fn entry(&self, scripts: &str, base: &str) -> tyr_core::Result<String> {
        // As an object literal, a key called `__proto__` would not be a key.
        let text = Json::from(self.described().await?.to_string());
        Ok(format!(
            "import {{ connect }} from \"{scripts}/client.js\";\n\
             export const Tyr = connect(JSON.parse({text}), {base});\nexport default Tyr;\n"
        ))
    }

    async fn described(&self) -> tyr_core::Result<Json> {
        let mut all = metadata::of(self.db.schema(), self.models);
        // The rows of a static collection with no model are part of the program, and open to all.
        let collections = all["collections"].as_array_mut().into_iter().flatten();
        for one in collections.filter(|one| one["path"].is_null()) {
            if let Some(collection) =
                one["name"].as_str().and_then(|name| self.db.schema().by_name(name))
            {
                one["rows"] = json!(self.db.records(collection).await?);
            }
        }
        all["signIn"] = self.sign_in.map(|def| json!({ "path": def.prefix, "address": def.address.name(), "password": def.password.name() })).into();
        all["query"] = self.options.segments[0].as_str().into();
        Ok(all)
    }
}
