//! Which variant a value from outside is.

use bson::{Bson, Document};

use super::Source;
use crate::meta::{EnumType, Exposure, Field, Raw, Shape, Tagging, Variant, order};
use crate::value::{Findings, Trail, codec};

/// The variant that a stored value is.
pub(crate) fn variant_in<'a>(ty: &'a EnumType, value: &Bson) -> Option<&'a Variant> {
    variant_given(ty, value, Source::Program)
}

pub(crate) fn variant_given<'a>(
    ty: &'a EnumType,
    value: &Bson,
    source: Source,
) -> Option<&'a Variant> {
    let source = if source == Source::Edit { Source::Client } else { source };
    match (ty.tagging(), value) {
        (Tagging::Untagged, _) => ty.variants().iter().find(|variant| match variant.content() {
            None => *value == Bson::Null,
            Some(content) => {
                let mut findings = Findings::default();
                let is_converted = source == Source::Client && content.conversion().is_some();
                let same_type = source
                    .conform(content, value.clone(), Trail::ROOT, &mut findings)
                    .element_type()
                    == value.element_type();
                findings.is_empty()
                    && (same_type || is_converted || order::Number::of(value).is_some())
            }
        }),
        (Tagging::External, Bson::String(name)) => ty.reader_of(name),
        (Tagging::External, Bson::Document(document)) => {
            document.keys().find_map(|key| ty.variant(key))
        }
        (Tagging::Internal { tag } | Tagging::Adjacent { tag, .. }, Bson::Document(document)) => {
            ty.reader_of(document.get_str(tag).ok()?)
        }
        _ => None,
    }
}

/// The shape that `document` has once `given` is written over it. The fields of a flattened variant
/// that `given` replaces are taken out. `is_partial` if what `given` leaves out is to stay.
pub(super) fn take_variants<'a>(
    shape: &'a Shape,
    document: &mut Document,
    given: &Document,
    source: Source,
    is_partial: bool,
) -> &'a Shape {
    if shape.variant_keys().is_empty() {
        return shape;
    }
    let (was, old) = (shape.of_fields(document), codec::to_raw(document).unwrap_or_default());
    let next = shape.with_variants(|shape, part, ty| {
        let own = given.iter().filter(|(key, _)| !shape.is_beside(part, key.as_bytes()));
        let own: Document = own.map(|(key, value)| (key.clone(), value.clone())).collect();
        let is_news = |key: &String| {
            shape.is_variant_key(key.as_bytes())
                && !was.fields().iter().any(|field| field.keys().any(|name| name == key))
        };
        let names_one =
            ty.tag().map_or_else(|| own.keys().any(is_news), |tag| own.contains_key(tag));
        match names_one || !is_partial && part.exposure() == Exposure::Open {
            true => variant_given(ty, &own.into(), source),
            false => shape.with_part(part, Raw::of(&old), |own| ty.variant_of(own)).ok()?,
        }
    });
    let is_gone = |field: &&Field| !next.fields().iter().any(|one| one.is(field));
    was.fields()
        .iter()
        .filter(is_gone)
        .flat_map(Field::keys)
        .for_each(|key| _ = document.remove(key));
    next
}
