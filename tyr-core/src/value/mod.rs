//! Rust values and the documents that they stand for: the codec, `Doc` and `Record`, ids and
//! links, conversion, validation, and the stored forms of copies and history.
//!
//! It uses `meta` and `error`, and does no I/O.

pub(crate) mod codec;
pub(crate) mod convert;
mod copies;
pub(crate) mod diff;
mod equality;
pub mod form;
mod history;
mod legacy;
mod measured;
mod mode;
mod model;
mod numeric;
mod personal;
mod sample;
mod scope;
pub(crate) mod secrets;
mod validate;

pub use codec::{
    Adapted, Adapter, BySerde, Gate, Geometry, IfEquatable, LineString, MapKey, NotEquatable,
    Point, Polygon, Through, Value, beside_tag, content, content_type, deserialize_with, external,
    from_bson, from_raw, serialize_with, tag, to_bson, to_raw, tuple, unknown, within,
};
pub use convert::{from_json, serialize_value};
pub use form::{
    Base, Direct, Form, HasElements, HasFields, HasKeys, HasLength, HasLinks, HasTargets, Indirect,
    IsDirect, IsList, IsNumber, IsOptional, IsText, Mode, Root, of_link,
};
pub use history::diff;
pub use legacy::{AnyKey, CSharpUuid, DbRef, HexLink, JavaUuid, PythonUuid};
pub use measured::{InUnits, Increment};
pub use mode::{Always, IfAny, Many, Maybe, Presence};
pub use model::{
    AnyCollection, AnyDoc, ClientForm, ClientJson, Collection, CollectionSet, Constant, CustomType,
    Doc, Email, Id, IfCustom, Includes, IntoId, Key, Link, LinkVisitor, Linking, Mixin, NotCustom,
    Origin, Password, Record, Row, Static, Stored, ToClient, Tracked, Uid, Url, custom_type,
    decode_constant, encode_rows, find_row,
};
pub use numeric::{Additive, NumberType, Numeric};
pub use sample::Sampler;
pub use scope::{IntoTenant, Tenant};

pub(crate) use convert::{
    Contents, Source, UNALIGNED, Untidy, completed, conform, conform_at, convert_json,
    each_link_field, has_normal_forms, in_normal_form, map_links, may_be_untidy, normal_values,
    normalize, route_of, serialize_as, trace_sent, traverse, traverse_fields, variant_given,
    variant_in, with_normal_forms, with_stored_computed, with_values, withholding,
};
pub(crate) use copies::{Copies, without_copies};
pub(crate) use diff::{Entries, changed_keys, changed_paths, identities};
pub(crate) use history::{
    HistoricalState, INSERT, Interned, Note, OF, ON, OWN_KEYS, PARTIAL, REMOVED, Rows, SEQUENCE,
    SILENT, Tail, Version, advance, date_in, each_state_from_patches, ends_earlier_document,
    fields_at_from_patches, historical_keys, historical_part, history_index, history_table,
    history_table_of, latest_time, patch, patch_between, patch_entry, picked, restore, row_key,
    same, states_from_patches,
};
pub(crate) use model::{Assigned, Fate, Loaded, SharedDoc, is_uid, position_of_label};
pub(crate) use personal::{erase_from_past, erase_from_present};
pub(crate) use scope::{Confines, Scoping, Tenants, Trash, is_trashed};
pub(crate) use validate::{Deferred, Findings, Trail, lacks_value};

pub(crate) use convert::compute;
pub(crate) use equality::{compare_as, compares_as_stored, comparison_key, reads_same};
