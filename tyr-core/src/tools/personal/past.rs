//! Editing the past states of documents where they are stored.

use bson::{Bson, Document, doc};
use foldhash::HashSet;

use super::owned::Page;
use crate::error::{Result, document};
use crate::handle::Db;
use crate::meta::{CollectionInfo, CopySource, HISTORY, ID, KeyValue, Path, Step, copy_name};
use crate::server::{Effect, Fetch, Statement, Tuning};
use crate::value::{
    OF, OWN_KEYS, each_link_field, history_table, map_links, patch, patch_between, route_of,
    row_key,
};

/// Given the `_id` of a document, and one of its states.
type Edit<'a> = dyn Fn(Option<&KeyValue>, &mut Document) -> Result<()> + Send + Sync + 'a;

fn in_pages() -> Tuning {
    Tuning { batch: Some(200), ..Tuning::default() }
}

/// Stores what `edit` makes of these top-level keys, in the rows that match.
pub(super) async fn rewrite_rows(
    db: &Db,
    collection: &CollectionInfo,
    filter: Document,
    keys: &[&str],
    edit: &Edit<'_>,
) -> Result<()> {
    let wire = db.wire_to(collection, &history_table(collection));
    let mut rows = wire.find(filter, Fetch::default(), in_pages()).await?;
    while let Some(batch) = rows.next().await? {
        let mut statements = Vec::new();
        for row in batch.documents()? {
            let stored = document(collection, row)?;
            let mut state = Document::from_iter(
                stored.clone().into_iter().filter(|(key, _)| !OWN_KEYS.contains(&key.as_str())),
            );
            edit(row.get(OF).and_then(KeyValue::read).as_ref(), &mut state)?;
            let (mut set, mut unset) = (Document::new(), Document::new());
            for key in keys
                .iter()
                .filter(|key| !OWN_KEYS.contains(key) && stored.get(key) != state.get(key))
            {
                _ = state
                    .get(key)
                    .map_or_else(|| unset.insert(*key, ""), |new| set.insert(*key, new));
            }
            let operators = [("$set", set), ("$unset", unset)]
                .into_iter()
                .filter(|(_, fields)| !fields.is_empty());
            let operators = Document::from_iter(
                operators.map(|(name, fields)| (name.to_owned(), fields.into())),
            );
            statements.extend((!operators.is_empty()).then(|| {
                Statement::one(doc! { ID: stored.get(ID) }, Effect::Operators(operators))
            }));
        }
        wire.send_all(statements).await?;
    }
    Ok(())
}

/// The same for the patches of the documents that match. Their present stays.
pub(super) async fn rewrite_patches(
    db: &Db,
    collection: &CollectionInfo,
    filter: Document,
    keys: &[&str],
    edit: &Edit<'_>,
) -> Result<()> {
    let (wire, filter) =
        (db.wire(collection), doc! { "$and": [filter, { HISTORY: { "$type": "array" } }] });
    loop {
        let (mut documents, mut is_done) =
            (wire.find(filter.clone(), Fetch::default(), in_pages()).await?, true);
        while let Some(batch) = documents.next().await? {
            let mut statements = Vec::new();
            for row in batch.documents()? {
                let mut present = document(collection, row)?;
                let Some(Bson::Array(stored)) = present.remove(HISTORY) else { continue };
                let (id, mut entries) = (present.get(ID).cloned(), stored.clone());
                rewrite_entries(collection, present, &mut entries, keys, &|state| {
                    edit(row_key(row).as_ref(), state)
                })?;
                if let Some(last) = stored.last().filter(|_| entries != stored) {
                    let (length, time) =
                        (stored.len() as i64, last.as_document().and_then(|entry| entry.get("o")));
                    let unchanged = doc! { ID: { "$eq": id }, HISTORY: { "$size": length }, format!("{HISTORY}.{}.o", length - 1): time };
                    statements.push(Statement::many(
                        unchanged,
                        Effect::Operators(doc! { "$set": { HISTORY: entries } }),
                    ));
                }
            }
            is_done &= statements.len() as u64 <= wire.send_all(statements).await?.matched;
        }
        if is_done {
            return Ok(());
        }
    }
}

/// Tyranid writes some keys of a patch as paths.
fn top(key: &str) -> &str {
    key.split('|').next().unwrap_or(key)
}

