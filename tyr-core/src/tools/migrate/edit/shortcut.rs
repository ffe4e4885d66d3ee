//! Having the server make an edit, in the documents where that is sure to give the same result.

use bson::{Bson, Document, bson, doc};

use super::{Conversion, Edit, Scalar};
use crate::meta::{HISTORY, is_addressable};
use crate::server::Effect;
use crate::tools::migrate::route::Route;

#[derive(Clone)]
pub(in crate::tools::migrate) struct Shortcut {
    pub(in crate::tools::migrate) filter: Document,
    pub(in crate::tools::migrate) effect: Effect,
    /// Once the server has done its part, this matches whatever else needs the edit, and nothing
    /// that the server changed.
    pub(in crate::tools::migrate) rest: Document,
}

fn exists(path: impl ToString, wanted: bool) -> Document {
    doc! { path.to_string(): { "$exists": wanted } }
}

fn has_type(path: &str, types: impl Into<Bson>) -> Document {
    doc! { path: { "$type": types.into() } }
}

fn lacks_type(path: &str, types: impl Into<Bson>) -> Document {
    doc! { path: { "$exists": true, "$not": { "$type": types.into() } } }
}

fn no_array(path: &str) -> Document {
    doc! { path: { "$not": { "$type": "array" } } }
}

impl Shortcut {
    /// Documents with patches, or with an array on the way, are always left to the process.
    fn new(
        route: &Route,
        mut tests: Vec<Document>,
        effect: Effect,
        mut rest: Vec<Document>,
    ) -> Self {
        tests.extend(route.ancestors().map(|path| no_array(&path)).chain([exists(HISTORY, false)]));
        rest.extend(route.ancestors().map(|path| has_type(&path, "array")));
        rest.push(exists(HISTORY, true));
        Self { filter: doc! { "$and": tests }, effect, rest: doc! { "$or": rest } }
    }

    pub(in crate::tools::migrate) fn of(edit: &Edit) -> Option<Self> {
        if !edit.routes().into_iter().all(Route::is_plain) {
            return None;
        }
        match edit {
            Edit::Move { from, to, .. } if from.after(to).or(to.after(from)).is_none() => {
                let mut tests =
                    vec![exists(from, true), exists(to, false), exists(from.copy(), false)];
                if from.parent() != to.parent() {
                    tests.push(doc! { from.to_string(): { "$ne": null } });
                    for path in to.ancestors() {
                        tests.push(doc! { "$nor": [lacks_type(&path, "object")] });
                        tests.push(no_array(&path));
                    }
                }
                let effect = doc! { "$rename": { from.to_string(): to.to_string() } };
                Some(Self::new(from, tests, Effect::Operators(effect), vec![exists(from, true)]))
            }
            Edit::Drop(route) => {
                let effect = Effect::Operators(doc! { "$unset": { route.to_string(): "" } });
                let tests = vec![exists(route, true), exists(route.copy(), false)];
                Some(Self::new(route, tests, effect, vec![exists(route, true)]))
            }
            Edit::Backfill(route, value) => {
                let path = route.to_string();
                let mut tests = vec![doc! { &path: null }, no_array(&path)];
                tests.extend(route.ancestors().last().map(|parent| has_type(&parent, "object")));
                let effect = Effect::Operators(doc! { "$set": { &path: value } });
                Some(Self::new(route, tests, effect, vec![has_type(&path, "undefined")]))
            }
            Edit::Convert(route, conversion) => {
                let path = route.to_string();
                let (test, effect, rest) = of_conversion(&path, conversion)?;
                let (tests, rest) =
                    (vec![test, no_array(&path)], vec![rest, has_type(&path, "array")]);
                Some(Self::new(route, tests, effect, rest))
            }
            Edit::Move { .. } | Edit::Map(_) => None,
        }
    }
}

/// The values that the server converts, how, and those that it leaves.
fn of_conversion(path: &str, conversion: &Conversion) -> Option<(Document, Effect, Document)> {
    Some(match conversion {
        Conversion::Unit(scale) => (
            has_type(path, ["double", "int", "long"]),
            scale.effect(path)?,
            lacks_type(path, ["double", "int", "long", "null"]),
        ),
        Conversion::Variant { from, to } => (
            doc! { path: { "$eq": from } },
            Effect::Operators(doc! { "$set": { path: to } }),
            match from.as_str().filter(|name| is_addressable(name)) {
                Some(name) => exists(format!("{path}.{name}"), true),
                None => has_type(path, "object"),
            },
        ),
        Conversion::Type { to, .. } => {
            let sources = convertible(*to).into_iter().map(|test| doc! { path: test });
            let sources = Some(Vec::from_iter(sources)).filter(|all| !all.is_empty())?;
            let new = doc! { "$convert": { "input": format!("${path}"), "to": to.alias() } };
            (
                doc! { "$or": sources },
                Effect::Pipeline(vec![doc! { "$set": { path: new } }]),
                lacks_type(path, [to.alias(), "null"]),
            )
        }
    })
}

/// Tests for the values that `$convert` turns into exactly what [`Scalar::convert`] does.
fn convertible(to: Scalar) -> Vec<Bson> {
    let text = |pattern: &str| bson!({ "$type": "string", "$regex": format!(r"^{pattern}\z") });
    let within = |kind: &str, most: i64| bson!({ "$type": kind, "$gte": -most, "$lte": most });
    let int = bson!({ "$type": "int" });
    match to {
        Scalar::String => vec![bson!({ "$type": ["int", "long", "objectId", "bool"] })],
        Scalar::Int32 => vec![text("-?[0-9]{1,9}"), within("long", i32::MAX.into())],
        Scalar::Int64 => vec![text("-?[0-9]{1,18}"), int, bson!({ "$type": "date" })],
        Scalar::Double => {
            vec![text(r"(?=.{1,15}\z)-?[0-9]+(\.[0-9]+)?"), int, within("long", 1 << 53)]
        }
        Scalar::Decimal => {
            vec![text(r"-?[0-9]{1,17}(\.[0-9]{1,17})?"), bson!({ "$type": ["int", "long"] })]
        }
        Scalar::Date => vec![bson!({ "$type": "long" })],
        Scalar::ObjectId => vec![text("[0-9a-fA-F]{24}")],
        Scalar::Boolean => vec![bson!({ "$type": ["int", "long"], "$in": [0, 1] })],
        Scalar::Uuid => Vec::new(),
    }
}
