//! The application's handlers, before and after a write.

use tokio::sync::oneshot;

use crate::error::Result;
use crate::handle::{Announcement, Db, Documents, EventKind, Phase, When};
use crate::meta::ID;
use crate::query::{Change, Operations};
use crate::server::BoxFuture;
use crate::write::job::Job;
use crate::write::reads::Reads;
use crate::write::stage::{Cause, Detour, Needs, Stage};
use crate::write::task::{Intent, Loaded, Room, Task, load};

/// The most that a handler loads of a write that was to read nothing. Beyond it the write starts
/// again, and its handlers hear of it a page at a time.
const MAX_LOADED: Room = Room { documents: 10_000, bytes: 64 << 20 };

pub(super) struct Handlers;

impl Stage for Handlers {
    fn applies(&self, job: &Job) -> bool {
        [When::Pre, When::Post]
            .iter()
            .any(|when| job.db.shared.handlers.any_on_write(&job.collection, *when))
    }

    fn follows_up(&self, job: &Job) -> bool {
        job.db.shared.handlers.any_on_write(&job.collection, When::Post)
    }

    fn plan(&self, task: &Task, operations: &Operations, needs: &mut Needs) -> Result<()> {
        let [pre, post] =
            [When::Pre, When::Post].map(|when| task.job.is_watched(task.kind(), when));
        needs.documents |= post && !can_find_again(task, operations);
        needs.needs_plain_statement |= pre || post;
        needs.may_be_edited |= pre;
        Ok(())
    }

    /// The documents are read only if a handler asks for them.
    fn before_direct<'a>(&self, task: &'a Task) -> Option<BoxFuture<'a, Detour>> {
        if !task.job.is_watched(task.kind(), When::Pre) {
            return None;
        }
        let (loader, (overflow, overflowed)) = (task.clone(), oneshot::channel());
        let loading = async move {
            let query = loader.selection.query.clone();
            let query = if loader.selection.is_many() { query } else { query.first() };
            let Loaded { mut changes, is_all } = load(&loader.job.db, query, MAX_LOADED).await?;
            if !is_all && overflow.send(()).is_ok() {
                return std::future::pending().await;
            }
            loader.apply(&mut changes).await.map(|()| changes)
        };
        let heard = announce(
            &task.job,
            task.kind(),
            When::Pre,
            task.cause(),
            Documents::Lazy(Box::pin(loading)),
        );
        Some(Box::pin(async move {
            tokio::select! {
                changes = heard => Ok(changes?.map_or(Detour::None, Detour::Loaded)),
                Ok(()) = overflowed => Ok(Detour::Restart),
            }
        }))
    }

    fn after_direct(&self, task: &Task) {
        if task.job.is_watched(task.kind(), When::Post) {
            let (db, query) = (task.job.db.outside_transaction(), task.selection.query.clone());
            let query = if task.selection.is_many() { query } else { query.first() };
            let loading = async move {
                db.reader()
                    .select(query)
                    .await?
                    .collect(|row| Ok(Change::new(None, Some(row.to_owned()))))
                    .await
            };
            announce_later(
                &task.job,
                task.kind(),
                task.cause(),
                Documents::Lazy(Box::pin(loading)),
            );
        }
    }

    fn prepare<'a>(
        &self,
        job: &'a Job,
        changes: &'a mut Vec<Change>,
        cause: Cause<'a>,
    ) -> Option<BoxFuture<'a, ()>> {
        let kind = changes.first().map(kind_of).filter(|kind| job.is_watched(*kind, When::Pre))?;
        let heard =
            announce(job, kind, When::Pre, cause, Documents::Known(std::mem::take(changes)));
        Some(Box::pin(async move {
            *changes = heard.await?.unwrap_or_default();
            Ok(())
        }))
    }

    /// A handler may also mend what a later stage would now refuse.
    fn ends_rehearsal(&self, task: &Task) -> bool {
        task.job.is_watched(task.kind(), When::Pre)
    }

    fn reads(&self, job: &Job, intent: Intent<'_>) -> Reads {
        let kind = intent.kind();
        if job.is_watched(kind, When::Pre) || job.is_watched(kind, When::Post) {
            Reads::All
        } else {
            Reads::NOTHING
        }
    }

    /// A handler that reads the database expects the writes before its own to be there.
    fn commits_alone(&self, task: &Task) -> bool {
        task.job.is_watched(task.kind(), When::Pre)
    }

    fn after_commit(&self, job: &Job, changes: &[&Change], cause: Cause<'_>) {
        if let Some(kind) = changes
            .first()
            .map(|first| kind_of(first))
            .filter(|kind| job.is_watched(*kind, When::Post))
        {
            announce_later(
                job,
                kind,
                cause,
                Documents::Known(changes.iter().copied().cloned().collect()),
            );
        }
    }
}

impl Job {
    pub(super) fn is_watched(&self, kind: EventKind, when: When) -> bool {
        !self.skip_document_handlers && self.db.shared.handlers.any(&self.collection, kind, when)
    }
}

pub(super) fn kind_of(change: &Change) -> EventKind {
    match change.before {
        None => EventKind::Insert,
        Some(_) if change.is_removal() => EventKind::Remove,
        Some(_) => EventKind::Update,
    }
}

pub(super) fn has_pre_handlers(job: &Job) -> bool {
    job.db.shared.handlers.any_on_write(&job.collection, When::Pre)
}

/// Whether the filter will find the written documents, and no others, for the post handlers.
fn can_find_again(task: &Task, operations: &Operations) -> bool {
    task.kind() == EventKind::Update
        && !task.job.db.shared.handlers.any_comparing(&task.job.collection)
        && (task.selection.is_many() || task.condition().fixes(ID))
        && operations.leave_alone(task.condition())
}

pub(super) fn announcement(
    job: &Job,
    db: Db,
    kind: EventKind,
    phase: Phase,
    cause: Cause<'_>,
) -> Announcement {
    Announcement {
        options: job.options.clone(),
        filter: cause.map(|(filter, _)| filter.clone()),
        update: cause.and_then(|(_, update)| update.cloned()),
        ..Announcement::new(db, &job.collection, kind, phase)
    }
}

/// Runs the handlers. Gives the documents back if they were known or a handler loaded them.
fn announce(
    job: &Job,
    kind: EventKind,
    when: When,
    cause: Cause<'_>,
    documents: Documents,
) -> BoxFuture<'static, Option<Vec<Change>>> {
    let db = if when == When::Post { job.db.outside_transaction() } else { job.db.clone() };
    let announcement = announcement(job, db, kind, when.into(), cause);
    Box::pin(async move { announcement.run(documents).await?.into_changes() })
}

fn announce_later(job: &Job, kind: EventKind, cause: Cause<'_>, documents: Documents) {
    let announcement = announce(job, kind, When::Post, cause, documents);
    job.after_commit.push(Box::pin(async move { announcement.await.map(drop) }));
}
