//! What every page has around its content.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::LazyLock;

use axum::http::{StatusCode, header};
use axum::response::{Html, IntoResponse, Redirect, Response};
use maud::{DOCTYPE, Markup, html};
use tyr_web::Problem;

use crate::Admin;
use crate::call::{Call, Within};
use crate::display::{count, sentence};
use crate::params::Params;

pub(crate) const STYLE: &str = include_str!("assets/admin.css");
pub(crate) const SCRIPT: &str = include_str!("assets/admin.js");

const ICON: &str = "data:image/svg+xml,%3Csvg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 16 16'%3E\
    %3Crect width='16' height='16' rx='4' fill='%232f5bd0'/%3E%3Cpath d='M8 13V4M4 7.500 8 3.500l4 4' stroke='white' \
    stroke-width='1.800' fill='none'/%3E%3C/svg%3E";

pub(crate) enum Reply {
    Page { status: StatusCode, title: String, content: Markup },
    Fragment(Markup),
    Redirect(String),
    Download { name: String, kind: &'static str, bytes: Vec<u8> },
}

/// What has just been done. Only its name travels in the address, so a link cannot put words on a page.
#[derive(Clone, Copy)]
pub(crate) enum Done {
    Saved,
    Unchanged,
    Created,
    Removed,
    Trashed,
    Restored,
    Imported,
    Erased,
}

const DONE: [(Done, &str, &str); 8] = [
    (Done::Saved, "saved", "Saved"),
    (Done::Unchanged, "unchanged", "Nothing was changed"),
    (Done::Created, "created", "Created"),
    (Done::Removed, "removed", "Removed"),
    (Done::Trashed, "trashed", "Moved to the trash"),
    (Done::Restored, "restored", "Restored"),
    (Done::Imported, "imported", "Imported"),
    (Done::Erased, "erased", "The personal data is erased"),
];

impl Done {
    pub(crate) fn told(self, params: Params) -> Params {
        let own = DONE.iter().filter(|(done, ..)| *done as u8 == self as u8);
        own.fold(params, |params, (_, name, _)| params.with("done", name))
    }

    pub(crate) fn to(self, documents: usize) -> Params {
        self.told(Params::default().and("count", documents))
    }
}

impl Reply {
    pub(crate) fn page(title: impl Into<String>, content: Markup) -> Self {
        Self::Page { status: StatusCode::OK, title: title.into(), content }
    }

    pub(crate) fn with_status(self, status: StatusCode) -> Self {
        match self {
            Self::Page { title, content, .. } => Self::Page { status, title, content },
            other => other,
        }
    }

    pub(crate) fn of_problem(problem: &Problem) -> Self {
        let (title, content) = explained(problem);
        Self::page(title, content).with_status(problem.status())
    }

    pub(crate) fn into_response(self, call: &Call) -> Response {
        match self {
            Self::Page { status, title, content } => {
                (status, document(&call.admin, &call.base, &title, &framed(call, &content)))
                    .into_response()
            }
            Self::Fragment(content) => Html(content.into_string()).into_response(),
            Self::Redirect(address) => Redirect::to(&address).into_response(),
            Self::Download { name, kind, bytes } => {
                let name = name
                    .replace(|letter: char| !letter.is_ascii_alphanumeric() && letter != '.', "-");
                let disposition = format!("attachment; filename=\"{name}\"");
                ([(header::CONTENT_TYPE, kind), (header::CONTENT_DISPOSITION, &disposition)], bytes)
                    .into_response()
            }
        }
    }
}

pub(crate) fn explanation(problem: &Problem) -> String {
    match problem.status() {
        StatusCode::INTERNAL_SERVER_ERROR => {
            format!("{} The server's log has the cause.", sentence(problem.detail()))
        }
        _ => sentence(problem.detail()),
    }
}

fn explained(problem: &Problem) -> (&'static str, Markup) {
    let title = match problem.status() {
        StatusCode::NOT_FOUND => "Not found",
        StatusCode::FORBIDDEN | StatusCode::UNAUTHORIZED => "Not allowed",
        status if status.is_server_error() => "Something went wrong",
        _ => "That did not work",
    };
    (title, html! { .empty { h1 { (title) } p { (explanation(problem)) } } })
}

pub(crate) fn bare_problem(admin: &Admin, base: &str, problem: &Problem) -> Response {
    let (title, content) = explained(problem);
    (problem.status(), document(admin, base, title, &html! { main.alone { (content) } }))
        .into_response()
}

pub(crate) fn digest(value: impl Hash) -> u32 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish() as u32
}

