//! What the application adds to a request's caller: its facts and its flags.

use std::sync::Arc;

use axum::Extension;
use axum::extract::Request;
use axum::http::request::Parts;
use axum::middleware::Next;
use axum::response::Response;
use tyr_core::action::BoxFuture;
use tyr_core::secure::Caller;

use crate::api::Site;
use crate::{Flag, Result, Who};

pub(crate) type FlagsOf = Box<dyn Fn(&Caller, &Parts) -> Vec<Flag> + Send + Sync>;
pub(crate) type IsValid = Box<dyn Fn(Caller, Parts) -> BoxFuture<'static, bool> + Send + Sync>;
pub(crate) type FactsOf = Box<dyn Fn(Caller, Parts) -> BoxFuture<'static, Caller> + Send + Sync>;

/// A request's caller before its facts were added.
#[derive(Clone)]
pub(crate) struct Bare(pub(crate) Caller);

impl Site {
    pub(crate) async fn completed(&self, request: &Parts, caller: Caller) -> Result<Caller> {
        match &self.options.facts {
            Some(facts) => Ok(facts(caller, request.clone()).await?),
            None => Ok(caller),
        }
    }

    pub(crate) fn who(&self, request: &Parts, caller: &Caller) -> Who {
        let flags = self.options.flags.as_ref().map(|flags| flags(caller, request));
        Who::of(caller).with(&flags.unwrap_or_default())
    }
}

/// The layer that adds the facts, once the caller is known.
pub(crate) async fn complete(
    Extension(site): Extension<Arc<Site>>,
    request: Request,
    next: Next,
) -> Result<Response> {
    let (mut parts, body) = request.into_parts();
    let bare = parts.extensions.remove::<Caller>().unwrap_or_default();
    let caller = site.completed(&parts, bare.clone()).await?;
    parts.extensions.insert(caller);
    parts.extensions.insert(Bare(bare));
    Ok(next.run(Request::from_parts(parts, body)).await)
}
