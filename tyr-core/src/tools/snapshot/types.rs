//! Comparing two types: their kinds, units, links, rules and variants.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use bson::Bson;
use serde_json::Value as Json;
use tyr_units::Units;

use super::drift::{BACKFILL, BREAKING, HARMLESS, Notes, ONE_WAY};
use super::fields::{Loose, backfill, compare_fields, compare_history};
use super::model::{Case, Node, integer_range};
use super::pairing::{Names, any_of};
use crate::meta::order;

pub(super) fn below(path: &str, key: &str) -> String {
    if path.is_empty() { key.to_owned() } else { format!("{path}.{key}") }
}

fn is_list(node: &Node) -> bool {
    node.kind == "array" || node.kind == "set"
}

/// Where the elements or values of a node are.
fn contents_path(node: &Node, path: &str) -> String {
    if is_list(node) { path.to_owned() } else { below(path, "_") }
}

/// Where the data of an enum's variant is.
fn variant_path(node: &Node, path: &str, name: &str) -> String {
    match &node.content {
        Some(key) => below(path, key),
        None if node.tag.is_some() || node.untagged => path.to_owned(),
        None => below(path, name),
    }
}

/// The types directly inside one, with their stored paths.
pub(super) fn children<'a>(node: &'a Node, path: &str) -> Vec<(String, &'a Node)> {
    let fields = node.fields.iter().map(|(name, inner)| (below(path, name), inner));
    let items =
        node.items.iter().enumerate().map(|(at, inner)| (below(path, &at.to_string()), inner));
    let cases = node
        .variants
        .iter()
        .filter_map(|(name, case)| Some((variant_path(node, path, name), case.holds.as_ref()?)));
    let contents = node.of.iter().map(|inner| (contents_path(node, path), &**inner));
    let enums = node.enums.iter().map(|inner| (path.to_owned(), inner));
    fields.chain(items).chain(cases).chain(contents).chain(enums).collect()
}

fn scalar(kind: &str) -> Option<&'static str> {
    Some(match (kind, integer_range(kind)) {
        (_, Some((_, max))) if max <= i32::MAX.into() => "Int32",
        (_, Some(_)) => "Int64",
        ("boolean", _) => "Boolean",
        ("f32" | "f64", _) => "Double",
        ("decimal", _) => "Decimal",
        ("string", _) => "String",
        ("date", _) => "Date",
        ("ObjectId", _) => "ObjectId",
        ("UUID", _) => "Uuid",
        _ => return None,
    })
}

/// Whether every value of the old kind reads as the new one.
fn widens(old: &str, new: &str) -> bool {
    match (integer_range(old), integer_range(new)) {
        (Some(old), Some(new)) => new.0 <= old.0 && old.1 <= new.1,
        (Some((_, max)), None) if new == "f64" => max < 1 << 53,
        (Some(_), None) if new == "decimal" => true,
        _ => {
            new == "any"
                || matches!((old, new), ("f32", "f64") | ("set", "array") | ("UID", "string"))
        }
    }
}

