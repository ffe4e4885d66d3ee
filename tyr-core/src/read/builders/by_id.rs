//! Reads by primary key.

use std::marker::PhantomData;

use super::Find;
use crate::error::{Error, Result};
use crate::handle::Db;
use crate::meta::{KeyValue, Mask, Raw};
use crate::read::populate::{LinkPath, Plan};
use crate::read::view::View;
use crate::server::BoxFuture;
use crate::value::{Collection, Doc};

/// A read of at most one document. Await it.
#[must_use = "a query does nothing until it is awaited"]
pub struct FindOne<T>(pub(crate) Find<T>);

/// A read of documents by their ids. Await it.
#[must_use = "a query does nothing until it is awaited"]
pub struct ByIds<T> {
    pub(crate) db: Db,
    pub(crate) keys: Vec<KeyValue>,
    pub(crate) plan: Plan,
    pub(crate) documents: PhantomData<fn() -> T>,
}

impl<T: Collection> FindOne<T> {
    /// Loads the targets of a link, and of every link on the way to it.
    pub fn populate(self, link: impl LinkPath<T>) -> Self {
        Self(self.0.populate(link))
    }

    /// As [`Find::with_deleted`].
    pub fn with_deleted(self) -> Self {
        Self(self.0.with_deleted())
    }

    /// The document, where its absence is an error.
    ///
    /// # Errors
    ///
    /// [`Error::NotFound`] if there is none, or the caller may not see it.
    pub fn required(self) -> BoxFuture<'static, Doc<T>> {
        let id = self.0.query.condition.sole_key(T::info());
        let found = self.into_future();
        Box::pin(
            async move { found.await?.ok_or(Error::NotFound { collection: T::info().name(), id }) },
        )
    }

    /// As [`Find::view`].
    pub fn view<V: View<Of = T>>(self) -> BoxFuture<'static, Option<V>> {
        let views = self.0.view();
        Box::pin(async move { Ok(views.await?.pop()) })
    }
}

impl<T: Collection> IntoFuture for FindOne<T> {
    type Output = Result<Option<Doc<T>>>;
    type IntoFuture = BoxFuture<'static, Option<Doc<T>>>;

    fn into_future(self) -> Self::IntoFuture {
        self.0.db.read_call("find_one", T::info()).run(async move { Ok(self.0.all().await?.pop()) })
    }
}

impl<T: Collection> ByIds<T> {
    /// As [`Find::with_deleted`].
    pub fn with_deleted(self) -> Self {
        Self { db: self.db.with_trash_of(T::info()), ..self }
    }

    /// Loads the targets of a link, and of every link on the way to it.
    pub fn populate(mut self, link: impl LinkPath<T>) -> Self {
        self.plan.add(T::info(), link.link_path());
        self
    }
}

impl<T: Collection> IntoFuture for ByIds<T> {
    type Output = Result<Vec<Option<Doc<T>>>>;
    type IntoFuture = BoxFuture<'static, Vec<Option<Doc<T>>>>;

    fn into_future(self) -> Self::IntoFuture {
        self.db.read_call("by_ids", T::info()).run(async move {
            let found =
                self.db.reader().select_keys(T::info(), self.keys.clone(), &Mask::All).await?;
            let present = self
                .keys
                .iter()
                .filter_map(|key| found.get(key))
                .map(|row| Doc::read(Raw::of(row)));
            let mut present = self
                .plan
                .finish(&self.db, None, present.collect::<Result<_>>()?)
                .await?
                .into_iter();
            Ok(self.keys.iter().map(|key| found.get(key).and_then(|_| present.next())).collect())
        })
    }
}
