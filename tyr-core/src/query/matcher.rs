//! Conditions run in memory, with the server's meaning.

use bson::Bson;

use super::{Condition, Test};
use crate::meta::{Kind, Number, Path, QueryError, any_value, order};
use crate::value::comparison_key;

type Verdict = Result<bool, QueryError>;

impl Condition {
    /// Joins must have been resolved.
    pub(crate) fn matches(&self, root: &Bson) -> Verdict {
        match self {
            Self::All(all) => {
                any_of(all, |one| one.matches(root).map(|found| !found)).map(|no| !no)
            }
            Self::Any(any) => any_of(any, |one| one.matches(root)),
            Self::Not(inner) => inner.matches(root).map(|found| !found),
            Self::Test(path, test) => {
                let mut verdict = Ok(false);
                any_value(Some(root), &path.segments, &mut |value| {
                    verdict = passes(value, path, test);
                    !matches!(verdict, Ok(false))
                });
                verdict
            }
            Self::Between(paths, comparison) => {
                let [a, b] = paths.each_ref().map(|path| {
                    let mut found = None;
                    any_value(Some(root), &path.segments, &mut |value| {
                        found =
                            value.filter(|value| !matches!(value, Bson::Null | Bson::Undefined));
                        true
                    });
                    found.map(|value| comparison_key(path.ty(), value))
                });
                Ok(a.zip(b).is_some_and(|(a, b)| {
                    let ordering = order::compare(&a, &b);
                    is_nan(&a) == is_nan(&b)
                        && comparison.map_or(ordering.is_eq(), |one| one.accepts(ordering))
                }))
            }
            Self::Raw(filter) if filter.is_empty() => Ok(true),
            Self::Raw(_) => Err(QueryError::new(
                "only the server can run a raw filter, and this one has to run in memory",
            )),
            Self::Invalid(error) => Err(error.clone()),
        }
    }
}

fn is_nan(value: &Bson) -> bool {
    Number::of(value).is_some_and(|number| number.to_f64().is_nan())
}

fn any_of<I: IntoIterator>(items: I, test: impl FnMut(I::Item) -> Verdict) -> Verdict {
    items.into_iter().map(test).find(|verdict| !matches!(verdict, Ok(false))).unwrap_or(Ok(false))
}

fn passes(value: Option<&Bson>, path: &Path, test: &Test) -> Verdict {
    let contents = || -> Vec<&Bson> {
        match value {
            Some(Bson::Array(items)) => items.iter().collect(),
            Some(Bson::Document(map)) => map
                .iter()
                .filter(|(key, _)| !path.beside().contains(key))
                .map(|(_, value)| value)
                .collect(),
            _ => Vec::new(),
        }
    };
    // The server also tries the elements of an array, which only free-form data can notice.
    let free_form = matches!(path.ty().kind(), Kind::Any) && !path.segments.is_empty();
    let elements = value.and_then(Bson::as_array).filter(|_| free_form).into_iter().flatten();
    let mut candidates = value.into_iter().chain(elements);
    Ok(match &*test.in_each_form(path) {
        Test::Equal(other) => candidates.any(|value| order::equal(value, other)),
        Test::In(others) => {
            candidates.any(|value| others.iter().any(|other| order::equal(value, other)))
        }
        Test::Compare(comparison, other) => candidates.any(|value| {
            order::rank(value) == order::rank(other)
                && is_nan(value) == is_nan(other)
                && comparison.accepts(order::compare(value, other))
        }),
        Test::OtherName { known, .. } => {
            value.is_some_and(|name| name.as_str().is_some() && !known.contains(name))
        }
        Test::Matches(pattern) => {
            let pattern = pattern.compiled()?;
            candidates.filter_map(Bson::as_str).any(|text| pattern.is_match(text))
        }
        Test::Geo(..) => {
            return Err(QueryError::new(
                "only the server can run a filter on a place, and this one has to run in memory",
            ));
        }
        Test::Exists => value.is_some(),
        Test::Missing => value.is_none(),
        Test::Null => matches!(value, Some(Bson::Null | Bson::Undefined)),
        Test::NullOrMissing => matches!(value, None | Some(Bson::Null | Bson::Undefined)),
        Test::Present => !matches!(value, None | Some(Bson::Null | Bson::Undefined)),
        Test::Size(size) => contents().len() == *size,
        Test::Element(inner) => any_of(contents(), |element| inner.matches(element))?,
    })
}
