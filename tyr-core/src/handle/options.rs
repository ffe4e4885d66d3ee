//! The options of a write, which its handlers can see.

use crate::meta::Mask;
use crate::value::Uid;
use bson::RawDocumentBuf;
use std::sync::Arc;

/// The options that a write was called with.
#[derive(Clone, Debug, Default)]
pub struct WriteOptions {
    pub(crate) skip_timestamps: bool,
    pub(crate) skip_history: bool,
    pub(crate) allows_empty: bool,
    pub(crate) author: Option<Uid>,
    pub(crate) comment: Option<String>,
    pub(crate) purpose: Purpose,
    /// No Rust value stands behind the document, so it may not fit the collection's type.
    pub(crate) untyped: bool,
    /// What was read of a partial document, outside which nothing may be lost.
    pub(crate) read: Option<Mask>,
    /// What the document must still be.
    pub(crate) expected: Option<Arc<RawDocumentBuf>>,
}

/// What a write is for, where that changes what it does.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Purpose {
    #[default]
    Ordinary,
    /// Its documents may link to those of a file that comes later.
    Import,
    Restore,
    Purge,
    /// A purge that nothing within the tenant restricts.
    PurgeTenant,
}

impl Purpose {
    pub(crate) fn purges(self) -> bool {
        matches!(self, Self::Purge | Self::PurgeTenant)
    }
}

impl WriteOptions {
    /// Whether [`without_timestamps`](crate::action::Write::without_timestamps) was called.
    pub fn skips_timestamps(&self) -> bool {
        self.skip_timestamps
    }

    /// Whether [`without_history`](crate::action::Write::without_history) was called.
    pub fn skips_history(&self) -> bool {
        self.skip_history
    }

    /// What [`author`](crate::action::Write::author) was given.
    pub fn author(&self) -> Option<&Uid> {
        self.author.as_ref()
    }

    /// What [`comment`](crate::action::Write::comment) was given.
    pub fn comment(&self) -> Option<&str> {
        self.comment.as_deref()
    }
}
