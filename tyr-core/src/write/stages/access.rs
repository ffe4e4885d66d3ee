//! The guard's part in a write.

use crate::error::{Error, Result};
use crate::handle::{Action, When};
use crate::meta::{ID, Mask, Path, Raw, id_of, identity};
use crate::query::{Change, Condition, Operation, Operations, Operator};
use crate::read::{Guard, Query, changed_outside, probed};
use crate::server::BoxFuture;
use crate::value::{codec, completed, without_copies};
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
        needs.is_laden = true;
        let is_touched = |path: &Path| path.first_key().is_none_or(|key| operations.touches(key));
        needs.documents |= guard.tested_paths().is_none_or(|paths| paths.iter().any(is_touched));
        let asked = task.operations().into_iter().flat_map(Operations::on_existing);
        for Operation { path, .. } in asked.filter(|operation| !is_leaf(operation)) {
            match guard.condition(&Mask::of_path(path)) {
                Ok(condition) => needs.conditions.push(condition),
                Err(_) => needs.documents = true,
            }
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
        _: Cause<'a>,
    ) -> Option<BoxFuture<'a, ()>> {
        Some(Box::pin(async move {
            for change in changes {
                job.authorize(change).await?;
            }
            Ok(())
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
                probed(&self.collection, &query.condition, query.order.paths().chain(&tested))?;
            let is_blind = identity(&self.collection).contains(&used)
                && !matches!(selection.extent, Extent::Returning(_));
            if !is_blind && let Some(reader) = self.reader().await? {
                allowed = allowed.and(reader.condition(&used)?);
            }
        }
        self.asked.reader().resolve_joins(&mut query.condition).await?;
        query.condition = query.condition.clone().and(allowed);
        Ok(selection)
    }

    pub(crate) async fn reader(&self) -> Result<Option<std::sync::Arc<Guard>>> {
        Guard::of(&self.asked, &self.collection, Action::Read).await
    }

    /// Checks the old and the new state, and what differs between them.
    async fn authorize(&self, change: &Change) -> Result<()> {
        let (before, after) = (change.before(), change.after());
        if let (Some(read), Some(before), Some(after)) = (&self.options.read, before, after)
            && changed_outside(read, before, after, false)
        {
            let name = self.collection.name();
            return Err(Error::query(format!(
                "this save would change parts of the {name} that were not read"
            )));
        }
        let Some(guard) = &self.guard else { return Ok(()) };
        let fields = guard
            .fields(before, after, true)
            .await?
            .ok_or_else(|| guard.refusal_of(change.row()))?;
        let (Some(after), false) = (after, fields == Mask::All) else { return Ok(()) };
        let stamps = self.stamped_keys().filter(|_| before.is_none());
        let version = self.collection.version_field().map(|field| field.name());
        let allowed =
            fields.union(&identity(&self.collection)).union(&Mask::of_keys(stamps.chain(version)));
        let old = match before {
            Some(before) => before.to_owned(),
            None => codec::to_raw(&completed(&self.collection, bson::Document::new()))
                .map_err(self.unstorable())?,
        };
        let (old, new) = (
            without_copies(&self.collection, old)?,
            without_copies(&self.collection, after.to_owned())?,
        );
        match changed_outside(&allowed, Raw::of(&old), Raw::of(&new), before.is_none()) {
            true => Err(guard.refusal("some of these fields of")),
            false => Ok(()),
        }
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

    /// What the caller may see of a stored row.
    pub(crate) async fn as_seen(&self, row: Raw<'_>) -> Result<Option<bson::RawDocumentBuf>> {
        let Some(reader) = self.reader().await? else { return Ok(None) };
        reader
            .redact(row, &reader.fields(Some(row), None, false).await?.unwrap_or(Mask::Nothing))
            .map(Some)
    }

    /// Takes out of a result what the caller may not read. If `is_whole`, the caller sent each
    /// document, and gets back what it sent in place of that.
    pub(crate) async fn redact(&self, changes: &mut [Change], is_whole: bool) -> Result<()> {
        let is_known = |change: &Change| is_whole && change.requested.is_none();
        if changes.iter().all(is_known) {
            return Ok(());
        }
        let Some(reader) = Guard::of_result(&self.asked, &self.collection).await? else {
            return Ok(());
        };
        for change in changes.iter_mut().filter(|change| !is_known(change)) {
            for slot in [&mut change.before, &mut change.after] {
                let Some(row) = slot.as_deref().map(Raw::of) else { continue };
                let fields = reader.fields_of_result(row).await?;
                let seen = reader.redact(row, &fields)?;
                *slot = Some(match change.requested.as_deref().filter(|_| is_whole) {
                    Some(sent) => reader
                        .shown(&fields)
                        .overlay(Raw::of(sent), Raw::of(&seen))
                        .map_err(self.unstorable())?,
                    None => seen,
                });
            }
        }
        Ok(())
    }
}
