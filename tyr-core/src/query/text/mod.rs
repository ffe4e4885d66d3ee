//! Filters, sorts and updates that arrive at run time.

mod formula;
mod update;

use bson::{Bson, Document};
use serde_json::Value as Json;

use super::condition::Comparison;
use super::sort::Direction;
use super::{Condition, Filter, Order, Sort, Test, Update};
use crate::meta::{
    CollectionInfo, ID, Implied, IntoPath, Kind, Number, Path, Pattern, QueryError, Type, Writer,
};
use crate::value::{Collection, Findings, Record, Source, Trail, from_bson, from_json};

const MAX_CONDITIONS: usize = 10_000;

type Parsed<T> = Result<T, QueryError>;

impl Path {
    /// As [`parse`](Self::parse), for a filter or a sort. It may also name what Tyr writes itself: the
    /// timestamps, `deletedAt`, and the `_id` of a collection with a key of its own.
    ///
    /// # Errors
    ///
    /// As [`parse`](Self::parse).
    pub fn parse_for_query(collection: &CollectionInfo, text: &str) -> Result<Self, QueryError> {
        let own = match text {
            _ if collection.kept_dates().any(|name| name == text) => Some(Kind::Date),
            ID if !collection.mirrors_key() => Some(Kind::ObjectId),
            _ => None,
        };
        match own.filter(|_| collection.field(text).is_none()) {
            Some(kind) => Ok(Path::root(collection).undeclared(text, Type::new(kind).optional())),
            None => text.into_path(collection),
        }
    }
}

/// A value converted to `ty`, for a filter or an update on `path`.
pub(crate) fn operand(path: &Path, ty: &Type, value: Bson) -> Parsed<Bson> {
    let mut findings = Findings::default();
    let value = Source::Client.conform(ty, value, Trail::ROOT, &mut findings);
    let unstorable =
        || Writer::new().bson(&value).err().map(|cause| format!("cannot be sent: {cause}"));
    findings
        .first()
        .or_else(unstorable)
        .map_or(Ok(value), |why| Err(QueryError::new(format!("the value for `{path}` {why}"))))
}

fn object(value: Bson, what: &str) -> Parsed<Document> {
    match value {
        Bson::Document(document) => Ok(document),
        _ => Err(QueryError::new(format!("{what} must be an object"))),
    }
}

fn array(value: Bson, what: &str) -> Parsed<Vec<Bson>> {
    match value {
        Bson::Array(items) => Ok(items),
        _ => Err(QueryError::new(format!("`{what}` takes an array"))),
    }
}

fn is_operators(value: &Bson) -> bool {
    value.as_document().is_some_and(|document| document.keys().any(|key| key.starts_with('$')))
}

struct Parser {
    room: usize,
}

impl Parser {
    fn filter(&mut self, base: &Path, filter: Bson) -> Parsed<Condition> {
        let path = |key: &str| match base.is_root() {
            true => Path::parse_for_query(base.collection(), key),
            false => base.walk_implying(key, Implied::All),
        };
        self.clauses(filter, |parser, inner| parser.filter(base, inner), path)
    }

    /// `inner` parses a filter under a logical operator, and `path` any other key.
    fn clauses(
        &mut self,
        filter: Bson,
        inner: impl Fn(&mut Self, Bson) -> Parsed<Condition>,
        path: impl Fn(&str) -> Parsed<Path>,
    ) -> Parsed<Condition> {
        let clauses = object(filter, "a filter")?.into_iter().map(|(key, value)| {
            let mut each = |value| -> Parsed<Vec<_>> {
                array(value, &key)?.into_iter().map(|one| inner(self, one)).collect()
            };
            Ok(match key.as_str() {
                "$and" => Condition::all(each(value)?),
                "$or" => Condition::any(each(value)?),
                "$nor" => Condition::any(each(value)?).negated(),
                _ if key.starts_with('$') => return Err(unknown_operator(&key)),
                _ => self.tests(&path(&key)?, value)?,
            })
        });
        clauses.collect::<Parsed<Vec<_>>>().map(Condition::all)
    }

