//! The walk that converts a value from outside to its declared type, part by part.

use bson::{Bson, Document};

use super::adapted::from_shown;
use super::defaults::{fill_missing, in_declared_order};
use super::elements::{UNALIGNED, as_client_sees, origins};
use super::scalar::{scalar, wrong_type};
use super::variants::{take_variants, variant_given, variant_in};
use super::{Source, computed_in, run_setter};
use crate::meta::{
    Conversion, EnumType, Exposure, Field, Invalid, KeyValue, Kind, Shape, Tagging, Type, Writer,
    order,
};
use crate::value::{Findings, Trail};

pub(super) fn read_only() -> Invalid {
    Invalid::new("read_only", "cannot be changed")
}

pub(super) struct Converter<'a> {
    pub(super) source: Source,
    pub(super) findings: &'a mut Findings,
}

impl Converter<'_> {
    pub(super) fn value(
        &mut self,
        ty: &Type,
        old: Option<&Bson>,
        given: Bson,
        at: Trail<'_>,
    ) -> Bson {
        if let Some(old) =
            old.filter(|old| ty.exposure().is_readable() && is_shown_as(ty, old, &given))
        {
            return old.clone();
        }
        let converted = match (ty.kind(), given) {
            (_, Bson::Null) if ty.is_optional() => Ok(Bson::Null),
            (_, given)
                if let Some(conversion) =
                    ty.conversion().filter(|_| self.source != Source::Program) =>
            {
                return self.client_form(conversion, given, at);
            }
            (_, given) if ty.text_format().is_some() && given != Bson::Null => {
                ty.normalized(given).ok_or_else(|| wrong_type(ty))
            }
            (_, given) if ty.is_adapted() => from_shown(ty, given).ok_or_else(|| wrong_type(ty)),
            (Kind::Object(shape), Bson::Document(given)) => {
                Ok(self.object((ty, shape), old.and_then(Bson::as_document), given, at).into())
            }
            (Kind::Array(element) | Kind::Set(element), Bson::Array(items)) => {
                let origins = origins(element, old, &items).unwrap_or_else(|| {
                    self.findings.add(at, Invalid::new("ambiguous", UNALIGNED));
                    vec![None; items.len()]
                });
                let items = items.into_iter().zip(origins).enumerate();
                let items =
                    items.map(|(index, (item, old))| self.value(element, old, item, at.to(&index)));
                let items: Bson = items.collect();
                let refused = !self.findings.is_empty();
                if refused { Ok(items) } else { ty.normalized(items).ok_or_else(|| wrong_type(ty)) }
            }
            (Kind::Tuple(types), Bson::Array(items)) if types.len() == items.len() => {
                let items = types.iter().zip(items).enumerate();
                Ok(items
                    .map(|(index, (ty, item))| {
                        self.unnamed(
                            ty,
                            old.and_then(Bson::as_array).and_then(|old| old.get(index)),
                            item,
                            at.to(&index),
                        )
                    })
                    .collect())
            }
            (Kind::Map { key: key_type, value: ty }, Bson::Document(map)) => {
                let entries = map.into_iter().map(|(key, value)| {
                    if !is_key(key_type, &key) {
                        self.findings.add(
                            at,
                            Invalid::new("type", format!("has a key that is no {key_type}")),
                        );
                    }
                    let old = old.and_then(Bson::as_document).and_then(|old| old.get(&key));
                    let value = self.value(ty, old, value, at.to(&key));
                    (key, value)
                });
                Ok(Bson::Document(entries.collect()))
            }
            (Kind::Enum(variants), given) => {
                self.variant(variants, old, given, at).ok_or_else(|| wrong_type(ty))
            }
            (Kind::Any | Kind::Null, given) => scalar(ty, given),
            (_, Bson::Null) => Err(Invalid::new("required", "is required")),
            (_, given) => scalar(ty, given),
        };
        converted.map_err(|invalid| self.findings.add(at, invalid)).unwrap_or_default()
    }

    fn client_form(&mut self, conversion: &dyn Conversion, given: Bson, at: Trail<'_>) -> Bson {
        let (ty, known) = (conversion.client_type(), self.findings.len());
        let (sent, mut out) = (self.value(&ty, None, given, at), Writer::new());
        if let (true, Ok(tag)) = (self.findings.len() == known, out.bson(&sent)) {
            self.findings.value(&ty, None, out.as_raw(tag), at);
        }
        if self.findings.len() > known {
            return Bson::Null;
        }
        conversion
            .to_stored(&sent)
            .map_err(|invalid| self.findings.add(at, invalid))
            .unwrap_or_default()
    }

    /// An item of a tuple or the content of a variant, which only its type can keep from clients.
    fn unnamed(&mut self, ty: &Type, old: Option<&Bson>, given: Bson, at: Trail<'_>) -> Bson {
        let exposure =
            if self.source == Source::Edit { ty.innermost().exposure() } else { Exposure::Open };
        match old {
            // Null is what the client was sent in its place.
            Some(old) if !exposure.is_readable() && given == Bson::Null => old.clone(),
            _ => {
                let value = self.value(ty, old.filter(|_| exposure.is_readable()), given, at);
                let is_echo = exposure.is_readable() && old == Some(&value);
                if !exposure.is_writable() && !is_echo {
                    self.findings.add(at, read_only());
                }
                value
            }
        }
    }

    fn variant(
        &mut self,
        ty: &EnumType,
        old: Option<&Bson>,
        given: Bson,
        at: Trail<'_>,
    ) -> Option<Bson> {
        let variant = variant_given(ty, &given, self.source)?;
        let old =
            old.filter(|old| variant_in(ty, old).is_some_and(|old| old.name() == variant.name()));
        let (name, mut tagged) = (variant.name(), Document::new());
        if let Tagging::Internal { tag } | Tagging::Adjacent { tag, .. } = ty.tagging() {
            tagged.insert(tag, name);
        }
        match (variant.content(), variant.content_key(ty.tagging()), given) {
            (None, _, Bson::Null) => return Some(Bson::Null),
            (None, ..) if tagged.is_empty() => return Some(name.into()),
            (None, ..) => {}
            (Some(content), Some(key), Bson::Document(mut given)) => {
                let old = old.and_then(Bson::as_document).and_then(|old| old.get(key));
                tagged.insert(
                    key,
                    self.unnamed(content, old, given.remove(key).unwrap_or_default(), at.to(&key)),
                );
            }
            (Some(content), None, given) if tagged.is_empty() => {
                return Some(self.unnamed(content, old, given, at));
            }
            (Some(content), None, Bson::Document(mut given)) => {
                tagged.keys().for_each(|tag| _ = given.remove(tag));
                tagged.extend(self.value(content, old, given.into(), at).as_document()?.clone());
            }
            (Some(_), ..) => return None,
        }
        Some(tagged.into())
    }

    fn object(
        &mut self,
        (ty, shape): (&Type, &Shape),
        old: Option<&Document>,
        mut given: Document,
        at: Trail<'_>,
    ) -> Document {
        let mut next = old.cloned().unwrap_or_default();
        let shape = take_variants(shape, &mut next, &given, self.source, false);
        let settings = self.take_computed(shape, old, &mut given, at);
        let kept = old.filter(|_| shape.parts().next().is_some()).map(|_| next.clone());
        let old = kept.as_ref().or(old);
        let is_rest_open =
            shape.rest().is_some_and(|ty| ty.innermost().exposure() == Exposure::Open);
        for (key, _) in old.into_iter().flatten() {
            let open = |field: &Field| {
                let is_input =
                    |(computed, _): &(&Field, _)| computed.dependencies().contains(&field.name());
                field.exposure() == Exposure::Open
                    && field.def().client_if.is_none()
                    && !field.is_computed()
                    && !settings.iter().any(is_input)
            };
            let is_the_clients = shape
                .reader_of(key.as_bytes())
                .map_or(is_rest_open && !shape.claims(key.as_bytes()), open);
            if is_the_clients && !given.contains_key(key) {
                next.remove(key);
            }
        }
        for (key, value) in given {
            if let Some(value) = self.entry(shape, old, &key, value, at.to(&key)) {
                next.insert(key, value);
            }
        }
        // What an old value lacked is left to its default, which the edit did not ask to store.
        fill_missing(shape, &mut next, |field| old.is_none_or(|old| field.is_in(old)));
        let known = self.findings.len();
        shape.fields().iter().for_each(|field| self.require(field, &next, at));
        let is_whole = self.findings.len() == known;
        for (field, value) in settings.into_iter().filter(|_| is_whole) {
            if !is_computed_as(field, &next, &value)
                && let Err(cause) = run_setter(ty, field, &mut next, &value)
            {
                let why = Invalid::new("type", format!("cannot be set: {cause}"));
                self.findings.add(at.to(&field.name()), why);
            }
        }
        if old.is_none() { in_declared_order(shape, next) } else { next }
    }

    /// Takes out the computed fields of an embedded struct, and returns those that the client has set.
    /// The others are what it was sent, and go out of date when it edits their inputs.
    fn take_computed<'s>(
        &mut self,
        shape: &'s Shape,
        old: Option<&Document>,
        given: &mut Document,
        at: Trail<'_>,
    ) -> Vec<(&'s Field, Bson)> {
        let is_edit = self.source == Source::Edit;
        for field in shape.fields().iter().filter(|field| field.is_computed()) {
            if given.get(field.name()) == Some(&Bson::Undefined) {
                given.remove(field.name());
            }
        }
        let sent =
            |field: &&Field| is_edit && field.is_computed() && field.exposure().is_readable();
        let setting = |field: &'s Field| {
            let value = given.remove(field.name()).filter(|_| field.exposure().is_writable())?;
            let was = old.and_then(|old| computed_in(field, old));
            let value = self.value(field.ty(), was.as_ref(), value, at.to(&field.name()));
            was.is_none_or(|was| !order::equal(&was, &value)).then_some((field, value))
        };
        shape.fields().iter().filter(sent).filter_map(setting).collect()
    }

    pub(super) fn require(&mut self, field: &Field, document: &Document, at: Trail<'_>) {
        let present = field.is_in(document);
        // The handle that stores it gives it its tenant.
        if !present && !field.may_be_absent() && !field.is_computed() && !field.def().tenant {
            self.findings.add(at.to(&field.name()), Invalid::new("required", "is required"));
        }
    }

    /// The new value of one key, or `None` to leave it as it is.
    pub(super) fn entry(
        &mut self,
        shape: &Shape,
        old: Option<&Document>,
        key: &str,
        given: Bson,
        at: Trail<'_>,
    ) -> Option<Bson> {
        let field = shape.reader_of(key.as_bytes());
        let is_other = !shape.claims(key.as_bytes());
        let ty = field.map(Field::ty).or(shape.rest().filter(|_| is_other));
        if self.source != Source::Edit {
            return Some(ty.map_or(given.clone(), |ty| self.value(ty, None, given, at)));
        }
        let exposure = field
            .map(Field::exposure)
            .or(ty.map(|ty| ty.innermost().exposure()))
            .unwrap_or_default();
        let Some(ty) = ty
            .filter(|_| exposure != Exposure::Hidden && field.is_none_or(|one| one.name() == key))
        else {
            // Copies are sent to clients, so they come back.
            if shape.copied_link(key.as_bytes()).is_none() {
                self.findings.add(at, Invalid::new("unknown", "is not a field"));
            }
            return None;
        };
        // Comparing with a value that the client cannot see would let it guess that value.
        let visible =
            exposure.is_readable() && field.is_none_or(|field| field.def().client_if.is_none());
        let old = old.and_then(|old| old.get(key)).filter(|_| visible);
        let value = self.value(ty, old, given, at);
        // The key of a flattened variant with no data holds null, and still has to be there.
        let is_mark = old.is_none()
            && field.is_some_and(|field| field.is_of_tagging() && !field.may_be_absent());
        if visible && !is_mark && order::equal(old.unwrap_or(&Bson::Null), &value) {
            return None;
        }
        if !exposure.is_writable() {
            self.findings.add(at, read_only());
        }
        exposure.is_writable().then_some(value)
    }
}

fn is_computed_as(field: &Field, holder: &Document, value: &Bson) -> bool {
    computed_in(field, holder).is_some_and(|computed| order::equal(&computed, value))
}

fn is_shown_as(ty: &Type, old: &Bson, given: &Bson) -> bool {
    order::equal(&as_client_sees(ty, old), given)
}

fn is_key(ty: &Type, key: &str) -> bool {
    match ty.kind() {
        Kind::Enum(ty) => ty.variant(key).is_some(),
        _ if ty.text_format().is_some() => ty
            .normalized(key.into())
            .and_then(|value| ty.as_text(&value))
            .is_some_and(|text| text == key),
        _ => scalar(ty, key.into())
            .ok()
            .and_then(|value| KeyValue::from_bson(&value))
            .is_some_and(|value| value.to_string() == key),
    }
}
