//! The types that the server's calendar works on.

use std::time::SystemTime;

use bson::{Bson, DateTime, Document, bson, doc};

use super::{Node, holding};

/// A point in time, or a day.
#[diagnostic::on_unimplemented(message = "`{Self}` is not a date", label = "this needs a date")]
pub trait Instant {
    /// The type of a date that is computed from it.
    #[doc(hidden)]
    type Computed;
    #[doc(hidden)]
    const STORED: Stored;
}

#[derive(PartialEq)]
pub enum Stored {
    Utc,
    /// As `{at, zone}`.
    Zoned,
    /// A reading of a calendar and a clock, which is the same in every zone.
    Civil,
}

macro_rules! instants {
    ($stored:ident => $computed:ty: $($date:ty),*) => {$(
        #[diagnostic::do_not_recommend]
        impl Instant for $date {
            type Computed = $computed;
            const STORED: Stored = Stored::$stored;
        }
    )*};
}

instants!(Utc => Self: DateTime, SystemTime);

#[cfg(feature = "chrono")]
const _: () = {
    instants!(Utc => Self: chrono::DateTime<chrono::Utc>);
    instants!(Civil => Self: chrono::NaiveDateTime, chrono::NaiveDate);
    instants!(Zoned => chrono::DateTime<chrono::Utc>: chrono::DateTime<chrono::FixedOffset>);
};

#[cfg(feature = "jiff")]
const _: () = {
    instants!(Utc => Self: jiff::Timestamp);
    instants!(Civil => Self: jiff::civil::DateTime, jiff::civil::Date);
    instants!(Zoned => jiff::Timestamp: jiff::Zoned);
};

#[cfg(feature = "time")]
const _: () = {
    instants!(Utc => Self: time::UtcDateTime);
    instants!(Civil => Self: time::PrimitiveDateTime, time::Date);
    instants!(Zoned => time::UtcDateTime: time::OffsetDateTime);
};

/// A date as the server's own.
pub(super) fn instant<D: Instant>(date: Node) -> Node {
    match D::STORED {
        Stored::Zoned => Node::apply([date], |[date]| {
            holding(date, |it| bson!({ "$ifNull": [format!("{it}.at"), it] }))
        }),
        _ => date,
    }
}

/// An operator of the calendar, with its own `options`.
pub(super) fn in_zone<D: Instant>(
    operator: &'static str,
    date: Node,
    zone: &str,
    options: Document,
) -> Node {
    let zone = Bson::from(if D::STORED == Stored::Civil { "UTC" } else { zone });
    Node::apply([instant::<D>(date), Node::Constant(zone)], move |[date, zone]| {
        let mut arguments = doc! { "date": date, "timezone": zone };
        arguments.extend(options.clone());
        bson!({ operator: arguments })
    })
}
