//! Collations, and whether something compares text, so that one could change its result. In memory,
//! text is always compared byte for byte.

use bson::{Bson, Document, doc};

use super::condition::{Condition, Test};
use super::operation::{Operations, Operator};
use super::sort::Order;
use crate::meta::{Kind, Path, Pattern};

/// A language's rules for comparing and ordering text. Without one, text is compared byte for byte.
///
/// A query uses an index for text only if the two have the same collation.
///
/// ```
/// use tyr::Collation;
/// use tyr::prelude::*;
///
/// const ANY_CASE: Collation = Collation::of("en").ignore_case();
///
/// #[derive(Collection)]
/// #[tyr(index = |team| Index::new().asc(team.name()).unique().collation(ANY_CASE))]
/// struct Team {
///     id: Id<Team>,
///     name: String,
/// }
///
/// # async fn run(db: Db) -> tyr::Result<()> {
/// let named = Team::path().name().eq("RED");
/// let team = db.find::<Team>().filter(named).collation(ANY_CASE).one().await?;
/// # Ok(()) }
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
pub struct Collation {
    locale: &'static str,
    ignores_case: bool,
    ignores_accents: bool,
    is_numeric: bool,
}

impl Collation {
    /// The alphabetical order of one of MongoDB's locales, such as `"en"`, `"sv"` or `"fr_CA"`.
    pub const fn of(locale: &'static str) -> Self {
        Self { locale, ignores_case: false, ignores_accents: false, is_numeric: false }
    }

    /// "ant" equals "Ant".
    pub const fn ignore_case(self) -> Self {
        Self { ignores_case: true, ..self }
    }

    /// "cafe" equals "café".
    pub const fn ignore_accents(self) -> Self {
        Self { ignores_accents: true, ..self }
    }

    /// Digits are compared as numbers, so "row 9" comes before "row 10".
    pub const fn numeric(self) -> Self {
        Self { is_numeric: true, ..self }
    }

    pub(crate) fn to_document(self) -> Document {
        let strength = match (self.ignores_accents, self.ignores_case) {
            (true, _) => 1,
            (false, true) => 2,
            (false, false) => 3,
        };
        doc! {
            "locale": self.locale,
            "strength": strength,
            "caseLevel": self.ignores_accents && !self.ignores_case,
            "numericOrdering": self.is_numeric,
        }
    }
}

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
            Self::Test(_, Test::OtherName { .. }) => true,
            Self::Between(paths, _) => paths.iter().any(may_hold_text),
            Self::Raw(filter) => filter.values().any(holds_text),
            Self::Test(..) | Self::Invalid(_) => false,
        }
    }

    /// A condition that means under any collation what this one means under none. `None` if it
    /// orders text, or compares it inside a larger value.
    pub(crate) fn byte_for_byte(self) -> Option<Self> {
        let each = |all: Vec<Self>| all.into_iter().map(Self::byte_for_byte).collect::<Option<_>>();
        let (path, values) = match &self {
            _ if !self.compares_text() => return Some(self),
            Self::Test(path, Test::Equal(value)) => (path, std::slice::from_ref(value)),
            Self::Test(path, Test::In(values)) => (path, &values[..]),
            _ => {
                return match self {
                    Self::All(all) => each(all).map(Self::All),
                    Self::Any(any) => each(any).map(Self::Any),
                    Self::Not(inner) => inner.byte_for_byte().map(Self::negated),
                    Self::Test(path, Test::Element(inner)) => {
                        Some(Self::Test(path, Test::Element(Box::new(inner.byte_for_byte()?))))
                    }
                    _ => None,
                };
            }
        };
        let spelled = values.iter().map(|value| match value {
            Bson::String(text) => Some(Test::Matches(Pattern::literal("^", text, r"\z", false))),
            other => (!holds_text(other)).then(|| Test::Equal(other.clone())),
        });
        let spelled = spelled.map(|test| Some(Self::Test(path.clone(), test?)));
        // The original test stays, since it can use an index.
        let spelled = Self::any(spelled.collect::<Option<Vec<_>>>()?);
        Some(self.and(spelled))
    }
}

fn may_hold_text(path: &Path) -> bool {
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
}

impl Order {
    pub(crate) fn compares_text(&self) -> bool {
        self.paths().any(may_hold_text)
    }
}

impl Operations {
    pub(crate) fn sets_text(&self) -> bool {
        self.on_existing()
            .any(|one| matches!(&one.action, Operator::Set(value) if holds_text(value)))
    }

    pub(crate) fn compares_text(&self) -> bool {
        self.on_existing().any(|operation| match &operation.action {
            _ if operation.within.iter().any(|(_, test)| test.compares_text()) => true,
            Operator::Min(value) | Operator::Max(value) => holds_text(value),
            Operator::AddToSet(values) | Operator::Pull(values) => values.iter().any(holds_text),
            Operator::PullWhere(condition) => condition.compares_text(),
            _ => false,
        })
    }
}
