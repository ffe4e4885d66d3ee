//! An id that names its collection too.

use std::any::Any;
use std::borrow::Cow;
use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::marker::PhantomData;
use std::str::FromStr;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::erased::{self, Slot};
use super::{Collection, Doc, Id, IntoId, LinkVisitor, Record, SharedDoc};
use crate::error::{LinkError, Result};
use crate::meta::{
    CollectionInfo, DecodeError, EncodeError, KeyValue, Kind, LinkTarget, QueryError, Raw, Schema,
    Segment, Tag, Type, Writer, registered_with_id,
};
use crate::value::{MapKey, Value, form};

/// A reference to a document of one of the collections in the tuple `S`, or of any collection.
///
/// It is stored as text: the collection's three-character id, then the key.
///
/// ```
/// use tyr::prelude::*;
/// # #[derive(Collection)]
/// # #[tyr(id = "u00", key = i32)]
/// # struct User { id: Id<User> }
/// # #[derive(Collection)]
/// # #[tyr(id = "g00")]
/// # struct Group { id: Id<Group> }
///
/// let owner: Uid<(User, Group)> = Uid::to(Id::<User>::of(7));
/// assert_eq!(owner.as_str(), "u007");
/// assert_eq!((owner.id::<User>(), owner.id::<Group>()), (Some(Id::of(7)), None));
/// assert!("u007x".parse::<Uid<(User, Group)>>().is_err());
/// ```
pub struct Uid<S = AnyCollection> {
    /// Always a string.
    text: KeyValue,
    /// The inner `None` marks a target that does not exist.
    target: Option<Option<SharedDoc>>,
    allowed: PhantomData<fn() -> S>,
}

/// Lets a [`Uid`] name any collection.
pub struct AnyCollection;

/// [`AnyCollection`], or a tuple of up to eight collections.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a list of collections",
    note = "write a tuple, such as `Uid<(User, Group)>` or `Uid<(User,)>`"
)]
pub trait CollectionSet: 'static {
    #[doc(hidden)]
    const MEMBERS: &'static [fn() -> &'static CollectionInfo];
}

/// A [`CollectionSet`] that has `T` in it. The compiler works out `At`.
#[diagnostic::on_unimplemented(message = "`{T}` is not one of this UID's collections, `{Self}`")]
pub trait Includes<T, At>: CollectionSet {}

pub struct Position<const N: usize>;

impl CollectionSet for AnyCollection {
    const MEMBERS: &'static [fn() -> &'static CollectionInfo] = &[];
}

impl<T> Includes<T, ()> for AnyCollection {}

macro_rules! sets {
    ([$($done:ident $at:literal)*]) => {};
    ([$($done:ident $at:literal)*] $next:ident $index:literal $($rest:tt)*) => {
        impl<$($done: Collection,)* $next: Collection> CollectionSet for ($($done,)* $next,) {
            const MEMBERS: &'static [fn() -> &'static CollectionInfo] = &[$($done::info,)* $next::info];
        }
        sets!(@ [$($done)* $next] $($done $at)* $next $index);
        sets!([$($done $at)* $next $index] $($rest)*);
    };
    (@ $all:tt) => {};
    (@ [$($all:ident)*] $one:ident $at:literal $($rest:tt)*) => {
        #[diagnostic::do_not_recommend]
        impl<$($all: Collection),*> Includes<$one, Position<$at>> for ($($all,)*) {}
        sets!(@ [$($all)*] $($rest)*);
    };
}

sets!([] A 0 B 1 C 2 D 3 E 4 F 5 G 6 H 7);

impl Uid {
    /// The UID of the document of `collection` that has this key.
    pub fn of(collection: &CollectionInfo, key: &KeyValue) -> Self {
        Self::unchecked(format!("{}{}", collection.id(), key.text_in(collection)))
    }
}

impl<S> Uid<S> {
    fn unchecked(text: String) -> Self {
        Self { text: KeyValue::String(text), target: None, allowed: PhantomData }
    }

    /// The UID of a document, given it or its id.
    pub fn to<T: Collection, At>(target: impl IntoId<T>) -> Self
    where
        S: Includes<T, At>,
    {
        Self::unchecked(format!("{}{}", T::info().id(), target.into_id()))
    }

    /// The stored text.
    pub fn as_str(&self) -> &str {
        match &self.text {
            KeyValue::String(text) => text,
            _ => "",
        }
    }

    /// The id of its collection.
    pub fn collection_id(&self) -> &str {
        self.as_str().get(..3).unwrap_or_default()
    }

    /// The id, if it names a document of `T`.
    pub fn id<T: Collection>(&self) -> Option<Id<T>> {
        Id::from_key(self.as_str().strip_prefix(T::info().id())?)
    }

    /// The same UID, without the limit on its collections.
    pub fn to_any(&self) -> Uid {
        Uid { text: self.text.clone(), target: self.target.clone(), allowed: PhantomData }
    }

