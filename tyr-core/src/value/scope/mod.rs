//! Scopes: which documents of a collection exist for a handle.
//!
//! A collection declares a subtype, a tenant or a trash. A handle's [`Scoping`] completes that to the
//! [`Confines`] of each of its commands.

mod confines;
mod tenant;

pub use tenant::{IntoTenant, Tenant};

pub(crate) use confines::Confines;

use crate::meta::{CollectionInfo, DELETED_AT, Raw};

/// What a handle says of every scope.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(crate) struct Scoping {
    pub(crate) tenants: Tenants,
    pub(crate) trash: Trash,
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(crate) enum Tenants {
    #[default]
    Unstated,
    One(Tenant),
    All,
}

/// Whose trash exists.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(crate) enum Trash {
    #[default]
    Hidden,
    Of(CollectionInfo),
    All,
}

impl Scoping {
    pub(crate) const UNSTATED: Self = Self { tenants: Tenants::Unstated, trash: Trash::Hidden };
    pub(crate) const EVERYTHING: Self = Self { tenants: Tenants::All, trash: Trash::All };
}

pub(crate) fn is_trashed(collection: &CollectionInfo, row: Raw<'_>) -> bool {
    collection.has_soft_delete() && has_deletion_date(row)
}

fn has_deletion_date(row: Raw<'_>) -> bool {
    row.get(DELETED_AT).is_some_and(|date| !date.is_null())
}
