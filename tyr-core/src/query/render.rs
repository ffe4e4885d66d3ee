//! Conditions as MongoDB filters.
//!
//! The query language is used wherever it means the same as the condition, since only it uses
//! indexes. The rest, such as a test of every value of a map, becomes an `$expr`.

use bson::{Bson, Document, doc};

use super::{Condition, Test, expression};
use crate::meta::{Kind, Path, QueryError, Step, Type};

/// Stands for the element itself while the inside of an `$elemMatch` is built.
const ITSELF: &str = "";

#[derive(Clone, Copy, PartialEq)]
enum FilterContext {
    Document,
    /// Inside an `$elemMatch` or a `$pull`, where `$expr` is not allowed.
    Element,
}

/// `None` if the query language cannot say it.
type Rendered = Result<Option<Document>, QueryError>;

impl Condition {
    /// Joins must have been resolved.
    pub(crate) fn render(&self) -> Result<Document, QueryError> {
        let mut filter = clause(self, FilterContext::Document)?;
        // The server finds no plan for a text search beside a clause that is always false.
        if self.matches_nothing() && self.paths().is_none() {
            filter = clause(&Self::NEVER, FilterContext::Document)?;
        }
        filter.ok_or_else(|| QueryError::new("the filter cannot be expressed"))
    }

    /// The operand of an `$elemMatch` or a `$pull` on the array at `path`.
    pub(crate) fn render_for_elements(&self, path: &Path) -> Rendered {
        // A filter of fields skips every element that is not a document.
        let is_document = |element: &Type| {
            !element.is_optional() && !element.children().is_empty() && !element.is_list()
        };
        let skips_some = path.ty().element().is_some_and(|element| !is_document(element));
        let Some(mut inner) = clause(self, FilterContext::Element)? else { return Ok(None) };
        Ok(match inner.remove(ITSELF) {
            Some(Bson::Document(operators)) if inner.is_empty() => Some(operators),
            None if !skips_some && !inner.is_empty() && !mentions_itself(&inner) => Some(inner),
            _ => None,
        })
    }

    /// An entry of `arrayFilters`, in which `name` stands for the element at the end of `element`.
    pub(crate) fn render_as_array_filter(&self, element: &Path, name: &str) -> Rendered {
        let (mut named, start) =
            (self.clone(), element.rebased().undeclared(name, element.ty().clone()));
        for leaf in named.leaves_mut() {
            match leaf {
                Self::Test(path, _) if path.inlined().is_none() => {
                    *path = start.followed_by(&path.segments)
                }
                Self::Invalid(error) => return Err(error.clone()),
                _ => return Ok(None),
            }
        }
        Ok(clause(&named, FilterContext::Element)?.filter(names_a_field_in_every_clause))
    }
}

fn names_a_field_in_every_clause(filter: &Document) -> bool {
    let logical = filter.iter().filter(|(key, _)| key.starts_with('$'));
    let mut clauses = logical.filter_map(|(_, clauses)| clauses.as_array()).flatten();
    !filter.is_empty()
        && clauses.all(|one| one.as_document().is_some_and(names_a_field_in_every_clause))
}

fn mentions_itself(filter: &Document) -> bool {
    filter.iter().any(|(key, value)| {
        let mut nested = value.as_array().into_iter().flatten().filter_map(Bson::as_document);
        key == ITSELF || nested.any(mentions_itself)
    })
}

fn clause(condition: &Condition, place: FilterContext) -> Rendered {
    let each = |conditions: &[Condition]| -> Result<Option<Vec<Document>>, QueryError> {
        conditions.iter().map(|condition| clause(condition, place)).collect()
    };
    Ok(match condition {
        Condition::All(all) => each(all)?.map(conjunction),
        Condition::Any(any) if any.is_empty() => Some(doc! { "$nor": [{}] }),
        Condition::Any(any) => each(any)?.map(|any| doc! { "$or": any }),
        Condition::Not(inner) => clause(inner, place)?.map(negation),
        Condition::Test(path, test) => match leaf(path, test)? {
            None if place == FilterContext::Document => {
                Some(doc! { "$expr": expression::of(condition)? })
            }
            rendered => rendered,
        },
        Condition::Between(..) if place == FilterContext::Element => None,
        Condition::Between(..) => Some(doc! { "$expr": expression::of(condition)? }),
        Condition::Raw(filter) if filter.is_empty() => Some(Document::new()),
        Condition::Raw(filter) if place == FilterContext::Element => Some(filter.clone()),
        // Kept apart, so that nothing here merges into it or rewrites it.
        Condition::Raw(filter) => Some(doc! { "$and": [filter] }),
        Condition::Invalid(error) => return Err(error.clone()),
    })
}

fn conjunction(clauses: Vec<Document>) -> Document {
    let (mut merged, mut apart) = (Document::new(), Vec::new());
    for (key, value) in clauses.into_iter().flatten() {
        match (merged.get_mut(&key), value) {
            (_, Bson::Array(clauses)) if key == "$and" => apart.extend(clauses),
            (None, value) => _ = merged.insert(key, value),
            (Some(Bson::Document(old)), Bson::Document(new))
                if !key.starts_with('$') && can_share(old, &new) =>
            {
                old.extend(new);
            }
            (Some(_), value) => apart.push(doc! { key: value }.into()),
        }
    }
    if !apart.is_empty() {
        merged.insert("$and", apart);
    }
    merged
}

