//! Updates that arrive at run time.

use bson::{Bson, Document};
use serde_json::Value as Json;

use super::formula::formula;
use super::{MAX_CONDITIONS, Parsed, Parser, array, object, operand, unknown_operator};
use crate::meta::{CollectionInfo, Implied, Kind, Path, QueryError, Step, Type};
use crate::query::operation::Arrangement;
use crate::query::{Condition, Direction, Operations, Operator, Order, Update};
use crate::value::{Record, from_bson, from_json};

impl Update<Record> {
    /// Parses an update in MongoDB's notation, as [`Filter::parse`](crate::Filter::parse) does a filter.
    ///
    /// The operators are `$set`, `$setOnInsert`, `$unset`, `$inc`, `$mul`, `$min`, `$max`, `$pop`,
    /// `$pull`, `$pullAll`, `$addToSet` (with `$each`) and `$push` (with `$each`, `$position`, `$sort`
    /// and `$slice`). Two more keys stand for what MongoDB takes apart from an update:
    ///
    /// - `$arrayFilters` has the tests of the `$[name]` steps in its paths.
    /// - `$setFrom` sets fields to expressions, made of `"$field"`, constants, `$literal`, `$add`,
    ///   `$subtract`, `$multiply`, `$divide`, `$round`, `$concat` and `$ifNull`.
    ///
    /// ```
    /// # use tyr::prelude::*;
    /// # #[derive(Collection)]
    /// # struct Order { id: Id<Order>, lines: Vec<Line>, net: f64, gross: f64 }
    /// # #[derive(Embedded)]
    /// # struct Line { quantity: i32, price: f64 }
    /// let update = Update::parse(Order::info(), &serde_json::json!({
    ///     "$mul": { "lines.$[large].price": 0.9 },
    ///     "$arrayFilters": [{ "large.quantity": { "$gte": 10 } }],
    ///     "$setFrom": { "gross": { "$multiply": ["$net", 1.25] } },
    /// }))?;
    /// # Ok::<(), tyr::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// For an unknown field or operator, or a value that does not convert.
    pub fn parse(collection: &CollectionInfo, update: &Json) -> Parsed<Self> {
        let (mut operations, mut update) =
            (Operations::default(), object(from_json(update)?, "an update")?);
        let mut filters = ArrayFilters::of(update.remove("$arrayFilters"))?;
        for (operator, fields) in update {
            for (key, value) in object(fields, &format!("`{operator:.40}`"))? {
                let ((path, within), known) =
                    (filters.target(collection, &key)?, operations.0.len());
                operations.add(&path, action(&path, &operator, value)?)?;
                operations.0[known..].iter_mut().for_each(|added| added.within.clone_from(&within));
            }
        }
        match filters.all.iter().find(|filter| !filter.is_used) {
            Some(ArrayFilter { name, .. }) => {
                Err(QueryError::new(format!("no path has `$[{name:.40}]`")))
            }
            None => Ok(Self::new(Ok(operations))),
        }
    }
}

struct ArrayFilters {
    all: Vec<ArrayFilter>,
    parser: Parser,
}

struct ArrayFilter {
    name: String,
    filter: Bson,
    is_used: bool,
}

/// The name that an array filter calls its element.
fn name_in(filter: &Bson) -> Option<&str> {
    let (key, value) = filter.as_document()?.iter().next()?;
    if key.starts_with('$') { name_in(value.as_array()?.first()?) } else { key.split('.').next() }
}

impl ArrayFilters {
    fn of(given: Option<Bson>) -> Parsed<Self> {
        let named = |filter: Bson| {
            let name = name_in(&filter).map(str::to_owned);
            let name =
                name.ok_or_else(|| QueryError::new("an array filter has to name its element"))?;
            Ok(ArrayFilter { name, filter, is_used: false })
        };
        let all = given.map_or(Ok(Vec::new()), |given| array(given, "$arrayFilters"))?.into_iter();
        Ok(Self {
            all: all.map(named).collect::<Parsed<_>>()?,
            parser: Parser { room: MAX_CONDITIONS },
        })
    }

    /// The path of a key of an update, and the tests of the elements on its way.
    fn target(
        &mut self,
        collection: &CollectionInfo,
        key: &str,
    ) -> Parsed<(Path, Vec<(usize, Condition)>)> {
        let (mut steps, mut within) = (Vec::new(), Vec::new());
        for step in key.split('.') {
            let name = step.strip_prefix("$[").and_then(|step| step.strip_suffix(']'));
            steps.push(if name.is_some() { "_" } else { step });
            let Some(name) = name.filter(|name| !name.is_empty()) else { continue };
            let element = Path::parse_for_query(collection, &steps.join("."))?;
            let filter = self.all.iter_mut().find(|filter| filter.name == name);
            let missing =
                || QueryError::new(format!("`$arrayFilters` has no test of `{name:.40}`"));
            let filter = filter.ok_or_else(missing)?;
            filter.is_used = true;
            let test = self.parser.array_filter(name, &element.rebased(), filter.filter.clone())?;
            within.push((element.segments.len().saturating_sub(1), test));
        }
        Ok((Path::parse_for_query(collection, &steps.join("."))?, within))
    }
}

impl Parser {
    fn array_filter(&mut self, name: &str, element: &Path, filter: Bson) -> Parsed<Condition> {
        let inner = |parser: &mut Self, filter| parser.array_filter(name, element, filter);
        self.clauses(filter, inner, |key| match key.split_once('.') {
            None if key == name => Ok(element.clone()),
            Some((first, rest)) if first == name => element.walk_implying(rest, Implied::All),
            _ => Err(QueryError::new(format!("`{key:.40}` is not a path from `{name:.40}`"))),
        })
    }
}

