//! Links to ObjectIds that are stored as text.

use std::fmt;
use std::ops::Deref;

use bson::oid::ObjectId;

use crate::meta::{DecodeError, EncodeError, Raw, Segment, Tag, Type, Writer};
use crate::value::{Collection, IntoId, Link, LinkVisitor, MapKey, Value, form};

/// A [`Link`] that is stored as the 24 lower-case hex digits of its target's ObjectId.
///
/// It also reads an ObjectId, and filters find both forms. So a field may hold a mixture.
pub struct HexLink<T>(Link<T>);

impl<T: Collection<Key = ObjectId>> HexLink<T> {
    /// A link to a document, given it or its id.
    pub fn to(target: impl IntoId<T>) -> Self {
        Self(Link::to(target))
    }
}

impl<T: Collection<Key = ObjectId>> Value for HexLink<T> {
    type Bare = Link<T>;
    type Presence = form::Always;
    type Form = form::LinkTo<T>;

    fn describe() -> Type {
        Type::link::<T>().narrowed::<Self>().lenient().in_hex()
    }

    fn encode(&self, out: &mut Writer) -> Result<Tag, EncodeError> {
        match out.targets.is_some() && self.0.doc().is_ok() {
            true => self.0.encode(out),
            false => out.str(&self.0.id().key().to_hex()),
        }
    }

    fn decode(raw: Raw<'_>) -> Result<Self, DecodeError> {
        if raw.tag == Tag::OBJECT_ID {
            return Link::decode(raw).map(Self);
        }
        let id = ObjectId::from_key(raw.str()?);
        id.map(Self::to).ok_or_else(|| DecodeError::new("24 lower-case hex digits", "other text"))
    }

    fn visit_links(&mut self, route: &[Segment], visit: &mut LinkVisitor<'_>) {
        self.0.visit_links(route, visit);
    }
}

impl<T> Deref for HexLink<T> {
    type Target = Link<T>;

    fn deref(&self) -> &Link<T> {
        &self.0
    }
}

impl<T> From<Link<T>> for HexLink<T> {
    fn from(link: Link<T>) -> Self {
        Self(link)
    }
}

impl<T> Clone for HexLink<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T> PartialEq for HexLink<T> {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl<T> Eq for HexLink<T> {}

impl<T> fmt::Debug for HexLink<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
