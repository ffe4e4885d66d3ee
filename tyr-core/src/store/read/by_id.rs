//! Reads by primary key.

use std::marker::PhantomData;

use super::{Find, traced};
use crate::error::Result;
use crate::meta::{ID, KeyValue, Mask, Path, Raw};
use crate::populate::{LinkPath, Plan};
use crate::query::{Condition, Test};
use crate::store::{BoxFuture, Db, Query};
use crate::value::{Collection, Doc, IntoId};
use crate::view::View;

/// A read of at most one document. Await it.
#[must_use = "a query does nothing until it is awaited"]
pub struct FindOne<T>(pub(crate) Find<T>);

/// A read of documents by their ids. Await it.
#[must_use = "a query does nothing until it is awaited"]
pub struct ByIds<T> {
    db: Db,
    keys: Vec<KeyValue>,
    plan: Plan,
    documents: PhantomData<fn() -> T>,
}

impl Query {
    /// The query for one document.
    pub(crate) fn of<T: Collection>(id: impl IntoId<T>) -> Self {
        match id.row_id() {
            Some(row) => Self::new(T::info(), Condition::equals(&Path::top(T::info(), ID), row)),
            None => {
                Self::by_key(T::info(), Condition::has_key(T::info(), id.into_id().into_value()))
            }
        }
    }
}

impl Db {
    /// The document with this id. Of several with one custom key, that with the least `_id`.
    ///
    /// # Errors
    ///
    /// As [`find`](Self::find).
    pub fn by_id<T: Collection>(&self, id: impl IntoId<T>) -> FindOne<T> {
        Find::new(self, Query::of(id)).one()
    }

    /// The document whose `label_field` is this text. Of several, that with the least `_id`.
    ///
    /// # Errors
    ///
    /// As [`find`](Self::find), and if `T` has no stored `label_field`.
    pub fn by_label<T: Collection>(&self, label: &str) -> FindOne<T> {
        let mut query =
            Query::new(T::info(), Condition::on_label(T::info(), Test::Equal(label.into())));
        query.order = query.order.total(T::info());
        Find::new(self, query).one()
    }

    /// One entry for each id, in the order asked: its document, or `None` if there is none.
    ///
    /// # Errors
    ///
    /// As [`find`](Self::find).
    pub fn by_ids<T: Collection>(&self, ids: impl IntoIterator<Item: IntoId<T>>) -> ByIds<T> {
        let keys = ids.into_iter().map(|id| id.into_id().into_value()).collect();
        ByIds { db: self.clone(), keys, plan: Plan::default(), documents: PhantomData }
    }
}

impl<T: Collection> FindOne<T> {
    /// Loads the targets of a link, and of every link on the way to it.
    pub fn populate(self, link: impl LinkPath<T>) -> Self {
        Self(self.0.populate(link))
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
        traced("find_one", T::info(), async move { Ok(self.0.all().await?.pop()) })
    }
}

impl<T: Collection> ByIds<T> {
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
        traced("by_ids", T::info(), async move {
            let found = self.db.select_keys(T::info(), self.keys.clone(), &Mask::All).await?;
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
