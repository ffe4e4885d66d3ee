//! Untyped values, shaped by metadata: to their declared types, and to and from client JSON.

mod computed;
mod incoming;
mod links;
mod scalar;
mod shown;

pub use incoming::from_json;
pub use shown::shown_as;

pub(crate) use computed::{compute, set_computed, with_computed};
pub(crate) use incoming::{completed, conform, conform_at, from_client, variant_in};
pub(crate) use links::{each_link_field, map_links, route_of};
pub(crate) use shown::serialize_record;
