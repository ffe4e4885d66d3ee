//! Which fields to read, show or write.

use std::fmt;

use bson::Document;

use super::AsPath;
use crate::meta::{CollectionInfo, IntoPath, Mask, Path, QueryError, identity, needed};
use crate::value::Collection;

/// The name of the projection that every other includes.
const MINIMAL: &str = "$minimal";

/// A projection that a collection declares.
#[allow(missing_docs)]
pub struct NamedProjection {
    pub name: &'static str,
    pub paths: fn() -> Vec<Path>,
}

/// A choice of fields of one collection.
///
/// A read always adds the key, and the collection's `minimal(..)` fields unless they are excluded.
///
/// ```
/// use tyr::prelude::*;
///
/// #[derive(Collection)]
/// #[tyr(projection(card(name, age)))]
/// struct User {
///     id: Id<User>,
///     name: String,
///     age: i32,
///     email: String,
/// }
///
/// let u = User::path();
/// let typed = Projection::of(u.name()).and(u.email());
/// let merged = Projection::named(User::info(), "card")?.merge(&Projection::parse(User::info(), "email -age")?);
/// assert!(typed.includes(u.email().as_path()) && !merged.includes(u.age().as_path()));
/// # Ok::<(), tyr::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Projection {
    collection: CollectionInfo,
    /// `None` if nothing is listed, and so everything is included.
    included: Option<Mask>,
    excluded: Mask,
    minimal: bool,
    /// Building one cannot fail, so the error waits here until it is used.
    error: Option<QueryError>,
}

impl Projection {
    /// Every field.
    pub fn all(collection: &CollectionInfo) -> Self {
        Self {
            collection: collection.clone(),
            included: None,
            excluded: Mask::Nothing,
            minimal: true,
            error: None,
        }
    }

    /// No field.
    pub fn none(collection: &CollectionInfo) -> Self {
        Self { included: Some(Mask::Nothing), ..Self::all(collection) }
    }

    pub(crate) fn of_mask(collection: &CollectionInfo, mask: Mask) -> Self {
        Self { included: Some(mask), ..Self::all(collection) }
    }

    /// The value at one typed path.
    pub fn of<P: AsPath<Root: Collection>>(path: P) -> Self {
        Self::none(P::Root::info()).and(path)
    }

    /// As [`of`](Self::of), for a rule that takes the field away. The tag of a variant on the way is
    /// left out, since the other variants need it too.
    pub fn exactly<P: AsPath<Root: Collection>>(path: P) -> Self {
        let (collection, own) = (P::Root::info(), path.as_path());
        if own.segments.last().is_some_and(|last| last.required_tag().is_some()) {
            return Self::of(path);
        }
        Self::all(collection).difference(&Self::all(collection).except(path))
    }

    /// A projection that the collection declares.
    ///
    /// # Errors
    ///
    /// If it has none of that name, with a suggestion.
    pub fn named(collection: &CollectionInfo, name: &str) -> Result<Self, QueryError> {
        let all = || collection.extras().all::<NamedProjection>();
        let Some(declared) = all().find(|one| one.name == name) else {
            let advice = tyr_labels::closest(name, all().map(|one| one.name));
            let advice =
                advice.map(|known| format!("; did you mean `{known}`?")).unwrap_or_default();
            return Err(QueryError::new(format!(
                "`{}` has no projection `{name:.64}`{advice}",
                collection.name()
            )));
        };
        Ok((declared.paths)().into_iter().fold(Self::none(collection), Self::and))
    }

    /// Parses paths separated by spaces or commas. One that starts with `-` is excluded, and
    /// `-$minimal` leaves out the minimal fields. With exclusions alone, the rest is included.
    ///
    /// # Errors
    ///
    /// As [`Path::parse`].
    pub fn parse(collection: &CollectionInfo, text: &str) -> Result<Self, QueryError> {
        let words = text.split([' ', ',']).filter(|word| !word.is_empty());
        words.into_iter().try_fold(Self::all(collection), |all, word| {
            Ok(match word.strip_prefix('-') {
                Some(MINIMAL) => all.without_minimal(),
                Some(path) => all.except(Path::parse_for_query(collection, path)?),
                None => {
                    all.merge(&Self::none(collection).and(Path::parse_for_query(collection, word)?))
                }
            })
        })
    }

