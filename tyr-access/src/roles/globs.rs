//! Attribute lists such as `["*", "!address.*", "address.city"]`.

use tyr_core::schema::CollectionInfo;
use tyr_core::{Path, Projection, QueryError};

pub(super) fn parse(
    collection: &CollectionInfo,
    globs: impl IntoIterator<Item: AsRef<str>>,
) -> Result<Projection, QueryError> {
    let mut parsed = Vec::new();
    for glob in globs {
        let glob = glob.as_ref();
        let mut steps: Vec<_> = glob.trim_start_matches('!').split('.').collect();
        while steps.pop_if(|step| *step == "*").is_some() {}
        parsed.push((steps.len(), glob.starts_with('!'), named(collection, &steps)?));
    }
    parsed.sort_by_key(|(length, excludes, _)| (*length, *excludes));
    Ok(parsed.iter().fold(Projection::none(collection), |all, (_, excludes, fields)| {
        if *excludes { all.difference(fields) } else { all.union(fields) }
    }))
}

fn named(collection: &CollectionInfo, steps: &[&str]) -> Result<Projection, QueryError> {
    if !steps.contains(&"*") {
        return Projection::parse(collection, &steps.join("."));
    }
    let fits = |own: Vec<String>| {
        own.len() == steps.len()
            && own.iter().zip(steps).all(|(own, step)| *step == "*" || own == step)
    };
    // The step to an array's elements may be written or left out.
    let is_named = |path: &Path| {
        fits(path.steps()) || fits(path.steps().into_iter().filter(|step| step != "_").collect())
    };
    let paths: Vec<_> = collection.paths().into_iter().filter(is_named).collect();
    if paths.is_empty() {
        Path::parse(collection, &steps.join("."))?;
    }
    Ok(paths.into_iter().fold(Projection::none(collection), Projection::and))
}
