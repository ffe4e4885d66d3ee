//! Copies of a link's target.
//!
//! A write of the link makes the copy, and a write of the target refreshes it. Two such writes
//! can pass each other unseen, so each looks again once it is committed.

mod refresh;

use self::refresh::{confirm, is_outdated_by, outdated_keys, refresh, settle_if_held};
use crate::error::{Error, Result, document};
use crate::handle::{Db, EventKind};
use crate::meta::{
    CREATED_AT, CollectionInfo, CopySource, LinkInfo, OnDelete, Segment, Shape, Type, UPDATED_AT,
    has_copies, holds_copies,
};
use crate::query::{Change, Operation, Operations};
use crate::server::BoxFuture;
use crate::value::{Copies, changed_keys, codec};
use crate::write::commit::Part;
use crate::write::job::Job;
use crate::write::reads::Reads;
use crate::write::stage::{Atomicity, Cause, Needs, Stage};
use crate::write::task::{Intent, Task};

pub(crate) use refresh::{repair_copies, settle};

pub(super) struct Copying;

struct HoldsCopies(bool);

fn makes_copies(job: &Job) -> bool {
    job.collection.derived(|collection| HoldsCopies(has_copies(collection))).0
}

/// The links that copy from this collection.
fn copying_links(job: &Job) -> impl Iterator<Item = &CopySource> {
    job.db.schema().copies_of(&job.collection).iter()
}

/// Whether these operations change a link that has a copy, or a field that is copied.
fn is_affected(job: &Job, operations: &Operations) -> bool {
    let copied = copying_links(job).flat_map(|source| &source.keys);
    let linking = job.collection.every_field().filter(|field| operations.touches(field.name()));
    let is_undeclared = |one: &Operation| {
        one.path.first_key().is_none_or(|key| job.collection.field(key).is_none())
    };
    let rests = job.collection.ty().shape().into_iter().flat_map(Shape::rests);
    let in_map = operations.on_existing().any(is_undeclared)
        && rests.flat_map(Type::all_fields).any(holds_copies);
    copied.into_iter().any(|name| operations.touches(name))
        || linking.into_iter().any(holds_copies)
        || in_map
}

/// Whether these are removals that cascade to every document with this copy.
fn takes_holders_along(job: &Job, source: &CopySource, changes: &[&Change]) -> bool {
    source.through.is_empty()
        && source.link.field().on_delete() == Some(OnDelete::Cascade)
        && !job.collection.has_custom_key()
        && changes.iter().all(|change| change.after.is_none())
}

impl Stage for Copying {
    fn applies(&self, job: &Job) -> bool {
        copying_links(job).next().is_some() || makes_copies(job)
    }

    fn follows_up(&self, _: &Job) -> bool {
        true
    }

    fn plan(&self, task: &Task, operations: &Operations, needs: &mut Needs) -> Result<()> {
        let removes_target =
            task.kind() == EventKind::Remove && copying_links(&task.job).next().is_some();
        needs.documents |= removes_target || is_affected(&task.job, operations);
        Ok(())
    }

    fn prepare<'a>(
        &self,
        job: &'a Job,
        changes: &'a mut Vec<Change>,
        _: Cause<'a>,
    ) -> Option<BoxFuture<'a, ()>> {
        let filling = async move {
            for (tenant, changes) in
                job.db.by_tenant(&job.collection, changes, |change| change.row())
            {
                let db = job.db.around(tenant.as_ref());
                let copied = fill_copies(&db, &job.collection, changes).await?;
                job.after_commit.push(confirm(db.outside_transaction(), copied));
            }
            Ok(())
        };
        makes_copies(job).then(|| Box::pin(filling) as _)
    }

    fn ends_rehearsal(&self, _: &Task) -> bool {
        true
    }

    /// What a caller read lacks the copies, and without a caller they may have been refreshed.
    fn reads(&self, job: &Job, intent: Intent<'_>) -> Reads {
        match intent {
            Intent::Update(operations) if is_affected(job, operations) => Reads::keys([]),
            Intent::Rewrite => Reads::All,
            _ => Reads::NOTHING,
        }
    }

    fn atomicity(&self, job: &Job, change: &Change) -> Atomicity {
        match change.before.is_some() && copying_links(job).any(|link| is_outdated_by(link, change))
        {
            true => Atomicity::Preferred,
            false => Atomicity::Unneeded,
        }
    }

    fn in_commit<'a>(&self, db: &'a Db, parts: &'a [Part<'a>]) -> Option<BoxFuture<'a, ()>> {
        let job = parts
            .first()
            .filter(|first| db.is_in_transaction() && first.change.before.is_some())?
            .job;
        Some(Box::pin(async move {
            let changes = Vec::from_iter(parts.iter().map(|part| part.change));
            for (tenant, changes) in db.by_tenant(&job.collection, changes, |change| change.row()) {
                for link in copying_links(job) {
                    if !takes_holders_along(job, link, &changes) {
                        refresh(
                            &db.around(tenant.as_ref()),
                            link,
                            outdated_keys(job, link, &changes),
                        )
                        .await?;
                    }
                }
            }
            Ok(())
        }))
    }

    /// A copy made by a write that ran beside this one is seen only after both commit.
    fn after_commit(&self, job: &Job, changes: &[&Change], _: Cause<'_>) {
        for (tenant, changes) in
            job.db.by_tenant(&job.collection, changes.iter().copied(), |change| change.row())
        {
            for link in copying_links(job) {
                let (db, keys) = (
                    job.db.outside_transaction().around(tenant.as_ref()),
                    outdated_keys(job, link, &changes),
                );
                job.after_commit.push(match takes_holders_along(job, link, &changes) {
                    true => settle_if_held(db, link.clone(), keys),
                    false => settle(db, link.clone(), keys, None),
                });
            }
        }
    }
}

/// Makes the copies in every top-level field that a change alters, and says what it copied.
async fn fill_copies(
    db: &Db,
    collection: &CollectionInfo,
    mut changes: Vec<&mut Change>,
) -> Result<Vec<(LinkInfo, Copies)>> {
    let mut copied = Vec::new();
    for link in db.schema().links_from(collection).filter(|link| link.field().copy_name().is_some())
    {
        let top = link.path().segments.first().and_then(Segment::field);
        // A flattened enum or map stands under keys that the collection itself does not declare.
        let is_top = |key: &[u8]| match top {
            Some(top) => top.keys().any(|name| name.as_bytes() == key),
            None => {
                !collection.fields().iter().any(|field| field.answers_to(key))
                    && ![CREATED_AT, UPDATED_AT].iter().any(|stamp| stamp.as_bytes() == key)
            }
        };
        let is_affected = |change: &&mut &mut Change| match (change.before(), change.after()) {
            (Some(before), Some(after)) => changed_keys(before, after).into_iter().any(is_top),
            (_, after) => after.is_some(),
        };
        let mut affected = Vec::new();
        for change in changes.iter_mut().filter(is_affected) {
            affected.push((document(collection, change.row())?, change));
        }
        let keys = affected.iter().flat_map(|(fields, _)| Copies::keys_in(link, fields));
        let copies = Copies::read(db, link, keys.collect()).await?;
        for (mut fields, change) in affected {
            copies.write_into(link, &mut fields);
            change
                .revise(codec::to_raw(&fields).map_err(|cause| Error::encode(collection, cause))?);
        }
        copied.push((link.clone(), copies));
    }
    Ok(copied)
}
