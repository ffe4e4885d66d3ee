//! Joins with another model, under that model's policy.

use std::collections::{BTreeSet, HashMap};

use serde_json::Value as Json;
use tyr_core::{Filter, Path, Projection, Record};

use super::Serving;
use crate::ask::{Ask, Include};
use crate::{Answer, Operation, Problem, Result};

/// The values at a path, in a form that is equal for numbers of any width.
fn values(path: &Path, record: &Record) -> Vec<String> {
    let text = |value| tyr_core::to_json(&value).to_string().trim_end_matches(".0").to_owned();
    path.uniq(record.fields()).into_iter().map(text).collect()
}

impl<'a> Serving<'a> {
    /// Checks each include, and gives the fields that they have to read.
    pub(super) fn local_fields(self, ask: &Ask, access: Operation) -> Result<Vec<Path>> {
        let local = |include: &Include| {
            let first = include.path.split('.').next().unwrap_or_default();
            if Projection::parse(self.collection(), first).is_ok() || first.starts_with('_') {
                return Err(Problem::bad("#/include/path", "may not name a stored field"));
            }
            self.seen_path(access, &include.local, "#/include/localField")
        };
        ask.include.iter().map(local).collect()
    }

    /// The value for each record; `None` if the other model refuses.
    pub(super) fn join(
        self,
        include: &'a Include,
        own_access: Operation,
        records: &'a [Record],
    ) -> Answer<'a, Option<Vec<Json>>> {
        Box::pin(async move {
            let (other, ask) = (self.visit.named(&include.model, "#/include/model")?, &include.ask);
            let access = if include.operation == Operation::Read {
                Operation::Read
            } else {
                Operation::List
            };
            if other.admit(include.operation, None).and(other.reach(access)).is_err() {
                return Ok(None);
            }
            let local = self.seen_path(own_access, &include.local, "#/include/localField")?;
            let foreign = other.seen_path(access, &include.foreign, "#/include/foreignField")?;
            let wanted =
                records.iter().flat_map(|record| local.uniq(record.fields())).collect::<Vec<_>>();
            let filter = other.filter(access, ask).await? & Filter::is_in(&foreign, wanted);

            let mut places = HashMap::<_, Vec<_>>::new();
            for (at, record) in records.iter().enumerate() {
                values(&local, record)
                    .into_iter()
                    .for_each(|value| places.entry(value).or_default().push(at));
            }
            let parents = |found: &Record| -> BTreeSet<usize> {
                values(&foreign, found)
                    .iter()
                    .filter_map(|value| places.get(value))
                    .flatten()
                    .copied()
                    .collect()
            };

            if include.operation == Operation::Count {
                let only = Projection::none(other.collection()).without_minimal().and(&foreign);
                let (mut all, mut counts) = (
                    other.skimming(Operation::Count, access).filter(filter).select(&only).stream(),
                    vec![0_u64; records.len()],
                );
                while let Some(found) = all.try_next().await? {
                    parents(&found).into_iter().for_each(|at| counts[at] += 1);
                }
                return Ok(Some(counts.into_iter().map(Json::from).collect()));
            }

            let (mut showing, (skip, limit)) =
                (other.showing(ask, access, include.operation)?, other.window(ask));
            showing.selected = showing.selected.and(&foreign);
            let found = showing
                .query(None)
                .filter(filter)
                .sort(other.sort(access, ask)?)
                .skip(skip)
                .limit(limit)
                .await?;
            let (owners, mut lists) =
                (Vec::from_iter(found.iter().map(parents)), vec![Vec::new(); records.len()]);
            for (item, owners) in showing.items(found).await?.into_iter().zip(owners) {
                for at in owners {
                    if access == Operation::List || lists[at].is_empty() {
                        lists[at].push(self.visit.budget.json(&item)?);
                    }
                }
            }
            let value = |mut list: Vec<Json>| {
                if access == Operation::List { list.into() } else { list.pop().unwrap_or_default() }
            };
            Ok(Some(lists.into_iter().map(value).collect()))
        })
    }
}
