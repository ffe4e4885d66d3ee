//! Populating documents that were already read.

use std::any::Any;

use super::{LinkPath, Plan, populate};
use crate::error::Result;
use crate::handle::Db;
use crate::query::Condition;
use crate::server::BoxFuture;
use crate::value::{AnyDoc, Collection, Doc, Linking};

/// One or more documents of `T`: a [`Doc`], or a slice, `Vec` or `Option` of them.
#[diagnostic::on_unimplemented(
    message = "`{Self}` holds no documents of `{T}`",
    label = "expected a `Doc<{T}>`, or a slice, `Vec` or `Option` of them"
)]
pub trait Held<T: Collection> {
    #[doc(hidden)]
    fn docs(&self) -> Vec<&Doc<T>>;

    #[doc(hidden)]
    fn docs_mut(&mut self) -> Vec<&mut Doc<T>>;
}

impl<T: Collection> Held<T> for Doc<T> {
    fn docs(&self) -> Vec<&Doc<T>> {
        vec![self]
    }

    fn docs_mut(&mut self) -> Vec<&mut Doc<T>> {
        vec![self]
    }
}

macro_rules! held {
    ($($container:ty),*) => {$(
        impl<T: Collection, H: Held<T>> Held<T> for $container {
            fn docs(&self) -> Vec<&Doc<T>> {
                self.iter().flat_map(H::docs).collect()
            }

            fn docs_mut(&mut self) -> Vec<&mut Doc<T>> {
                self.iter_mut().flat_map(H::docs_mut).collect()
            }
        }
    )*};
}

held!([H], Vec<H>, Option<H>);

/// A population of documents already held. Await it.
#[must_use = "nothing is loaded until this is awaited"]
pub struct Populate<'a, T> {
    pub(crate) db: Db,
    pub(crate) documents: Vec<&'a mut Doc<T>>,
    pub(crate) plan: Plan,
}

impl<T: Collection> Populate<'_, T> {
    /// Loads another link too.
    pub fn populate(mut self, link: impl LinkPath<T>) -> Self {
        self.plan.add(T::info(), link.link_path());
        self
    }
}

impl Plan {
    /// Populates typed documents.
    pub(crate) async fn fill<'a, T: Collection>(
        &self,
        db: &Db,
        documents: impl IntoIterator<Item = &'a mut Doc<T>>,
    ) -> Result<()> {
        if self.is_empty() {
            return Ok(());
        }
        let mut erased: Vec<&mut dyn Linking> = Vec::new();
        for document in documents {
            erased.push(document);
        }
        populate(db, self, &mut erased).await
    }

    /// What every read of typed documents ends with: population, then the find handlers.
    pub(crate) async fn finish<T: Collection>(
        &self,
        db: &Db,
        filter: Option<Condition>,
        mut documents: Vec<Doc<T>>,
    ) -> Result<Vec<Doc<T>>> {
        self.fill(db, &mut documents).await?;
        if !db.reader().has_find_handlers(T::info()) {
            return Ok(documents);
        }
        let erased =
            documents.into_iter().map(|document| Box::new(document) as Box<dyn AnyDoc>).collect();
        let found = db.reader().as_shown(T::info(), filter, erased).await?;
        let typed = found.into_iter().filter_map(|one| (one as Box<dyn Any>).downcast().ok());
        Ok(typed.map(|document| *document).collect())
    }
}

impl<'a, T: Collection> IntoFuture for Populate<'a, T> {
    type Output = Result<()>;
    type IntoFuture = BoxFuture<'a, ()>;

    fn into_future(self) -> Self::IntoFuture {
        self.db
            .read_call("populate", T::info())
            .run(async move { self.plan.fill(&self.db, self.documents).await })
    }
}
