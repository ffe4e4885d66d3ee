//! What the derives of the whole program submit to `inventory`.

use std::any::TypeId;

use super::{CollectionInfo, Type};

/// A collection. Its names stand beside its metadata so that they can be read while that is built.
#[allow(missing_docs)]
pub struct Registration {
    pub id: &'static str,
    pub name: &'static str,
    pub info: fn() -> &'static CollectionInfo,
}

/// Fields that one crate adds to a collection of another.
#[allow(missing_docs)]
pub struct MixinRegistration {
    pub name: &'static str,
    pub target: fn() -> TypeId,
    pub ty: fn() -> Type,
}

inventory::collect!(Registration);
inventory::collect!(MixinRegistration);

pub(super) fn collections() -> impl Iterator<Item = &'static Registration> {
    inventory::iter::<Registration>.into_iter()
}

pub(crate) fn registered_as(name: &str) -> Option<fn() -> &'static CollectionInfo> {
    collections().find(|one| one.name == name).map(|one| one.info)
}

pub(crate) fn registered_with_id(id: &str) -> Option<&'static CollectionInfo> {
    collections().find(|one| one.id == id).map(|one| (one.info)())
}

/// In order of name, since the linker's order is arbitrary.
pub(super) fn mixins(target: TypeId) -> Vec<Type> {
    let all = inventory::iter::<MixinRegistration>.into_iter();
    let mut found: Vec<_> = all.filter(|mixin| (mixin.target)() == target).collect();
    found.sort_by_key(|mixin| mixin.name);
    found.into_iter().map(|mixin| (mixin.ty)()).collect()
}
