//! A set of parts of a document.

use std::collections::BTreeMap;
use std::sync::Arc;

use bson::{Document, RawDocumentBuf};
use foldhash::HashMap;

use super::{Path, Segment, Step, is_addressable};
use crate::meta::{
    CollectionInfo, EncodeError, Field, ID, Inlined, Kind, Raw, Shape, Tag, Type, Writer,
    write_document,
};

/// Arrays are seen through: a mask holds for each of their elements alike.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) enum Mask {
    #[default]
    Nothing,
    All,
    /// Never equal to one of the others, and no named key has the same mask as the rest.
    Keys(Arc<Keys>),
}

#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Keys {
    named: BTreeMap<String, Mask>,
    rest: Mask,
}

impl Mask {
    pub(crate) fn keyed(named: impl IntoIterator<Item = (String, Mask)>, rest: Mask) -> Self {
        let named: BTreeMap<_, _> = named.into_iter().filter(|(_, mask)| *mask != rest).collect();
        match rest {
            Self::Nothing | Self::All if named.is_empty() => rest,
            rest => Self::Keys(Arc::new(Keys { named, rest })),
        }
    }

    pub(crate) fn of_keys<'a>(keys: impl IntoIterator<Item = &'a str>) -> Self {
        Self::keyed(keys.into_iter().map(|key| (key.to_owned(), Self::All)), Self::Nothing)
    }

    /// Everything that a struct declares.
    pub(crate) fn of_shape(shape: &Shape) -> Self {
        let names =
            shape.every_field().flat_map(|one| one.aliases().iter().copied().chain([one.name()]));
        if shape.takes_other_keys() { Self::All } else { Self::of_keys(names) }
    }

    fn all_but(keys: &[String], inner: Self) -> Self {
        Self::keyed(keys.iter().map(|key| (key.clone(), Self::Nothing)), inner)
    }

    /// What is at the end of a path, or the first link on it; under aliases too.
    pub(crate) fn of_path(path: &Path) -> Self {
        let end =
            match path.inlined().filter(|inlined| inlined.is_flattened && inlined.link.is_none()) {
                None => Self::All,
                Some(Inlined { ty, beside, .. }) => {
                    match ty.own_shape().filter(|own| !own.takes_other_keys()) {
                        Some(own) => Self::of_keys(own.keys()),
                        None => Self::all_but(beside, Self::All),
                    }
                }
            };
        Self::along(&path.segments, end)
    }

    fn along(route: &[Segment], end: Self) -> Self {
        let Some((segment, rest)) = route.split_first() else { return end };
        if segment.link.is_some() {
            return Self::All;
        }
        let inner = Self::along(rest, end);
        match (&segment.step, segment.key()) {
            (Step::Values, _) => {
                Self::all_but(segment.beside.as_deref().unwrap_or_default(), inner)
            }
            (Step::Field(field), _) => {
                let names = field.aliases().iter().copied().chain([field.name()]);
                let copy = field.copy_name().map(|name| (name.to_owned(), Self::All));
                Self::keyed(
                    names.map(|name| (name.to_owned(), inner.clone())).chain(copy),
                    Self::Nothing,
                )
            }
            (_, Some(key)) => Self::keyed([(key.to_owned(), inner)], Self::Nothing),
            (_, None) => inner,
        }
    }

    /// As `of_path`, with the tags that tell which variants are on the way.
    pub(crate) fn to_read(path: &Path) -> Self {
        let tags = (0..path.segments.len()).filter_map(|at| path.tag_at(at));
        tags.fold(Self::of_path(path), |all, (tag, _)| all.union(&Self::of_path(&tag)))
    }

    /// The mask within one key.
    pub(crate) fn key(&self, key: &str) -> &Self {
        match self {
            Self::Keys(keys) => keys.named.get(key).unwrap_or(&keys.rest),
            whole => whole,
        }
    }

    /// The keys that it names, and the mask within any other.
    pub(crate) fn parts(&self) -> (impl Iterator<Item = &String>, &Self) {
        let keys = if let Self::Keys(keys) = self { Some(keys) } else { None };
        (keys.into_iter().flat_map(|keys| keys.named.keys()), keys.map_or(self, |keys| &keys.rest))
    }

    fn combine(&self, other: &Self, both: fn(bool, bool) -> bool) -> Self {
        self.combine_once(other, both, &mut HashMap::default())
    }

    /// The same for masks that are one value.
    fn address(&self) -> usize {
        match self {
            Self::Nothing => 0,
            Self::All => 1,
            Self::Keys(keys) => Arc::as_ptr(keys).addr(),
        }
    }

    /// A field and its aliases share one inner mask. Working it out for each would double the time
    /// with every level.
    fn combine_once(
        &self,
        other: &Self,
        both: fn(bool, bool) -> bool,
        known: &mut HashMap<[usize; 2], Self>,
    ) -> Self {
        if !matches!((self, other), (Self::Keys(_), _) | (_, Self::Keys(_))) {
            return if both(*self == Self::All, *other == Self::All) {
                Self::All
            } else {
                Self::Nothing
            };
        }
        let pair = [self.address(), other.address()];
        if let Some(combined) = known.get(&pair) {
            return combined.clone();
        }
        let ((own, own_rest), (others, other_rest)) = (self.parts(), other.parts());
        let rest = own_rest.combine_once(other_rest, both, known);
        let named = own
            .chain(others)
            .map(|key| (key.clone(), self.key(key).combine_once(other.key(key), both, known)));
        let combined = Self::keyed(named, rest);
        known.insert(pair, combined.clone());
        combined
    }

    pub(crate) fn union(&self, other: &Self) -> Self {
        self.combine(other, |a, b| a || b)
    }

    pub(crate) fn intersection(&self, other: &Self) -> Self {
        self.combine(other, |a, b| a && b)
    }

    pub(crate) fn without(&self, other: &Self) -> Self {
        self.combine(other, |a, b| a && !b)
    }

    pub(crate) fn contains(&self, other: &Self) -> bool {
        other.without(self) == Self::Nothing
    }

    /// The computed fields, at any depth of a value of this type, whose inputs it does not all cover.
    pub(crate) fn computed_from_more(&self, ty: &Type) -> Self {
        let (Self::Keys(keys), true) = (self, ty.holds_computed()) else { return Self::Nothing };
        let union = |all: Self, one: Self| all.union(&one);
        let of_entries = |ty: &Type| {
            let named =
                keys.named.iter().map(|(key, inner)| (key.clone(), inner.computed_from_more(ty)));
            Self::keyed(named, keys.rest.computed_from_more(ty))
        };
        let of_field = |field: &Field| {
            let inner = match self.contains(&Self::of_keys(field.dependencies().iter().copied())) {
                true => self.key(field.name()).computed_from_more(field.ty()),
                false => Self::All,
            };
            let names = field.aliases().iter().copied().chain([field.name()]);
            Self::keyed(names.map(|name| (name.to_owned(), inner.clone())), Self::Nothing)
        };
        match (ty.kind(), ty.own_shape()) {
            (Kind::Map { value, .. }, _) => of_entries(value),
            (_, Some(shape)) => {
                let others = shape.rests().map(of_entries).fold(Self::Nothing, union);
                shape
                    .every_field()
                    .map(of_field)
                    .fold(others.without(&Self::of_keys(shape.keys())), union)
            }
            _ => ty
                .children()
                .into_iter()
                .map(|one| self.computed_from_more(one))
                .fold(Self::Nothing, union),
        }
    }

    /// The parts of a document that it covers.
    pub(crate) fn apply(&self, document: Raw<'_>) -> Result<RawDocumentBuf, EncodeError> {
        write_document(|out| self.write(document, out))
    }

    fn write(&self, value: Raw<'_>, out: &mut Writer) -> Result<Tag, EncodeError> {
        match (self, value.tag) {
            (Self::All, _) => out.raw(value),
            (_, Tag::ARRAY) => out.array(value.values(), |out, item| self.write(item, out)),
            (_, Tag::DOCUMENT) => {
                let opened = out.open()?;
                for (key, value) in value.entries() {
                    let inner = self.key(&String::from_utf8_lossy(key));
                    if *inner != Self::Nothing {
                        out.entry(key, |out| inner.write(value, out))?;
                    }
                }
                out.close(opened)
            }
            // A value with no keys is kept or dropped like any key that is not named.
            _ => out.raw(if *self.parts().1 == Self::Nothing { Raw::NULL } else { value }),
        }
    }

    /// `base`, with the parts that it covers taken from `source`.
    pub(crate) fn overlay(
        &self,
        base: Raw<'_>,
        source: Raw<'_>,
    ) -> Result<RawDocumentBuf, EncodeError> {
        write_document(|out| self.write_over(base, source, out))
    }

    fn write_over(
        &self,
        base: Raw<'_>,
        source: Raw<'_>,
        out: &mut Writer,
    ) -> Result<Tag, EncodeError> {
        match (self, base.tag, source.tag) {
            (Self::Nothing, ..) => out.raw(base),
            (Self::Keys(_), Tag::ARRAY, Tag::ARRAY)
                if base.values().count() == source.values().count() =>
            {
                out.array(base.values().zip(source.values()), |out, (base, source)| {
                    self.write_over(base, source, out)
                })
            }
            (Self::Keys(_), Tag::DOCUMENT, Tag::DOCUMENT) => {
                let opened = out.open()?;
                let added = source.entries().filter(|(key, _)| base.get(key).is_none());
                for (key, _) in base.entries().chain(added) {
                    match (self.key(&String::from_utf8_lossy(key)), base.get(key), source.get(key))
                    {
                        (inner, Some(old), Some(new)) => {
                            out.entry(key, |out| inner.write_over(old, new, out))?
                        }
                        (Self::Nothing, Some(kept), None)
                        | (Self::All | Self::Keys(_), None, Some(kept)) => out.copy(key, kept)?,
                        _ => {}
                    }
                }
                out.close(opened)
            }
            _ => out.raw(source),
        }
    }

    /// A projection that makes the server send at least this much, and whether that is exactly it.
    ///
    /// It names top-level fields only, since the server would also drop array elements that are no
    /// documents, which would shift the rest.
    pub(crate) fn for_server(&self) -> (Option<Document>, bool) {
        let Self::Keys(keys) = self else {
            return ((*self == Self::Nothing).then(|| bson::doc! { ID: 1 }), *self == Self::All);
        };
        let including = keys.rest == Self::Nothing;
        let listed = keys.named.iter().filter(|(_, mask)| including || **mask == Self::Nothing);
        let projection: Document =
            listed.map(|(key, _)| (key.clone(), i32::from(including).into())).collect();
        if projection.is_empty() || !projection.keys().all(|key| is_addressable(key)) {
            return (None, false);
        }
        let whole = |mask: &Self| !matches!(mask, Self::Keys(_));
        (Some(projection), whole(&keys.rest) && keys.named.values().all(whole))
    }
}

