//! What a client sees of a document, serialized straight from its bytes.

use std::cell::LazyCell;

use bson::Bson;
use bson::oid::ObjectId;
use serde::ser::{Error as _, Serialize, SerializeMap, Serializer};
use serde_json::Value as Json;

use super::traverse::below;
use super::{compute, variant_in};
use crate::meta::{
    CollectionInfo, EncodeError, EnumType, Field, ID, KeyValue, Kind, Mask, Raw, Shape, Tag, Type,
    Writer, to_json,
};
use crate::value::{Record, Value};

impl Type {
    /// What a client sees of a stored value of this type.
    pub fn to_client(&self, value: &Bson) -> Json {
        let mut out = Writer::new();
        let value = out.bson(value).map_or(Raw::NULL, |tag| out.as_raw(tag));
        serde_json::to_value(Shown::whole(self, value)).unwrap_or_default()
    }
}

/// Serializes a value as a client sees it.
pub fn serialize_value<V: Value, S: Serializer>(
    value: &V,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    serialize_as(&V::describe(), |out| value.encode(out), serializer)
}

/// Serializes what `encode` writes, as a client sees a value of type `ty`.
pub(crate) fn serialize_as<S: Serializer>(
    ty: &Type,
    encode: impl FnOnce(&mut Writer) -> Result<Tag, EncodeError>,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    let mut out = Writer::new();
    let tag = encode(&mut out).map_err(S::Error::custom)?;
    Shown::whole(ty, out.as_raw(tag)).serialize(serializer)
}

/// Serializes a whole document, none of whose links is populated.
pub(crate) fn serialize_row<S: Serializer>(
    collection: &CollectionInfo,
    row: Raw<'_>,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    document(collection, Shown::whole(collection.ty(), row), serializer)
}

/// Serializes `row`, which is the document of `record`.
pub(crate) fn serialize_record<S: Serializer>(
    record: &Record,
    row: Raw<'_>,
    mask: &Mask,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    let (collection, links) =
        (record.collection(), (!record.loaded.is_empty()).then_some((record, "")));
    document(collection, Shown { mask, links, ..Shown::whole(collection.ty(), row) }, serializer)
}

fn document<S: Serializer>(
    collection: &CollectionInfo,
    shown: Shown<'_>,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    let (Shown { value: row, mask, .. }, mut map) = (shown, serializer.serialize_map(None)?);
    for name in [ID].into_iter().chain(collection.kept_dates()) {
        if collection.field(name).is_none()
            && *mask.key(name) == Mask::All
            && let Some(value) = row.get(name)
        {
            map.serialize_entry(name, &Plain(value))?;
        }
    }
    if let Some(shape) = collection.ty().shape() {
        shown.fields(shape, true, &mut map)?;
    }
    map.end()
}

/// A value with nothing hidden in it.
struct Plain<'a>(Raw<'a>);

impl Serialize for Plain<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (value, unfit) = (self.0, S::Error::custom);
        match value.tag {
            Tag::STRING => serializer.serialize_str(value.str().map_err(unfit)?),
            Tag::BOOL => serializer.serialize_bool(bool::decode(value).map_err(unfit)?),
            Tag::INT32 => serializer.serialize_i32(i32::decode(value).map_err(unfit)?),
            Tag::DOUBLE
                if let Some(number) = f64::decode(value).ok().filter(|one| one.is_finite()) =>
            {
                serializer.serialize_f64(number)
            }
            Tag::OBJECT_ID => {
                let id = ObjectId::decode(value).map_err(unfit)?.bytes();
                let hex = id.map(|byte| {
                    [byte >> 4, byte & 15].map(|digit| b"0123456789abcdef"[usize::from(digit)])
                });
                serializer.serialize_str(str::from_utf8(hex.as_flattened()).unwrap_or_default())
            }
            _ => to_json(&value.to_bson().map_err(unfit)?).serialize(serializer),
        }
    }
}

#[derive(Clone, Copy)]
struct Shown<'a> {
    ty: &'a Type,
    value: Raw<'a>,
    mask: &'a Mask,
    /// The record that has the targets of populated links, and the route to this value.
    links: Option<(&'a Record, &'a str)>,
    /// It is in the copy of a link's target, which may lack the inputs of a computed field.
    is_copy: bool,
}

