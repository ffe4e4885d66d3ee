//! Signing in, with the application's own collection of users.

mod accounts;
mod attempts;
mod cookies;
mod desk;
mod frontend;
mod mail;
mod routes;
mod session;
mod sessions;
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

pub(crate) use accounts::{Accounts, Credential, identify};
use cookies::Cookies;
pub use cookies::SameSite;
pub use frontend::Frontend;
pub(crate) use routes::{NEW_PASSWORD, Way};
pub use session::Session;
pub use sessions::SessionInfo;
pub use store::SessionKind;
pub(crate) use token::{SOCKET_PROTOCOL, presented as presented_token};
pub use users::Users;

/// HS256 needs a key as long as its hash.
const MIN_SECRET_BYTES: usize = 32;
const VERIFICATION_LIFETIME: Duration = Duration::from_secs(86_400);

/// Sign-in for the users in `U`: `POST /login`, `POST /logout` and `GET /session`, and on request
/// `POST /register`, `POST /token`, and routes for passwords, verification, sessions and API keys.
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
    pub(crate) cookies: Cookies,
    token_lifetime: Duration,
    attempts: (u32, Duration),
    key_lifetime: Option<Duration>,
    lists_sessions: bool,
    /// With the field that holds the address last verified.
    verification: Option<(Path, Deliver)>,
    changes_password: bool,
    deliver: Option<Deliver>,
    reset_lifetime: Duration,
}

type Deliver = Box<dyn Fn(Record, String) -> BoxFuture<'static, ()> + Send + Sync>;

fn untyped<U: Collection, F>(
    deliver: impl Fn(Doc<U>, String) -> F + Send + Sync + 'static,
) -> Deliver
where
    F: Future<Output = tyr_core::Result<()>> + Send + 'static,
{
    Box::new(move |user, token| {
        let delivering = user.into_doc().map(|user| deliver(user, token));
        Box::pin(async { delivering?.await })
    })
}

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
            cookies: Cookies::default(),
            token_lifetime: Duration::from_secs(86_400),
            attempts: (10, Duration::from_secs(300)),
            key_lifetime: None,
            lists_sessions: false,
            verification: None,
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
        self.def.deliver = Some(untyped(deliver));
        self
    }

    /// Adds `POST /verification/send` and `POST /verification/confirm`. The first, and registering, have
    /// `deliver` send a user the token that the second takes. That copies the address to `verified`, so
    /// an address is verified for as long as the two are equal. No client can set `verified`.
    pub fn verification<A, F>(
        mut self,
        verified: impl AsPath<Root = U, Value = Option<A>, Mode = Direct>,
        deliver: impl Fn(Doc<U>, String) -> F + Send + Sync + 'static,
    ) -> Self
    where
        F: Future<Output = tyr_core::Result<()>> + Send + 'static,
    {
        self.def.verification = Some((verified.as_path().clone(), untyped(deliver)));
        self
    }

    /// Adds `GET /sessions`, `POST /end-session` and `POST /logout-everywhere`.
    pub fn session_list(mut self) -> Self {
        self.def.lists_sessions = true;
        self
    }

    /// Adds `POST /api-keys`, and accepts its keys as bearer tokens for `lifetime`. It implies
    /// [`session_list`](Self::session_list), by which they are revoked.
    pub fn api_keys(mut self, lifetime: Duration) -> Self {
        self.def.key_lifetime = Some(lifetime);
        self.session_list()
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
        self.def.cookies.lifetime = lifetime;
        self
    }

    /// Has a cookie last for its lifetime after its last use.
    pub fn sliding_expiry(mut self) -> Self {
        self.def.cookies.slides = true;
        self
    }

    /// The cookie's name, in place of `tyr_session`.
    pub fn cookie_name(mut self, name: impl Into<String>) -> Self {
        self.def.cookies.name = name.into();
        self
    }

    /// Has the cookie sent to this domain and those below it, and not only to the host that set it.
    pub fn cookie_domain(mut self, domain: impl Into<String>) -> Self {
        self.def.cookies.domain = Some(domain.into());
        self
    }

    /// Has the cookie sent only to what is below this path.
    pub fn cookie_path(mut self, path: impl Into<String>) -> Self {
        self.def.cookies.path = path.into();
        self
    }

    /// The cookie's `SameSite`, in place of `Lax`.
    pub fn cookie_same_site(mut self, same_site: SameSite) -> Self {
        self.def.cookies.same_site = same_site;
        self
    }

    /// How long a token lasts, in place of one day.
    pub fn token_lifetime(mut self, lifetime: Duration) -> Self {
        self.def.token_lifetime = lifetime;
        self
    }

    /// How many failed attempts each address gets in a period, in place of 10 in 5 minutes. Each client
    /// gets five times as many, where the server passes on its `ConnectInfo<SocketAddr>`. All
    /// processes share the counts.
    pub fn attempts(mut self, count: u32, period: Duration) -> Self {
        self.def.attempts = (count, period);
        self
    }

    /// Lets the cookie travel over plain HTTP, for development.
    pub fn insecure_cookie(mut self) -> Self {
        self.def.cookies.is_secure = false;
        self
    }

    /// Gives an anonymous visitor a cookie only once its [`Session`] holds something. Otherwise
    /// each successful request that has neither a cookie nor a token stores a row.
    pub fn cookie_when_needed(mut self) -> Self {
        self.def.cookies.is_eager = false;
        self
    }
}

impl SignInDef {
    pub(crate) fn accepts_tokens(&self) -> bool {
        self.secret.is_some() || self.key_lifetime.is_some()
    }

    /// Each route that is served, with its path.
    pub(crate) fn routes(&self) -> impl Iterator<Item = (Way, String)> {
        let resets = self.deliver.is_some();
        let all = [
            (Way::Login, true),
            (Way::Logout, true),
            (Way::Session, true),
            (Way::Register, self.registration.is_some()),
            (Way::Token, self.secret.is_some()),
            (Way::ChangePassword, self.changes_password),
            (Way::ForgotPassword, resets),
            (Way::ResetPassword, resets),
            (Way::AskVerification, self.verification.is_some()),
            (Way::Verify, self.verification.is_some()),
            (Way::Sessions, self.lists_sessions),
            (Way::EndSession, self.lists_sessions),
            (Way::LogoutEverywhere, self.lists_sessions),
            (Way::NewKey, self.key_lifetime.is_some()),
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
                .chain(self.verification.iter().map(|(field, _)| field))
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
                self.cookies
                    .lifetime
                    .max(self.key_lifetime.unwrap_or_default())
                    .max(self.token_lifetime)
                    .max(self.reset_lifetime)
                    .max(self.attempts.1)
                    < longest,
                "a lifetime must be under a century",
            ),
            (
                self.verification.iter().all(|(field, _)| {
                    matches!(field.ty().kind(), Kind::String)
                        && field.steps().len() == 1
                        && field.name() != self.address.name()
                }),
                "the verified address must be text, in a top-level field of its own",
            ),
        ];
        checks
            .into_iter()
            .chain(self.cookies.requirements())
            .filter(|(holds, _)| !holds)
            .map(|(_, problem)| format!("sign-in: {problem}"))
            .collect()
    }
}
