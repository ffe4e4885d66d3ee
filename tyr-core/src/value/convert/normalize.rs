//! Rewriting what reads, but what a filter for the value that it reads as would miss.

use bson::{Bson, Decimal128, Document};

use super::scalar::scalar;
use super::traverse::{Contents, ValueSite, traverse_fields};
use crate::meta::{
    CollectionInfo, EnumType, Field, ID, Kind, Path, Raw, Shape, Tagging, Type, order,
};
use crate::value::{codec, compares_as_stored, from_bson};

/// How a stored value differs from Tyr's own form of it.
pub(crate) enum Untidy {
    /// It is missing, and reads as its default.
    Default,
    /// A field or a variant is stored under this alias.
    Alias(String),
    /// It has another type or spelling.
    Form,
}

type Note<'a> = &'a mut dyn FnMut(Path, Untidy);

/// Whether [`normalize`] could change more in a document than an `undefined`.
pub(crate) fn may_be_untidy(collection: &CollectionInfo) -> bool {
    struct MayBeUntidy(bool);
    let find = |collection: &CollectionInfo| {
        let has_other_forms = |ty: &Type| match ty.kind() {
            Kind::Enum(all) => all.has_other_names(),
            Kind::Link(target) => matches!(target.collection().key_type().kind(), Kind::Uuid),
            Kind::String if ty.normal_form().is_some() => true,
            kind => ty.rewrite.is_some() || matches!(kind, Kind::Decimal | Kind::Uuid),
        };
        let is_implied = |field: &Field| field.has_default() || !field.aliases().is_empty();
        let ty = collection.ty();
        MayBeUntidy(
            ty.all_fields().any(is_implied) || ty.descendants().into_iter().any(has_other_forms),
        )
    };
    collection.derived(find).0
}

/// Gives each declared value Tyr's own form, and tells `note` of those that had another. What the struct
/// does not read stays: undeclared keys, the name of an `other` variant, and the `_id`.
pub(crate) fn normalize(collection: &CollectionInfo, fields: &mut Document, note: Note<'_>) {
    let id = fields.get_mut(ID).map(std::mem::take);
    traverse_fields(collection.ty(), fields, &mut |place, value| {
        let mut here = |untidy| note(place.path(collection), untidy);
        match (place.ty.kind(), place.shape, &mut *value) {
            (.., Bson::Null) | (Kind::Any, _, Bson::Undefined) => {}
            (.., Bson::Undefined) if place.ty.may_be_absent() => {
                *value = Bson::Null;
                here(Untidy::Form);
            }
            (Kind::Enum(all), ..) => rename_variant(all, value).into_iter().for_each(here),
            (Kind::Set(element), _, Bson::Array(members)) if compares_as_stored(element) => {
                dedup(members).then(|| here(Untidy::Form));
            }
            (_, Some(shape), Bson::Document(holder)) if !place.ty.is_lenient() => {
                let mut of_field =
                    |key: &str, untidy| note(place.path(collection).named(key), untidy);
                complete(shape, holder, &mut of_field);
            }
            _ => {
                if let Some(own) = own_form(place.ty, value).filter(|own| !order::equal(own, value))
                {
                    *value = own;
                    here(Untidy::Form);
                }
                return if place.ty.is_lenient() { Contents::Skip } else { Contents::Visit };
            }
        }
        Contents::Visit
    });
    fields.extend(id.map(|id| (ID.to_owned(), id)));
}

/// Converts what JSON has no type for, as a cell of a table is. `digits` is the same document with each
/// bare fraction as the text that the file has.
pub(crate) fn convert_json(
    collection: &CollectionInfo,
    fields: &mut Document,
    digits: Option<Raw<'_>>,
) {
    let written = |place: &ValueSite<'_>| Some(Bson::from(place.in_twin(digits?)?.str().ok()?));
    traverse_fields(collection.ty(), fields, &mut |place, value| {
        let given = match (place.ty.kind(), &*value) {
            (Kind::Decimal, Bson::Double(_)) => written(place).unwrap_or_else(|| value.clone()),
            (Kind::Decimal, Bson::Int32(_) | Bson::Int64(_)) => value.clone(),
            (Kind::Any | Kind::Enum(_) | Kind::String | Kind::Uid(_), _) => return Contents::Visit,
            (_, Bson::String(_)) if !place.ty.is_in_hex() => value.clone(),
            _ => return Contents::Visit,
        };
        let read = || place.ty.rewrite.and_then(|_| place.ty.normalized(given.clone()));
        // What does not convert is left to the decoder, which says why.
        *value = read().or_else(|| scalar(place.ty, given.clone()).ok()).unwrap_or(given);
        Contents::Skip
    });
}

