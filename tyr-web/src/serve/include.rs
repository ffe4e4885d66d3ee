//! Joins with another model, under that model's policy.

use std::collections::{BTreeSet, HashMap};

use serde_json::Value as Json;
use tyr_core::{Filter, Path, Projection, Record};

use super::Serving;
use crate::ask::{Ask, Include};
use crate::{Answer, Operation, Problem, Result};

/// The most documents that one query of an include reads.
const MAX_READ: usize = 100_000;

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
            if other.admit_nested(include.operation).and(other.require_base_filter(access)).is_err()
            {
                return Ok(None);
            }
            let local = self.seen_path(own_access, &include.local, "#/include/localField")?;
            let foreign = other.seen_path(access, &include.foreign, "#/include/foreignField")?;
            let asked = other.filter(access, ask).await?;
            let of_parents = |parents: &mut dyn Iterator<Item = &Record>| {
                asked.clone()
                    & Filter::is_in(
                        &foreign,
                        parents.flat_map(|record| local.uniq(record.fields())),
                    )
            };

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
                    other
                        .skimming(Operation::Count, access)
                        .filter(of_parents(&mut records.iter()))
                        .select(&only)
                        .stream(),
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
            let (skip, limit) = if access == Operation::List {
                (skip as usize, limit as usize)
            } else {
                (skip as usize, 1)
            };
            let (mut lists, mut waiting, window) = (
                vec![Vec::new(); records.len()],
                BTreeSet::from_iter(0..records.len()),
                skip.saturating_add(limit),
            );
            // A round reads enough for every parent. If some take more than their share, the others go again.
            while !waiting.is_empty() {
                let room = window.saturating_mul(waiting.len()).min(MAX_READ);
                let filter = of_parents(&mut waiting.iter().map(|at| &records[*at]));
                let found = showing
                    .query()
                    .filter(filter)
                    .sort(other.sort(access, ask)?)
                    .limit(room as u64)
                    .await?;
                let (is_all, mut counts) = (found.len() < room, HashMap::<usize, usize>::new());
                let mut owners = Vec::new();
                for one in &found {
                    let mut own = parents(one);
                    own.retain(|at| {
                        waiting.contains(at)
                            && (skip + 1..=window).contains(
                                counts.entry(*at).and_modify(|count| *count += 1).or_insert(1),
                            )
                    });
                    owners.push(own);
                }
                let done = BTreeSet::from_iter(
                    waiting.iter().copied().filter(|at| is_all || counts.get(at) >= Some(&window)),
                );
                if done.is_empty() {
                    return Err(self.visit.budget.exceeded());
                }
                let (used, owners): (Vec<_>, Vec<_>) = found
                    .into_iter()
                    .zip(owners)
                    .filter(|(_, own)| !own.is_disjoint(&done))
                    .unzip();
                for (item, owners) in showing.items(used).await?.into_iter().zip(owners) {
                    for at in owners.intersection(&done) {
                        lists[*at].push(self.visit.budget.json(&item)?);
                    }
                }
                waiting = &waiting - &done;
            }
            let value = |mut list: Vec<Json>| {
                if access == Operation::List { list.into() } else { list.pop().unwrap_or_default() }
            };
            Ok(Some(lists.into_iter().map(value).collect()))
        })
    }
}
