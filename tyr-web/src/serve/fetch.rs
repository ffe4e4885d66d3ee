//! A request that names a document by its key fetches it once, and asks the guard about that.

use tyr_core::__private::Fetched;
use tyr_core::KeyValue;

use super::Serving;
use crate::ask::Ask;
use crate::{Operation, Result};

impl Serving<'_> {
    /// What is stored under a key; `None` if the model's keys do not name one document each.
    pub(super) async fn fetch(self, key: KeyValue) -> Result<Option<Fetched>> {
        match Fetched::suits(self.collection()) {
            true => Ok(Some(Fetched::of(&self.visit.site.db, self.collection(), key).await?)),
            false => Ok(None),
        }
    }

    /// As `fetch`, if the filter of `access` for this request can select no other document.
    pub(super) async fn fetch_asked(self, ask: &Ask, access: Operation) -> Result<Option<Fetched>> {
        let is_by_key =
            self.model.id_field.is_none() && self.model.overrides.all(access).is_empty();
        let id = ask.id.as_ref().filter(|_| is_by_key);
        match id.and_then(|id| KeyValue::parse(self.collection(), id)) {
            Some(key) => self.fetch(key).await,
            None => Ok(None),
        }
    }
}
