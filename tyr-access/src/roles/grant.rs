//! What one role may do.

use std::sync::Arc;

use tyr_core::schema::{CollectionInfo, Kind};
use tyr_core::secure::{Action, Caller};
use tyr_core::{AsPath, Collection, Filter, Path, Projection, Record};

use super::globs;

/// Whose documents a grant or a question is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Possession {
    /// The caller's own.
    Own,
    /// Anyone's.
    Any,
}

type Ownership = Arc<dyn Fn(&Caller) -> Filter<Record> + Send + Sync>;

/// The right to one action in one collection, on every field unless told otherwise.
#[derive(Clone)]
#[must_use]
pub struct Grant {
    pub(super) action: Action,
    pub(super) ownership: Option<Ownership>,
    pub(super) fields: Projection,
    pub(super) problem: Option<String>,
}

impl Grant {
    /// On any document of `T`.
    pub fn any<T: Collection>(action: Action) -> Self {
        Self { action, ownership: None, fields: Projection::all(T::info()), problem: None }
    }

    /// On the documents whose `owner` is the caller: a link, a UID, an array of either, or the
    /// collection's own id.
    pub fn own<T: Collection>(action: Action, owner: impl AsPath<Root = T>) -> Self {
        let path = owner.as_path().clone();
        let is_key = path.to_string() == T::info().key_name();
        let target = path.detail().target().or(is_key.then(T::info)).cloned();
        let problem = (target.is_none() && !matches!(path.detail().kind(), Kind::Uid(_)))
            .then(|| format!("{path:?} names no owner: it is not a link, a UID or the id"));
        let ownership = Arc::new(move |caller: &Caller| owned(&path, target.as_ref(), caller));
        Self { ownership: Some(ownership), problem, ..Self::any::<T>(action) }
    }

    /// On the documents that `owned` matches for the caller.
    pub fn own_where<T: Collection>(
        action: Action,
        owned: impl Fn(&Caller) -> Filter<T> + Send + Sync + 'static,
    ) -> Self {
        Self {
            ownership: Some(Arc::new(move |caller| owned(caller).untyped())),
            ..Self::any::<T>(action)
        }
    }

    /// Only these fields.
    pub fn fields(self, fields: Projection) -> Self {
        let own = self.collection().name();
        let misfit = (fields.collection() != self.collection())
            .then(|| format!("a grant on `{own}` has fields of `{}`", fields.collection().name()));
        Self { fields, problem: self.problem.or(misfit), ..self }
    }

    /// Only the fields that these globs leave: `*` is every field, dots nest, and `!` excludes.
    /// A longer glob overrides a shorter one.
    pub fn attributes(self, globs: impl IntoIterator<Item: AsRef<str>>) -> Self {
        match globs::parse(self.collection(), globs) {
            Ok(fields) => self.fields(fields),
            Err(error) => Self { problem: Some(error.to_string()), ..self },
        }
    }

    pub(super) fn collection(&self) -> &CollectionInfo {
        self.fields.collection()
    }

    pub(super) fn is_for(
        &self,
        collection: &CollectionInfo,
        action: Action,
        whose: Possession,
    ) -> bool {
        self.collection() == collection && self.action == action && self.possession() == whose
    }

    pub(super) fn possession(&self) -> Possession {
        if self.ownership.is_some() { Possession::Own } else { Possession::Any }
    }
}

fn owned(path: &Path, target: Option<&CollectionInfo>, caller: &Caller) -> Filter<Record> {
    let uid = caller.uid().map(|uid| uid.as_str());
    match target {
        None => Filter::is_in(path, uid),
        Some(target) => {
            let key = uid.and_then(|uid| uid.strip_prefix(target.id()));
            Filter::is_in(path, key.and_then(|key| tyr_core::KeyValue::parse(target, key)))
        }
    }
}
