//! Graph permissions: grants from subjects to resources, inherited along `owned_by` links.
//!
//! ```
//! # use tyr::prelude::*;
//! use tyr::access::graph::{Graph, Verb};
//!
//! #[derive(Collection, Clone)]
//! #[tyr(id = "t00")]
//! struct Team {
//!     id: Id<Team>,
//! }
//!
//! #[derive(Collection, Clone)]
//! #[tyr(id = "u00")]
//! struct User {
//!     id: Id<User>,
//!     #[tyr(relate = "owned_by", subject)]
//!     teams: Vec<Link<Team>>,
//! }
//!
//! #[derive(Collection)]
//! #[tyr(id = "p00")]
//! struct Post {
//!     id: Id<Post>,
//!     #[tyr(relate = "owned_by", resource)]
//!     team: Link<Team>,
//! }
//!
//! # async fn run(db: Db, team: Doc<Team>, member: Doc<User>) -> tyr::Result<()> {
//! let graph = Graph::open(&db).await?;
//! graph.allow(&team, [Verb::VIEW.of::<Post>()], &team).await?;
//! let posts = db.with_policy(graph).as_user(&member).find::<Post>().await?;
//! # Ok(()) }
//! ```

mod ahead;
mod cache;
mod check;
mod entity;
mod error;
mod explain;
mod family;
mod generations;
mod grants;
mod hierarchy;
mod listing;
mod open;
mod permission;
mod policy;
mod prefetch_plans;
mod question;
mod row;
mod rule;
mod types;
mod usable;
mod who;

pub use entity::Entity;
pub use error::GraphError;
pub use explain::{Explanation, Outcome, Reason};
pub use hierarchy::Side;
pub use open::OpenGraph;
pub use permission::{AnyPermission, Permission, Verb};
pub use row::PermissionRow;
pub use types::PermissionType;
pub use usable::Usable;

use std::sync::Arc;

use tyr_core::Db;
use tyr_core::secure::Action;

type Result<T, E = GraphError> = std::result::Result<T, E>;

/// The permissions of one database, and the policy that enforces them. Clones are cheap.
///
/// Its methods ask nobody's leave: guard any route that calls them. Unless you ask for a
/// [cache](OpenGraph::cache_listings), a change holds from the next call, in every process. [The module](self) has an example.
#[derive(Clone)]
pub struct Graph {
    db: Db,
    model: Arc<Model>,
    /// Set for the length of one listing.
    ahead: Option<Arc<ahead::Ahead>>,
}

struct Model {
    hierarchies: hierarchy::Hierarchies,
    types: types::Types,
    verbs: Vec<(Action, Verb)>,
    prefetch_plans: prefetch_plans::PrefetchPlans,
    cache: Option<cache::RightsCache>,
}

impl Graph {
    /// The same graph, reading and writing in the transaction and the tenant of `db`.
    #[must_use]
    pub fn within(&self, db: &Db) -> Self {
        Self { db: db.unguarded(), model: Arc::clone(&self.model), ahead: None }
    }
}

impl std::fmt::Debug for Graph {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Graph").finish_non_exhaustive()
    }
}
