//! Handlers, and the events that they are given.

mod announce;
mod on;
mod registry;
mod signal;
mod view;

pub use on::{EventKind, On, When};
pub use registry::{DeclaredHandler, HandlerId, RequiredHandler};
pub use signal::{Audience, Signal};
pub use view::{Event, EventDocuments};

pub(crate) use announce::{Announcement, Documents};
pub(crate) use on::Phase;
pub(crate) use registry::Handlers;
pub(crate) use signal::new_instance_id;
