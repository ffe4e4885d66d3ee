//! Conditions as aggregation expressions, for what the query language cannot say.

use bson::{Bson, bson};

use super::compute::{Absent, as_read, comparable, compared, converted, holding, step, tag_in};
use super::{Condition, Test};
use crate::meta::{Kind, Number, Path, QueryError, Segment, Step};

type Built = Result<Bson, QueryError>;

/// What a test sees of a document.
#[derive(Clone, Copy, PartialEq)]
enum Sight {
    Stored,
    /// With its defaults, aliases and other forms, as its Rust type reads it.
    AsRead,
}

pub(super) fn of(condition: &Condition) -> Built {
    on(condition, "$$ROOT")
}

/// The test of what is stored at `root`, as in `find`.
pub(crate) fn on(condition: &Condition, root: &str) -> Built {
    Sight::Stored.on(condition, root)
}

/// The test of what the Rust type would read at `root`.
pub(crate) fn on_values(condition: &Condition, root: &str) -> Built {
    Sight::AsRead.on(condition, root)
}

impl Sight {
    fn on(self, condition: &Condition, root: &str) -> Built {
        let each = |conditions: &[Condition]| {
            conditions.iter().map(|one| self.on(one, root)).collect::<Result<Vec<_>, _>>()
        };
        Ok(match condition {
            Condition::All(all) => bson!({ "$and": each(all)? }),
            Condition::Any(any) => bson!({ "$or": each(any)? }),
            Condition::Not(inner) => bson!({ "$not": [self.on(inner, root)?] }),
            Condition::Test(path, test) => self.follow(root, &path.segments, path, test)?,
            Condition::Between(paths, comparison) => {
                let [a, b] = paths.each_ref().map(|path| {
                    Ok(comparable(path.ty(), as_read(root.into(), path, Absent::IsEmpty)?))
                });
                compared(comparison.map_or("$eq", |one| one.operator()), [a?, b?])
            }
            Condition::Raw(_) => {
                return Err(QueryError::new(
                    "a raw filter or a text search can stand in `find`, but not later in a pipeline or on the values of a map",
                ));
            }
            Condition::Invalid(error) => return Err(error.clone()),
        })
    }

    /// Nested uses of `$$it` shadow each other, which is right: nothing refers back outwards.
    fn follow(self, value: &str, route: &[Segment], path: &Path, test: &Test) -> Built {
        let Some((segment, rest)) = route.split_first() else {
            return match self {
                Self::Stored => self.leaf(value, path, test),
                Self::AsRead => {
                    within(converted(path.ty(), value.into()), |it| self.leaf(it, path, test))
                }
            };
        };
        let next = |value: &str| self.follow(value, rest, path, test);
        let inner = match (&segment.step, segment.key()) {
            (Step::Each, _) => some(elements(value), next("$$it")?),
            (Step::Values, _) => {
                some(entries(value, segment.beside.as_deref().unwrap_or_default()), next("$$it.v")?)
            }
            (Step::Index(_), _) => within(step(value, segment, Absent::StaysMissing), next)?,
            (_, Some(_)) if self == Self::AsRead => {
                let asks_storage =
                    rest.is_empty() && matches!(test, Test::Exists | Test::Missing | Test::Null);
                let absent = if asks_storage { Absent::HasNoDefault } else { Absent::StaysMissing };
                within(step(value, segment, absent), next)?
            }
            (_, Some(key)) => next(&format!("{value}.{key}"))?,
            (_, None) => next(value)?,
        };
        Ok(match (segment.required_tag(), &segment.step) {
            (Some((tag, _)), Step::Variant(variant, _)) => {
                let names = variant.names().take(if self == Self::AsRead { usize::MAX } else { 1 });
                let names = literal(Vec::from_iter(names));
                bson!({ "$and": [{ "$in": [tag_in(value, tag), names] }, inner] })
            }
            _ => inner,
        })
    }

    fn leaf(self, value: &str, path: &Path, test: &Test) -> Built {
        let test = test.for_server(path)?;
        let key = |value: Bson| comparable(path.ty(), value);
        match (&*test, self) {
            (Test::Equal(other @ (Bson::Document(_) | Bson::Array(_))), Self::AsRead) => {
                Ok(bson!({ "$eq": [key(value.into()), key(literal(other))] }))
            }
            (Test::Compare(comparison, other @ Bson::Document(_)), Self::AsRead) => {
                Ok(compared(comparison.operator(), [key(value.into()), key(literal(other))]))
            }
            (test, _) => leaf(value, path, test, |inner, root| self.on(inner, root)),
        }
    }
}

/// As [`holding`].
fn within(value: Bson, build: impl FnOnce(&str) -> Built) -> Built {
    let mut failure = None;
    let built =
        holding(value, |it| build(it).map_err(|error| failure = Some(error)).unwrap_or_default());
    failure.map_or(Ok(built), Err)
}

pub(crate) fn literal(value: impl Into<Bson>) -> Bson {
    bson!({ "$literal": value.into() })
}

fn has_type(value: &str, types: &[&str]) -> Bson {
    bson!({ "$in": [{ "$type": value }, types] })
}

/// Give this to an operator that needs an array, even in a branch that tests for one. MongoDB 8.3 works
/// out every branch of a constant, such as a default.
pub(super) fn elements(value: &str) -> Bson {
    bson!({ "$cond": [{ "$isArray": [value] }, value, []] })
}

/// As [`elements`], for the keys and values of a document.
pub(super) fn pairs(value: &str) -> Bson {
    bson!({ "$objectToArray": { "$cond": [has_type(value, &["object"]), value, literal(bson!({}))] } })
}

/// The entries of a map, which is flattened if there are keys `beside` it.
fn entries(value: &str, beside: &[String]) -> Bson {
    let all = pairs(value);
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

fn leaf(value: &str, path: &Path, test: &Test, on: impl Fn(&Condition, &str) -> Built) -> Built {
    let is_map = matches!(path.ty().kind(), Kind::Map { .. });
    Ok(match test {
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
        Test::OtherName { known, .. } => {
            bson!({ "$and": [has_type(value, &["string"]), { "$not": [{ "$in": [value, literal(known)] }] }] })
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
