//! The values that a client can ask the server to fill in: `$$date` and `$$sq`.

use std::sync::atomic::Ordering;

use serde_json::{Map, Value as Json};
use tyr_core::bson::DateTime;

use super::ApiRequest;
use crate::ask::{Ask, id_text};
use crate::{Answer, Operation, Problem, Result};

fn has_key(value: &Json, test: &impl Fn(&str) -> bool) -> bool {
    match value {
        Json::Array(items) => items.iter().any(|item| has_key(item, test)),
        Json::Object(map) => map.iter().any(|(key, value)| test(key) || has_key(value, test)),
        _ => false,
    }
}

fn date(value: &Json) -> Option<Json> {
    let date = match value {
        Json::Bool(true) => DateTime::now(),
        Json::String(text) if text.len() == 10 => {
            DateTime::parse_rfc3339_str(format!("{text}T00:00:00Z")).ok()?
        }
        Json::String(text) => DateTime::parse_rfc3339_str(text).ok()?,
        other => DateTime::from_millis(other.as_i64()?),
    };
    Some(tyr_core::to_json(&date.into()))
}

/// The value at a dotted path. Through an array, it is an array.
pub(super) fn value_at(value: &Json, path: &str) -> Json {
    let Some(path) = Some(path).filter(|path| !path.is_empty()) else { return value.clone() };
    let (first, rest) = path.split_once('.').unwrap_or((path, ""));
    match value {
        Json::Array(items) => items.iter().map(|item| value_at(item, path)).collect(),
        other => other.get(first).map_or(Json::Null, |inner| value_at(inner, rest)),
    }
}

impl ApiRequest {
    pub(super) fn resolved<'a>(&'a self, value: Json, at: &'a str) -> Answer<'a, Json> {
        Box::pin(async move {
            if !has_key(&value, &|key| matches!(key, "$$date" | "$$sq")) {
                return Ok(value);
            }
            if let Some(given) = value.get("$$date") {
                return date(given).ok_or_else(|| {
                    Problem::bad(at, "`$$date` must be true, a date or milliseconds")
                });
            }
            if let Some(query) = value.get("$$sq") {
                return self.sub_query(query, at).await;
            }
            let (mut items, mut map) = (Vec::new(), Map::new());
            for item in value.as_array().into_iter().flatten() {
                items.push(self.resolved(item.clone(), at).await?);
            }
            for (key, item) in value.as_object().into_iter().flatten() {
                map.insert(key.clone(), self.resolved(item.clone(), at).await?);
            }
            Ok(if value.is_array() { items.into() } else { map.into() })
        })
    }

    /// What is to be written. Where the client sent documents, it must still be documents.
    pub(super) async fn resolved_data(&self, data: &Json, at: &str) -> Result<Json> {
        let mut documents =
            data.as_array().map_or(std::slice::from_ref(data), Vec::as_slice).iter();
        let resolved = self.resolved(data.clone(), at).await?;
        let all = resolved.as_array().map_or(std::slice::from_ref(&resolved), Vec::as_slice);
        match documents.all(Json::is_object) && !all.iter().all(Json::is_object) {
            true => Err(Problem::bad(at, "must be an object")),
            false => Ok(resolved),
        }
    }

    /// A refusal fails the request, since a filter with nothing in its place could match more.
    async fn sub_query(&self, query: &Json, at: &str) -> Result<Json> {
        let limits = &self.site.limits;
        if self.sub_queries.fetch_add(1, Ordering::Relaxed) >= limits.sub_queries {
            return Err(Problem::bad(
                at,
                format!("may have at most {} sub-queries", limits.sub_queries),
            ));
        }
        let (holder, operation) = match (query.as_object(), query["op"].as_str()) {
            (Some(holder), Some("list")) => (holder, Operation::List),
            (Some(holder), Some("read")) => (holder, Operation::Read),
            _ => return Err(Problem::bad(at, "the `op` of a `$$sq` must be `list` or `read`")),
        };
        let other = self.named(query["model"].as_str().unwrap_or_default(), at)?;
        other.admit(operation, None)?;
        let id = id_text(&query["id"]).filter(|_| operation == Operation::Read);
        other.require_listed(operation, None, &[id.clone(), None, None])?;
        let ask = Ask { id, ..Ask::nested(holder, at, limits)? };
        let (skip, limit) = other.window(&ask);
        let may_be_cut = ask.limit.or(ask.page_size).is_none_or(|asked| asked > limit);
        let found = self.budget.json(&other.run(operation, None, ask).await?.data)?;
        if may_be_cut && found.as_array().is_some_and(|rows| rows.len() as u64 == limit) {
            let next = Ask {
                skip: Some(skip + limit),
                limit: Some(1),
                ..Ask::nested(holder, at, limits)?
            };
            let more = self.budget.json(&other.run(operation, None, next).await?.data)?;
            if more.as_array().is_some_and(|rows| !rows.is_empty()) {
                let why = format!(
                    "a `$$sq` finds more than {limit} documents; narrow its filter, or give it a `limit`"
                );
                return Err(Problem::bad(at, why));
            }
        }

        let options = &query["sqOptions"];
        let mut result = value_at(&found, options["path"].as_str().unwrap_or_default());
        if let (Some(true), Json::Array(items)) = (options["compact"].as_bool(), &mut result) {
            items.retain(|item| {
                !(item.is_null() || *item == false || *item == "" || item.as_f64() == Some(0.0))
            });
        }
        match has_key(&result, &|key| key.starts_with('$')) {
            true => Err(Problem::bad(at, "the result of a `$$sq` has a key that starts with `$`")),
            false => Ok(result),
        }
    }
}
