//! A write to documents that already exist: which they are, and what is done to each.

use std::sync::Arc;

use foldhash::HashSet;

use super::job::Job;
use super::reads::{Reads, fingerprint};
use super::request::{Extent, Outcome, Selection};
use super::stage::Cause;
use crate::error::{Error, Result};
use crate::handle::{Db, EventKind};
use crate::meta::{CollectionInfo, HISTORY, ID, Path, Raw, with_fields};
use crate::query::{Change, Condition, Operations};
use crate::read::{Patches, Query};
use crate::server::BoxFuture;
use crate::value::latest_time;

/// What a write does to a document, as far as that is known without it.
#[derive(Clone, Copy)]
pub(crate) enum Intent<'a> {
    Update(&'a Operations),
    /// Any of it may change.
    Rewrite,
    Remove,
}

impl Intent<'_> {
    pub(super) fn kind(self) -> EventKind {
        if matches!(self, Self::Remove) { EventKind::Remove } else { EventKind::Update }
    }
}

/// Works out a document's next state from its present one.
pub(crate) trait Edit: Send + Sync {
    fn intent(&self) -> Intent<'_>;

    /// What of the present state the next one depends on.
    fn reads(&self) -> Reads;

    /// Completes a change that has only its `before`.
    fn apply<'a>(&'a self, job: &'a Job, change: &'a mut Change) -> BoxFuture<'a, ()>;

    fn apply_all<'a>(&'a self, job: &'a Job, changes: &'a mut [Change]) -> BoxFuture<'a, ()> {
        Box::pin(async move {
            for change in changes {
                self.apply(job, change).await?;
            }
            Ok(())
        })
    }
}

#[derive(Clone)]
pub(super) struct Task {
    pub(super) job: Job,
    /// Narrowed to what the caller may write.
    pub(super) selection: Selection,
    /// The caller's own filter, of an operator update or a removal.
    pub(super) filter: Option<Condition>,
    pub(super) edit: Arc<dyn Edit>,
}

/// How much is read into memory at a time.
#[derive(Clone, Copy)]
pub(super) struct Room {
    pub(super) documents: usize,
    /// The document that exceeds it is the last.
    pub(super) bytes: usize,
}

/// Stored documents, each as a change that has no next state yet.
pub(super) struct Loaded {
    pub(super) changes: Vec<Change>,
    /// There was room for every match.
    pub(super) is_all: bool,
}

impl Task {
    pub(super) fn kind(&self) -> EventKind {
        self.edit.intent().kind()
    }

    pub(super) fn operations(&self) -> Option<&Operations> {
        match self.edit.intent() {
            Intent::Update(operations) => Some(operations),
            _ => None,
        }
    }

    pub(super) fn cause(&self) -> Cause<'_> {
        self.filter.as_ref().map(|filter| (filter, self.operations()))
    }

    pub(super) fn condition(&self) -> &Condition {
        &self.selection.query.condition
    }

    /// The matches that also pass `condition`.
    pub(super) fn narrowed(&self, condition: Condition) -> Query {
        let matches = Query::new(&self.job.collection, self.condition().clone().and(condition));
        Query { order: self.selection.query.order.clone(), ..matches }
    }

    /// The same task for documents that have matched. What it asks of their ids alone stays true, and
    /// may be a list as long as all its pages together.
    pub(super) fn among_known_ids(&self) -> Self {
        let is_of_id = |path: &Path| path.first_key() == Some(ID);
        let may_change = |clause: &&Condition| {
            clause.paths().is_none_or(|paths| paths.is_empty() || !paths.iter().all(is_of_id))
        };
        let condition =
            Condition::all(self.condition().clauses().iter().filter(may_change).cloned());
        let mut task = self.clone();
        task.selection.query.condition = condition;
        task
    }

    /// The same task, of whose documents the handlers are not told one by one.
    pub(super) fn quietly(&self) -> Self {
        let mut task = self.clone();
        task.job.skip_document_handlers = true;
        task
    }

    /// What the stages depend on.
    pub(super) fn stages_read(&self) -> Reads {
        let intent = self.edit.intent();
        let reads = self
            .job
            .stages
            .iter()
            .map(|stage| stage.reads(&self.job, intent))
            .fold(Reads::NOTHING, Reads::and);
        if matches!(intent, Intent::Rewrite) && !reads.is_nothing() { Reads::All } else { reads }
    }

    /// All that must be as it was read for a change to be right.
    pub(super) fn reads(&self) -> Reads {
        let Selection { query, extent } = &self.selection;
        let selected = match (query.condition.paths(), extent) {
            (None, _) | (_, Extent::Returning(_)) => Reads::All,
            (Some(paths), _) => Reads::paths(paths.iter().chain(query.order.paths())),
        };
        selected.and(self.edit.reads()).and(self.stages_read())
    }

    pub(super) async fn run_on_documents(&self) -> Result<Outcome> {
        match self.selection.is_many() {
            true => Box::pin(self.run_bulk()).await,
            false => Ok(Box::pin(self.run_one()).await?.map(Outcome::of).unwrap_or_default()),
        }
    }

    /// Gives each loaded document its next state.
    pub(super) async fn apply(&self, changes: &mut [Change]) -> Result<()> {
        self.edit.apply_all(&self.job, changes).await
    }

    /// Makes loaded documents ready to commit.
    pub(super) async fn work_out(&self, mut changes: Vec<Change>) -> Result<Vec<Change>> {
        self.apply(&mut changes).await?;
        self.job.prepare(&mut changes, self.cause()).await?;
        Ok(changes)
    }
}

/// Reads what `query` selects, each document once, though a scan can meet one twice.
pub(super) async fn load(db: &Db, query: Query, room: Room) -> Result<Loaded> {
    let collection = query.collection.clone();
    let limit =
        query.limit.or(u64::try_from(room.documents).ok().and_then(|most| most.checked_add(1)));
    let mut rows = db.reader().select(Query { patches: Patches::Latest, limit, ..query }).await?;
    let (mut changes, mut seen, mut count, mut bytes) = (Vec::new(), HashSet::default(), 0, 0);
    while let Some(batch) = rows.next().await? {
        for row in batch.documents()? {
            if count == room.documents || bytes > room.bytes {
                return Ok(Loaded { changes, is_all: false });
            }
            (count, bytes) = (count + 1, bytes + row.bytes.len());
            if seen.insert(fingerprint(&collection, row)) {
                changes.push(starting_from(&collection, row)?);
            }
        }
    }
    Ok(Loaded { changes, is_all: true })
}

impl Room {
    pub(super) const UNLIMITED: Self = Self { documents: usize::MAX, bytes: usize::MAX };
}

/// A row that was read with [`Patches::Latest`], as a change that has no next state yet.
pub(super) fn starting_from(collection: &CollectionInfo, row: Raw<'_>) -> Result<Change> {
    let Some(patches) = collection.history_format().and_then(|_| row.get(HISTORY)) else {
        return Ok(Change::new(Some(row.to_owned()), None));
    };
    let before =
        with_fields(row, &[(HISTORY, None)]).map_err(|cause| Error::encode(collection, cause))?;
    let mut change = Change::new(Some(before), None);
    change.details_mut().latest = Some(latest_time(patches));
    Ok(change)
}
