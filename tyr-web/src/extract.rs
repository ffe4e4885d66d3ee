//! Extractors for routes of your own, added with [`Api::merge`](crate::Api::merge). They have the
//! API's limits, and refuse with the same [`Problem`]s as its routes. [`Who`] is one too.
//!
//! Those of the path, the query and the body also work in a router with no `Api`, under the default [`Limits`].
//!
//! ```
//! # use tyr::prelude::*;
//! use tyr::web::extract::{Guarded, Params};
//! use tyr::web::{Problem, axum::Json};
//! # #[derive(Collection)]
//! # struct Post { id: Id<Post>, title: String }
//!
//! #[derive(serde::Deserialize)]
//! struct Search {
//!     text: String,
//! }
//!
//! async fn hits(Guarded(db): Guarded, Params(search): Params<Search>) -> Result<Json<u64>, Problem> {
//!     Ok(Json(db.find::<Post>().filter(Post::path().title().contains(search.text)).count().await?))
//! }
//! ```

use std::marker::PhantomData;
use std::sync::Arc;

use axum::body::Body;
use axum::extract::{FromRequest, FromRequestParts, RawPathParams, Request};
use axum::http::request::Parts;
use axum::http::{StatusCode, header};
use serde::de::DeserializeOwned;
use serde_json::Value as Json;
use tyr_core::secure::Caller;
use tyr_core::{Collection, Db, Doc, Id, Record, Update};

#[doc(no_inline)]
pub use crate::Who;
use crate::api::Site;
use crate::policy::Purpose;
use crate::problem::pointer_to;
use crate::serve::ApiRequest;
pub use crate::service::{Search, Service};
pub use crate::sign_in::{Frontend, Session, Users};
use crate::whitelist::Clearance;
use crate::{Limits, Operation, Problem, Result};

/// The request's handle. It is under every policy, and under the models' rules for read, create,
/// update and delete.
#[derive(Clone, Debug)]
pub struct Guarded(pub Db);

/// As [`Guarded`], but without the models' rules for fields. It is for a handler that reads or sets what
/// clients may not, in the documents that its caller may reach. Other policies' rules for fields still hold.
#[derive(Clone, Debug)]
pub struct AllFields(pub Db);

/// The query string, as a `T`.
#[derive(Clone, Debug)]
pub struct Params<T>(pub T);

/// The last parameter of the path, as the id of a `T`.
#[derive(Clone, Debug)]
pub struct PathId<T: Collection>(pub Id<T>);

/// The JSON body, as a `T`.
#[derive(Clone, Debug)]
pub struct Payload<T>(pub T);

/// The JSON body as a new document: converted, validated, its links checked and its passwords hashed.
/// The models' field rules apply when it is saved.
#[derive(Clone, Debug)]
pub struct NewDoc<T>(pub Doc<T>);

/// The JSON body, to become a new document [`with`](Self::with) the fields that the server supplies, or
/// to [`edit`](Self::edit) a stored one.
pub struct PartialDoc<T>(Posted, PhantomData<fn() -> T>);

impl<T: Collection> PartialDoc<T> {
    /// As [`NewDoc`], with what `own` sets. That wins over the body, and is not checked as a client's is.
    pub async fn with(self, own: Update<T>) -> Result<Doc<T>> {
        let (Posted { visit, json }, mut before) = (&self.0, Record::new(T::info()));
        before.apply(&own.clone().untyped())?;
        let new = match visit {
            Some(visit) => visit.unbound.doc_from_client_with(json, own)?,
            None => Doc::from_client_with(json, own)?,
        };
        self.0.accepted(&before, new.to_record()?).await
    }

    /// `stored` with the body's top-level fields, checked and hashed as those of a [`NewDoc`] are. It is not saved yet.
    pub async fn edit(self, stored: Doc<T>) -> Result<Doc<T>> {
        let before = stored.to_record()?;
        let mut edited = before.clone();
        edited.apply_client(&self.0.json)?;
        self.0.accepted(&before, edited).await
    }
}

/// A JSON body, with its request if that has come through an `Api`.
struct Posted {
    visit: Option<ApiRequest>,
    json: Json,
}

impl Posted {
    async fn of(request: Request) -> Result<Self> {
        let (parts, body) = request.into_parts();
        let visit = parts.extensions.get::<Arc<Site>>().map(|_| visit(&parts)).transpose()?;
        let limits = visit.as_ref().map_or_else(Limits::default, |visit| visit.site.limits.clone());
        Ok(Self { json: read_json(&parts, body, &limits).await?, visit })
    }

    async fn accepted<T: Collection>(&self, before: &Record, mut record: Record) -> Result<Doc<T>> {
        match &self.visit {
            Some(visit) => visit.accept(before, &mut record).await?,
            None => crate::password::hash_new(before, &mut record, &Limits::default()).await?,
        }
        Ok(record.into_doc()?)
    }
}

impl<T> std::fmt::Debug for PartialDoc<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("PartialDoc").finish_non_exhaustive()
    }
}

/// A request of one of the library's own routes, with its body.
pub(crate) struct Visiting(pub(crate) ApiRequest, pub(crate) Json);

