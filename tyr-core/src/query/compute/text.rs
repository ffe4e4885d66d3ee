//! Text that the server has no right operator for.

use bson::{Bson, bson};

use super::stored::as_f32;
use crate::query::expression::literal;

/// A finite number other than zero, as its fewest digits that read back the same, and its point's place.
/// The server's own text of a double has 6 digits on older versions, and its decimal of one has 15.
fn shortest_digits(size: &str, is_f32: bool) -> Bson {
    let with = |name: &str, value: Bson, then: Bson| bson!({ "$let": { "vars": { name: value }, "in": then } });
    let decimal = |digits: Bson, power: Bson| bson!({ "$toDecimal": { "$concat": [digits, "E", { "$toString": power }] } });
    // Scaling by a power of two is exact. One such factor alone could overflow.
    let half = bson!({ "$toInt": { "$trunc": { "$divide": ["$$shift", 2] } } });
    let factors = [half.clone(), bson!({ "$subtract": ["$$shift", half] })];
    let scaled = factors.into_iter().fold(
        Bson::from(size),
        |number, power| bson!({ "$multiply": [number, { "$pow": [2.0, power] }] }),
    );
    let exact = bson!({ "$divide": [{ "$toDecimal": { "$toLong": scaled } }, { "$pow": [{ "$toDecimal": 2 }, "$$shift"] }] });
    let shift = bson!({ "$toInt": { "$subtract": [56, { "$floor": { "$log": [size, 2] } }] } });
    let magnitude = bson!({ "$toInt": { "$floor": { "$log10": "$$exact" } } });
    let power = bson!({ "$subtract": [{ "$add": ["$$magnitude", 1] }, "$$this"] });
    let whole =
        bson!({ "$round": [{ "$divide": ["$$exact", decimal("1".into(), power.clone())] }, 0] });
    let candidate = bson!({ "digits": { "$toString": { "$toLong": whole } }, "power": power });
    let counts = if is_f32 { vec![6, 7, 8, 9] } else { vec![15, 16, 17] };
    let candidates = bson!({ "$map": { "input": counts, "in": candidate } });
    let again = decimal("$$this.digits".into(), "$$this.power".into());
    let again = bson!({ "$convert": { "input": again, "to": "double", "onError": 0 } });
    let again = if is_f32 { with("again", again, as_f32("$$again")) } else { again };
    let fitting = bson!({ "$filter": { "input": "$$all", "cond": { "$eq": [again, size] } } });
    let best = bson!({ "$ifNull": [{ "$first": fitting }, { "$last": "$$all" }] });
    let parts = bson!({
        "digits": { "$rtrim": { "input": "$$best.digits", "chars": "0" } },
        "point": { "$add": [{ "$strLenBytes": "$$best.digits" }, "$$best.power"] },
    });
    let chosen = with("all", candidates, with("best", best, parts));
    with("shift", shift, with("exact", exact, with("magnitude", magnitude, chosen)))
}

/// A float as Rust prints it.
pub(super) fn float_text(number: &str, is_f32: bool) -> Bson {
    let zeros =
        |count: Bson| bson!({ "$substrBytes": ["0".repeat(330), 0, { "$max": [count, 0] }] });
    let (digits, point) = ("$$parts.digits", "$$parts.point");
    let length = bson!({ "$strLenBytes": digits });
    let forms = bson!([
        { "case": { "$lte": [point, 0] }, "then": { "$concat": ["0.", zeros(bson!({ "$abs": point })), digits] } },
        { "case": { "$gte": [point, &length] }, "then": { "$concat": [digits, zeros(bson!({ "$subtract": [point, &length] }))] } },
    ]);
    let split = bson!({ "$concat": [{ "$substrBytes": [digits, 0, point] }, ".", { "$substrBytes": [digits, point, length] }] });
    let plain = bson!({ "$let": {
        "vars": { "parts": shortest_digits("$$size", is_f32) },
        "in": { "$switch": { "branches": forms, "default": split } },
    } });
    let special = [(0.0, "0"), (f64::INFINITY, "inf"), (f64::NAN, "NaN")]
        .map(|(value, text)| bson!({ "case": { "$eq": ["$$size", value] }, "then": text }));
    let unsigned = bson!({ "$let": {
        "vars": { "size": { "$abs": { "$toDouble": number } } },
        "in": { "$switch": { "branches": special.to_vec(), "default": plain } },
    } });
    let is_negative = bson!({ "$and": [{ "$lt": [number, 0] }, { "$ne": [number, f64::NAN] }] });
    bson!({ "$concat": [{ "$cond": [is_negative, "-", ""] }, unsigned] })
}

/// As `str::replace`. The server would put `to` between the bytes of one character for an empty `from`.
pub(super) fn replaced(text: &str, from: &str, to: &str) -> Bson {
    match from {
        "" => bson!({ "$reduce": {
            "input": { "$range": [0, { "$strLenCP": text }] },
            "initialValue": literal(to),
            "in": { "$concat": ["$$value", { "$substrCP": [text, "$$this", 1] }, literal(to)] },
        } }),
        _ => {
            bson!({ "$replaceAll": { "input": text, "find": literal(from), "replacement": literal(to) } })
        }
    }
}
