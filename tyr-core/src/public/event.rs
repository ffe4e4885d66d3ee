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

pub use crate::handle::{Audience, Event, EventDocuments, EventKind, HandlerId, On, Signal, When};
pub use crate::tools::Instance;