pub(super) fn compare_type(
    notes: &mut Notes<'_>,
    loose: &mut Loose,
    path: &str,
    old: &Node,
    new: &Node,
) {
    // Units first, so that a fraction has become whole before it becomes an integer.
    compare_units(notes, path, old, new);
    if old.kind != new.kind {
        let what = format!("its type changed from {} to {}", old.kind, new.kind);
        match scalar(&old.kind).zip(scalar(&new.kind)) {
            _ if widens(&old.kind, &new.kind) => {
                _ = notes.note(path, what + ", which reads every old value", ONE_WAY)
            }
            Some((from, to)) if from != to => {
                let step =
                    notes.step("convert_type", &format!("{path:?}, Scalar::{from}, Scalar::{to}"));
                let is_narrower = !["i32", "i64"].contains(&new.kind.as_str())
                    && integer_range(&new.kind).is_some();
                let then = is_narrower.then(|| format!("\n  then {}", mend(notes)));
                notes.advise(path, what, BREAKING, step + &then.unwrap_or_default());
            }
            _ => notes.advise(path, what, BREAKING, notes.map_step()),
        }
    } else if old.format != new.format {
        let [was, is] = [old, new].map(|node| node.format.as_deref().unwrap_or(&node.kind));
        match new.format {
            Some(_) => notes.advise(
                path,
                format!("its type changed from {was} to {is}"),
                BACKFILL,
                mend(notes),
            ),
            None => _ = notes.note(path, format!("its type changed from {was} to {is}"), ONE_WAY),
        }
    }
    match (old.optional || old.may_be_missing, new.optional || new.may_be_missing) {
        (true, false) => {
            notes.advise(path, "it is newly required", BACKFILL, backfill(notes, path))
        }
        (false, true) => {
            _ = notes.note(path, "it may now be absent, which old processes cannot read", ONE_WAY)
        }
        _ if old.optional != new.optional => {
            _ = notes.note(path, "absent and empty values now read otherwise", HARMLESS)
        }
        _ => {}
    }
    compare_links(notes, path, old, new);
    compare_rules(notes, path, &old.rules, &new.rules);
    compare_promises(notes, path, old, new);
    if old.kind != new.kind && !(is_list(old) && is_list(new)) {
        return;
    }
    compare_lengths(notes, path, old, new);
    let shape = |node: &Node| (node.out, node.items.len(), node.enums.len(), node.keys.clone());
    if shape(old) != shape(new) {
        notes.advise(
            path,
            "its keys, its length or what is flattened in it changed",
            BREAKING,
            notes.map_step(),
        );
    }
    if old.out != new.out {
        return;
    }
    note_awkward(loose, path, old, new);
    compare_fields(notes, loose, path, old, new);
    match (&old.of, &new.of) {
        (Some(before), Some(after)) => {
            compare_part(notes, loose, &contents_path(new, path), before, after)
        }
        (None, Some(_)) => notes.advise(
            path,
            "a flattened map now reads its undeclared keys",
            BACKFILL,
            mend(notes),
        ),
        (Some(_), None) => {
            _ = notes.note(path, "its flattened map was removed, and the keys stay", HARMLESS)
        }
        (None, None) => {}
    }
    for (at, (before, after)) in old.items.iter().zip(&new.items).enumerate() {
        compare_part(notes, loose, &below(path, &at.to_string()), before, after);
    }
    for (before, after) in
        old.enums.iter().zip(&new.enums).filter(|_| old.enums.len() == new.enums.len())
    {
        compare_type(notes, loose, path, before, after);
        compare_history(notes, &below(path, after.tag.as_deref().unwrap_or("_")), before, after);
    }
    compare_variants(notes, loose, path, old, new);
}

/// Compares what is no field of a struct, and so is out of the reach of a backfill.
fn compare_part(notes: &mut Notes<'_>, loose: &mut Loose, path: &str, old: &Node, new: &Node) {
    let takes_null = |node: &Node| node.optional || node.may_be_missing;
    if takes_null(old) && !takes_null(new) {
        notes.advise(path, "its elements or data can no longer be null", BACKFILL, mend(notes));
        let length = if old.may_be_missing { "any".into() } else { old.length.clone() };
        let old = Node { optional: false, may_be_missing: false, length, ..old.clone() };
        return compare_type(notes, loose, path, &old, new);
    }
    compare_type(notes, loose, path, old, new);
}

fn compare_lengths(notes: &mut Notes<'_>, path: &str, old: &Node, new: &Node) {
    let is_unknown = old.kind == "array" && old.length.is_null() && !old.may_be_missing;
    match (old.length.as_u64(), new.length.as_u64()) {
        (was, is) if was == is || is_unknown => {}
        (_, None) => _ = notes.note(path, "its length is no longer fixed", ONE_WAY),
        (was, Some(is)) => {
            let was = was.map_or("any".to_owned(), |length| length.to_string());
            let what = format!("its length changed from {was} to {is}");
            notes.advise(path, what, BREAKING, notes.map_step());
        }
    }
}

/// Whether a type inside `node` is the struct or enum that is `depth` of those further out.
fn leads_out(node: &Node, depth: usize) -> bool {
    let depth =
        depth + usize::from(node.out == 0 && (node.kind == "struct" || node.kind == "enum"));
    children(node, "")
        .into_iter()
        .any(|(_, inner)| inner.out == depth && depth > 0 || leads_out(inner, depth))
}

