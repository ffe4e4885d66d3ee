//! Turning metadata into the parts of a snapshot. Rust's own names and orders are left out, so that
//! a change of those alone is none.

use std::collections::BTreeMap;
use std::ops::Bound;

use bson::Bson;
use serde_json::Value as Json;

use super::model::{Case, Node, Table, integer_name};
use crate::meta::{
    CollectionInfo, Encryption, Field, HistoryFormat, Kind, NamedInGrants, OnDelete, Raw, Rule,
    Storage, Tagging, Type,
};
use crate::query::declared_indexes;

fn json(value: Bson) -> Json {
    let mut json = value.into_relaxed_extjson();
    json.sort_all_objects();
    json
}

fn sort_arrays(value: &mut Json) {
    match value {
        Json::Array(items) => {
            items.iter_mut().for_each(sort_arrays);
            items.sort_by_key(Json::to_string);
        }
        Json::Object(fields) => fields.values_mut().for_each(sort_arrays),
        _ => {}
    }
}

fn holds_date(value: &bson::Bson) -> bool {
    match value {
        bson::Bson::Array(items) => items.iter().any(holds_date),
        bson::Bson::Document(fields) => fields.values().any(holds_date),
        other => other.as_datetime().is_some(),
    }
}

/// `None` if it varies by more than the order in which a set or a map gives its contents.
fn default_of(field: &Field) -> Option<Json> {
    let has_set = field.ty().descendants().iter().any(|ty| matches!(ty.kind(), Kind::Set(_)));
    let sample = || {
        let mut value = field.default_value().map(json).unwrap_or_default();
        if has_set {
            sort_arrays(&mut value);
        }
        value
    };
    let first = sample();
    let is_dated = field.default_varies() && field.default_value().as_ref().is_some_and(holds_date);
    (!is_dated && (0..8).all(|_| sample() == first)).then_some(first)
}

fn sorted<'a>(names: impl IntoIterator<Item = &'a str>) -> Vec<String> {
    let mut names = Vec::from_iter(names.into_iter().map(str::to_owned));
    names.sort();
    names
}

pub(super) fn table(collection: &CollectionInfo) -> Table {
    let indexes = declared_indexes(collection).unwrap_or_default().into_iter();
    let indexes =
        indexes.filter(|(place, _)| place == collection.db_name() && !collection.is_static());
    let indexes = indexes.filter_map(|(_, mut index)| {
        Some((index.remove("name")?.as_str()?.to_owned(), Bson::from(index).into_relaxed_extjson()))
    });
    let row = |row: Raw<'_>| {
        let value = |key: Option<&str>| Some(json(row.get(key?)?.to_bson().ok()?));
        let label = value(collection.label_field().map(Field::name));
        (value(Some(collection.key_name())).unwrap_or_default(), label.unwrap_or_default())
    };
    let mut rows =
        Vec::from_iter(collection.rows().unwrap_or_default().iter().map(|one| row(Raw::of(one))));
    rows.sort_by_key(|(id, _)| (id.as_i64(), id.to_string()));
    Table {
        id: collection.id().to_owned(),
        db_name: collection.db_name().to_owned(),
        key: collection.key_name().to_owned(),
        mirrors_key: collection.mirrors_key(),
        subtype: collection
            .subtype()
            .map(|own| (own.discriminator.to_owned(), own.name.map(str::to_owned))),
        tenant: collection.tenant_key().map(str::to_owned),
        soft_delete: collection.has_soft_delete(),
        storage: match collection.storage() {
            Storage::ReadOnly => Some("read only".to_owned()),
            other => other.options().map(|options| options.to_string().replace('"', "")),
        },
        history: collection.history_format().map(|format| match format {
            HistoryFormat::Patch => "patch".to_owned(),
            HistoryFormat::Document => "document".to_owned(),
        }),
        timestamps: collection.has_timestamps(),
        version: collection.version_field().map(|field| field.name().to_owned()),
        shard_key: collection.shard_key().iter().map(|name| (*name).to_owned()).collect(),
        resource: collection
            .fields()
            .iter()
            .map(Field::extras)
            .chain([collection.extras()])
            .any(|extras| extras.get::<NamedInGrants>().is_some()),
        rows: collection.is_static().then_some(rows),
        document: if collection.is_static() {
            Node::default()
        } else {
            node(collection.ty(), &mut Vec::new())
        },
        indexes: indexes.collect(),
    }
}

/// Some of a collection's documents, of which one field is known.
pub(super) fn holder(ty: &Type, db_name: &str, (key, value): (&str, &str), field: &str) -> Table {
    let fields = [(field.to_owned(), node(ty, &mut Vec::new()))].into();
    Table {
        id: format!("{db_name}/{value}"),
        db_name: db_name.to_owned(),
        subtype: Some((key.to_owned(), Some(value.to_owned()))),
        document: Node { kind: "struct".to_owned(), fields, ..Node::default() },
        ..Table::default()
    }
}

fn kind_of(ty: &Type) -> String {
    let name = match ty.kind() {
        Kind::Integer { min, max } => return integer_name(*min, *max),
        Kind::Link(_) if ty.is_in_hex() => "string",
        Kind::Link(target) => return kind_of(&target.collection().key_type()),
        Kind::Null => "null",
        Kind::Boolean => "boolean",
        Kind::Double if ty.rewrite.is_some() => "f32",
        Kind::Double => "f64",
        Kind::Decimal => "decimal",
        Kind::String => "string",
        Kind::Date => "date",
        Kind::Timestamp => "timestamp",
        Kind::ObjectId => "ObjectId",
        Kind::Uuid => "UUID",
        Kind::Binary => "binary",
        Kind::Any if ty.is_adapted() => "serde",
        Kind::Any => "any",
        Kind::Array(_) => "array",
        Kind::Set(_) => "set",
        Kind::Tuple(_) => "tuple",
        Kind::Map { .. } => "map",
        Kind::Object(_) => "struct",
        Kind::Enum(_) => "enum",
        Kind::Uid(_) => "UID",
    };
    name.to_owned()
}

