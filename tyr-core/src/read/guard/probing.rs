//! What a query finds out about the documents that it runs on.

use crate::error::{Error, Result};
use crate::meta::{CollectionInfo, Mask, Path, has_copies, through_copy};
use crate::query::{Condition, Order};

/// The fields that a condition, an order and some more paths look at.
pub(crate) fn fields_referenced<'a>(
    collection: &CollectionInfo,
    condition: &Condition,
    order: &'a Order,
    more: impl IntoIterator<Item = &'a Path>,
) -> Result<Mask> {
    if let Some(path) = order.paths().find(|path| through_copy(path).is_some()) {
        return Err(Error::forbidden(format!(
            "a caller cannot sort by `{path}`, since it may not read every document that is copied there"
        )));
    }
    let Some(paths) = condition.paths().or_else(|| paths_with_text(collection, condition)) else {
        if has_copies(collection) && !condition.is_raw_only_for_text() {
            let name = collection.name();
            return Err(Error::forbidden(format!(
                "a raw filter could read the copies in {name}; use typed paths"
            )));
        }
        return Ok(Mask::All);
    };
    // The words of a label tell as much as the label, and no grant names them.
    let add = |all: Mask, path: &Path| match path.field().filter(|field| field.is_label_index()) {
        Some(words) => all.union(&Mask::of_keys(words.dependencies().iter().copied())),
        None => all.union(&Mask::to_read(path)),
    };
    Ok(order.paths().chain(more).fold(paths.iter().fold(Mask::Nothing, add), add))
}

/// What a condition looks at, if its raw parts are searches of a declared text index.
fn paths_with_text(collection: &CollectionInfo, condition: &Condition) -> Option<Vec<Path>> {
    let searched = collection.text_index_paths().filter(|_| condition.is_raw_only_for_text())?;
    let mut others = condition.clone();
    let others = others
        .leaves_mut()
        .into_iter()
        .filter(|leaf| !matches!(leaf, Condition::Raw(_)))
        .map(|leaf| leaf.paths());
    others.chain([Some(searched)]).collect::<Option<Vec<_>>>().map(|all| all.concat())
}
