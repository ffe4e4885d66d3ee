//! What the application adds to a request's caller: its facts, its flags and its tenant.

use std::sync::Arc;

use axum::Extension;
use axum::extract::Request;
use axum::http::request::Parts;
use axum::middleware::Next;
use axum::response::Response;
use tyr_core::action::BoxFuture;
use tyr_core::secure::Caller;
use tyr_core::{Db, KeyValue, Tenant};

use crate::api::Site;
use crate::{Flag, Result, Who};

pub(crate) type FlagsOf = Box<dyn Fn(&Caller, &Parts) -> Vec<Flag> + Send + Sync>;
pub(crate) type TenantOf = Box<dyn Fn(&Caller, &Parts) -> Option<Tenant> + Send + Sync>;
pub(crate) type IsValid = Box<dyn Fn(Caller, Parts) -> BoxFuture<'static, bool> + Send + Sync>;
pub(crate) type FactsOf = Box<dyn Fn(Caller, Parts) -> BoxFuture<'static, Caller> + Send + Sync>;

/// A request's caller before its facts were added.
#[derive(Clone)]
pub(crate) struct Bare(pub(crate) Caller);

/// A fact of a caller: the tenant of its request.
struct Visited(Tenant);

impl Site {
    pub(crate) async fn completed(&self, request: &Parts, caller: Caller) -> Result<Caller> {
        match &self.options.facts {
            Some(facts) => Ok(facts(caller, request.clone()).await?),
            None => Ok(caller),
        }
    }

    pub(crate) fn who(&self, request: &Parts, caller: &Caller) -> Who {
        let flags = self.options.flags.as_ref().map(|flags| flags(caller, request));
        let who = match self.tenant_of(request, caller) {
            Some(tenant) => Who::of(&caller.clone().with(Visited(tenant))),
            None => Who::of(caller),
        };
        who.with(&flags.unwrap_or_default())
    }

    /// A user who belongs to a tenant gets no other, whatever its request says.
    pub(crate) fn tenant_of(&self, request: &Parts, caller: &Caller) -> Option<Tenant> {
        let asked = self.options.tenant.as_ref()?(caller, request)?;
        let users = caller.uid().and_then(|uid| self.db.schema().parse_uid(uid.as_str()).ok());
        let Some(field) = users.and_then(|(users, _)| users.tenant_field()) else {
            return Some(asked);
        };
        let own = KeyValue::from_bson(caller.record()?.fields().get(field.name())?)?;
        (own.to_string() == asked.to_string()).then_some(asked)
    }

    /// One of the site's handles, for the tenant of a request.
    pub(crate) fn scoped(&self, db: &Db, who: &Who) -> Db {
        match who.caller().fact() {
            Some(Visited(tenant)) => db.for_tenant(tenant),
            None if self.options.tenant.is_some() => db.without_tenant(),
            None => db.clone(),
        }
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
