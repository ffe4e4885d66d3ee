//! Operator updates.
//!
//! The server applies an update wherever its result is known to be right. Any other document is
//! read, updated in memory, passed through the stages, and written back on condition that the
//! fields involved have not changed in between.

use bson::{Bson, DateTime, Document, RawDocumentBuf};
use mongodb::options::ReturnDocument;

use super::insert::{complete, readable};
use super::{Change, Job, Outcome, Scope, Selection, Version};
use crate::codec::Raw;
use crate::error::{Error, Result};
use crate::path::Path;
use crate::query::{self, Action, Condition, Operations, Test};
use crate::schema::{ID, UPDATED_AT};
use crate::store::Query;

/// How many documents of a bulk update are read into memory at a time.
const CHUNK: usize = 500;
/// The most documents that are set apart from a server-side update by listing their ids.
const MAX_SET_APART: usize = 10_000;

/// An update, and what the server can do with it.
struct Plan {
    operations: Operations,
    /// The update document, and the documents that it is safe for.
    on_server: Option<(Document, Condition)>,
}

impl Job {
    pub(super) async fn update(
        &self,
        selection: Selection,
        operations: Operations,
        upsert: bool,
    ) -> Result<Outcome> {
        let plan = self.plan(operations, upsert).await?;
        if selection.is_many() {
            return self.update_many(selection.query, &plan).await;
        }
        let mut attempts = self.attempts();
        loop {
            let outcome = self.update_one(&selection, &plan).await?;
            if outcome.matched > 0 || !upsert {
                return Ok(outcome);
            }
            let condition = &selection.query.condition;
            let new = complete(&self.collection, query::seed(condition, &plan.operations)?)?;
            if let Some(change) = attempts.raced(self.insert_unless(condition, new).await)? {
                return Ok(Outcome::of(change));
            }
            attempts.wait(Raw::EMPTY_DOCUMENT).await?;
        }
    }

    async fn plan(&self, mut operations: Operations, upsert: bool) -> Result<Plan> {
        if operations.on_existing().next().is_none() && !upsert {
            return Err(Error::query("the update is empty"));
        }
        if let Some(key) =
            [self.collection.key_name(), ID].into_iter().find(|key| operations.touches(key))
        {
            return Err(self.key_is_fixed(key));
        }
        operations.check()?;
        for operation in &mut operations.0 {
            if let Action::PullWhere(condition) = &mut operation.action {
                self.db.resolve_joins(condition).await?;
            }
        }
        if self.stamps()
            && !operations.touches(UPDATED_AT)
            && operations.on_existing().next().is_some()
        {
            operations
                .push(Path::top(&self.collection, UPDATED_AT), Action::Set(DateTime::now().into()));
        }
        let on_server = operations.render()?.map(|update| (update, operations.safe_on_server()));
        Ok(Plan { operations, on_server })
    }

    async fn update_one(&self, selection: &Selection, plan: &Plan) -> Result<Outcome> {
        let Selection { query, scope } = selection;
        if let Some((update, safe)) = &plan.on_server
            // With an order, narrowing the filter could change which document comes first.
            && (query.order.is_empty() || safe.is_vacuous() && *scope != Scope::One)
        {
            let filter = query.condition.clone().and(safe.clone()).render()?;
            let outcome = self.update_one_on_server(selection, filter, update.clone()).await?;
            if outcome.matched > 0 || safe.is_vacuous() {
                return Ok(outcome);
            }
        }
        let change = self.update_in_memory(query, &plan.operations, None).await?;
        Ok(change.map(Outcome::of).unwrap_or_default())
    }

    async fn update_one_on_server(
        &self,
        selection: &Selection,
        filter: Document,
        update: Document,
    ) -> Result<Outcome> {
        let Scope::Returning(version) = selection.scope else {
            return Ok(self.wire().update_one(filter, update, false).await?.into());
        };
        let (sort, wire) = (selection.query.order.render()?, self.wire());
        let mut change = Change::default();
        let (slot, returning) = match version {
            Version::Before => (&mut change.before, ReturnDocument::Before),
            Version::After => (&mut change.after, ReturnDocument::After),
        };
        *slot = wire.find_and_update(filter, update, sort, returning).await?;
        let matched = u64::from(slot.is_some());
        Ok(Outcome { matched, modified: matched, inserted: false, changes: vec![change] })
    }

