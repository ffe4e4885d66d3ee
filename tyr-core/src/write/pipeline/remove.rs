//! Removals, and what `on_delete` adds to them.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, PoisonError};

use bson::Bson;
use foldhash::HashSet;

use super::bulk::Bulk;
use super::{Extent, Job, Outcome, Selection, WriteRequest};
use crate::error::{Error, Result, document};
use crate::handle::{Action, EventKind, When, WriteOptions};
use crate::meta::{
    CollectionInfo, HistoryFormat, ID, KeyValue, Kind, LinkInfo, Mask, OnDelete, Raw, StartupCheck,
    Type,
};
use crate::query::{Change, Condition, Operations, Test};
use crate::read::{Query, key_chunks};
use crate::value::{codec, each_link_field, route_of};

/// The keys that a cascade has removed, and whose referrers it has yet to visit.
#[derive(Clone, Default)]
pub(super) struct Removed(Arc<Mutex<VecDeque<Keys>>>);

type Keys = (CollectionInfo, Vec<KeyValue>);

impl Removed {
    fn queue(&self) -> std::sync::MutexGuard<'_, VecDeque<Keys>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn next(&self) -> Option<Keys> {
        self.queue().pop_front()
    }
}

impl Job {
    pub(super) async fn remove(&self, selection: Selection) -> Result<Outcome> {
        let (job, filter) =
            (self.guarded(Action::Delete).await?, selection.query.condition.clone());
        let selection = job.admit(selection, &Operations::default(), "remove_all").await?;
        let whole = job.guard.is_some() || job.is_watched(EventKind::Remove, When::Post);
        let bulk = Bulk { job, selection, filter, operations: None, whole };
        let is_followed = !self.db.schema().dependants(&self.collection).is_empty()
            || self.history() == Some(HistoryFormat::Document);
        if whole || is_followed || bulk.lacks_shard_key() {
            return Bulk { whole: true, ..bulk }.run().await;
        }
        if let Some(outcome) = bulk.announce_lazily().await? {
            return Ok(outcome);
        }
        let Selection { query, extent } = &bulk.selection;
        let (filter, sort) = (query.condition.render()?, query.order.render()?);
        if matches!(extent, Extent::Returning(_)) || sort.is_some() {
            let before = self.wire().find_and_remove(filter, sort).await?;
            return Ok(before
                .map(|before| Outcome::of(Change::new(Some(before), None)))
                .unwrap_or_default());
        }
        let removed = self.wire().remove(filter, bulk.selection.is_many()).await?;
        Ok(Outcome { matched: removed, modified: removed, ..Outcome::default() })
    }

    /// Applies `on_delete` to the links to documents that this transaction has just removed.
    ///
    /// A document is gone before its referrers are looked for, so a cycle ends by itself.
    /// Restrictions come last, so that only a referrer which stays can restrict.
    pub(super) async fn follow_removal(&self, changes: &[&Change]) -> Result<()> {
        let keys = changes.iter().filter_map(|change| KeyValue::of(&self.collection, change.row()));
        let removed = self.removed.clone().unwrap_or_default();
        removed.queue().push_back((self.collection.clone(), keys.collect()));
        if self.removed.is_some() {
            return Ok(());
        }
        let mut afterwards = Vec::new();
        while let Some((target, mut keys)) = removed.next() {
            if target.has_custom_key() {
                let remaining =
                    self.db.reader().select_keys(&target, keys.clone(), &Mask::Nothing).await?;
                keys.retain(|key| !remaining.contains_key(key));
            }
            for (link, chunk) in self.db.schema().dependants(&target).iter().flat_map(|link| {
                key_chunks(keys.clone()).into_iter().map(move |chunk| (link, chunk))
            }) {
                let query = Query::new(
                    link.path().collection(),
                    Condition::test(link.path(), Test::In(chunk.clone())),
                );
                match link.field().on_delete() {
                    Some(OnDelete::Cascade) => {
                        let job = Self { removed: Some(removed.clone()), ..self.on_behalf(link) };
                        job.run(WriteRequest::Remove(Selection { query, extent: Extent::Many }))
                            .await?;
                    }
                    Some(rule) => afterwards.push((rule, link, query, chunk)),
                    None => {}
                }
            }
        }
        afterwards.sort_by_key(|(rule, ..)| *rule != OnDelete::Restrict);
        for (rule, link, query, keys) in afterwards {
            if rule == OnDelete::Unset {
                self.unlink(link, query, &keys).await?;
            } else if self.db.reader().select_first(query.only(ID)).await?.is_some() {
                let (collection, referrer) =
                    (self.collection.name(), link.path().collection().name());
                return Err(Error::Restricted {
                    collection,
                    referrer,
                    path: link.path().to_string(),
                });
            }
        }
        Ok(())
    }

    /// A job for the referrers, with this one's author and comment and no guard.
    fn on_behalf(&self, link: &LinkInfo) -> Self {
        let options = WriteOptions {
            author: self.options.author.clone(),
            comment: self.options.comment.clone(),
            ..WriteOptions::default()
        };
        Self { options, ..Self::new(&self.db, link.path().collection()) }
    }

    async fn unlink(&self, link: &LinkInfo, referrers: Query, keys: &[Bson]) -> Result<()> {
        let (collection, route) = (link.path().collection(), route_of(&link.path().segments));
        let keys: HashSet<_> = keys.iter().filter_map(KeyValue::from_bson).collect();
        for before in self.db.reader().select_all(referrers).await? {
            let mut fields = document(collection, Raw::of(&before))?;
            each_link_field(collection.ty(), &mut fields, &mut |holder, field, at| {
                if at == route
                    && holder
                        .get_mut(field.name())
                        .is_some_and(|value| !retain_links(field.ty(), value, &keys))
                {
                    holder.remove(field.name());
                }
            });
            let after = codec::to_raw(&fields).map_err(|cause| Error::encode(collection, cause))?;
            self.on_behalf(link).run(WriteRequest::Save { before, after, in_doubt: false }).await?;
        }
        Ok(())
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
        (_, link) => return !KeyValue::from_bson(link).is_some_and(|key| gone.contains(&key)),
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
    for ty in collection.ty().descendants() {
        let address = |ty: &Type| match ty.kind() {
            Kind::Object(shape) => Some(shape.address()),
            Kind::Enum(ty) => Some(ty.address()),
            _ => None,
        };
        let is_recursive = address(ty).is_some()
            && ty.descendants()[1..].iter().any(|inner| address(inner) == address(ty));
        let followed = ty.all_fields().filter(|field| {
            is_recursive && (field.on_delete().is_some() || field.copy_name().is_some())
        });
        problems.extend(followed.map(|field| {
            format!("`{}` is in a type that contains itself, where no query could find it for `on_delete` or `denormal`", field.name())
        }));
    }
    problems
}));
