//! What happens to every document between the caller and the server, in order.

use bson::DateTime;

use super::{Change, Job};
use crate::codec::{EncodeError, Raw, Tag, Writer};
use crate::error::{Error, Result};
use crate::model::KeyValue;
use crate::schema::{CREATED_AT, ID, UPDATED_AT};

/// The server's limit on a document.
const MAX_BYTES: usize = 16 << 20;

impl Job {
    /// Completes and checks `changes`. If it fails, nothing has been written.
    pub(super) async fn prepare(&self, changes: &mut [Change]) -> Result<()> {
        let now = DateTime::now();
        for change in changes {
            self.identify(change)?;
            self.stamp(change, now).map_err(self.unstorable())?;
            self.check_size(change)?;
        }
        Ok(())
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
        let tag = match (after.get(key).filter(|_| self.collection.mirrors_key()), after.get(ID)) {
            (Some(key), _) => out.raw(key),
            (None, Some(id)) if !id.is_null() => return Ok(()),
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

    fn check_size(&self, change: &Change) -> Result<()> {
        match change.after().map(|after| after.bytes.len()).filter(|size| *size > MAX_BYTES) {
            None => Ok(()),
            Some(size) => Err(self.unstorable()(EncodeError::new(format!(
                "the document takes {size} bytes, and MongoDB allows {MAX_BYTES}"
            )))),
        }
    }
}
