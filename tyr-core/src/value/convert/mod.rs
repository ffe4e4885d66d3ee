//! Untyped values, shaped by metadata: to their declared types, and to and from client JSON.

mod adapted;
mod computed;
mod converter;
mod defaults;
mod elements;
mod incoming;
mod links;
mod normal_forms;
mod normalize;
mod scalar;
mod shown;
mod steady;
mod traverse;
mod typed;
mod variants;

pub use incoming::from_json;
pub use shown::serialize_value;

pub(crate) use computed::{
    compute, set_computed, with_computed, with_stored_computed, withholding,
};
use computed::{computed_in, run_setter, with_own_computed};
pub(crate) use defaults::fill_varying_defaults;
pub(crate) use incoming::{Source, completed, conform, conform_at, from_client};
pub(crate) use links::{each_link_field, map_links};
pub(crate) use shown::{serialize_as, serialize_record, serialize_row};
pub(crate) use traverse::{Contents, route_of, traverse, traverse_fields};
pub(crate) use variants::{variant_given, variant_in};

pub(crate) use elements::{UNALIGNED, trace_sent};
pub(crate) use normal_forms::{
    has_normal_forms, in_normal_form, normal_values, with_normal_forms, with_values,
};
pub(crate) use normalize::{Untidy, convert_json, may_be_untidy, normalize};
pub(crate) use steady::encoded_like;
