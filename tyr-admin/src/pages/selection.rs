//! The documents that a list's address asks for.

use std::time::Duration;

use tyr_core::action::Records;
use tyr_core::schema::Kind;
use tyr_core::{Db, Filter, Record, Sort};

use super::filters::{self, usable};
use crate::Result;
use crate::call::{Call, Within};
use crate::search::Search;

pub(super) const MOST_COUNTED: u64 = 1000;

pub(super) struct Selection {
    filter: Filter<Record>,
    pub(super) sort: Sort<Record>,
    pub(super) is_trash: bool,
    /// What no index serves, each as a sentence.
    pub(super) slow_parts: Vec<String>,
}

/// It stops past `MOST_COUNTED`, and gives up if that takes long.
pub(super) async fn quick_count(call: &Call, query: impl FnOnce(&Db) -> Records) -> Option<u64> {
    query(&call.db.with_time_limit(Duration::from_millis(300)))
        .limit(MOST_COUNTED + 1)
        .count()
        .await
        .ok()
}

impl Selection {
    /// The inner error is a sentence about what the user typed.
    pub(super) async fn of(within: Within<'_>) -> Result<Result<Self, String>> {
        let (query, collection, mut slow_parts) =
            (&within.call.query, within.collection, Vec::new());
        let mut filters = Vec::new();
        for given in match filters::given(within) {
            Ok(all) => all,
            Err(fault) => return Ok(Err(fault)),
        } {
            match given.filter(within).await? {
                Ok(filter) => filters.push(filter),
                Err(fault) => return Ok(Err(fault)),
            }
        }
        if let Some(Search { filter, is_indexed }) =
            query.get("q").map(|text| Search::of_list(within, text))
        {
            filters.push(filter);
            slow_parts.extend((!is_indexed).then(|| "No index serves this search.".to_owned()));
        }
        let is_dated = matches!(collection.key_type().kind(), Kind::ObjectId);
        let sort = match (query.get("sort"), &within.settings.sort) {
            (Some(text), _) => match usable(within, text.trim_start_matches('-'))
                .zip(Sort::parse(collection, text).ok())
            {
                Some((_, sort)) => sort,
                None => return Ok(Err("The list cannot be sorted by that.".into())),
            },
            (None, Some(own)) if own.paths().all(|path| within.readable.includes(path)) => {
                own.clone()
            }
            (None, _) => Sort::parse(
                collection,
                &format!("{}{}", if is_dated { "-" } else { "" }, collection.key_name()),
            )?,
        };
        slow_parts.extend(
            (!collection.has_index_for(&sort)).then(|| "No index serves this order.".to_owned()),
        );
        let is_trash = query.has("trash") && collection.has_soft_delete();
        Ok(Ok(Self { filter: Filter::all(filters), sort, is_trash, slow_parts }))
    }

    pub(super) fn records(&self, within: Within, db: &Db) -> Records {
        let query = db.records(within.collection).filter(self.filter.clone());
        if self.is_trash { query.only_deleted() } else { query }
    }
}
