//! `tyr census`: the types at each path.

use std::fmt::Write;

use serde_json::{Map, Value as Json, json};

use crate::profile::{Counts, Node};
use crate::source::Stored;

struct CensusLine {
    path: String,
    counts: Counts,
    /// How many of the documents that could have this key lack it.
    missing: u64,
}

/// With commas between thousands.
pub fn grouped(count: u64) -> String {
    match count {
        0..1000 => count.to_string(),
        _ => format!("{},{:03}", grouped(count / 1000), count % 1000),
    }
}

pub fn documents(count: u64) -> String {
    format!("{} document{}", grouped(count), if count == 1 { "" } else { "s" })
}

/// The paths below `path`, with `_` for the elements of an array and `*` for keys that are data.
fn rows(mut node: Node, path: &str, all: &mut Vec<CensusLine>) {
    let object = node.take_object().settled(path.is_empty());
    let fields = object
        .fields
        .into_iter()
        .map(|(name, inner)| (name, object.count.saturating_sub(inner.counts.total()), inner));
    let unnamed = [("*", object.others), ("_", node.elements)]
        .into_iter()
        .filter_map(|(step, inner)| Some((step.to_owned(), 0, *inner?)));
    for (step, missing, inner) in
        fields.chain(unnamed).filter(|(.., inner)| inner.counts.total() > 0)
    {
        let path = if path.is_empty() { step } else { format!("{path}.{step}") };
        all.push(CensusLine { path: path.clone(), counts: inner.counts, missing });
        rows(inner, &path, all);
    }
}

fn census(root: Node) -> (u64, Vec<CensusLine>) {
    let (count, mut all) = (root.counts.total(), Vec::new());
    rows(root, "", &mut all);
    (count, all)
}

pub fn table(profiles: Vec<(Stored, Node)>) -> String {
    let mut text = String::new();
    for (stored, root) in profiles {
        let (count, rows) = census(root);
        let paths = Vec::from_iter(rows.iter().map(|row| row.path.escape_debug().to_string()));
        let width = paths.iter().map(|path| path.chars().count()).max().unwrap_or(0).clamp(4, 60);
        _ = writeln!(
            text,
            "{}{}: {}",
            if text.is_empty() { "" } else { "\n" },
            stored.name.escape_debug(),
            documents(count)
        );
        _ = writeln!(text, "  {:width$}  {:>11}  {:>11}  types", "path", "values", "missing");
        for (CensusLine { counts, missing, .. }, path) in rows.iter().zip(paths) {
            let types = counts
                .commonest_first()
                .into_iter()
                .map(|(class, count)| format!("{} {}", class.name(), grouped(count)));
            let (values, missing, types) =
                (grouped(counts.total()), grouped(*missing), Vec::from_iter(types).join(", "));
            _ = writeln!(text, "  {path:width$}  {values:>11}  {missing:>11}  {types}");
        }
    }
    text
}

pub fn json(profiles: Vec<(Stored, Node)>) -> String {
    let row = |CensusLine { path, counts, missing }| {
        let types = counts
            .commonest_first()
            .into_iter()
            .map(|(class, count)| (class.name().to_owned(), count.into()));
        json!({ "path": path, "count": counts.total(), "missing": missing, "types": Map::from_iter(types) })
    };
    let collections = profiles.into_iter().map(|(stored, root)| {
        let (count, rows) = census(root);
        json!({ "name": stored.name, "documents": count, "paths": Json::from_iter(rows.into_iter().map(row)) })
    });
    format!("{:#}\n", json!({ "collections": Json::from_iter(collections) }))
}
