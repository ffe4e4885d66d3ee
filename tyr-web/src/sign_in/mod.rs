//! Signing in, with the application's own collection of users.

mod accounts;
mod attempts;
mod desk;
mod routes;
mod session;
mod store;
mod token;
mod users;

use std::marker::PhantomData;
use std::time::Duration;

use tyr_core::action::BoxFuture;
use tyr_core::schema::Kind;
use tyr_core::{
    AsPath, Collection, Direct, Doc, Password, Path, Projection, Record, Schema, Update,
};

pub(crate) use accounts::{Accounts, Credential};
pub(crate) use routes::{NEW_PASSWORD, Way};
pub use session::Session;
pub(crate) use token::{SOCKET_PROTOCOL, presented as presented_token};
pub use users::Users;

/// HS256 needs a key as long as its hash.
const MIN_SECRET_BYTES: usize = 32;

/// Sign-in for the users in `U`: `POST /login`, `POST /logout` and `GET /session`, and on request
/// `POST /register`, `POST /token`, and routes to change and to reset a password.
///
/// ```
/// # use tyr::prelude::*;
/// #[derive(Collection)]
/// struct User {
///     id: Id<User>,
///     #[tyr(unique)]
///     email: Email,
///     password: Password,
///     name: String,
///     admin: bool,
/// }
///
/// let u = User::path();
/// let sign_in = tyr::web::SignIn::new(u.email(), u.password())
///     .registration(Projection::of(u.name()), u.admin().set(false));
/// ```
#[must_use]
pub struct SignIn<U> {
    pub(crate) def: SignInDef,
    users: PhantomData<fn() -> U>,
}

pub(crate) struct SignInDef {
    pub(crate) address: Path,
    pub(crate) password: Path,
    pub(crate) prefix: String,
    /// What a visitor may give, and what the server sets.
    pub(crate) registration: Option<(Projection, Update<Record>)>,
    secret: Option<Vec<u8>>,
    cookie_lifetime: Duration,
    token_lifetime: Duration,
    attempts: (u32, Duration),
    secure_cookie: bool,
    eager: bool,
    changes_password: bool,
    deliver: Option<Deliver>,
    reset_lifetime: Duration,
}

type Deliver = Box<dyn Fn(Record, String) -> BoxFuture<'static, ()> + Send + Sync>;

/// A `Password`, or an optional one.
#[diagnostic::on_unimplemented(
    message = "the password must be a `Password` or an `Option<Password>`, not `{Self}`"
)]
pub trait IsPassword {}
impl IsPassword for Password {}
impl IsPassword for Option<Password> {}

impl<U: Collection> SignIn<U> {
    /// Users are found by `address`, such as an email address, which should be `unique`. A request
    /// gives the two under the names of these fields.
    pub fn new(
        address: impl AsPath<Root = U, Mode = Direct>,
        password: impl AsPath<Root = U, Value: IsPassword, Mode = Direct>,
    ) -> Self {
        let def = SignInDef {
            address: address.as_path().clone(),
            password: password.as_path().clone(),
            prefix: String::new(),
            registration: None,
            secret: None,
            cookie_lifetime: Duration::from_secs(14 * 86_400),
            token_lifetime: Duration::from_secs(86_400),
            attempts: (10, Duration::from_secs(300)),
            secure_cookie: true,
            eager: true,
            changes_password: false,
            deliver: None,
            reset_lifetime: Duration::from_secs(3600),
        };
        Self { def, users: PhantomData }
    }

    /// Lets anyone register. A visitor gives the address, the password and these `fields`; anything
    /// else that it sends is dropped. `preset` gives the rest, such as the lowest role.
    pub fn registration(mut self, fields: Projection, preset: Update<U>) -> Self {
        self.def.registration = Some((fields, preset.untyped()));
        self
    }

    /// Issues and accepts JSON Web Tokens, signed with this secret of at least 32 random bytes.
    pub fn tokens(mut self, secret: impl Into<Vec<u8>>) -> Self {
        self.def.secret = Some(secret.into());
        self
    }

    /// Adds `POST /password/change`, for a user who is signed in and gives the old password.
    pub fn password_change(mut self) -> Self {
        self.def.changes_password = true;
        self
    }

