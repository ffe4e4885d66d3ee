//! History in the document format: each row is edited as the document that it stands for.

use bson::{Bson, Document};

use super::EditPass;
use crate::tools::migrate::edit::is_null;
use crate::tools::migrate::route::Refusal;
use crate::tools::migrate::subject::{Stored, differing, identical};
use crate::value::{OWN_KEYS, PARTIAL, SEQUENCE};

impl EditPass {
    /// `present` is the document before the edit, which supplies the fields that have no history.
    pub(super) fn rewrite_rows(
        &self,
        present: &Document,
        rows: &mut [Stored],
    ) -> Result<(), Refusal> {
        let is_field = |key: &str| self.reads(key) && !OWN_KEYS.contains(&key);
        if !self.rewrites_rows() || rows.is_empty() {
            return Ok(());
        }
        if !self.needs_context {
            return rows.iter_mut().try_for_each(|row| row.edit(is_field, |row| self.apply(row)));
        }
        let stored: Vec<_> =
            rows.iter().map(|row| row.fields(is_field)).collect::<Result<_, _>>()?;
        let recorded = foldhash::HashSet::from_iter(
            stored.iter().flat_map(Document::keys).map(String::as_str),
        );
        let is_recorded = |key: &str| recorded.contains(key);
        let base: Document =
            present.clone().into_iter().filter(|(key, _)| !is_recorded(key)).collect();
        // The state after the row before, without and with the edit.
        let mut earlier: Option<(Document, Document)> = None;
        for (row, fields) in rows.iter_mut().zip(&stored) {
            // Only Tyranid writes partial rows, and null for a field that is absent.
            let is_partial = row.raw().get(PARTIAL).is_some_and(|flag| flag.boolean() == Ok(true));
            let is_ours = row.raw().get(SEQUENCE).is_some();
            let (mut old, previous) = match earlier.take().filter(|_| is_partial) {
                Some((old, new)) => (old, Some(new)),
                // With no row before it, nothing ever reads it.
                None if is_partial => continue,
                None => (base.clone(), None),
            };
            for (key, value) in fields {
                _ = if is_null(value) && !is_ours {
                    old.remove(key)
                } else {
                    old.insert(key, value)
                };
            }
            let mut new = old.clone();
            self.apply(&mut new)?;
            let mut written = fields.clone();
            let since = previous.iter().flat_map(|previous| differing(previous, &new));
            let lacking = self.filled.iter().filter(|key| !is_partial && !is_recorded(key));
            for key in differing(&old, &new).chain(since).chain(lacking.map(String::as_str)) {
                let is_news =
                    previous.as_ref().map(|previous| !identical(previous.get(key), new.get(key)));
                match (new.get(key), is_news) {
                    _ if !is_field(key) || !self.keeps(key, &is_recorded) => {}
                    (_, Some(false)) | (None, None) => _ = written.remove(key),
                    (value, _) => _ = written.insert(key, value.cloned().unwrap_or(Bson::Null)),
                }
            }
            row.change(fields, &written)?;
            earlier = Some((old, new));
        }
        Ok(())
    }
}
