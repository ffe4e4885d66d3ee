//! Comparing the fields of structs: which came, went or moved, and how their options changed.

use super::drift::{BACKFILL, BREAKING, HARMLESS, Notes, ONE_WAY, Severity};
use super::model::{Node, integer_range};
use super::pairing::{Names, any_of};
use super::types::{below, children, compare_type, mend};
use crate::meta::{ID, copy_name};

/// The fields that have no counterpart beside them, and so may have one elsewhere.
#[derive(Default)]
pub(super) struct Loose {
    removed: Vec<(String, Node)>,
    added: Vec<(String, Node)>,
    /// The paths that only the old document has, at any depth, and those that only the new one has.
    went: Vec<String>,
    came: Vec<String>,
    /// The old and the new path of each field that was renamed or moved.
    pub(super) moved: Vec<(String, String)>,
    /// The places where a ready step would change too much or too little, each with the reason.
    pub(super) awkward: Vec<(String, &'static str)>,
}

fn all_paths(node: &Node, path: &str) -> Vec<String> {
    let inner = children(node, path).into_iter();
    inner.flat_map(|(path, inner)| [all_paths(inner, &path), vec![path]].concat()).collect()
}

/// The old and the new path of each field that has kept its name in another place.
fn find_moves(notes: &mut Notes<'_>, loose: &mut Loose) -> Vec<(String, String)> {
    let [removed, added] = [&loose.removed, &loose.added].map(|all| {
        let mut within = Vec::new();
        all.iter().for_each(|(path, node)| with_inner(path, node, &mut within));
        within
    });
    let is_same = |(from, before): &(String, Node), (to, after): &(String, Node)| {
        last(to) == last(from) && after.kind == before.kind
    };
    let mut moves = Vec::<(String, String)>::new();
    for old @ (from, before) in &removed {
        let is_free = |new: &&(String, Node)| {
            moves.iter().all(|(old, to)| !is_within(from, old) && !is_within(&new.0, to))
        };
        let fitting = Vec::from_iter(added.iter().filter(is_free).filter(|new| is_same(old, new)));
        let [new @ (to, after)] = fitting[..] else { continue };
        let is_left =
            |other: &&(String, Node)| moves.iter().all(|(old, _)| !is_within(&other.0, old));
        if removed.iter().filter(is_left).filter(|other| is_same(other, new)).count() == 1 {
            let step = notes.step("move_field", &format!("{from:?}, {to:?}"));
            notes.advise(to, format!("probably moved from `{from}`"), BREAKING, step);
            compare_field(notes, loose, to, before, after);
            moves.push((from.clone(), to.clone()));
        }
    }
    moves
}

/// What is left of these fields without the parts at `moved`.
fn without<'a>(fields: &'a [(String, Node)], moved: &[&String]) -> Vec<(String, &'a Node)> {
    let (mut left, mut kept) =
        (Vec::from_iter(fields.iter().rev().map(|(path, node)| (path.clone(), node))), Vec::new());
    while let Some((path, node)) = left.pop() {
        if moved.iter().all(|other| !is_within(other, &path)) {
            kept.push((path, node));
        } else if !moved.contains(&&path) {
            left.extend(node.fields.iter().rev().map(|(name, inner)| (below(&path, name), inner)));
        }
    }
    kept
}

/// Those of `others` that have the type of `node`, or else all of them.
fn likeliest(node: &Node, others: &[(String, &Node)]) -> String {
    let fits = |other: &Node| other.kind == node.kind || is_number(node) && is_number(other);
    let has_fitting = others.iter().any(|(_, other)| fits(other));
    any_of(others.iter().filter(|(_, other)| !has_fitting || fits(other)).map(|one| one.0.as_str()))
}

/// While one field goes and another comes, only a person can say whether they are the same.
fn note_leftovers(notes: &mut Notes<'_>, loose: &Loose, moves: &[(String, String)]) {
    let (sources, targets): (Vec<_>, Vec<_>) = moves.iter().map(|(from, to)| (from, to)).unzip();
    let (removed, added) = (without(&loose.removed, &sources), without(&loose.added, &targets));
    let [gone, come] = [&removed, &added].map(|all| {
        Vec::from_iter(all.iter().filter(|(_, node)| node.computed_from.is_none()).cloned())
    });
    for (path, node) in &removed {
        let drop = notes.step("drop", &format!("{path:?}"));
        if node.computed_from.is_some() || come.is_empty() {
            let verdict = if node.may_be_absent() { HARMLESS } else { ONE_WAY };
            let advice = format!("once no process uses it: {drop}");
            notes.advise(path, "the field was removed, and its values stay", verdict, advice);
        } else {
            let what = format!("the field was removed, or has become {}", likeliest(node, &come));
            let step = notes.step("move_field", &format!("{path:?}, .."));
            notes.advise(path, what, BREAKING, format!("{step} if it has a new name or place"));
        }
    }
    for (path, node) in &added {
        note_added(notes, path, node);
        let is_in_doubt = node.computed_from.is_none() && !gone.is_empty();
        if let Some(change) = notes.changes.last_mut().filter(|_| is_in_doubt) {
            change.description += &format!(", unless it was {}", likeliest(node, &gone));
            (change.severity, change.side_by_side) = (Severity::Breaking, false);
        }
    }
}

