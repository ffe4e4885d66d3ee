//! Rules that the server can test: `dec(1)` under `range = 0..` is right where the value is at
//! least 1. A condition may leave out documents that would be valid, since those are then read.

use std::ops::Bound;

use bson::Bson;

use crate::meta::{Number, Rule, Segment, order};
use crate::query::{Comparison, Condition, Operation, Operator, Test, add, negate};

pub(super) struct Bounded {
    pub(super) condition: Condition,
    /// The operation moves the value towards one of its bounds.
    pub(super) nears_a_bound: bool,
}

/// The documents in which an operation with valid operands keeps the rules of its own field.
pub(super) fn within_bounds(Operation { path, action, .. }: &Operation) -> Option<Bounded> {
    let (mut conditions, mut nears_a_bound) = (Vec::new(), false);
    if matches!(action, Operator::Min(_) | Operator::Max(_)) {
        return Some(Bounded { condition: Condition::ALWAYS, nears_a_bound });
    }
    if path.segments.iter().any(Segment::fans_out) || !path.ty().checks().is_empty() {
        return None;
    }
    let rules = path.segments.last()?.field()?.rules();
    match action {
        Operator::Inc(amount) => {
            let is_falling = Number::of(amount)?.to_f64() < 0.0;
            for rule in rules {
                let Rule::Range { min, max } = rule else { return None };
                for (end, side, is_ahead) in
                    [(min, Comparison::AtLeast, is_falling), (max, Comparison::AtMost, !is_falling)]
                {
                    let (Bound::Included(limit) | Bound::Excluded(limit)) = end else { continue };
                    let start =
                        furthest_start(limit, matches!(end, Bound::Included(_)), side, amount)?;
                    conditions.push(Condition::Test(path.clone(), Test::Compare(side, start)));
                    nears_a_bound |= is_ahead;
                }
            }
        }
        Operator::Push(values) | Operator::AddToSet(values) if !values.is_empty() => {
            let has = |count: usize| Condition::Test(path.at(count - 1), Test::Exists);
            for rule in rules {
                let Rule::Length { min, max } = rule else { return None };
                conditions.extend((*min > 1).then(|| has(*min)));
                if let Some(max) = max {
                    conditions.push(has(max.checked_sub(values.len())?.checked_add(1)?).negated());
                    nears_a_bound = true;
                }
            }
        }
        _ => return None,
    }
    Some(Bounded { condition: Condition::all(conditions), nears_a_bound })
}

/// A value from which adding `amount` ends on the right `side` of `limit`. Sums never cross each
/// other, however they are rounded, so the same holds of all values on that side of it.
fn furthest_start(
    limit: &Bson,
    is_included: bool,
    side: Comparison,
    amount: &Bson,
) -> Option<Bson> {
    let start = add(limit, &negate(amount)?)?;
    let step = match &start {
        Bson::Double(start) => {
            let scale = start.abs().max(Number::of(amount)?.to_f64().abs());
            Bson::Double((scale * 4.0 * f64::EPSILON).max(f64::MIN_POSITIVE))
        }
        Bson::Decimal128(_) => Bson::Decimal128("1E-12".parse().ok()?),
        _ => Bson::Int32(1),
    };
    let safer = add(&start, &if side == Comparison::AtLeast { step } else { negate(&step)? });
    let ends_well = |start: &Bson| {
        add(start, amount).is_some_and(|sum| {
            let ordering = order::compare(&sum, limit);
            Number::of(&sum).is_some_and(|sum| sum.to_f64().is_finite())
                && side.accepts(ordering)
                && (is_included || ordering.is_ne())
        })
    };
    std::iter::once(start).chain(safer).find(ends_well)
}
