//! Values in a form that the server compares and groups as Rust would compare what they read as.
//! `value/equality.rs` has the same for the process.

use bson::{Bson, Document, bson, doc};

use super::node::{is_some, unless_none};
use super::stored::{field_of, first_stored, has_type, own_name, tag_in};
use super::{Absent, converted, holding};
use crate::meta::{EnumType, Kind, Shape, Tagging, Type, is_addressable};
use crate::query::expression::{elements, literal, pairs};

/// Whether two values that have been [`converted`] can read as equal and still differ to the server.
pub(crate) fn has_several_forms(ty: &Type) -> bool {
    match ty.kind() {
        Kind::Enum(all) => all.has_data() || all.tag().is_some(),
        _ => !ty.children().is_empty(),
    }
}

/// Whether the server's own order or equality of converted values is not that of Rust.
pub(super) fn needs_key(ty: &Type) -> bool {
    has_several_forms(ty) || ty.has_declared_order()
}

/// The key of a converted value. It is null for `None`.
pub(crate) fn comparable(ty: &Type, value: Bson) -> Bson {
    if needs_key(ty) { Keys(Vec::new()).of(ty, value) } else { value }
}

/// Whether two values are both there and pass `operator`. NaN is equal to itself, and in no order.
pub(crate) fn compared(operator: &str, [a, b]: [Bson; 2]) -> Bson {
    let is_nan = |it: &str| bson!({ "$eq": [it, f64::NAN] });
    let are_alike = bson!({ "$eq": [is_nan("$$a"), is_nan("$$b")] });
    bson!({ "$let": {
        "vars": { "a": a, "b": b },
        "in": { "$and": [is_some("$$a"), is_some("$$b"), are_alike, { operator: ["$$a", "$$b"] }] },
    } })
}

/// The name of the variant that a value of a tagged enum reads as.
pub(super) fn variant_name(all: &EnumType, value: Bson) -> Bson {
    let stored = holding(value, |it| match all.tag() {
        Some(tag) => tag_in(it, tag),
        None if !all.has_data() => it.into(),
        None => {
            let names = Vec::from_iter(all.variants().iter().flat_map(|one| one.names()));
            let keys = bson!({ "$map": { "input": pairs(it), "in": "$$this.k" } });
            let known = bson!({ "$filter": { "input": keys, "cond": { "$in": ["$$this", literal(names)] } } });
            bson!({ "$cond": [has_type(it, "object"), { "$first": known }, it] })
        }
    });
    if all.has_other_names() { unless_none(stored, |it| own_name(all, it)) } else { stored }
}

/// How many variants are declared before that of a value. It is null for `None`.
pub(crate) fn declared_position(ty: &Type, value: Bson) -> Bson {
    let name = if let Kind::Enum(all) = ty.kind() { variant_name(all, value) } else { value };
    unless_none(name, |it| bson!({ "$indexOfArray": [literal(ty.declared_names()), it] }))
}

/// The structs and enums whose keys are being built. One that contains itself is compared as it is stored.
struct Keys(Vec<usize>);

impl Keys {
    /// Every expression inside binds `$$it` anew, and uses only its own.
    fn of(&mut self, ty: &Type, value: Bson) -> Bson {
        let address = ty.address();
        if address.is_some_and(|address| self.0.contains(&address)) {
            return value;
        }
        self.0.extend(address);
        let key = holding(value, |it| {
            let if_it_is = |name, key| bson!({ "$cond": [has_type(it, name), key, { "$ifNull": [it, null] }] });
            match ty.kind() {
                _ if let Some(key) = ty.compared_key() => {
                    if_it_is("object", format!("{it}.{key}").into())
                }
                Kind::Array(element) => if_it_is("array", self.each(element, elements(it))),
                Kind::Set(element) => if_it_is(
                    "array",
                    sorted(bson!({ "$setUnion": [self.each(element, elements(it))] })),
                ),
                Kind::Tuple(types) => {
                    let item = |(at, ty): (i32, _)| {
                        self.part(ty, bson!({ "$arrayElemAt": [elements(it), at] }))
                    };
                    if_it_is("array", (0..).zip(types.iter()).map(item).collect())
                }
                Kind::Map { value, .. } => if_it_is("object", self.entries(value, it, Vec::new())),
                Kind::Object(shape) => if_it_is("object", self.fields(shape, it)),
                Kind::Enum(all) if all.has_data() && ty.has_declared_order() => {
                    let key = bson!([declared_position(ty, it.into()), self.content(all, it)]);
                    bson!({ "$cond": [is_some(it), key, null] })
                }
                _ if ty.has_declared_order() => declared_position(ty, it.into()),
                _ => bson!({ "$ifNull": [it, null] }),
            }
        });
        self.0.truncate(self.0.len() - usize::from(address.is_some()));
        key
    }

    fn part(&mut self, ty: &Type, stored: Bson) -> Bson {
        self.of(ty, converted(ty, stored))
    }

    fn each(&mut self, element: &Type, array: Bson) -> Bson {
        bson!({ "$map": { "input": array, "as": "it", "in": self.part(element, "$$it".into()) } })
    }

    fn entries(&mut self, ty: &Type, map: &str, except: Vec<&str>) -> Bson {
        let counts = bson!({ "$not": [{ "$in": ["$$this.k", literal(except)] }] });
        let all = doc! { "$filter": { "input": pairs(map), "cond": counts } };
        let entry = bson!(["$$it.k", self.part(ty, "$$it.v".into())]);
        sorted(bson!({ "$map": { "input": all, "as": "it", "in": entry } }))
    }

    fn fields(&mut self, shape: &Shape, holder: &str) -> Bson {
        let fields =
            shape.every_field().filter(|one| !one.is_computed() && is_addressable(one.name()));
        let mut parts = Vec::from_iter(
            fields.map(|field| self.part(field.ty(), field_of(holder, field, Absent::IsEmpty))),
        );
        // The key of a flattened variant with no data holds null, and a DBRef's cannot be named.
        let is_unread = |key: &&str| {
            !is_addressable(key)
                || shape
                    .variant_fields()
                    .iter()
                    .any(|field| field.name() == *key && matches!(field.ty().kind(), Kind::Null))
        };
        let has_unread = shape.keys().any(|key| is_unread(&key));
        if let Some(rest) = shape.rests().next().cloned().or(has_unread.then(Type::any)) {
            let except = shape.keys().filter(|key| !is_unread(key)).collect();
            parts.push(self.entries(&rest, holder, except));
        }
        parts.into()
    }

    fn content(&mut self, all: &EnumType, holder: &str) -> Bson {
        let name = variant_name(all, holder.into());
        let branches = all.variants().iter().filter_map(|variant| {
            let stored = match all.tagging() {
                Tagging::External => first_stored(holder, variant.names(), None),
                Tagging::Adjacent { content, .. } => format!("{holder}.{content}").into(),
                _ => holder.into(),
            };
            let key = self.part(variant.content()?, stored);
            Some(doc! { "case": { "$eq": [&name, literal(variant.name())] }, "then": key })
        });
        bson!({ "$switch": { "branches": Vec::<Document>::from_iter(branches), "default": null } })
    }
}

fn sorted(array: Bson) -> Bson {
    bson!({ "$sortArray": { "input": array, "sortBy": 1 } })
}