/// A path reaches one depth of a type that contains itself, and every variant that has that key.
fn note_awkward(loose: &mut Loose, path: &str, old: &Node, new: &Node) {
    if matches!(old.kind.as_str(), "struct" | "enum") && leads_out(old, 0) {
        loose
            .awkward
            .push((path.to_owned(), "the type contains itself, and a path reaches only one depth"));
    }
    let places = |node: &Node, name: &str| {
        let (start, holds) = (
            variant_path(node, path, name),
            node.variants.get(name).and_then(|case| case.holds.as_ref()),
        );
        match holds {
            Some(holds) if holds.kind == "struct" => {
                holds.fields.keys().map(|key| below(&start, key)).collect()
            }
            holds => Vec::from_iter(holds.map(|_| start)),
        }
    };
    for name in old.variants.keys().chain(new.variants.keys()) {
        let own = [places(old, name), places(new, name)].concat();
        let others =
            old.variants.keys().filter(|other| *other != name && new.variants.contains_key(*other));
        if others.flat_map(|other| places(old, other)).any(|place| own.contains(&place)) {
            loose.awkward.extend(
                own.into_iter()
                    .map(|place| (place, "other variants store values under the same key")),
            );
        }
    }
}

pub(super) fn mend(notes: &Notes<'_>) -> String {
    format!("run `db.check()` with the new code, and mend what it finds with {}", notes.map_step())
}

/// What every write has to keep, and the stored values may not.
fn compare_promises(notes: &mut Notes<'_>, path: &str, old: &Node, new: &Node) {
    match (old.foreign_key, new.foreign_key) {
        (false, true) => notes.advise(
            path,
            "it is now a foreign key, and stored links may dangle",
            BACKFILL,
            mend(notes),
        ),
        (true, false) => _ = notes.note(path, "it is no longer a foreign key", HARMLESS),
        _ => {}
    }
    if old.encrypted != new.encrypted {
        let what = if new.encrypted.is_some() {
            "it is encrypted in a new way"
        } else {
            "it is no longer encrypted"
        };
        notes.advise(path, what, BREAKING, format!("Step::encrypt({:?})", notes.db_name));
    }
    if new.lowercase && !old.lowercase || new.trim && !old.trim {
        let what = "it has a new normal form, and a filter misses the stored texts that lack it";
        notes.advise(path, what, BACKFILL, format!("Step::normalize({:?})", notes.db_name));
    } else if (old.lowercase, old.trim) != (new.lowercase, new.trim) {
        notes.note(path, "its normal form was relaxed", HARMLESS);
    }
}

fn compare_units(notes: &mut Notes<'_>, path: &str, old: &Node, new: &Node) {
    match (&old.unit, &new.unit) {
        (was, is) if was == is => {}
        (None, Some(is)) => {
            let step = notes.step("convert_unit", &format!("{path:?}, U!(..), U!({is:?})"));
            notes.advise(
                path,
                format!("its stored numbers are now taken to be in {is}"),
                HARMLESS,
                format!("if they are in another unit, this is breaking, and needs {step}"),
            )
        }
        (Some(was), None) => {
            _ = notes.note(
                path,
                format!("it no longer has a unit, and its numbers are in {was}"),
                HARMLESS,
            )
        }
        (Some(was), Some(is)) => {
            let what = format!("its unit changed from {was} to {is}");
            let units = Units::parse(was).ok().zip(Units::parse(is).ok());
            match units
                .and_then(|(from, to)| from.convert(0.0, &to).ok().zip(from.convert(1.0, &to).ok()))
            {
                Some((0.0, 1.0)) => _ = notes.note(path, what + ", which is the same", HARMLESS),
                Some(_) => {
                    let step =
                        notes.step("convert_unit", &format!("{path:?}, U!({was:?}), U!({is:?})"));
                    notes.advise(path, what, BREAKING, step);
                }
                None => notes.advise(
                    path,
                    what + ", with no conversion between them",
                    BREAKING,
                    notes.map_step(),
                ),
            }
        }
        (None, None) => {}
    }
}

