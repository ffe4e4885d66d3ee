//! Whether something compares text, so that a collection's default collation could change its
//! result. In memory, text is always compared byte for byte.

use bson::Bson;

use super::condition::{Condition, Test};
use super::operation::{Operations, Operator};
use super::sort::Order;
use crate::meta::Kind;

pub(crate) fn holds_text(value: &Bson) -> bool {
    match value {
        Bson::String(_) | Bson::Symbol(_) => true,
        Bson::Array(items) => items.iter().any(holds_text),
        Bson::Document(fields) => fields.values().any(holds_text),
        _ => false,
    }
}

impl Condition {
    /// A regular expression does not count, since no collation applies to one.
    pub(crate) fn compares_text(&self) -> bool {
        match self {
            Self::All(inner) | Self::Any(inner) => inner.iter().any(Self::compares_text),
            Self::Not(inner) | Self::Test(_, Test::Element(inner)) => inner.compares_text(),
            Self::Test(_, Test::Equal(value) | Test::Compare(_, value)) => holds_text(value),
            Self::Test(_, Test::In(values)) => values.iter().any(holds_text),
            Self::Raw(filter) => filter.values().any(holds_text),
            Self::Test(..) | Self::Invalid(_) => false,
        }
    }
}

impl Order {
    pub(crate) fn compares_text(&self) -> bool {
        self.paths().any(|path| {
            !matches!(
                path.ty().innermost().kind(),
                Kind::Boolean
                    | Kind::Integer { .. }
                    | Kind::Double
                    | Kind::Decimal
                    | Kind::Date
                    | Kind::Timestamp
                    | Kind::ObjectId
            )
        })
    }
}

impl Operations {
    pub(crate) fn sets_text(&self) -> bool {
        self.on_existing()
            .any(|one| matches!(&one.action, Operator::Set(value) if holds_text(value)))
    }

    pub(crate) fn compares_text(&self) -> bool {
        self.on_existing().any(|operation| match &operation.action {
            Operator::Min(value) | Operator::Max(value) => holds_text(value),
            Operator::AddToSet(values) | Operator::Pull(values) => values.iter().any(holds_text),
            Operator::PullWhere(condition) => condition.compares_text(),
            _ => false,
        })
    }
}
