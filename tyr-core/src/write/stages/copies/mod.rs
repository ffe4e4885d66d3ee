//! Copies of a link's target.
//!
//! A write of the link makes the copy, and a write of the target refreshes it. Two such writes
//! can pass each other unseen, so each looks again once it is committed.

mod refresh;

pub(crate) use refresh::{
    confirm, is_outdated_by, outdated_keys, refresh, repair_copies_in, settle,
};

use crate::error::{Error, Result, document};
use crate::handle::Db;
use crate::meta::{CollectionInfo, LinkInfo};
use crate::query::Change;
use crate::value::{Copies, codec};

/// Makes the copies in every top-level field that a change alters, and says what it copied.
pub(crate) async fn fill_copies(
    db: &Db,
    collection: &CollectionInfo,
    changes: &mut [Change],
) -> Result<Vec<(LinkInfo, Copies)>> {
    let mut copied = Vec::new();
    for link in db.schema().links_from(collection).filter(|link| link.field().copy_name().is_some())
    {
        let Some(top) = link.path().fields().next() else { continue };
        let is_affected = |change: &&mut Change| {
            let mut names =
                top.aliases().iter().copied().chain([top.name()]).chain(top.copy_name());
            change.after.is_some()
                && (change.before.is_none() || names.any(|name| change.alters(name)))
        };
        let mut affected = Vec::new();
        for change in changes.iter_mut().filter(is_affected) {
            affected.push((document(collection, change.row())?, change));
        }
        let keys = affected.iter().flat_map(|(fields, _)| Copies::keys_in(link, fields));
        let copies = Copies::read(db, link, keys.collect()).await?;
        for (mut fields, change) in affected {
            copies.write_into(link, &mut fields);
            change
                .revise(codec::to_raw(&fields).map_err(|cause| Error::encode(collection, cause))?);
        }
        copied.push((link.clone(), copies));
    }
    Ok(copied)
}
