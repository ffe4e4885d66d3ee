//! The declarations of the indexes that exist.

use tyr::bson::{Bson, Document};

use super::draft::{Struct, Type};
use crate::source::Stored;

fn entries<'a>(
    index: &'a Document,
    part: &str,
) -> impl Iterator<Item = (&'a String, &'a Bson)> + use<'a> {
    index.get_document(part).into_iter().flatten()
}

/// Each key that is part of an indexed path.
pub fn indexed_steps(stored: &Stored) -> Vec<String> {
    let paths = stored
        .indexes
        .iter()
        .flat_map(|index| {
            ["key", "weights", "partialFilterExpression"].map(|part| entries(index, part))
        })
        .flatten();
    paths.flat_map(|(path, _)| path.split('.')).map(str::to_owned).collect()
}

pub fn number(value: &Bson) -> Option<i64> {
    tyr::codec::from_bson(value).ok()
}

/// The typed path to a dotted one, and the type there, inside any arrays.
fn path<'a>(root: &'a Struct, dotted: &str) -> Result<(String, &'a Type, bool), &'static str> {
    const UNKNOWN: &str = "it is on a path that the struct does not have";
    let (mut code, mut holder, mut steps) = ("p".to_owned(), root, dotted.split('.').peekable());
    while let Some(field) = steps.next().and_then(|key| holder.field(key)) {
        code += &format!(".{}()", field.name);
        let (mut ty, mut elements) = (field.ty.bare(), String::new());
        while let Type::List(inner) = ty {
            (ty, elements) = (inner.bare(), elements + ".each()");
        }
        code += &elements;
        match (ty, steps.peek()) {
            (_, None) => return Ok((code, ty, !elements.is_empty())),
            // An id has no paths inside it.
            (Type::Struct(inner), _) if !(field.key == "_id" && std::ptr::eq(holder, root)) => {
                holder = inner
            }
            _ => break,
        }
    }
    Err(UNKNOWN)
}

/// The calls on `Index::new()` that make `index`, or why there are none.
pub fn calls(
    index: &Document,
    root: &Struct,
    stored: &Stored,
) -> Result<Vec<String>, &'static str> {
    let (mut calls, mut parts) = (Vec::new(), Vec::new());
    let is_on = |option| {
        index.get(option).is_some_and(|value| value.as_bool().unwrap_or(number(value) != Some(0)))
    };
    let lifetime = index.get("expireAfterSeconds").and_then(number).filter(|seconds| *seconds >= 0);
    for (key, kind) in entries(index, "key").filter(|(key, _)| *key != "_ftsx") {
        if key == "_fts" {
            for (key, weight) in entries(index, "weights") {
                let (code, ..) = Some(path(root, key)?)
                    .filter(|(_, ty, _)| ty.is("String"))
                    .ok_or("some of its text has another type")?;
                parts.push(format!("{key}_text"));
                calls.push(match number(weight) {
                    Some(weight @ 2..) => format!("weighted_text({code}, {weight})"),
                    _ => format!("text({code})"),
                });
            }
            continue;
        }
        let (method, part) = match (number(kind), kind.as_str()) {
            (Some(1), _) => ("asc", "1"),
            (Some(-1), _) => ("desc", "-1"),
            (_, Some("hashed")) => ("hashed", "hashed"),
            (_, Some("2dsphere")) => ("geo", "2dsphere"),
            _ => return Err("Tyr has no such kind of key"),
        };
        let (code, ty, _) = path(root, key)?;
        if lifetime.is_some() && (!ty.is("DateTime") || entries(index, "key").count() > 1) {
            return Err("it expires what is not always a date");
        }
        parts.push(format!("{key}_{part}"));
        calls.push(format!("{method}({code})"));
    }
    if is_on("hidden") || calls.is_empty() {
        return Err("it is hidden, or has no keys");
    }
    calls.extend(
        ["unique", "sparse"]
            .into_iter()
            .filter(|option| is_on(option))
            .map(|option| format!("{option}()")),
    );
    calls.extend(lifetime.map(|seconds| format!("expire_after(Duration::from_secs({seconds}))")));
    calls.extend(
        index
            .get_str("default_language")
            .ok()
            .filter(|name| *name != "english")
            .map(|name| format!("language({name:?})")),
    );
    calls.extend(partial(index, root)?.map(|filter| format!("partial({filter})")));
    let own = index
        .get_document("collation")
        .ok()
        .filter(|own| Some(*own) != stored.options.get_document("collation").ok());
    calls.extend(
        own.filter(|own| own.get_str("locale").ok() != Some("simple"))
            .map(collation)
            .transpose()?,
    );
    calls.extend(
        index
            .get_str("name")
            .ok()
            .filter(|name| *name != parts.join("_"))
            .map(|name| format!("name({name:?})")),
    );
    Ok(calls)
}

/// Only tests that hold no value of their own, since that could be personal.
fn partial(index: &Document, root: &Struct) -> Result<Option<String>, &'static str> {
    let test = |(key, test): (&String, &Bson)| {
        let (code, ty, is_in_list) = path(root, key).ok()?;
        let only =
            test.as_document().filter(|test| test.len() == 1).and_then(|test| test.iter().next());
        match only.map_or(("$eq", test), |(operator, operand)| (operator.as_str(), operand)) {
            _ if is_in_list
                || matches!(ty, Type::Struct(_) | Type::Mixed(_) | Type::Keylike(_)) =>
            {
                None
            }
            ("$eq", Bson::Boolean(flag)) if ty.is("bool") => Some(format!("{code}.eq({flag})")),
            ("$exists", Bson::Boolean(true)) => Some(format!("{code}.exists()")),
            _ => None,
        }
    };
    let tests: Option<Vec<_>> = entries(index, "partialFilterExpression").map(test).collect();
    Ok(Some(tests.ok_or("write its `partial` filter yourself")?.join(" & "))
        .filter(|filter| !filter.is_empty()))
}

fn collation(own: &Document) -> Result<String, &'static str> {
    let is_on = |option| own.get_bool(option).unwrap_or(false);
    let strength = match (own.get("strength").and_then(number).unwrap_or(3), is_on("caseLevel")) {
        (1, false) => ".ignore_case().ignore_accents()",
        (1, true) => ".ignore_accents()",
        (2, false) => ".ignore_case()",
        (3, false) => "",
        _ => return Err("Tyr has no such collation"),
    };
    let (locale, numeric) = (
        own.get_str("locale").unwrap_or("en"),
        if is_on("numericOrdering") { ".numeric()" } else { "" },
    );
    Ok(format!("collation(Collation::of({locale:?}){strength}{numeric})"))
}
