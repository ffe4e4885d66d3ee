//! The parts of a snapshot, as its file has them. What is absent there is false or empty.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::Value as Json;

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

/// Declares a struct that leaves out each field which has its default.
macro_rules! sparse {
    ($(#[$doc:meta])* struct $name:ident { $($(#[$attr:meta])* $field:ident: $ty:ty,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
        #[serde(default, deny_unknown_fields)]
        pub(super) struct $name {
            $($(#[$attr])* #[serde(skip_serializing_if = "is_default")] pub(super) $field: $ty,)*
        }
    };
}

sparse! {
    /// A collection.
    struct Table {
        id: String,
        db_name: String,
        key: String,
        mirrors_key: bool,
        /// The discriminator, and its value.
        subtype: Option<(String, Option<String>)>,
        tenant: Option<String>,
        soft_delete: bool,
        storage: Option<String>,
        history: Option<String>,
        timestamps: bool,
        version: Option<String>,
        shard_key: Vec<String>,
        /// Grants name it.
        resource: bool,
        /// The id and the label of each row of a static collection.
        rows: Option<Vec<(Json, Json)>>,
        document: Node,
        indexes: BTreeMap<String, Json>,
    }
}

sparse! {
    /// A type, with the options of the field that has it.
    struct Node {
        #[serde(rename = "type")]
        kind: String,
        optional: bool,
        /// Of an array: the only one that it can have, or "any". A `Vec` that may be missing has none, and
        /// nor has any array in an old file.
        length: Json,
        /// What narrows the type, such as `email`.
        format: Option<String>,
        unit: Option<String>,
        link: Option<String>,
        /// The collections that a UID may name; none for any.
        targets: Vec<String>,
        /// Of a type inside itself: how many structs and enums further out it is.
        out: usize,
        aliases: Vec<String>,
        default: Json,
        default_varies: bool,
        /// It reads as empty when it is missing.
        may_be_missing: bool,
        rules: BTreeMap<String, Json>,
        copies: Option<Vec<String>>,
        on_delete: Option<String>,
        foreign_key: bool,
        encrypted: Option<String>,
        lowercase: bool,
        trim: bool,
        computed_from: Option<Vec<String>>,
        historical: bool,
        tag: Option<String>,
        content: Option<String>,
        untagged: bool,
        keys: Option<Box<Node>>,
        /// The elements of an array, the values of a map, or those under a struct's other keys.
        of: Option<Box<Node>>,
        items: Vec<Node>,
        fields: BTreeMap<String, Node>,
        /// The enums that are flattened in a struct.
        enums: Vec<Node>,
        variants: BTreeMap<String, Case>,
    }
}

sparse! {
    /// A variant.
    struct Case {
        aliases: Vec<String>,
        other: bool,
        /// From 1, in an untagged enum, where the first that fits is read.
        position: usize,
        holds: Option<Node>,
    }
}

impl Node {
    /// Whether a document without the field reads, and keeps the rules.
    pub(super) fn may_be_absent(&self) -> bool {
        !self.rules.contains_key("required")
            && (self.optional
                || self.may_be_missing
                || !self.default.is_null()
                || self.default_varies)
    }
}

const INTEGERS: [(&str, i64, i64); 8] = [
    ("i8", i8::MIN as i64, i8::MAX as i64),
    ("i16", i16::MIN as i64, i16::MAX as i64),
    ("i32", i32::MIN as i64, i32::MAX as i64),
    ("i64", i64::MIN, i64::MAX),
    ("u8", 0, u8::MAX as i64),
    ("u16", 0, u16::MAX as i64),
    ("u32", 0, u32::MAX as i64),
    ("u64", 0, i64::MAX),
];

pub(super) fn integer_name(min: i64, max: i64) -> String {
    let known = INTEGERS.iter().find(|(_, least, most)| (*least, *most) == (min, max));
    known.map_or_else(|| format!("{min}..={max}"), |(name, ..)| (*name).to_owned())
}

pub(super) fn integer_range(name: &str) -> Option<(i64, i64)> {
    let known = INTEGERS.iter().find(|(own, ..)| *own == name).map(|(_, min, max)| (*min, *max));
    known.or_else(|| {
        let (min, max) = name.split_once("..=")?;
        min.parse().ok().zip(max.parse().ok())
    })
}
