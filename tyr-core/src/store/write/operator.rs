//! Updates and removals by id or filter.

use super::Write;
use crate::error::{Error, Result};
use crate::meta::Raw;
use crate::query::{Condition, Filter, Sort, Update};
use crate::store::{Db, Outcome, Query, Request, Scope, Selection, Version};
use crate::value::{Collection, Doc, IntoId, Stored};

/// What an update did.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Updated {
    /// How many documents matched.
    pub matched: u64,
    /// How many of those changed.
    pub modified: u64,
}

/// What an upsert did.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Upserted<T> {
    /// The document as it is now.
    pub doc: Doc<T>,
    /// Whether it is new.
    pub inserted: bool,
}

/// Marks a [`Write`] as a find-and-modify.
pub struct Modify;

fn matching<T: Collection>(filter: Filter<T>) -> Query {
    Query::new(T::info(), filter.0)
}

pub(super) fn updating<T>(
    query: Query,
    scope: Scope,
    update: Update<T>,
    upsert: bool,
) -> Result<Request> {
    Ok(Request::Update { selection: Selection { query, scope }, operations: update.0?, upsert })
}

pub(super) fn updated(outcome: Result<Outcome>) -> Result<Updated> {
    outcome.map(|Outcome { matched, modified, .. }| Updated { matched, modified })
}

fn returned<T: Collection>(outcome: Result<Outcome>, version: Version) -> Result<Option<Doc<T>>> {
    let row = outcome?.changes.pop().and_then(|change| match version {
        Version::Before => change.before,
        Version::After => change.after,
    });
    row.map(|row| Doc::read(Raw::of(&row))).transpose()
}

