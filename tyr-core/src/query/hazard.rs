//! Which documents the server can update on its own.
//!
//! The server knows nothing of defaults, aliases or Rust's ranges. Left alone it would count from
//! zero instead of a default, fail on a null array, overflow a `u8`, or create half a struct.
//! Documents where that could happen are read and updated in memory instead.

use bson::Bson;

use super::condition::Comparison;
use super::{Condition, Operation, Operations, Operator, Test};
use crate::meta::{Field, Kind, Number, Path, Step, Tagging};
use crate::value::compares_as_stored;

/// Who finds out that a sum does not fit an int64.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Overflow {
    /// The server refuses it, which does no harm to a write of one document.
    Refused,
    Tested,
}

impl Operations {
    /// The documents on which the server's result is that of [`apply`](super::apply).
    pub(crate) fn safe_on_server(&self, overflow: Overflow) -> Condition {
        Condition::all(
            self.on_existing().map(|Operation { path, action, .. }| safe(path, action, overflow)),
        )
    }

    /// Whether it moves an integer towards a limit of its type that everyday values reach, such
    /// as zero for a `u32`.
    pub(crate) fn nears_a_limit(&self) -> bool {
        self.on_existing().any(|Operation { path, action, .. }| {
            let limit = match action {
                Operator::Inc(amount) => limit_ahead(path, amount),
                Operator::Mul(_) => limit_ahead(path, &1.into()),
                _ => None,
            };
            limit.is_some_and(|(_, limit)| limit.unsigned_abs() < i32::MAX.unsigned_abs().into())
        })
    }
}

/// The amount of an integer's increment, and the limit of its type in that direction.
fn limit_ahead(path: &Path, amount: &Bson) -> Option<(i64, i64)> {
    let Kind::Integer { min, max } = path.ty().kind() else { return None };
    let amount = Number::of(amount)?.to_i64()?;
    Some((amount, if amount < 0 { *min } else { *max }))
}

fn safe(path: &Path, action: &Operator, overflow: Overflow) -> Condition {
    let mut conditions = Vec::new();
    for (index, segment) in path.segments.iter().enumerate() {
        let here = path.prefix(index + 1);
        let is_last = index + 1 == path.segments.len();
        // Half of a flattened `Option` would not read.
        let is_in_part = segment.field().is_some_and(|field| field.def().in_optional_part);
        let empties_part =
            is_in_part && is_last && matches!(action, Operator::Unset | Operator::Set(Bson::Null));
        if segment.ty.rewrite.is_some() && !is_last || segment.is_shared || empties_part {
            return Condition::NEVER;
        }
        let needs = match &segment.step {
            Step::Each | Step::Values => {
                let inner = safe(&path.suffix(index + 1), action, overflow);
                if !inner.is_vacuous() {
                    let unsafe_element = Test::Element(Box::new(inner.negated()));
                    conditions
                        .push(Condition::Test(path.container(index), unsafe_element).negated());
                }
                return Condition::all(conditions);
            }
            Step::Variant(_, Tagging::Untagged) => return Condition::NEVER,
            Step::Variant(_, Tagging::Internal { .. }) => {
                conditions.extend(
                    path.tag_at(index)
                        .map(|(tag, name)| Condition::Test(tag, Test::Equal(name.into()))),
                );
                None
            }
            Step::Variant(..) => Some(Test::Present),
            Step::Field(_) if is_in_part => Some(Test::Present),
            Step::Index(_) if is_last => Some(Test::Exists),
            Step::Field(field) if is_last => {
                depends_on_absence(field, action).then_some(Test::Exists)
            }
            Step::Key(_) if is_last => None,
            Step::Field(field) if is_always_a_document(field) => {
                let null = Condition::Test(here.clone(), Test::Null);
                conditions.extend(field.ty().is_empty_for_null().then(|| null.negated()));
                None
            }
            _ => Some(Test::Present),
        };
        conditions.extend(needs.map(|test| Condition::Test(here, test)));
    }
    conditions.push(safe_value(path, action, overflow));
    Condition::all(conditions)
}

