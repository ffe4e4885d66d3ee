//! Putting the routes together.

use std::sync::Arc;

use axum::http::request::Parts;
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::Response;
use axum::routing::{get, post};
use axum::{Router, middleware};
use tower::util::MapResponseLayer;
use tyr_core::secure::Caller;
use tyr_core::{Collection, Db, Error, IntoTenant};

use crate::endpoint::{self, Endpoint};
use crate::identity::{self, FactsOf, FlagsOf, IsValid, TenantOf};
use crate::model::{ModelDef, Surroundings};
use crate::origin::Origins;
use crate::policy::Policy;
use crate::provider::{self, Provider};
use crate::proxies::Proxies;
use crate::routes::is_segment;
use crate::serve::Turns;
use crate::sign_in::{self, Accounts, SignInDef};
use crate::{Flag, Limits, Model, Problem, SignIn, Whitelist, batch, client, openapi, routes};

/// Whose clients the routes are for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Dialect {
    /// A list is `{data, meta}`.
    #[default]
    AccessRouter,
    /// A list is an array, or `{count, rows}`. Bodies may say `query` and `fields`.
    Egose,
}

/// The routes of an application. End it with [`router`](Self::router).
///
/// The caller of a request is the one that [`sign_in`](Self::sign_in) or a [`provider`](Self::provider)
/// finds; or else a
/// [`Caller`] that a layer of your own has put in its extensions; or else anonymous.
///
/// ```
/// # use tyr::prelude::*;
/// # #[derive(Collection, Clone)]
/// # struct User { id: Id<User>, name: String, age: i32 }
/// use tyr::web::{Api, Model, Operation, axum};
///
/// # async fn run(db: Db) -> Result<(), Box<dyn std::error::Error>> {
/// let users = Model::<User>::new().allow(Operation::List, true).field(User::path().name(), true);
/// let app = Api::new(&db).strict().model(users).openapi("/openapi.json", "Users").router().await?;
/// axum::serve(tokio::net::TcpListener::bind("127.0.0.1:3000").await?, app).await?;
/// # Ok(()) }
/// ```
#[must_use]
pub struct Api {
    db: Db,
    models: Vec<ModelDef>,
    sign_in: Option<SignInDef>,
    whitelist: Option<Whitelist>,
    custom: Router,
    options: Options,
    limits: Limits,
    dialect: Dialect,
}

pub(crate) struct Options {
    pub(crate) facts: Option<FactsOf>,
    pub(crate) flags: Option<FlagsOf>,
    pub(crate) tenant: Option<TenantOf>,
    pub(crate) providers: Vec<Provider>,
    pub(crate) is_valid: Option<IsValid>,
    /// The names of `__query` and `__mutation`.
    pub(crate) segments: [String; 2],
    pub(crate) trusted_origins: Vec<String>,
    pub(crate) has_cors: bool,
    trusted_proxies: Vec<String>,
    pub(crate) batch: Option<String>,
    /// Its path and its title.
    pub(crate) openapi: Option<[String; 2]>,
    has_client: bool,
    pub(crate) is_strict: bool,
}

/// What every request of one router shares.
pub(crate) struct Site {
    /// It has the models' policy.
    pub(crate) db: Db,
    /// The same with only the application's own policies.
    pub(crate) application: Db,
    pub(crate) models: Arc<[ModelDef]>,
    /// For each model.
    pub(crate) endpoints: Vec<Vec<Endpoint>>,
    pub(crate) accounts: Option<Accounts>,
    pub(crate) options: Options,
    pub(crate) limits: Limits,
    pub(crate) dialect: Dialect,
    pub(crate) proxies: Proxies,
    pub(crate) turns: Turns,
}

impl Site {
    pub(crate) fn endpoints_of(&self, model: &ModelDef) -> &[Endpoint] {
        let mut all = self.models.iter().zip(&self.endpoints);
        all.find(|(other, _)| other.collection == model.collection)
            .map_or(&[], |(_, endpoints)| endpoints)
    }
}

impl Api {
    /// No routes yet. The policies that `db` has apply to every request too.
    pub fn new(db: &Db) -> Self {
        let segments = ["__query", "__mutation"].map(str::to_owned);
        Self {
            db: db.clone(),
            models: Vec::new(),
            sign_in: None,
            whitelist: None,
            custom: Router::new(),
            options: Options {
                facts: None,
                flags: None,
                tenant: None,
                providers: Vec::new(),
                is_valid: None,
                segments,
                trusted_origins: Vec::new(),
                has_cors: false,
                trusted_proxies: Vec::new(),
                batch: None,
                openapi: None,
                has_client: false,
                is_strict: false,
            },
            limits: Limits::default(),
            dialect: Dialect::default(),
        }
    }

