//! Converting a number to another unit, to the same bits here and on the server.

use bson::{Bson, Decimal128, bson, doc};
use tyr_units::Units;

use super::scalar::{double, snapped};
use crate::meta::Number;
use crate::server::Effect;
use crate::tools::migrate::route::Refusal;

/// Doubles hold every integer up to this.
const EXACT: f64 = 9_007_199_254_740_992.0;

#[derive(Clone)]
pub(in crate::tools::migrate) struct Scale {
    pub(super) from: Units,
    pub(super) to: Units,
    method: Method,
    /// It undoes another, whose rounding may have left what was an integer just beside one.
    is_way_back: bool,
}

#[derive(Clone, Copy)]
enum Method {
    Whole(i64),
    Multiply(f64),
    /// Dividing by 1,000 is exact where multiplying by 0.001 is not.
    Divide(f64),
    /// A temperature, whose scales have an offset.
    Shifted,
}

fn as_whole(number: f64) -> Option<i64> {
    Number::Double(number).to_i64().filter(|_| number.abs() < EXACT)
}

/// An int32 if `narrow` and there is room.
fn integer(number: i64, narrow: bool) -> Bson {
    i32::try_from(number).ok().filter(|_| narrow).map_or(Bson::Int64(number), Bson::Int32)
}

impl Scale {
    pub(in crate::tools::migrate) fn new(from: Units, to: Units) -> Self {
        let method = match (from.convert(0.0, &to), from.convert(1.0, &to), to.convert(1.0, &from))
        {
            (Ok(0.0), Ok(factor), _) if let Some(whole) = as_whole(factor) => Method::Whole(whole),
            (Ok(0.0), _, Ok(divisor)) if as_whole(divisor).is_some() => Method::Divide(divisor),
            (Ok(0.0), Ok(factor), _) => Method::Multiply(factor),
            _ => Method::Shifted,
        };
        Self { from, to, method, is_way_back: false }
    }

    pub(super) fn inverse(self) -> Self {
        Self { is_way_back: true, ..Self::new(self.to, self.from) }
    }

    pub(super) fn problem(&self) -> Option<String> {
        self.from.convert(1.0, &self.to).err().map(|error| format!("cannot be done: {error}"))
    }

    fn of_double(&self, number: f64) -> Option<f64> {
        let result = match self.method {
            Method::Whole(factor) => Some(number * factor as f64),
            Method::Multiply(factor) => Some(number * factor),
            Method::Divide(divisor) => Some(number / divisor),
            Method::Shifted => self.from.convert(number, &self.to).ok(),
        }?;
        Some(if self.is_way_back { snapped(result) } else { result })
    }

    pub(super) fn convert(&self, value: &Bson) -> Result<Bson, Refusal> {
        let narrow = matches!(value, Bson::Int32(_));
        let refusal = |why: &str| format!("holds {:.80}, which {why}", value.to_string());
        let converted =
            match (Number::of(value).ok_or_else(|| refusal("is no number"))?, self.method) {
                (Number::Integer(number), Method::Whole(factor)) => {
                    number.checked_mul(factor).map(|product| integer(product, narrow))
                }
                (Number::Integer(number), _) => self.of_double(number as f64).map(|result| {
                    as_whole(result).map_or(Bson::Double(result), |whole| integer(whole, narrow))
                }),
                (Number::Double(number), _) => self.of_double(number).map(Bson::Double),
                (Number::Decimal(number), _) => self.of_decimal(number).map(Bson::Decimal128),
            };
        converted.ok_or_else(|| refusal(&format!("has too many digits to convert to {}", self.to)))
    }

    /// Rounds to the 15 digits that survive a double, so that 1.005 kg is 1005 g.
    fn of_decimal(&self, number: Decimal128) -> Option<Decimal128> {
        let rounded = |number: f64| format!("{number:.14e}").parse::<f64>().ok();
        let number =
            double(&number.to_string()).filter(|number| rounded(*number) == Some(*number))?;
        rounded(self.of_double(number)?)?.to_string().parse().ok()
    }

    /// The same conversion of the int32, int64 or double at `path`, for the server.
    pub(super) fn effect(&self, path: &str) -> Option<Effect> {
        let old = (!self.is_way_back).then(|| format!("${path}"))?;
        let result = match self.method {
            Method::Whole(factor) => {
                return Some(Effect::Operators(doc! { "$mul": { path: integer(factor, true) } }));
            }
            Method::Multiply(factor) => doc! { "$multiply": [&old, factor] },
            Method::Divide(divisor) => doc! { "$divide": [&old, divisor] },
            Method::Shifted => return None,
        };
        let is_whole = bson!({ "$and": [
            { "$ne": [{ "$type": &old }, "double"] },
            { "$eq": ["$$new", { "$trunc": "$$new" }] },
            { "$lt": [{ "$abs": "$$new" }, EXACT] },
        ] });
        let whole = doc! { "$convert": {
            "input": "$$new", "to": { "$type": &old }, "onError": { "$toLong": "$$new" },
        } };
        let new = doc! { "vars": { "new": result }, "in": { "$cond": [is_whole, whole, "$$new"] } };
        Some(Effect::Pipeline(vec![doc! { "$set": { path: { "$let": new } } }]))
    }
}
