//! Events: handlers that run before and after writes, after reads, and on signals of your own.
//!
//! ```
//! use tyr::prelude::*;
//!
//! #[derive(Collection)]
//! #[tyr(on = (On::change(), trim_name))]
//! struct User {
//!     id: Id<User>,
//!     name: String,
//! }
//!
//! async fn trim_name(event: Event<User>) -> tyr::Result<()> {
//!     for user in event.documents().await?.iter_mut() {
//!         user.name = user.name.trim().into();
//!     }
//!     Ok(())
//! }
//! ```

mod announce;
mod cluster;
mod handle;
mod on;
mod registry;

pub use cluster::{Audience, Instance, Signal};
pub use handle::{Event, EventDocuments};
pub use on::{EventKind, On, When};
pub use registry::HandlerId;

pub(crate) use announce::{Announcement, Documents};
pub(crate) use cluster::new_instance_id;
pub(crate) use registry::Handlers;

/// What the derives call.
pub(crate) mod declared {
    pub use super::registry::{DeclaredHandler, RequiredHandler};
}