    async fn update_many(&self, query: Query, plan: &Plan) -> Result<Outcome> {
        let condition = &query.condition;
        let id = Path::top(&self.collection, ID);
        let mut outcome = Outcome::default();
        let mut apart = None;
        if let Some((update, safe)) = &plan.on_server {
            let ids = match safe.is_vacuous() {
                true => Vec::new(),
                false => self.rehearse(condition.clone().and(safe.clone().negated()), plan).await?,
            };
            if ids.len() <= MAX_SET_APART {
                let others =
                    (!ids.is_empty()).then(|| Condition::is_in(&id, ids.clone()).negated());
                let filter =
                    Condition::all([condition.clone(), safe.clone()].into_iter().chain(others));
                outcome = self.wire().update_many(filter.render()?, update.clone()).await?.into();
                apart = Some(ids);
            }
        }
        let ids = match apart {
            Some(ids) => ids,
            None => self.rehearse(condition.clone(), plan).await?,
        };
        for chunk in ids.chunks(CHUNK) {
            let condition = condition.clone().and(Condition::is_in(&id, chunk.to_vec()));
            let done = self.update_chunk(condition, &query.condition, plan, &mut outcome).await;
            done.map_err(|error| error.after(outcome.modified))?;
        }
        Ok(outcome)
    }

    /// The ids of the documents that match, once the update is known to succeed on each.
    ///
    /// Fixing the ids first also keeps a document from being met again after it has moved in the
    /// index being scanned.
    async fn rehearse(&self, condition: Condition, plan: &Plan) -> Result<Vec<Bson>> {
        let rows = self.db.select(Query::new(&self.collection, condition)).await?;
        rows.collect(|row| {
            self.applied(row, &plan.operations)?;
            row.get(ID).unwrap_or(Raw::NULL).to_bson().map_err(self.unreadable(row))
        })
        .await
    }

    async fn update_chunk(
        &self,
        chunk: Condition,
        condition: &Condition,
        plan: &Plan,
        outcome: &mut Outcome,
    ) -> Result<()> {
        let rows = self.db.select(Query::new(&self.collection, chunk)).await?;
        for row in rows.collect(|row| Ok(row.to_owned())).await? {
            let query =
                Query::new(&self.collection, self.identity(Raw::of(&row))?.and(condition.clone()));
            if let Some(change) = self.update_in_memory(&query, &plan.operations, Some(row)).await?
            {
                outcome.matched += 1;
                outcome.modified += u64::from(change.before != change.after);
            }
        }
        Ok(())
    }

    /// Updates the first match. `known` is that document, if it has just been read.
    async fn update_in_memory(
        &self,
        query: &Query,
        operations: &Operations,
        mut known: Option<RawDocumentBuf>,
    ) -> Result<Option<Change>> {
        let mut attempts = self.attempts();
        loop {
            let before = match known.take() {
                Some(before) => before,
                None => match self.db.select_first(query.clone()).await? {
                    Some(before) => before,
                    None => return Ok(None),
                },
            };
            let after = self.applied(Raw::of(&before), operations)?;
            let guard = query.condition.clone().and(self.unchanged(Raw::of(&before), operations)?);
            let mut change = Change::new(Some(before), after);
            if change.before == change.after {
                return Ok(Some(change));
            }
            self.prepare(std::slice::from_mut(&mut change)).await?;
            if self.commit(&change, guard, false).await? {
                return Ok(Some(change));
            }
            attempts.wait(change.before().unwrap_or(Raw::EMPTY_DOCUMENT)).await?;
        }
    }

    fn applied(&self, before: Raw<'_>, operations: &Operations) -> Result<RawDocumentBuf> {
        let document = before.to_document().map_err(self.unreadable(before))?;
        readable(&self.collection, &query::apply(operations, document)?)
    }

    /// Matches while the fields that the update reads are as in `before`.
    fn unchanged(&self, before: Raw<'_>, operations: &Operations) -> Result<Condition> {
        let mut names: Vec<_> =
            operations.on_existing().filter_map(|one| one.path.first_key()).collect();
        names.sort_unstable();
        names.dedup();
        let guards = names.into_iter().filter(|name| *name != UPDATED_AT).map(|name| {
            let test = match before.get(name) {
                None => Test::Missing,
                Some(value) if value.is_null() => Test::Null,
                Some(value) => Test::Equal(value.to_bson().map_err(self.unreadable(before))?),
            };
            Ok(Condition::Test(Path::top(&self.collection, name), test))
        });
        guards.collect::<Result<Vec<_>>>().map(Condition::all)
    }
}

impl From<mongodb::results::UpdateResult> for Outcome {
    fn from(result: mongodb::results::UpdateResult) -> Self {
        Self { matched: result.matched_count, modified: result.modified_count, ..Self::default() }
    }
}
