//! What a step does to one document.

mod fields;
mod scalar;
mod scale;
mod shortcut;

pub use scalar::Scalar;
pub(super) use scale::Scale;
pub(super) use shortcut::Shortcut;

use std::fmt;
use std::sync::Arc;

use bson::{Bson, Document, doc};

use super::route::{Refusal, Route, each_element, each_holder, each_value, is_each};
use super::subject::identical;
use crate::meta::{HISTORY, ID, order};
use crate::value::OWN_KEYS;

type Function =
    dyn Fn(&mut Document) -> Result<(), Box<dyn std::error::Error + Send + Sync>> + Send + Sync;

#[derive(Clone)]
pub(super) enum Edit {
    Move { from: Route, to: Route, keeps_existing: bool },
    Drop(Route),
    Backfill(Route, Bson),
    Convert(Route, Conversion),
    Map(Arc<Function>),
}

/// A change of each value by itself.
#[derive(Clone)]
pub(super) enum Conversion {
    Type { from: Scalar, to: Scalar },
    Unit(Scale),
    Variant { from: Bson, to: Bson },
}

pub(super) fn is_null(value: &Bson) -> bool {
    matches!(value, Bson::Null | Bson::Undefined)
}

impl Conversion {
    pub(super) fn apply(&self, value: &mut Bson) -> Result<(), Refusal> {
        match (self, &mut *value) {
            (Self::Variant { from, to }, name) if order::equal(from, name) => *name = to.clone(),
            (
                Self::Variant { from: Bson::String(from), to: Bson::String(to) },
                Bson::Document(one),
            ) => {
                if one.contains_key(from) && one.contains_key(to) {
                    return Err(format!("has both `{from}` and `{to}`"));
                }
                let content = one.remove(from);
                one.extend(content.map(|content| (to.clone(), content)));
            }
            (Self::Variant { .. }, _) | (_, Bson::Null | Bson::Undefined) => {}
            (Self::Type { to, .. }, _) => *value = to.convert(value)?,
            (Self::Unit(scale), _) => *value = scale.convert(value)?,
        }
        Ok(())
    }
}

impl Edit {
    pub(super) fn apply(&self, document: &mut Document) -> Result<(), Refusal> {
        match self {
            Self::Move { from, to, keeps_existing } => {
                fields::relocate(document, from, to, *keeps_existing)
            }
            Self::Drop(route) => each_holder(document, route.parent(), &mut |holder| {
                fields::take(holder, route);
                Ok(())
            }),
            Self::Backfill(route, value) => each_holder(document, route.parent(), &mut |holder| {
                if holder.get(route.last()).is_none_or(is_null) {
                    holder.insert(route.last(), value.clone());
                }
                Ok(())
            }),
            Self::Convert(route, conversion) => each_value(document, route.keys(), &mut |value| {
                each_element(value, &mut |one| conversion.apply(one))
            })
            .map_err(|reason| format!("`{route}` {reason}")),
            Self::Map(function) => {
                let id = document.get(ID).cloned();
                function(document).map_err(|error| error.to_string())?;
                match identical(id.as_ref(), document.get(ID)) && !document.contains_key(HISTORY) {
                    true => Ok(()),
                    false => Err(format!("the function may not change `{ID}` or set `{HISTORY}`")),
                }
            }
        }
    }

    pub(super) fn inverse(&self) -> Option<Self> {
        match self.clone() {
            Self::Move { from, to, keeps_existing: false } => {
                Some(Self::Move { from: to, to: from, keeps_existing: false })
            }
            Self::Convert(route, conversion) => {
                let back = match conversion {
                    Conversion::Type { from, to } => Conversion::Type { from: to, to: from },
                    Conversion::Unit(scale) => Conversion::Unit(scale.inverse()),
                    Conversion::Variant { from, to } => Conversion::Variant { from: to, to: from },
                };
                Some(Self::Convert(route, back))
            }
            _ => None,
        }
    }

    fn routes(&self) -> Vec<&Route> {
        match self {
            Self::Move { from, to, .. } => vec![from, to],
            Self::Drop(route) | Self::Backfill(route, _) | Self::Convert(route, _) => vec![route],
            Self::Map(_) => Vec::new(),
        }
    }

    /// The top-level keys that it reads or writes; `None` if that may be any.
    pub(super) fn keys(&self) -> Option<Vec<String>> {
        let mut keys = Vec::new();
        for route in self.routes() {
            keys.push(route.first().to_owned());
            if route.is_top() && matches!(self, Self::Move { .. } | Self::Drop(_)) {
                // Two links can claim one copy.
                let stem = route.first().strip_suffix("Id").unwrap_or(route.first());
                keys.extend([stem.to_owned(), format!("{stem}Id"), route.copy().to_string()]);
            }
        }
        (!keys.is_empty()).then_some(keys)
    }

    /// Whether it may change what is under a top-level key.
    pub(super) fn touches(&self, key: &str) -> bool {
        matches!(self, Self::Map(_)) || self.routes().iter().any(|route| route.first() == key)
    }

    /// Whether it is right for a row of history without the rest of that row's document.
    pub(super) fn needs_no_context(&self) -> bool {
        match self {
            Self::Move { from, to, .. } => {
                from.first() == to.first() || from.is_top() && to.is_top()
            }
            Self::Backfill(route, _) => !route.is_top(),
            Self::Drop(_) | Self::Convert(..) => true,
            Self::Map(_) => false,
        }
    }