pub(super) fn compare_document(notes: &mut Notes<'_>, old: &Node, new: &Node) -> Loose {
    let [was, is] = [old, new].map(|document| all_paths(document, ""));
    let [went, came] = [(&was, &is), (&is, &was)]
        .map(|(own, other)| own.iter().filter(|path| !other.contains(path)).cloned().collect());
    let mut loose = Loose { went, came, ..Loose::default() };
    compare_type(notes, &mut loose, "", old, new);
    let moves = find_moves(notes, &mut loose);
    note_leftovers(notes, &loose, &moves);
    let map = notes.map_step();
    for change in &mut notes.changes {
        let place = loose
            .awkward
            .iter()
            .find(|(place, _)| place.is_empty() || is_within(&change.path, place));
        let is_edit = |advice: &&mut String| {
            advice.contains("Step::") && advice.contains(", ") && !advice.contains("Step::map")
        };
        if let Some(((_, reason), advice)) = place.zip(change.suggestion.as_mut().filter(is_edit)) {
            *advice = format!("{map}, since {reason}");
        }
    }
    loose.moved.extend(moves);
    loose
}

fn last(path: &str) -> &str {
    path.rsplit('.').next().unwrap_or(path)
}

fn is_within(path: &str, outer: &str) -> bool {
    path.strip_prefix(outer).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
}

fn with_inner(path: &str, node: &Node, all: &mut Vec<(String, Node)>) {
    all.push((path.to_owned(), node.clone()));
    node.fields.iter().for_each(|(name, inner)| with_inner(&below(path, name), inner, all));
}

pub(super) fn backfill(notes: &Notes<'_>, path: &str) -> String {
    notes.step("backfill", &format!("{path:?}, .."))
}

fn recompute(notes: &Notes<'_>) -> String {
    format!("Step::recompute({:?})", notes.db_name)
}

fn note_added(notes: &mut Notes<'_>, path: &str, node: &Node) {
    if node.computed_from.is_some() {
        notes.advise(path, "the stored computed field is new", BACKFILL, recompute(notes));
    } else if node.default_varies {
        notes.advise(
            path,
            "the field is new, and its default differs at each read",
            BACKFILL,
            notes.map_step(),
        );
    } else if node.may_be_absent() {
        notes.note(path, "the field is new, and may be absent", HARMLESS);
    } else {
        notes.advise(path, "the field is new, and required", BACKFILL, backfill(notes, path));
    }
}

fn is_number(node: &Node) -> bool {
    integer_range(&node.kind).is_some() || ["f32", "f64", "decimal"].contains(&node.kind.as_str())
}

pub(super) fn compare_fields(
    notes: &mut Notes<'_>,
    loose: &mut Loose,
    path: &str,
    old: &Node,
    new: &Node,
) {
    let has_rest = new.of.is_some();
    let (old, new) = (&old.fields, &new.fields);
    let mut names = Names::between(old, new);
    let may_be = |from: &str, to: &str| {
        let has_moved = |name: &str, all: &[String]| all.iter().any(|path| last(path) == name);
        if has_moved(from, &loose.came) || has_moved(to, &loose.went) {
            return false;
        }
        let (old, new) = (&old[from], &new[to]);
        let shares_a_field =
            old.fields.is_empty() || old.fields.keys().any(|name| new.fields.contains_key(name));
        (old.kind == new.kind && shares_a_field || is_number(old) && is_number(new))
            && old.link.as_deref().map(|name| notes.renamed(name)) == new.link.as_deref()
            && old.computed_from.is_some() == new.computed_from.is_some()
    };
    let renames = names.take_renames(
        &|from, to| new[to].aliases.iter().any(|alias| alias == from),
        &may_be,
        &[
            &|from, to| may_be(from, to) && old[from].unit.is_some() && new[to].unit.is_some(),
            &|from, to| may_be(from, to) && old[from].kind == new[to].kind,
            &may_be,
        ],
    );
    for (name, after) in new {
        let (here, renamed) = (below(path, name), renames.iter().find(|(_, to)| to == name));
        if let Some(&(from, _)) = renamed {
            let step = notes.step("rename", &format!("{:?}, {name:?}", below(path, from)));
            let advice =
                format!("{step}, or keep the stored name with `#[tyr(rename = {from:?})]`");
            match after.aliases.iter().any(|alias| alias == from) {
                true => notes.advise(
                    &here,
                    format!("renamed from `{from}`, which its alias reads and filters miss"),
                    BACKFILL,
                    advice,
                ),
                false => {
                    notes.advise(&here, format!("probably renamed from `{from}`"), BREAKING, advice)
                }
            }
            loose.moved.push((below(path, from), here.clone()));
        }
        match old.get(renamed.map_or(name.as_str(), |(from, _)| from)) {
            Some(before) => compare_field(notes, loose, &here, before, after),
            None => loose.added.push((here, after.clone())),
        }
    }
    for name in names.gone {
        let here = below(path, name);
        if has_rest {
            notes.advise(&here, "a flattened map now reads its values", BACKFILL, mend(notes));
        }
        loose.removed.push((here, old[name].clone()));
    }
}

