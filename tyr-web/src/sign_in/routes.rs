//! Registering, logging in and logging out.

use std::net::SocketAddr;

use axum::extract::{ConnectInfo, Request};
use axum::http::request::Parts;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Json as Reply, Router};
use serde_json::{Value as Json, json};
use tower_sessions::SessionStore;
use tower_sessions::cookie::time::OffsetDateTime;
use tower_sessions::session::{Id, Record as Stored};
use tyr_core::secure::Caller;
use tyr_core::{Filter, Record, Update};

use super::accounts::LOGIN;
use super::{Accounts, Credential, session, token};
use crate::password::{self, Verified};
use crate::serve::{Visit, having_keys, permitted_data};
use crate::{Problem, Result, extract};

#[derive(Clone, Copy, PartialEq)]
enum Way {
    Register,
    Cookie,
    Token,
}

impl Accounts {
    pub(crate) fn routes(&self) -> Router {
        let route = |router: Router, path: String| {
            let handler = match path.rsplit('/').next() {
                Some("register") => post(|request| enter(Way::Register, request)),
                Some("login") => post(|request| enter(Way::Cookie, request)),
                Some("token") => post(|request| enter(Way::Token, request)),
                Some("logout") => post(leave),
                _ => get(async |parts: Parts| described(extract::visit(&parts)?).await.map(Reply)),
            };
            router.route(&path, handler)
        };
        self.def.paths().into_iter().fold(Router::new(), route)
    }

    /// An email address is stored in lower case, though other programs may have stored any.
    fn normalized(&self, address: &str) -> String {
        if self.def.address.ty().custom_name() == Some("email") {
            address.to_lowercase()
        } else {
            address.to_owned()
        }
    }

    async fn find(&self, address: &str) -> Result<Option<Record>> {
        let field = &self.def.address;
        let mut found = self
            .db
            .records(field.collection())
            .filter(Filter::is_in(field, [address.to_owned(), self.normalized(address)]))
            .limit(2)
            .await?;
        found.sort_by_key(|user| field.get(user.fields()) == Some(address.into()));
        Ok(found.pop())
    }

    async fn authenticate(&self, address: &str, given: &str) -> Result<Record> {
        let user = self.find(address).await?;
        let stored = user.as_ref().and_then(|user| self.hash_of(user));
        match (password::verify(given, stored.as_deref()).await?, user) {
            (Verified::Yes, Some(user)) => Ok(user),
            (Verified::Outdated, Some(user)) => {
                let (users, field) = (user.collection(), &self.def.password);
                let update = Update::parse(
                    users,
                    &json!({ "$set": { field.name(): password::hash_password(given).await?.as_str() } }),
                )?;
                // A password that was changed meanwhile must not be put back.
                let unchanged = having_keys(users, user.id())? & Filter::is_in(field, stored);
                self.db.update_records(users, unchanged, update).without_history().await?;
                Box::pin(self.authenticate(address, given)).await
            }
            _ => {
                Err(Problem::new(StatusCode::UNAUTHORIZED, "the address or the password is wrong"))
            }
        }
    }

    async fn register(&self, visit: &Visit, address: &str, data: &Json) -> Result<Record> {
        let Some((fields, preset)) = &self.def.registration else {
            return Err(Problem::not_found());
        };
        let (field, mut user) = (&self.def.address, Record::new(self.def.address.collection()));
        user.apply(preset).map_err(Problem::internal)?;
        let open =
            preset.paths().fold(fields.clone().and(field).and(&self.def.password), |open, path| {
                open.except(path)
            });
        let (before, mut data) = (user.clone(), permitted_data(&user, data, &open)?);
        data[field.name()] = self.normalized(address).into();
        user.apply_client(&data)?;
        password::hash_new(&before, &mut user, &visit.site.limits).await?;
        if self.find(address).await?.is_some() {
            let detail = format!("{} is already registered", field.label());
            return Err(Problem::new(StatusCode::UNPROCESSABLE_ENTITY, &detail)
                .at_pointer(format!("#/{field}"), detail));
        }
        self.db.save_record(&mut user).await?;
        Ok(user)
    }
}

