//! A whitelist of paths, roles and methods, in access-manager's format.

mod clearance;

pub(crate) use clearance::Clearance;

use std::collections::HashSet;
use std::path::Path;
use std::sync::Arc;
use std::task::{Context, Poll};

use axum::extract::{OriginalUri, Request};
use axum::http::request::Parts;
use axum::http::{Method, StatusCode};
use axum::response::{IntoResponse, Response};
use futures_util::future::BoxFuture;
use serde::Deserialize;
use tower::{Layer, Service};
use tyr_core::secure::Caller;
use tyr_core::{Collection, Db, Error, Id, Schema};
use tyr_macros::{Collection, Embedded};

use self::clearance::{Pass, Passed, Route};
use crate::Problem;

#[derive(Collection, Deserialize)]
#[tyr(crate = tyr_core, id = "_al", name = "acl", unregistered)]
struct Entry {
    #[serde(default = "Id::new")]
    id: Id<Entry>,
    path: String,
    roles: Vec<Grant>,
}

#[derive(Embedded, Deserialize)]
#[tyr(crate = tyr_core)]
struct Grant {
    role: String,
    methods: Vec<String>,
}

type RolesOf = dyn Fn(&Caller) -> Vec<String> + Send + Sync;

/// A tower layer that lets a request through only if the `acl` collection lists its path, with a
/// role of its caller and its method. Anything else gets 403.
///
/// Every caller has the role `*`, and one that is not signed in has `anonymous`. The list is read
/// for each request, so a change holds at once. What reaches a model from inside another request,
/// such as an include or a batch entry, needs a route of that model to be listed too.
///
/// Give it to [`Api::whitelist`](crate::Api::whitelist),
/// or put it anywhere below a layer that adds a [`Caller`] to the request's extensions.
///
/// ```
/// # use tyr::prelude::*;
/// use tyr::web::{Api, Whitelist};
///
/// # async fn run(db: Db) -> tyr::Result<()> {
/// let whitelist = Whitelist::new(&db, |_caller| ["member"])?;
/// whitelist.import("acl.json").await?;
/// let app = Api::new(&db).strict().whitelist(whitelist).router().await?;
/// # Ok(()) }
/// ```
#[derive(Clone)]
pub struct Whitelist {
    db: Db,
    roles: Arc<RolesOf>,
}

/// A service behind a [`Whitelist`].
#[derive(Clone)]
pub struct Whitelisted<S> {
    list: Whitelist,
    inner: S,
}

impl Whitelist {
    /// `roles` gives the roles of a user who is signed in.
    ///
    /// # Errors
    ///
    /// If `db` has a caller.
    pub fn new<I: IntoIterator<Item: Into<String>>>(
        db: &Db,
        roles: impl Fn(&Caller) -> I + Send + Sync + 'static,
    ) -> tyr_core::Result<Self> {
        let db = Db::with_schema(
            db.driver_database()?.clone(),
            Schema::builder().with::<Entry>().build()?,
        );
        Ok(Self {
            db,
            roles: Arc::new(move |caller| roles(caller).into_iter().map(Into::into).collect()),
        })
    }

    /// Replaces the whole list with that of a JSON file, and says how many entries it has.
    ///
    /// # Errors
    ///
    /// [`Error::User`] with the place at fault, or the database's. The stored list is then as it was.
    pub async fn import(&self, file: impl AsRef<Path>) -> tyr_core::Result<usize> {
        let (file, name) = (file.as_ref(), file.as_ref().display());
        let text = tyr_core::file::read_text(file)
            .await
            .map_err(|error| Error::user(error.to_string()))?;
        let entries = || parse(&text).map_err(|why| Error::user(format!("{name}: {why}")));
        let count = entries()?.len();
        let replace = async |tx: Db| {
            tx.remove_all::<Entry>().await?;
            tx.insert_many(entries()?).await.map(drop)
        };
        self.db.transaction(replace).await.map(|()| count)
    }

