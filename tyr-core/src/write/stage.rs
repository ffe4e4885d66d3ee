//! What a feature can do to a write. The planner and the commit know features only as stages.

use bson::{Document, RawDocumentBuf};

use super::commit::Part;
use super::job::Job;
use super::reads::Reads;
use super::task::{Intent, Task};
use crate::error::{Error, Result};
use crate::handle::Db;
use crate::meta::Raw;
use crate::query::{Change, Condition, Operations};
use crate::server::{BoxFuture, Inserts};

/// The filter and update of an operator write or a removal, as the caller gave them.
pub(super) type Cause<'a> = Option<(&'a Condition, Option<&'a Operations>)>;

/// One feature's part in a write. The methods stand in the order in which they are called, and
/// all but the first do nothing unless a stage says otherwise.
#[expect(unused_variables, reason = "the names explain the arguments")]
pub(super) trait Stage: Sync {
    /// Whether any of the rest is asked for this job.
    fn applies(&self, job: &Job) -> bool;

    /// Whether work may remain once the command that writes has been answered.
    fn follows_up(&self, job: &Job) -> bool {
        false
    }

    /// Refuses operations that no document may be given.
    fn admit(&self, job: &Job, operations: &Operations) -> Result<()> {
        Ok(())
    }

    /// Adds what [`revise`](Self::revise) would do, for an update that reads no document.
    fn add_operations(&self, job: &Job, operations: &mut Operations) {}

    /// Says what it takes for an update or a removal to go to the server without reading.
    /// `operations` has those that the stages add, and is empty for a removal.
    fn plan(&self, task: &Task, operations: &Operations, needs: &mut Needs) -> Result<()> {
        Ok(())
    }

    /// Runs before a write that reads no document, and may find that it has to after all.
    fn before_direct<'a>(&self, task: &'a Task) -> Option<BoxFuture<'a, Detour>> {
        None
    }

    /// Runs after a write that read no document has changed some.
    fn after_direct(&self, task: &Task) {}

    /// Checks or completes the next state of one document.
    fn revise(&self, job: &Job, change: &mut Change) -> Result<()> {
        Ok(())
    }

    /// As [`revise`](Self::revise), for work that waits, or that concerns removals too.
    fn prepare<'a>(
        &self,
        job: &'a Job,
        changes: &'a mut Vec<Change>,
        cause: Cause<'a>,
    ) -> Option<BoxFuture<'a, ()>> {
        None
    }

    /// Whether preparing has effects, so that a trial run of a bulk write must stop before it.
    fn ends_rehearsal(&self, task: &Task) -> bool {
        false
    }

    /// What preparing depends on, which must be unchanged when the write lands.
    fn reads(&self, job: &Job, intent: Intent<'_>) -> Reads {
        Reads::NOTHING
    }

    /// Whether a write of one document cannot share a commit with other callers' writes.
    fn commits_alone(&self, task: &Task) -> bool {
        false
    }

    /// Whether a write of many documents should be one commit.
    fn is_indivisible(&self, task: &Task) -> bool {
        false
    }

    /// Whether [`in_commit`](Self::in_commit) has to land together with this change.
    fn atomicity(&self, job: &Job, change: &Change) -> Atomicity {
        Atomicity::Unneeded
    }

    /// Adds to the statement that stores a change.
    fn amend(&self, job: &Job, change: &Change, additions: &mut Additions) -> Result<()> {
        Ok(())
    }

    /// Says more about a refusal by the server. `row` is the document, if that is known.
    fn explain(&self, job: &Job, row: Option<Raw<'_>>, error: Error) -> Error {
        error
    }

    /// Writes to other documents, on the handle that has just stored `parts`.
    fn in_commit<'a>(&self, db: &'a Db, parts: &'a [Part<'a>]) -> Option<BoxFuture<'a, ()>> {
        None
    }

    /// Whether [`inserts`](Self::inserts) can stand in for [`in_commit`](Self::in_commit).
    fn only_inserts(&self, job: &Job, change: &Change) -> bool {
        false
    }

    /// What [`in_commit`](Self::in_commit) would insert, worked out before the change is stored.
    fn inserts<'a>(&self, db: &'a Db, part: Part<'a>) -> BoxFuture<'a, Inserts> {
        Box::pin(async { Ok(Inserts::default()) })
    }

    /// Whether [`in_commit`](Self::in_commit) takes all that it needs of a call from its part, so that
    /// one handle can do it for many callers.
    fn commits_for_anyone(&self) -> bool {
        false
    }

    /// Whether [`in_commit`](Self::in_commit) writes documents that other calls are likely to write too.
    fn locks_others(&self) -> bool {
        false
    }

    /// Gives the job work to do once `changes` are committed.
    fn after_commit(&self, job: &Job, changes: &[&Change], cause: Cause<'_>) {}
}

/// What the stages ask of an update or a removal that is to read no document.
#[derive(Default)]
pub(super) struct Needs {
    /// It cannot be done: the documents have to be read.
    pub(super) documents: bool,
    /// It is right only for documents that pass these. The others are read.
    pub(super) conditions: Vec<Condition>,
    /// A write of many must not leave it to chance which documents it has reached. Other writers
    /// can make one fail the conditions at any time, or the server may refuse one.
    pub(super) needs_transactional_batches: bool,
    /// Top-level fields that the server works out from the old document, in an update pipeline.
    pub(super) derived: Document,
    /// The server has more to test for each document than the caller asked.
    pub(super) adds_server_work: bool,
    /// It must be a single plain statement, or else the documents are read.
    pub(super) needs_plain_statement: bool,
    /// A later stage cannot yet refuse a value, since an earlier one may still change it.
    pub(super) may_be_edited: bool,
    /// What the documents are expected to be refused for. It is the result even if none is changed.
    pub(super) refusal: Option<Error>,
}

/// What becomes of a write that was to read no document.
pub(super) enum Detour {
    None,
    /// These were read, and have been through the stage that read them.
    Loaded(Vec<Change>),
    /// It starts again, reading its documents.
    Restart,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Atomicity {
    Unneeded,
    /// Where the server has transactions.
    Preferred,
    /// It names the feature, for the error on a server that has none.
    Required(&'static str),
}

/// What the stages add to the statement of one change.
#[derive(Default)]
pub(super) struct Additions {
    pub(super) guards: Vec<Condition>,
    pub(super) operations: Operations,
    /// What is inserted in place of the new document.
    pub(super) row: Option<RawDocumentBuf>,
    /// The stored document has more than the change knows of, which a replacement would lose.
    pub(super) forbids_replacing: bool,
}

impl Additions {
    pub(super) fn of(job: &Job, change: &Change) -> Result<Self> {
        let mut additions = Self::default();
        job.stages.iter().try_for_each(|stage| stage.amend(job, change, &mut additions))?;
        Ok(additions)
    }
}
