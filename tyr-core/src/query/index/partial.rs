//! The conditions of partial indexes, for which the server has few operators.

use bson::oid::ObjectId;
use bson::spec::BinarySubtype;
use bson::{Binary, Bson, DateTime, Document, Timestamp, doc};

use crate::meta::{CollectionInfo, Kind, Path, QueryError, Tagging, Type};
use crate::query::{Condition, Filter, Test};

const ALLOWED: [&str; 10] =
    ["$eq", "$lt", "$lte", "$gt", "$gte", "$in", "$type", "$exists", "$and", "$or"];

/// The least value of each BSON type that a value of `ty` can be stored as.
fn least_values(ty: &Type) -> Vec<Bson> {
    let (text, number, object) =
        (Bson::from(""), Bson::from(f64::NEG_INFINITY), Bson::from(Document::new()));
    let binary = Bson::from(Binary { subtype: BinarySubtype::Generic, bytes: Vec::new() });
    let (id, date) = (Bson::from(ObjectId::from_bytes([0; 12])), Bson::from(DateTime::MIN));
    match ty.kind() {
        Kind::String | Kind::Uid(_) => vec![text],
        Kind::Integer { .. } | Kind::Double | Kind::Decimal => vec![number],
        Kind::ObjectId => vec![id],
        Kind::Date => vec![date],
        Kind::Boolean => vec![false.into()],
        Kind::Timestamp => vec![Timestamp { time: 0, increment: 0 }.into()],
        Kind::Uuid | Kind::Binary => vec![binary],
        Kind::Object(_) | Kind::Map { .. } => vec![object],
        Kind::Enum(ty) if ty.tag().is_some() => vec![object],
        Kind::Enum(ty) if ty.tagging() == Tagging::External => vec![text, object],
        _ => vec![text, number, object, binary, id, date, false.into()],
    }
}

/// The least value of a type that is always stored as one BSON type.
pub(super) fn least_value(ty: &Type) -> Option<Bson> {
    <[_; 1]>::try_from(least_values(ty)).ok().map(|[only]| only)
}

/// Matches every value of a path's type and nothing else. The planner can use an index with ranges
/// as its condition, and not one with `$type`.
pub(super) fn has_value(path: &Path) -> Document {
    let path = path.compared();
    let ty = std::iter::successors(Some(path.ty()), |ty| ty.element().filter(|_| ty.is_list()))
        .last()
        .unwrap_or(path.ty());
    let ty = ty
        .target()
        .filter(|_| !ty.is_in_hex())
        .map_or_else(|| ty.clone(), CollectionInfo::key_type);
    let ty = if path.encrypted_field().is_some() { Type::new(Kind::Binary) } else { ty };
    let ranges =
        least_values(&ty).into_iter().map(|least| doc! { path.dotted(None): { "$gte": least } });
    <[_; 1]>::try_from(Vec::from_iter(ranges))
        .map_or_else(|several| doc! { "$or": several }, |[only]| only)
}

pub(super) fn render(condition: Condition) -> Result<Document, QueryError> {
    let filter = Filter::<()>::new(without_negated_null(condition)).to_document()?;
    match unsupported(&filter) {
        None => Ok(filter),
        Some(operator) => Err(QueryError::new(format!(
            "its `partial` filter needs `{operator}`, which the server does not allow there; \
             use `eq`, `is_in`, comparisons, `exists` and `is_some`, joined by `&` or `|`"
        ))),
    }
}

fn without_negated_null(condition: Condition) -> Condition {
    let is_some = |path: &Path| match path.ty().is_list() {
        true => Condition::Raw(doc! { path.dotted(None): { "$type": "array" } }),
        false => {
            let tags = (0..path.segments.len()).filter_map(|at| path.tag_at(at));
            let tags = tags.map(|(tag, name)| Condition::Test(tag, Test::Equal(name.into())));
            Condition::all(tags.chain([Condition::Raw(has_value(path))]))
        }
    };
    match condition {
        Condition::All(all) => Condition::all(all.into_iter().map(without_negated_null)),
        Condition::Any(any) => Condition::any(any.into_iter().map(without_negated_null)),
        Condition::Test(path, Test::Present) if path.split_at_link().is_none() => is_some(&path),
        Condition::Test(path, Test::OtherName { own, .. }) => {
            Condition::Test(path, Test::Equal(own))
        }
        Condition::Not(inner) => match *inner {
            Condition::Test(path, Test::NullOrMissing) => {
                without_negated_null(Condition::Test(path, Test::Present))
            }
            Condition::Test(path, Test::Missing) => Condition::Test(path, Test::Exists),
            other => other.negated(),
        },
        other => other,
    }
}

fn unsupported(filter: &Document) -> Option<&str> {
    filter.iter().find_map(|(key, value)| match (key.as_str(), value) {
        ("$and" | "$or", Bson::Array(clauses)) => {
            clauses.iter().filter_map(Bson::as_document).find_map(unsupported)
        }
        ("$exists", Bson::Boolean(false)) => Some("$exists: false"),
        (operator, _) if operator.starts_with('$') => {
            (!ALLOWED.contains(&operator)).then_some(operator)
        }
        (_, test) => test.as_document().and_then(unsupported),
    })
}
