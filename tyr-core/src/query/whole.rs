//! Filters and updates on a value as a whole, where the server must be told of it field by field.
//!
//! A flattened value has no key to name. And to the server an element is equal to another only with
//! the same keys in the same order, while its struct ignores undeclared keys and fills in missing ones.

use bson::{Bson, Document};

use super::{Condition, Operations, Operator, Test};
use crate::meta::{Field, Inlined, Kind, Path, QueryError, Segment, Shape, Tagging, Type, order};

/// A test of the value at the end of `path`, all of whose parts must hold of one and the same element.
pub(super) fn in_one_element(path: &Path, test: impl FnOnce(&Path) -> Condition) -> Condition {
    match path.segments.iter().rposition(Segment::fans_out) {
        Some(at) => {
            Condition::test(&path.container(at), Test::Element(Box::new(test(&path.after(at)))))
        }
        None => test(path),
    }
}

/// The fields by which a value of this type is compared, if it is not compared as it is stored.
pub(super) fn compared_fields<'a>(ty: &'a Type, value: &Bson) -> Option<&'a Shape> {
    let is_untagged = matches!(ty.kind(), Kind::Enum(ty) if ty.tagging() == Tagging::Untagged);
    let shape = ty
        .own_shape()
        .filter(|_| !ty.is_lenient() && !is_untagged)?
        .of_fields(value.as_document()?);
    shape.rest().is_none().then_some(shape)
}

/// The value at `path`, which does not fan out, reads as `value`.
pub(super) fn reads_as(path: &Path, value: Bson) -> Condition {
    let present = path.ty().is_optional().then(|| Condition::test(path, Test::Present));
    let sized = |size, parts: Vec<_>| {
        Condition::all(
            parts
                .into_iter()
                .chain([Condition::test(path, Test::Size(size))])
                .chain(present.clone()),
        )
    };
    match (compared_fields(path.ty(), &value), path.ty().kind(), value) {
        (Some(shape), _, Bson::Document(fields)) => {
            Condition::all(present.clone().into_iter().chain([same_fields(path, shape, &fields)]))
        }
        (_, Kind::Array(_) | Kind::Tuple(_), Bson::Array(items))
            if items.is_empty()
                || path.ty().holds_stored_computed()
                || has_structs(path.ty(), &items) =>
        {
            sized(
                items.len(),
                items
                    .into_iter()
                    .enumerate()
                    .map(|(at, item)| reads_as(&path.at(at), item))
                    .collect(),
            )
        }
        (_, Kind::Set(_), Bson::Array(items)) => sized(
            items.len(),
            items.into_iter().map(|item| Condition::same_as(&path.each(), item)).collect(),
        ),
        (_, Kind::Map { .. }, Bson::Document(map)) => sized(
            map.len(),
            map.into_iter().map(|(key, value)| reads_as(&path.named(&key), value)).collect(),
        ),
        (.., value) => Condition::equals(path, value),
    }
}

fn has_structs(array: &Type, items: &[Bson]) -> bool {
    array.element().is_some_and(|ty| items.iter().any(|item| compared_fields(ty, item).is_some()))
}

fn same_fields(path: &Path, shape: &Shape, given: &Document) -> Condition {
    let same = |field: &Field| {
        // As a variant, its key is also known by its aliases.
        let is_variant = path.inlined().is_none()
            && matches!(path.ty().kind(), Kind::Enum(all) if all.tagging() == Tagging::External
                && all.variant(field.name()).is_some_and(|one| one.content().is_some()));
        let at = if is_variant { path.variant(field.name()) } else { path.to_field(field) };
        let absent = field.value_when_absent();
        let value = given.get(field.name()).or(absent.as_ref()).cloned().unwrap_or_default();
        let is_default =
            field.has_default() && absent.is_some_and(|absent| order::equal(&absent, &value));
        match value {
            Bson::Null if field.is_of_tagging() && !field.may_be_absent() => {
                Condition::test(&at, Test::Exists)
            }
            value if is_default => {
                Condition::any([reads_as(&at, value), Condition::test(&at, Test::Missing)])
            }
            Bson::Null if field.has_default() => Condition::test(&at, Test::Null),
            value if field.has_default() => {
                reads_as(&at, value).and(Condition::test(&at, Test::Exists))
            }
            value => reads_as(&at, value),
        }
    };
    Condition::all(shape.fields().iter().filter(|field| !field.is_computed()).map(same))
}

