//! Moving and removing a field, with the copy that stands beside it if it is a link.

use bson::{Bson, Document};

use super::is_null;
use crate::meta::{ID, copy_name, order};
use crate::tools::migrate::route::{Refusal, Route, each_holder, is_each};
use crate::value::same;

/// A field's value, and its copy.
type Taken = (Bson, Option<Bson>);

/// Whether it has the form of the copy of one link, or of an array or a map of links.
fn is_copy(value: &Bson) -> bool {
    match value {
        Bson::Document(one) => one.contains_key(ID) || one.values().all(is_copy),
        Bson::Array(items) => items.iter().all(is_copy),
        other => is_null(other),
    }
}

/// Whether each copy in `copy` has the id of the link that stands in its place in `link`.
fn is_copy_of(copy: &Bson, link: &Bson) -> bool {
    match (copy, link) {
        (Bson::Document(copy), _) if let Some(id) = copy.get(ID) => {
            let hex = id.as_object_id().map(|id| Bson::from(id.to_hex()));
            // The copy of a link by another key has that too.
            copy.values().chain(&hex).any(|value| order::equal(value, link))
        }
        (Bson::Document(copies), Bson::Document(links)) => {
            copies.iter().all(|(key, copy)| is_copy_of(copy, links.get(key).unwrap_or(&Bson::Null)))
        }
        (Bson::Array(copies), Bson::Array(links)) => {
            copies.iter().all(|copy| links.iter().any(|link| is_copy_of(copy, link)))
        }
        (copy, _) => is_null(copy),
    }
}

pub(super) fn take(holder: &mut Document, route: &Route) -> Option<Taken> {
    let (value, name) = (holder.remove(route.last())?, copy_name(route.last()));
    // `org` and `orgId` both have `org_` for a copy.
    let is_own = route.may_have_copy()
        && holder.get(&name).is_some_and(|copy| is_copy_of(copy, &value))
        && holder.keys().all(|other| copy_name(other) != name);
    Some((value, is_own.then(|| holder.remove(&name)).flatten()))
}

/// How many keys lead to the document in which the move takes place.
fn shared(from: &Route, to: &Route) -> usize {
    from.parent().iter().zip(to.parent()).take_while(|(one, other)| one == other).count()
}

pub(super) fn problem_of_move(from: &Route, to: &Route) -> Option<String> {
    let at = shared(from, to);
    if from == to {
        return Some("leaves the field where it is".to_owned());
    }
    let parts = [from, to].iter().any(|route| route.keys()[at..].iter().any(|key| is_each(key)));
    parts.then(|| "moves a field into or out of an array or a map; use `Step::map`".to_owned())
}

pub(super) fn relocate(
    document: &mut Document,
    from: &Route,
    to: &Route,
    keeps_existing: bool,
) -> Result<(), Refusal> {
    let at = shared(from, to);
    let out_of_itself = from.keys().starts_with(to.keys());
    each_holder(document, &from.keys()[..at], &mut |holder| {
        let Some(source) = existing(holder, &from.parent()[at..], from)? else { return Ok(()) };
        let Some((value, copy)) = take(source, from) else { return Ok(()) };
        // An absent value needs no document around it.
        if is_null(&value) && existing(holder, &to.parent()[at..], to)?.is_none() {
            return Ok(());
        }
        let target = created(holder, &to.parent()[at..], to)?;
        let is_free = |old: &Bson| is_null(old) || out_of_itself && is_hollow(old);
        match target.get(to.last()).filter(|old| !is_free(old)) {
            None => _ = target.insert(to.last(), value),
            Some(old) if same(old, &value) => {}
            Some(_) if !out_of_itself && (keeps_existing || is_null(&value)) => return Ok(()),
            Some(_) if out_of_itself => return Err(format!("`{to}` holds more than `{from}`")),
            Some(_) => {
                return Err(format!(
                    "`{from}` and `{to}` both have a value; remove one, or add `keep_existing()` to discard that of `{from}`"
                ));
            }
        }
        let name = copy_name(to.last());
        if let Some(copy) = copy.filter(|_| target.get(&name).is_none_or(is_copy)) {
            target.insert(name, copy);
        }
        Ok(())
    })
}

fn is_hollow(value: &Bson) -> bool {
    value.as_document().is_some_and(|inner| inner.values().all(is_hollow))
}

fn not_a_document(key: &str, route: &Route) -> Refusal {
    format!("`{key}`, on the way to `{route}`, is not a single document; use `Step::map`")
}

fn existing<'a>(
    holder: &'a mut Document,
    keys: &[String],
    route: &Route,
) -> Result<Option<&'a mut Document>, Refusal> {
    let Some((key, rest)) = keys.split_first() else { return Ok(Some(holder)) };
    match holder.get_mut(key) {
        Some(Bson::Document(inner)) => existing(inner, rest, route),
        Some(Bson::Array(items)) if !items.is_empty() => Err(not_a_document(key, route)),
        _ => Ok(None),
    }
}

fn created<'a>(
    holder: &'a mut Document,
    keys: &[String],
    route: &Route,
) -> Result<&'a mut Document, Refusal> {
    keys.iter().try_fold(holder, |holder, key| {
        if holder.get(key).is_none_or(is_null) {
            holder.insert(key, Document::new());
        }
        holder.get_document_mut(key).map_err(|_| not_a_document(key, route))
    })
}
