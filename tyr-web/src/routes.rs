//! The models' endpoints as axum routes.

use std::sync::Arc;

use axum::Router;
use axum::extract::{FromRequestParts, RawPathParams, Request};
use axum::http::{Method, header};
use axum::response::Response;
use axum::routing::{MethodFilter, on};

use crate::api::Site;
use crate::endpoint::{Body, Endpoint};
use crate::serve::Serving;
use crate::{Problem, Result, ask, etag, extract};

/// Whether text can stand in a route's path as it is.
pub(crate) fn is_segment(text: &str) -> bool {
    text.chars().any(|one| one != '.')
        && text.chars().all(|one| one.is_ascii_alphanumeric() || "-_.~".contains(one))
}

pub(crate) fn of_models(site: &Site) -> Router {
    let mut router = Router::new();
    for (index, (model, endpoints)) in site.models.iter().zip(&site.endpoints).enumerate() {
        for endpoint in endpoints {
            let Ok(method) = MethodFilter::try_from(endpoint.method.clone()) else { continue };
            let shared = Arc::new(endpoint.clone());
            let handler = on(method, move |request| answer(index, shared, request));
            if endpoint.path.is_empty() {
                router = router.route(&format!("{}/", model.path), handler.clone());
            }
            router = router.route(&format!("{}{}", model.path, endpoint.path), handler);
        }
    }
    router
}

async fn answer(model: usize, endpoint: Arc<Endpoint>, request: Request) -> Result<Response> {
    let (mut parts, body) = request.into_parts();
    let visit = extract::visit(&parts)?;
    let serving = Serving { visit: &visit, model: &visit.site.models[model] };
    serving.admit(endpoint.operation, endpoint.sub)?;

    let given = RawPathParams::from_request_parts(&mut parts, &()).await;
    let given = given.map_err(|_| Problem::bad_request().at_parameter("id", "must be UTF-8"))?;
    // The application may have nested the router under parameters of the same names.
    let parameters =
        [("id", "{id}"), ("subId", "{subId}"), ("field", "{field}")].map(|(name, template)| {
            let own =
                given.iter().filter(|(key, _)| *key == name && endpoint.path.contains(template));
            own.last().map(|(_, value)| value.to_owned())
        });
    let query = parts.uri.query().unwrap_or_default();
    let body = match endpoint.body {
        Body::None => ask::from_query(&endpoint, query, &visit.site.limits)?,
        _ => extract::read_json(&parts, body, &visit.site.limits).await?,
    };
    let preconditions = etag::Preconditions::of(&parts.headers);
    let reply = serving.endpoint(&endpoint, parameters, query, &body, preconditions).await?;
    let known = etag::listed(&parts.headers, header::IF_NONE_MATCH);
    reply.into_http(
        visit.site.dialect,
        &visit.budget,
        (endpoint.method == Method::GET).then_some(known.as_deref()),
    )
}