/// The keys that a flattened value stores.
fn stored_keys(value: Bson) -> Document {
    match value {
        Bson::Document(fields) => fields,
        Bson::String(variant) => bson::doc! { variant: Bson::Null },
        _ => Document::new(),
    }
}

/// `test` of a value that has no key of its own.
pub(super) fn test_inlined(path: &Path, inlined: &Inlined, test: Test) -> Condition {
    let refuse = |what| Condition::Invalid(inlined.refusal(what));
    match test {
        Test::Size(_) | Test::Element(_) if inlined.link.is_some() => {
            refuse("searched through a link")
        }
        Test::Size(_) | Test::Element(_) => Condition::Test(path.clone(), test),
        Test::Exists | Test::Present => in_one_element(path, |path| is_there(path, inlined)),
        Test::Missing | Test::NullOrMissing => {
            in_one_element(path, |path| is_there(path, inlined).negated())
        }
        Test::Null => Condition::NEVER,
        Test::In(values) => Condition::any(
            values.into_iter().map(|value| test_inlined(path, inlined, Test::Equal(value))),
        ),
        Test::Equal(value) => {
            let fields = stored_keys(value);
            match inlined.ty.own_shape().map(|own| own.of_fields(&fields)) {
                Some(shape) if shape.rest().is_some() => {
                    refuse("compared whole, since it holds a map")
                }
                Some(shape) => in_one_element(path, |path| same_fields(path, shape, &fields)),
                None if inlined.ty.element().is_some() => {
                    in_one_element(path, |path| reads_as(path, fields.into()))
                }
                None => refuse("compared whole"),
            }
        }
        Test::Compare(..) | Test::OtherName { .. } | Test::Matches(_) | Test::Geo(..) => {
            refuse("ordered")
        }
    }
}

/// `path` does not fan out.
fn is_there(path: &Path, inlined: &Inlined) -> Condition {
    let last =
        path.segments.len().checked_sub(1).filter(|last| path.segments[*last].key().is_none());
    let is_variant = last.is_some_and(|last| {
        path.segments[last].name().is_some()
            && path.segments[last].ty.address() == inlined.ty.address()
    });
    let stored = |key: &str| Condition::test(&path.shared(key, Type::any(), None), Test::Exists);
    match (
        last.filter(|_| is_variant).map(|last| path.tag_at(last)),
        inlined.ty.kind(),
        inlined.ty.own_shape(),
    ) {
        (Some(Some((tag, name))), ..) => Condition::test(&tag, Test::Equal(name.into())),
        (Some(None), ..) => Condition::Invalid(QueryError::new(
            "no filter can tell the variants of an untagged enum apart; give it a `tag`",
        )),
        (_, Kind::Enum(ty), _) if let Some(tag) = ty.tag() => {
            Condition::test(&path.shared(tag, Type::new(Kind::String), None), Test::Present)
        }
        (.., Some(own)) => Condition::any(own.keys().map(stored)),
        (_, Kind::Map { .. }, _) => Condition::test(path, Test::Size(0)).negated(),
        _ => Condition::Invalid(inlined.refusal("tested whole")),
    }
}

impl Operations {
    /// Adds an operation, or one for each key if its value has no key of its own.
    pub(super) fn add(&mut self, path: &Path, action: Operator) -> Result<(), QueryError> {
        let Some(inlined) = path.inlined() else {
            self.push(path.clone(), action);
            return Ok(());
        };
        let own = inlined.ty.own_shape().filter(|own| !own.takes_other_keys());
        let (own, is_insert, mut given) = match (own, action) {
            (Some(own), Operator::Set(value)) => (own, false, stored_keys(value)),
            (Some(own), Operator::SetOnInsert(value)) => (own, true, stored_keys(value)),
            (Some(own), Operator::Unset) => (own, false, Document::new()),
            _ => return Err(inlined.refusal("updated whole in this way")),
        };
        let fields = own.fields().iter().filter(|field| !field.is_computed());
        let fields = fields.map(|field| (field.name(), path.named(field.name())));
        let of_variants = own
            .variant_keys()
            .iter()
            .map(|key| (key.as_str(), path.shared(key, Type::any(), None)));
        for (key, path) in fields.chain(of_variants) {
            match (given.remove(key), is_insert) {
                (Some(value), false) => self.push(path, Operator::Set(value)),
                (Some(value), true) => self.push(path, Operator::SetOnInsert(value)),
                (None, false) => self.push(path, Operator::Unset),
                (None, true) => {}
            }
        }
        Ok(())
    }
}