    /// The paths and methods that a caller has.
    async fn routes_of(&self, caller: Option<&Caller>) -> tyr_core::Result<Vec<Route>> {
        let user = caller.filter(|caller| caller.uid().is_some());
        let mut roles =
            user.map_or_else(|| vec!["anonymous".to_owned()], |user| (self.roles)(user));
        roles.push("*".to_owned());
        let granted = Entry::path().roles().each().role().is_in(&roles);
        let routes = self.db.find().filter(granted).await?.into_iter().map(|entry| {
            let Entry { path, roles: grants, .. } = entry.into_inner();
            let own = grants.into_iter().filter(|grant| roles.contains(&grant.role));
            Route { path, methods: own.flat_map(|grant| grant.methods).collect() }
        });
        Ok(routes.collect())
    }

    /// Notes in the request what else its caller may do; false if it may not make this one.
    async fn admit(&self, request: &mut Parts) -> tyr_core::Result<bool> {
        let uri =
            request.extensions.get::<OriginalUri>().map_or(&request.uri, |original| &original.0);
        let Some(path) = plain(uri.path()) else { return Ok(false) };
        let routes = self.routes_of(request.extensions.get()).await?;
        let is_allowed = routes.iter().any(|route| route.permits(&request.method, &path));
        request.extensions.get_or_insert_default::<Passed>().0.push(Pass {
            list: self.clone(),
            path,
            routes: routes.into(),
        });
        Ok(is_allowed)
    }
}

fn parse(text: &str) -> Result<Vec<Entry>, String> {
    let (entries, mut seen): (Vec<Entry>, _) =
        (serde_json::from_str(text).map_err(|error| error.to_string())?, HashSet::new());
    for (entry, number) in entries.iter().zip(1..) {
        let is_method = |name: &&String| {
            Method::from_bytes(name.as_bytes()).is_ok() && name.to_uppercase() == **name
        };
        if let Some(name) =
            entry.roles.iter().flat_map(|grant| &grant.methods).find(|name| !is_method(name))
        {
            return Err(format!("entry {number}: `{name:.40}` is not a method in capitals"));
        }
        if !(entry.path.starts_with('/') || entry.path == "*") || !seen.insert(&entry.path) {
            return Err(format!(
                "entry {number}: `{:.100}` must start with `/`, and be listed once",
                entry.path
            ));
        }
    }
    Ok(entries)
}

/// The decoded path, unless a router, a proxy or a file server could take it for another one.
fn plain(path: &str) -> Option<String> {
    let escapes = path.split('%').skip(1).map(|rest| {
        u8::from_str_radix(rest.get(..2).filter(|hex| !hex.starts_with('+'))?, 16).ok()
    });
    let is_needless = |byte: u8| {
        byte.is_ascii_alphanumeric() || b"-._~/\\%".contains(&byte) || byte.is_ascii_control()
    };
    if escapes.into_iter().any(|byte| byte.is_none_or(is_needless))
        || path.contains('\\')
        || path.contains("//")
    {
        return None;
    }
    let decoded = percent_encoding::percent_decode_str(path).decode_utf8().ok()?;
    let climbs =
        |segment: &str| matches!(segment.split(';').next().map(str::trim), Some("." | ".."));
    (!decoded.split('/').any(climbs)).then(|| decoded.into_owned())
}

impl<S> Layer<S> for Whitelist {
    type Service = Whitelisted<S>;

    fn layer(&self, inner: S) -> Whitelisted<S> {
        Whitelisted { list: self.clone(), inner }
    }
}

impl<S: Service<Request, Response = Response, Future: Send> + Clone + Send + 'static>
    Service<Request> for Whitelisted<S>
{
    type Response = Response;
    type Error = S::Error;
    type Future = BoxFuture<'static, Result<Response, S::Error>>;

    fn poll_ready(&mut self, context: &mut Context<'_>) -> Poll<Result<(), S::Error>> {
        self.inner.poll_ready(context)
    }

    fn call(&mut self, request: Request) -> Self::Future {
        // The service that was polled is the one that is ready.
        let Self { list, mut inner } = std::mem::replace(self, self.clone());
        Box::pin(async move {
            let (mut parts, body) = request.into_parts();
            match list.admit(&mut parts).await {
                Ok(true) => inner.call(Request::from_parts(parts, body)).await,
                Ok(false) => Ok((StatusCode::FORBIDDEN, "Forbidden").into_response()),
                Err(error) => Ok(Problem::from(error).into_response()),
            }
        })
    }
}

impl std::fmt::Debug for Whitelist {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Whitelist").finish_non_exhaustive()
    }
}
