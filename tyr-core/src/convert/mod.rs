//! Untyped values, shaped by metadata: to their declared types, and to and from client JSON.

mod computed;
mod incoming;
mod links;
mod outgoing;
mod scalar;

pub use outgoing::to_json;

pub(crate) use computed::{compute, set_computed, with_computed};
pub(crate) use incoming::{completed, conform, conform_at, from_client, from_json, variant_in};
pub(crate) use links::{each_link_field, map_links, route_of};
pub(crate) use outgoing::{shown_as, to_client};
