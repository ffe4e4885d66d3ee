//! History that is built in memory, for importing it from elsewhere.

use bson::DateTime;

use crate::error::{Error, Result};
use crate::meta::Raw;
use crate::value::{HistoricalState, Note, Stored, Uid, codec, historical_part};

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
    pub(super) value: T,
    pub(super) states: Result<Vec<HistoricalState>>,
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
            states.push(HistoricalState {
                note: Note { at, ..Note::default() },
                fields,
                ..HistoricalState::default()
            });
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
