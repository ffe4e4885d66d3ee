//! Bringing stored copies up to date. This is no edit of the documents that hold them: it runs
//! no handler, and leaves their timestamps, version and history alone.

use std::time::{Duration, Instant};

use bson::doc;

use crate::error::{Error, Result, document};
use crate::handle::Db;
use crate::meta::{KeyValue, LinkInfo, Raw, Step};
use crate::query::{Change, Condition, Test, difference};
use crate::read::{Query, key_chunks};
use crate::server::{BoxFuture, wait_out};
use crate::value::{Copies, codec};
use crate::write::pipeline::Job;

/// A target that keeps changing is left to the last write that changes it.
const MAX_ROUNDS: usize = 16;
/// How long a refresh outlasts a failover. The driver does not retry an update of many documents.
const PATIENCE: Duration = Duration::from_secs(30);

/// Whether a change of a link's target alters what is copied.
pub(crate) fn is_outdated_by(link: &LinkInfo, change: &Change) -> bool {
    let comes_or_goes = change.before.is_none() || change.after.is_none();
    link.field().copy_name().is_some()
        && (comes_or_goes || link.field().denormal().iter().any(|name| change.alters(name)))
}

pub(crate) fn outdated_keys(link: &LinkInfo, changes: &[&Change]) -> Vec<KeyValue> {
    let outdating = changes.iter().filter(|change| is_outdated_by(link, change));
    outdating.filter_map(|change| KeyValue::of(link.target()?, change.row())).collect()
}

pub(crate) async fn refresh(db: &Db, link: &LinkInfo, keys: Vec<KeyValue>) -> Result<()> {
    write(db, link, &Copies::read(db, link, keys).await?).await
}

/// Refreshes until the targets are what was last written. `written` is what is there already.
pub(crate) fn settle(
    db: Db,
    link: LinkInfo,
    keys: Vec<KeyValue>,
    mut written: Option<Copies>,
) -> BoxFuture<'static, ()> {
    Box::pin(async move {
        let deadline = Instant::now() + PATIENCE;
        loop {
            // A write that failed may have landed, so the next try takes nothing as written.
            match catch_up(&db, &link, &keys, written.take()).await {
                Err(error) if Instant::now() < deadline => wait_out(error).await?,
                settled => return settled,
            }
        }
    })
}

async fn catch_up(
    db: &Db,
    link: &LinkInfo,
    keys: &[KeyValue],
    mut written: Option<Copies>,
) -> Result<()> {
    for _ in 0..MAX_ROUNDS {
        let now = Copies::read(db, link, keys.to_vec()).await?;
        let mut changed = now.clone();
        changed.0.retain(|key, copy| {
            written.as_ref().and_then(|written| written.0.get(key)) != Some(copy)
        });
        if changed.0.is_empty() {
            break;
        }
        write(db, link, &changed).await?;
        written = Some(now);
    }
    Ok(())
}

/// Checks that the targets which a write copied did not change while it was on its way.
pub(crate) fn confirm(db: Db, copied: Vec<(LinkInfo, Copies)>) -> BoxFuture<'static, ()> {
    Box::pin(async move {
        for (link, copies) in copied {
            settle(db.clone(), link, copies.0.keys().cloned().collect(), Some(copies)).await?;
        }
        Ok(())
    })
}

async fn write(db: &Db, link: &LinkInfo, copies: &Copies) -> Result<()> {
    let (path, collection) = (link.path(), link.path().collection());
    let is_plain = path.segments.iter().all(|segment| matches!(segment.step, Step::Field(_)));
    if let (true, Some(name), Ok([(key, copy)])) =
        (is_plain, link.field().copy_name(), <[_; 1]>::try_from(Vec::from_iter(&copies.0)))
    {
        let place = path.prefix(path.segments.len() - 1).named(name).dotted(None);
        let filter = doc! { path.dotted(None): key.clone(), &place: { "$ne": copy } };
        return db
            .wire(collection)
            .update_many(filter, doc! { "$set": { place: copy } })
            .await
            .map(drop);
    }
    for chunk in key_chunks(copies.0.keys().cloned()) {
        let mut rows = db
            .reader()
            .select(Query::new(collection, Condition::test(path, Test::In(chunk))))
            .await?;
        while let Some(batch) = rows.next().await? {
            for row in batch.documents()? {
                repair_copies_in(db, link, copies, row).await?;
            }
        }
    }
    Ok(())
}

/// Writes into one document those of `copies` that are stale there.
pub(crate) async fn repair_copies_in(
    db: &Db,
    link: &LinkInfo,
    copies: &Copies,
    row: Raw<'_>,
) -> Result<()> {
    let (collection, mut row) = (link.path().collection(), row.to_owned());
    let job = Job::new(db, collection);
    let names: Vec<_> = link
        .path()
        .fields()
        .take(1)
        .flat_map(|top| [Some(top.name()), top.copy_name()])
        .flatten()
        .collect();
    for _ in 0..MAX_ROUNDS {
        let (before, mut fields) = (Raw::of(&row), document(collection, Raw::of(&row))?);
        if !copies.write_into(link, &mut fields) {
            break;
        }
        let after = codec::to_raw(&fields).map_err(|cause| Error::encode(collection, cause))?;
        let changes = difference(collection, before, Raw::of(&after), false)
            .map_err(|cause| Error::decode(collection, before, cause))?;
        let Some(update) =
            changes.map(|changes| changes.operations.render()).transpose()?.flatten()
        else {
            break;
        };
        let filter = job.identity(before)?.and(job.unchanged(before, names.iter().copied())?);
        if db.wire(collection).update_one(filter.render()?, update, false).await?.matched_count > 0
        {
            break;
        }
        let Some(again) =
            db.reader().select_first(Query::new(collection, job.identity(before)?)).await?
        else {
            break;
        };
        row = again;
    }
    Ok(())
}
