//! Writes of one known document: saves and replacements.

use bson::RawDocumentBuf;

use super::{Change, Job, Outcome};
use crate::codec::{Raw, with_fields};
use crate::diff::{self, Changes};
use crate::error::{Error, Result, id_of};
use crate::model::KeyValue;
use crate::query::Condition;
use crate::schema::{CREATED_AT, ID, UPDATED_AT};
use crate::store::Query;

impl Job {
    pub(super) async fn save(
        &self,
        before: RawDocumentBuf,
        after: RawDocumentBuf,
        in_doubt: bool,
    ) -> Result<Outcome> {
        let mut change = Change::new(Some(before), after);
        if change.before == change.after {
            return Ok(Outcome::of(change));
        }
        self.prepare(std::slice::from_mut(&mut change)).await?;
        if self.commit(&change, Condition::ALWAYS, in_doubt).await? {
            return Ok(Outcome::of(change));
        }
        Err(self.gone_or_changed(change.before().unwrap_or(Raw::EMPTY_DOCUMENT)).await?)
    }

    /// Sends the difference between a change's two states. Returns false if the document no longer
    /// passes `guard` or the guards that the difference needs.
    pub(super) async fn commit(
        &self,
        change: &Change,
        guard: Condition,
        in_doubt: bool,
    ) -> Result<bool> {
        let (Some(before), Some(after)) = (change.before(), change.after()) else {
            return Ok(true);
        };
        let changes = diff::changes(&self.collection, before, after, in_doubt);
        let Some(Changes { operations, guards, .. }) = changes.map_err(self.unreadable(before))?
        else {
            return Err(Error::query(format!(
                "a changed top-level key of {} is empty, starts with `$` or contains `.`; \
                 only `replace` can write it",
                self.collection.name()
            )));
        };
        let Some(update) = operations.render()? else { return Ok(true) };
        let filter = Condition::all([self.identity(before)?, guard].into_iter().chain(guards));
        Ok(self.wire().update_one(filter.render()?, update, false).await?.matched_count > 0)
    }

    /// Why a guarded write of `document` matched nothing.
    pub(super) async fn gone_or_changed(&self, document: Raw<'_>) -> Result<Error> {
        let query = Query::new(&self.collection, self.identity(document)?).only(ID);
        let (collection, id) = (self.collection.name(), id_of(&self.collection, document));
        Ok(match self.db.select_first(query).await? {
            Some(_) => Error::Conflict { collection, id },
            None => Error::NotFound { collection, id },
        })
    }

    pub(super) async fn replace(
        &self,
        target: Query,
        document: RawDocumentBuf,
        upsert: bool,
    ) -> Result<Outcome> {
        let mut attempts = self.attempts();
        loop {
            let Some(before) = self.db.select_first(target.clone()).await? else {
                if !upsert {
                    let id = KeyValue::of(&self.collection, Raw::of(&document));
                    return Err(Error::NotFound { collection: self.collection.name(), id });
                }
                match attempts
                    .raced(self.insert_unless(&target.condition, document.clone()).await)?
                {
                    Some(change) => return Ok(Outcome::of(change)),
                    None => continue,
                }
            };
            let after = self.keeping_own_fields(Raw::of(&before), Raw::of(&document))?;
            let filter = self.identity(Raw::of(&before))?.render()?;
            let requested = Some(document.clone());
            let mut change = Change { before: Some(before), after: Some(after), requested };
            self.prepare(std::slice::from_mut(&mut change)).await?;
            if let Some(after) = &change.after
                && self.wire().replace(filter, after).await?.matched_count > 0
            {
                return Ok(Outcome::of(change));
            }
            attempts.wait(Raw::of(&document)).await?;
        }
    }

    /// A replacement keeps what the caller does not own: the `_id` and the timestamps.
    fn keeping_own_fields(&self, before: Raw<'_>, after: Raw<'_>) -> Result<RawDocumentBuf> {
        let given = |name: &str| after.get(name).is_some_and(|value| !value.is_null());
        let timestamps = [CREATED_AT, UPDATED_AT]
            .into_iter()
            .filter(|name| self.collection.has_timestamps() && (self.stamps() || !given(name)));
        let kept: Vec<_> = timestamps
            .chain([ID])
            .filter_map(|name| Some((name, Some(before.get(name)?))))
            .collect();
        with_fields(after, &kept).map_err(self.unstorable())
    }
}
