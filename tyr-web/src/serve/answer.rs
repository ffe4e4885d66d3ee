//! What a write answers with, which is never more than a read would give.

use std::collections::HashMap;

use serde_json::{Value as Json, json};
use tyr_core::secure::Action;
use tyr_core::{KeyValue, Record};

use super::show::Shown;
use super::{Serving, having_keys};
use crate::ask::Ask;
use crate::policy::Route;
use crate::reply::Item;
use crate::{Operation, Result};

impl Serving<'_> {
    /// The documents in the order of `keys`. One that the caller cannot read is only its key.
    pub(super) async fn written(
        self,
        ask: &Ask,
        operation: Operation,
        keys: Vec<KeyValue>,
    ) -> Result<Vec<Shown>> {
        let mut found = HashMap::new();
        for access in self.accesses() {
            let missing =
                Vec::from_iter(keys.iter().filter(|key| !found.contains_key(*key)).cloned());
            if missing.is_empty() {
                break;
            }
            let showing = self.showing(ask, access, operation)?.tagged(keys.len() == 1);
            let cached = (missing.len() == 1).then(|| self.visit.unbound.with_read_cache());
            let showing = showing.through(cached);
            let query = match &missing[..] {
                [only] => showing.query().by_id(only.clone()),
                _ => showing.query().filter(having_keys(self.collection(), missing)?),
            };
            let records = match query.await {
                Err(tyr_core::Error::Forbidden(_)) => continue,
                other => other?,
            };
            let ids = Vec::from_iter(records.iter().filter_map(Record::id));
            found.extend(ids.into_iter().zip(showing.shown(records).await?));
        }
        let bare = |key: KeyValue| Shown {
            item: Item::Edited(
                json!({ self.collection().key_name(): tyr_core::to_json(&key.into()) }),
            ),
            state: None,
        };
        Ok(keys.into_iter().map(|key| found.remove(&key).unwrap_or_else(|| bare(key))).collect())
    }

    /// The state of a document as a read would tag it; `None` if the caller cannot read it.
    pub(super) async fn state_of(self, key: KeyValue) -> Result<Option<String>> {
        let ask = Ask::default();
        for access in self.accesses() {
            let showing = self.showing(&ask, access, Operation::Read)?.tagged(true);
            match showing.query().by_id(key.clone()).one().await {
                Ok(Some(record)) => return showing.state_of(&record).map(Some),
                Ok(None) | Err(tyr_core::Error::Forbidden(_)) => {}
                Err(error) => return Err(error.into()),
            }
        }
        Ok(None)
    }

    /// The readable fields of the signed-in user.
    pub(crate) async fn own_document(self, key: KeyValue) -> Result<Json> {
        let mut ask = Ask::default();
        ask.options.bare = true;
        let showing = self.showing(&ask, Operation::Read, Operation::Read)?;
        let route = Route { user: Some(key.clone()), ..self.route(Action::Read, Operation::Read) };
        let records = match showing.query_on(route).await {
            Err(tyr_core::Error::Forbidden(_) | tyr_core::Error::NoTenant { .. }) => Vec::new(),
            other => other?,
        };
        match showing.items(records).await?.pop() {
            Some(item) => self.visit.budget.editable(item),
            None => Ok(json!({ self.collection().key_name(): tyr_core::to_json(&key.into()) })),
        }
    }
}
