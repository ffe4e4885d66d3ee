//! An event, as its handlers see it.

use std::any::Any;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::sync::atomic::Ordering;
use std::sync::{Arc, PoisonError};

use bson::DateTime;
use tokio::sync::OwnedMutexGuard;

use super::announce::EventState;
use super::signal::Signal;
use super::{Documents, EventKind, Phase, When};
use crate::error::{Error, Result};
use crate::handle::caller::Caller;
use crate::handle::db::Db;
use crate::handle::options::{Purpose, WriteOptions};
use crate::meta::CollectionInfo;
use crate::query::{Filter, Update};
use crate::value::{AnyDoc, Collection, Doc, Record, codec};

/// One event of the collection `T`.
///
/// A pre handler's error stops the write and reaches its caller as it is. A pre handler runs again
/// if the write loses a race, so it should have no other effects; a post handler runs once.
pub struct Event<T>(Arc<EventState>, PhantomData<fn() -> T>);

impl<T> Event<T> {
    pub(super) fn new(state: Arc<EventState>) -> Self {
        Self(state, PhantomData)
    }

    /// What is happening.
    pub fn kind(&self) -> EventKind {
        self.0.what.kind
    }

    /// Whether it is before or after that.
    pub fn when(&self) -> When {
        if let Phase::Outside(when) = self.0.what.phase { when } else { When::Post }
    }

    /// Whether it is a removal after which the documents are gone, and not merely in the trash.
    pub fn is_permanent(&self) -> bool {
        let is_soft = self.collection().has_soft_delete() && !self.options().purpose.purges();
        self.kind() == EventKind::Remove && !is_soft
    }

    /// Whether it is the update that takes documents out of the trash.
    pub fn is_restore(&self) -> bool {
        self.options().purpose == Purpose::Restore
    }

    /// When the event was fired.
    pub fn date(&self) -> DateTime {
        self.0.what.date
    }

    /// The collection's metadata.
    pub fn collection(&self) -> &CollectionInfo {
        &self.0.what.collection
    }

    /// An unguarded handle. In a pre handler it is in the caller's transaction, if there is one, and in an
    /// [atomic](super::On::atomic) handler it is always in the write's.
    pub fn db(&self) -> &Db {
        &self.0.what.db
    }

    /// Who made the call, if its handle had a caller.
    pub fn caller(&self) -> Option<&Caller> {
        self.db().caller()
    }

    /// The options of the write.
    pub fn options(&self) -> &WriteOptions {
        &self.0.what.options
    }

    /// The filter of a query, an operator update, a removal or a subscription.
    pub fn filter(&self) -> Option<Filter<T>> {
        self.0.filter.lock().unwrap_or_else(PoisonError::into_inner).clone().map(Filter::new)
    }

    /// The operators of an update; `None` for a save or a replacement.
    pub fn update(&self) -> Option<Update<T>> {
        self.0.what.update.clone().map(|operations| Update::new(Ok(operations)))
    }

    /// The signal that was fired.
    ///
    /// # Errors
    ///
    /// If the event is not that signal, or another process sent data that does not fit it.
    pub fn signal<S: Signal>(&self) -> Result<S> {
        if self.kind() != EventKind::Signal(S::NAME) {
            return Err(Error::query(format!("this event is not the signal `{}`", S::NAME)));
        }
        codec::from_bson(&self.0.what.data).map_err(|cause| Error::Decode {
            collection: self.collection().name(),
            id: None,
            cause,
        })
    }

    /// In a pre handler or an atomic one, stops the call with [`Error::Cancelled`] once the handler returns.
    pub fn cancel(&self) {
        self.0.cancelled.store(true, Ordering::Relaxed);
    }

    /// In a subscribe handler, makes this the subscription's filter. The policies still apply.
    pub fn set_filter(&self, filter: Filter<T>) {
        if self.kind() == EventKind::Subscribe {
            *self.0.filter.lock().unwrap_or_else(PoisonError::into_inner) = Some(filter.0);
        }
    }

    async fn open(&self) -> Result<OwnedMutexGuard<Documents>> {
        let Ok(mut documents) = Arc::clone(&self.0.documents).try_lock_owned() else {
            return Err(Error::query(
                "the event's documents are already borrowed; drop them first",
            ));
        };
        documents.open(&self.0.what).await?;
        Ok(documents)
    }

    /// Copies of the [`documents`](Self::documents), without their type.
    ///
    /// # Errors
    ///
    /// As [`documents`](Self::documents).
    pub async fn records(&self) -> Result<Vec<Record>> {
        let mut documents = self.open().await?;
        documents.open(&self.0.what).await?.1.iter().map(|document| document.to_record()).collect()
    }
}

impl<T: Collection> Event<T> {
    /// The documents as the write will leave them, or has left them; of a removal, as they were.
    ///
    /// A pre handler's edits become part of the write, and there [`Doc::original`] and
    /// [`Doc::changed_paths`] tell what is changing. An operator write reads them only if a handler
    /// asks, and then once for all handlers.
    ///
    /// # Errors
    ///
    /// If they cannot be read or do not fit `T`.
    pub async fn documents(&self) -> Result<EventDocuments<T>> {
        let mut shared = self.open().await?;
        let erased = std::mem::take(shared.open(&self.0.what).await?.1);
        let typed =
            erased.into_iter().filter_map(|document| (document as Box<dyn Any>).downcast().ok());
        Ok(EventDocuments { documents: typed.map(|document| *document).collect(), shared })
    }

    /// For each of the [`documents`](Self::documents), its value before the write. That is `None`
    /// for a new one, and may be after an operator update unless the handler was added
    /// [`with_originals`](super::On::with_originals).
    ///
    /// # Errors
    ///
    /// As [`documents`](Self::documents).
    pub async fn originals(&self) -> Result<Vec<Option<T>>> {
        let mut shared = self.open().await?;
        let original = |row| Doc::read(row).map(Doc::into_inner);
        shared
            .open(&self.0.what)
            .await?
            .0
            .iter()
            .map(|change| change.before().map(original).transpose())
            .collect()
    }
}

/// An event's documents, lent to one handler. It dereferences to a slice of [`Doc`].
pub struct EventDocuments<T: Collection> {
    documents: Vec<Doc<T>>,
    shared: OwnedMutexGuard<Documents>,
}

impl<T: Collection> Deref for EventDocuments<T> {
    type Target = [Doc<T>];

    fn deref(&self) -> &[Doc<T>] {
        &self.documents
    }
}

impl<T: Collection> DerefMut for EventDocuments<T> {
    fn deref_mut(&mut self) -> &mut [Doc<T>] {
        &mut self.documents
    }
}

impl<T: Collection> Drop for EventDocuments<T> {
    fn drop(&mut self) {
        if let Documents::Open(_, shared) = &mut *self.shared {
            shared.extend(
                self.documents.drain(..).map(|document| Box::new(document) as Box<dyn AnyDoc>),
            );
        }
    }
}