fn rename_key(holder: &mut Document, from: &str, to: &str) {
    let renamed =
        |(key, value): (String, _)| (if key == from { to.to_owned() } else { key }, value);
    *holder = std::mem::take(holder).into_iter().map(renamed).collect();
}

fn rename_variant(all: &EnumType, value: &mut Bson) -> Option<Untidy> {
    let name = match (all.tagging(), value) {
        (Tagging::External, Bson::Document(holder)) => {
            let (key, variant) =
                holder.keys().find_map(|key| Some((key.clone(), all.known_as(key)?)))?;
            return (!holder.contains_key(variant.name())).then(|| {
                rename_key(holder, &key, variant.name());
                Untidy::Alias(key)
            });
        }
        (Tagging::External, name) => name,
        (_, holder) => holder.as_document_mut()?.get_mut(all.tag()?)?,
    };
    let Bson::String(name) = name else { return None };
    let own = all.known_as(name)?.name();
    (own != name).then(|| Untidy::Alias(std::mem::replace(name, own.to_owned())))
}

fn complete(shape: &Shape, holder: &mut Document, note: &mut dyn FnMut(&str, Untidy)) {
    for (at, field) in shape.fields().iter().enumerate() {
        if field.is_computed() || holder.contains_key(field.name()) {
            continue;
        }
        if let Some(alias) = field.aliases().iter().find(|alias| holder.contains_key(alias)) {
            rename_key(holder, alias, field.name());
            note(field.name(), Untidy::Alias((*alias).to_owned()));
        } else if let Some(default) =
            field.default_value().filter(|value| !is_implied(field, value))
            && has_part_of(shape, field, holder)
        {
            // The server takes two documents for equal only if their keys are in one order.
            let is_later = |key: &String| {
                shape.fields()[at..].iter().any(|one| one.answers_to(key.as_bytes()))
            };
            let mut entries = Vec::from_iter(std::mem::take(holder));
            let place = entries.iter().position(|(key, _)| is_later(key)).unwrap_or(entries.len());
            entries.insert(place, (field.name().to_owned(), default));
            *holder = entries.into_iter().collect();
            note(field.name(), Untidy::Default);
        }
    }
}

/// Whether a filter for this value also finds a field that is missing.
fn is_implied(field: &Field, value: &Bson) -> bool {
    let is_empty = value.as_array().is_some_and(Vec::is_empty)
        || value.as_document().is_some_and(Document::is_empty);
    *value == Bson::Null || is_empty && field.ty().is_empty_for_null()
}

/// False if `field` belongs to a flattened `Option` that is `None` in this document.
pub(super) fn has_part_of(shape: &Shape, field: &Field, holder: &Document) -> bool {
    !field.def().in_optional_part
        || codec::to_raw(holder).is_ok_and(|raw| shape.has_part_of(field, Raw::of(&raw)))
}

/// Says whether there were duplicates.
fn dedup(members: &mut Vec<Bson>) -> bool {
    let (count, mut places) = (members.len(), Vec::from_iter(0..members.len()));
    places.sort_by(|a, b| order::compare(&members[*a], &members[*b]));
    places.dedup_by(|a, b| order::equal(&members[*a], &members[*b]));
    places.sort_unstable();
    *members = places.into_iter().map(|at| std::mem::take(&mut members[at])).collect();
    members.len() < count
}

fn own_form(ty: &Type, value: &Bson) -> Option<Bson> {
    let is_whole = |value: &Bson| !matches!(value, Bson::Document(_) | Bson::Array(_));
    match ty.kind() {
        // A filter tries both of its forms.
        _ if ty.is_in_hex() => None,
        _ if let Some(form) = ty.normal_form() => Some(form.of(value.as_str()?).into()),
        // An adapter may drop parts that it does not know.
        _ if ty.is_adapted() => ty
            .normalized(value.clone())
            .filter(|own| is_whole(value) && is_whole(own) && !ty.encodes_anew(own)),
        _ if ty.is_lenient() || ty.is_f32() => match (ty.normalized(value.clone())?, value) {
            (Bson::Document(own), Bson::Document(stored)) if ty.shape().is_some() => {
                Some(Document::from_iter(stored.clone().into_iter().chain(own)).into())
            }
            (own, _) => Some(own),
        },
        Kind::Link(target) => own_form(&target.collection().key_type(), value),
        Kind::Decimal => from_bson::<Decimal128>(value).ok().map(Bson::from),
        Kind::Uuid => from_bson::<bson::Uuid>(value).ok().map(Bson::from),
        _ => None,
    }
}
