//! Choosing the cheapest way to carry out an update or a removal that satisfies every stage.

use super::commit::commit_one;
use super::request::{Extent, Outcome};
use super::stage::{Detour, Needs};
use super::task::Task;
use crate::error::Result;
use crate::handle::EventKind;
use crate::query::{Change, Condition, Operations, Overflow};
use crate::read::Query;
use crate::server::Effect;

/// A write that the server carries out without Tyr reading its documents.
pub(super) struct Direct {
    pub(super) effect: Effect,
    /// With those that the stages add.
    pub(super) operations: Operations,
    /// The documents for which the effect is right. The others have to be read.
    pub(super) condition: Condition,
    /// As [`Needs::needs_transactional_batches`].
    pub(super) needs_transactional_batches: bool,
    /// The stages have given the server more to work out.
    pub(super) adds_server_work: bool,
    /// As [`Statement::exact`].
    pub(super) exact: bool,
}

impl Task {
    /// Carries out an operator update or a removal.
    pub(super) async fn run(&self) -> Result<Outcome> {
        let (operations, mut needs) = self.ask_stages()?;
        let refusal = needs.refusal.take();
        let Some(direct) = self.choose(operations, needs).await? else {
            let outcome = self.run_on_documents().await?;
            return refusal.filter(|_| outcome.modified == 0).map_or(Ok(outcome), Err);
        };
        for stage in self.job.stages.iter() {
            let Some(detour) = stage.before_direct(self) else { continue };
            match detour.await? {
                Detour::None => {}
                Detour::Loaded(changes) => return Box::pin(self.resume(changes)).await,
                Detour::Restart => return self.run_on_documents().await,
            }
        }
        let outcome = match self.selection.is_many() {
            true => Box::pin(self.send_many(&direct)).await?,
            false => self.send_one(direct).await?,
        };
        if outcome.modified > 0 {
            self.job.stages.iter().for_each(|stage| stage.after_direct(self));
        }
        Ok(outcome)
    }

    /// The operations with those that the stages add, and what the stages need.
    fn ask_stages(&self) -> Result<(Operations, Needs)> {
        let job = &self.job;
        let mut operations = self.operations().cloned().unwrap_or_default();
        if operations.on_existing().next().is_some() {
            job.stages.iter().for_each(|stage| stage.add_operations(job, &mut operations));
        }
        let mut needs =
            Needs { needs_transactional_batches: operations.nears_a_limit(), ..Needs::default() };
        job.stages.iter().try_for_each(|stage| stage.plan(self, &operations, &mut needs))?;
        Ok((operations, needs))
    }

    /// `None` if the documents have to be read.
    async fn choose(&self, operations: Operations, needs: Needs) -> Result<Option<Direct>> {
        let (job, many) = (&self.job, self.selection.is_many());
        let (needs_transactional_batches, derives) =
            (needs.needs_transactional_batches && many, !needs.derived.is_empty());
        if needs.documents
            || needs.needs_plain_statement
                && (needs_transactional_batches || derives || !needs.conditions.is_empty())
        {
            return Ok(None);
        }
        let effect = match self.kind() {
            EventKind::Remove => Some(Effect::Remove),
            _ if derives => {
                operations.render_as_stage(needs.derived).map(|stage| Effect::Pipeline(vec![stage]))
            }
            _ => operations.render_with_filters()?.map(Effect::of_operators),
        };
        let overflow = if many || derives || job.db.is_in_transaction() {
            Overflow::Tested
        } else {
            Overflow::Refused
        };
        let condition = operations.safe_on_server(overflow).and(Condition::all(needs.conditions));
        let exact = operations.compares_text() || derives && operations.sets_text();
        let Query { order, .. } = &self.selection.query;
        // With an order, narrowing the filter could change which document comes first. And only
        // `findAndModify` sorts, which does not say whether it changed anything.
        let is_unsortable = !many
            && !order.is_empty()
            && effect != Some(Effect::Remove)
            && (!condition.is_vacuous() || self.selection.extent == Extent::One);
        let is_hopeless = condition.clauses().iter().any(Condition::is_impossible)
            || job.collection.ty().holds_encrypted() && condition.render().is_err();
        let Some(effect) = effect.filter(|_| !is_unsortable && !is_hopeless) else {
            return Ok(None);
        };
        if needs_transactional_batches && !job.has_transactions().await? {
            return Ok(None);
        }
        // One statement has one collation. Its filter wants the collection's, and its operators none.
        let filter_follows = self.condition().compares_text() || order.compares_text();
        let compares_text = exact || condition.compares_text();
        if compares_text && filter_follows && job.db.server().is_collated(&job.collection).await? {
            return Ok(None);
        }
        let adds_server_work = needs.adds_server_work || derives || !condition.is_vacuous();
        Ok(Some(Direct {
            effect,
            adds_server_work,
            operations,
            condition,
            needs_transactional_batches,
            exact: compares_text && !filter_follows,
        }))
    }

    /// Carries on with documents that a stage has read, and perhaps edited.
    async fn resume(&self, mut changes: Vec<Change>) -> Result<Outcome> {
        self.quietly().job.prepare(&mut changes, self.cause()).await?;
        if self.selection.is_many() {
            return self.store_bulk(changes).await;
        }
        match changes.pop() {
            None => Ok(Outcome::default()),
            Some(change) if commit_one(self, &change).await? => Ok(Outcome::of(change)),
            Some(_) => self.run_on_documents().await,
        }
    }
}
