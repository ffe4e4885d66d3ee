//! What the whitelists in front of a request let its caller do, besides making that request.

use std::sync::Arc;

use axum::http::Method;
use axum::http::request::Parts;
use tyr_core::secure::Caller;

use super::{Whitelist, plain};

/// An entry of the list, with the methods that it gives one caller.
#[derive(PartialEq)]
pub(super) struct Route {
    pub(super) path: String,
    pub(super) methods: Vec<String>,
}

impl Route {
    pub(super) fn permits(&self, method: &Method, path: &str) -> bool {
        let prefix = self.path.strip_suffix('*').filter(|prefix| !prefix.contains('*'));
        prefix.map_or(self.path == path, |prefix| path.starts_with(prefix))
            && self.methods.iter().any(|one| ["ALL", "*", method.as_str()].contains(&one.as_str()))
    }
}

/// A whitelist that has let a request through.
#[derive(Clone)]
pub(super) struct Pass {
    pub(super) list: Whitelist,
    /// The request's, as that whitelist saw it.
    pub(super) path: String,
    pub(super) routes: Arc<[Route]>,
}

#[derive(Clone, Default)]
pub(super) struct Passed(pub(super) Vec<Pass>);

/// With no whitelist, it permits everything.
#[derive(Default, PartialEq)]
pub(crate) struct Clearance(Vec<Mounted>);

/// One whitelist's routes, and the path at which it sees the API.
#[derive(PartialEq)]
struct Mounted {
    prefix: String,
    routes: Arc<[Route]>,
}

fn passes(request: &Parts) -> impl Iterator<Item = (String, &Pass)> {
    request.extensions.get().into_iter().flat_map(|Passed(all)| all).map(|pass| {
        let own = plain(request.uri.path()).unwrap_or_default();
        (pass.path.strip_suffix(&own).unwrap_or_default().to_owned(), pass)
    })
}

impl Clearance {
    /// As the lists were when the request came.
    pub(crate) fn of(request: &Parts) -> Self {
        let mounted =
            |(prefix, pass): (_, &Pass)| Mounted { prefix, routes: Arc::clone(&pass.routes) };
        Self(passes(request).map(mounted).collect())
    }

    /// As they are now, for the caller of a request that has lasted.
    pub(crate) async fn renewed(request: &Parts, caller: &Caller) -> tyr_core::Result<Self> {
        let mut all = Vec::new();
        for (prefix, pass) in Vec::from_iter(passes(request)) {
            all.push(Mounted { prefix, routes: pass.list.routes_of(Some(caller)).await?.into() });
        }
        Ok(Self(all))
    }

    pub(crate) fn is_unlimited(&self) -> bool {
        self.0.is_empty()
    }

    /// `path` is within the API.
    pub(crate) fn permits(&self, method: &Method, path: &str) -> bool {
        self.0.iter().all(|Mounted { prefix, routes }| {
            let whole = format!("{prefix}{path}");
            routes.iter().any(|route| route.permits(method, &whole))
        })
    }
}
