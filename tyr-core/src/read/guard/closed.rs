//! Whether an edit reaches into the parts of a document that are closed to it.

use bson::{Bson, Document, RawDocumentBuf, Timestamp};

use crate::error::{Error, Result, decode_lenient};
use crate::meta::{CollectionInfo, Field, Mask, Raw, Tag, order};
use crate::value::{Contents, codec, traverse_fields};

/// Whether the values outside `allowed` differ, not counting nulls or their order in arrays. If
/// `may_lose`, only new values count.
pub(crate) fn changed_outside(
    allowed: &Mask,
    before: Raw<'_>,
    after: Raw<'_>,
    may_lose: bool,
) -> bool {
    /// The keys that lead to a value, its type and its bytes.
    type Leaf<'a> = (Vec<&'a [u8]>, u8, &'a [u8]);
    fn leaves<'a>(mask: &Mask, value: Raw<'a>, at: &mut Vec<&'a [u8]>, all: &mut Vec<Leaf<'a>>) {
        match (mask, value.tag) {
            (Mask::All, _) | (_, Tag::NULL) => {}
            (_, Tag::ARRAY) => value.values().for_each(|item| leaves(mask, item, at, all)),
            (_, Tag::DOCUMENT) => {
                for (key, value) in value.entries() {
                    at.push(key);
                    leaves(mask.key(&String::from_utf8_lossy(key)), value, at, all);
                    at.pop();
                }
            }
            _ if *mask.key("") == Mask::All => {}
            _ => all.push((at.clone(), value.tag.0, value.bytes)),
        }
    }
    let [before, after] = [before, after].map(|row| {
        let mut all = Vec::new();
        leaves(allowed, row, &mut Vec::new(), &mut all);
        all.sort_unstable();
        all
    });
    if may_lose {
        after.iter().any(|leaf| before.binary_search(leaf).is_err())
    } else {
        before != after
    }
}

/// What a caller sees of a row, with a value of its own in each declared field that is `unseen`.
/// Judging an edit by this gives one answer, whatever is stored in those fields.
pub(crate) fn with_placeholders(
    collection: &CollectionInfo,
    row: Raw<'_>,
    unseen: &Mask,
) -> Result<Document> {
    let seen = Mask::All.without(unseen).apply(row);
    let seen = seen.map_err(|cause| Error::encode(collection, cause))?;
    let (mut fields, mut count) = (decode_lenient(collection, Raw::of(&seen))?, 0);
    traverse_fields(collection.ty(), &mut fields, &mut |place, value| {
        let unseen @ Mask::Keys(_) = place.share_of(unseen) else { return Contents::Skip };
        if let Some((shape, holder)) = place.shape.zip(value.as_document_mut()) {
            let stored = shape.fields().iter().filter(|field| field.is_stored());
            for field in stored.filter(|field| *unseen.key(field.name()) == Mask::All) {
                count += 1;
                holder
                    .insert(field.name(), Bson::Timestamp(Timestamp { time: 1, increment: count }));
            }
        }
        Contents::Visit
    });
    Ok(fields)
}

/// `row` without the embedded fields outside `allowed` that hold their default. Storing one of those
/// changes nothing that is read, so a caller may add an element that has it.
pub(crate) fn without_closed_defaults(
    collection: &CollectionInfo,
    row: RawDocumentBuf,
    allowed: &Mask,
) -> Result<RawDocumentBuf> {
    struct HasEmbeddedDefault(bool);
    let find = |collection: &CollectionInfo| {
        let mut embedded = collection.every_field().flat_map(|field| field.ty().all_fields());
        HasEmbeddedDefault(embedded.any(Field::has_default))
    };
    let fields = collection.derived(find).0.then(|| Raw::of(&row).to_document().ok()).flatten();
    let (Some(mut fields), mut is_root) = (fields, true) else { return Ok(row) };
    traverse_fields(collection.ty(), &mut fields, &mut |place, value| {
        let allowed @ Mask::Keys(_) = place.share_of(allowed) else { return Contents::Skip };
        let shape = place.shape.filter(|_| !std::mem::take(&mut is_root));
        if let Some((shape, holder)) = shape.zip(value.as_document_mut()) {
            for field in
                shape.fields().iter().filter(|one| *allowed.key(one.name()) == Mask::Nothing)
            {
                let both = field.default_value().zip(holder.get(field.name()));
                if both.is_some_and(|(default, stored)| order::equal(&default, stored)) {
                    holder.remove(field.name());
                }
            }
        }
        Contents::Visit
    });
    codec::to_raw(&fields).map_err(|cause| Error::encode(collection, cause))
}
