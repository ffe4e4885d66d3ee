//! What `on_delete` adds to a removal.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use bson::Bson;
use foldhash::HashSet;

use crate::error::{Error, Result, document};
use crate::handle::{Db, EventKind, WriteOptions};
use crate::meta::{
    CollectionInfo, ID, KeyValue, LinkInfo, Mask, OnDelete, StartupCheck, Type, key_of,
};
use crate::query::{Change, Operations};
use crate::read::key_chunks;
use crate::server::{BoxFuture, locked};
use crate::value::{codec, each_link_field, route_of};
use crate::write::commit::Part;
use crate::write::job::Job;
use crate::write::reads::Reads;
use crate::write::request::{Extent, Selection, WriteRequest};
use crate::write::stage::{Atomicity, Needs, Stage};
use crate::write::task::{Edit, Intent, Task};

pub(super) struct Referrers;

fn followed<'a>(
    job: &'a Job,
    target: &CollectionInfo,
) -> impl Iterator<Item = &'a LinkInfo> + use<'a> {
    job.db.schema().dependants(target).iter()
}

impl Stage for Referrers {
    fn applies(&self, job: &Job) -> bool {
        followed(job, &job.collection).next().is_some()
    }

    fn follows_up(&self, _: &Job) -> bool {
        true
    }

    fn plan(&self, task: &Task, _: &Operations, needs: &mut Needs) -> Result<()> {
        needs.documents |= task.kind() == EventKind::Remove;
        Ok(())
    }

    /// Whether a link restricts a removal depends on everything else that goes with it, and a
    /// cascade that comes back to the collection would take documents from a later batch.
    fn is_indivisible(&self, task: &Task) -> bool {
        let job = &task.job;
        if task.kind() != EventKind::Remove || job.removed.is_some() {
            return false;
        }
        let (mut reached, mut visited) = (vec![&job.collection], 0);
        while let Some(target) = reached.get(visited).copied() {
            visited += 1;
            for link in followed(job, target) {
                let (referrer, rule) = (link.path().collection(), link.field().on_delete());
                if rule == Some(OnDelete::Restrict) || *referrer == job.collection {
                    return true;
                }
                if rule == Some(OnDelete::Cascade) && !reached.contains(&referrer) {
                    reached.push(referrer);
                }
            }
        }
        false
    }

    fn atomicity(&self, _: &Job, change: &Change) -> Atomicity {
        if change.after.is_none() {
            Atomicity::Required("`on_delete`")
        } else {
            Atomicity::Unneeded
        }
    }

    fn in_commit<'a>(&self, db: &'a Db, parts: &'a [Part<'a>]) -> Option<BoxFuture<'a, ()>> {
        let job = parts.first().filter(|first| first.change.after.is_none())?.job;
        let keys = parts.iter().filter_map(|part| KeyValue::of(&job.collection, part.change.row()));
        Some(Box::pin(follow_removal(db, job, keys.collect())))
    }
}

/// The keys that a cascade has removed, and whose referrers it has yet to visit.
#[derive(Clone, Default)]
pub(crate) struct Removed(Arc<Mutex<VecDeque<Keys>>>);

type Keys = (CollectionInfo, Vec<KeyValue>);

impl Removed {
    fn next(&self) -> Option<Keys> {
        locked(&self.0).pop_front()
    }
}

