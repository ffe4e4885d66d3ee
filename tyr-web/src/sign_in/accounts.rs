//! Finding the user behind a request.

use std::sync::Arc;

use axum::Extension;
use axum::extract::Request;
use axum::middleware::Next;
use axum::response::Response;
use tyr_core::secure::Caller;
use tyr_core::{Db, Filter, Record};

use super::attempts::Attempts;
use super::store::{Errand, LOGIN, Login, Secret, SessionKind, SessionState, Store, digest};
use super::{Session, SignInDef, token};
use crate::api::Site;
use crate::provider::Provided;
use crate::serve::in_any_case;
use crate::{Problem, Result};

/// The key of a digest of the address that a one-time token was sent to.
const ADDRESS: &str = "address";

pub(crate) struct Accounts {
    pub(crate) def: SignInDef,
    /// It reaches every tenant's users, unless the API is for one tenant.
    pub(super) db: Db,
    pub(super) store: Store,
    pub(super) attempts: Attempts,
}

/// The session that a request is signed in by.
#[derive(Clone, Copy)]
pub(crate) struct Credential(pub(super) Secret, pub(super) SessionKind);

impl Accounts {
    pub(crate) async fn open(db: &Db, def: SignInDef) -> tyr_core::Result<Self> {
        let store = Store::open(db).await?;
        Ok(Self {
            db: if db.tenant().is_some() {
                db.unguarded()
            } else {
                db.unguarded().across_tenants()
            },
            attempts: Attempts::new(&store, def.attempts)?,
            store,
            def,
        })
    }

    pub(super) fn hash_of(&self, user: &Record) -> Option<String> {
        self.def.password.get(user.fields())?.as_str().map(str::to_owned)
    }

    pub(super) fn login_of(&self, user: &Record) -> Login {
        let uid = user.uid().map(|uid| uid.to_string()).unwrap_or_default();
        Login { uid, stamp: digest(self.hash_of(user).unwrap_or_default().as_bytes()) }
    }

    /// The user is read afresh, so that a change of role or a removal holds at once.
    async fn user(&self, login: Option<Login>) -> Result<Option<Record>> {
        let Some(Login { uid, stamp }) = login else { return Ok(None) };
        let users = self.def.address.collection();
        let Some((_, key)) = self.db.schema().parse_uid(&uid).ok().filter(|(own, _)| *own == users)
        else {
            return Ok(None);
        };
        Ok(self
            .db
            .records(users)
            .by_id(key)
            .one()
            .await?
            .filter(|user| self.login_of(user).stamp == stamp))
    }

    /// An email address is found in any case. Should several users have it, the exact spelling wins.
    pub(super) async fn find(&self, among: &Db, address: &str) -> Result<Option<Record>> {
        let field = &self.def.address;
        let users = among.records(field.collection());
        if let Some(user) = users.clone().filter(Filter::is_in(field, [address])).one().await? {
            return Ok(Some(user));
        }
        if field.ty().custom_name() != Some("email")
            || address.len() > 254
            || address.contains('\0')
        {
            return Ok(None);
        }
        let mut found = users.filter(in_any_case(field, address)?).limit(10).await?;
        found.sort_by_key(|user| field.get(user.fields()) == Some(address.to_lowercase().into()));
        Ok(found.pop())
    }

    /// As [`find`](Self::find). Among all tenants, each may have a user with the address.
    pub(super) async fn find_each(&self, among: &Db, address: &str) -> Result<Vec<Record>> {
        const MOST_TENANTS: u64 = 10;
        let (field, found) = (&self.def.address, self.find(among, address).await?);
        let is_among_all = field.collection().tenant_field().is_some() && among.tenant().is_none();
        let Some(stored) =
            found.as_ref().and_then(|user| field.get(user.fields())).filter(|_| is_among_all)
        else {
            return Ok(Vec::from_iter(found));
        };
        let same = among.records(field.collection()).filter(Filter::is_in(field, [stored]));
        Ok(same.limit(MOST_TENANTS).await?)
    }

    /// It is tied to the password and the address, so a change of either ends it.
    pub(super) async fn token_for(&self, errand: Errand, user: &Record) -> Result<String> {
        let state = SessionState::default().with(LOGIN, self.login_of(user));
        let lifetime = match errand {
            Errand::Reset => self.def.reset_lifetime,
            Errand::Verification => super::VERIFICATION_LIFETIME,
        };
        self.store
            .put_errand(errand, &state.with(ADDRESS, self.address_stamp(user)), lifetime)
            .await
    }

    pub(super) fn address_of(&self, user: &Record) -> String {
        self.def.address.get(user.fields()).unwrap_or_default().as_str().unwrap_or_default().into()
    }

    fn address_stamp(&self, user: &Record) -> String {
        digest(self.def.address.get(user.fields()).unwrap_or_default().to_string().as_bytes())
    }

    /// Uses a one-time token up, and gives its user.
    pub(super) async fn redeem(&self, errand: Errand, token: &str) -> Result<Record> {
        let state = self.store.take_errand(errand, token).await?.unwrap_or_default();
        let was_sent_to =
            |user: &Record| state.0.get(ADDRESS) == Some(&self.address_stamp(user).into());
        self.user(state.login()).await?.filter(was_sent_to).ok_or_else(spent_token)
    }

    /// The user of a session, if that still lasts.
    pub(crate) async fn resume(
        &self,
        Credential(secret, kind): Credential,
    ) -> Result<Option<Record>> {
        self.user(self.store.load(secret, kind).await?.and_then(|stored| stored.state.login()))
            .await
    }

    async fn of_token(&self, token: &[u8]) -> Result<Option<(Record, Credential)>> {
        let Some(credential) = self.def.credential_in(token) else { return Ok(None) };
        let user = self.resume(credential).await?;
        if user.is_none() {
            tracing::info!(cause = "its session has ended", "a token was refused");
        }
        Ok(user.zip(Some(credential)))
    }

    async fn of_cookie(&self, session: &Session) -> Result<Option<(Record, Credential)>> {
        let (secret, login) = session.login().await?.unzip();
        Ok(self
            .user(login)
            .await?
            .zip(secret.map(|secret| Credential(secret, SessionKind::Cookie))))
    }
}

pub(super) fn spent_token() -> Problem {
    Problem::bad("#/token", "is not valid, was used, or has expired")
}

/// The layer that finds a request's user, and stores its session afterwards.
pub(crate) async fn identify(
    Extension(site): Extension<Arc<Site>>,
    request: Request,
    next: Next,
) -> Result<Response> {
    let Some(accounts) = &site.accounts else { return Ok(next.run(request).await) };
    let (def, (mut parts, body)) = (&accounts.def, request.into_parts());
    let session = Session::new(&accounts.store, def.cookies.presented(&parts.headers));
    let is_provided = parts.extensions.get::<Provided>().is_some();
    let token = token::presented(&parts.headers).filter(|_| def.accepts_tokens());
    let has_token = is_provided || token.is_some();
    let found = match token {
        _ if is_provided => None,
        Some(token) => match accounts.of_token(token).await? {
            None if !def.is_entrance(parts.uri.path()) => return Err(Problem::dead_token()),
            found => found,
        },
        None => accounts.of_cookie(&session).await?,
    };
    if let Some((user, credential)) = found {
        parts.extensions.insert(Caller::of_record(&user)?);
        parts.extensions.insert(credential);
    }
    parts.extensions.insert(session.clone());
    let mut response = next.run(Request::from_parts(parts, body)).await;
    session.finish(&def.cookies, has_token, &mut response).await?;
    Ok(response)
}
