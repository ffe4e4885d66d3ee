//! Paths of stored keys, which need no schema.

use std::fmt;

use bson::{Bson, Document};

use crate::meta::{Path, Step, copy_name, is_addressable};

/// Stands for every value of a map, or every element of an array.
const EACH: &str = "_";

/// Why a step cannot change a document.
pub(super) type Refusal = String;

/// Stored keys, one inside the other. Arrays on the way are entered without being named.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Route(Vec<String>, Beside);

/// What stands under the name that a link's copy would have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Beside {
    MaybeCopy,
    OwnField,
}

impl Route {
    fn new(keys: Vec<String>) -> Self {
        Self(keys, Beside::MaybeCopy)
    }

    /// The same, known to have a field of the application's where its copy would be.
    pub(super) fn without_copy(&self) -> Self {
        Self(self.0.clone(), Beside::OwnField)
    }

    pub(super) fn may_have_copy(&self) -> bool {
        self.1 == Beside::MaybeCopy
    }

    pub(super) fn parse(text: &str) -> Self {
        Self::new(text.split('.').map(str::to_owned).collect())
    }

    pub(super) fn top(key: &str) -> Self {
        Self::new(vec![key.to_owned()])
    }

    /// The way to the last field of a path.
    pub(super) fn to_field(path: &Path) -> Self {
        let end = path.segments.iter().rposition(|segment| segment.field().is_some());
        let keys =
            path.segments[..end.map_or(0, |at| at + 1)].iter().filter_map(|segment| match &segment
                .step
            {
                Step::Values => Some(EACH.to_owned()),
                Step::Index(index) => Some(index.to_string()),
                _ => segment.key().map(str::to_owned),
            });
        Self::new(keys.collect())
    }

    pub(super) fn keys(&self) -> &[String] {
        &self.0
    }

    pub(super) fn first(&self) -> &str {
        self.0.first().map_or("", String::as_str)
    }

    pub(super) fn last(&self) -> &str {
        self.0.last().map_or("", String::as_str)
    }

    pub(super) fn parent(&self) -> &[String] {
        &self.0[..self.0.len().saturating_sub(1)]
    }

    pub(super) fn is_top(&self) -> bool {
        self.0.len() == 1
    }

    pub(super) fn beside(&self, key: &str) -> Self {
        Self::new([self.parent(), &[key.to_owned()]].concat())
    }

    pub(super) fn inside(&self, key: &str) -> Self {
        Self::new([&self.0[..], &[key.to_owned()]].concat())
    }

    /// Where the copy stands, if a link stands here.
    pub(super) fn copy(&self) -> Self {
        self.beside(&copy_name(self.last()))
    }

    pub(super) fn fans_out(&self) -> bool {
        self.0.iter().any(|key| is_each(key))
    }

    /// Whether the server reads its text as this process does, wherever no array is on the way.
    pub(super) fn is_plain(&self) -> bool {
        !self.fans_out() && self.0.iter().all(|key| key.parse::<usize>().is_err())
    }

    pub(super) fn is_addressable(&self) -> bool {
        self.0.iter().all(|key| is_addressable(key))
    }

    /// The text of each route that leads to it, shortest first.
    pub(super) fn ancestors(&self) -> impl Iterator<Item = String> {
        (1..self.0.len()).map(|length| self.0[..length].join("."))
    }

    /// What follows `start`, if it starts so. Either may name elements that the other only enters.
    pub(super) fn after(&self, start: &Self) -> Option<&[String]> {
        let mut rest = &self.0[..];
        for key in start.0.iter().filter(|key| !is_each(key)) {
            let at = rest.iter().position(|own| !is_each(own))?;
            rest = (rest[at] == *key).then(|| &rest[at + 1..])?;
        }
        Some(rest)
    }

    /// Where it is once `from` has become `to`, if that moves it.
    pub(super) fn moved(&self, from: &Self, to: &Self) -> Option<Self> {
        Some(Self::new([&to.0, self.after(from)?].concat()))
    }

    /// As the key of an index, which has no step for elements.
    pub(super) fn index_key(&self) -> String {
        Vec::from_iter(self.0.iter().filter(|key| !is_each(key)).map(String::as_str)).join(".")
    }
}

impl fmt::Display for Route {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.join("."))
    }
}

pub(super) fn is_each(key: &str) -> bool {
    key == EACH
}

type RouteVisitor<'a, T> = &'a mut dyn FnMut(&mut T) -> Result<(), Refusal>;

/// Visits each value that `keys` lead to.
pub(super) fn each_value(
    holder: &mut Document,
    keys: &[String],
    visit: RouteVisitor<'_, Bson>,
) -> Result<(), Refusal> {
    match keys.split_first() {
        None => Ok(()),
        Some((key, rest)) if is_each(key) => {
            holder.iter_mut().try_for_each(|(_, value)| within(value, rest, visit))
        }
        Some((key, rest)) => holder.get_mut(key).map_or(Ok(()), |value| within(value, rest, visit)),
    }
}

fn within(value: &mut Bson, keys: &[String], visit: RouteVisitor<'_, Bson>) -> Result<(), Refusal> {
    let Some((key, rest)) = keys.split_first() else { return visit(value) };
    match (value, key.parse::<usize>()) {
        (Bson::Document(holder), _) => each_value(holder, keys, visit),
        (Bson::Array(items), Ok(at)) => {
            items.get_mut(at).map_or(Ok(()), |item| within(item, rest, visit))
        }
        (Bson::Array(items), Err(_)) => {
            let keys = if is_each(key) { rest } else { keys };
            items.iter_mut().try_for_each(|item| within(item, keys, visit))
        }
        _ => Ok(()),
    }
}

/// Visits a value, or else each element of it, however deeply its arrays nest.
pub(super) fn each_element(value: &mut Bson, visit: RouteVisitor<'_, Bson>) -> Result<(), Refusal> {
    match value {
        Bson::Array(items) => items.iter_mut().try_for_each(|item| each_element(item, visit)),
        value => visit(value),
    }
}

/// Visits each document that `keys` lead to. With no keys, that is `root`.
pub(super) fn each_holder(
    root: &mut Document,
    keys: &[String],
    visit: RouteVisitor<'_, Document>,
) -> Result<(), Refusal> {
    if keys.is_empty() {
        return visit(root);
    }
    each_value(root, keys, &mut |value| {
        each_element(value, &mut |one| one.as_document_mut().map_or(Ok(()), &mut *visit))
    })
}