impl<'a> Shown<'a> {
    fn whole(ty: &'a Type, value: Raw<'a>) -> Self {
        Self { ty, value, mask: &Mask::All, links: None, is_copy: false }
    }
}

impl Serialize for Shown<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self { ty, value, mask, links, .. } = *self;
        let inner = |(ty, value)| Shown { ty, value, ..*self };
        match (ty.kind(), value.tag) {
            _ if !ty.exposure().is_readable() => serializer.serialize_unit(),
            _ if let Some(conversion) = ty.conversion() => {
                let (mut out, is_none) = (Writer::new(), value.is_null() && ty.is_optional());
                // The conversion would take a part that is hidden for one that is missing.
                let stored = Some(value).filter(|_| *mask == Mask::All && !is_none);
                match stored.and_then(|stored| conversion.to_client(stored, &mut out)) {
                    Some(tag) => Shown::whole(&conversion.client_type(), out.as_raw(tag))
                        .serialize(serializer),
                    None => serializer.serialize_unit(),
                }
            }
            _ if let Some(text) = ty.text_of(value) => serializer.serialize_str(&text),
            (_, Tag::STRING | Tag::DOCUMENT | Tag::ARRAY) if ty.is_lenient() && !ty.is_in_hex() => {
                to_json(
                    &value
                        .to_bson()
                        .ok()
                        .and_then(|value| ty.normalized(value))
                        .unwrap_or_default(),
                )
                .serialize(serializer)
            }
            (Kind::Object(shape), Tag::DOCUMENT) => {
                let mut map = serializer.serialize_map(None)?;
                self.fields(shape, false, &mut map).and_then(|()| map.end())
            }
            (Kind::Array(element) | Kind::Set(element), Tag::ARRAY) => {
                serializer.collect_seq(value.values().map(|item| inner((element, item))))
            }
            (Kind::Tuple(types), Tag::ARRAY) => {
                serializer.collect_seq(types.iter().zip(value.values()).map(inner))
            }
            (Kind::Map { value: ty, .. }, Tag::DOCUMENT) => serializer.collect_map(
                entries(value, mask)
                    .map(|(key, value, mask)| (key, Shown { ty, value, mask, ..*self })),
            ),
            (_, _) if value.is_null() && ty.is_empty_for_null() => {
                let empty = if ty.is_list() { Raw::EMPTY_ARRAY } else { Raw::EMPTY_DOCUMENT };
                inner((ty, empty)).serialize(serializer)
            }
            (Kind::Decimal, Tag::INT32 | Tag::INT64 | Tag::DOUBLE) => {
                let decimal = bson::Decimal128::decode(value).map_err(S::Error::custom)?;
                serializer.collect_str(&decimal)
            }
            (Kind::Enum(ty), _) => self.variant(ty, serializer),
            (Kind::Link(_) | Kind::Uid(_), _) => {
                let target = links.and_then(|(record, route)| {
                    record.loaded.get(route)?.get(&KeyValue::read(value)?.held_by(ty))
                });
                match target {
                    Some(target) => Record::serialize(target, serializer),
                    None => Plain(value).serialize(serializer),
                }
            }
            (Kind::Any, _) => Plain(value).serialize(serializer),
            // A value of another shape than declared may hold anything, hidden fields included.
            (_, Tag::DOCUMENT | Tag::ARRAY) => serializer.serialize_unit(),
            _ => Plain(value).serialize(serializer),
        }
    }
}

/// The entries of a document that a mask has any of.
fn entries<'a>(
    value: Raw<'a>,
    mask: &'a Mask,
) -> impl Iterator<Item = (&'a str, Raw<'a>, &'a Mask)> {
    let named =
        value.entries().filter_map(|(key, value)| Some((std::str::from_utf8(key).ok()?, value)));
    named
        .map(|(key, value)| (key, value, mask.key(key)))
        .filter(|(.., mask)| **mask != Mask::Nothing)
}