impl Db {
    /// Updates one document by its id, without reading it.
    ///
    /// ```
    /// # use tyr::prelude::*;
    /// # #[derive(Collection)]
    /// # struct Post { id: Id<Post>, views: i64 }
    /// # async fn run(db: Db, id: Id<Post>) -> tyr::Result<()> {
    /// let updated = db.update(id, Post::path().views().inc(1)).await?;
    /// assert_eq!(updated.matched, 1);
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    ///
    /// [`Error::Query`] if the update is empty, changes the key or changes one path twice;
    /// [`Error::Unfit`] if it would leave the document unreadable; [`Error::DuplicateKey`]; and
    /// [`Error::Driver`]. No match is not an error.
    pub fn update<T: Stored>(
        &self,
        id: impl IntoId<T>,
        update: Update<T>,
    ) -> Write<'static, Updated> {
        self.update_in(Query::of(id), Scope::One, update)
    }

    /// Updates one of the documents that match.
    ///
    /// # Errors
    ///
    /// As [`update`](Self::update).
    pub fn update_one<T: Stored>(
        &self,
        filter: Filter<T>,
        update: Update<T>,
    ) -> Write<'static, Updated> {
        self.update_in(matching(filter), Scope::One, update)
    }

    /// Updates every document that matches, each atomically.
    ///
    /// # Errors
    ///
    /// As [`update`](Self::update), and [`Error::Query`] if the filter is empty.
    pub fn update_many<T: Stored>(
        &self,
        filter: Filter<T>,
        update: Update<T>,
    ) -> Write<'static, Updated> {
        self.update_in(matching(filter), Scope::Many, update)
    }

    /// Updates every document of the collection.
    ///
    /// # Errors
    ///
    /// As [`update`](Self::update).
    pub fn update_all<T: Stored>(&self, update: Update<T>) -> Write<'static, Updated> {
        self.update_in(Query::new(T::info(), Condition::ALWAYS), Scope::All, update)
    }

    fn update_in<T: Stored>(
        &self,
        query: Query,
        scope: Scope,
        update: Update<T>,
    ) -> Write<'static, Updated> {
        Write::new(self, T::info(), updating(query, scope, update, false), updated)
    }

    /// Updates one document that matches, or else inserts one made of the filter's equalities, the
    /// update and the fields' defaults.
    ///
    /// As in MongoDB, only a unique index keeps two upserts at once from both inserting.
    ///
    /// # Errors
    ///
    /// As [`update`](Self::update); [`Error::Unfit`] names a field that the new document would
    /// lack, which [`set_on_insert`](crate::TypedPath::set_on_insert) can give.
    pub fn upsert<T: Stored>(
        &self,
        filter: Filter<T>,
        update: Update<T>,
    ) -> Write<'static, Upserted<T>> {
        let request = updating(matching(filter), Scope::Returning(Version::After), update, true);
        Write::new(self, T::info(), request, |outcome| {
            let inserted = outcome.as_ref().is_ok_and(|outcome| outcome.inserted);
            let doc = returned(outcome, Version::After)?;
            let doc = doc.ok_or(Error::NotFound { collection: T::info().name(), id: None })?;
            Ok(Upserted { doc, inserted })
        })
    }

    /// Atomically updates one document that matches, and gives it back as it is afterwards.
    ///
    /// # Errors
    ///
    /// As [`update`](Self::update).
    pub fn find_and_update<T: Stored>(
        &self,
        filter: Filter<T>,
        update: Update<T>,
    ) -> Write<'static, Option<Doc<T>>, Modify> {
        let request = updating(matching(filter), Scope::Returning(Version::After), update, false);
        Write::new(self, T::info(), request, |outcome| returned(outcome, Version::After))
    }

    /// Atomically removes one document that matches, and gives it back.
    ///
    /// # Errors
    ///
    /// As [`remove`](Self::remove).
    pub fn find_and_remove<T: Stored>(
        &self,
        filter: Filter<T>,
    ) -> Write<'static, Option<Doc<T>>, Modify> {
        let selection =
            Selection { query: matching(filter), scope: Scope::Returning(Version::Before) };
        let request = Ok(Request::Remove(selection));
        Write::new(self, T::info(), request, |outcome| returned(outcome, Version::Before))
    }

    /// Removes one document by its id, and says whether there was one.
    ///
    /// # Errors
    ///
    /// [`Error::Query`] if the filter cannot be sent, and [`Error::Driver`].
    pub fn remove<T: Stored>(&self, id: impl IntoId<T>) -> Write<'static, bool> {
        self.remove_in(Query::of(id), Scope::One, |removed| removed > 0)
    }

    /// Removes one of the documents that match, and says whether there was one.
    ///
    /// # Errors
    ///
    /// As [`remove`](Self::remove).
    pub fn remove_one<T: Stored>(&self, filter: Filter<T>) -> Write<'static, bool> {
        self.remove_in(matching(filter), Scope::One, |removed| removed > 0)
    }

    /// Removes every document that matches, and says how many.
    ///
    /// # Errors
    ///
    /// As [`remove`](Self::remove), and [`Error::Query`] if the filter is empty.
    pub fn remove_many<T: Stored>(&self, filter: Filter<T>) -> Write<'static, u64> {
        self.remove_in(matching(filter), Scope::Many, |removed| removed)
    }

    /// Removes every document of the collection, and says how many.
    ///
    /// # Errors
    ///
    /// As [`remove`](Self::remove).
    pub fn remove_all<T: Stored>(&self) -> Write<'static, u64> {
        self.remove_in(Query::new(T::info(), Condition::ALWAYS), Scope::All, |removed| removed)
    }

    pub(crate) fn remove_in<O: 'static>(
        &self,
        query: Query,
        scope: Scope,
        report: fn(u64) -> O,
    ) -> Write<'static, O> {
        let collection = query.collection.clone();
        let request = Ok(Request::Remove(Selection { query, scope }));
        Write::new(self, &collection, request, move |outcome| Ok(report(outcome?.matched)))
    }
}

impl<T: Stored> Write<'static, Option<Doc<T>>, Modify> {
    fn selection(&mut self) -> Option<&mut Selection> {
        match &mut self.request {
            Ok(Request::Update { selection, .. } | Request::Remove(selection)) => Some(selection),
            _ => None,
        }
    }

    /// Takes the first match in this order.
    pub fn sort(mut self, sort: Sort<T>) -> Self {
        if let Some(selection) = self.selection() {
            selection.query.order.extend(sort.0);
        }
        self
    }

    /// Gives the document back as it was before the write.
    pub fn returning_old(mut self) -> Self {
        if let Some(selection) = self.selection() {
            selection.scope = Scope::Returning(Version::Before);
        }
        Self { finish: Box::new(|outcome| returned(outcome, Version::Before)), ..self }
    }
}