    fn edit(mut self, path: impl IntoPath, edit: impl FnOnce(&mut Self, &Path)) -> Self {
        match path.into_path(&self.collection) {
            Ok(path) => edit(&mut self, &path),
            Err(error) => self.error = Some(error),
        }
        self
    }

    /// Includes another path.
    pub fn and(self, path: impl IntoPath) -> Self {
        self.edit(path, |this, path| {
            let mask = Mask::to_read(path);
            this.excluded = this.excluded.without(&mask);
            this.included = this.included.as_ref().map(|included| included.union(&mask));
        })
    }

    /// Excludes a path.
    pub fn except(self, path: impl IntoPath) -> Self {
        self.edit(path, |this, path| this.excluded = this.excluded.union(&Mask::of_path(path)))
    }

    /// Leaves out the collection's minimal fields, unless they are named.
    pub fn without_minimal(self) -> Self {
        Self { minimal: false, ..self }
    }

    /// Adds what `later` includes and excludes. Where the two disagree, `later` wins.
    pub fn merge(self, later: &Self) -> Self {
        let added = later.included.as_ref().unwrap_or(&Mask::Nothing);
        Self {
            included: match (&self.included, &later.included) {
                (Some(own), _) => Some(own.union(added)),
                (None, added) => added.clone(),
            },
            excluded: self.excluded.without(added).union(&later.excluded),
            minimal: self.minimal && later.minimal,
            error: later.mask_for(&self.collection).err().or(self.error),
            collection: self.collection,
        }
    }

    /// What either has.
    pub fn union(self, other: &Self) -> Self {
        self.combined(other, Mask::union)
    }

    /// What both have.
    pub fn intersection(self, other: &Self) -> Self {
        self.combined(other, Mask::intersection)
    }

    /// What this has and `other` does not.
    pub fn difference(self, other: &Self) -> Self {
        self.combined(other, Mask::without)
    }

    fn combined(self, other: &Self, combine: fn(&Mask, &Mask) -> Mask) -> Self {
        let error = other.mask_for(&self.collection).err().or(self.error.clone());
        Self {
            included: Some(combine(&self.mask(), &other.mask())),
            excluded: Mask::Nothing,
            error,
            ..self
        }
    }

    /// Whether it has everything at `path`, or at the first link on it.
    pub fn includes(&self, path: &Path) -> bool {
        self.error.is_none() && self.mask().contains(&Mask::of_path(path))
    }

    /// Whether it has anything at `path`.
    pub fn overlaps(&self, path: &Path) -> bool {
        self.error.is_none() && self.mask().intersection(&Mask::of_path(path)) != Mask::Nothing
    }

    /// Whether it has no field.
    pub fn is_empty(&self) -> bool {
        self.mask() == Mask::Nothing
    }

    /// The collection whose fields it chooses.
    pub fn collection(&self) -> &CollectionInfo {
        &self.collection
    }

    /// The projection that a read sends, for the driver; `None` if it reads everything.
    ///
    /// # Errors
    ///
    /// If it was given a bad path.
    pub fn to_document(&self) -> Result<Option<Document>, QueryError> {
        Ok(needed(&self.collection, &self.with_minimal(&self.collection)?).for_server().0)
    }

    fn mask(&self) -> Mask {
        self.included.as_ref().unwrap_or(&Mask::All).without(&self.excluded)
    }

    /// Exactly what was chosen.
    pub(crate) fn mask_for(&self, collection: &CollectionInfo) -> Result<Mask, QueryError> {
        if self.collection != *collection {
            let (own, other) = (self.collection.name(), collection.name());
            return Err(QueryError::new(format!(
                "this is a projection of `{own}`, not of `{other}`"
            )));
        }
        self.error.clone().map_or_else(|| Ok(self.mask()), Err)
    }

    /// What a read shows.
    pub(crate) fn with_minimal(&self, collection: &CollectionInfo) -> Result<Mask, QueryError> {
        let minimal = Self::named(collection, MINIMAL).ok().filter(|_| self.minimal);
        let added =
            minimal.map_or(Mask::Nothing, |minimal| minimal.mask()).union(&identity(collection));
        Ok(self.mask_for(collection)?.union(&added.without(&self.excluded)))
    }
}

impl fmt::Debug for Projection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Projection of {}: {:?}", self.collection.name(), self.mask())
    }
}
