//! The addresses, and what every request passes on its way to a page.

use std::sync::Arc;

use axum::Router;
use axum::extract::{
    DefaultBodyLimit, FromRequest, FromRequestParts, Multipart, OriginalUri, RawPathParams, Request,
};
use axum::http::request::Parts;
use axum::http::{HeaderName, Method, StatusCode, header};
use axum::response::{IntoResponse, Redirect, Response};
use axum::routing::{MethodRouter, get, post};
use futures_util::future::BoxFuture;
use tyr_web::Problem;
use tyr_web::extract::Frontend;

use crate::call::Call;
use crate::layout::{self, Reply};
use crate::pages::{
    action, document, export, history, home, import, list, login, operations, personal, removal,
    schema,
};
use crate::params::Params;
use crate::zone::Zone;
use crate::{Admin, Result};

/// A form holds its document twice, and an import its file in base64.
const BODY_BYTES: usize = 8 << 20;

const HEADERS: [(HeaderName, &str); 4] = [
    (
        header::CONTENT_SECURITY_POLICY,
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src data:; connect-src 'self'; \
         form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    ),
    (header::CACHE_CONTROL, "no-store"),
    (header::REFERRER_POLICY, "same-origin"),
    (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
];

type Page = for<'a> fn(&'a Call) -> BoxFuture<'a, Result<Reply>>;

pub(crate) fn router(admin: Arc<Admin>) -> Router {
    let handler = |page: Page| {
        let admin = Arc::clone(&admin);
        move |request| async move { (HEADERS, answer(admin, page, request).await) }
    };
    macro_rules! page {
        ($function:path) => {
            handler(|call| Box::pin($function(call)))
        };
    }
    let entrance = Arc::clone(&admin);
    let entrance = move |request| async move { (HEADERS, enter(entrance, request).await) };
    let routes: Vec<(&str, MethodRouter)> = vec![
        ("", get(page!(home::show))),
        ("/", get(page!(home::show))),
        ("/login", get(entrance.clone()).post(entrance.clone())),
        ("/logout", post(entrance)),
        ("/admin.css", get(async || asset("text/css; charset=utf-8", layout::STYLE))),
        ("/admin.js", get(async || asset("text/javascript; charset=utf-8", layout::SCRIPT))),
        ("/schema", get(page!(schema::show))),
        ("/database", get(page!(operations::show))),
        ("/check", get(page!(operations::offer_check)).post(page!(operations::check))),
        #[cfg(feature = "jobs")]
        ("/jobs", get(page!(crate::pages::jobs::show)).post(page!(crate::pages::jobs::change))),
        ("/data/{collection}", get(page!(list::show))),
        ("/data/{collection}/new", get(page!(document::blank)).post(page!(document::create))),
        ("/data/{collection}/edit", get(page!(document::show)).post(page!(document::save))),
        ("/data/{collection}/history", get(page!(history::show)).post(page!(history::restore))),
        ("/data/{collection}/remove", get(page!(removal::preview)).post(page!(removal::remove))),
        ("/data/{collection}/restore", post(page!(removal::restore))),
        ("/data/{collection}/action", get(page!(action::offer)).post(page!(action::run))),
        ("/data/{collection}/export", get(page!(export::download))),
        ("/data/{collection}/import", get(page!(import::offer)).post(page!(import::receive))),
        ("/data/{collection}/personal", get(page!(personal::show)).post(page!(personal::act))),
    ];
    let root = admin.path.trim_end_matches('/');
    let routes = routes
        .into_iter()
        .map(|(path, route)| (format!("{root}{path}"), route))
        .filter(|(path, _)| !path.is_empty());
    routes
        .fold(Router::new(), |all, (path, route)| all.route(&path, route))
        .layer(DefaultBodyLimit::max(BODY_BYTES))
}

/// Its address has a digest of its text.
fn asset(kind: &'static str, text: &'static str) -> impl IntoResponse {
    ([(header::CONTENT_TYPE, kind), (header::CACHE_CONTROL, "max-age=86400")], text)
}

/// The API may be nested at any depth.
fn base_of(admin: &Admin, parts: &Parts) -> String {
    let whole = parts.extensions.get::<OriginalUri>().map_or(parts.uri.path(), |uri| uri.path());
    let outer = whole.strip_suffix(parts.uri.path()).unwrap_or(whole);
    format!("{outer}{}", admin.path.trim_end_matches('/'))
}

