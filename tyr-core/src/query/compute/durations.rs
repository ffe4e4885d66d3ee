//! Sums of numbers and of durations, which are stored as `{secs, nanos}`.

use bson::{Bson, bson};

use super::{Node, holding};
use crate::value::{Additive, Numeric};

const NANOS_IN_A_SECOND: i32 = 1_000_000_000;

/// A length of time.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a duration",
    label = "this needs a duration"
)]
pub trait Span {}

/// A number or a duration.
pub trait Summable {
    /// The sum of many.
    #[doc(hidden)]
    type Sum;
    #[doc(hidden)]
    const IS_DURATION: bool = false;
}

impl<N: Numeric<Wide: Additive>> Summable for N {
    type Sum = N::Sum;
}

macro_rules! durations {
    ($($(#[$only:meta])? $duration:ty;)*) => {$(
        $(#[$only])?
        #[diagnostic::do_not_recommend]
        impl Span for $duration {}

        $(#[$only])?
        #[diagnostic::do_not_recommend]
        impl Summable for $duration {
            type Sum = Self;
            const IS_DURATION: bool = true;
        }
    )*};
}

durations! {
    std::time::Duration;
    #[cfg(feature = "chrono")] chrono::TimeDelta;
    #[cfg(feature = "jiff")] jiff::SignedDuration;
    #[cfg(feature = "time")] time::Duration;
}

/// As a decimal, which holds every digit.
fn nanoseconds(duration: &str) -> Bson {
    let whole =
        bson!({ "$multiply": [{ "$toDecimal": format!("{duration}.secs") }, NANOS_IN_A_SECOND] });
    bson!({ "$add": [whole, format!("{duration}.nanos")] })
}

pub(super) fn seconds(duration: &str) -> Bson {
    bson!({ "$toDouble": { "$divide": [nanoseconds(duration), NANOS_IN_A_SECOND] } })
}

/// The sum of values like `term`, given the sum of numbers.
pub(super) fn summed<S: Summable>(term: Node, sum: impl FnOnce(Node) -> Node) -> Node {
    if !S::IS_DURATION {
        return sum(term);
    }
    let total = sum(Node::apply([term], |[duration]| holding(duration, nanoseconds)));
    Node::apply([total], |[total]| {
        super::node::unless_none(total, |it| {
            let secs = bson!({ "$trunc": { "$divide": [it, NANOS_IN_A_SECOND] } });
            bson!({ "secs": { "$toLong": secs }, "nanos": { "$toInt": { "$mod": [it, NANOS_IN_A_SECOND] } } })
        })
    })
}
