//! Whether an edit reaches into the parts of a document that are closed to it.

use bson::{Bson, Document};

use crate::error::{Error, Result, looked_at};
use crate::meta::{CollectionInfo, Mask, Raw, Tag};
use crate::value::{Contents, traverse_fields};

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
    let (mut fields, mut count) = (looked_at(collection, Raw::of(&seen))?, 0);
    traverse_fields(collection.ty(), &mut fields, &mut |place, value| {
        let unseen @ Mask::Keys(_) = place.share_of(unseen) else { return Contents::Skip };
        if let Some((shape, holder)) = place.shape.zip(value.as_document_mut()) {
            let stored = shape.fields().iter().filter(|field| field.is_stored());
            for field in stored.filter(|field| *unseen.key(field.name()) == Mask::All) {
                count += 1;
                holder.insert(field.name(), Bson::Int64(count));
            }
        }
        Contents::Visit
    });
    Ok(fields)
}
