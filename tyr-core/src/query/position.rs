//! A place in an order, and the stages that read on from it without skipping.

use std::borrow::Cow;
use std::cmp::Ordering;

use bson::{Bson, Document, bson, doc};

use super::expression::{elements, literal};
use super::sort::Direction;
use super::{Condition, Order};
use crate::meta::{ID, Kind, Path, QueryError, Segment, Step, Tagging};

/// The gap on one side of a document. It stays a place in the order when that document is gone.
#[derive(Clone)]
pub(crate) struct Position {
    /// What the document is sorted by, for each key of a total order.
    pub(crate) values: Vec<Bson>,
    pub(crate) is_before: bool,
}

/// A reading of an order, from a position or else from the end that it starts at.
///
/// Backwards is not forwards in the opposite order, which would sort an array by another element.
pub(crate) struct Scan {
    pub(crate) from: Option<Position>,
    pub(crate) is_backwards: bool,
}

/// A key that the server works out is a document with this one key, since it may be an array.
const VALUE: &str = "v";

/// One key of the sort that is sent.
struct Key {
    name: String,
    direction: Direction,
    is_computed: bool,
}

impl Position {
    /// One alternative for each key: the earlier keys tie, and this one is further on. An index in
    /// this order serves each, so the server starts at the position, however many ties it is among.
    fn followers(&self, keys: &[Key], is_inclusive: bool) -> Document {
        let (mut ties, mut alternatives) = (Document::new(), Vec::new());
        for (Key { name, direction, is_computed }, value) in keys.iter().zip(&self.values) {
            let value = &if *is_computed { bson!({ VALUE: value }) } else { value.clone() };
            if ties.contains_key(name) {
                continue;
            }
            let operator = match (direction, name == ID && is_inclusive) {
                (Direction::Ascending, false) => "$gt",
                (Direction::Ascending, true) => "$gte",
                (Direction::Descending, false) => "$lt",
                (Direction::Descending, true) => "$lte",
            };
            // Unlike the query language, an expression compares across types, as a sort does. But
            // it puts a missing value below null, and the query language takes `undefined` for null.
            let further = match (operator, value) {
                ("$lt", Bson::Null) => doc! { name: { "$type": ["minKey", "undefined"] } },
                ("$lt", Bson::Undefined) => doc! { name: { "$type": "minKey" } },
                ("$gt", Bson::Undefined) => {
                    doc! { name: { "$not": { "$type": ["minKey", "undefined"] } } }
                }
                _ => doc! { "$expr": { operator: [format!("${name}"), literal(value)] } },
            };
            alternatives.push(ties.clone().into_iter().chain(further).collect::<Document>());
            if name == ID {
                break;
            }
            ties.insert(
                name,
                match value {
                    Bson::Undefined => doc! { "$type": "undefined" },
                    Bson::Null => doc! { "$eq": null, "$not": { "$type": "undefined" } },
                    value => doc! { "$eq": value },
                },
            );
        }
        <[_; 1]>::try_from(alternatives).map_or_else(|any| doc! { "$or": any }, |[only]| only)
    }
}

impl Scan {
    /// Whether it meets the document that its position is beside.
    fn is_inclusive(&self, from: &Position) -> bool {
        from.is_before != self.is_backwards
    }

    pub(crate) fn meets(&self, order: &Order, document: &Bson) -> bool {
        self.from.as_ref().is_none_or(|from| {
            match order
                .compare_values(from.values.iter().map(Cow::Borrowed), order.values_of(document))
            {
                Ordering::Equal => self.is_inclusive(from),
                ordering => ordering.is_gt() == self.is_backwards,
            }
        })
    }

