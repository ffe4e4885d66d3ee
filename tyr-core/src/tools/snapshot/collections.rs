//! Comparing collections: what they are called, how they are kept, their rows and their indexes.

use std::collections::BTreeMap;

use serde_json::Value as Json;

use super::drift::{BACKFILL, BREAKING, Change, HARMLESS, Notes, ONE_WAY, Severity, Verdict};
use super::fields::{Loose, compare_document};
use super::model::{Node, Table};
use super::pairing::{Names, any_of};

type Tables = BTreeMap<String, Table>;

/// The old and the new name of each collection that is in both, and the names that are left.
fn pairs<'a>(old: &'a Tables, new: &'a Tables) -> (Vec<(&'a str, &'a str)>, Names<'a>) {
    let mut left = Names::between(old, new);
    let place = |table: &'a Table| (&table.db_name, &table.subtype);
    let keys = |table: &'a Table| (&table.rows, Vec::from_iter(table.document.fields.keys()));
    let mut pairs = left.take_pairs(&[
        &|was, is| place(&old[was]) == place(&new[is]),
        &|was, is| old[was].id == new[is].id,
        // A struct that was renamed, with nothing to pin its names.
        &|was, is| keys(&old[was]) == keys(&new[is]),
    ]);
    let kept = old.keys().filter(|name| new.contains_key(*name));
    pairs.extend(kept.map(|name| (name.as_str(), name.as_str())));
    (pairs, left)
}

fn note_removed(notes: &mut Notes<'_>, table: &Table, come: &[&str]) {
    if come.is_empty() || table.rows.is_some() {
        notes.note("", "the collection was removed, and its documents stay", HARMLESS);
    } else {
        let what = format!("the collection was removed, or has become {}", any_of(come.to_vec()));
        let step = format!("Step::rename_collection({:?}, ..) if it has a new name", table.db_name);
        notes.advise("", what, BREAKING, step);
    }
}

pub(super) fn compare(old: &Tables, new: &Tables) -> Vec<Change> {
    let ((names, mut left), mut changes) = (pairs(old, new), Vec::new());
    left.come.retain(|name| new[*name].rows.is_none());
    let gone = old.iter().filter(|(name, _)| left.gone.contains(&name.as_str()));
    let mut all =
        Vec::from_iter(new.iter().map(|one| (one, true)).chain(gone.map(|one| (one, false))));
    // The steps for a static id name the links to it by their new paths.
    all.sort_by_key(|((_, table), _)| table.rows.is_some());
    for ((name, table), is_there) in all {
        let mut notes = Notes {
            collection: name,
            db_name: &table.db_name,
            subtype: table.subtype.as_ref(),
            has_rows: false,
            names: &names,
            changes: Vec::new(),
        };
        match names
            .iter()
            .find(|(_, new)| new == name)
            .and_then(|(name, _)| old.get_key_value(*name))
        {
            _ if !is_there => note_removed(&mut notes, table, &left.come),
            None if table.indexes.is_empty() => {
                _ = notes.note("", "the collection is new", HARMLESS)
            }
            None => notes.advise("", "the collection is new", HARMLESS, "Step::sync_indexes()"),
            Some((old_name, before)) => {
                notes.has_rows =
                    [before, table].iter().all(|one| one.history.as_deref() == Some("document"));
                identity(&mut notes, old_name, before, table);
                options(&mut notes, before, table);
                scopes(&mut notes, before, table);
                match (&before.rows, &table.rows) {
                    (Some(old), Some(now)) => rows(&mut notes, old, now, new),
                    (None, None) => {
                        let loose = compare_document(&mut notes, &before.document, &table.document);
                        indexes(&mut notes, before, table, &loose);
                    }
                    _ => notes.advise(
                        "",
                        "its documents moved between the program and the database",
                        BREAKING,
                        "give them the same ids in both",
                    ),
                }
            }
        }
        changes.extend(notes.changes);
    }
    changes
}

