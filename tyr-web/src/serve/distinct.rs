//! The different values of a field.

use std::collections::BTreeMap;

use axum::http::StatusCode;

use tyr_core::schema::Kind;
use tyr_core::{Filter, Path, Projection, Record};

use super::Serving;
use crate::ask::Ask;
use crate::reply::{Data, Item, Reply};
use crate::{Operation, Problem, Result};

impl Serving<'_> {
    pub(super) async fn distinct(self, ask: Ask) -> Result<Reply> {
        let filter = self.filter(Operation::Read, &ask).await?;
        self.require_base_filter(Operation::Read)?;
        let is_shown = |path: &Path| {
            let open = self.model.fields(&self.visit.who, Operation::Read);
            path.collection() == self.collection()
                && path.hops().len() == 1
                && path.is_shown_to_clients()
                && open.includes(path)
        };
        let path = tyr_core::Path::parse_for_query(
            self.collection(),
            ask.field.as_deref().unwrap_or_default(),
        )
        .ok()
        .filter(is_shown);
        let path = path.ok_or_else(|| {
            Problem::of(StatusCode::FORBIDDEN)
                .at_parameter("field", "is not a field that you can see")
        })?;
        let ty = path
            .ty()
            .element()
            .filter(|_| !matches!(path.ty().kind(), Kind::Map { .. }))
            .unwrap_or(path.ty());
        let values = match self.sees(Operation::Read, &path) {
            true => {
                self.skimming(Operation::Distinct, Operation::Read)
                    .filter(filter)
                    .distinct(&path)
                    .await?
            }
            false => self.values_in_sight(filter, &path).await?,
        };
        let most = self.visit.site.limits.list_length;
        if values.len() as u64 > most {
            let why = format!("has more than {most} values; narrow the filter");
            return Err(Problem::bad_request().at_parameter("field", why));
        }
        Ok(Reply::of(Data::Many(
            values.iter().map(|value| Item::Edited(ty.to_client(value))).collect(),
        )))
    }

    /// For a field that is hidden in some documents or elements, which only reading them shows.
    async fn values_in_sight(
        self,
        filter: Filter<Record>,
        path: &Path,
    ) -> Result<Vec<tyr_core::bson::Bson>> {
        let only = Projection::none(self.collection()).without_minimal().and(path);
        let mut records = self
            .skimming(Operation::Distinct, Operation::Read)
            .filter(filter)
            .select(&only)
            .stream();
        let (mut values, mut bytes) = (BTreeMap::new(), 0);
        while let Some(record) = records.try_next().await? {
            for value in path.uniq(record.fields()) {
                let text = tyr_core::to_json(&value).to_string();
                bytes += if values.contains_key(&text) { 0 } else { text.len() };
                values.insert(text, value);
            }
            if bytes > self.visit.site.limits.response_bytes {
                return Err(self.visit.budget.exceeded());
            }
        }
        let mut values = Vec::from_iter(values.into_values());
        values.sort_by(tyr_core::codec::compare);
        Ok(values)
    }
}
