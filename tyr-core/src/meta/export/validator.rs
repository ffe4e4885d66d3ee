//! A `$jsonSchema` validator, for the server to hold other programs to the schema.

use std::ops::Bound;

use bson::{Bson, Document, doc};

use super::json_schema::length_keywords;
use crate::meta::{CollectionInfo, Kind, Number, Raw, Rule, Shape, Tagging, Type};

impl CollectionInfo {
    /// `{$jsonSchema: ..}`, for the `validator` of `create` or `collMod`.
    ///
    /// It allows undeclared fields and any width of number, as reading does. It leaves out rules
    /// written in Rust, the data of enums, and a struct's occurrences inside itself.
    pub fn validator(&self) -> Document {
        doc! { "$jsonSchema": of(self.ty(), &[], &mut Vec::new()) }
    }
}

pub(super) fn row_keys(collection: &CollectionInfo) -> Vec<Bson> {
    let rows = collection.rows().unwrap_or_default().iter();
    rows.filter_map(|row| Raw::of(row).get(collection.key_name())?.to_bson().ok()).collect()
}

fn of(ty: &Type, rules: &[Rule], open: &mut Vec<usize>) -> Document {
    let numbers = &["int", "long", "double"][..];
    let (types, mut schema) = match ty.kind() {
        Kind::Any => return Document::new(),
        Kind::Null => (&["null"][..], doc! {}),
        Kind::Boolean => (&["bool"][..], doc! {}),
        Kind::Integer { min, max } => {
            (numbers, doc! { "minimum": min, "maximum": max, "multipleOf": 1 })
        }
        Kind::Double => (numbers, doc! {}),
        Kind::Decimal => (&["decimal", "int", "long", "double"][..], doc! {}),
        Kind::Link(_) if ty.is_in_hex() => (&["string", "objectId"][..], doc! {}),
        Kind::String | Kind::Uid(_) => (&["string"][..], doc! {}),
        Kind::Date => (&["date"][..], doc! {}),
        Kind::Timestamp => (&["timestamp"][..], doc! {}),
        Kind::ObjectId => (&["objectId"][..], doc! {}),
        Kind::Uuid | Kind::Binary => (&["binData"][..], doc! {}),
        Kind::Array(element) | Kind::Set(element) => {
            (&["array"][..], doc! { "items": of(element, &[], open) })
        }
        Kind::Tuple(items) => (
            &["array"][..],
            doc! { "items": items.iter().map(|item| of(item, &[], open)).collect::<Vec<_>>() },
        ),
        Kind::Map { value, .. } => {
            (&["object"][..], doc! { "additionalProperties": of(value, &[], open) })
        }
        Kind::Object(shape) => (&["object"][..], object(shape, open)),
        Kind::Enum(variants) => match variants.tagging() {
            Tagging::Untagged => return Document::new(),
            Tagging::External => (&["string", "object"][..], doc! {}),
            Tagging::Internal { tag } | Tagging::Adjacent { tag, .. } => {
                (&["object"][..], doc! { "required": [tag] })
            }
        },
        Kind::Link(target) => {
            let (target, null) = (target.collection(), ty.is_optional().then_some(Bson::Null));
            if target.is_static() {
                return doc! { "enum": row_keys(target).into_iter().chain(null).collect::<Vec<_>>() };
            }
            return of(&ty.clone().with_kind(target.key_type().kind().clone()), rules, open);
        }
    };
    let null = (ty.is_optional() && types != ["null"]).then_some("null");
    schema.insert("bsonType", types.iter().copied().chain(null).collect::<Vec<_>>());
    for rule in rules {
        match rule {
            Rule::Range { min, max } => {
                for (end, key, flag) in
                    [(min, "minimum", "exclusiveMinimum"), (max, "maximum", "exclusiveMaximum")]
                {
                    if let Bound::Included(limit) | Bound::Excluded(limit) = end
                        && Number::of(limit).is_some()
                    {
                        schema.extend(doc! { key: limit, flag: matches!(end, Bound::Excluded(_)) });
                    }
                }
            }
            Rule::Length { min, max } => {
                let ends = length_keywords(ty).into_iter().zip([Some(*min), *max]);
                schema.extend(ends.filter_map(|(key, end)| {
                    Some((key.to_owned(), Bson::Int64(end?.try_into().ok()?)))
                }));
            }
            Rule::Pattern(pattern) => _ = schema.insert("pattern", pattern),
        }
    }
    schema
}

fn object(shape: &Shape, open: &mut Vec<usize>) -> Document {
    if open.contains(&shape.address()) {
        return Document::new();
    }
    open.push(shape.address());
    let stored = || shape.fields().iter().filter(|field| field.is_stored());
    let properties = stored().map(|field| {
        let null = field.ty().is_optional().then_some("null");
        let schema = match field.encryption() {
            Some(_) => doc! { "bsonType": Vec::from_iter(["binData"].into_iter().chain(null)) },
            None => of(field.ty(), field.rules(), open),
        };
        (field.name().to_owned(), schema.into())
    });
    let mut schema = doc! { "properties": properties.collect::<Document>() };
    open.pop();
    let required = stored().filter(|one| {
        one.is_required() && !one.has_default() && !one.is_conditional() && one.aliases().is_empty()
    });
    let required: Vec<_> = required.map(|field| field.name()).collect();
    if !required.is_empty() {
        schema.insert("required", required);
    }
    schema
}