    fn tests(&mut self, path: &Path, value: Bson) -> Parsed<Condition> {
        path.check_keys()?;
        if !is_operators(&value) {
            return self.test(path, "$eq", value, false);
        }
        let mut operators = object(value, "")?;
        let ignore_case = match operators.remove("$options").as_ref().map(Bson::as_str) {
            None | Some(Some("")) => false,
            Some(Some("i")) => true,
            Some(_) => return Err(QueryError::new("`$options` may only be \"i\"")),
        };
        if operators.is_empty() {
            return Err(QueryError::new("`$options` needs a `$regex`"));
        }
        let tests =
            operators.into_iter().map(|(name, value)| self.test(path, &name, value, ignore_case));
        tests.collect::<Parsed<Vec<_>>>().map(Condition::all)
    }

    fn test(
        &mut self,
        path: &Path,
        operator: &str,
        value: Bson,
        ignore_case: bool,
    ) -> Parsed<Condition> {
        self.room = self.room.checked_sub(1).ok_or_else(|| {
            QueryError::new(format!("a filter may have at most {MAX_CONDITIONS} conditions"))
        })?;
        let refuse = |why: &str| Err(QueryError::new(format!("`{operator}` on `{path}` {why}")));
        // As in MongoDB, a single value is compared with each element of an array.
        let is_list = path.ty().is_list() && path.ty().conversion().is_none();
        let element = if is_list { path.each() } else { path.clone() };
        let converted = |path: &Path, value: Bson| match (path.ty().kind(), &value) {
            (_, Bson::Null) => Ok(value),
            _ if path.ty().conversion().is_some() => operand(path, path.ty(), value),
            (Kind::Integer { .. }, _) if Number::of(&value).is_some() => Ok(value),
            (Kind::Integer { .. }, _) if path.ty().units().is_some() => {
                operand(path, &path.ty().clone().with_kind(Kind::Double), value)
            }
            _ => operand(path, path.ty(), value),
        };
        let comparisons =
            [Comparison::Less, Comparison::AtMost, Comparison::Greater, Comparison::AtLeast];
        Ok(match (operator, value) {
            ("$eq", value @ (Bson::Null | Bson::Array(_))) => {
                Condition::same_as(path, converted(path, value)?)
            }
            ("$eq", value) => Condition::same_as(&element, converted(&element, value)?),
            ("$ne", value) => self.test(path, "$eq", value, false)?.negated(),
            ("$in", value) => {
                let values =
                    array(value, operator)?.into_iter().map(|one| converted(&element, one));
                Condition::is_in(&element, values.collect::<Parsed<_>>()?)
            }
            ("$nin", value) => self.test(path, "$in", value, false)?.negated(),
            ("$all", value) => {
                let all = array(value, operator)?
                    .into_iter()
                    .map(|one| self.test(path, "$eq", one, false));
                let all = all.collect::<Parsed<Vec<_>>>()?;
                if all.is_empty() { Condition::NEVER } else { Condition::all(all) }
            }
            ("$exists", Bson::Boolean(true)) => Condition::test(path, Test::Exists),
            ("$exists", Bson::Boolean(false)) => Condition::test(path, Test::Exists).negated(),
            ("$exists", _) => return refuse("takes true or false"),
            ("$regex", _) if element.ty().conversion().is_some() => {
                return refuse("cannot match the text that clients have, since that is not stored");
            }
            ("$regex", Bson::String(source))
                if matches!(element.ty().kind(), Kind::String | Kind::Any) =>
            {
                let pattern = Pattern::new(&source, ignore_case);
                pattern.compiled()?;
                Condition::test(&element, Test::Matches(pattern))
            }
            ("$regex", _) => return refuse("takes text, and a field of text"),
            ("$size" | "$elemMatch", _) if path.ty().element().is_none() => {
                return refuse("needs an array or a map");
            }
            ("$size", value) => match from_bson(&value) {
                Ok(size) => Condition::test(path, Test::Size(size)),
                Err(_) => return refuse("takes a count"),
            },
            ("$elemMatch", value) => {
                Condition::test(path, Test::Element(Box::new(self.element(path, value)?)))
            }
            ("$not", value) if is_operators(&value) => self.tests(path, value)?.negated(),
            ("$not", _) => return refuse("takes an object of operators"),
            (_, value) => match comparisons.into_iter().find(|one| one.operator() == operator) {
                Some(_) if value == Bson::Null => return refuse("cannot take null"),
                Some(comparison) => Condition::test(
                    &element,
                    Test::Compare(comparison, converted(&element, value)?),
                ),
                None => return Err(unknown_operator(operator)),
            },
        })
    }