    /// Closes each set-up that would leave something open by default, or refuses it in
    /// [`router`](Self::router). Without it, `router` only logs a warning for each.
    ///
    /// - An operation with no base filter gets that of another, unless the model has [`Model::within`].
    /// - A client cannot link to a collection that no model or policy covers.
    /// - [`Model::other_fields`] does not open the address and the password of sign-in to updates.
    /// - A client cannot filter or sort a collection that has find handlers, unless [`Model::masked`]
    ///   says which fields they mask.
    /// - A model whose only filter is a [`Model::override_filter`] is refused.
    /// - A signed-in user whom a guard refuses gets 403, and not 401.
    pub fn strict(mut self) -> Self {
        self.options.is_strict = true;
        self
    }

    /// Adds a collection's routes.
    pub fn model<T: Collection>(mut self, model: Model<T>) -> Self {
        self.models.push(model.def);
        self
    }

    /// Adds facts to each request's caller, with [`Caller::with`]: a language from a header, say, or
    /// memberships from the database. Flags, filters, hooks, handlers and policies can then read
    /// them. An error refuses the request.
    pub fn facts<F>(mut self, add: impl Fn(Caller, Parts) -> F + Send + Sync + 'static) -> Self
    where
        F: Future<Output = tyr_core::Result<Caller>> + Send + 'static,
    {
        self.options.facts = Some(Box::new(move |caller, request| Box::pin(add(caller, request))));
        self
    }

    /// Gives each request its global flags.
    pub fn flags<I: IntoIterator<Item = Flag>>(
        mut self,
        flags: impl Fn(&Caller, &Parts) -> I + Send + Sync + 'static,
    ) -> Self {
        self.options.flags =
            Some(Box::new(move |caller, request| Vec::from_iter(flags(caller, request))));
        self
    }

    /// Says which tenant each request is for. Every route, hook, handler and live query then has that
    /// tenant's handle. Without one, a collection that has tenants answers 403.
    ///
    /// A user whose own collection has tenants is given none but its own. For any other user, name only a
    /// tenant that it may enter: [`facts`](Self::facts) runs first, and can read its memberships.
    ///
    /// ```
    /// # use tyr::prelude::*;
    /// # #[derive(Collection)]
    /// # struct Org { id: Id<Org> }
    /// # #[derive(Collection, Clone)]
    /// # struct User { id: Id<User>, #[tyr(tenant)] org: Link<Org> }
    /// # fn run(db: Db) {
    /// let api = tyr::web::Api::new(&db).tenant(|caller, _| Some(caller.doc::<User>()?.org.id()));
    /// # }
    /// ```
    pub fn tenant<T: IntoTenant>(
        mut self,
        tenant: impl Fn(&Caller, &Parts) -> Option<T> + Send + Sync + 'static,
    ) -> Self {
        self.options.tenant =
            Some(Box::new(move |caller, request| tenant(caller, request).map(T::into_tenant)));
        self
    }

    /// Adds the sign-in routes, and finds each request's caller from its cookie or token.
    pub fn sign_in<U: Collection>(self, sign_in: SignIn<U>) -> Self {
        Self { sign_in: Some(sign_in.def), ..self }
    }

    /// Accepts the bearer tokens of an identity provider, with or without [`sign_in`](Self::sign_in).
    /// Of several providers, the first that has a token's issuer and audience decides on it.
    pub fn provider(mut self, provider: Provider) -> Self {
        self.options.providers.push(provider);
        self
    }

    /// Says whether a caller that a layer of yours supplied is still valid. A WebSocket asks before each
    /// message and every 30 seconds, with the request that opened it, and ends at the first no.
    pub fn still_valid<F>(
        mut self,
        ask: impl Fn(Caller, Parts) -> F + Send + Sync + 'static,
    ) -> Self
    where
        F: Future<Output = tyr_core::Result<bool>> + Send + 'static,
    {
        self.options.is_valid =
            Some(Box::new(move |caller, request| Box::pin(ask(caller, request))));
        self
    }

    /// Puts every route behind a whitelist, once its caller is known.
    pub fn whitelist(self, whitelist: Whitelist) -> Self {
        Self { whitelist: Some(whitelist), ..self }
    }

    /// Adds routes of your own, which can use the [extractors](crate::extract).
    ///
    /// # Panics
    ///
    /// As axum does, here or in [`router`](Self::router), if two routes overlap.
    pub fn merge(self, routes: Router) -> Self {
        Self { custom: self.custom.merge(routes), ..self }
    }

    /// Adds the batch route at `path`.
    pub fn batch(mut self, path: impl Into<String>) -> Self {
        self.options.batch = Some(path.into());
        self
    }

    /// Serves an OpenAPI 3.1 document at `path`. It is public, and names each field that has a rule.
    pub fn openapi(mut self, path: impl Into<String>, title: impl Into<String>) -> Self {
        self.options.openapi = Some([path.into(), title.into()]);
        self
    }

    /// Serves the browser client at `/tyranid`, with live queries and method calls, for the
    /// collections that are marked `client`. Their metadata is public.
    pub fn client(mut self) -> Self {
        self.options.has_client = true;
        self
    }

    /// The TypeScript declarations of the browser client, to write to a `.d.ts` file.
    pub fn declarations(&self) -> String {
        self.offer().declarations()
    }

    /// Writes the browser client into `folder` as a module for a bundler, with its types. `address` is
    /// where pages find this API, such as `/api`. The API still needs [`client`](Self::client).
    ///
    /// # Errors
    ///
    /// [`Error::Application`] if a file cannot be written.
    pub async fn write_client(
        &self,
        folder: impl AsRef<std::path::Path>,
        address: &str,
    ) -> tyr_core::Result<()> {
        self.offer().write(folder.as_ref(), address).await
    }

    fn offer(&self) -> client::Offer<'_> {
        let Self { db, models, sign_in, options, .. } = self;
        client::Offer { db, models, sign_in: sign_in.as_ref(), options }
    }

