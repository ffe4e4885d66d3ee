//! The application's handlers that commit with a write.

use super::handlers::{announcement, kind_of};
use crate::error::Result;
use crate::handle::{Db, Documents, EventKind, Phase};
use crate::query::{Change, Operations};
use crate::server::BoxFuture;
use crate::write::commit::Part;
use crate::write::job::Job;
use crate::write::reads::Reads;
use crate::write::stage::{Atomicity, Needs, Stage};
use crate::write::task::{Intent, Task};

pub(super) struct AtomicHandlers;

fn is_watched(job: &Job, kind: EventKind) -> bool {
    job.db.shared.handlers.any(&job.collection, kind, Phase::Atomic)
}

impl Stage for AtomicHandlers {
    fn applies(&self, job: &Job) -> bool {
        job.db.shared.handlers.any_on_write(&job.collection, Phase::Atomic)
    }

    fn follows_up(&self, _: &Job) -> bool {
        true
    }

    fn plan(&self, task: &Task, _: &Operations, needs: &mut Needs) -> Result<()> {
        needs.documents |= is_watched(&task.job, task.kind());
        Ok(())
    }

    fn reads(&self, job: &Job, intent: Intent<'_>) -> Reads {
        if is_watched(job, intent.kind()) { Reads::All } else { Reads::NOTHING }
    }

    /// One caller's handler may fail, and has that caller's handle.
    fn commits_alone(&self, task: &Task) -> bool {
        is_watched(&task.job, task.kind())
    }

    fn atomicity(&self, job: &Job, change: &Change) -> Atomicity {
        match is_watched(job, kind_of(change)) {
            true => Atomicity::Required("an atomic handler"),
            false => Atomicity::Unneeded,
        }
    }

    fn in_commit<'a>(&self, db: &'a Db, parts: &'a [Part<'a>]) -> Option<BoxFuture<'a, ()>> {
        let is_alike = |a: &Part<'_>, b: &Part<'_>| {
            std::ptr::eq(a.job, b.job) && kind_of(a.change) == kind_of(b.change)
        };
        Some(Box::pin(async move {
            for alike in parts.chunk_by(is_alike) {
                let (Part { job, task, .. }, kind) = (alike[0], kind_of(alike[0].change));
                if is_watched(job, kind) {
                    let announcement = announcement(
                        job,
                        db.clone(),
                        kind,
                        Phase::Atomic,
                        task.and_then(Task::cause),
                    );
                    let changes = alike.iter().map(|part| part.change.clone()).collect();
                    announcement.run(Documents::Known(changes)).await?;
                }
            }
            Ok(())
        }))
    }
}
