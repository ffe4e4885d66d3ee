//! Operator updates and upserts.

use std::sync::Arc;

use bson::{Bson, DateTime, Document};

use super::insert::readable;
use super::job::Job;
use super::reads::Reads;
use super::request::{Outcome, Selection};
use super::task::{Edit, Intent, Task};
use crate::error::{Error, Result, document};
use crate::handle::Action;
use crate::meta::{Field, Mask, Raw};
use crate::query::{Change, Condition, Operation, Operations, Operator, apply, seed};
use crate::read::Query;
use crate::server::BoxFuture;
use crate::value::{Value, codec, completed};

/// The most that is sent at once for the server to compute values from.
const INPUT_BYTES: usize = 8 << 20;

impl Edit for Operations {
    fn intent(&self) -> Intent<'_> {
        Intent::Update(self)
    }

    fn reads(&self) -> Reads {
        Reads::touched_by(self)
    }

    fn apply<'a>(&'a self, job: &'a Job, change: &'a mut Change) -> BoxFuture<'a, ()> {
        self.apply_all(job, std::slice::from_mut(change))
    }

    fn apply_all<'a>(&'a self, job: &'a Job, changes: &'a mut [Change]) -> BoxFuture<'a, ()> {
        Box::pin(async move {
            let (collection, rows) =
                (&job.collection, Vec::from_iter(changes.iter().map(Change::row)));
            let mut each_own = job.with_computed_values(self, &rows).await?.into_iter();
            for change in changes {
                let (own, before) = (each_own.next(), change.row());
                let after = apply(own.as_ref().unwrap_or(self), document(collection, before)?)?;
                let after = readable(collection, &after)?;
                let is_same = Raw::of(&after) == before;
                change.after = Some(after);
                if is_same && self.on_existing().next().is_some() {
                    change.details_mut().always_counts = true;
                }
            }
            Ok(())
        })
    }
}

impl Job {
    pub(super) async fn update(
        &self,
        selection: Selection,
        mut operations: Operations,
        upsert: bool,
    ) -> Result<Outcome> {
        if self.options.allows_empty && operations.0.is_empty() {
            let limit = (!selection.is_many()).then_some(1);
            let matched =
                self.asked.reader().count_matches(Query { limit, ..selection.query }).await?;
            return Ok(Outcome { matched, ..Outcome::default() });
        }
        self.check_operations(&mut operations, upsert).await?;
        let (job, mut filter) =
            (self.guarded(Action::Update).await?, selection.query.condition.clone());
        let selection = job.admit(selection, &operations, "update_all").await?;
        if upsert {
            self.asked.reader().resolve_joins(&mut filter).await?;
        }
        let task = Task { job, selection, filter: Some(filter), edit: Arc::new(operations) };
        let mut attempts = self.attempts();
        loop {
            let outcome = task.run().await?;
            let (Some((filter, Some(operations))), true) =
                (task.cause(), upsert && outcome.matched == 0)
            else {
                return Ok(task.with_disclosable_count(outcome).await);
            };
            let mut new = Box::pin(self.seeded(filter, operations)).await?;
            for (key, tenant) in self.db.tenant_part(&self.collection)? {
                new.entry(key).or_insert(tenant);
            }
            // The stage gives them their values, but the document must be readable before that.
            new.extend(
                self.stamped_keys().map(|key| (key.to_owned(), Bson::from(DateTime::now()))),
            );
            let inserted = Box::pin(
                self.insert_if_absent(task.condition(), readable(&self.collection, &new)?),
            )
            .await;
            if let Some(change) = attempts.forgive_first_duplicate(inserted)? {
                return Ok(Outcome::of(change));
            }
            attempts.wait(Raw::EMPTY_DOCUMENT).await?;
        }
    }

    async fn check_operations(&self, operations: &mut Operations, upsert: bool) -> Result<()> {
        if operations.on_existing().next().is_none() && !upsert {
            return Err(Error::query("the update is empty"));
        }
        operations
            .0
            .iter()
            .try_for_each(|operation| operation.path.check_starts_in(&self.collection))?;
        self.stages.iter().try_for_each(|stage| stage.admit(self, operations))?;
        operations.check()?;
        operations.computed()?;
        for condition in Vec::from_iter(operations.0.iter_mut().flat_map(Operation::conditions_mut))
        {
            self.asked.reader().resolve_joins(condition).await?;
        }
        Ok(())
    }

    /// The document that an upsert inserts.
    async fn seeded(&self, filter: &Condition, operations: &Operations) -> Result<Document> {
        let seeded = |operations| {
            Ok::<_, Error>(completed(&self.collection, seed(&self.collection, filter, operations)?))
        };
        if operations.computed()?.is_none() {
            return seeded(operations);
        }
        let mut on_insert = operations.clone();
        on_insert.0.retain(|one| matches!(one.action, Operator::SetOnInsert(_)));
        let start = codec::to_raw(&seeded(&on_insert)?).map_err(self.unstorable())?;
        let own = self.with_computed_values(operations, &[Raw::of(&start)]).await?;
        seeded(own.first().unwrap_or(operations))
    }

    /// The operations for each of `rows`, with the values that they set from its fields. Only the server
    /// has its own calendar and decimals, so it is asked. There are none if nothing is computed.
    async fn with_computed_values(
        &self,
        operations: &Operations,
        rows: &[Raw<'_>],
    ) -> Result<Vec<Operations>> {
        let Some(values) = operations.computed()? else { return Ok(Vec::new()) };
        let inputs = operations.0.iter().flat_map(Operation::inputs);
        let needed = inputs.fold(Mask::Nothing, |all, path| all.union(&Mask::to_read(&path)));
        let (mut all, mut waiting, mut bytes) = (Vec::new(), Vec::new(), 0);
        for (at, row) in rows.iter().enumerate() {
            let input = needed.apply(*row).map_err(self.unstorable())?;
            waiting.push(document(&self.collection, Raw::of(&input))?);
            bytes += input.as_bytes().len();
            if rows.get(at + 1).is_none_or(|next| bytes + next.bytes.len() > INPUT_BYTES) {
                let results = self.wire().evaluate(std::mem::take(&mut waiting), &values).await?;
                let own = |result: Raw<'_>| {
                    let values = Vec::decode(result.get("values").unwrap_or(Raw::EMPTY_ARRAY));
                    Ok(operations.with_values(values.map_err(self.unreadable(result))?)?)
                };
                all.extend(results.collect(own).await?);
                bytes = 0;
            }
        }
        Ok(all)
    }
}

/// Refuses operations on a field that a stage looks after.
pub(super) fn check_untouched(field: &Field, operations: &Operations) -> Result<()> {
    match operations.touches(field.name()) {
        true => Err(Error::query(format!(
            "`{}` is maintained by the library and cannot be updated",
            field.name()
        ))),
        false => Ok(()),
    }
}
