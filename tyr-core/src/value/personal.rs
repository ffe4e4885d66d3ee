//! Replacing the personal values of a document, or of one of its past states.

use bson::{Bson, Document};

use super::sample::{Manner, Sampler};
use super::{Contents, codec, traverse, traverse_fields, with_stored_computed};
use crate::error::{Error, Result, document};
use crate::meta::{CollectionInfo, Field, ID, KeyValue, Raw, Type};

type Replace<'a> = dyn FnMut(&Field, &Bson) -> Result<Bson> + 'a;

/// Replaces each personal value in a `ty` that is not null. Links stay, and so does what holds them.
fn replace_in(
    ty: &Type,
    value: &mut Bson,
    is_all_personal: bool,
    replace: &mut Replace<'_>,
) -> Result<()> {
    let mut outcome = Ok(());
    traverse(ty, value, &mut |place, value| {
        let is_personal = |field: &&Field| {
            (is_all_personal || field.is_personal())
                && !field.is_computed()
                && !field.is_of_tagging()
        };
        let Some(field) = place.field().filter(is_personal) else { return Contents::Visit };
        if outcome.is_ok() && !field.holds_links() && !matches!(value, Bson::Null | Bson::Undefined)
        {
            outcome = match field.ty().all_fields().any(Field::holds_links) {
                true => replace_in(field.ty(), value, true, replace),
                false => replace(field, value).map(|new| *value = new),
            };
        }
        Contents::Skip
    });
    outcome
}

fn replace_personal(
    collection: &CollectionInfo,
    fields: &mut Document,
    replace: &mut Replace<'_>,
) -> Result<()> {
    let mut whole = Bson::from(std::mem::take(fields));
    let outcome = replace_in(collection.ty(), &mut whole, false, replace);
    *fields = whole.as_document_mut().map(std::mem::take).unwrap_or_default();
    outcome
}

/// A stand-in follows from the document's id alone, so that it says nothing and a repeat changes nothing.
/// `unique` has the paths of each unique index. Each later `attempt` gives up more of being plain, for the sake of rules and indexes.
pub(crate) fn erase_from_present(
    collection: &CollectionInfo,
    unique: &[Vec<String>],
    fields: &mut Document,
    id: Option<&KeyValue>,
    attempt: u64,
) -> Result<()> {
    replace_personal(collection, fields, &mut |field, _| {
        let is_distinct =
            unique.iter().flatten().any(|path| path.split('.').any(|step| step == field.name()));
        let needs_value =
            attempt >= 2 && attempt.is_multiple_of(2) && (is_distinct || field.is_conditional());
        let manner = Manner {
            is_plain: attempt < 8,
            is_distinct,
            is_none: (attempt < 32).then_some(!needs_value),
        };
        let name = format!(
            "{} {} {} {attempt}",
            collection.id(),
            id.map(ToString::to_string).unwrap_or_default(),
            field.name()
        );
        let seed = name.bytes().fold(0xCBF2_9CE4_8422_2325, |hash: u64, byte| {
            (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01B3)
        });
        let advice = |cause| {
            Error::query(format!(
                "{cause}; to erase it, make it an `Option` or give it a `default`"
            ))
        };
        Sampler::in_manner(seed, manner).value(field).map_err(advice)
    })
}

/// A past state may lack what its computed fields follow from, so those that tell of a person are dropped.
pub(crate) fn erase_from_past(
    collection: &CollectionInfo,
    unique: &[Vec<String>],
    fields: &mut Document,
    id: Option<&KeyValue>,
) -> Result<()> {
    traverse_fields(collection.ty(), fields, &mut |place, value| {
        if let Some((shape, holder)) = place.shape.zip(value.as_document_mut()) {
            let computed = shape
                .fields()
                .iter()
                .filter(|field| field.is_stored_computed() && field.tells_of_a_person(shape));
            computed.for_each(|field| _ = holder.remove(field.name()));
        }
        Contents::Visit
    });
    erase_from_present(collection, unique, fields, id, 0)
}

impl CollectionInfo {
    /// A stored document with what `replace` gives for each personal value that is not null. Its stored computed
    /// fields are worked out again. It loses its copies, its patch history and its undeclared keys, which may tell too.
    ///
    /// # Errors
    ///
    /// That of `replace`, and [`Error::Decode`] if the result does not fit the collection's type.
    pub fn anonymized(
        &self,
        mut fields: Document,
        mut replace: impl FnMut(&Field, &Bson) -> Result<Bson>,
    ) -> Result<Document> {
        fields.remove(crate::meta::HISTORY);
        traverse_fields(self.ty(), &mut fields, &mut |place, value| {
            if let Some((shape, holder)) = place.shape.zip(value.as_document_mut()) {
                let is_known = |key: &str| {
                    shape.claims(key.as_bytes())
                        || shape.takes_other_keys()
                        || place.tag == Some(key)
                        || key == ID
                };
                let is_kept = |(key, _): &(String, Bson)| {
                    is_known(key) && shape.copied_link(key.as_bytes()).is_none()
                };
                *holder = std::mem::take(holder).into_iter().filter(is_kept).collect();
            }
            Contents::Visit
        });
        replace_personal(self, &mut fields, &mut replace)?;
        let row = codec::to_raw(&fields).map_err(|cause| Error::encode(self, cause))?;
        document(self, Raw::of(&with_stored_computed(self, Raw::of(&row), &|_| true)?))
    }
}