fn depends_on_absence(field: &Field, action: &Operator) -> bool {
    let replaces = matches!(action, Operator::Set(_) | Operator::Unset);
    !field.aliases().is_empty() || field.has_default() && !replaces
}

/// Whether it is there, or may be created empty.
fn is_always_a_document(field: &Field) -> bool {
    matches!(field.ty().kind(), Kind::Object(_) | Kind::Map { .. })
        && !field.ty().is_optional()
        && !field.has_default()
        && field.aliases().is_empty()
}

fn safe_value(path: &Path, action: &Operator, overflow: Overflow) -> Condition {
    let ty = path.ty();
    let not_null = || match ty.may_be_absent() {
        true => Condition::Test(path.clone(), Test::Null).negated(),
        false => Condition::ALWAYS,
    };
    match action {
        Operator::Set(_) | Operator::SetOnInsert(_) | Operator::Unset => Condition::ALWAYS,
        Operator::Min(_) | Operator::Max(_)
            if ty.has_declared_order() || ty.is_lenient() && ty.shape().is_some() =>
        {
            Condition::NEVER
        }
        // What is stored in another form, such as text, is not ordered with the operand.
        Operator::Min(value) | Operator::Max(value) if ty.is_lenient() => {
            let tests = [Comparison::AtMost, Comparison::Greater]
                .map(|side| Test::Compare(side, value.clone()));
            Condition::any(
                tests
                    .into_iter()
                    .chain([Test::Missing])
                    .map(|test| Condition::Test(path.clone(), test)),
            )
        }
        Operator::Min(_) | Operator::Max(_) => not_null(),
        Operator::Pull(_) | Operator::AddToSet(_)
            if !ty.element().is_none_or(compares_as_stored) =>
        {
            Condition::NEVER
        }
        _ if ty.rewrite.is_some() => Condition::NEVER,
        Operator::Inc(amount) => not_null().and(has_room(path, amount, overflow)),
        // The server would store zero in place of a missing value.
        Operator::Mul(factor) => {
            Condition::Test(path.clone(), Test::Present).and(scales(path, factor))
        }
        _ => not_null(),
    }
}

/// The product is within the range of its type.
fn scales(path: &Path, factor: &Bson) -> Condition {
    let Kind::Integer { min, max } = *path.ty().kind() else { return Condition::ALWAYS };
    let factor = Number::of(factor).and_then(Number::to_i64);
    // Dividing rounds towards zero, which is inside the range unless the type leaves zero out.
    let ends =
        factor.filter(|_| min <= 0).map(|factor| [min, max].map(|end| end.checked_div(factor)));
    let Some([Some(a), Some(b)]) = ends else { return Condition::NEVER };
    let tests = [(Comparison::AtLeast, a.min(b)), (Comparison::AtMost, a.max(b))];
    Condition::all(
        tests.map(|(side, end)| Condition::Test(path.clone(), Test::Compare(side, end.into()))),
    )
}

fn has_room(path: &Path, amount: &Bson, overflow: Overflow) -> Condition {
    let (Kind::Integer { min, max }, Some((amount, limit))) =
        (path.ty().kind(), limit_ahead(path, amount))
    else {
        return Condition::ALWAYS;
    };
    // A version counts writes, and never gets that far.
    let is_counter =
        path.collection().version_field().is_some_and(|field| path.to_string() == field.name());
    if (limit == i64::MIN || limit == i64::MAX) && (overflow == Overflow::Refused || is_counter) {
        return Condition::ALWAYS;
    }
    let beyond = if amount < 0 { Comparison::Less } else { Comparison::Greater };
    let too_far = Test::Compare(beyond, limit.saturating_sub(amount).into());
    let has_room = Condition::Test(path.clone(), too_far).negated();
    match (*min..=*max).contains(&amount) {
        true => has_room,
        false => has_room.and(Condition::Test(path.clone(), Test::Exists)),
    }
}
