//! Saves and upserts of many documents, each of which can fail alone.
//!
//! The items go a page at a time: one read finds their documents, and they are prepared and committed
//! together. Where that fails, the page is split until the fault is with one item. An item that loses
//! a race is written as it would be alone.

mod item;
mod overwrite;
mod page;

use std::sync::Arc;

use self::item::{Item, Work};
use self::overwrite::Overwrite;
use self::page::Many;
use super::job::Job;
use super::request::{Outcome, Upserts, WriteRequest};
use crate::error::{Error, Result};
use crate::meta::{ID, Mask, Path, Raw, Step, identity};
use crate::query::Change;
use crate::value::with_normal_forms;

impl Job {
    pub(super) async fn save_many(&self, requests: Vec<Result<WriteRequest>>) -> Result<Outcome> {
        let keys = std::iter::once(&ID).chain(self.collection.shard_key());
        let keys = keys.map(|name| Path::top(&self.collection, name)).collect();
        let mut many = Many::new(self, keys, requests.len()).await?;
        let mut items = Vec::new();
        for (index, request) in requests.into_iter().enumerate() {
            let work = match request {
                Ok(WriteRequest::Save(document)) if self.has_nothing_to_save(&document).await? => {
                    many.settle(
                        index,
                        Ok(Change::new(Some(document.original), Some(document.edited))),
                    )?;
                    continue;
                }
                Ok(WriteRequest::Save(document)) => many
                    .updating
                    .saving(document)
                    .map(|(save, allowed)| Work::Save(Arc::new(save), Box::new(allowed))),
                Ok(WriteRequest::Insert(mut new)) => {
                    Ok(Work::Insert(new.pop().and_then(|new| new.after).unwrap_or_default()))
                }
                Ok(_) => {
                    many.settle(index, Ok(Change::default()))?;
                    continue;
                }
                Err(error) => Err(error),
            };
            match work {
                Ok(work) => items.push(Item { index, work }),
                Err(error) => many.settle(index, Err(error))?,
            }
        }
        many.write(items).await
    }

    pub(super) async fn upsert_many(
        &self,
        Upserts { keys, fields, rows }: Upserts,
    ) -> Result<Outcome> {
        for key in &keys {
            key.check_starts_in(&self.collection).and_then(|()| key.check_keys())?;
            let is_named =
                key.segments.iter().all(|one| matches!(one.step, Step::Field(_) | Step::Key(_)));
            if !is_named || key.ty().is_list() {
                return Err(Error::query(format!(
                    "`{key}` is in an array or a variant, and cannot be a key"
                )));
            }
        }
        let version = self.collection.version_field().map(|field| field.name());
        let own =
            identity(&self.collection).union(&Mask::of_keys(self.stamped_keys().chain(version)));
        let (fields, reader) = (fields.without(&own), self.reader().await?);
        let (mut many, mut items) = (Many::new(self, keys.clone(), 0).await?, Vec::new());
        for (index, row) in rows.into_iter().enumerate() {
            let keyed = row.and_then(|row| {
                self.require_own(Raw::of(&row))?;
                let row = with_normal_forms(&self.collection, row)?;
                match keys.iter().find(|key| item::value_at(Raw::of(&row), key).is_null()) {
                    Some(key) => Err(Error::query(format!("it has no `{key}`, which is the key"))),
                    None => {
                        Ok(Overwrite { given: row, fields: fields.clone(), reader: reader.clone() })
                    }
                }
            });
            match keyed {
                Ok(edit) => items.push(Item { index, work: Work::Upsert(Arc::new(edit)) }),
                Err(error) => many.settle(index, Err(error))?,
            }
        }
        many.write(items).await
    }
}
