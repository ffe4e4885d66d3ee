//! Untyped values, shaped by metadata: to their declared types, and to and from client JSON.

mod adapted;
mod computed;
mod elements;
mod incoming;
mod links;
mod scalar;
mod shown;
mod typed;
mod variants;

pub use incoming::from_json;
pub use shown::shown_as;

pub(crate) use computed::{compute, fill_varying_defaults, set_computed, with_computed};
pub(crate) use incoming::{completed, conform, conform_at, from_client};
pub(crate) use links::{each_link_field, map_links, route_of};
pub(crate) use shown::serialize_record;
pub use typed::edit_values;
pub(crate) use variants::variant_in;

pub use elements::{UNALIGNED, trace_sent};
