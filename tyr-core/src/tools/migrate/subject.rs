//! A document with its rows of history, on their way through a pass.

use bson::{Bson, Document, RawDocumentBuf};

use super::route::Refusal;
use crate::meta::{ID, Raw, with_fields};
use crate::value::{OF, codec};

const MAX_BYTES: usize = 16 << 20;

/// Equal, with the same types.
pub(super) fn identical(one: Option<&Bson>, other: Option<&Bson>) -> bool {
    match (one, other) {
        (Some(Bson::Double(one)), Some(Bson::Double(other))) => one.to_bits() == other.to_bits(),
        (Some(Bson::Document(one)), Some(Bson::Document(other))) => {
            one.len() == other.len()
                && one.iter().all(|(key, value)| identical(Some(value), other.get(key)))
        }
        (Some(Bson::Array(one)), Some(Bson::Array(other))) => {
            one.len() == other.len()
                && one.iter().zip(other).all(|(one, other)| identical(Some(one), Some(other)))
        }
        _ => one == other,
    }
}

/// The top-level keys under which two documents differ.
pub(super) fn differing<'a>(
    before: &'a Document,
    after: &'a Document,
) -> impl Iterator<Item = &'a str> {
    let changed = before.iter().filter(|(key, old)| !identical(Some(old), after.get(key)));
    let added = after.keys().filter(|key| !before.contains_key(key));
    changed.map(|(key, _)| key).chain(added).map(String::as_str)
}

/// A stored document or row.
#[derive(Clone)]
pub(super) struct Stored {
    pub(super) bytes: RawDocumentBuf,
    pub(super) is_changed: bool,
}

impl Stored {
    pub(super) fn new(raw: Raw<'_>) -> Self {
        Self { bytes: raw.to_owned(), is_changed: false }
    }

    pub(super) fn raw(&self) -> Raw<'_> {
        Raw::of(&self.bytes)
    }

    /// The top-level fields that are `wanted`. The others need not even decode.
    pub(super) fn fields(&self, wanted: impl Fn(&str) -> bool) -> Result<Document, Refusal> {
        let named = |(key, value)| Some((std::str::from_utf8(key).ok()?, value));
        let entries = self.raw().entries().filter_map(named).filter(|(key, _)| wanted(key));
        let decoded = entries.map(|(key, value): (&str, Raw<'_>)| match value.to_bson() {
            Ok(value) => Ok((key.to_owned(), value)),
            Err(cause) => Err(cause.at(key).to_string()),
        });
        decoded.collect()
    }

    /// Stores what differs between two states of some of its fields.
    pub(super) fn change(&mut self, before: &Document, after: &Document) -> Result<(), Refusal> {
        let keys = Vec::from_iter(differing(before, after));
        if keys.is_empty() {
            return Ok(());
        }
        let encoded = codec::to_raw(after).map_err(|cause| cause.to_string())?;
        let fields = Vec::from_iter(keys.into_iter().map(|key| (key, Raw::of(&encoded).get(key))));
        let bytes = with_fields(self.raw(), &fields).map_err(|cause| cause.to_string())?;
        if bytes.as_bytes().len() > MAX_BYTES {
            return Err("the result would be over 16 MiB, which the server does not store".into());
        }
        (self.bytes, self.is_changed) = (bytes, true);
        Ok(())
    }

    /// Changes the fields that are `wanted`.
    pub(super) fn edit(
        &mut self,
        wanted: impl Fn(&str) -> bool,
        edit: impl FnOnce(&mut Document) -> Result<(), Refusal>,
    ) -> Result<(), Refusal> {
        let before = self.fields(wanted)?;
        let mut after = before.clone();
        edit(&mut after)?;
        self.change(&before, &after)
    }
}

/// A document and its rows of history, oldest first. A removed document has only rows.
#[derive(Clone, Default)]
pub(super) struct Subject {
    pub(super) document: Option<Stored>,
    pub(super) rows: Vec<Stored>,
    /// Why a pass could not change it.
    pub(super) refusal: Option<Refusal>,
}

impl Subject {
    pub(super) fn of(document: Stored) -> Self {
        Self { document: Some(document), ..Self::default() }
    }

    pub(super) fn id(&self) -> Option<Raw<'_>> {
        match &self.document {
            Some(document) => document.raw().get(ID),
            None => self.rows.first()?.raw().get(OF),
        }
    }

    /// Its refusal, with its `_id`.
    pub(super) fn complaint(&self) -> Option<String> {
        let reason = self.refusal.as_ref()?;
        let id = self.id().and_then(|id| id.to_bson().ok()).unwrap_or_default();
        Some(format!("in the document {id}, {reason}"))
    }
}