fn compare_links(notes: &mut Notes<'_>, path: &str, old: &Node, new: &Node) {
    match (old.link.as_deref().map(|name| notes.renamed(name).to_owned()), &new.link) {
        (Some(was), Some(is)) if was != *is => notes.advise(
            path,
            format!("it linked to `{was}`, and links to `{is}`"),
            BREAKING,
            notes.map_step(),
        ),
        (None, Some(is)) => notes.advise(
            path,
            format!("it now links to `{is}`"),
            HARMLESS,
            "`db.check()` finds those with no target",
        ),
        (Some(was), None) => {
            _ = notes.note(path, format!("it no longer links to `{was}`"), HARMLESS)
        }
        _ => {}
    }
    let was = Vec::from_iter(old.targets.iter().map(|name| notes.renamed(name).to_owned()));
    let covers = |wide: &[String], narrow: &[String]| {
        wide.is_empty() || !narrow.is_empty() && narrow.iter().all(|name| wide.contains(name))
    };
    match (covers(&new.targets, &was), covers(&was, &new.targets)) {
        _ if old.kind != new.kind => {}
        (true, true) => {}
        (true, false) => _ = notes.note(path, "its UIDs may name more collections", ONE_WAY),
        (false, _) => notes.advise(
            path,
            format!("its UIDs may name only {}", new.targets.join(", ")),
            BREAKING,
            mend(notes),
        ),
    }
}

/// Whether a value that keeps the `old` rules keeps this one too.
fn is_implied(name: &str, limit: &Json, old: &BTreeMap<String, Json>) -> bool {
    let compared = |other: &Json| {
        let [other, limit] =
            [other, limit].map(|one| Bson::try_from(one.clone()).unwrap_or_default());
        (order::rank(&other) == order::rank(&limit)).then(|| order::compare(&other, &limit))
    };
    let stem = name.trim_end_matches('=');
    let tighter = match stem.chars().last() {
        Some('>') => Ordering::Greater,
        Some('<') => Ordering::Less,
        _ if name == "functions" => {
            return old.get(name).and_then(compared).is_some_and(Ordering::is_ge);
        }
        _ => return old.get(name) == Some(limit),
    };
    old.iter().filter(|(other, _)| other.trim_end_matches('=') == stem).any(|(other, value)| {
        compared(value).is_some_and(|order| {
            order == tighter || order.is_eq() && (other == name || other == stem)
        })
    })
}

fn compare_rules(
    notes: &mut Notes<'_>,
    path: &str,
    old: &BTreeMap<String, Json>,
    new: &BTreeMap<String, Json>,
) {
    let stricter = |rules: &BTreeMap<String, Json>, than| {
        let own = rules.iter().filter(|(name, limit)| !is_implied(name, limit, than));
        let text = |(name, limit): (&String, &Json)| match name.as_str() {
            "functions" => "`validate`".to_owned(),
            _ if *limit == Json::Bool(true) => format!("`{name}`"),
            _ => format!("`{name} {limit}`"),
        };
        Vec::from_iter(own.map(text)).join(", ")
    };
    match (stricter(new, old), stricter(old, new)) {
        (gained, _) if gained == "`required`" => {
            notes.advise(path, "it is newly required", BACKFILL, backfill(notes, path))
        }
        (gained, _) if !gained.is_empty() => notes.advise(
            path,
            format!("stored values may break its new rule {gained}"),
            BACKFILL,
            mend(notes),
        ),
        (_, lost) if !lost.is_empty() => {
            _ = notes.note(path, format!("its rule {lost} was relaxed"), HARMLESS)
        }
        _ => {}
    }
}