/// Rebuilds each state, edits it, and compares it with the next again. A key whose patch does not apply loses the earlier ones.
fn rewrite_entries(
    collection: &CollectionInfo,
    present: Document,
    entries: &mut [Bson],
    keys: &[&str],
    edit: &dyn Fn(&mut Document) -> Result<()>,
) -> Result<()> {
    let (mut real, mut shown, mut broken) = (present.clone(), present, HashSet::default());
    for stored in entries
        .iter_mut()
        .rev()
        .filter_map(|entry| entry.as_document_mut()?.get_document_mut("p").ok())
    {
        for (key, step) in &*stored {
            if patch::apply(&mut real, &doc! { key: step }).is_err() {
                broken.insert(top(key).to_owned());
            }
        }
        // What holds an encrypted value is stored anew in any case.
        let is_rewritten =
            |key: &str| keys.contains(&key) || collection.secret_field(key).is_some();
        let touched = Vec::from_iter(
            stored.keys().map(|key| top(key).to_owned()).filter(|key| is_rewritten(key)),
        );
        if touched.is_empty() {
            continue;
        }
        let mut edited = real.clone();
        edit(&mut edited)?;
        *stored =
            std::mem::take(stored).into_iter().filter(|(key, _)| !is_rewritten(top(key))).collect();
        for key in touched.iter().filter(|key| !broken.contains(*key)) {
            let [newer, older] = [&shown, &edited].map(|state| {
                Document::from_iter(state.get(key).map(|value| (key.clone(), value.clone())))
            });
            stored.extend(patch_between(collection, &newer, &older));
            shown.remove(key);
            shown.extend(older);
        }
    }
    Ok(())
}

/// Edits the copies of a page's documents that the history of their holders has, inside its values.
pub(super) async fn rewrite_copies(
    db: &Db,
    source: &CopySource,
    page: &Page,
    edit: &Edit<'_>,
) -> Result<()> {
    let (path, holder) = (source.link.path(), source.link.path().collection());
    let (Some(key), Some(name)) = (path.first_key(), source.link.field().copy_name()) else {
        return Ok(());
    };
    if holder.history_format().is_none() || path.fields().count() < 2 {
        return Ok(());
    }
    let inner = Vec::from_iter(source.through.iter().filter_map(Path::first_key).map(copy_name));
    let (ids, route) = (
        HashSet::from_iter(page.members.iter().map(|one| one.id.clone())),
        route_of(&path.segments),
    );
    let edit_copies = |_: Option<&KeyValue>, state: &mut Document| {
        let mut outcome = Ok(());
        let mut edited = |copy: &Bson| {
            let mut copy = copy.clone();
            let own = copy.as_document_mut().and_then(|outer| {
                inner.iter().try_fold(outer, |outer, name| outer.get_document_mut(name).ok())
            });
            let id = own
                .as_ref()
                .and_then(|own| KeyValue::from_bson(own.get(ID)?))
                .filter(|id| ids.contains(id));
            if let Some(own) = own.filter(|_| id.is_some() && outcome.is_ok()) {
                outcome = edit(id.as_ref(), own);
            }
            copy
        };
        each_link_field(holder.ty(), state, &mut |fields, field, at| {
            if let Some(copies) = fields.get_mut(name).filter(|_| at == route) {
                *copies = map_links(field.ty(), Some(copies), &mut edited);
            }
        });
        outcome
    };
    let mut filter = Document::new();
    if !path.segments.iter().any(|step| matches!(step.step, Step::Values)) {
        let link =
            path.segments.iter().rposition(|step| step.field().is_some()).unwrap_or_default();
        let place = [
            vec![path.prefix(link).dotted(None), name.to_owned()],
            inner.clone(),
            vec![ID.to_owned()],
        ]
        .concat()
        .join(".");
        filter.insert(place, doc! { "$in": Vec::from_iter(ids.iter().cloned().map(Bson::from)) });
    }
    rewrite_rows(db, holder, filter, &[key], &edit_copies).await?;
    // No index knows what a patch holds, and a document may keep its patches after the format has changed.
    rewrite_patches(
        db,
        holder,
        doc! { format!("{HISTORY}.p.{key}"): { "$exists": true } },
        &[key],
        &edit_copies,
    )
    .await
}