/// The options of a `$push`, other than `$each`.
fn arrangement(array: &Path, options: Document) -> Parsed<Arrangement> {
    let (mut arrangement, element) = (Arrangement::default(), array.each().rebased());
    for (option, value) in options {
        let refuse = |what| QueryError::new(format!("`{option}` on `{array}` takes {what}"));
        let number = |value: &Bson| from_bson::<i64>(value).map_err(|_| refuse("a whole number"));
        let mut sort_by = |path, sign: &Bson| {
            let direction = match from_bson(sign) {
                Ok(1) => Direction::Ascending,
                Ok(-1) => Direction::Descending,
                _ => return Err(refuse("1 or -1, or an object of fields with those")),
            };
            arrangement.order.extend(Order::by(path, direction));
            Ok(())
        };
        match (option.as_str(), &value) {
            ("$position", _) => arrangement.position = Some(number(&value)?),
            ("$slice", _) => arrangement.slice = Some(number(&value)?),
            ("$sort", Bson::Document(keys)) => (keys.iter()).try_for_each(|(key, sign)| {
                sort_by(element.walk_implying(key, Implied::All)?, sign)
            })?,
            ("$sort", sign) => sort_by(element.clone(), sign)?,
            _ => return Err(unknown_operator(&option)),
        }
    }
    Ok(arrangement)
}

fn action(path: &Path, operator: &str, value: Bson) -> Parsed<Operator> {
    let ty = path.ty();
    let refuse = |why: &str| Err(QueryError::new(format!("`{operator}` on `{path}` {why}")));
    let elements = |values: Vec<Bson>| -> Parsed<Vec<_>> {
        values.into_iter().map(|value| operand(path, path.each().ty(), value)).collect()
    };
    let each = |value| match value {
        Bson::Document(mut document) if document.len() == 1 && document.contains_key("$each") => {
            elements(array(document.remove("$each").unwrap_or_default(), "$each")?)
        }
        one => elements(vec![one]),
    };
    let is_entry = path.segments.last().is_some_and(|last| matches!(last.step, Step::Key(_)));
    Ok(match (operator, ty.kind()) {
        ("$set", _) => Operator::Set(operand(path, ty, value)?),
        ("$setOnInsert", _) => Operator::SetOnInsert(operand(path, ty, value)?),
        ("$unset", _) if ty.is_optional() || is_entry => Operator::Unset,
        ("$unset", _) => return refuse("needs an optional field"),
        ("$inc" | "$mul" | "$min" | "$max", _) if value == Bson::Null => {
            return refuse("cannot take null");
        }
        ("$inc", _) if ty.conversion().is_some() => {
            return refuse("cannot convert a difference from its client form; use a typed update");
        }
        ("$inc", Kind::Integer { max, .. }) => Operator::Inc(operand(
            path,
            &difference(ty).with_kind(Kind::Integer { min: -max, max: *max }),
            value,
        )?),
        ("$inc", Kind::Double | Kind::Decimal) => {
            Operator::Inc(operand(path, &difference(ty), value)?)
        }
        // A factor has no units, and may be negative.
        ("$mul", kind @ (Kind::Integer { .. } | Kind::Double | Kind::Decimal)) => {
            let kind = match kind {
                Kind::Integer { max, .. } => Kind::Integer { min: -max, max: *max },
                other => other.clone(),
            };
            Operator::Mul(operand(path, &Type::new(kind), value)?)
        }
        ("$inc" | "$mul", _) => return refuse("needs a number"),
        ("$setFrom", _) => Operator::SetFrom(formula(path, value)?),
        ("$min", _) => Operator::Min(operand(path, ty, value)?),
        ("$max", _) => Operator::Max(operand(path, ty, value)?),
        ("$push" | "$pop" | "$addToSet" | "$pull" | "$pullAll", _) if !ty.is_list() => {
            return refuse("needs an array");
        }
        ("$pop", _) => match from_bson::<i32>(&value) {
            Ok(end @ (-1 | 1)) => Operator::Pop { is_first: end < 0 },
            _ => return refuse("takes 1 for the last element, or -1 for the first"),
        },
        ("$push", _)
            if value
                .as_document()
                .is_some_and(|push| push.len() > 1 && push.contains_key("$each")) =>
        {
            let mut push = object(value, operator)?;
            let values = elements(array(push.remove("$each").unwrap_or_default(), "$each")?)?;
            Operator::PushWith(values, arrangement(path, push)?)
        }
        ("$push", Kind::Array(_)) => Operator::Push(each(value)?),
        ("$push" | "$addToSet", _) => Operator::AddToSet(each(value)?),
        ("$pull", _) if value.as_document().is_some() => {
            Operator::PullWhere(Parser { room: MAX_CONDITIONS }.element(path, value)?)
        }
        ("$pull", _) => Operator::Pull(elements(vec![value])?),
        ("$pullAll", _) => Operator::Pull(elements(array(value, operator)?)?),
        _ => return Err(unknown_operator(operator)),
    })
}

/// The type of what is added to a number. For a temperature, that has no offset.
fn difference(ty: &Type) -> Type {
    let steps =
        ty.units().and_then(|units| tyr_units::Units::parse(&format!("delta_{units}")).ok());
    steps.map_or_else(|| ty.clone(), |steps| ty.clone().measured_in(steps))
}
