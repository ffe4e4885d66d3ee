//! Where denormalised copies are stored.

use super::{CollectionInfo, Field, Type};
use crate::meta::{Mask, Path, Step};

pub(crate) fn has_copies(collection: &CollectionInfo) -> bool {
    struct HasCopies(bool);
    collection
        .derived(|collection| {
            HasCopies(collection.ty().all_fields().any(|field| field.copy_name().is_some()))
        })
        .0
}

/// Whether a copy is stored beside this field, or anywhere in it.
pub(crate) fn holds_copies(field: &Field) -> bool {
    field.copy_name().is_some() || field.ty().all_fields().any(|inner| inner.copy_name().is_some())
}

/// The path to the copy of what `path` reaches through a link, if that is copied.
pub(crate) fn through_copy(path: &Path) -> Option<Path> {
    let (link, beyond) = path.split_at_link()?;
    let at = link.segments.iter().rposition(|segment| segment.field().is_some())?;
    let (field, target, first) = (link.field()?, beyond.collection(), beyond.first_key()?);
    let is_copied = target.is_static() || field.denormal().iter().any(|name| name == first);
    let (name, ty) =
        (field.copy_name()?, field.ty().holding(|_| target.ty().clone().optional()).optional());
    let start = if at == 0 { link.rebased() } else { link.prefix(at) };
    let copy = link.segments[at + 1..].iter().fold(start.undeclared(name, ty), |copy, segment| {
        match &segment.step {
            Step::Index(index) => copy.at(*index),
            Step::Key(key) => copy.named(key),
            _ => copy.each(),
        }
    });
    (is_copied && beyond.split_at_link().is_none()).then(|| copy.followed_by(&beyond.segments))
}

/// Every place where a copy is stored.
pub(crate) fn copy_places(collection: &CollectionInfo) -> Mask {
    struct Places(Mask);
    let find = |collection: &CollectionInfo| {
        let places = collection.paths().into_iter().filter_map(|path| {
            let (last, way) = path.segments.split_last()?;
            let copy = Path::root(collection)
                .followed_by(way)
                .undeclared(last.field()?.copy_name()?, Type::any());
            Some(Mask::of_path(&copy))
        });
        Places(places.fold(Mask::Nothing, |all, one| all.union(&one)))
    };
    collection.derived(find).0.clone()
}
