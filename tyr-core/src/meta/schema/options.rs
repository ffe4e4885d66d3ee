//! The choices that attributes make.

/// How a link's two ends belong together.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Relation {
    /// Neither owns the other.
    #[default]
    Associate,
    /// The linking document owns the target.
    Owns,
    /// The target owns the linking document.
    OwnedBy,
}

/// What removing a link's target does to the documents that link to it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum OnDelete {
    /// The removal is refused.
    Restrict,
    /// They are removed too.
    Cascade,
    /// They lose the link.
    Unset,
}

/// Whether a value goes to clients, and whether it is taken from them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Exposure {
    /// Sent and accepted.
    #[default]
    Open,
    /// Sent, never accepted.
    ReadOnly,
    /// Accepted, never sent.
    WriteOnly,
    /// Neither sent nor accepted.
    Hidden,
}

impl Exposure {
    /// Whether client JSON includes the value.
    pub fn is_readable(self) -> bool {
        matches!(self, Self::Open | Self::ReadOnly)
    }

    /// Whether client JSON may set the value.
    pub fn is_writable(self) -> bool {
        matches!(self, Self::Open | Self::WriteOnly)
    }

    /// What both allow.
    pub(crate) fn and(self, other: Self) -> Self {
        match (self.is_readable() && other.is_readable(), self.is_writable() && other.is_writable())
        {
            (true, true) => Self::Open,
            (true, false) => Self::ReadOnly,
            (false, true) => Self::WriteOnly,
            (false, false) => Self::Hidden,
        }
    }
}

/// How a field is encrypted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Encryption {
    /// Differently each time, so that the server learns only its type and about its length.
    Random,
    /// The same each time, so that the server also learns which values are equal.
    Searchable,
}

/// Where a collection's history is kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum HistoryFormat {
    /// As backward patches in each document's `_history`.
    Patch,
    /// As copies in the collection `<db_name>_history`.
    Document,
}

/// How a path's label shows an index into an array.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Numbering {
    /// A, B, .. Z, AA.
    #[default]
    Uppercase,
    /// a, b, .. z, aa.
    Lowercase,
    /// 0, 1, 2.
    ZeroBased,
    /// 1, 2, 3.
    OneBased,
}

impl Numbering {
    pub(crate) fn show(self, index: usize) -> String {
        let letters = |first: u8| {
            let digits = std::iter::successors(Some(index), |rest| (rest / 26).checked_sub(1));
            let letters: Vec<_> =
                digits.map(|rest| char::from(first + (rest % 26) as u8)).collect();
            letters.into_iter().rev().collect()
        };
        match self {
            Self::Uppercase => letters(b'A'),
            Self::Lowercase => letters(b'a'),
            Self::ZeroBased => index.to_string(),
            Self::OneBased => index.saturating_add(1).to_string(),
        }
    }
}

/// The one spelling in which a text is stored.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[allow(missing_docs)]
pub struct NormalForm {
    pub lowercase: bool,
    pub trim: bool,
}

impl NormalForm {
    pub(crate) fn of(self, text: &str) -> String {
        self.of_part(if self.trim { text.trim() } else { text })
    }

    /// Of what is searched for inside a text, where white space counts.
    pub(crate) fn of_part(self, part: &str) -> String {
        if self.lowercase { part.to_lowercase() } else { part.to_owned() }
    }
}
