//! What a test says of the documents that it wants.

use std::marker::PhantomData;

use bson::{Bson, Document};
use tyr_core::action::BoxFuture;
use tyr_core::{AsPath, Db, Doc, Error, Record, Result, Stored, Value, codec};

use crate::maker::{Order, make};

/// Fake documents, which are inserted once this is awaited.
#[must_use = "nothing is inserted until this is awaited"]
pub struct Fake<T> {
    db: Db,
    order: Result<Order>,
    documents: PhantomData<fn() -> T>,
}

impl<T: Stored> Fake<T> {
    pub(crate) fn new(db: &Db, count: usize) -> Self {
        Self { db: db.clone(), order: Ok(Order::new(T::info(), count)), documents: PhantomData }
    }

    /// Gives other documents. It is 0 by default.
    pub fn seed(self, seed: u64) -> Self {
        Self { order: self.order.map(|order| Order { seed, ..order }), ..self }
    }

    /// Gives every document this value. No targets are made for a link that is set.
    pub fn set<P: AsPath<Root = T, Value: Value>>(
        self,
        path: P,
        value: impl Into<P::Value>,
    ) -> Self {
        let add = |mut order: Order| {
            order.given.push((
                path.as_path().clone(),
                codec::to_bson(&value.into()).map_err(Error::application)?,
            ));
            Ok(order)
        };
        Self { order: self.order.and_then(add), ..self }
    }

    /// Edits each document before it is checked. `edit` also gets its number, from 0, and may be called again for it.
    pub fn with(self, edit: impl Fn(&mut T, usize) + Send + Sync + 'static) -> Self {
        let edit_fields = move |fields: Document, at: usize| {
            let mut value = codec::from_bson(&Bson::from(fields)).map_err(Error::application)?;
            edit(&mut value, at);
            Ok(codec::to_bson(&value)
                .map_err(Error::application)?
                .as_document()
                .cloned()
                .unwrap_or_default())
        };
        let add = |mut order: Order| {
            order.edits.push(Box::new(edit_fields));
            order
        };
        Self { order: self.order.map(add), ..self }
    }
}

impl<T: Stored> IntoFuture for Fake<T> {
    type Output = Result<Vec<Doc<T>>>;
    type IntoFuture = BoxFuture<'static, Vec<Doc<T>>>;

    fn into_future(self) -> Self::IntoFuture {
        let Self { db, order, .. } = self;
        Box::pin(
            async move { make(&db, order?).await?.into_iter().map(Record::into_doc).collect() },
        )
    }
}
