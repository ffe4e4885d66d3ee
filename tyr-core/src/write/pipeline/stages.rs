//! What happens to every document between the caller and the server, in order.

use bson::DateTime;

use super::Job;
use crate::error::{Error, Result, document};
use crate::handle::{Documents, EventKind, When};
use crate::meta::{CREATED_AT, EncodeError, ID, KeyValue, Path, Raw, Tag, UPDATED_AT, Writer};
use crate::query::{Change, Condition, Operations};
use crate::value::{compute, conform_at};
use crate::write::stages::{confirm, fill_copies};

/// The server's limit on a document.
const MAX_BYTES: usize = 16 << 20;

/// The filter and update of an operator write, for its handlers.
pub(super) type Cause<'a> = Option<(&'a Condition, Option<&'a Operations>)>;

impl Job {
    /// Checks and completes `changes`. If it fails, nothing has been written.
    pub(super) async fn prepare(&self, changes: &mut Vec<Change>, cause: Cause<'_>) -> Result<()> {
        self.admit_changes(changes).await?;
        if let Some(kind) =
            changes.first().map(kind_of).filter(|kind| self.is_watched(*kind, When::Pre))
        {
            let announcement =
                self.announce(kind, When::Pre, cause, Documents::Known(std::mem::take(changes)));
            *changes = announcement.await?.unwrap_or_default();
        }
        self.complete(changes).await
    }

    /// The stage before the handlers.
    pub(super) async fn admit_changes(&self, changes: &mut [Change]) -> Result<()> {
        for change in changes {
            self.identify(change)?;
            if self.guard.is_some() || self.options.read.is_some() {
                Box::pin(self.authorize(change)).await?;
            }
        }
        Ok(())
    }

    /// The stages after the handlers.
    pub(super) async fn complete(&self, changes: &mut [Change]) -> Result<()> {
        let (now, uses) = (DateTime::now(), self.uses());
        for change in
            changes.iter_mut().filter(|change| change.after.is_some() && !change.is_empty())
        {
            if change.requested.is_some() {
                self.identify(change)?;
            }
            self.stamp(change, now).map_err(self.unstorable())?;
            self.count_version(change).map_err(self.unstorable())?;
            if self.options.untyped {
                self.check_fits(change)?;
            }
            for field in &uses.computed {
                let mut out = Writer::new();
                let tag = compute(field, change.row(), &mut out)
                    .map_err(self.unreadable(change.row()))?;
                change
                    .amend(&[(field.name(), Some(out.as_raw(tag)))])
                    .map_err(self.unstorable())?;
            }
        }
        if uses.rules {
            self.validate(changes).await?;
        }
        if uses.copies {
            let copied = fill_copies(&self.db, &self.collection, changes).await?;
            self.after_commit.push(confirm(self.db.outside_transaction(), copied));
        }
        changes.iter().try_for_each(|change| self.check_size(change))
    }

    pub(super) async fn validate(&self, changes: &[Change]) -> Result<()> {
        let changed = changes.iter().filter(|change| !change.is_empty());
        let passages: Vec<_> =
            changed.filter_map(|change| Some((change.before(), change.after()?))).collect();
        Box::pin(self.asked.reader().validate_all(&self.collection, &passages)).await
    }

    pub(super) fn stamps(&self) -> bool {
        self.collection.has_timestamps() && !self.options.skip_timestamps
    }

    /// Gives a new document its `_id`, and keeps an old one's key as it is.
    fn identify(&self, change: &mut Change) -> Result<()> {
        let Some(after) = change.after() else { return Ok(()) };
        let key = self.collection.key_name();
        if let Some(before) = change.before() {
            let read = |document: Raw<'_>, name| document.get(name).and_then(KeyValue::read);
            return match [key, ID]
                .into_iter()
                .find(|name| read(before, *name) != read(after, *name))
            {
                Some(name) => Err(self.key_is_fixed(name)),
                None => Ok(()),
            };
        }
        let mut out = Writer::with_capacity(0);
        let mirrored = self.collection.mirrors_key().then(|| after.get(key)).flatten();
        let tag = match (mirrored, after.get(ID)) {
            (Some(key), _) => out.raw(key),
            (None, Some(id)) if !id.is_null() => return Ok(()),
            (None, _) if key == ID => return Ok(()),
            (None, _) => out.put(Tag::OBJECT_ID, &bson::oid::ObjectId::new().bytes()),
        };
        tag.and_then(|tag| change.amend(&[(ID, Some(out.as_raw(tag)))])).map_err(self.unstorable())
    }

    pub(super) fn key_is_fixed(&self, name: &str) -> Error {
        Error::query(format!(
            "`{name}` identifies a {} and cannot be changed; insert a new document instead",
            self.collection.name()
        ))
    }

    fn stamp(&self, change: &mut Change, now: DateTime) -> Result<(), EncodeError> {
        let Some(after) = change.after().filter(|_| self.stamps()) else { return Ok(()) };
        let now = now.timestamp_millis().to_le_bytes();
        let now = Some(Raw::new(Tag::DATE, &now));
        match change.before() {
            None => change.amend(&[(CREATED_AT, now), (UPDATED_AT, now)]),
            Some(before) if before.get(UPDATED_AT) == after.get(UPDATED_AT) => {
                change.amend(&[(UPDATED_AT, now)])
            }
            // The write sets the time itself.
            Some(_) => Ok(()),
        }
    }

    pub(super) fn version_of(&self, row: Raw<'_>) -> Option<i64> {
        let name = self.collection.version_field()?.name();
        Some(row.get(name).and_then(|version| version.integer("i64").ok()).unwrap_or(0))
    }

    fn count_version(&self, change: &mut Change) -> Result<(), EncodeError> {
        let (Some(field), Some(before)) = (self.collection.version_field(), change.before()) else {
            return Ok(());
        };
        let next = self.version_of(before).unwrap_or(0).wrapping_add(1).to_le_bytes();
        change.amend(&[(field.name(), Some(Raw::new(Tag::INT64, &next)))])
    }

    /// A document that was unreadable already may be mended a field at a time.
    fn check_fits(&self, change: &Change) -> Result<()> {
        let collection = &self.collection;
        match collection.check_readable(change.row()) {
            Err(cause)
                if change
                    .before()
                    .is_none_or(|before| collection.check_readable(before).is_ok()) =>
            {
                conform_at(&Path::root(collection), document(collection, change.row())?.into())?;
                Err(Error::unfit(collection, change.row(), cause))
            }
            _ => Ok(()),
        }
    }

    fn check_size(&self, change: &Change) -> Result<()> {
        match change.after().map(|after| after.bytes.len()).filter(|size| *size > MAX_BYTES) {
            None => Ok(()),
            Some(size) => Err(self.unstorable()(EncodeError::new(format!(
                "the document takes {size} bytes, and MongoDB allows {MAX_BYTES}"
            )))),
        }
    }
}

pub(super) fn kind_of(change: &Change) -> EventKind {
    match (&change.before, &change.after) {
        (None, _) => EventKind::Insert,
        (_, None) => EventKind::Remove,
        _ => EventKind::Update,
    }
}