    /// Lets pages of another origin, such as `https://app.example.com`, write and subscribe.
    pub fn trust_origin(mut self, origin: impl Into<String>) -> Self {
        self.options.trusted_origins.push(origin.into());
        self
    }

    /// Answers with the CORS headers that let the [trusted origins](Self::trust_origin)' pages make every
    /// request, with their cookies, and read its answer.
    pub fn cors(mut self) -> Self {
        self.options.has_cors = true;
        self
    }

    /// Believes `X-Forwarded-For` from a proxy at this address or in this network, such as `10.0.0.0/8`.
    /// The limit on attempts to sign in then counts each client behind it apart.
    pub fn trust_proxy(mut self, network: impl Into<String>) -> Self {
        self.options.trusted_proxies.push(network.into());
        self
    }

    /// Renames the `__query` and `__mutation` segments.
    pub fn segments(mut self, query: impl Into<String>, mutation: impl Into<String>) -> Self {
        self.options.segments = [query.into(), mutation.into()];
        self
    }

    /// Other limits than the default ones.
    pub fn limits(self, limits: Limits) -> Self {
        Self { limits, ..self }
    }

    /// Other response shapes than access-router's.
    pub fn dialect(self, dialect: Dialect) -> Self {
        Self { dialect, ..self }
    }

    /// The router, to serve or to nest.
    ///
    /// # Errors
    ///
    /// [`Error::Application`] with everything that is wrong in the set-up, and the database's
    /// error if the index of the sessions cannot be made.
    pub async fn router(mut self) -> tyr_core::Result<Router> {
        let mut problems = self.problems();
        problems.extend(self.settle_doubts());
        let origins = Origins::trusting(&self.options.trusted_origins, &mut problems);
        let proxies = Proxies::trusting(&self.options.trusted_proxies, &mut problems);
        if !problems.is_empty() {
            return Err(Error::application(format!(
                "the routes cannot be made:\n  {}",
                problems.join("\n  ")
            )));
        }

        let Self { db, models, sign_in, whitelist, custom, options, limits, dialect } = self;
        let accounts = match sign_in {
            Some(def) => Some(Accounts::open(&db, def).await?),
            None => None,
        };
        let (models, [query, mutation]) = (Arc::<[_]>::from(models), &options.segments);
        let endpoints = models.iter().map(|model| endpoint::of(model, query, mutation)).collect();
        let application = db.clone();
        let db = db.with_policy(Policy(Arc::clone(&models))).with_time_limit(limits.query_time);
        let site = Arc::new(Site {
            db,
            application,
            models,
            endpoints,
            accounts,
            options,
            limits,
            dialect,
            proxies,
            turns: Turns::default(),
        });

        let mut router = routes::of_models(&site);
        router = site
            .options
            .batch
            .iter()
            .fold(router, |all, path| all.route(path, post(batch::answer)));
        router = site
            .options
            .openapi
            .iter()
            .fold(router, |all, [path, _]| all.route(path, get(openapi::answer)));
        router = site
            .accounts
            .iter()
            .map(Accounts::routes)
            .chain(site.options.has_client.then(client::routes))
            .fold(router, Router::merge);
        router = router
            .method_not_allowed_fallback(async || Problem::of(StatusCode::METHOD_NOT_ALLOWED));
        router = router.layer(MapResponseLayer::new(private)).merge(custom);
        router = whitelist.into_iter().fold(router, Router::layer);
        if site.options.facts.is_some() {
            router = router.layer(middleware::from_fn(identity::complete));
        }
        if site.accounts.is_some() {
            router = router.layer(middleware::from_fn(sign_in::identify));
        }
        if !site.options.providers.is_empty() {
            router = router.layer(middleware::from_fn(provider::identify));
        }
        Ok(origins.around(router, site))
    }