impl Shown<'_> {
    fn variant<S: Serializer>(&self, ty: &EnumType, serializer: S) -> Result<S::Ok, S::Error> {
        let (value, tagging) = (self.value, ty.tagging());
        let Some(variant) = ty.variant_of(value).or_else(|| variant_in(ty, &value.to_bson().ok()?))
        else {
            return value.variant_name().ok().serialize(serializer);
        };
        let tag = ty.tag();
        let content = variant.content().map(|ty| Shown { ty, ..*self });
        match (content, variant.content_key(tagging), tag) {
            (None, ..) if value.tag != Tag::DOCUMENT => Plain(value).serialize(serializer),
            (Some(content), None, None) => content.serialize(serializer),
            (content, key, tag) => {
                let mut map = serializer.serialize_map(None)?;
                tag.iter().try_for_each(|tag| map.serialize_entry(tag, variant.name()))?;
                match (content, key) {
                    (Some(content), Some(key)) => map.serialize_entry(
                        key,
                        &value.get(key).map(|value| Shown {
                            value,
                            mask: self.mask.key(key),
                            ..content
                        }),
                    )?,
                    (Some(content), None) => {
                        let beside = serde_json::to_value(content).map_err(S::Error::custom)?;
                        let mut others = beside
                            .as_object()
                            .into_iter()
                            .flatten()
                            .filter(|(key, _)| Some(key.as_str()) != tag);
                        others.try_for_each(|(key, value)| map.serialize_entry(key, value))?;
                    }
                    (None, _) => {}
                }
                map.end()
            }
        }
    }

    /// Only a whole document has its defaults filled in.
    fn fields<M: SerializeMap>(
        &self,
        shape: &Shape,
        is_whole: bool,
        map: &mut M,
    ) -> Result<(), M::Error> {
        let shape = shape.of_document(self.value);
        // The keys are mostly stored in the order of the fields.
        let mut in_order = self.value.entries().peekable();
        let stored = LazyCell::new(|| Vec::from_iter(self.value.entries()));
        let get = |name: &str| {
            stored.iter().find(|(key, _)| *key == name.as_bytes()).map(|(_, value)| *value)
        };
        for field in shape.fields() {
            let (name, mask) = (field.name(), self.mask.key(field.name()));
            let next = in_order.next_if(|(key, _)| *key == name.as_bytes()).map(|(_, value)| value);
            if matches!(mask, Mask::Nothing)
                || !field.exposure().is_readable()
                || field.is_withheld_in(self.value)
                || field.def().client_if.is_some_and(|allows| !allows(self.value))
            {
                continue;
            }
            let mut scratch = Writer::with_capacity(0);
            let found = next
                .or_else(|| get(name))
                .or_else(|| field.aliases().iter().find_map(|alias| get(alias)));
            let made = match field.def().default {
                // A record that is still being filled in may lack an input.
                _ if field.is_computed()
                    && !self.is_copy
                    && shape.has_part_of(field, self.value) =>
                {
                    compute(field, self.value, &mut scratch).ok()
                }
                Some(default) if is_whole && found.is_none() => default(&mut scratch).ok(),
                _ => None,
            };
            if let Some(value) = made.map(|tag| scratch.as_raw(tag)).or(found) {
                let route = self.links.map(|(_, route)| below(route, field));
                let links = self.links.map(|(record, _)| record).zip(route.as_deref());
                map.serialize_entry(name, &Shown { ty: field.ty(), value, mask, links, ..*self })?;
            }
            if let Some(name) =
                field.copy_name().filter(|name| *self.mask.key(name) != Mask::Nothing)
            {
                get(name).into_iter().try_for_each(|value| copy(field, name, value, map))?;
            }
        }
        let Some(ty) = shape.rest().filter(|ty| ty.innermost().exposure().is_readable()) else {
            return Ok(());
        };
        let mut others =
            entries(self.value, self.mask).filter(|(key, ..)| !shape.claims(key.as_bytes()));
        others.try_for_each(|(key, value, mask)| {
            map.serialize_entry(key, &Shown { ty, value, mask, ..*self })
        })
    }
}

fn copy<M: SerializeMap>(
    link: &Field,
    name: &str,
    value: Raw<'_>,
    map: &mut M,
) -> Result<(), M::Error> {
    let Some(target) = link.link_target() else { return Ok(()) };
    // A copy is too little to tell whether a field with a condition may be shown.
    let plain = target.fields().iter().filter(|one| one.def().client_if.is_none());
    let (ty, mask) =
        (link.ty().holding(|_| target.ty().clone()), Mask::of_keys(plain.map(Field::name)));
    map.serialize_entry(name, &Shown { mask: &mask, is_copy: true, ..Shown::whole(&ty, value) })
}
