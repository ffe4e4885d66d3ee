//! The rules that need nothing but the document.
//!
//! A value that a write leaves as it was is not checked again, so an old document that breaks a
//! new rule can still be edited elsewhere.

use std::ops::Bound;

use bson::Bson;

use super::{Deferred, Findings, Trail};
use crate::meta::{
    CollectionInfo, Field, Invalid, Kind, Number, Pattern, Raw, Rule, Shape, Tag, Type, order,
};
use crate::value::{compare_as, conform, variant_in};

impl Findings {
    /// Checks a document's passage from `old`, or a new document.
    pub(crate) fn check_offline(
        &mut self,
        collection: &CollectionInfo,
        old: Option<Raw<'_>>,
        new: Raw<'_>,
    ) {
        self.value(collection.ty(), old, new, Trail::ROOT);
    }

    pub(crate) fn value(&mut self, ty: &Type, old: Option<Raw<'_>>, new: Raw<'_>, at: Trail<'_>) {
        if new.is_null() || old == Some(new) {
            return;
        }
        self.checks(ty, new, at);
        let mut entry = |ty: &Type, old, key: &[u8], value| {
            self.value(ty, old, value, at.to(&Key(key)));
        };
        match ty.kind() {
            Kind::Object(shape) => {
                self.object(ty, shape, old.filter(|old| old.tag == Tag::DOCUMENT), new, at)
            }
            Kind::Array(element) | Kind::Set(element) | Kind::Map { value: element, .. } => {
                let before = || old.into_iter().flat_map(Raw::entries);
                let known: foldhash::HashSet<_> = before().map(|(_, value)| value).collect();
                let placed: foldhash::HashMap<_, _> = before().collect();
                for (key, value) in new.entries().filter(|(_, value)| !known.contains(value)) {
                    entry(element, placed.get(key).copied(), key, value);
                }
            }
            Kind::Tuple(types) => {
                types
                    .iter()
                    .zip(new.entries())
                    .for_each(|(ty, (key, value))| entry(ty, None, key, value));
            }
            Kind::Enum(ty) => {
                let variant = ty.variant_of(new).or_else(|| variant_in(ty, &new.to_bson().ok()?));
                let Some((variant, content)) = variant.and_then(|one| Some((one, one.content()?)))
                else {
                    return;
                };
                match variant.content_key(ty.tagging()) {
                    Some(key) => {
                        entry(content, None, key.as_bytes(), new.get(key).unwrap_or(Raw::NULL))
                    }
                    None => self.value(content, None, new, at),
                }
            }
            _ => {}
        }
    }

    fn checks(&mut self, ty: &Type, value: Raw<'_>, at: Trail<'_>) {
        for invalid in ty.checks().iter().filter_map(|check| check(value).err()) {
            self.add(at, invalid);
        }
    }

    /// The rules of a flattened value as a whole.
    fn part(&mut self, ty: &Type, value: Raw<'_>, at: Trail<'_>) {
        if value.is_null() {
            return;
        }
        self.checks(ty, value, at);
        let fields = ty.shape().filter(|_| ty.is_optional()).into_iter().flat_map(Shape::fields);
        for field in fields.filter(|field| {
            field.def().required
                && !field.is_conditional()
                && lacks_value(field, field.value_in(value))
        }) {
            self.add(at.to(&field.name()), Invalid::new("required", "is required"));
        }
    }

    fn object(
        &mut self,
        ty: &Type,
        shape: &Shape,
        old: Option<Raw<'_>>,
        new: Raw<'_>,
        at: Trail<'_>,
    ) {
        let (was, shape) = (old.map(|old| shape.of_document(old)), shape.of_document(new));
        if shape.has_joint_rules() {
            for part in shape.parts() {
                _ = shape.with_part(part, new, |own| self.part(part, own, at));
            }
        }
        for field in shape.fields().iter().filter(|field| field.is_checked()) {
            // What another variant stored under this name was checked by other rules.
            let old = old.filter(|_| {
                was.is_some_and(|was| {
                    was.address() == shape.address()
                        || was.field(field.name()).is_some_and(|one| one.is(field))
                })
            });
            let (name, value) = (field.name(), field.value_in(new));
            let (at, before) = (at.to(&name), old.map(|old| field.value_in(old)));
            if field.is_conditional() || field.is_constrained() {
                self.deferred.push(Deferred {
                    path: at.to_string(),
                    field: field.clone(),
                    holder_type: ty.clone().with_kind(Kind::Object(shape.clone())),
                    old: old.map(Raw::to_owned),
                    new: new.to_owned(),
                });
            }
            if before != Some(value) {
                self.field(field, before.flatten(), value, at);
            }
        }
        for (key, value) in shape
            .rest()
            .into_iter()
            .flat_map(|_| new.entries())
            .filter(|(key, _)| !shape.claims(key))
        {
            let before = old.and_then(|old| old.get(key));
            shape.rest().into_iter().for_each(|ty| self.value(ty, before, value, at.to(&Key(key))));
        }
    }