    /// Logs or closes each doubtful set-up, and gives those that are refused.
    fn settle_doubts(&mut self) -> Vec<String> {
        let around =
            Surroundings { db: &self.db, models: &self.models, sign_in: self.sign_in.as_ref() };
        let of_models = Vec::from_iter(self.models.iter().map(|model| model.doubts(&around)));
        let registered = self.sign_in.iter().filter_map(SignInDef::registered_fields);
        let of_registration =
            Vec::from_iter(registered.flat_map(|fields| around.uncovered_links(&fields)));
        let places =
            self.models.iter().map(|model| format!("the model of `{}`", model.collection.name()));
        let mut refused = Vec::new();
        for (place, doubts) in
            places.zip(&of_models).chain([("registration".to_owned(), &of_registration)])
        {
            for doubt in doubts {
                match (self.options.is_strict, doubt.closure()) {
                    (false, _) => tracing::warn!("{place}: {doubt}"),
                    (true, Some(closure)) => tracing::info!(
                        "{place}: as the API is strict, {closure}. Otherwise {doubt}"
                    ),
                    (true, None) => refused.push(format!("{place}: {doubt}")),
                }
            }
        }
        if self.options.is_strict {
            self.models
                .iter_mut()
                .zip(&of_models)
                .for_each(|(model, doubts)| model.make_strict(doubts));
        }
        refused
    }

    fn problems(&self) -> Vec<String> {
        let mut problems =
            self.sign_in.as_ref().map(|def| def.problems(self.db.schema())).unwrap_or_default();
        problems.extend(self.options.providers.iter().flat_map(Provider::problems));
        for (at, model) in self.models.iter().enumerate() {
            let (collection, mut own) = (&model.collection, model.problems());
            if self.models[..at]
                .iter()
                .any(|other| other.collection.name().eq_ignore_ascii_case(collection.name()))
            {
                own.push("it is given twice".into());
            }
            if !model.is_data() && !self.db.schema().collections().contains(collection) {
                own.push("it is not in the database's schema".into());
            }
            problems.extend(
                own.iter()
                    .map(|problem| format!("the model of `{}`: {problem}", collection.name())),
            );
        }
        let Options { batch, openapi, has_client, segments: [query, mutation], .. } = &self.options;
        let mut paths: Vec<_> =
            self.models.iter().map(|model| model.path.clone()).chain(batch.clone()).collect();
        paths.extend(
            openapi
                .iter()
                .map(|[path, _]| path.clone())
                .chain(has_client.then(|| client::PATH.to_owned())),
        );
        paths.extend(self.sign_in.iter().flat_map(SignInDef::routes).map(|(_, path)| path));
        for (at, path) in paths.iter().enumerate() {
            let is_within =
                |outer: &str, inner: &str| format!("{inner}/").starts_with(&format!("{outer}/"));
            if !path.strip_prefix('/').is_some_and(|rest| rest.split('/').all(is_segment)) {
                problems.push(format!("`{path}` is not a path such as `/posts`"));
            } else if let Some(other) =
                paths[..at].iter().find(|other| is_within(other, path) || is_within(path, other))
            {
                problems.push(format!("the paths `{other}` and `{path}` overlap"));
            }
        }
        if query == mutation
            || [query, mutation]
                .iter()
                .any(|one| !is_segment(one) || ["new", "count", "distinct"].contains(&one.as_str()))
        {
            problems.push(format!(
                "`{query}` and `{mutation}` must be two plain segments that no other route has"
            ));
        }
        problems
    }
}

/// An answer depends on who asks, and is never anything but its stated type.
fn private(mut response: Response) -> Response {
    response
        .headers_mut()
        .entry(header::CACHE_CONTROL)
        .or_insert(HeaderValue::from_static("no-store"));
    response
        .headers_mut()
        .insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    response
}
