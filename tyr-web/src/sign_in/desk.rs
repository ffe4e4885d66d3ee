//! What one request can do about passwords and sessions.

use std::net::SocketAddr;

use axum::extract::ConnectInfo;
use axum::http::StatusCode;
use axum::http::request::Parts;
use serde_json::{Value as Json, json};
use tower_sessions::SessionStore;
use tower_sessions::cookie::time::OffsetDateTime;
use tower_sessions::session::{Id, Record as Stored};
use tyr_core::secure::Caller;
use tyr_core::{Db, Filter, Record, Update};

use super::accounts::LOGIN;
use super::attempts::Attempt;
use super::{Accounts, Credential, session, token};
use crate::password::{self, Verified};
use crate::serve::{Visit, having_keys, permitted_data};
use crate::{Problem, Result, extract};

pub(super) struct Desk {
    pub(super) visit: Visit,
    pub(super) request: Parts,
}

impl Desk {
    pub(super) fn of(request: &Parts) -> Result<Self> {
        Ok(Self { visit: extract::visit(request)?, request: request.clone() })
    }

    pub(super) fn accounts(&self) -> Result<&Accounts> {
        self.visit
            .site
            .accounts
            .as_ref()
            .ok_or_else(|| Problem::internal("this needs `Api::sign_in`"))
    }

