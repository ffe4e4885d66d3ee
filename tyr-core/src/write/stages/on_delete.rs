//! What `on_delete` adds to a removal.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use bson::Bson;
use foldhash::HashSet;

use super::trash::Marks;
use crate::error::{Error, Result, document};
use crate::handle::{Db, EventKind, Purpose, WriteOptions};
use crate::meta::{
    CollectionInfo, ID, KeyValue, LinkInfo, Mask, OnDelete, StartupCheck, Type, key_of,
};
use crate::query::{Change, Operations};
use crate::read::key_chunks;
use crate::server::{BoxFuture, locked};
use crate::value::{Tenant, codec, each_link_field, route_of};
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
        if change.is_removal() { Atomicity::Required("`on_delete`") } else { Atomicity::Unneeded }
    }

    fn in_commit<'a>(&self, db: &'a Db, parts: &'a [Part<'a>]) -> Option<BoxFuture<'a, ()>> {
        let job = parts.first().filter(|first| first.change.is_removal())?.job;
        let by_tenant = db.by_tenant(&job.collection, parts, |part| part.change.row()).into_iter();
        let gone = by_tenant.map(|(tenant, parts)| Gone {
            collection: job.collection.clone(),
            tenant,
            keys: parts
                .iter()
                .filter_map(|part| KeyValue::of(&job.collection, part.change.row()))
                .collect(),
            marks: job.marks,
        });
        Some(Box::pin(follow_removal(db, job, gone.collect())))
    }
}

/// What a cascade has removed, and whose referrers it has yet to visit.
#[derive(Clone, Default)]
pub(crate) struct Removed(Arc<Mutex<VecDeque<Gone>>>);

struct Gone {
    collection: CollectionInfo,
    tenant: Option<Tenant>,
    keys: Vec<KeyValue>,
    /// Set if they are only in the trash.
    marks: Option<Marks>,
}

impl Removed {
    fn next(&self) -> Option<Gone> {
        locked(&self.0).pop_front()
    }
}

impl Gone {
    /// What becomes of a link to them. While they can be restored, nothing is done that could not be undone.
    fn rule_for(&self, link: &LinkInfo, purpose: Purpose) -> Option<OnDelete> {
        let referrer = link.path().collection();
        match link.field().on_delete()? {
            OnDelete::Restrict
                if purpose == Purpose::PurgeTenant && referrer.tenant_key().is_some() =>
            {
                Some(OnDelete::Cascade)
            }
            OnDelete::Cascade if self.marks.is_some() && !referrer.has_soft_delete() => None,
            OnDelete::Unset if self.marks.is_some() => None,
            rule => Some(rule),
        }
    }

    /// A cascade from what is gone for good purges too, unless the referrer can stay in the trash without it.
    fn purpose_for(&self, link: &LinkInfo, purpose: Purpose) -> Purpose {
        match purpose {
            _ if self.marks.is_some() => Purpose::Ordinary,
            Purpose::PurgeTenant if link.path().collection().tenant_key().is_some() => purpose,
            _ if self.collection.has_soft_delete() || link.field().is_foreign_key() => {
                Purpose::Purge
            }
            _ => Purpose::Ordinary,
        }
    }

    /// The handle that reaches their referrers in `referrer`. What is gone for good is gone for the trash too.
    fn reach(&self, db: &Db, referrer: &CollectionInfo) -> Db {
        let db = db.without_deleted();
        let db = if referrer.tenant_key().is_some() { db.around(self.tenant.as_ref()) } else { db };
        if self.marks.is_some() { db } else { db.with_trash_of(referrer) }
    }
}

impl Job {
    /// A job for other documents, with this one's author and comment, and no guard.
    pub(super) fn on_behalf(&self, db: &Db, collection: &CollectionInfo, purpose: Purpose) -> Self {
        let (author, comment) = (self.options.author.clone(), self.options.comment.clone());
        Self {
            options: WriteOptions { author, comment, purpose, ..WriteOptions::default() },
            ..Self::new(db, collection)
        }
    }
}

/// Applies `on_delete` to the links to documents that the transaction `db` has just removed.
///
/// A document is gone before its referrers are looked for, so a cycle ends by itself.
/// Restrictions come last, so that only a referrer which stays can restrict.
async fn follow_removal(db: &Db, job: &Job, gone: Vec<Gone>) -> Result<()> {
    let (removed, purpose) = (job.removed.clone().unwrap_or_default(), job.options.purpose);
    locked(&removed.0).extend(gone);
    if job.removed.is_some() {
        return Ok(());
    }
    let mut afterwards = Vec::new();
    while let Some(mut gone) = removed.next() {
        if gone.collection.has_custom_key() {
            let own = gone.reach(db, &gone.collection);
            let remaining = own
                .reader()
                .select_keys(&gone.collection, gone.keys.clone(), &Mask::Nothing)
                .await?;
            gone.keys.retain(|key| !remaining.contains_key(key));
        }
        for link in followed(job, &gone.collection) {
            let (Some(rule), referrer) = (gone.rule_for(link, purpose), link.path().collection())
            else {
                continue;
            };
            let db = gone.reach(db, referrer);
            for chunk in key_chunks(gone.keys.clone()) {
                let query = db.reader().referrers_of(link, chunk.clone()).await?;
                if rule == OnDelete::Cascade {
                    let mut cascade = job.on_behalf(&db, referrer, gone.purpose_for(link, purpose));
                    (cascade.removed, cascade.marks) = (Some(removed.clone()), gone.marks);
                    cascade
                        .run(WriteRequest::Remove(Selection { query, extent: Extent::Many }))
                        .await?;
                } else {
                    afterwards.push((rule, link, db.clone(), query, chunk));
                }
            }
        }
    }
    afterwards.sort_by_key(|(rule, ..)| *rule != OnDelete::Restrict);
    for (rule, link, db, query, keys) in afterwards {
        let referrer = link.path().collection();
        if rule == OnDelete::Unset {
            let unlink = Unlink {
                link: link.clone(),
                gone: keys.iter().filter_map(KeyValue::from_bson).collect(),
            };
            let unlinking = job.on_behalf(&db, referrer, Purpose::Ordinary);
            unlinking.run(WriteRequest::Rewrite(query, Arc::new(unlink))).await?;
        } else if db.reader().select_first(query.only(ID)).await?.is_some() {
            let (collection, referrer) = (job.collection.name(), referrer.name());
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
