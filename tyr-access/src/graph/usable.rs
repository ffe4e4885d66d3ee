//! Which permissions may be named on the documents of a collection.

use tyr_core::Collection;
use tyr_core::schema::CollectionInfo;

use super::{Graph, GraphError, Permission, Result, Side};

/// What a collection's `#[tyr(permissions = ..)]` takes. It limits what can be granted, revoked
/// or checked on its documents, and never what they inherit.
///
/// A list either includes or excludes, so the two cannot be mixed.
#[derive(Clone, Debug)]
#[must_use]
pub struct Usable {
    includes: bool,
    own: bool,
    permissions: Vec<Permission>,
    suffixes: Vec<&'static str>,
}

impl Usable {
    /// Only the verbs with the collection's own suffix.
    pub fn this_collection_only() -> Self {
        Self { own: true, ..Self::only([]) }
    }

    /// Only these.
    pub fn only(permissions: impl IntoIterator<Item = Permission>) -> Self {
        Self {
            includes: true,
            own: false,
            permissions: Vec::from_iter(permissions),
            suffixes: Vec::new(),
        }
    }

    /// All but these.
    pub fn except(permissions: impl IntoIterator<Item = Permission>) -> Self {
        Self { includes: false, ..Self::only(permissions) }
    }

    /// Adds every verb on `T` to the list.
    pub fn and_all_of<T: Collection>(mut self) -> Self {
        self.suffixes.push(T::info().name());
        self
    }

    pub(super) fn of(collection: &CollectionInfo) -> Self {
        collection.extras().get::<fn() -> Self>().map_or(Self::except([]), |declared| declared())
    }

    pub(super) fn admits(&self, collection: &CollectionInfo, permission: &Permission) -> bool {
        let is_listed = |suffix: &str| {
            self.suffixes.contains(&suffix) || self.own && suffix == collection.name()
        };
        self.includes
            == (self.permissions.contains(permission)
                || permission.parts().1.is_some_and(is_listed))
    }

    pub(super) fn unknown(&self, types: &super::types::Types) -> impl Iterator<Item = &str> {
        let permissions = self.permissions.iter().filter(|one| !types.exists(one));
        let suffixes = self.suffixes.iter().copied().filter(|one| !types.suffixes.contains(one));
        permissions.map(Permission::as_str).chain(suffixes)
    }
}

impl Graph {
    /// The permissions to offer on a document of `collection`: those usable there, without verbs
    /// on collections that are not it or beneath it.
    ///
    /// # Errors
    ///
    /// If it is no resource.
    pub fn usable(&self, collection: &CollectionInfo) -> Result<Vec<Permission>> {
        let resources = self.model.hierarchies.of(Side::Resource);
        let own = resources.find(collection).ok_or(GraphError::NotAResource(collection.name()))?;
        let is_beneath = |suffix: &str| {
            let named = resources.places().find(|place| resources.info(*place).name() == suffix);
            named.is_some_and(|place| resources.chain(place).any(|above| above == own))
        };
        let mut all = self.model.types.all();
        all.retain(|one| {
            resources.usable(own).admits(collection, one) && one.parts().1.is_none_or(is_beneath)
        });
        Ok(all)
    }

    /// A permission's name for people.
    pub fn label(&self, permission: &Permission) -> String {
        self.model.types.label(permission)
    }
}
