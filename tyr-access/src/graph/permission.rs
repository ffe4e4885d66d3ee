//! Permissions as values.

use std::borrow::Cow;
use std::convert::Infallible;
use std::fmt;
use std::str::FromStr;

use serde::Serialize;
use tyr_core::Collection;

/// An action such as viewing, which becomes a [`Permission`] once it has a collection.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Verb(&'static str);

impl Verb {
    /// `view`, which [`EDIT`](Self::EDIT) implies among the default types.
    pub const VIEW: Self = Self("view");
    /// `edit`.
    pub const EDIT: Self = Self("edit");
    /// `delete`.
    pub const DELETE: Self = Self("delete");

    /// A verb of your own. Declare it with [`PermissionType::verb`](super::PermissionType::verb).
    pub const fn new(name: &'static str) -> Self {
        Self(name)
    }

    /// This verb on documents of `T`, such as `view-post`. Granted on a blog, it means the posts
    /// beneath that.
    pub fn of<T: Collection>(self) -> Permission {
        Permission::suffixed(self.0, T::info().name())
    }
}

/// What is granted and checked: a verb with a collection, or a name that stands alone.
///
/// It parses from any text. The graph rejects one that it does not know when it is used.
#[derive(Clone, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize)]
#[serde(transparent)]
pub struct Permission(Cow<'static, str>);

impl Permission {
    /// A permission with no collection. Declare it with
    /// [`PermissionType::standalone`](super::PermissionType::standalone).
    pub const fn standalone(name: &'static str) -> Self {
        Self(Cow::Borrowed(name))
    }

    /// Its key in a stored row.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    pub(super) fn of_text(text: &str) -> Self {
        Self(text.to_owned().into())
    }

    pub(super) fn suffixed(verb: &str, collection: &str) -> Self {
        Self(format!("{verb}-{collection}").into())
    }

    /// Its type's name, and its collection's if it has one.
    pub(super) fn parts(&self) -> (&str, Option<&str>) {
        self.0.split_once('-').map_or((&self.0, None), |(name, suffix)| (name, Some(suffix)))
    }
}

impl FromStr for Permission {
    type Err = Infallible;

    fn from_str(text: &str) -> Result<Self, Infallible> {
        Ok(Self::of_text(text))
    }
}

impl fmt::Display for Permission {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}

impl fmt::Debug for Permission {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}

/// A [`Permission`], or a [`Verb`] that takes the collection being asked about.
pub trait AnyPermission {
    #[doc(hidden)]
    fn into_text(self) -> Permission;
}

impl AnyPermission for Verb {
    fn into_text(self) -> Permission {
        Permission::standalone(self.0)
    }
}

impl AnyPermission for Permission {
    fn into_text(self) -> Permission {
        self
    }
}

impl AnyPermission for &Permission {
    fn into_text(self) -> Permission {
        self.clone()
    }
}

pub(super) fn texts(permissions: impl IntoIterator<Item: AnyPermission>) -> Vec<Permission> {
    permissions.into_iter().map(AnyPermission::into_text).collect()
}
