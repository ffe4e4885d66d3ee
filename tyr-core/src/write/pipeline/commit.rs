//! Sending prepared changes, with all that must land together with them.

use bson::{Bson, Document, doc};

use super::Job;
use super::stages::{Cause, kind_of};
use crate::error::{Error, Result, document};
use crate::handle::{Announcement, Db, Documents, EventKind, When};
use crate::meta::{HISTORY, HistoryFormat, Raw};
use crate::query::{Change, Condition, Difference, difference};
use crate::server::BoxFuture;
use crate::write::stages::{
    append_rows, entry_for, explain_size, is_noted, is_outdated_by, outdated_keys, refresh, settle,
};

/// A guard carries a copy of what it compares with, and the command must still fit 16 MiB.
const MAX_GUARDED_BYTES: usize = 5 << 20;

impl Job {
    /// Stores changes of one kind, and says of each whether its guard still held.
    pub(super) async fn commit(&self, changes: &[Change], cause: Cause<'_>) -> Result<Vec<bool>> {
        if changes.iter().all(Change::is_empty) {
            return Ok(vec![true; changes.len()]);
        }
        if !self.needs_transaction(changes).await? {
            return self.send_all(changes, cause).await;
        }
        let send = |db: Db| -> BoxFuture<'_, Vec<bool>> {
            let after_commit =
                db.active_transaction().map(|one| one.after_commit.clone()).unwrap_or_default();
            Box::pin(async move {
                Self { db, after_commit, ..self.clone() }.send_all(changes, cause).await
            })
        };
        self.db.atomically(&self.after_commit, send).await
    }

    async fn needs_transaction(&self, changes: &[Change]) -> Result<bool> {
        let dependants = self.db.schema().dependants(&self.collection);
        if self.history() == Some(HistoryFormat::Document)
            && changes.iter().any(|change| is_noted(self, change))
        {
            return self
                .db
                .server()
                .require_replica_set("history in the document format")
                .await
                .map(|()| true);
        }
        if changes.iter().any(|change| change.after.is_none())
            && dependants.iter().any(|link| link.field().on_delete().is_some())
        {
            return self.db.server().require_replica_set("`on_delete`").await.map(|()| true);
        }
        let copied = |change: &Change| {
            change.before.is_some() && dependants.iter().any(|link| is_outdated_by(link, change))
        };
        Ok(changes.iter().any(copied) && self.db.server().is_replicated().await?)
    }

    async fn send_all(&self, changes: &[Change], cause: Cause<'_>) -> Result<Vec<bool>> {
        let (mut landed, mut failure) = (Vec::with_capacity(changes.len()), None);
        let is_plain_insert = |change: &Change| {
            change.before.is_none()
                && change.terms.as_ref().is_none_or(|terms| terms.guard.is_none())
        };
        if changes.iter().all(is_plain_insert) {
            failure = self.send_inserts(changes).await.err();
            let written = match &failure {
                None => changes.len(),
                Some(Error::Incomplete { written, .. }) => *written as usize,
                Some(_) => 0,
            };
            landed.resize(written, true);
        } else {
            for change in changes {
                match self.send(change).await {
                    Ok(held) => landed.push(held),
                    Err(error) => {
                        failure =
                            Some(error.after(landed.iter().filter(|held| **held).count() as u64));
                        break;
                    }
                }
            }
        }
        if self.has_follow_up() && (failure.is_none() || !self.db.is_in_transaction()) {
            let stored =
                changes.iter().zip(&landed).filter(|(change, held)| **held && !change.is_empty());
            Box::pin(self.follow_up(stored.map(|(change, _)| change).collect(), cause)).await?;
        }
        failure.map_or(Ok(landed), Err)
    }

    async fn follow_up(&self, changes: Vec<&Change>, cause: Cause<'_>) -> Result<()> {
        let Some(kind) = changes.first().map(|first| kind_of(first)) else { return Ok(()) };
        if self.history() == Some(HistoryFormat::Document) {
            append_rows(self, &changes).await?;
        }
        if kind == EventKind::Remove {
            self.follow_removal(&changes).await?;
        }
        for link in self.db.schema().dependants(&self.collection) {
            let keys = outdated_keys(link, &changes);
            if self.db.is_in_transaction() && kind != EventKind::Insert {
                refresh(&self.db, link, keys.clone()).await?;
            }
            // A copy made by a write that ran beside this one is seen only after both commit.
            self.after_commit.push(settle(self.db.outside_transaction(), link.clone(), keys, None));
        }
        if self.is_watched(kind, When::Post) {
            self.announce_later(
                kind,
                cause,
                Documents::Known(changes.into_iter().cloned().collect()),
            );
        }
        Ok(())
    }

    /// Runs the handlers. Gives the documents back if they were known or a handler loaded them.
    pub(super) fn announce(
        &self,
        kind: EventKind,
        when: When,
        cause: Cause<'_>,
        documents: Documents,
    ) -> BoxFuture<'static, Option<Vec<Change>>> {
        let db = if when == When::Post { self.db.outside_transaction() } else { self.db.clone() };
        let announcement = Announcement {
            options: self.options.clone(),
            filter: cause.map(|(filter, _)| filter.clone()),
            update: cause.and_then(|(_, update)| update.cloned()),
            ..Announcement::new(db, &self.collection, kind, when)
        };
        Box::pin(async move { announcement.run(documents).await?.into_changes() })
    }

    pub(super) fn announce_later(&self, kind: EventKind, cause: Cause<'_>, documents: Documents) {
        let announcement = self.announce(kind, When::Post, cause, documents);
        self.after_commit.push(Box::pin(async move { announcement.await.map(drop) }));
    }

    async fn send(&self, change: &Change) -> Result<bool> {
        let terms = change.terms.as_deref();
        let guard = terms.and_then(|terms| terms.guard.clone()).unwrap_or(Condition::ALWAYS);
        let (before, after) = match (change.before(), &change.after) {
            _ if change.is_empty() => return Ok(true),
            (None, _) => return self.insert_unless(&guard, change).await,
            (Some(before), None) => {
                return Ok(self
                    .wire()
                    .remove(self.identity(before)?.and(guard).render()?, false)
                    .await?
                    > 0);
            }
            (Some(before), Some(after)) => (before, after),
        };
        let version = self.collection.version_field().map(|field| field.name());
        let mut filter = vec![self.identity(before)?, guard, self.unchanged(before, version)?];
        let has_patches = self.collection.history_format() == Some(HistoryFormat::Patch)
            || change.latest().is_some();
        if terms.is_some_and(|terms| terms.replaces) && !has_patches {
            return Ok(self
                .wire()
                .replace(Condition::all(filter).render()?, after)
                .await?
                .matched_count
                > 0);
        }
        let changes = difference(
            &self.collection,
            before,
            Raw::of(after),
            terms.is_some_and(|terms| terms.in_doubt),
        );
        let Difference { operations, guards, .. } =
            changes.map_err(self.unreadable(before))?.ok_or_else(|| self.unaddressable())?;
        let Some(mut update) = operations.render()? else { return Ok(true) };
        filter.extend(guards);
        if let Some((entry, guard)) = entry_for(self, change)? {
            filter.push(guard);
            if let Bson::Document(pushes) =
                update.entry("$push".to_owned()).or_insert_with(|| Document::new().into())
            {
                pushes.insert(HISTORY, entry);
            }
        }
        let sent = self.wire().update_one(Condition::all(filter).render()?, update, false).await;
        Ok(sent.map_err(|error| explain_size(&self.collection, before, error))?.matched_count > 0)
    }

    pub(super) fn unaddressable(&self) -> Error {
        Error::query(format!(
            "a changed top-level key of {} is empty, starts with `$` or contains `.`; only `replace` can write it",
            self.collection.name()
        ))
    }

    /// Matches while the document, its `_history` apart, is exactly `before`. A huge one is
    /// compared by its size, and by the guards that each edit has anyway.
    pub(super) fn entirely(&self, before: Raw<'_>) -> Result<Condition> {
        let stored = match self.collection.history_format() {
            Some(_) => doc! { "$unsetField": { "field": HISTORY, "input": "$$ROOT" } }.into(),
            None => Bson::from("$$ROOT"),
        };
        let sides = match before.bytes.len() {
            size @ MAX_GUARDED_BYTES.. => {
                [doc! { "$bsonSize": stored }.into(), Bson::Int64(size as i64)]
            }
            _ => [stored, doc! { "$literal": document(&self.collection, before)? }.into()],
        };
        Ok(Condition::Raw(doc! { "$expr": { "$eq": sides.to_vec() } }))
    }
}