    /// The first `limit` matches that it meets, each with the values that it is sorted by in `mark`.
    pub(crate) fn stages(
        &self,
        (condition, order): (&Condition, &Order),
        limit: i64,
        mark: &str,
    ) -> Result<Vec<Document>, QueryError> {
        order.check()?;
        let (mut keys, mut computed) = (Vec::new(), Document::new());
        for (at, (basis, direction)) in order.keys().enumerate() {
            let Some(path) = basis.path() else { continue };
            let value = basis
                .expression()?
                .or_else(|| may_meet_array(path).then(|| first_of(path, direction)));
            let is_computed = value.is_some();
            let name = if is_computed { format!("{mark}.k{at}") } else { path.dotted(None) };
            computed.extend(value.map(|value| (format!("k{at}"), bson!({ VALUE: value }))));
            let direction = if self.is_backwards { direction.opposite() } else { direction };
            keys.push(Key { name, direction, is_computed });
        }
        let mut sort = Document::new();
        for Key { name, direction, .. } in &keys {
            sort.entry(name.clone()).or_insert(direction.sign().into());
        }
        let values = Vec::from_iter(keys.iter().map(|key| match key.is_computed {
            true => format!("${}.{VALUE}", key.name),
            false => format!("${}", key.name),
        }));
        let stages = [
            Some(doc! { "$match": condition.render()? }),
            (!computed.is_empty()).then(|| doc! { "$set": { mark: computed } }),
            self.from
                .as_ref()
                .map(|from| doc! { "$match": from.followers(&keys, self.is_inclusive(from)) }),
            Some(doc! { "$sort": sort }),
            Some(doc! { "$limit": limit }),
            Some(doc! { "$set": { mark: values } }),
        ];
        Ok(stages.into_iter().flatten().collect())
    }
}

impl Order {
    /// Refuses the values of a document that has an array where its type writes none. The server sorts
    /// that by one element, and a position would not say which.
    pub(crate) fn check_position(&self, values: &[Bson]) -> Result<(), QueryError> {
        let mut pairs = self.paths().zip(values);
        match pairs.find(|(path, value)| value.as_array().is_some() && !may_meet_array(path)) {
            None => Ok(()),
            Some((path, _)) => Err(QueryError::new(format!(
                "cannot page by `{path}`, which a document has stored as an array; `Step::normalize` rewrites it"
            ))),
        }
    }
}

fn may_meet_array(path: &Path) -> bool {
    let may_be_array = |segment: &Segment| match segment.ty.kind() {
        Kind::Enum(ty) => ty.tagging() == Tagging::Untagged,
        kind => segment.ty.is_list() || matches!(kind, Kind::Tuple(_) | Kind::Any),
    };
    path.dotted(None) != ID && path.segments.iter().any(may_be_array)
}

/// As [`Order::values_of`], with the least key of all for an empty array.
fn first_of(path: &Path, direction: Direction) -> Bson {
    let all = doc! { "input": values_at("$$ROOT", &path.segments), "sortBy": direction.sign() };
    bson!({ "$ifNull": [{ "$first": { "$sortArray": all } }, null] })
}

fn values_at(value: &str, route: &[Segment]) -> Bson {
    let Some((segment, rest)) = route.split_first() else {
        let items = bson!({ "$cond": [{ "$eq": [value, []] }, [Bson::MinKey], value] });
        return bson!({ "$cond": [{ "$isArray": [value] }, items, [value]] });
    };
    match (&segment.step, segment.key()) {
        (Step::Index(index), _) => {
            let index = i32::try_from(*index).unwrap_or(i32::MAX);
            let element = bson!({ "$arrayElemAt": [elements(value), index] });
            bson!({ "$let": { "vars": { "it": element }, "in": values_at("$$it", rest) } })
        }
        (Step::Each, _) => bson!({ "$reduce": {
            "input": elements(value),
            "initialValue": [],
            "in": { "$concatArrays": ["$$value", values_at("$$this", rest)] },
        } }),
        (_, Some(key)) => values_at(&format!("{value}.{key}"), rest),
        (_, None) => values_at(value, rest),
    }
}