pub(crate) fn document(admin: &Admin, base: &str, title: &str, body: &Markup) -> Html<String> {
    static VERSION: LazyLock<u32> = LazyLock::new(|| digest((STYLE, SCRIPT)));
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (title) " · " (admin.title) }
                link rel="icon" href=(ICON);
                link rel="stylesheet" href={ (base) "/admin.css?" (*VERSION) };
                script type="module" src={ (base) "/admin.js?" (*VERSION) } {}
            }
            body { (body) }
        }
    };
    Html(page.into_string())
}

fn navigation(call: &Call) -> Markup {
    let is_open =
        |within: Within| call.collection_name.as_deref() == Some(within.collection.name());
    html! {
        h2 { "Collections" }
        ul {
            @for within in call.collections().filter(|one| !one.collection.is_static()) {
                li { a href=(within.list_url()) aria-current=[is_open(within).then_some("true")] { (within.collection.label()) } }
            }
        }
        h2 { "System" }
        ul {
            li { a href=(call.url("schema")) { "Schema" } }
            @if call.is_operator {
                @if cfg!(feature = "jobs") { li { a href=(call.url("jobs")) { "Jobs" } } }
                li { a href=(call.url("database")) { "Indexes and migrations" } }
                li { a href=(call.url("check")) { "Data check" } }
            }
        }
    }
}

fn framed(call: &Call, content: &Markup) -> Markup {
    let done = DONE.iter().find(|(_, name, _)| call.query.get("done") == Some(name));
    let documents = call.query.get("count").and_then(|text| text.parse().ok());
    html! {
        a.skip href="#main" { "Skip to the content" }
        header.side {
            a.brand href=(call.url("")) { (call.admin.title) }
            button.menu-button type="button" popovertarget="menu" { "Menu" }
            nav #menu popover aria-label="Site" {
                (navigation(call))
                form.account method="post" action=(call.url("logout")) {
                    span { (crate::labels::own_name(call)) }
                    small { (call.zone.name()) }
                    @if call.frontend.address_field().is_some() { button.quiet { "Sign out" } }
                }
            }
        }
        main #main {
            @if let Some((.., text)) = done {
                p.notice.good role="status" { (text) @if let Some(number) = documents { ": " (count(number, "document")) } "." }
            }
            (content)
        }
    }
}

/// The top of a page. `above` leads back to a list.
pub(crate) fn heading(above: Option<Within>, title: &str, actions: &Markup) -> Markup {
    html! {
        .heading {
            div {
                @if let Some(within) = above { a.above href=(within.list_url()) { (within.collection.label()) } }
                h1 { (title) }
            }
            .actions { (actions) }
        }
    }
}

/// Each tab has its text, its address, and whether it is the open one.
pub(crate) fn tabs<'a>(all: impl IntoIterator<Item = (&'a str, String, bool)>) -> Markup {
    html! {
        nav.tabs aria-label="Views" {
            @for (text, address, is_open) in all { a href=(address) aria-current=[is_open.then_some("page")] { (text) } }
        }
    }
}

/// It scrolls sideways, also by keyboard.
pub(crate) fn table(name: &str, headers: &[&str], rows: &Markup) -> Markup {
    html! {
        .scroller tabindex="0" role="group" aria-label=(name) {
            table { thead { tr { @for header in headers { th scope="col" { (header) } } } } tbody { (rows) } }
        }
    }
}

pub(crate) fn empty(text: &str) -> Markup {
    html! { .empty { p { (text) } } }
}

pub(crate) fn alert(text: &str) -> Markup {
    html! { p.notice.bad role="alert" { (text) } }
}

/// Switches between a page and the same with its personal values.
pub(crate) fn reveal_link(within: Within, page: &str) -> Markup {
    let query = within.call.query.clone().without(&["reveal", "done", "count"]);
    match within.call.reveals() {
        true => html! { a.button href=(within.url(page, &query)) { "Hide personal data" } },
        false => {
            html! { a.button href=(within.url(page, &query.and("reveal", 1))) { "Show personal data" } }
        }
    }
}
