//! Sign-in from routes of the application's own.

use std::marker::PhantomData;

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use tyr_core::{Collection, Doc, Record};

use super::SessionInfo;
use super::desk::Desk;
use super::store::Errand;
use crate::{Problem, Result};

/// What the sign-in routes do, for a route of your own: a second factor, say, or a link that signs in.
/// It needs [`Api::sign_in`](crate::Api::sign_in) for the users in `U`.
///
/// Each call fails with the [`Problem`] that the built-in route would answer with.
pub struct Users<U>(Desk, PhantomData<fn() -> U>);

impl<S: Sync, U: Collection> FromRequestParts<S> for Users<U> {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        let desk = Desk::of(parts)?;
        match desk.accounts()?.def.address.collection() == U::info() {
            true => Ok(Self(desk, PhantomData)),
            false => Err(Problem::internal(format!(
                "the users of `Api::sign_in` are not in `{}`",
                U::info().name()
            ))),
        }
    }
}

impl<U: Collection> Users<U> {
    /// The user with this address and password; else 401, or 429 after too many failures. It starts no session.
    pub async fn verify(&self, address: &str, password: &str) -> Result<Doc<U>> {
        Ok(self.0.verify(address, password).await?.into_doc()?)
    }

    /// Signs the visitor in as `user`, with a new cookie on this request's response. It checks nothing.
    pub async fn start_session(&self, user: &Doc<U>) -> Result<()> {
        self.0.start_session(&self.stored(user).await?).await
    }

    /// A bearer token for `user`. It checks nothing, and needs [`SignIn::tokens`](crate::SignIn::tokens).
    pub async fn issue_token(&self, user: &Doc<U>) -> Result<String> {
        self.0.issue_token(&self.stored(user).await?).await
    }

    /// Ends the cookie or the token that the request came with.
    pub async fn end_session(&self) -> Result<()> {
        self.0.end_session().await
    }

    /// The cookies, tokens and keys of `user`: at most 1,000, and those that last longest first.
    pub async fn sessions(&self, user: &Doc<U>) -> Result<Vec<SessionInfo>> {
        self.0.sessions_of(&self.stored(user).await?).await
    }

    /// Ends the one with this [id](SessionInfo::id). If `user` has none such, it is a 404.
    pub async fn revoke(&self, user: &Doc<U>, id: &str) -> Result<()> {
        self.0.end_session_of(&self.stored(user).await?, id).await
    }

    /// Ends every cookie, token and key of `user`.
    pub async fn revoke_all(&self, user: &Doc<U>) -> Result<()> {
        self.0.end_sessions_of(&self.stored(user).await?).await
    }

    /// A new API key for `user`. It checks nothing, and needs [`SignIn::api_keys`](crate::SignIn::api_keys).
    pub async fn issue_key(&self, user: &Doc<U>, name: &str) -> Result<String> {
        self.0.issue_key(&self.stored(user).await?, name).await.map(|[_, key]| key)
    }

    async fn stored(&self, user: &Doc<U>) -> Result<Record> {
        self.0.reread(user.to_record()?).await
    }

    /// Gives `user` a new password, which ends all of its sessions and reset tokens. It checks only the length.
    pub async fn set_password(&self, user: &Doc<U>, password: &str) -> Result<Doc<U>> {
        Ok(self.0.set_password(&self.stored(user).await?, password).await?.into_doc()?)
    }

    /// A token with which `user`'s password can be reset once, for you to deliver.
    pub async fn reset_token(&self, user: &Doc<U>) -> Result<String> {
        self.0.accounts()?.token_for(Errand::Reset, &self.stored(user).await?).await
    }

    /// Uses up a reset token, and sets the password. A token that is unknown, used or expired is a 400.
    pub async fn reset_password(&self, token: &str, password: &str) -> Result<Doc<U>> {
        Ok(self.0.reset_password(token, password).await?.into_doc()?)
    }
}

impl<U> std::fmt::Debug for Users<U> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Users").finish_non_exhaustive()
    }
}
