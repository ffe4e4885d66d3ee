//! The routes for registering, logging in and out, and changing a password.

use axum::extract::Request;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Json as Reply, Router};
use serde_json::{Value as Json, json};
use tyr_core::secure::Caller;
use tyr_core::{KeyValue, Record};

use super::Accounts;
use super::desk::Desk;
use crate::serve::ApiRequest;
use crate::{Problem, Result, extract};

/// One of the sign-in routes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Way {
    Login,
    Logout,
    Session,
    Register,
    Token,
    ChangePassword,
    ForgotPassword,
    ResetPassword,
    AskVerification,
    Verify,
    Sessions,
    EndSession,
    LogoutEverywhere,
    NewKey,
}

impl Way {
    pub(super) fn path(self) -> &'static str {
        match self {
            Self::Login => "login",
            Self::Logout => "logout",
            Self::Session => "session",
            Self::Register => "register",
            Self::Token => "token",
            Self::ChangePassword => "password/change",
            Self::ForgotPassword => "password/forgot",
            Self::ResetPassword => "password/reset",
            Self::AskVerification => "verification/send",
            Self::Verify => "verification/confirm",
            Self::Sessions => "sessions",
            Self::EndSession => "end-session",
            Self::LogoutEverywhere => "logout-everywhere",
            Self::NewKey => "api-keys",
        }
    }

    /// Whether it is for those who are not signed in, so that a dead token must not stand in its way.
    pub(super) fn is_entrance(self) -> bool {
        use Way::{ForgotPassword, Login, Logout, Register, ResetPassword, Token};
        matches!(self, Login | Logout | Register | Token | ForgotPassword | ResetPassword)
    }

    pub(crate) fn is_read(self) -> bool {
        matches!(self, Self::Session | Self::Sessions)
    }
}

/// The key of the new password, in a change or a reset.
pub(crate) const NEW_PASSWORD: &str = "newPassword";

impl Accounts {
    pub(crate) fn routes(&self) -> Router {
        self.def.routes().fold(Router::new(), |router, (way, path)| {
            let handler = move |request| answer(way, request);
            router.route(&path, if way.is_read() { get(handler) } else { post(handler) })
        })
    }
}

async fn answer(way: Way, request: Request) -> Result<Response> {
    let (parts, body) = request.into_parts();
    let desk = Desk::of(&parts)?;
    let (def, limits) = (&desk.accounts()?.def, &desk.visit.site.limits);
    let data = match way {
        Way::Session
        | Way::Sessions
        | Way::Logout
        | Way::LogoutEverywhere
        | Way::AskVerification => Json::Null,
        _ => extract::read_json(&parts, body, limits).await?,
    };
    let text = |key: &str| {
        let text = data[key].as_str().filter(|text| text.len() <= limits.password_max);
        text.ok_or_else(|| {
            Problem::bad(
                format!("#/{key}"),
                format!("must be text of at most {} bytes", limits.password_max),
            )
        })
    };
    let (address, password) =
        (text(&def.address.name()).map(str::trim), text(&def.password.name()));
    let at_new_password = |problem: Problem| problem.moved(&def.password.name(), NEW_PASSWORD);
    let (status, answer) = match way {
        Way::Session => (StatusCode::OK, described(&desk.visit).await?),
        Way::Logout => {
            desk.end_session().await?;
            (StatusCode::OK, desk.described_as(Caller::anonymous()).await?)
        }
        Way::Login | Way::Token => (
            StatusCode::OK,
            desk.enter(&desk.verify(address?, password?).await?, way == Way::Token).await?,
        ),
        Way::Register => {
            let (address, _) = (address?, password?);
            let user = desk.register(address, &data).await?;
            desk.send_verification(user.clone());
            (StatusCode::CREATED, desk.enter(&user, false).await?)
        }
        Way::ChangePassword => {
            (StatusCode::OK, desk.change_password(password?, text(NEW_PASSWORD)?).await?)
        }
        Way::ForgotPassword => {
            desk.forgot_password(address?).await?;
            (StatusCode::ACCEPTED, json!({}))
        }
        Way::ResetPassword => {
            desk.reset_password(text("token")?, text(NEW_PASSWORD)?)
                .await
                .map_err(at_new_password)?;
            (StatusCode::OK, json!({}))
        }
        Way::AskVerification => {
            desk.ask_verification().await?;
            (StatusCode::ACCEPTED, json!({}))
        }
        Way::Verify => {
            let user = desk.verify_address(text("token")?).await?;
            (StatusCode::OK, desk.described_as(Caller::of_record(&user)?).await?)
        }
        Way::Sessions => {
            let sessions = desk.sessions_of(&desk.user_in_person().await?).await?;
            (StatusCode::OK, json!({ "sessions": sessions }))
        }
        Way::EndSession => {
            desk.end_session_of(&desk.user_in_person().await?, text("id")?).await?;
            (StatusCode::OK, json!({}))
        }
        Way::LogoutEverywhere => {
            desk.end_sessions_of(&desk.user_in_person().await?).await?;
            desk.end_session().await?;
            (StatusCode::OK, desk.described_as(Caller::anonymous()).await?)
        }
        Way::NewKey => {
            let [id, key] = desk.issue_key(&desk.user_in_person().await?, text("name")?).await?;
            (StatusCode::CREATED, json!({ "id": id, "key": key }))
        }
    };
    Ok((status, Reply(answer)).into_response())
}