pub(crate) fn visit(parts: &Parts) -> Result<ApiRequest> {
    let site = parts.extensions.get::<Arc<Site>>();
    let site = site.ok_or_else(|| {
        Problem::internal("this extractor works only in routes given to `Api::merge`")
    })?;
    let caller = parts.extensions.get::<Caller>().cloned().unwrap_or_default();
    Ok(ApiRequest::new(Arc::clone(site), site.who(parts, &caller))
        .with_clearance(Clearance::of(parts)))
}

fn depth(json: &Json) -> usize {
    match json {
        Json::Array(items) => 1 + items.iter().map(depth).max().unwrap_or(0),
        Json::Object(map) => 1 + map.values().map(depth).max().unwrap_or(0),
        _ => 0,
    }
}

pub(crate) fn parse_json(bytes: &[u8], limits: &Limits) -> Result<Json> {
    let json = serde_json::from_slice(bytes)
        .map_err(|error| Problem::bad("#", format!("is not JSON: {error}")))?;
    match depth(&json) > limits.body_depth {
        true => Err(Problem::bad("#", format!("may have at most {} levels", limits.body_depth))),
        false => Ok(json),
    }
}

/// An empty body is null.
pub(crate) async fn read_json(parts: &Parts, body: Body, limits: &Limits) -> Result<Json> {
    let text =
        |name| parts.headers.get(name).and_then(|value| value.to_str().ok()).unwrap_or_default();
    let too_large = || {
        Problem::new(
            StatusCode::PAYLOAD_TOO_LARGE,
            format!("a body may have at most {} bytes", limits.body_bytes),
        )
    };
    if text(header::CONTENT_LENGTH).parse().is_ok_and(|length: usize| length > limits.body_bytes) {
        return Err(too_large());
    }
    let media = text(header::CONTENT_TYPE)
        .split(';')
        .next()
        .unwrap_or_default()
        .trim()
        .to_ascii_lowercase();
    match axum::body::to_bytes(body, limits.body_bytes).await.map_err(|_| too_large())? {
        bytes if bytes.is_empty() => Ok(Json::Null),
        bytes if media == "application/json" || media.ends_with("+json") => {
            parse_json(&bytes, limits)
        }
        _ => Err(Problem::new(
            StatusCode::UNSUPPORTED_MEDIA_TYPE,
            "a body must be `application/json`",
        )),
    }
}

pub(crate) fn deserialize<T: DeserializeOwned>(json: &Json) -> Result<T> {
    serde_path_to_error::deserialize(json).map_err(|error| {
        let path = error.path().to_string().replace('[', ".").replace(']', "");
        Problem::bad(pointer_to(&path), error.inner().to_string())
    })
}

impl<S: Sync> FromRequestParts<S> for Who {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        visit(parts).map(|visit| visit.who)
    }
}

impl<S: Sync> FromRequestParts<S> for Guarded {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        visit(parts).map(|visit| Self(visit.guarded()))
    }
}

impl<S: Sync> FromRequestParts<S> for AllFields {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        let purpose = Purpose { has_fields: true, ..Purpose::reading(Operation::Read, true) };
        visit(parts).map(|visit| Self(visit.db(purpose)))
    }
}

impl<S: Sync, T: DeserializeOwned> FromRequestParts<S> for Params<T> {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        let pairs = form_urlencoded::parse(parts.uri.query().unwrap_or_default().as_bytes());
        let parsed = serde_path_to_error::deserialize(serde_urlencoded::Deserializer::new(pairs));
        parsed.map(Self).map_err(|error| {
            let detail = error.inner().to_string();
            let missing = detail
                .strip_prefix("missing field `")
                .map(|name| name.trim_end_matches('`').to_owned());
            Problem::bad_request()
                .at_parameter(missing.unwrap_or_else(|| error.path().to_string()), detail)
        })
    }
}

impl<S: Send + Sync, T: Collection> FromRequestParts<S> for PathId<T> {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self> {
        let given = RawPathParams::from_request_parts(parts, state).await.ok();
        let (name, text) = given.iter().flatten().last().unwrap_or(("id", ""));
        text.parse().map(Self).map_err(|_| {
            Problem::bad_request()
                .at_parameter(name, format!("must be the id of a {}", T::info().name()))
        })
    }
}

impl<S: Sync> FromRequest<S> for Visiting {
    type Rejection = Problem;

    async fn from_request(request: Request, _: &S) -> Result<Self> {
        let (parts, body) = request.into_parts();
        let visit = visit(&parts)?;
        let json = read_json(&parts, body, &visit.site.limits).await?;
        Ok(Self(visit, json))
    }
}

impl<S: Sync, T: DeserializeOwned> FromRequest<S> for Payload<T> {
    type Rejection = Problem;

    async fn from_request(request: Request, _: &S) -> Result<Self> {
        deserialize(&Posted::of(request).await?.json).map(Self)
    }
}

impl<S: Sync, T: Collection> FromRequest<S> for NewDoc<T> {
    type Rejection = Problem;

    async fn from_request(request: Request, state: &S) -> Result<Self> {
        PartialDoc::from_request(request, state).await?.with(Update::all([])).await.map(Self)
    }
}

impl<S: Sync, T: Collection> FromRequest<S> for PartialDoc<T> {
    type Rejection = Problem;

    async fn from_request(request: Request, _: &S) -> Result<Self> {
        Ok(Self(Posted::of(request).await?, PhantomData))
    }
}
