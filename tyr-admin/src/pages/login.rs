//! Signing in and out.

use axum::http::StatusCode;
use axum::response::{IntoResponse, Redirect, Response};
use maud::html;
use tyr_web::extract::Frontend;

use crate::layout::{alert, document, explanation};
use crate::params::Params;
use crate::{Admin, Result};

pub(crate) struct Entrance<'a> {
    pub(crate) admin: &'a Admin,
    pub(crate) base: &'a str,
    pub(crate) frontend: Frontend,
    pub(crate) query: Params,
}

impl Entrance<'_> {
    /// It is always a page of the site.
    fn onwards(&self) -> Response {
        let is_plain = |next: &&str| {
            next.starts_with(|first: char| first.is_ascii_lowercase())
                && next.bytes().all(|byte| byte.is_ascii_graphic())
        };
        let next = self
            .query
            .get("next")
            .filter(is_plain)
            .filter(|next| !next.split('?').next().unwrap_or_default().contains(".."));
        Redirect::to(&format!("{}/{}", self.base, next.unwrap_or_default())).into_response()
    }

    pub(crate) fn show(&self) -> Response {
        let who = self.frontend.who();
        match (who.caller().uid(), self.admin.staff.holds(who)) {
            (Some(_), true) => self.onwards(),
            (Some(_), false) => {
                self.page(StatusCode::FORBIDDEN, "", Some("You are signed in, but not as staff."))
            }
            (None, _) => self.page(StatusCode::OK, "", None),
        }
    }

    pub(crate) async fn log_in(&self, form: &Params) -> Response {
        let [address, password] =
            ["address", "password"].map(|name| form.given(name).unwrap_or_default());
        match self.frontend.log_in(address, password).await {
            Ok(()) => self.onwards(),
            Err(problem) if problem.status() == StatusCode::UNAUTHORIZED => {
                self.page(StatusCode::FORBIDDEN, address, Some(&explanation(&problem)))
            }
            Err(problem) => self.page(problem.status(), address, Some(&explanation(&problem))),
        }
    }

    pub(crate) async fn log_out(&self) -> Result<Response> {
        self.frontend.log_out().await?;
        Ok(Redirect::to(&format!("{}/login", self.base)).into_response())
    }

    fn page(&self, status: StatusCode, address: &str, fault: Option<&str>) -> Response {
        let content = html! {
            main.alone {
                form.card.stack method="post" {
                    h1 { (self.admin.title) }
                    @if let Some(fault) = fault { (alert(fault)) }
                    @if let Some(field) = self.frontend.address_field() {
                        label { (field.label()) input name="address" value=(address) autocomplete="username" required autofocus; }
                        label { "Password" input type="password" name="password" autocomplete="current-password" required; }
                        button.primary { "Sign in" }
                    } @else {
                        p { "Sign in to the application as staff, and then open this page again." }
                    }
                }
            }
        };
        (status, document(self.admin, self.base, "Sign in", &content)).into_response()
    }
}
