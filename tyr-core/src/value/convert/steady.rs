//! Values whose adapter gives other bytes each time, as a cipher does. Compared as they are encoded,
//! they would always seem edited, and a save would undo another writer's change to them.

use std::collections::VecDeque;

use bson::{Bson, RawDocumentBuf};
use foldhash::HashMap;

use super::traverse::{Contents, traverse_fields};
use crate::meta::{Raw, Type};
use crate::value::codec;

/// `fresh`, with the bytes that `known` has for each such value that is equal to one of its own.
pub(crate) fn encoded_like(ty: &Type, known: Raw<'_>, fresh: RawDocumentBuf) -> RawDocumentBuf {
    let fields = ty.holds_adapted().then(|| Raw::of(&fresh).to_document().ok()).flatten();
    let Some(mut fields) = fields else { return fresh };
    let (mut earlier, mut is_changed) = (None, false);
    traverse_fields(ty, &mut fields, &mut |place, value| {
        if place.ty.encodes_anew(value)
            && let Some(earlier) =
                earlier.get_or_insert_with(|| adapted_values(ty, known)).get_mut(&place.route())
            && let Some(at) =
                earlier.iter().position(|old| place.ty.same_value(old, value) == Some(true))
            && let Some(old) = earlier.remove(at)
        {
            (*value, is_changed) = (old, true);
        }
        Contents::Visit
    });
    is_changed.then(|| codec::to_raw(&fields).ok()).flatten().unwrap_or(fresh)
}

fn adapted_values(ty: &Type, row: Raw<'_>) -> HashMap<String, VecDeque<Bson>> {
    let mut all = HashMap::<_, VecDeque<_>>::default();
    traverse_fields(ty, &mut row.readable_part(), &mut |place, value| {
        if place.ty.is_adapted() {
            all.entry(place.route()).or_default().push_back(std::mem::take(value));
        }
        Contents::Visit
    });
    all
}
