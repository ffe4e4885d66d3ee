//! Refusing what a page of another origin sends with its visitor's cookie.

use std::sync::Arc;

use axum::extract::Request;
use axum::http::{StatusCode, header};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use axum::{Extension, Router};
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

    pub(crate) fn around(self, router: Router) -> Router {
        let writes = self.0.with_rejection_response(|_: ProtectionError| refusal());
        router.layer((writes, middleware::from_fn(check_upgrade)))
    }
}

fn refusal() -> Response {
    Problem::new(StatusCode::FORBIDDEN, "the request comes from another origin").into_response()
}

/// A WebSocket starts with a GET, which the check of writes lets through.
async fn check_upgrade(
    Extension(site): Extension<Arc<Site>>,
    request: Request,
    next: Next,
) -> Response {
    let headers = request.headers();
    let origin = headers.get(header::ORIGIN).filter(|_| headers.contains_key(header::UPGRADE));
    let is_trusted = origin.is_none_or(|origin| {
        let host = headers.get(header::HOST).and_then(|host| host.to_str().ok());
        let authority = origin.to_str().ok().and_then(|origin| origin.split_once("://"));
        authority.is_some_and(|(_, authority)| Some(authority) == host)
            || headers.get("sec-fetch-site").is_some_and(|site| site == "same-origin")
            || site.options.trusted_origins.iter().any(|trusted| trusted == origin)
    });
    if is_trusted { next.run(request).await } else { refusal() }
}