fn cookie<'a>(parts: &'a Parts, name: &str) -> Option<&'a str> {
    let lines = parts.headers.get_all(header::COOKIE).iter().filter_map(|line| line.to_str().ok());
    lines
        .flat_map(|line| line.split(';'))
        .find_map(|pair| pair.trim().strip_prefix(name)?.strip_prefix('='))
}

fn query_of(parts: &Parts) -> Params {
    Params::parse(parts.uri.query().unwrap_or_default().as_bytes())
}

fn too_large() -> Problem {
    Problem::new(
        StatusCode::PAYLOAD_TOO_LARGE,
        format!("A form may have at most {} MiB.", BODY_BYTES >> 20),
    )
}

async fn enter(admin: Arc<Admin>, request: Request) -> Response {
    let (mut parts, body) = request.into_parts();
    let base = base_of(&admin, &parts);
    let answered = async {
        let frontend = Frontend::from_request_parts(&mut parts, &()).await?;
        let entrance =
            login::Entrance { admin: &admin, base: &base, frontend, query: query_of(&parts) };
        if parts.method != Method::POST {
            return Ok(entrance.show());
        }
        if parts.uri.path().ends_with("/logout") {
            return entrance.log_out().await;
        }
        let form = axum::body::to_bytes(body, 16 << 10).await.map_err(|_| too_large())?;
        Ok(entrance.log_in(&Params::parse(&form)).await)
    };
    answered.await.unwrap_or_else(|problem| layout::bare_problem(&admin, &base, &problem))
}

async fn answer(admin: Arc<Admin>, page: Page, request: Request) -> Response {
    let (mut parts, body) = request.into_parts();
    let base = base_of(&admin, &parts);
    let admitted = async {
        let frontend = Frontend::from_request_parts(&mut parts, &()).await?;
        if frontend.who().caller().uid().is_none() || !admin.staff.holds(frontend.who()) {
            return Ok(None);
        }
        let zone = Zone::named(cookie(&parts, "tyr_admin_zone"));
        Call::of(Arc::clone(&admin), frontend, base.clone(), zone).await.map(Some)
    };
    let mut call = match admitted.await {
        Ok(Some(call)) => call,
        Ok(None) => {
            let own = parts
                .uri
                .path_and_query()
                .and_then(|all| all.as_str().strip_prefix(admin.path.trim_end_matches('/')));
            let next =
                Params::default().and("next", own.unwrap_or_default().trim_start_matches('/'));
            return Redirect::to(&format!("{base}/login{}", next.without(&[]))).into_response();
        }
        Err(problem) => return layout::bare_problem(&admin, &base, &problem),
    };
    let named = RawPathParams::from_request_parts(&mut parts, &()).await.ok();
    call.collection_name = named
        .iter()
        .flatten()
        .find(|(name, _)| *name == "collection")
        .map(|(_, value)| value.to_owned());
    call.query = query_of(&parts);
    let reply = match receive(&mut call, Request::from_parts(parts, body)).await {
        Ok(()) => page(&call).await,
        Err(problem) => Err(problem),
    };
    reply.unwrap_or_else(|problem| Reply::of_problem(&problem)).into_response(&call)
}

async fn receive(call: &mut Call, request: Request) -> Result<()> {
    let kind = request.headers().get(header::CONTENT_TYPE);
    if !kind.is_some_and(|kind| kind.as_bytes().starts_with(b"multipart/")) {
        let bytes =
            axum::body::to_bytes(request.into_body(), BODY_BYTES).await.map_err(|_| too_large())?;
        call.form = Params::parse(&bytes);
        return Ok(());
    }
    let unread = |status| match status {
        StatusCode::PAYLOAD_TOO_LARGE => too_large(),
        status => Problem::new(status, "The upload cannot be read."),
    };
    let mut parts =
        Multipart::from_request(request, &()).await.map_err(|cause| unread(cause.status()))?;
    while let Some(part) = parts.next_field().await.map_err(|cause| unread(cause.status()))? {
        let (name, file) =
            (part.name().unwrap_or_default().to_owned(), part.file_name().map(str::to_owned));
        let bytes = part.bytes().await.map_err(|cause| unread(cause.status()))?;
        match file {
            Some(file) => {
                call.upload = Some((file, bytes.into())).filter(|(file, _)| !file.is_empty())
            }
            None => {
                call.form =
                    std::mem::take(&mut call.form).and(&name, String::from_utf8_lossy(&bytes))
            }
        }
    }
    Ok(())
}
