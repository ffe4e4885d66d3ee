//! REST routes, sign-in, live queries and a browser client, on axum.
//!
//! An [`Api`] gathers [`Model`]s into one `axum::Router`. Every request runs on a handle with a
//! caller, and the models' rules are one more policy of that handle. Nothing is open until a rule
//! opens it. `tyr::web::axum` is the version of [`axum`] that this is built on.
//!
//! ```
//! use tyr::prelude::*;
//! use tyr::web::{Api, Model, Operation::{List, Read}};
//!
//! #[derive(Collection)]
//! struct Fruit {
//!     id: Id<Fruit>,
//!     name: String,
//!     cost: i64,
//! }
//!
//! # async fn run(db: Db) -> tyr::Result<()> {
//! let fruits = Model::<Fruit>::new().allow([List, Read], true).field(Fruit::path().name(), true);
//! let app = tyr::web::axum::Router::new().nest("/api", Api::new(&db).strict().model(fruits).router().await?);
//! # Ok(()) }
//! ```

mod api;
mod ask;
mod batch;
mod client;
mod endpoint;
mod etag;
pub mod extract;
mod identity;
mod limits;
mod model;
mod openapi;
mod origin;
mod password;
mod policy;
mod problem;
mod provider;
mod proxies;
mod reply;
mod routes;
mod rule;
mod serve;
mod service;
mod sign_in;
mod whitelist;
mod who;

pub use api::{Api, Dialect};
// Hidden, or rustdoc would copy all its pages into the facade.
#[doc(hidden)]
pub use axum;
pub use endpoint::Input;
pub use limits::Limits;
pub use model::{Context, FieldAccess, Model, Operation, Sub, Within};
pub use password::{hash_password, verify_password};
pub use problem::Problem;
pub use provider::{Algorithm, Provider};
pub use rule::Rule;
pub use sign_in::{SameSite, SessionInfo, SessionKind, SignIn};
pub use whitelist::{Whitelist, Whitelisted};
pub use who::{Flag, Who};

type Result<T, E = Problem> = std::result::Result<T, E>;
type Answer<'a, T> = futures_util::future::BoxFuture<'a, Result<T>>;
