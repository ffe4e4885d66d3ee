//! The guard's part in a write.

mod changes;
mod results;

use self::changes::Judge;
use crate::error::{Error, Result};
use crate::handle::{Action, When};
use crate::meta::{ID, Mask, Path, Raw, id_of, identity};
use crate::query::{Change, Condition, Operation, Operations, Operator};
use crate::read::{Guard, Query, fields_referenced, link_places};
use crate::server::BoxFuture;
use crate::write::job::Job;
use crate::write::reads::Reads;
use crate::write::request::{Extent, Selection};
use crate::write::stage::{Cause, Needs, Stage};
use crate::write::task::{Intent, Task};

pub(super) struct Access;

impl Stage for Access {
    fn applies(&self, job: &Job) -> bool {
        job.asked.is_guarded() || job.options.read.is_some()
    }

    /// The selection is already narrowed to the grants. That is enough while the write cannot move
    /// a document out of them, and names nothing that the caller has only a part of.
    fn plan(&self, task: &Task, operations: &Operations, needs: &mut Needs) -> Result<()> {
        let Some(guard) = &task.job.guard else { return Ok(()) };
        needs.adds_server_work = true;
        let is_touched = |path: &Path| path.first_key().is_none_or(|key| operations.touches(key));
        needs.documents |= guard.tested_paths().is_none_or(|paths| paths.iter().any(is_touched));
        let asked = task.operations().into_iter().flat_map(Operations::on_existing);
        for Operation { path, .. } in asked.filter(|operation| !is_leaf(operation)) {
            match guard.condition(&Mask::of_path(path)) {
                Ok(condition) => needs.conditions.push(condition),
                Err(_) => needs.documents = true,
            }
        }
        if task.job.asked.checks_links() {
            let links = link_places(&task.job.collection);
            let has_links = |key| *links.key(key) != Mask::Nothing;
            needs.documents |=
                operations.on_existing().any(|one| one.path.first_key().is_none_or(has_links));
        }
        // Handlers are not to hear of a write that turns out to be forbidden.
        needs.documents |=
            [When::Pre, When::Post].iter().any(|when| task.job.is_watched(task.kind(), *when));
        Ok(())
    }

    fn prepare<'a>(
        &self,
        job: &'a Job,
        changes: &'a mut Vec<Change>,
        cause: Cause<'a>,
    ) -> Option<BoxFuture<'a, ()>> {
        Some(Box::pin(async move {
            let mut judge = Judge::new(job, cause.and_then(|(_, operations)| operations));
            for change in changes.iter_mut() {
                judge.authorize(change).await?;
            }
            judge.check_links(changes).await
        }))
    }

    fn reads(&self, job: &Job, intent: Intent<'_>) -> Reads {
        match (job.guard.as_ref().and_then(|guard| guard.tested_paths()), intent) {
            (Some(tested), Intent::Update(operations)) if job.options.read.is_none() => {
                Reads::paths(&tested).and(Reads::touched_by(operations))
            }
            (Some(tested), Intent::Remove) => Reads::paths(&tested),
            _ => Reads::All,
        }
    }
}

/// A struct with hidden parts is no leaf: it may be written around them, which `authorize` checks.
fn is_leaf(Operation { path, action, .. }: &Operation) -> bool {
    path.ty().innermost().children().is_empty()
        || !matches!(action, Operator::Set(_) | Operator::Push(_))
}

impl Job {
    /// This job with the policies' answer for `action`.
    pub(crate) async fn guarded(&self, action: Action) -> Result<Self> {
        Ok(Self { guard: Guard::of(&self.asked, &self.collection, action).await?, ..self.clone() })
    }

    /// The documents in which the caller may write what these operations name. Going by the names,
    /// not by what changes, keeps a write from testing a guess at a value.
    pub(crate) fn writable(&self, operations: &Operations) -> Result<Condition> {
        let Some(guard) = &self.guard else { return Ok(Condition::ALWAYS) };
        let mut named = Mask::Nothing;
        for operation in operations.on_existing() {
            let whole = Mask::of_path(&operation.path);
            if is_leaf(operation) {
                named = named.union(&whole);
            } else {
                guard.require_some_of(&whole)?;
            }
        }
        guard.condition(&named)
    }

    /// Checks a selection, resolves its joins and narrows it to what the caller may write.
    pub(crate) async fn admit(
        &self,
        mut selection: Selection,
        operations: &Operations,
        explicit: &str,
    ) -> Result<Selection> {
        let query = &mut selection.query;
        if selection.extent == Extent::Many && query.condition.is_vacuous() {
            return Err(Error::query(format!(
                "the filter is empty and would match every {}; call `{explicit}` if that is meant",
                self.collection.name()
            )));
        }
        query.condition.check_is_of(&self.collection)?;
        let mut allowed = self.writable(operations)?;
        if self.guard.is_some() {
            let tested = Vec::from_iter(operations.on_existing().flat_map(Operation::inputs));
            let used =
                fields_referenced(&self.collection, &query.condition, &query.order, &tested)?;
            let is_blind = identity(&self.collection).contains(&used)
                && !matches!(selection.extent, Extent::Returning(_));
            if !is_blind && let Some(reader) = self.reader().await? {
                allowed = allowed.and(reader.condition(&used)?);
            }
            // Which match comes first must not be left to an index, which may have a hidden field.
            if !query.condition.fixes(ID) {
                query.order = std::mem::take(&mut query.order).total(&self.collection);
            }
        }
        self.asked.reader().resolve_joins(&mut query.condition).await?;
        query.condition = query.condition.clone().and(allowed);
        Ok(selection)
    }

    pub(crate) async fn reader(&self) -> Result<Option<std::sync::Arc<Guard>>> {
        Guard::of(&self.asked, &self.collection, Action::Read).await
    }

    /// Why a document is not there to write. One that the caller cannot read does not exist.
    pub(crate) async fn why_absent(&self, document: Raw<'_>) -> Result<Error> {
        let key =
            id_of(&self.collection, document).map(|key| Condition::has_key(&self.collection, key));
        let query = Query {
            lenient: true,
            ..Query::new(&self.collection, key.unwrap_or(Condition::NEVER)).only(ID)
        };
        Ok(match &self.guard {
            Some(guard) if self.asked.reader().select_first(query).await?.is_some() => {
                guard.refusal_of(document)
            }
            _ => Error::NotFound {
                collection: self.collection.name(),
                id: id_of(&self.collection, document),
            },
        })
    }
}
