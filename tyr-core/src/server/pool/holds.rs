//! The collections that a client's open transactions have written to, in which a write may wait.

use std::sync::{Arc, Mutex, Weak};

use bson::RawDocumentBuf;
use foldhash::HashMap;
use mongodb::{Collection, Namespace};
use tokio::sync::{OwnedMutexGuard, watch};

use crate::meta::KeyValue;
use crate::server::{locked, shared};

/// `None` stands for every collection.
#[derive(Default)]
pub(super) struct Holds(Mutex<HashMap<Option<Namespace>, Weak<Held>>>);

/// Marks a collection as written to by a transaction, until it is dropped.
#[derive(Default)]
pub(in crate::server) struct Held {
    documents: Mutex<HashMap<KeyValue, Weak<tokio::sync::Mutex<()>>>>,
    alive: watch::Sender<()>,
}

/// What a waiting write knows of a [`Held`], without keeping it.
pub(super) struct Contention {
    document: Option<Arc<tokio::sync::Mutex<()>>>,
    alive: watch::Receiver<()>,
}

impl Holds {
    pub(super) fn hold(&self, collection: Option<Namespace>) -> Arc<Held> {
        shared(&self.0, collection, Held::default)
    }

    pub(super) fn is_empty(&self) -> bool {
        locked(&self.0).values().all(|held| held.strong_count() == 0)
    }

    /// `id` is that of the write's one document.
    pub(super) fn contention(
        &self,
        collection: &Collection<RawDocumentBuf>,
        id: Option<&KeyValue>,
    ) -> Option<Contention> {
        let mut all = locked(&self.0);
        all.retain(|_, held| held.strong_count() > 0);
        if all.is_empty() {
            return None;
        }
        let held = [Some(collection.namespace()), None]
            .iter()
            .find_map(|name| all.get(name)?.upgrade())?;
        let document = id.map(|id| shared(&held.documents, id.clone(), Default::default));
        Some(Contention { document, alive: held.alive.subscribe() })
    }
}

impl Contention {
    /// Lets one write at a time wait for each document.
    pub(super) async fn document_turn(&self) -> Option<OwnedMutexGuard<()>> {
        Some(self.document.clone()?.lock_owned().await)
    }

    pub(super) async fn ended(&mut self) {
        _ = self.alive.changed().await;
    }
}
