//! What a front end of the application's own needs of an `Api`.

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use tyr_core::{Db, Path, Record};

use super::desk::Desk;
use crate::{Problem, Result, Who};

/// A request's caller, handles and sign-in, for pages that work on [`Record`]s of any collection.
pub struct Frontend(Desk);

impl<S: Sync> FromRequestParts<S> for Frontend {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        Desk::of(parts).map(Self)
    }
}

impl Frontend {
    /// The caller and its flags.
    pub fn who(&self) -> &Who {
        &self.0.visit.who
    }

    /// The handle of [`Guarded`](crate::extract::Guarded).
    pub fn db(&self) -> Db {
        self.0.visit.guarded()
    }

    /// The same under only the policies of the API's own `Db`.
    pub fn db_without_models(&self) -> Db {
        let site = &self.0.visit.site;
        site.scoped(&site.application, self.who())
            .with_time_limit(site.limits.query_time)
            .as_caller(self.who().caller().clone())
    }

    /// Whether [`Api::tenant`](crate::Api::tenant) says whose each request is, even if this one is nobody's.
    pub fn has_tenants(&self) -> bool {
        self.0.visit.site.options.tenant.is_some()
    }

    /// The field by which users sign in; `None` without [`Api::sign_in`](crate::Api::sign_in).
    pub fn address_field(&self) -> Option<&Path> {
        self.0.visit.site.accounts.as_ref().map(|accounts| &accounts.def.address)
    }

    /// Does what the route for logins does, and fails as it would.
    pub async fn log_in(&self, address: &str, password: &str) -> Result<()> {
        self.address_field().ok_or_else(Problem::not_found)?;
        self.0.start_session(&self.0.verify(address, password).await?).await
    }

    /// Ends the cookie or the token that the request came with.
    pub async fn log_out(&self) -> Result<()> {
        self.address_field().ok_or_else(Problem::not_found)?;
        self.0.end_session().await
    }

    /// Hashes the passwords that `record` has and `before` had not, and checks its new addresses, as the routes do.
    pub async fn settle_credentials(&self, before: &Record, record: &mut Record) -> Result<()> {
        self.0.visit.settle_credentials(before, record).await
    }
}

impl std::fmt::Debug for Frontend {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Frontend").finish_non_exhaustive()
    }
}