fn can_share(old: &Document, new: &Document) -> bool {
    old.keys().chain(new.keys()).all(|key| key.starts_with('$'))
        && new.keys().all(|operator| !old.contains_key(operator))
}

fn negation(filter: Document) -> Document {
    let only = filter.iter().next().filter(|(key, _)| filter.len() == 1 && !key.starts_with('$'));
    let Some((key, Bson::Document(operators))) = only else { return doc! { "$nor": [filter] } };
    match (operators.len(), operators.get("$eq"), operators.get("$in")) {
        (1, Some(value), _) if !matches!(value, Bson::RegularExpression(_)) => {
            doc! { key: { "$ne": value } }
        }
        (1, _, Some(values)) => doc! { key: { "$nin": values } },
        _ if operators.keys().all(|key| key.starts_with('$')) => {
            doc! { key: { "$not": operators } }
        }
        _ => doc! { "$nor": [filter] },
    }
}

fn leaf(path: &Path, test: &Test) -> Rendered {
    let segments = &path.segments;
    if let Some(at) = segments.iter().position(|segment| segment.fans_out())
        && !dotted_means_any(path, test)
    {
        let inner = Condition::Test(path.suffix(at + 1), test.clone());
        return match segments[at].step {
            Step::Values => Ok(None),
            _ => leaf(&path.container(at), &Test::Element(Box::new(inner))),
        };
    }
    let tags = segments.iter().enumerate().filter_map(|(at, segment)| {
        let (tag, name) = segment.required_tag()?;
        Some(doc! { below(&path.prefix(at).dotted(None), tag): { "$eq": name } })
    });
    let tags: Vec<_> = tags.collect();
    Ok(operators(path, test)?.map(|test| conjunction(tags.into_iter().chain([test]).collect())))
}

/// Whether the dotted path alone means "some element passes".
fn dotted_means_any(path: &Path, test: &Test) -> bool {
    let needs_value = match test {
        Test::Equal(value) | Test::Compare(_, value) => !matches!(value, Bson::Array(_)),
        Test::In(_) | Test::Matches(_) | Test::Geo(..) => true,
        _ => false,
    };
    let segments = &path.segments;
    let reaches = segments.iter().enumerate().all(|(at, segment)| match segment.step {
        Step::Each => at.checked_sub(1).is_some_and(|before| segments[before].key().is_some()),
        Step::Field(_) | Step::Key(_) => true,
        _ => false,
    });
    needs_value && reaches
}

fn below(parent: &str, key: &str) -> String {
    if parent == ITSELF { key.to_owned() } else { format!("{parent}.{key}") }
}

fn operators(path: &Path, test: &Test) -> Rendered {
    let key = path.dotted(None);
    let is_map = matches!(path.ty().kind(), Kind::Map { .. });
    // Left alone, a test for null also matches an array that holds one.
    let may_be_array =
        path.ty().is_list() || matches!(path.ty().kind(), Kind::Any | Kind::Tuple(_));
    let indexed = path.segments.iter().any(|segment| matches!(segment.step, Step::Index(_)));
    let null = match may_be_array {
        true => doc! { "$type": ["null", "undefined"], "$not": { "$type": "array" } },
        false => doc! { "$type": ["null", "undefined"] },
    };
    let none = match may_be_array || indexed {
        true => doc! { "$or": [{ &key: { "$exists": false } }, { &key: &null }] },
        false => doc! { &key: { "$eq": Bson::Null } },
    };
    let operators = match &*test.for_server(path)? {
        Test::Equal(value) => doc! { "$eq": value },
        Test::In(values) => doc! { "$in": values },
        Test::Compare(comparison, value) => doc! { comparison.operator(): value },
        Test::OtherName { known, .. } => doc! { "$gte": "", "$nin": known },
        Test::Matches(pattern) => doc! { "$regex": &pattern.source, "$options": pattern.options() },
        Test::Geo(operator, shape) => doc! { *operator: shape },
        Test::Exists => doc! { "$exists": true },
        Test::Missing => doc! { "$exists": false },
        Test::Null => null,
        Test::NullOrMissing => return Ok(Some(none)),
        Test::Present => return Ok(Some(negation(none))),
        Test::Size(_) | Test::Element(_) if is_map => return Ok(None),
        Test::Size(0) if key != ITSELF => {
            return Ok(Some(doc! { below(&key, "0"): { "$exists": false } }));
        }
        Test::Size(0) => return Ok(None),
        Test::Size(size) => doc! { "$size": i32::try_from(*size).unwrap_or(i32::MAX) },
        Test::Element(inner) => match inner.render_for_elements(path)? {
            Some(inner) => doc! { "$elemMatch": inner },
            None => return Ok(None),
        },
    };
    Ok(Some(doc! { key: operators }))
}