fn identity(notes: &mut Notes<'_>, old_name: &str, old: &Table, new: &Table) {
    let keep = |option: &str, value: &str| format!("keep it with `#[tyr({option} = {value:?})]`");
    if old.db_name != new.db_name {
        let what = format!("its db_name changed from `{}` to `{}`", old.db_name, new.db_name);
        match new.rows {
            Some(_) => _ = notes.note("", what, HARMLESS),
            None => {
                // The other subtypes' documents would go along.
                let step = (old.subtype.is_none() && new.subtype.is_none()).then(|| {
                    format!("Step::rename_collection({:?}, {:?}), or ", old.db_name, new.db_name)
                });
                let advice = step.unwrap_or_default() + &keep("db_name", &old.db_name);
                notes.advise("", what + ", where there are no documents", BREAKING, advice);
            }
        }
    }
    if old.id != new.id {
        let what = format!(
            "its id changed from `{}` to `{}`, and stored UIDs start with the old one",
            old.id, new.id
        );
        notes.advise("", what, BREAKING, keep("id", &old.id));
    }
    if old_name != notes.collection {
        let what = format!("its name changed from `{old_name}`");
        match old.resource {
            true => notes.advise(
                "",
                what + ", which stored grants have",
                BREAKING,
                keep("name", old_name),
            ),
            false => {
                _ = notes.note("", what + "; routes, roles and links by name use it", HARMLESS)
            }
        }
    }
    if (&old.key, old.mirrors_key) != (&new.key, new.mirrors_key) {
        let key = |table: &Table| {
            format!("`{}`{}", table.key, if table.mirrors_key { " mirrored in `_id`" } else { "" })
        };
        let what = format!(
            "its key changed from {} to {}, and links hold the old one",
            key(old),
            key(new)
        );
        notes.advise(
            "",
            what,
            BREAKING,
            "rename the field if that is all, or else map each collection that links here",
        );
    }
    if old.subtype != new.subtype {
        let subtype = |table: &Table| match &table.subtype {
            Some((key, value)) => format!("those whose `{key}` is {}", Json::from(value.clone())),
            None => "all".to_owned(),
        };
        let what = format!("its documents were {}, and are {}", subtype(old), subtype(new));
        notes.advise("", what, BREAKING, "rename, backfill or `rename_variant` the discriminator");
    }
}

fn options(notes: &mut Notes<'_>, old: &Table, new: &Table) {
    if old.storage != new.storage {
        let [was, is] = [old, new].map(|table| table.storage.as_deref().unwrap_or("ordinary"));
        let what = format!("its storage changed from {was} to {is}");
        match was.starts_with('{') || is.starts_with('{') {
            true => notes.advise("", what, BREAKING, "copy the documents to a new collection"),
            false => _ = notes.note("", what, HARMLESS),
        }
    }
    match (old.history.as_deref(), new.history.as_deref()) {
        (was, is) if was == is => {}
        (None, _) => {
            _ = notes.note("", "it now has history, which old processes do not write", ONE_WAY)
        }
        (_, None) => {
            _ = notes.note("", "it no longer has history, and what is stored stays", ONE_WAY)
        }
        (_, Some("document")) => notes.advise(
            "",
            "its history changed from patches to documents",
            BACKFILL,
            "call `db.migrate_history::<T>()`",
        ),
        _ => notes.advise(
            "",
            "its history changed from documents to patches, and the rows are not read",
            BREAKING,
            "keep `historical = \"document\"`",
        ),
    }
    if old.timestamps != new.timestamps {
        let what = if new.timestamps {
            "it now has timestamps, which stored documents lack"
        } else {
            "it no longer has timestamps"
        };
        notes.note("", what, HARMLESS);
    }
    if old.version != new.version {
        notes.note(
            "",
            "its version field changed, so the two programs do not see each other's writes there",
            ONE_WAY,
        );
    }
    if old.shard_key != new.shard_key {
        let what = format!("its shard key changed from {:?} to {:?}", old.shard_key, new.shard_key);
        notes.advise(
            "",
            what,
            ONE_WAY,
            "sync the indexes, and then shard or reshard the collection",
        );
    }
    if old.resource != new.resource {
        notes.note(
            "",
            if new.resource { "grants can now name it" } else { "grants no longer apply to it" },
            HARMLESS,
        );
    }
}

fn scopes(notes: &mut Notes<'_>, old: &Table, new: &Table) {
    match (&old.tenant, &new.tenant) {
        (None, Some(field)) => notes.advise(
            field,
            "it now has tenants, which old processes do not keep apart",
            ONE_WAY,
            "run `db.check()` with the new code, which finds the links between tenants",
        ),
        (Some(_), None) => {
            _ = notes.note(
                "",
                "it no longer has tenants, so every handle reads all of them",
                BREAKING,
            )
        }
        (Some(was), Some(is)) if was != is && new.document.fields.contains_key(was) => {
            _ = notes.note("", format!("its tenant changed from `{was}` to `{is}`"), BREAKING)
        }
        _ => {}
    }
    match (old.soft_delete, new.soft_delete) {
        (false, true) => {
            _ = notes.note(
                "",
                "it now has a trash, whose documents old processes still read",
                ONE_WAY,
            )
        }
        (true, false) => notes.advise(
            "",
            "it no longer has a trash, so the documents there come back",
            BREAKING,
            "with the old code, call `purge_older_than(Duration::ZERO)` across tenants",
        ),
        _ => {}
    }
}

