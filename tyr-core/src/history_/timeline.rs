//! History that is built in memory, for importing it from elsewhere.

use bson::DateTime;

use super::{Note, State, historical_part};
use crate::error::{Error, Result};
use crate::meta::Raw;
use crate::store::{Change, Db, Request, Write};
use crate::value::{Stored, Uid, codec};

/// A new document and the states that it went through.
///
/// ```
/// # use tyr::prelude::*;
/// # #[derive(Collection)]
/// # #[tyr(historical = "patch")]
/// # struct Price { id: Id<Price>, #[tyr(historical)] cents: i64 }
/// # async fn run(db: Db, january: DateTime, june: DateTime) -> tyr::Result<()> {
/// let price = tyr::history::Timeline::new(Price { id: Id::new(), cents: 100 }, january)
///     .then(june, |price| price.cents = 120)
///     .comment("summer");
/// db.insert_timelines([price]).await?;
/// # Ok(()) }
/// ```
#[must_use]
pub struct Timeline<T> {
    value: T,
    states: Result<Vec<State>>,
}

impl<T: Stored> Timeline<T> {
    /// Starts with the document as it was created.
    pub fn new(value: T, created: impl Into<DateTime>) -> Self {
        Self { value, states: Ok(Vec::new()) }.then(created, |_| {})
    }

    /// Edits the document, and takes a snapshot of it dated `at`.
    pub fn then(mut self, at: impl Into<DateTime>, edit: impl FnOnce(&mut T)) -> Self {
        edit(&mut self.value);
        let at = Some(at.into().timestamp_millis());
        let states = self.states.and_then(|mut states| {
            if states.last().is_some_and(|last| last.note.at > at) {
                return Err(Error::query("a timeline's snapshots must be in order of time"));
            }
            let row =
                codec::to_raw(&self.value).map_err(|cause| Error::encode(T::info(), cause))?;
            let fields = historical_part(T::info(), Raw::of(&row))?;
            states.push(State { note: Note { at, ..Note::default() }, fields, removed: false });
            Ok(states)
        });
        Self { value: self.value, states }
    }

    fn note(mut self, edit: impl FnOnce(&mut Note)) -> Self {
        if let Some(last) = self.states.as_mut().ok().and_then(|states| states.last_mut()) {
            edit(&mut last.note);
        }
        self
    }

    /// Names the author of the last snapshot.
    pub fn author(self, author: Uid) -> Self {
        self.note(|note| note.author = Some(author.to_string()))
    }

    /// Comments on the last snapshot.
    pub fn comment(self, comment: impl Into<String>) -> Self {
        self.note(|note| note.comment = Some(comment.into()))
    }
}

impl Db {
    /// Inserts documents in their last state, each with its history. Returns how many.
    ///
    /// # Errors
    ///
    /// As [`insert_many`](Self::insert_many); and if the collection is not historical, snapshots
    /// are out of order, or the handle has a caller, who could then forge history.
    pub fn insert_timelines<T: Stored>(
        &self,
        timelines: impl IntoIterator<Item = Timeline<T>>,
    ) -> Write<'static, u64> {
        let change = |Timeline { value, states }: Timeline<T>| {
            self.driver_database()?;
            if T::info().history_format().is_none() {
                return Err(Error::query(format!("`{}` is not historical", T::info().name())));
            }
            let row = codec::to_raw(&value).map_err(|cause| Error::encode(T::info(), cause))?;
            let mut change = Change::new(None, Some(row));
            change.terms().past = states?;
            Ok(change)
        };
        let request = timelines.into_iter().map(change).collect::<Result<_>>().map(Request::Insert);
        Write::new(self, T::info(), request, |outcome| Ok(outcome?.changes.len() as u64))
    }
}
