//! Handlers, and the events that they are given.

mod announce;
mod cluster;
mod handle;
mod on;
mod registry;

pub use cluster::{Audience, Instance, Signal};
pub use handle::{Event, EventDocuments};
pub use on::{EventKind, On, When};
pub use registry::{DeclaredHandler, HandlerId, RequiredHandler};

pub(crate) use announce::{Announcement, Documents};
pub(crate) use cluster::new_instance_id;
pub(crate) use registry::Handlers;
