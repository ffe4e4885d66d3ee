//! Conditions as aggregation expressions, for what the query language cannot say.

use bson::{Bson, bson};

use super::{Condition, Test};
use crate::meta::{Kind, Number, Path, QueryError, Segment, Step};

type Built = Result<Bson, QueryError>;

pub(super) fn of(condition: &Condition) -> Built {
    on(condition, "$$ROOT")
}

pub(crate) fn on(condition: &Condition, root: &str) -> Built {
    let each = |conditions: &[Condition]| {
        conditions.iter().map(|condition| on(condition, root)).collect::<Result<Vec<_>, _>>()
    };
    Ok(match condition {
        Condition::All(all) => bson!({ "$and": each(all)? }),
        Condition::Any(any) => bson!({ "$or": each(any)? }),
        Condition::Not(inner) => bson!({ "$not": [on(inner, root)?] }),
        Condition::Test(path, test) => follow(root, &path.segments, path, test)?,
        Condition::Raw(_) => {
            return Err(QueryError::new(
                "a raw filter or a text search can stand in `find`, but not later in a pipeline or on the values of a map",
            ));
        }
        Condition::Invalid(error) => return Err(error.clone()),
    })
}

/// Nested uses of `$$it` shadow each other, which is right: nothing refers back outwards.
fn follow(value: &str, route: &[Segment], path: &Path, test: &Test) -> Built {
    let Some((segment, rest)) = route.split_first() else { return leaf(value, path, test) };
    let inner = match (&segment.step, segment.key()) {
        (Step::Each, _) => some(elements(value), follow("$$it", rest, path, test)?),
        (Step::Values, _) => some(
            entries(value, segment.beside.as_deref().unwrap_or_default()),
            follow("$$it.v", rest, path, test)?,
        ),
        (Step::Index(index), _) => {
            let index = i32::try_from(*index).unwrap_or(i32::MAX);
            let element = bson!({ "$arrayElemAt": [elements(value), index] });
            bson!({ "$let": { "vars": { "it": element }, "in": follow("$$it", rest, path, test)? } })
        }
        (_, Some(key)) => follow(&format!("{value}.{key}"), rest, path, test)?,
        (_, None) => follow(value, rest, path, test)?,
    };
    Ok(match segment.required_tag() {
        Some((tag, name)) => {
            bson!({ "$and": [{ "$eq": [format!("{value}.{tag}"), literal(name)] }, inner] })
        }
        None => inner,
    })
}

pub(crate) fn literal(value: impl Into<Bson>) -> Bson {
    bson!({ "$literal": value.into() })
}

fn has_type(value: &str, types: &[&str]) -> Bson {
    bson!({ "$in": [{ "$type": value }, types] })
}

pub(super) fn elements(value: &str) -> Bson {
    bson!({ "$cond": [{ "$isArray": [value] }, value, []] })
}

/// The entries of a map, which is flattened if there are keys `beside` it.
fn entries(value: &str, beside: &[String]) -> Bson {
    let all = bson!({ "$cond": [has_type(value, &["object"]), { "$objectToArray": value }, []] });
    match beside {
        [] => all,
        _ => {
            bson!({ "$filter": { "input": all, "cond": { "$not": [{ "$in": ["$$this.k", literal(beside)] }] } } })
        }
    }
}

fn some(input: Bson, test: Bson) -> Bson {
    bson!({ "$anyElementTrue": [{ "$map": { "input": input, "as": "it", "in": test } }] })
}

fn leaf(value: &str, path: &Path, test: &Test) -> Built {
    let is_map = matches!(path.ty().kind(), Kind::Map { .. });
    Ok(match &*test.in_each_form(path) {
        Test::Equal(other) => bson!({ "$eq": [value, literal(other)] }),
        Test::In(others) => bson!({ "$in": [value, literal(others)] }),
        Test::Compare(comparison, other) => {
            // Unlike a query, an expression orders across types and puts NaN below all numbers.
            let comparable = match Number::of(other) {
                Some(number) => {
                    let nan = if number.to_f64().is_nan() { "$eq" } else { "$ne" };
                    bson!({ "$and": [{ "$isNumber": value }, { nan: [value, f64::NAN] }] })
                }
                None => bson!({ "$eq": [{ "$type": value }, { "$type": literal(other) }] }),
            };
            bson!({ "$and": [comparable, { comparison.operator(): [value, literal(other)] }] })
        }
        Test::Matches(pattern) => {
            let matches = bson!({ "$regexMatch": {
                "input": value, "regex": literal(&pattern.source), "options": pattern.options(),
            } });
            bson!({ "$cond": [has_type(value, &["string"]), matches, false] })
        }
        Test::Geo(..) => {
            return Err(QueryError::new(
                "a filter on a place can stand in `find`, but not later in a pipeline or on the values of a map",
            ));
        }
        Test::Exists => bson!({ "$not": [has_type(value, &["missing"])] }),
        Test::Missing => has_type(value, &["missing"]),
        Test::Null => has_type(value, &["null", "undefined"]),
        Test::NullOrMissing => has_type(value, &["missing", "null", "undefined"]),
        Test::Present => bson!({ "$not": [has_type(value, &["missing", "null", "undefined"])] }),
        Test::Size(size) => {
            let contents = if is_map { entries(value, path.beside()) } else { elements(value) };
            bson!({ "$eq": [{ "$size": contents }, i64::try_from(*size).unwrap_or(i64::MAX)] })
        }
        Test::Element(inner) if is_map => some(entries(value, path.beside()), on(inner, "$$it.v")?),
        Test::Element(inner) => some(elements(value), on(inner, "$$it")?),
    })
}