/// `{user, flags}`, where the user is as its model shows it, or else only its key.
async fn described(visit: Visit) -> Result<Json> {
    let site = &visit.site;
    let user = match visit
        .who
        .caller()
        .uid()
        .and_then(|uid| site.db.schema().parse_uid(uid.as_str()).ok())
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

/// The same for the caller that the request has just become.
async fn described_as(parts: &Parts, caller: Caller) -> Result<Json> {
    let site = extract::visit(parts)?.site;
    let who = site.who(parts, &site.completed(parts, caller).await?);
    described(Visit::new(site, who)).await
}

async fn enter(way: Way, request: Request) -> Result<Response> {
    let (parts, body) = request.into_parts();
    let visit = extract::visit(&parts)?;
    let (accounts, limits) =
        (visit.site.accounts.as_ref().ok_or_else(Problem::not_found)?, &visit.site.limits);
    let data = extract::read_json(&parts, body, limits).await?;
    let [address, given] = [&accounts.def.address, &accounts.def.password].map(|field| {
        let text = data[field.name()].as_str().filter(|text| text.len() <= limits.password_max);
        text.ok_or_else(|| {
            Problem::bad(
                format!("#/{field}"),
                format!("must be text of at most {} bytes", limits.password_max),
            )
        })
    });
    let (address, given) = (address?.trim(), given?);

    let client = parts.extensions.get::<ConnectInfo<SocketAddr>>().map(|client| client.ip());
    if let Err(wait) = accounts.attempts.count(address, client) {
        let problem = Problem::new(
            StatusCode::TOO_MANY_REQUESTS,
            "there were too many attempts; try again later",
        );
        return Ok(([(header::RETRY_AFTER, wait.as_secs() + 1)], problem).into_response());
    }
    let user = match way {
        Way::Register => accounts.register(&visit, address, &data).await?,
        Way::Cookie | Way::Token => accounts.authenticate(address, given).await?,
    };

    let (login, mut answer) =
        (accounts.login_of(&user), described_as(&parts, Caller::of_record(&user)?).await?);
    if let (Way::Token, Some(secret)) = (way, &accounts.def.secret) {
        let expiry_date = OffsetDateTime::now_utc() + accounts.def.token_lifetime;
        let mut stored = Stored {
            id: Id::default(),
            data: [(LOGIN.to_owned(), json!(login))].into(),
            expiry_date,
        };
        accounts.store.create(&mut stored).await.map_err(Problem::internal)?;
        answer["accessToken"] = token::issue(secret, &login.uid, &stored)?.into();
    } else {
        let session = session::of(&parts)?;
        // What one user has stored is not for the next.
        if visit.who.caller().uid().is_some_and(|uid| uid.as_str() != login.uid) {
            session.clear().await;
        }
        session.cycle_id().await.map_err(Problem::internal)?;
        session.insert(LOGIN, login).await.map_err(Problem::internal)?;
    }
    Ok((if way == Way::Register { StatusCode::CREATED } else { StatusCode::OK }, Reply(answer))
        .into_response())
}

async fn leave(parts: Parts) -> Result<Reply<Json>> {
    let site = extract::visit(&parts)?.site;
    let (accounts, session) =
        (site.accounts.as_ref().ok_or_else(Problem::not_found)?, session::of(&parts)?);
    match parts.extensions.get::<Credential>() {
        Some(Credential(id)) if session.id() != Some(*id) => {
            accounts.store.delete(id).await.map_err(Problem::internal)?
        }
        _ => {
            session.clear().await;
            session.cycle_id().await.map_err(Problem::internal)?;
            if accounts.def.eager {
                session.insert(LOGIN, ()).await.map_err(Problem::internal)?;
            }
        }
    }
    described_as(&parts, Caller::anonymous()).await.map(Reply)
}