/// The stored paths of the links to a collection.
fn links_to(name: &str, node: &Node, path: &str, found: &mut Vec<String>) {
    if node.link.as_deref() == Some(name) {
        found.push(path.to_owned());
    }
    super::types::children(node, path)
        .into_iter()
        .for_each(|(path, inner)| links_to(name, inner, &path, found));
}

fn rows(notes: &mut Notes<'_>, old: &[(Json, Json)], new: &[(Json, Json)], all: &Tables) {
    let steps = |name: &str, from: &Json, to: &dyn std::fmt::Display| {
        let steps = all.values().flat_map(|table| {
            let mut paths = Vec::new();
            links_to(name, &table.document, "", &mut paths);
            paths.into_iter().map(move |path| {
                format!("Step::rename_variant({:?}, {path:?}, {from}, {to})", table.db_name)
            })
        });
        Some(Vec::from_iter(steps).join("\n  ")).filter(|steps| !steps.is_empty())
    };
    let name = notes.collection;
    for (id, label) in old {
        let by_id = new.iter().find(|(other, _)| other == id);
        let by_label = new.iter().find(|(_, other)| other == label && !label.is_null());
        match (by_id, by_label) {
            (Some((_, own)), _) if own == label => {}
            (_, Some((moved, _))) if old.iter().any(|(other, _)| other == moved) => {
                let what = format!(
                    "the row {label} had the id {id}, and has {moved}, which was another's"
                );
                notes.advise(
                    "",
                    what,
                    BREAKING,
                    "keep the old ids; or map each collection that links here",
                );
            }
            (_, Some((moved, _))) => {
                *notes.note(
                    "",
                    format!("the row {label} had the id {id}, and has {moved}"),
                    BREAKING,
                ) = steps(name, id, moved);
            }
            (Some((_, own)), None) => {
                _ = notes.note("", format!("the row {id} was {label}, and is {own}"), HARMLESS)
            }
            (None, None) => {
                *notes.note("", format!("the row {id} ({label}) was removed"), BREAKING) =
                    steps(name, id, &"..")
            }
        }
    }
    let is_new = |(id, label): &&(Json, Json)| {
        old.iter().all(|(other, known)| other != id && (known != label || label.is_null()))
    };
    for (id, label) in new.iter().filter(is_new) {
        notes.advise(
            "",
            format!("the row {id} ({label}) is new"),
            ONE_WAY,
            "release it everywhere before anything links to it",
        );
    }
}

fn indexes(notes: &mut Notes<'_>, old: &Table, new: &Table, loose: &Loose) {
    // A rename takes its indexes along.
    let is_whole = notes.subtype.is_none();
    let follows = |before: &Json, after: &Json| {
        let moved = loose.moved.iter().fold(before.to_string(), |text, (from, to)| {
            text.replace(&format!("\"{from}\":"), &format!("\"{to}\":"))
                .replace(&format!("\"{from}."), &format!("\"{to}."))
        });
        let renewed = after.to_string();
        before != after
            && (is_whole || before.get("partialFilterExpression").is_some())
            && moved == renewed
    };
    for (name, index) in &new.indexes {
        let before = old.indexes.get(name);
        // As text, since the order of the keys counts.
        if before.map(Json::to_string) == Some(index.to_string())
            || old.indexes.values().any(|before| follows(before, index))
        {
            continue;
        }
        let what =
            format!("the index `{name}` {}", if before.is_some() { "changed" } else { "is new" });
        let is_new = |option: &str| {
            index.get(option).is_some()
                && before.is_none_or(|before| before.get(option) != index.get(option))
        };
        let (what, verdict) = if is_new("expireAfterSeconds") {
            (
                what + ", and removes the stored documents that are past its time",
                Verdict(Severity::Breaking, true),
            )
        } else if index.get("unique").is_some() {
            (what + ", and cannot be built over duplicates", Verdict(Severity::NeedsBackfill, true))
        } else {
            (what, HARMLESS)
        };
        notes.advise("", what, verdict, "Step::sync_indexes()");
    }
    for (name, index) in old.indexes.iter().filter(|(name, _)| !new.indexes.contains_key(*name)) {
        if !new.indexes.values().any(|after| follows(index, after)) {
            let what =
                format!("the index `{name}` is no longer declared, and holds until it is dropped");
            notes.advise("", what, HARMLESS, "call `db.sync_indexes().drop_undeclared()`");
        }
    }
}
