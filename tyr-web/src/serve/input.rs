//! A client's data, as the guard lets it be written.

use serde_json::{Map, Value as Json};
use tyr_core::secure::HiddenLink;
use tyr_core::{Projection, Record};

use super::ApiRequest;
use super::show::put;
use crate::policy::Purpose;
use crate::{Problem, Result};

/// What `open` has of `data`, in which a key with dots sets part of a field.
pub(crate) fn permitted_data(record: &Record, data: &Json, open: &Projection) -> Result<Json> {
    let entries = || data.as_object().into_iter().flatten();
    if !entries().any(|(key, _)| key.contains('.')) {
        return Ok(record.permitted_input(data, open)?);
    }
    let (old, mut given) = (record.to_client()?, Json::Object(Map::new()));
    for (key, value) in entries() {
        let top = key.split_once('.').map(|(top, _)| top).filter(|top| given.get(top).is_none());
        top.into_iter().for_each(|top| given[top] = old[top].clone());
        put(&mut given, key, value.clone());
    }
    Ok(record.permitted_input(&given, open)?)
}

impl ApiRequest {
    /// Refuses each link that `record` has and `before` had not, unless the caller can read or list
    /// its target.
    pub(crate) async fn check_new_links(&self, before: &Record, record: &Record) -> Result<()> {
        let hidden = self.db(Purpose::linking()).hidden_links(before, record).await?;
        let is_checked = |link: &&HiddenLink| {
            self.site.options.is_strict || self.site.db.has_policy_for(&link.target)
        };
        hidden.iter().find(is_checked).map_or(Ok(()), |link| Err(Problem::from(link.refusal())))
    }
}