/// `{user, flags}`, where the user is as its model shows it, or else only its key.
async fn described(visit: &ApiRequest) -> Result<Json> {
    let user = match visit
        .who
        .caller()
        .uid()
        .and_then(|uid| visit.site.db.schema().parse_uid(uid.as_str()).ok())
    {
        None => Json::Null,
        Some((users, key)) => match visit.on(users) {
            Some(serving) => serving.own_document(key).await?,
            None => json!({ users.key_name(): tyr_core::to_json(&key.into()) }),
        },
    };
    Ok(
        json!({ "user": user, "flags": Vec::from_iter(visit.who.flags().iter().map(|flag| flag.name())) }),
    )
}

impl Desk {
    /// The same for the caller that the request has just become.
    async fn described_as(&self, caller: Caller) -> Result<Json> {
        let site = &self.visit.site;
        let who = site.who(&self.request, &site.completed(&self.request, caller).await?);
        described(&ApiRequest::new(site.clone(), who)).await
    }

    async fn enter(&self, user: &Record, with_token: bool) -> Result<Json> {
        let mut answer = self.described_as(Caller::of_record(user)?).await?;
        match with_token {
            true => answer["accessToken"] = self.issue_token(user).await?.into(),
            false => self.start_session(user).await?,
        }
        Ok(answer)
    }

    /// Every session ends with the old password, so this one is started anew.
    async fn change_password(&self, old: &str, new: &str) -> Result<Json> {
        let def = &self.accounts()?.def;
        let user = self.user_in_person().await?;
        let address = def.address.get(user.fields()).unwrap_or_default();
        let tenant =
            user.collection().tenant_field().and_then(|field| user.fields().get(field.name()));
        let all = &self.accounts()?.db;
        let own = tenant
            .and_then(KeyValue::from_bson)
            .map_or_else(|| all.clone(), |tenant| all.for_tenant(tenant));
        let verified = match self
            .verify_among(&own, address.as_str().unwrap_or_default(), old)
            .await
        {
            Ok(verified) if verified.id() == user.id() => verified,
            Err(problem) if problem.status() != StatusCode::UNAUTHORIZED => return Err(problem),
            _ => {
                return Err(Problem::refused_at(
                    &def.password.name(),
                    format!("{} is wrong", def.password.label()),
                ));
            }
        };
        let changed = self
            .set_password(&verified, new)
            .await
            .map_err(|problem| problem.moved(&def.password.name(), NEW_PASSWORD))?;
        self.enter(&changed, self.bearer().is_some()).await
    }
}