/// `open` has the structs and enums that `ty` is inside.
fn node(ty: &Type, open: &mut Vec<usize>) -> Node {
    let mut own = Node {
        kind: kind_of(ty),
        optional: ty.is_optional(),
        may_be_missing: ty.is_empty_for_null(),
        format: ty.custom_name().or(ty.text_format()).map(str::to_owned),
        unit: ty.units().map(ToString::to_string),
        lowercase: ty.normal_form().is_some_and(|form| form.lowercase),
        trim: ty.normal_form().is_some_and(|form| form.trim),
        link: ty.target().map(|target| target.name().to_owned()),
        ..Node::default()
    };
    if let Kind::Array(_) = ty.kind() {
        let any = (!own.may_be_missing).then_some("any".into());
        own.length = ty.fixed_length().map(Json::from).or(any).unwrap_or_default();
    }
    if !ty.checks().is_empty() {
        own.rules.insert("functions".to_owned(), ty.checks().len().into());
    }
    if let Some(at) = open.iter().rev().position(|outer| Some(*outer) == ty.address()) {
        return Node { out: at + 1, ..own };
    }
    let depth = open.len();
    open.extend(ty.address());
    match ty.kind() {
        Kind::Array(element) | Kind::Set(element) => own.of = Some(node(element, open).into()),
        Kind::Map { key, value } => {
            own.keys = Some(node(key, open).into()).filter(|_| !matches!(key.kind(), Kind::String));
            own.of = Some(node(value, open).into());
        }
        Kind::Tuple(items) => own.items = items.iter().map(|item| node(item, open)).collect(),
        Kind::Uid(targets) => {
            own.targets = sorted(targets.iter().map(|one| one.collection().name()))
        }
        Kind::Object(shape) => {
            let stored = shape.fields().iter().filter(|field| field.is_stored());
            own.fields = stored.map(|one| (one.name().to_owned(), field(one, open))).collect();
            own.of = shape.rest().map(|rest| node(rest, open).into());
            let enums =
                shape.historical_parts().filter(|(part, _)| matches!(part.kind(), Kind::Enum(_)));
            own.enums =
                enums.map(|(part, historical)| Node { historical, ..node(part, open) }).collect();
            own.enums.sort_by_key(|one| (one.tag.clone(), one.variants.keys().next().cloned()));
        }
        Kind::Enum(variants) => {
            own.tag = variants.tag().map(str::to_owned);
            own.untagged = variants.tagging() == Tagging::Untagged;
            if let Tagging::Adjacent { content, .. } = variants.tagging() {
                own.content = Some(content.to_owned());
            }
            for (at, variant) in variants.variants().iter().enumerate() {
                let case = Case {
                    aliases: sorted(variant.aliases().iter().copied()),
                    other: variant.is_other(),
                    position: if own.untagged { at + 1 } else { 0 },
                    holds: variant.content().map(|content| node(content, open)),
                };
                own.variants.insert(variant.name().to_owned(), case);
            }
        }
        _ => {}
    }
    open.truncate(depth);
    own
}

fn field(field: &Field, open: &mut Vec<usize>) -> Node {
    let mut own = node(field.ty(), open);
    own.aliases = sorted(field.aliases().iter().copied());
    let default = default_of(field);
    (own.default_varies, own.default) = (default.is_none(), default.unwrap_or_default());
    own.copies = field.copy_name().map(|_| sorted(field.denormal().iter().map(String::as_str)));
    own.on_delete = field.on_delete().map(|action| match action {
        OnDelete::Restrict => "restrict".to_owned(),
        OnDelete::Cascade => "cascade".to_owned(),
        OnDelete::Unset => "unset".to_owned(),
    });
    own.encrypted = field.encryption().map(|how| match how {
        Encryption::Random => "random".to_owned(),
        Encryption::Searchable => "searchable".to_owned(),
    });
    own.foreign_key = field.is_foreign_key();
    own.computed_from = field.is_computed().then(|| sorted(field.dependencies().iter().copied()));
    own.historical = field.is_historical();
    let flags = [
        ("required", field.def().required),
        ("if", field.is_conditional()),
        ("where", field.is_constrained()),
    ];
    own.rules.extend(
        flags
            .into_iter()
            .filter(|(_, is_set)| *is_set)
            .map(|(name, _)| (name.to_owned(), true.into())),
    );
    field.rules().iter().for_each(|rule| add_rule(&mut own.rules, rule));
    own
}

fn add_rule(rules: &mut BTreeMap<String, Json>, rule: &Rule) {
    let mut add = |name: &str, value: Json| _ = rules.insert(name.to_owned(), value);
    match rule {
        Rule::Range { min, max } => {
            for (end, included, excluded) in [(min, ">=", ">"), (max, "<=", "<")] {
                match end {
                    Bound::Included(limit) => add(included, json(limit.clone())),
                    Bound::Excluded(limit) => add(excluded, json(limit.clone())),
                    Bound::Unbounded => {}
                }
            }
        }
        Rule::Length { min, max } => {
            let ends = [("length >=", Some(*min).filter(|min| *min > 0)), ("length <=", *max)];
            ends.into_iter()
                .for_each(|(name, end)| end.into_iter().for_each(|end| add(name, end.into())));
        }
        Rule::Pattern(pattern) => add("pattern", pattern.as_str().into()),
    }
}
