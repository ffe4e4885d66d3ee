//! What one request can do about passwords.

use axum::http::StatusCode;
use axum::http::request::Parts;
use serde_json::{Value as Json, json};
use tyr_core::secure::Caller;
use tyr_core::{Db, Filter, Record, Update};

use super::Accounts;
use super::attempts::Attempt;
use super::store::Errand;
use crate::password::{self, Verified};
use crate::serve::{ApiRequest, having_keys, permitted_data};
use crate::{Problem, Result, extract};

pub(super) struct Desk {
    pub(super) visit: ApiRequest,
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

    pub(super) async fn attempt(&self, address: &str) -> Result<Attempt> {
        let client = self.visit.site.proxies.client_of(&self.request);
        self.accounts()?.attempts.begin(address, client).await
    }

    /// The signed-in user, as stored.
    pub(super) async fn own_user(&self) -> Result<Record> {
        let users = self.accounts()?.def.address.collection();
        let user = self.visit.who.caller().record().filter(|user| user.collection() == users);
        self.reread(user.ok_or_else(Problem::unauthorized)?).await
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
            let (candidates, mut proven) = (accounts.find_each(users, address).await?, Vec::new());
            if candidates.is_empty() {
                password::verify(given, None).await?;
            }
            for user in candidates {
                let verdict = password::verify(given, accounts.hash_of(&user).as_deref()).await?;
                if matches!(verdict, Verified::Yes | Verified::Outdated) {
                    proven.push((verdict, user));
                }
            }
            match proven.pop() {
                None => return Err(wrong()),
                Some(_) if !proven.is_empty() => {
                    let detail = "this address and password are those of users in several tenants";
                    return Err(Problem::new(StatusCode::CONFLICT, detail));
                }
                Some((Verified::Outdated, user)) => {
                    _ = self.store_hash(&user, given, false).await?
                }
                Some((_, user)) => {
                    attempt.forgive().await;
                    return Ok(user);
                }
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
        let accounts = self.accounts()?;
        let user = self.set_password(&accounts.redeem(Errand::Reset, token).await?, plain).await?;
        accounts.attempts.clear(&accounts.address_of(&user)).await.map(|()| user)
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
}
