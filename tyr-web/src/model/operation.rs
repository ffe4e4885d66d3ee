//! What a request does, and options that depend on that.

/// What a route does, and so which guard it is under. Where a call takes several, one will do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Operation {
    /// Lists, and live queries.
    List,
    /// Reads of one document, and populating a link to one.
    Read,
    /// Inserts.
    Create,
    /// Changes.
    Update,
    /// `PUT`, which also needs [`Create`](Self::Create) or [`Update`](Self::Update).
    Upsert,
    /// Removals.
    Delete,
    /// A blank document with its defaults.
    New,
    /// Counts, under the base filter and the fields of [`List`](Self::List).
    Count,
    /// A field's values, under the base filter and the fields of [`Read`](Self::Read).
    Distinct,
    /// A document's revisions, under the base filter and the fields of [`Read`](Self::Read).
    History,
    /// Lists of what is in the trash, under the base filter and the fields of [`List`](Self::List).
    Trash,
    /// Taking a document out of the trash, under the base filter of [`Delete`](Self::Delete).
    Restore,
    /// Removing a document in the trash for good, under the base filter of [`Delete`](Self::Delete).
    Purge,
}

impl Operation {
    /// Every operation but those on the trash, which are opened only by name. A later call for some of
    /// them overrides it, so it serves as a default.
    pub fn all() -> impl Iterator<Item = Self> {
        use Operation::*;
        [List, Read, Create, Update, Upsert, Delete, New, Count, Distinct, History].into_iter()
    }
}

impl IntoIterator for Operation {
    type Item = Self;
    type IntoIter = std::iter::Once<Self>;

    fn into_iter(self) -> Self::IntoIter {
        std::iter::once(self)
    }
}

pub(crate) struct PerOperation<T>(Vec<(Vec<Operation>, T)>);

impl<T> Default for PerOperation<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T> PerOperation<T> {
    pub(crate) fn add(&mut self, operations: impl IntoIterator<Item = Operation>, value: T) {
        self.0.push((Vec::from_iter(operations), value));
    }

    /// The operations that were named one by one, and are not among those `used`.
    pub(crate) fn unused(&self, used: &[Operation]) -> Vec<Operation> {
        let named =
            self.0.iter().map(|(own, _)| own).filter(|own| own.len() < Operation::all().count());
        named.flatten().copied().filter(|one| !used.contains(one)).collect()
    }

    /// In the order added.
    pub(crate) fn all(&self, operation: Operation) -> Vec<&T> {
        self.0.iter().filter(|(own, _)| own.contains(&operation)).map(|(_, value)| value).collect()
    }

    pub(crate) fn last(&self, operation: Operation) -> Option<&T> {
        self.0.iter().rfind(|(own, _)| own.contains(&operation)).map(|(_, value)| value)
    }
}