    /// Adds `POST /password/forgot` and `POST /password/reset`. The first has `deliver` send a user the
    /// token that the second takes. It runs after the answer, and its error is logged.
    pub fn password_reset<F>(
        mut self,
        deliver: impl Fn(Doc<U>, String) -> F + Send + Sync + 'static,
    ) -> Self
    where
        F: Future<Output = tyr_core::Result<()>> + Send + 'static,
    {
        self.def.deliver = Some(Box::new(move |user, token| {
            let delivering = user.into_doc().map(|user| deliver(user, token));
            Box::pin(async { delivering?.await })
        }));
        self
    }

    /// How long a reset token lasts, in place of one hour.
    pub fn reset_lifetime(mut self, lifetime: Duration) -> Self {
        self.def.reset_lifetime = lifetime;
        self
    }

    /// Puts the routes below a path, such as `/auth`.
    pub fn path(mut self, prefix: impl Into<String>) -> Self {
        self.def.prefix = prefix.into();
        self
    }

    /// How long a cookie lasts after its state was last changed, in place of 14 days.
    pub fn cookie_lifetime(mut self, lifetime: Duration) -> Self {
        self.def.cookie_lifetime = lifetime;
        self
    }

    /// How long a token lasts, in place of one day.
    pub fn token_lifetime(mut self, lifetime: Duration) -> Self {
        self.def.token_lifetime = lifetime;
        self
    }

    /// How many failed attempts each address gets in a period, in place of 10 in 5 minutes. Each client
    /// gets five times as many, where the server passes on its `ConnectInfo<SocketAddr>`. Each
    /// process counts for itself.
    pub fn attempts(mut self, count: u32, period: Duration) -> Self {
        self.def.attempts = (count, period);
        self
    }

    /// Lets the cookie travel over plain HTTP, for development.
    pub fn insecure_cookie(mut self) -> Self {
        self.def.secure_cookie = false;
        self
    }

    /// Gives an anonymous visitor a cookie only once its [`Session`] holds something. Otherwise
    /// each successful request that has neither a cookie nor a token stores a row.
    pub fn cookie_when_needed(mut self) -> Self {
        self.def.eager = false;
        self
    }
}

impl SignInDef {
    pub(crate) fn has_tokens(&self) -> bool {
        self.secret.is_some()
    }

    /// Each route that is served, with its path.
    pub(crate) fn routes(&self) -> impl Iterator<Item = (Way, String)> {
        let resets = self.deliver.is_some();
        let all = [
            (Way::Login, true),
            (Way::Logout, true),
            (Way::Session, true),
            (Way::Register, self.registration.is_some()),
            (Way::Token, self.has_tokens()),
            (Way::ChangePassword, self.changes_password),
            (Way::ForgotPassword, resets),
            (Way::ResetPassword, resets),
        ];
        all.into_iter()
            .filter(|(_, is_served)| *is_served)
            .map(|(way, _)| (way, format!("{}/{}", self.prefix, way.path())))
    }

    /// What a visitor may give when registering.
    pub(crate) fn registered_fields(&self) -> Option<Projection> {
        let (fields, preset) = self.registration.as_ref()?;
        Some(
            preset
                .paths()
                .fold(fields.clone().and(&self.address).and(&self.password), |open, path| {
                    open.except(path)
                }),
        )
    }

    pub(crate) fn is_entrance(&self, path: &str) -> bool {
        self.routes().any(|(way, own)| way.is_entrance() && own == path)
    }

    pub(crate) fn problems(&self, schema: &Schema) -> Vec<String> {
        let longest = Duration::from_secs(100 * 365 * 86_400);
        let checks = [
            (
                schema.collections().contains(self.address.collection()),
                "the users are not in the database's schema",
            ),
            (matches!(self.address.ty().kind(), Kind::String), "the address must be text"),
            (
                [&self.address, &self.password].iter().all(|path| path.steps().len() == 1),
                "the address and the password must be top-level fields",
            ),
            (
                self.secret.as_ref().is_none_or(|secret| secret.len() >= MIN_SECRET_BYTES),
                "the secret must have at least 32 bytes",
            ),
            (
                self.attempts.0 > 0
                    && self.attempts.1 >= Duration::from_millis(self.attempts.0.into()),
                "the attempts must be from one in a period to one in a millisecond",
            ),
            (
                self.cookie_lifetime
                    .max(self.token_lifetime)
                    .max(self.reset_lifetime)
                    .max(self.attempts.1)
                    < longest,
                "a lifetime must be under a century",
            ),
        ];
        checks
            .into_iter()
            .filter(|(holds, _)| !holds)
            .map(|(_, problem)| format!("sign-in: {problem}"))
            .collect()
    }
}
