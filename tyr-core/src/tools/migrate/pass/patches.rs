//! History in the patch format: each earlier state is rebuilt, edited, and compared with the next again.

use bson::{Bson, Document, doc};

use super::EditPass;
use crate::tools::migrate::route::Refusal;
use crate::tools::migrate::subject::differing;
use crate::value::{SILENT, patch};

const PATCH: &str = "p";

/// Whether a key of a patch is about this field. Tyranid writes some as paths.
fn is_about(key: &str, field: &str) -> bool {
    key == field || key.split('|').next() == Some(field)
}

fn patched_keys(entries: &[Bson]) -> Vec<String> {
    let patches = entries.iter().filter_map(|entry| entry.as_document()?.get_document(PATCH).ok());
    let mut keys = Vec::from_iter(patches.flat_map(Document::keys).cloned());
    keys.sort();
    keys.dedup();
    keys
}

fn picked(state: &Document, keys: &[&str]) -> Document {
    let wanted = state.iter().filter(|(key, _)| keys.contains(&key.as_str()));
    wanted.map(|(key, value)| (key.clone(), value.clone())).collect()
}

impl EditPass {
    /// `before` and `after` are the present, without and with the edit. What a patch says of any
    /// field that the edit leaves alone stays as it is.
    pub(super) fn rewrite_patches(
        &self,
        entries: &mut [Bson],
        before: &Document,
        after: &Document,
    ) -> Result<(), Refusal> {
        let recorded = patched_keys(entries);
        let is_recorded = |field: &str| recorded.iter().any(|key| is_about(key, field));
        let (mut old, mut new) = (before.clone(), after.clone());
        let patches = entries.iter_mut().filter_map(|entry| entry.as_document_mut());
        for stored in patches.filter_map(|entry| entry.get_document_mut(PATCH).ok()).rev() {
            let is_read =
                |key: &str| self.reads(key) || key.split('|').take(1).any(|top| self.reads(top));
            let own = stored.iter().filter(|(key, _)| is_read(key));
            let own: Document = own.map(|(key, entry)| (key.clone(), entry.clone())).collect();
            if own.is_empty() {
                continue;
            }
            let mut older = old.clone();
            patch::apply(&mut older, &own).map_err(|error| error.to_string())?;
            let mut renewed = older.clone();
            self.apply(&mut renewed)?;
            let mut altered =
                Vec::from_iter(differing(&old, &new).chain(differing(&older, &renewed)));
            for key in own.keys().filter(|key| altered.iter().any(|field| is_about(key, field))) {
                stored.remove(key);
            }
            altered.retain(|key| self.keeps(key, &is_recorded));
            stored.extend(patch::diff(&picked(&new, &altered), &picked(&renewed, &altered)));
            (old, new) = (older, renewed);
        }
        Ok(())
    }
}

/// Keeps the patches valid across a change that is not recorded. They patch arrays and documents in
/// place, and so need those as they were.
pub(super) fn bridge(entries: &mut Vec<Bson>, before: &Document, after: &Document) {
    let recorded = patched_keys(entries);
    let is_needed = |field: &&str| {
        matches!(before.get(field), Some(Bson::Array(_) | Bson::Document(_)))
            && recorded.iter().any(|key| is_about(key, field))
    };
    let keys = Vec::from_iter(differing(before, after).filter(is_needed));
    let back = patch::diff(&picked(after, &keys), &picked(before, &keys));
    let latest = entries.last().and_then(|entry| entry.as_document()?.get("o")).cloned();
    if let Some(time) = latest.filter(|_| !back.is_empty()) {
        entries.push(doc! { "o": time, PATCH: back, SILENT: true }.into());
    }
}