fn compare_variants(notes: &mut Notes<'_>, loose: &mut Loose, path: &str, old: &Node, new: &Node) {
    let keys = |node: &Node| (node.tag.is_some(), node.content.is_some(), node.untagged);
    if keys(old) != keys(new) {
        return notes.advise(
            path,
            "its variants are tagged in another way",
            BREAKING,
            notes.map_step(),
        );
    }
    for (was, is) in [(&old.tag, &new.tag), (&old.content, &new.content)] {
        if let Some((was, is)) = was.as_ref().zip(is.as_ref()).filter(|(was, is)| was != is) {
            let step = notes.step("rename", &format!("{:?}, {is:?}", below(path, was)));
            notes.advise(
                &below(path, is),
                format!("the enum's key was renamed from `{was}`"),
                BREAKING,
                step,
            );
        }
    }
    let (was, is, named) = (
        &old.variants,
        &new.variants,
        new.tag.as_ref().map_or(path.to_owned(), |tag| below(path, tag)),
    );
    let mut names = Names::between(was, is);
    let kind = |case: &Case| case.holds.as_ref().map(|node| node.kind.clone());
    let renames = names.take_renames(
        &|from, to| is[to].aliases.iter().any(|alias| alias == from),
        &|from, to| kind(&was[from]) == kind(&is[to]),
        &[&|from, to| was[from].holds == is[to].holds && was[from].position == is[to].position],
    );
    let rename = |notes: &Notes<'_>, from: &str, to: &str| {
        notes.step("rename_variant", &format!("{named:?}, {from:?}, {to}"))
    };
    for (name, after) in is {
        let from =
            renames.iter().find(|(_, to)| to == name).map_or(name.as_str(), |(from, _)| from);
        let Some(before) = was.get(from) else {
            match was.values().any(|case| case.other) {
                true => _ = notes.note(&named, format!("the variant `{name}` is new"), HARMLESS),
                false => notes.advise(
                    &named,
                    format!("the variant `{name}` is new"),
                    ONE_WAY,
                    "release it everywhere before anything stores it",
                ),
            }
            continue;
        };
        let (is_read, step) = (
            after.aliases.iter().any(|alias| alias == from),
            rename(notes, from, &format!("{name:?}")),
        );
        match from == name {
            true => {}
            false if new.untagged => {
                _ = notes.note(
                    &named,
                    format!("the variant `{from}`, whose name is not stored, is now `{name}`"),
                    HARMLESS,
                )
            }
            false if is_read => notes.advise(
                &named,
                format!("the variant `{from}` was renamed to `{name}`, whose alias reads it"),
                BACKFILL,
                step,
            ),
            false => notes.advise(
                &named,
                format!("the variant `{from}` was probably renamed to `{name}`"),
                BREAKING,
                step,
            ),
        }
        for alias in
            before.aliases.iter().filter(|alias| !after.aliases.contains(alias) && *alias != name)
        {
            notes.advise(
                &named,
                format!("`{alias}` no longer reads as the variant `{name}`"),
                BREAKING,
                rename(notes, alias, &format!("{name:?}")),
            );
        }
        if before.other && !after.other {
            notes.advise(
                &named,
                format!("unknown names no longer read as `{name}`"),
                BREAKING,
                mend(notes),
            );
        } else if after.other && !before.other
            || after.aliases.iter().any(|alias| !before.aliases.contains(alias) && alias != from)
        {
            notes.note(&named, format!("more names read as the variant `{name}`"), HARMLESS);
        }
        if before.position != after.position {
            notes.advise(
                &named,
                format!(
                    "the variant `{name}` is tried at another turn, so values may read as others"
                ),
                BREAKING,
                "keep the order, and add new variants last",
            );
        }
        match (&before.holds, &after.holds) {
            (Some(before), Some(after)) => {
                compare_part(notes, loose, &variant_path(new, path, name), before, after)
            }
            (None, None) => {}
            _ => notes.advise(
                &named,
                format!("the variant `{name}` gained or lost its data"),
                BREAKING,
                notes.map_step(),
            ),
        }
    }
    for name in names.gone {
        let heir = is.iter().find(|(_, case)| case.aliases.iter().any(|alias| alias == name));
        let is_in_doubt = heir.is_none() && !names.come.is_empty();
        let other = || is.iter().find(|(_, case)| case.other && !is_in_doubt);
        let heir = heir.or_else(other).map(|(heir, _)| heir);
        let doubt = is_in_doubt.then(|| format!(", or has become {}", any_of(names.come.clone())));
        let step = rename(notes, name, &heir.map_or("..".to_owned(), |heir| format!("{heir:?}")));
        let verdict = if heir.is_some() { BACKFILL } else { BREAKING };
        notes.advise(
            &named,
            format!("the variant `{name}` was removed{}", doubt.unwrap_or_default()),
            verdict,
            if new.untagged { notes.map_step() } else { step },
        );
    }
}
