//! Bringing stored copies up to date. This is no edit of the documents that hold them: it runs
//! no handler, and leaves their timestamps, version and history alone.

use std::time::{Duration, Instant};

use bson::{Bson, doc};

use crate::error::{Error, Result, document};
use crate::handle::Db;
use crate::meta::{CopySource, DELETED_AT, ID, KeyValue, LinkInfo, Raw, Step};
use crate::query::{Change, Condition, Test, difference};
use crate::read::{Query, key_chunks};
use crate::server::{BoxFuture, Effect, Statement, wait_out};
use crate::value::{Copies, codec};
use crate::write::job::Job;
use crate::write::pages::PAGE;
use crate::write::reads::{these_documents, this_document, unchanged};

/// A target that keeps changing is left to the last write that changes it.
const MAX_ROUNDS: usize = 16;
/// Of the keys and copies in one statement.
const MAX_STATEMENT_BYTES: usize = 4 << 20;

/// How long a refresh outlasts a failover. The driver does not retry an update of many documents.
const PATIENCE: Duration = Duration::from_secs(30);

/// Whether a change of a document alters what is copied from it.
pub(super) fn is_outdated_by(source: &CopySource, change: &Change) -> bool {
    let comes_or_goes =
        change.before.is_none() || change.after.is_none() || change.alters(DELETED_AT);
    comes_or_goes || source.keys.iter().any(|name| change.alters(name))
}

pub(super) fn outdated_keys(job: &Job, source: &CopySource, changes: &[&Change]) -> Vec<KeyValue> {
    let outdating = changes.iter().filter(|change| is_outdated_by(source, change));
    outdating.filter_map(|change| KeyValue::of(&job.collection, change.row())).collect()
}

/// The keys of the link's own targets that lead to these documents.
async fn targets_of(
    db: &Db,
    source: &CopySource,
    mut keys: Vec<KeyValue>,
) -> Result<Vec<KeyValue>> {
    for link in source.through.iter().rev() {
        let holder = link.collection();
        for chunk in key_chunks(std::mem::take(&mut keys)) {
            let query =
                Query::new(holder, Condition::test(link, Test::In(chunk))).only(holder.key_name());
            let found = db
                .reader()
                .select(query)
                .await?
                .collect(|row| Ok(KeyValue::of(holder, row)))
                .await?;
            keys.extend(found.into_iter().flatten());
        }
    }
    Ok(keys)
}

pub(super) async fn refresh(db: &Db, source: &CopySource, keys: Vec<KeyValue>) -> Result<()> {
    let (link, keys) = (&source.link, targets_of(db, source, keys).await?);
    write(db, link, &Copies::read(db, link, keys).await?).await
}

/// Refreshes until the targets are what was last written. `written` is what is there already.
pub(crate) fn settle(
    db: Db,
    source: CopySource,
    keys: Vec<KeyValue>,
    mut written: Option<Copies>,
) -> BoxFuture<'static, ()> {
    Box::pin(async move {
        let deadline = Instant::now() + PATIENCE;
        loop {
            // A write that failed may have landed, so the next try takes nothing as written.
            match catch_up(&db, &source, &keys, written.take()).await {
                Err(error) if Instant::now() < deadline => wait_out(error).await?,
                settled => return settled,
            }
        }
    })
}

/// As [`settle`], where only a write that ran beside this one can have left a copy.
pub(super) fn settle_if_held(
    db: Db,
    source: CopySource,
    keys: Vec<KeyValue>,
) -> BoxFuture<'static, ()> {
    Box::pin(async move {
        for chunk in key_chunks(keys.clone()) {
            let holders = db.reader().referrers_of(&source.link, chunk).await?.only(ID);
            if !matches!(db.with_deleted().reader().select_first(holders).await, Ok(None)) {
                return settle(db, source, keys, None).await;
            }
        }
        Ok(())
    })
}