    /// Each place whose contents it moves, with where they go.
    pub(super) fn relocations(&self) -> Vec<(Route, Route)> {
        match self {
            Self::Move { from, to, .. } => {
                let copy = from.may_have_copy().then(|| (from.copy(), to.copy()));
                [(from.clone(), to.clone())].into_iter().chain(copy).collect()
            }
            Self::Convert(
                route,
                Conversion::Variant { from: Bson::String(from), to: Bson::String(to) },
            ) => vec![(route.inside(from), route.inside(to))],
            _ => Vec::new(),
        }
    }

    /// Whether a way down could not tell a value that it converts from one that has the new form already.
    pub(super) fn may_merge(&self) -> Option<&Route> {
        match self {
            // Whichever number a value was, it reads the same after a way down to another.
            Self::Convert(route, Conversion::Type { from, to }) if from.family() != to.family() => {
                Some(route)
            }
            Self::Convert(route, Conversion::Variant { .. }) => Some(route),
            _ => None,
        }
    }

    /// A filter for documents that have the new form already. It misses patches, maps and nested arrays.
    pub(super) fn merged_documents(&self) -> Option<Document> {
        match self {
            Self::Convert(route, Conversion::Type { to, .. }) if route.is_plain() => {
                Some(doc! { route.index_key(): { "$type": to.family() } })
            }
            Self::Convert(route, Conversion::Variant { to, .. }) if route.is_plain() => {
                let inside =
                    to.as_str().map(|name| route.inside(name)).filter(Route::is_addressable);
                let inside = inside.map(|at| doc! { at.index_key(): { "$exists": true } });
                let bare = doc! { route.index_key(): { "$eq": to } };
                Some(doc! { "$or": Vec::from_iter([bare].into_iter().chain(inside)) })
            }
            _ => None,
        }
    }

    /// Refuses a state of a document that has the new form already.
    pub(super) fn refuse_merged(&self, state: &mut Document) -> Result<(), Refusal> {
        let Self::Convert(route, conversion) = self else { return Ok(()) };
        let is_new = |value: &Bson| match (conversion, value) {
            (Conversion::Type { to, .. }, _) => to.is_family_of(value),
            (Conversion::Variant { to: Bson::String(to), .. }, Bson::Document(one)) => {
                one.contains_key(to)
            }
            (Conversion::Variant { to, .. }, _) => order::equal(to, value),
            (Conversion::Unit(_), _) => false,
        };
        let mut refuse = |one: &mut Bson| if is_new(one) { Err(Refusal::new()) } else { Ok(()) };
        each_value(state, route.keys(), &mut |value| each_element(value, &mut refuse))
    }

    pub(super) fn problem(&self) -> Option<String> {
        for route in self.routes() {
            if !route.is_addressable() || is_each(route.first()) {
                return Some(format!(
                    "has `{route}` for a path; write stored keys with dots between"
                ));
            }
            if OWN_KEYS.contains(&route.first()) || route.first() == HISTORY {
                return Some(format!("would change `{}`, and no step can", route.first()));
            }
            if is_each(route.last()) && !matches!(self, Self::Convert(..)) {
                return Some(format!("needs a field's name at the end of `{route}`"));
            }
        }
        match self {
            Self::Move { from, to, .. } => fields::problem_of_move(from, to),
            Self::Convert(_, Conversion::Unit(scale)) => scale.problem(),
            Self::Convert(_, Conversion::Variant { from, to }) => {
                let is_name = |name: &Bson| !matches!(name, Bson::Array(_) | Bson::Document(_));
                (!is_name(from) || !is_name(to) || is_null(from) || order::equal(from, to))
                    .then(|| "needs two different names or ids".to_owned())
            }
            _ => None,
        }
    }

    /// A backfill's value is left out, since it may be the time of the run.
    pub(super) fn signature(&self) -> Document {
        let (action, route, change): (_, _, Option<(Bson, Bson)>) = match self {
            Self::Move { from, to, .. } => {
                return doc! { "do": "move", "from": from.to_string(), "to": to.to_string() };
            }
            Self::Map(_) => return doc! { "do": "map" },
            Self::Drop(route) => ("drop", route, None),
            Self::Backfill(route, _) => ("backfill", route, None),
            Self::Convert(route, Conversion::Type { from, to }) => {
                ("convertType", route, Some((from.alias().into(), to.alias().into())))
            }
            Self::Convert(route, Conversion::Unit(Scale { from, to, .. })) => {
                ("convertUnit", route, Some((from.to_string().into(), to.to_string().into())))
            }
            Self::Convert(route, Conversion::Variant { from, to }) => {
                ("renameVariant", route, Some((from.clone(), to.clone())))
            }
        };
        let mut signature = doc! { "do": action, "path": route.to_string() };
        signature.extend(change.into_iter().flat_map(|(from, to)| doc! { "from": from, "to": to }));
        signature
    }
}

impl fmt::Display for Edit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Move { from, to, .. } if from.parent() == to.parent() => {
                write!(f, "rename {from} to {}", to.last())
            }
            Self::Move { from, to, .. } => write!(f, "move {from} to {to}"),
            Self::Drop(route) => write!(f, "drop {route}"),
            Self::Backfill(route, value) => write!(f, "backfill {route} with {value}"),
            Self::Convert(route, Conversion::Type { from, to }) => {
                write!(f, "convert {route} from {} to {}", from.alias(), to.alias())
            }
            Self::Convert(route, Conversion::Unit(Scale { from, to, .. })) => {
                write!(f, "convert {route} from {from} to {to}")
            }
            Self::Convert(route, Conversion::Variant { from, to }) => {
                write!(f, "rename the variant {from} of {route} to {to}")
            }
            Self::Map(_) => f.write_str("map by a function"),
        }
    }
}