    /// A condition on one element of the array at `path`.
    fn element(&mut self, path: &Path, value: Bson) -> Parsed<Condition> {
        let base = path.each().rebased();
        let is_filter = value.as_document().is_some_and(|document| {
            document
                .keys()
                .all(|key| !key.starts_with('$') || ["$and", "$or", "$nor"].contains(&key.as_str()))
        });
        if is_filter { self.filter(&base, value) } else { self.tests(&base, value) }
    }
}

fn unknown_operator(name: &str) -> QueryError {
    QueryError::new(format!("`{name:.40}` is not an operator that may be used here"))
}

impl Filter<Record> {
    /// Parses a filter in MongoDB's notation, with paths as [`IntoPath`] reads them and values
    /// as client JSON has them. Each value is converted to its field's type.
    ///
    /// The operators are `$and`, `$or`, `$nor`, `$not`, `$eq`, `$ne`, `$in`, `$nin`, `$lt`, `$lte`,
    /// `$gt`, `$gte`, `$exists`, `$regex`, `$size`, `$all` and `$elemMatch`.
    ///
    /// ```
    /// # use tyr::prelude::*;
    /// # #[derive(Collection)]
    /// # struct User { id: Id<User>, age: i32 }
    /// let typo = Filter::parse(User::info(), &serde_json::json!({ "aeg": { "$gte": 18 } }));
    /// assert!(typo.unwrap_err().to_string().contains("did you mean `age`?"));
    /// ```
    ///
    /// # Errors
    ///
    /// For an unknown field or operator, a value that does not convert, or more than 10,000
    /// conditions or 100 levels.
    pub fn parse(collection: &CollectionInfo, filter: &Json) -> Parsed<Self> {
        Parser { room: MAX_CONDITIONS }
            .filter(&Path::root(collection), from_json(filter)?)
            .map(Self::new)
    }

    /// Matches where the value at `path` is null, missing, or an empty array or map.
    pub fn is_blank(path: &Path) -> Self {
        let is_container = path.ty().element().is_some();
        Self::new(Condition::test(
            path,
            if is_container { Test::Size(0) } else { Test::NullOrMissing },
        ))
    }

    /// Matches where the value at `path` is one of `values`, which are stored values.
    pub fn is_in(path: &Path, values: impl IntoIterator<Item: Into<Bson>>) -> Self {
        Self::new(Condition::is_in(&path.innermost(), values.into_iter().map(Into::into).collect()))
    }
}

impl Sort<Record> {
    /// Parses paths separated by spaces or commas. One that starts with `-` is descending.
    ///
    /// # Errors
    ///
    /// As [`Path::parse`].
    pub fn parse(collection: &CollectionInfo, text: &str) -> Parsed<Self> {
        let mut order = Order::default();
        for word in text.split([' ', ',']).filter(|word| !word.is_empty()) {
            let descending = word.strip_prefix('-').map(|word| (word, Direction::Descending));
            let (word, direction) = descending.unwrap_or((word, Direction::Ascending));
            order.extend(Order::by(Path::parse_for_query(collection, word)?, direction));
        }
        Ok(Self::new(order))
    }
}

macro_rules! conversions {
    ($($name:ident),*) => {$(
        impl<T: Collection> $name<T> {
            /// The same without its type, for [`Db::records`](crate::Db::records).
            pub fn untyped(self) -> $name<Record> {
                $name::new(self.0)
            }
        }

        impl $name<Record> {
            /// The same for typed calls. One of another collection is an error when it is used.
            pub fn typed<T: Collection>(self) -> $name<T> {
                $name::new(self.0)
            }
        }
    )*};
}

conversions!(Filter, Sort, Update);