async fn catch_up(
    db: &Db,
    source: &CopySource,
    keys: &[KeyValue],
    mut written: Option<Copies>,
) -> Result<()> {
    let (link, keys) = (&source.link, targets_of(db, source, keys.to_vec()).await?);
    for _ in 0..MAX_ROUNDS {
        let now = Copies::read(db, link, keys.clone()).await?;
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
pub(super) fn confirm(db: Db, copied: Vec<(LinkInfo, Copies)>) -> BoxFuture<'static, ()> {
    Box::pin(async move {
        for (link, copies) in copied {
            let source = CopySource { link, through: Vec::new(), keys: Vec::new() };
            settle(db.clone(), source, copies.0.keys().cloned().collect(), Some(copies)).await?;
        }
        Ok(())
    })
}

/// Documents in the trash get theirs too, so that a restore has nothing to mend.
async fn write(db: &Db, link: &LinkInfo, copies: &Copies) -> Result<()> {
    let (path, collection) = (link.path(), link.path().collection());
    let db = &db.with_trash_of(collection);
    let is_plain = path.segments.iter().all(|segment| matches!(segment.step, Step::Field(_)));
    let Some(name) = link.field().copy_name().filter(|_| is_plain) else {
        for chunk in key_chunks(copies.0.keys().cloned()) {
            let mut rows = db
                .reader()
                .select(Query::new(collection, Condition::test(path, Test::In(chunk))))
                .await?;
            while let Some(batch) = rows.next().await? {
                repair_copies(db, link, copies, &Vec::from_iter(batch.documents()?)).await?;
            }
        }
        return Ok(());
    };
    let (place, link_place) =
        (path.prefix(path.segments.len() - 1).named(name).dotted(None), path.dotted(None));
    let mut rest = &Vec::from_iter(&copies.0)[..];
    while !rest.is_empty() {
        let mut bytes = 0;
        let fitting = rest.iter().take(PAGE).take_while(|(key, copy)| {
            bytes += 2 * key.size()
                + codec::to_raw(&doc! { "": copy }).map_or(0, |raw| raw.as_bytes().len());
            bytes <= MAX_STATEMENT_BYTES
        });
        let chunk;
        (chunk, rest) = rest.split_at(fitting.count().max(1));
        let (keys, values): (Vec<Bson>, Vec<&Bson>) =
            chunk.iter().map(|(key, copy)| (Bson::from((*key).clone()), *copy)).unzip();
        let effect = match values[..] {
            [only] => Effect::Operators(doc! { "$set": { &place: only } }),
            _ => {
                let at =
                    doc! { "$indexOfArray": [{ "$literal": &keys }, format!("${link_place}")] };
                let copy = doc! { "$arrayElemAt": [{ "$literal": values }, "$$at"] };
                let known = doc! { "$cond": [{ "$gte": ["$$at", 0] }, copy, format!("${place}")] };
                Effect::Pipeline(vec![
                    doc! { "$set": { &place: { "$let": { "vars": { "at": at }, "in": known } } } },
                ])
            }
        };
        let exact = db.reader().confuses_keys(link, &keys).await?;
        db.wire(collection)
            .send(Statement {
                exact,
                ..Statement::many(doc! { &link_place: { "$in": keys } }, effect)
            })
            .await?;
    }
    Ok(())
}

/// Writes into some documents those of `copies` that are stale there.
pub(crate) async fn repair_copies(
    db: &Db,
    link: &LinkInfo,
    copies: &Copies,
    rows: &[Raw<'_>],
) -> Result<()> {
    let (collection, mut current) =
        (link.path().collection(), Vec::from_iter(rows.iter().copied().map(Raw::to_owned)));
    for _ in 0..MAX_ROUNDS {
        let repairs =
            current.iter().filter_map(|row| repair(link, copies, Raw::of(row)).transpose());
        let statements = repairs.collect::<Result<Vec<_>>>()?;
        // A repair that has landed is not found needed again, so it need not be known which missed.
        if statements.len() as u64 == db.wire(collection).send_all(statements).await?.matched {
            break;
        }
        let again = Query::new(collection, these_documents(collection, rows.iter().copied())?);
        current = db.on_primary().reader().select_all(again).await?;
    }
    Ok(())
}

/// `None` if no copy in the document is stale.
fn repair(link: &LinkInfo, copies: &Copies, before: Raw<'_>) -> Result<Option<Statement>> {
    let collection = link.path().collection();
    let mut fields = document(collection, before)?;
    if !copies.write_into(link, &mut fields) {
        return Ok(None);
    }
    let after = codec::to_raw(&fields).map_err(|cause| Error::encode(collection, cause))?;
    let changes = difference(collection, before, Raw::of(&after), false)
        .map_err(|cause| Error::decode(collection, before, cause))?;
    let Some(update) = changes.map(|changes| changes.operations.render()).transpose()?.flatten()
    else {
        return Ok(None);
    };
    let names =
        link.path().fields().take(1).flat_map(|top| [Some(top.name()), top.copy_name()]).flatten();
    let filter = this_document(collection, before)?.and(unchanged(collection, before, names)?);
    Ok(Some(Statement::one(filter.render()?, Effect::Operators(update))))
}