fn compare_field(notes: &mut Notes<'_>, loose: &mut Loose, path: &str, old: &Node, new: &Node) {
    if path == ID && old.kind != new.kind {
        let what = format!("the key's type changed from {} to {}", old.kind, new.kind);
        return notes.advise(
            path,
            what,
            BREAKING,
            "no step can change `_id`; copy the documents to a new collection",
        );
    }
    let start = notes.changes.len();
    compare_type(notes, loose, path, old, new);
    // Whatever converts the values has to find them all, so these steps go before it.
    let converting = notes.changes.split_off(start);
    let converts = converting.iter().any(|change| change.severity > Severity::Safe);
    for alias in old.aliases.iter().filter(|alias| *alias != last(path)) {
        let from = below(path.rsplit_once('.').map_or("", |(parent, _)| parent), alias);
        let step = notes.step("rename", &format!("{from:?}, {:?}", last(path)));
        if !new.aliases.contains(alias) {
            notes.advise(path, format!("it is no longer read from `{alias}`"), BREAKING, step);
        } else if converts {
            notes.advise(
                path,
                format!("some of its values may be under the alias `{alias}`"),
                BACKFILL,
                step,
            );
        }
    }
    let is_redefined = old.unit != new.unit && converts && !old.default.is_null();
    if (&old.default, old.default_varies) != (&new.default, new.default_varies) || is_redefined {
        if !old.default.is_null() {
            // A backfill would also replace `None`.
            let step = match old.optional {
                true => notes.map_step(),
                false => notes.step("backfill", &format!("{path:?}, {}", old.default)),
            };
            let was = format!("{} {}", old.default, old.unit.as_deref().unwrap_or_default());
            notes.advise(
                path,
                format!("where it is missing, it no longer reads as {}", was.trim_end()),
                BACKFILL,
                step,
            );
        } else if !new.may_be_absent() || new.default_varies {
            notes.advise(
                path,
                "its default changed, and some documents may lack it",
                BACKFILL,
                backfill(notes, path),
            );
        } else {
            notes.note(
                path,
                format!("where it is missing, it now reads as {}", new.default),
                HARMLESS,
            );
        }
    }
    notes.changes.extend(converting);
    let is_renamed =
        |alias: &&String| loose.moved.iter().any(|(from, to)| to == path && last(from) == *alias);
    for alias in
        new.aliases.iter().filter(|alias| !old.aliases.contains(alias) && !is_renamed(alias))
    {
        notes.note(path, format!("it is now also read from `{alias}`"), HARMLESS);
    }
    compare_copies(notes, path, old, new);
    if old.on_delete != new.on_delete {
        let [was, is] = [old, new].map(|node| node.on_delete.as_deref().unwrap_or("none"));
        notes.note(path, format!("its `on_delete` changed from {was} to {is}"), HARMLESS);
    }
    match (&old.computed_from, &new.computed_from) {
        (was, is) if was == is => {}
        (_, None) => _ = notes.note(path, "it is no longer computed, and its values stay", ONE_WAY),
        (_, Some(inputs)) => notes.advise(
            path,
            format!("it is now computed from {}", inputs.join(", ")),
            BACKFILL,
            recompute(notes),
        ),
    }
    compare_history(notes, path, old, new);
}

pub(super) fn compare_history(notes: &mut Notes<'_>, path: &str, old: &Node, new: &Node) {
    match (old.historical, new.historical) {
        (false, true) if notes.has_rows => {
            let step = match new.optional && new.default.is_null() {
                true => notes.step("backfill", &format!("{path:?}, Bson::Null")),
                false => backfill(notes, path),
            };
            let what = "it is now historical, and the stored rows of history lack it";
            notes.advise(
                path,
                what,
                BACKFILL,
                step + ", which gives them each document's own value",
            )
        }
        (false, true) => {
            _ = notes.note(
                path,
                "it is now historical, and old processes do not record it",
                ONE_WAY,
            )
        }
        (true, false) => _ = notes.note(path, "it is no longer historical", ONE_WAY),
        _ => {}
    }
}

fn compare_copies(notes: &mut Notes<'_>, path: &str, old: &Node, new: &Node) {
    let refresh = format!("Step::refresh_copies({:?})", notes.db_name);
    match (&old.copies, &new.copies) {
        (was, is) if was == is => {}
        (_, None) => {
            let copy = below(
                path.rsplit_once('.').map_or("", |(parent, _)| parent),
                &copy_name(last(path)),
            );
            notes.advise(
                path,
                "it no longer has a copy, and the stored ones go stale",
                ONE_WAY,
                notes.step("drop", &format!("{copy:?}")),
            );
        }
        (Some(was), Some(is)) if is.iter().all(|key| was.contains(key)) => {
            notes.advise(path, format!("its copy now has only {}", is.join(", ")), ONE_WAY, refresh)
        }
        (_, Some(is)) => {
            notes.advise(path, format!("its copy now has {}", is.join(", ")), BACKFILL, refresh)
        }
    }
}