    pub(crate) fn field(
        &mut self,
        field: &Field,
        old: Option<Raw<'_>>,
        value: Option<Raw<'_>>,
        at: Trail<'_>,
    ) {
        if field.def().required && !field.is_conditional() && lacks_value(field, value) {
            return self.add(at, Invalid::new("required", "is required"));
        }
        let empty = (!field.ty().is_optional() && !field.has_default()).then_some(Raw::EMPTY_ARRAY);
        let value = value.map(|value| {
            if value.is_null() && field.ty().is_empty_for_null() { Raw::EMPTY_ARRAY } else { value }
        });
        let Some(value) = value.or(empty.filter(|_| field.ty().may_be_absent())) else { return };
        if field.def().foreign
            && let Ok(given) = value.to_bson()
            && value != Raw::EMPTY_ARRAY
        {
            let converted = conform(field.ty(), given.clone(), at, self);
            if !order::equal(&converted, &given) {
                self.add(at, Invalid::new("type", format!("must be stored as {}", field.ty())));
            }
        }
        for invalid in field
            .rules()
            .iter()
            .filter(|_| !value.is_null())
            .filter_map(|rule| broken(field, rule, value))
        {
            self.add(at, invalid);
        }
        self.value(field.ty(), old, value, at);
    }
}

struct Key<'a>(&'a [u8]);

impl std::fmt::Display for Key<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        String::from_utf8_lossy(self.0).fmt(f)
    }
}

/// Null, missing with no default, or empty text, array or map.
pub(crate) fn lacks_value(field: &Field, value: Option<Raw<'_>>) -> bool {
    value.map_or(!field.has_default(), |value| {
        let is_container = field.ty().element().is_some();
        value.is_null() || value.str() == Ok("") || is_container && value.values().next().is_none()
    })
}

fn broken(field: &Field, rule: &Rule, value: Raw<'_>) -> Option<Invalid> {
    match rule {
        Rule::Range { min, max } => {
            let value = value.to_bson().ok()?;
            let is_nan = Number::of(&value).is_some_and(|number| number.to_f64().is_nan());
            let fails = |limit: &Bson, passes: fn(std::cmp::Ordering) -> bool| {
                is_nan || !passes(compare_as(field.ty(), &value, limit))
            };
            let (relation, limit) = match (min, max) {
                (Bound::Included(limit), _) if fails(limit, |order| order.is_ge()) => {
                    ("at least", limit)
                }
                (Bound::Excluded(limit), _) if fails(limit, |order| order.is_gt()) => {
                    ("more than", limit)
                }
                (_, Bound::Included(limit)) if fails(limit, |order| order.is_le()) => {
                    ("at most", limit)
                }
                (_, Bound::Excluded(limit)) if fails(limit, |order| order.is_lt()) => {
                    ("less than", limit)
                }
                _ => return None,
            };
            let units = field.units().map(|units| format!(" {units}")).unwrap_or_default();
            let limit = limit.as_f64().filter(|_| field.ty().conversion().is_none()).map_or_else(
                || field.ty().plain_json(limit).to_string(),
                |number| number.to_string(),
            );
            Some(Invalid::new(
                "range",
                format!("must be {relation} {}{units}", limit.trim_matches('"')),
            ))
        }
        Rule::Length { min, max } => {
            let (length, nouns) = match value.str() {
                Ok(text) => (text.chars().count(), ["character", "characters"]),
                Err(_) => (value.values().count(), ["entry", "entries"]),
            };
            let too_long = max.filter(|max| length > *max).map(|max| ("at most", max));
            let (relation, limit) = too_long.or((length < *min).then_some(("at least", *min)))?;
            Some(Invalid::new(
                "length",
                format!("must have {relation} {limit} {}", nouns[usize::from(limit != 1)]),
            ))
        }
        Rule::Pattern(_) => {
            let text = value.str().ok()?;
            let matches = field
                .extras()
                .all::<Pattern>()
                .all(|one| one.compiled().is_ok_and(|one| one.is_match(text)));
            (!matches).then(|| Invalid::new("pattern", "is not in the expected format"))
        }
    }
}
