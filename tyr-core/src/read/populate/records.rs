//! Puts fetched targets into records.

use std::sync::Arc;

use foldhash::HashMap;

use super::{Plan, Targets};
use crate::error::{Error, Result};
use crate::handle::Db;
use crate::meta::Raw;
use crate::read::FindHandlers;
use crate::server::BoxFuture;
use crate::value::{Loaded, Record, route_of};

/// Populates records of one collection, following the ids that they hold now.
pub(crate) async fn populate_records(db: &Db, plan: &Plan, records: &mut [Record]) -> Result<()> {
    let Some(collection) =
        records.first().map(|first| first.collection().clone()).filter(|_| !plan.is_empty())
    else {
        return Ok(plan.error.clone().map_or(Ok(()), Err)?);
    };
    let rows =
        records.iter().map(|record| record.tracked().current()).collect::<Result<Vec<_>>>()?;
    let targets = Targets::of_rows(
        db,
        plan,
        &collection,
        &Vec::from_iter(rows.iter().map(|row| Raw::of(row))),
    )
    .await?;
    let loaded = load(db, plan, &targets).await?;
    records.iter_mut().for_each(|record| record.loaded.extend(loaded.clone()));
    Ok(())
}

/// Every record at one place in the plan shares the same tables of targets.
fn load<'a>(db: &'a Db, plan: &'a Plan, targets: &'a Targets) -> BoxFuture<'a, Loaded> {
    Box::pin(async move {
        let mut loaded = Loaded::default();
        for node in &plan.nodes {
            let (inner, needed, mut table) =
                (load(db, &node.inner, targets).await?, node.needed(), HashMap::default());
            for (collection, found) in targets.found_for(node) {
                let rows = found.iter().map(|(_, row)| {
                    needed.apply(*row).map_err(|cause| Error::encode(collection, cause))
                });
                let records = db
                    .reader()
                    .records_of(
                        collection,
                        rows.collect::<Result<_>>()?,
                        &node.shown(),
                        FindHandlers::Skip,
                    )
                    .await?;
                for ((link, _), mut record) in found.into_iter().zip(records) {
                    record.loaded.clone_from(&inner);
                    table.insert(link.clone(), Arc::new(record));
                }
            }
            Arc::make_mut(loaded.entry(route_of(&node.path.segments)).or_default()).extend(table);
        }
        Ok(loaded)
    })
}
