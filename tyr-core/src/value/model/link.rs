//! A reference to a document of another collection.

use std::any::Any;
use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::marker::PhantomData;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::erased::{self, Slot};
use super::{Collection, Doc, Id, IntoId, Key, LinkVisitor, SharedDoc};
use crate::error::LinkError;
use crate::meta::{DecodeError, EncodeError, KeyValue, Raw, Segment, Tag, Type, Writer};
use crate::value::{Value, form};

/// A reference to a document of `T`, stored as its bare id.
///
/// Populating loads the target beside the id and never changes the id. Links compare, hash and
/// serialize by id alone.
///
/// ```
/// use tyr::prelude::*;
///
/// #[derive(Collection)]
/// struct Person {
///     id: Id<Person>,
///     mentor: Option<Link<Person>>,
/// }
///
/// let ada = Person { id: Id::new(), mentor: None };
/// let link = Link::to(ada.id);
/// assert_eq!(link.id(), ada.id);
/// assert!(matches!(link.get(), Err(tyr::LinkError::NotLoaded { .. })));
/// ```
pub struct Link<T> {
    // Not an `Id<T>`, whose bound would make one wrong link an error in every derived impl.
    key: KeyValue,
    target: Target,
    collection: PhantomData<fn() -> T>,
    /// It holds nothing. The compiler shows its name to someone who writes `post.author.name` for
    /// `post.author.get()?.name`.
    pub populate_the_link_then_call_get: (),
}

/// It does not name `T`. The compiler would follow that through every link of a schema to prove
/// `Send`, and give up after some 25 collections.
#[derive(Clone)]
enum Target {
    NotLoaded,
    Missing,
    Loaded(SharedDoc),
}

impl<T> Link<T> {
    fn new(key: KeyValue, target: Target) -> Self {
        Self { key, target, collection: PhantomData, populate_the_link_then_call_get: () }
    }
}

impl<T: Collection> Link<T> {
    /// A link to a document, given it or its id.
    pub fn to(target: impl IntoId<T>) -> Self {
        Self::new(target.into_id().into_value(), Target::NotLoaded)
    }

    /// The target's id, whether or not it is loaded.
    pub fn id(&self) -> Id<T> {
        Id::of(T::Key::from_value(&self.key))
    }

    /// The target. One in a static collection needs no populating.
    ///
    /// # Errors
    ///
    /// [`LinkError::NotLoaded`] if the link was not populated, and [`LinkError::Missing`] if it
    /// was and the target does not exist.
    pub fn get(&self) -> Result<&T, LinkError> {
        match self.loaded() {
            Some(target) => Ok(target),
            None => T::constant(&self.id()).ok_or_else(|| self.error()),
        }
    }

    /// The target, or `None` if the link dangles.
    ///
    /// # Errors
    ///
    /// [`LinkError::NotLoaded`] if the link was not populated.
    pub fn found(&self) -> Result<Option<&T>, LinkError> {
        match self.get() {
            Err(LinkError::Missing { .. }) => Ok(None),
            other => other.map(Some),
        }
    }

    /// The populated target as a [`Doc`]. Other links share it: clone it to edit and save it.
    ///
    /// # Errors
    ///
    /// As [`get`](Self::get).
    pub fn doc(&self) -> Result<&Doc<T>, LinkError> {
        self.loaded().ok_or_else(|| self.error())
    }

    fn loaded(&self) -> Option<&Doc<T>> {
        let Target::Loaded(target) = &self.target else { return None };
        (&**target as &dyn Any).downcast_ref()
    }

    fn error(&self) -> LinkError {
        let (collection, id) = (T::info().name(), self.key.clone());
        let no_such_row = T::info().is_static() && T::constant(&self.id()).is_none();
        if matches!(self.target, Target::Missing) || no_such_row {
            LinkError::Missing { collection, id }
        } else {
            LinkError::NotLoaded { collection, id }
        }
    }
}

impl<T: Collection> From<Id<T>> for Link<T> {
    fn from(id: Id<T>) -> Self {
        Self::to(id)
    }
}

impl<T: Collection> From<&Doc<T>> for Link<T> {
    fn from(target: &Doc<T>) -> Self {
        Self::to(target)
    }
}

impl<T: Collection> From<Link<T>> for bson::Bson {
    fn from(link: Link<T>) -> Self {
        link.id().into()
    }
}

impl<T> Clone for Link<T> {
    fn clone(&self) -> Self {
        Self::new(self.key.clone(), self.target.clone())
    }
}

impl<T> PartialEq for Link<T> {
    fn eq(&self, other: &Self) -> bool {
        self.key == other.key
    }
}

impl<T: Collection> PartialEq<Id<T>> for Link<T> {
    fn eq(&self, other: &Id<T>) -> bool {
        self.id() == *other
    }
}

impl<T> Eq for Link<T> {}

impl<T> PartialOrd for Link<T> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<T> Ord for Link<T> {
    fn cmp(&self, other: &Self) -> Ordering {
        self.key.cmp(&other.key)
    }
}

impl<T> Hash for Link<T> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.key.hash(state);
    }
}

impl<T> fmt::Debug for Link<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let state = match self.target {
            Target::NotLoaded => "",
            Target::Missing => ", missing",
            Target::Loaded(_) => ", loaded",
        };
        write!(f, "Link({}{state})", self.key)
    }
}

impl<T: Collection> Serialize for Link<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.id().serialize(serializer)
    }
}

impl<'de, T: Collection> Deserialize<'de> for Link<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Id::deserialize(deserializer).map(Self::from)
    }
}

impl<T: Collection> Value for Link<T> {
    type Bare = Self;
    type Presence = form::Always;
    type Form = form::LinkTo<T>;

    fn describe() -> Type {
        Type::link::<T>()
    }

    #[inline]
    fn encode(&self, out: &mut Writer) -> Result<Tag, EncodeError> {
        if let (Target::Loaded(target), Some(_)) = (&self.target, &out.targets) {
            return erased::mark(out, &self.key, target.clone());
        }
        match &self.key {
            KeyValue::String(text) => out.str(text),
            _ => self.id().encode(out),
        }
    }

    #[inline]
    fn decode(raw: Raw<'_>) -> Result<Self, DecodeError> {
        Id::decode(raw).map(Self::from)
    }

    fn visit_links(&mut self, route: &[Segment], visit: &mut LinkVisitor<'_>) {
        if route.is_empty() {
            visit(self);
        }
    }
}

impl<T: Collection> Slot for Link<T> {
    fn key(&self) -> &KeyValue {
        &self.key
    }

    fn fill(&mut self, target: Option<SharedDoc>) {
        self.target = target.map_or(Target::Missing, Target::Loaded);
    }
}