    /// The populated target, or `None` if the UID names another collection than `T`.
    ///
    /// # Errors
    ///
    /// As [`Link::get`](super::Link::get).
    pub fn get<T: Collection>(&self) -> Result<Option<&T>, LinkError> {
        let Some(id) = self.id::<T>() else { return Ok(None) };
        let loaded = self.target.as_ref().and_then(Option::as_deref);
        let loaded = loaded.and_then(|target| (target as &dyn Any).downcast_ref::<Doc<T>>());
        let found = loaded.map(|target| &**target).or_else(|| T::constant(&id));
        let (collection, id) = (T::info().name(), id.into_value());
        match found {
            Some(target) => Ok(Some(target)),
            None if self.target.is_some() || T::info().is_static() => {
                Err(LinkError::Missing { collection, id })
            }
            None => Err(LinkError::NotLoaded { collection, id }),
        }
    }

    /// The populated target without its type; `None` if it is not loaded or does not exist.
    ///
    /// # Errors
    ///
    /// As [`Doc::to_record`].
    pub fn record(&self) -> Result<Option<Record>> {
        self.target.as_ref().and_then(Option::as_ref).map(|target| target.to_record()).transpose()
    }
}

impl Schema {
    /// The collection and key that a UID names.
    ///
    /// # Errors
    ///
    /// If no collection has its first three characters as id, or the rest is no key of that one.
    pub fn parse_uid(&self, uid: &str) -> Result<(&CollectionInfo, KeyValue), QueryError> {
        let refuse = |why| QueryError::new(format!("`{uid:.80}` is not a UID: {why}"));
        let (id, key) = uid.split_at_checked(3).unwrap_or_default();
        let collection =
            self.by_id(id).ok_or_else(|| refuse("it starts with no collection's id"))?;
        let key = KeyValue::parse(collection, key);
        Ok((collection, key.ok_or_else(|| refuse("it does not end in a key of its collection"))?))
    }
}

/// Whether `text` is a UID of one of `members`; with none, of a collection that could exist.
pub(crate) fn is_uid<'a>(
    text: &str,
    members: impl ExactSizeIterator<Item = &'a CollectionInfo>,
) -> bool {
    let Some((id, key)) = text.split_at_checked(3) else { return false };
    let parses = |collection| KeyValue::parse(collection, key).is_some();
    match members.len() {
        0 => registered_with_id(id).map_or(!key.is_empty(), parses),
        _ => members.filter(|collection| collection.id() == id).any(parses),
    }
}

impl<S: CollectionSet> FromStr for Uid<S> {
    type Err = DecodeError;

    fn from_str(text: &str) -> Result<Self, DecodeError> {
        Self::from_key(text)
            .ok_or_else(|| DecodeError::new(format!("a {}", Self::describe()), "other text"))
    }
}

impl<S: CollectionSet> Value for Uid<S> {
    type Bare = Self;
    type Presence = form::Always;
    type Form = form::AnyLink;

    fn describe() -> Type {
        Type::new(Kind::Uid(S::MEMBERS.iter().copied().map(LinkTarget).collect()))
    }

    fn encode(&self, out: &mut Writer) -> Result<Tag, EncodeError> {
        match (&self.target, &out.targets) {
            (Some(Some(target)), Some(_)) => erased::mark(out, &self.text, target.clone()),
            _ => out.str(self.as_str()),
        }
    }

    fn decode(raw: Raw<'_>) -> Result<Self, DecodeError> {
        raw.str()?.parse()
    }

    fn visit_links(&mut self, route: &[Segment], visit: &mut LinkVisitor<'_>) {
        if route.is_empty() {
            visit(self);
        }
    }
}

impl<S: CollectionSet> MapKey for Uid<S> {
    fn to_key(&self) -> Cow<'_, str> {
        Cow::Borrowed(self.as_str())
    }

    fn from_key(text: &str) -> Option<Self> {
        is_uid(text, S::MEMBERS.iter().map(|info| info())).then(|| Self::unchecked(text.to_owned()))
    }
}

impl<S> Slot for Uid<S> {
    fn key(&self) -> &KeyValue {
        &self.text
    }

    fn fill(&mut self, target: Option<SharedDoc>) {
        self.target = Some(target);
    }
}

impl<S> Clone for Uid<S> {
    fn clone(&self) -> Self {
        Self { text: self.text.clone(), target: self.target.clone(), allowed: PhantomData }
    }
}

impl<S> AsRef<str> for Uid<S> {
    fn as_ref(&self) -> &str {
        self.as_str()
    }
}

impl<S, Other> PartialEq<Uid<Other>> for Uid<S> {
    fn eq(&self, other: &Uid<Other>) -> bool {
        self.text == other.text
    }
}

impl<S> Eq for Uid<S> {}

impl<S> PartialOrd for Uid<S> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<S> Ord for Uid<S> {
    fn cmp(&self, other: &Self) -> Ordering {
        self.text.cmp(&other.text)
    }
}

impl<S> Hash for Uid<S> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.text.hash(state);
    }
}

impl<S> fmt::Display for Uid<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.as_str().fmt(f)
    }
}

impl<S> fmt::Debug for Uid<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Uid({self})")
    }
}

impl<S> Serialize for Uid<S> {
    fn serialize<Z: Serializer>(&self, serializer: Z) -> Result<Z::Ok, Z::Error> {
        serializer.serialize_str(self.as_str())
    }
}

impl<'de, S: CollectionSet> Deserialize<'de> for Uid<S> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
    }
}
