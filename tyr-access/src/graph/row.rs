//! The stored grants.

use std::collections::BTreeMap;

use tyr_core::{Collection, Filter, Id, Index, Record, Uid};
use tyr_macros::Collection;

use super::question::Question;
use super::{Graph, Permission, Result, Side};

/// Everything said about one subject on one resource, stored as tyranid-gracl stores it.
/// A handle with a caller can neither read nor write these.
#[derive(Collection, Clone, Debug)]
#[tyr(crate = tyr_core, unregistered, rename_all = "camelCase")]
#[tyr(id = "_gp", name = "graclPermission", db_name = "graclPermissions")]
#[tyr(index = |row| Index::new().asc(row.subject_id()).asc(row.resource_id()).unique())]
#[tyr(index = |row| Index::new().asc(row.resource_type()).asc(row.subject_type()))]
#[non_exhaustive]
pub struct PermissionRow {
    /// What an explanation calls it.
    pub id: Id<PermissionRow>,
    /// The subject's UID.
    pub subject_id: String,
    /// The resource's UID.
    #[tyr(index)]
    pub resource_id: String,
    /// The name of the subject's collection.
    pub subject_type: String,
    /// The name of the resource's collection.
    pub resource_type: String,
    /// True allows and false denies.
    pub access: BTreeMap<String, Option<bool>>,
}

impl PermissionRow {
    pub(super) fn uid(&self, side: Side) -> &str {
        match side {
            Side::Subject => &self.subject_id,
            Side::Resource => &self.resource_id,
        }
    }

    /// Whether it allows, and by which member of the closure; `None` if it is silent.
    pub(super) fn verdict<'a>(&self, closure: &'a [Permission]) -> Option<(bool, &'a Permission)> {
        let holding =
            |value| closure.iter().find(|one| self.access.get(one.as_str()) == Some(&Some(value)));
        [true, false].into_iter().find_map(|value| Some((value, holding(value)?)))
    }
}

/// The most UIDs in one query for rows.
pub(super) const CHUNK: usize = 20_000;

pub(super) fn naming(side: Side, uids: &[Uid]) -> Filter<PermissionRow> {
    let (row, uids) = (PermissionRow::path(), uids.iter().map(Uid::as_str));
    match side {
        Side::Subject => row.subject_id().is_in(uids),
        Side::Resource => row.resource_id().is_in(uids),
    }
}

pub(super) fn mentioning(permissions: &[Permission]) -> Filter<PermissionRow> {
    Filter::any(
        permissions.iter().map(|one| PermissionRow::path().access().key(one.as_str()).exists()),
    )
}

impl Graph {
    /// The rows that have one of `uids` on this side, and pass `filter`.
    pub(super) async fn rows_naming(
        &self,
        side: Side,
        uids: &[Uid],
        filter: Filter<PermissionRow>,
    ) -> Result<Vec<PermissionRow>> {
        let mut rows = Vec::new();
        for chunk in uids.chunks(CHUNK) {
            let found = self.db.find().filter(naming(side, chunk) & filter.clone()).await?;
            rows.extend(found.into_iter().map(tyr_core::Doc::into_inner));
        }
        Ok(rows)
    }

    /// The answer to a [`Question::Rows`].
    pub(super) async fn rows_asked(&self, question: Question) -> Result<Vec<PermissionRow>> {
        let mut records = Vec::new();
        match self.answer_to(&question) {
            Some(known) => records.extend_from_slice(known),
            None => {
                for query in self.queries(&question) {
                    records.extend(query.await?);
                }
            }
        }
        self.note(question, records.len());
        let row = |record: Record| Ok(record.into_doc::<PermissionRow>()?.into_inner());
        records.into_iter().map(row).collect()
    }
}