pub(crate) fn identity(collection: &CollectionInfo) -> Mask {
    Mask::of_keys([ID, collection.key_name()].into_iter().chain(collection.trash_marks()))
}

/// What must be read in order to show `shown`, and to save it again.
pub(crate) fn needed(collection: &CollectionInfo, shown: &Mask) -> Mask {
    let version = collection.version_field().map(|field| field.name());
    let mut keys: Vec<_> =
        version.into_iter().chain(collection.shard_key().iter().copied()).collect();
    // Which variant a key belongs to shows only in the others.
    let of_variants = collection.ty().shape().map_or(&[][..], Shape::variant_keys);
    if of_variants.iter().any(|key| *shown.key(key) != Mask::Nothing) {
        keys.extend(of_variants.iter().map(String::as_str));
    }
    for field in collection.every_field().filter(|field| *shown.key(field.name()) != Mask::Nothing)
    {
        if field.def().client_if.is_some() {
            return Mask::All;
        }
        let inputs =
            collection.every_field().filter(|input| field.dependencies().contains(&input.name()));
        keys.extend(inputs.flat_map(|input| input.aliases().iter().copied().chain([input.name()])));
        if matches!(shown.key(field.name()), Mask::Keys(_))
            && field.ty().all_fields().any(|one| one.def().client_if.is_some() || one.is_computed())
        {
            keys.push(field.name());
        }
    }
    shown.union(&identity(collection)).union(&Mask::of_keys(keys))
}
