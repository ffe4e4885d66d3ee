//! Operator updates and upserts.

use std::sync::Arc;

use bson::{Bson, DateTime};

use super::insert::readable;
use super::job::Job;
use super::reads::Reads;
use super::request::{Outcome, Selection};
use super::task::{Edit, Intent, Task};
use crate::error::{Error, Result, document};
use crate::handle::Action;
use crate::meta::{Field, Raw};
use crate::query::{Change, Operations, Operator, apply, seed};
use crate::server::BoxFuture;
use crate::value::completed;

impl Edit for Operations {
    fn intent(&self) -> Intent<'_> {
        Intent::Update(self)
    }

    fn reads(&self) -> Reads {
        Reads::touched_by(self)
    }

    fn apply<'a>(&'a self, job: &'a Job, change: &'a mut Change) -> BoxFuture<'a, ()> {
        Box::pin(async move {
            let (collection, before) = (&job.collection, change.row());
            let after = readable(collection, &apply(self, document(collection, before)?)?)?;
            let is_same = Raw::of(&after) == before;
            change.after = Some(after);
            if is_same && self.on_existing().next().is_some() {
                change.details_mut().always_counts = true;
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
                return Ok(outcome);
            };
            let mut new = completed(&self.collection, seed(&self.collection, filter, operations)?);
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
        for operation in &mut operations.0 {
            if let Operator::PullWhere(condition) = &mut operation.action {
                self.asked.reader().resolve_joins(condition).await?;
            }
        }
        Ok(())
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
