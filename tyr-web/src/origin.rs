//! Refusing what a page of another origin sends with its visitor's cookie.

use std::convert::Infallible;
use std::future::{Ready, ready};
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use axum::extract::Request;
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::Route;
use axum::{Extension, Router};
use futures_util::future::Either;
use tower::Service;
use tower::layer::layer_fn;
use tower_http::catch_panic::CatchPanicLayer;
use tower_http::cors::{AllowOrigin, CorsLayer};
use tower_http::csrf::{CsrfLayer, ProtectionError};

use crate::Problem;
use crate::api::Site;

pub(crate) struct Origins(CsrfLayer);

impl Origins {
    pub(crate) fn trusting(origins: &[String], problems: &mut Vec<String>) -> Self {
        Self(origins.iter().fold(CsrfLayer::new(), |layer, origin| {
            let added = layer.clone().add_trusted_origin(origin);
            added.map_err(|error| problems.push(error.to_string())).unwrap_or(layer)
        }))
    }

    /// It also gives each request the site. These are one layer, since a request clones every route
    /// beneath each layer that it passes.
    pub(crate) fn around(self, router: Router, site: Arc<Site>) -> Router {
        let writes = self.0.with_rejection_response(|_: ProtectionError| refusal());
        let (extension, cors) = (Extension(Arc::clone(&site)), cors(&site));
        let upgrades = layer_fn(move |route| CheckUpgrade(route, Arc::clone(&site)));
        let panics = CatchPanicLayer::custom(|panic| Problem::of_panic(panic).into_response());
        cors.into_iter().fold(router.layer((panics, extension, writes, upgrades)), Router::layer)
    }
}

fn cors(site: &Site) -> Option<CorsLayer> {
    let origins = site.options.trusted_origins.iter().filter_map(|origin| origin.parse().ok());
    site.options.has_cors.then(|| {
        CorsLayer::very_permissive()
            .allow_origin(AllowOrigin::list(origins))
            .expose_headers([header::ETAG, header::RETRY_AFTER, header::WWW_AUTHENTICATE])
            .max_age(Duration::from_secs(600))
    })
}

fn refusal() -> Response {
    Problem::new(StatusCode::FORBIDDEN, "the request comes from another origin").into_response()
}

/// A WebSocket starts with a GET, which the check of writes lets through.
#[derive(Clone)]
struct CheckUpgrade(Route, Arc<Site>);

impl CheckUpgrade {
    fn admits(&self, headers: &HeaderMap) -> bool {
        let origin = headers.get(header::ORIGIN).filter(|_| headers.contains_key(header::UPGRADE));
        origin.is_none_or(|origin| {
            let host = headers.get(header::HOST).and_then(|host| host.to_str().ok());
            let authority = origin.to_str().ok().and_then(|origin| origin.split_once("://"));
            authority.is_some_and(|(_, authority)| Some(authority) == host)
                || headers.get("sec-fetch-site").is_some_and(|site| site == "same-origin")
                || self.1.options.trusted_origins.iter().any(|trusted| trusted == origin)
        })
    }
}

impl Service<Request> for CheckUpgrade {
    type Response = Response;
    type Error = Infallible;
    type Future = Either<<Route as Service<Request>>::Future, Ready<Result<Response, Infallible>>>;

    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Service::<Request>::poll_ready(&mut self.0, context)
    }

    fn call(&mut self, request: Request) -> Self::Future {
        match self.admits(request.headers()) {
            true => Either::Left(self.0.call(request)),
            false => Either::Right(ready(Ok(refusal()))),
        }
    }
}