/// Applies `on_delete` to the links to documents that the transaction `db` has just removed.
///
/// A document is gone before its referrers are looked for, so a cycle ends by itself.
/// Restrictions come last, so that only a referrer which stays can restrict.
async fn follow_removal(db: &Db, job: &Job, keys: Vec<KeyValue>) -> Result<()> {
    let removed = job.removed.clone().unwrap_or_default();
    locked(&removed.0).push_back((job.collection.clone(), keys));
    if job.removed.is_some() {
        return Ok(());
    }
    // A job for the referrers has this one's author and comment, and no guard.
    let on_behalf = |link: &LinkInfo| {
        let options = WriteOptions {
            author: job.options.author.clone(),
            comment: job.options.comment.clone(),
            ..WriteOptions::default()
        };
        Job { options, ..Job::new(db, link.path().collection()) }
    };
    let mut afterwards = Vec::new();
    while let Some((target, mut keys)) = removed.next() {
        if target.has_custom_key() {
            let remaining = db.reader().select_keys(&target, keys.clone(), &Mask::Nothing).await?;
            keys.retain(|key| !remaining.contains_key(key));
        }
        for link in followed(job, &target) {
            for chunk in key_chunks(keys.clone()) {
                let query = db.reader().referrers_of(link, chunk.clone()).await?;
                if link.field().on_delete() == Some(OnDelete::Cascade) {
                    let cascade = Job { removed: Some(removed.clone()), ..on_behalf(link) };
                    cascade
                        .run(WriteRequest::Remove(Selection { query, extent: Extent::Many }))
                        .await?;
                } else {
                    afterwards.push((link, query, chunk));
                }
            }
        }
    }
    afterwards.sort_by_key(|(link, ..)| link.field().on_delete() != Some(OnDelete::Restrict));
    for (link, query, keys) in afterwards {
        if link.field().on_delete() == Some(OnDelete::Unset) {
            let unlink = Unlink {
                link: link.clone(),
                gone: keys.iter().filter_map(KeyValue::from_bson).collect(),
            };
            on_behalf(link).run(WriteRequest::Rewrite(query, Arc::new(unlink))).await?;
        } else if db.reader().select_first(query.only(ID)).await?.is_some() {
            let (collection, referrer) = (job.collection.name(), link.path().collection().name());
            return Err(Error::Restricted { collection, referrer, path: link.path().to_string() });
        }
    }
    Ok(())
}

/// Takes out of a document its links to some that are gone.
struct Unlink {
    link: LinkInfo,
    gone: HashSet<KeyValue>,
}

impl Edit for Unlink {
    fn intent(&self) -> Intent<'_> {
        Intent::Rewrite
    }

    fn reads(&self) -> Reads {
        Reads::paths([self.link.path()])
    }

    fn apply<'a>(&'a self, job: &'a Job, change: &'a mut Change) -> BoxFuture<'a, ()> {
        Box::pin(async move {
            let (mut fields, route) =
                (document(&job.collection, change.row())?, route_of(&self.link.path().segments));
            each_link_field(job.collection.ty(), &mut fields, &mut |holder, field, at| {
                if at == route
                    && holder
                        .get_mut(field.name())
                        .is_some_and(|value| !retain_links(field.ty(), value, &self.gone))
                {
                    holder.remove(field.name());
                }
            });
            change.after = Some(codec::to_raw(&fields).map_err(job.unstorable())?);
            Ok(())
        })
    }
}

/// Takes links to `gone` out of arrays and maps. Returns false if the value is itself such a link.
fn retain_links(ty: &Type, value: &mut Bson, gone: &HashSet<KeyValue>) -> bool {
    match (ty.element(), value) {
        (Some(ty), Bson::Array(items)) => items.retain_mut(|item| retain_links(ty, item, gone)),
        (Some(ty), Bson::Document(map)) => {
            *map = std::mem::take(map)
                .into_iter()
                .filter_map(|(key, mut item)| {
                    retain_links(ty, &mut item, gone).then_some((key, item))
                })
                .collect();
        }
        (_, link) => return !key_of(ty, link).is_some_and(|key| gone.contains(&key)),
    }
    true
}

inventory::submit!(StartupCheck(|collection, _| {
    let mut problems = Vec::new();
    for field in
        collection.ty().all_fields().filter(|field| field.on_delete() == Some(OnDelete::Unset))
    {
        if !field.ty().may_be_absent() {
            problems
                .push(format!("`{}` cannot be unset on delete; make it an `Option`", field.name()));
        }
    }
    let followed = collection
        .ty()
        .recurring_fields()
        .filter(|field| field.on_delete().is_some() || field.copy_name().is_some());
    problems.extend(followed.map(|field| {
        format!("`{}` is in a type that contains itself, where no query could find it for `on_delete` or `denormal`", field.name())
    }));
    problems
}));