    pub(super) async fn attempt(&self, address: &str) -> Result<Attempt<'_>> {
        let client =
            self.request.extensions.get::<ConnectInfo<SocketAddr>>().map(|client| client.ip());
        self.accounts()?.attempts.begin(address, client).await
    }

    /// The user as stored, since a copy that a caller read may lack its password.
    pub(super) async fn reread(&self, user: Record) -> Result<Record> {
        let query = self
            .accounts()?
            .db
            .records(user.collection())
            .filter(having_keys(user.collection(), user.id())?);
        query.one().await?.ok_or_else(Problem::not_found)
    }

    /// The handle among whose users a visitor signs in: that of the tenant which the request names by
    /// itself, or else of all.
    pub(super) async fn entrance(&self) -> Result<Db> {
        let (Accounts { db, def, .. }, site) = (self.accounts()?, &self.visit.site);
        if def.address.collection().tenant_field().is_none() || site.options.tenant.is_none() {
            return Ok(db.clone());
        }
        let visitor = site.completed(&self.request, Caller::anonymous()).await?;
        Ok(site
            .tenant_of(&self.request, &visitor)
            .map_or_else(|| db.clone(), |tenant| db.for_tenant(tenant)))
    }

    pub(super) async fn verify(&self, address: &str, given: &str) -> Result<Record> {
        self.verify_among(&self.entrance().await?, address, given).await
    }

    pub(super) async fn verify_among(
        &self,
        users: &Db,
        address: &str,
        given: &str,
    ) -> Result<Record> {
        let (accounts, address) = (self.accounts()?, address.trim());
        let wrong =
            || Problem::new(StatusCode::UNAUTHORIZED, "the address or the password is wrong");
        if address.len().max(given.len()) > self.visit.site.limits.password_max {
            return Err(wrong());
        }
        let attempt = self.attempt(address).await?;
        loop {
            let user = accounts.find(users, address).await?;
            let stored = user.as_ref().and_then(|user| accounts.hash_of(user));
            match (password::verify(given, stored.as_deref()).await?, user) {
                (Verified::Yes, Some(user)) => {
                    attempt.forgive();
                    return Ok(user);
                }
                (Verified::Outdated, Some(user)) => {
                    _ = self.store_hash(&user, given, false).await?
                }
                _ => return Err(wrong()),
            }
        }
    }

    /// False if the password has been changed since `user` was read, which must not be undone.
    async fn store_hash(&self, user: &Record, plain: &str, is_new: bool) -> Result<bool> {
        let (accounts, users) = (self.accounts()?, user.collection());
        let (field, hash) = (&accounts.def.password, password::hash_password(plain).await?);
        let update = Update::parse(users, &json!({ "$set": { field.name(): hash.as_str() } }))?;
        let unchanged = accounts
            .hash_of(user)
            .map_or_else(|| Filter::is_blank(field), |old| Filter::is_in(field, [old]));
        let write =
            accounts.db.update_records(users, having_keys(users, user.id())? & unchanged, update);
        Ok(if is_new { write } else { write.without_history() }.await?.matched > 0)
    }

    pub(super) async fn set_password(&self, user: &Record, plain: &str) -> Result<Record> {
        password::check_length(&self.accounts()?.def.password, plain, &self.visit.site.limits)?;
        match self.store_hash(user, plain, true).await? {
            true => self.reread(user.clone()).await,
            false => Err(Problem::new(StatusCode::CONFLICT, "the password was changed meanwhile")),
        }
    }

    pub(super) async fn reset_password(&self, token: &str, plain: &str) -> Result<Record> {
        // A password that is refused must not use the token up.
        password::check_length(&self.accounts()?.def.password, plain, &self.visit.site.limits)?;
        let user = self.accounts()?.redeem(token).await?;
        self.set_password(
            &user
                .ok_or_else(|| Problem::bad("#/token", "is not valid, was used, or has expired"))?,
            plain,
        )
        .await
    }

    pub(super) async fn register(&self, address: &str, data: &Json) -> Result<Record> {
        let accounts = self.accounts()?;
        let Some((open, (_, preset))) =
            accounts.def.registered_fields().zip(accounts.def.registration.as_ref())
        else {
            return Err(Problem::not_found());
        };
        let _counted = self.attempt(address).await?;
        let (field, mut user) =
            (&accounts.def.address, Record::new(accounts.def.address.collection()));
        user.apply(preset).map_err(Problem::internal)?;

        let (before, mut data) = (user.clone(), permitted_data(&user, data, &open)?);
        data[field.name()] = address.into();
        user.apply_client(&data)?;
        self.visit.check_new_links(&before, &user).await?;
        password::hash_new(&before, &mut user, &self.visit.site.limits).await?;
        let users = self.entrance().await?;
        if accounts.find(&users, address).await?.is_some() {
            return Err(Problem::refused_at(
                &field.name(),
                format!("{} is already registered", field.label()),
            ));
        }
        self.visit.settle_new_addresses(&before, &mut user).await?;
        users.save_record(&mut user).await?;
        Ok(user)
    }

    pub(super) async fn start_session(&self, user: &Record) -> Result<()> {
        let (session, login) = (session::of(&self.request)?, self.accounts()?.login_of(user));
        // What one user has stored is not for the next.
        if self.visit.who.caller().uid().is_some_and(|uid| uid.as_str() != login.uid) {
            session.clear().await;
        }
        session.cycle_id().await.map_err(Problem::internal)?;
        session.insert(LOGIN, login).await.map_err(Problem::internal)
    }

    pub(super) async fn issue_token(&self, user: &Record) -> Result<String> {
        let accounts = self.accounts()?;
        let secret = accounts
            .def
            .secret
            .as_ref()
            .ok_or_else(|| Problem::internal("a token needs `SignIn::tokens`"))?;
        let (login, expiry_date) =
            (accounts.login_of(user), OffsetDateTime::now_utc() + accounts.def.token_lifetime);
        let mut stored = Stored {
            id: Id::default(),
            data: [(LOGIN.to_owned(), json!(login))].into(),
            expiry_date,
        };
        accounts.store.create(&mut stored).await.map_err(Problem::internal)?;
        token::issue(secret, &login.uid, &stored)
    }

    /// The session of the request's token, if it came with one of this API's.
    pub(super) fn token_session(&self) -> Result<Option<Id>> {
        let cookie = session::of(&self.request)?.id();
        Ok(self.request.extensions.get().map(|Credential(id)| *id).filter(|id| cookie != Some(*id)))
    }

    pub(super) async fn end_session(&self) -> Result<()> {
        let (accounts, session) = (self.accounts()?, session::of(&self.request)?);
        if let Some(id) = self.token_session()? {
            return accounts.store.delete(&id).await.map_err(Problem::internal);
        }
        session.clear().await;
        session.cycle_id().await.map_err(Problem::internal)?;
        if accounts.def.eager {
            session.insert(LOGIN, ()).await.map_err(Problem::internal)?;
        }
        Ok(())
    }
}
