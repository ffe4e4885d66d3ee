//! Running the handlers of one event.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, PoisonError};

use bson::{Bson, DateTime};
use tokio::sync::Mutex;

use super::{EventKind, Phase, When};
use crate::error::{Error, Result};
use crate::handle::db::Db;
use crate::handle::options::WriteOptions;
use crate::meta::{CollectionInfo, Raw};
use crate::query::{Change, Condition, Operations};
use crate::server::BoxFuture;
use crate::value::{AnyDoc, Origin, Tracked};

pub(crate) struct Announcement {
    pub(crate) db: Db,
    pub(crate) collection: CollectionInfo,
    pub(crate) kind: EventKind,
    pub(crate) phase: Phase,
    pub(crate) options: WriteOptions,
    pub(crate) filter: Option<Condition>,
    pub(crate) update: Option<Operations>,
    pub(crate) data: Bson,
    pub(crate) date: DateTime,
}

/// An event's documents, at whatever stage the handlers have brought them to.
pub(crate) enum Documents {
    Lazy(BoxFuture<'static, Vec<Change>>),
    Known(Vec<Change>),
    /// Decoded for the handlers. There is a change for each, unless they come from a read.
    Open(Vec<Change>, Vec<Box<dyn AnyDoc>>),
    Failed,
}

pub(super) struct EventState {
    pub(super) what: Announcement,
    pub(super) documents: Arc<Mutex<Documents>>,
    pub(super) cancelled: AtomicBool,
    /// The handlers of a subscription can change it.
    pub(super) filter: std::sync::Mutex<Option<Condition>>,
}

pub(crate) struct Heard {
    pub(crate) documents: Documents,
    pub(crate) filter: Option<Condition>,
}

impl Announcement {
    pub(crate) fn new(
        db: Db,
        collection: &CollectionInfo,
        kind: EventKind,
        phase: impl Into<Phase>,
    ) -> Self {
        let (collection, options, date) =
            (collection.clone(), WriteOptions::default(), DateTime::now());
        Self {
            db: db.without_deleted(),
            collection,
            kind,
            phase: phase.into(),
            options,
            filter: None,
            update: None,
            data: Bson::Null,
            date,
        }
    }

    pub(crate) async fn run(mut self, documents: Documents) -> Result<Heard> {
        let calls = self.db.shared.handlers.calls(&self.collection, self.kind, self.phase);
        let filter = std::sync::Mutex::new(self.filter.take());
        let state = Arc::new(EventState {
            what: self,
            documents: Arc::new(Mutex::new(documents)),
            cancelled: AtomicBool::new(false),
            filter,
        });
        let mut failure = None;
        for call in calls {
            let result = call(Arc::clone(&state)).await;
            let is_too_late = state.what.phase == When::Post.into();
            let is_write = is_too_late && state.what.kind != EventKind::Find;
            match result {
                // The write has happened, so the other handlers must still hear of it.
                Err(error) if is_write => failure = failure.or(Some(error)),
                result => result?,
            }
            if !is_too_late && state.cancelled.load(Ordering::Relaxed) {
                return Err(Error::Cancelled { collection: state.what.collection.name() });
            }
        }
        let documents = std::mem::replace(&mut *state.documents.lock().await, Documents::Failed);
        let filter = state.filter.lock().unwrap_or_else(PoisonError::into_inner).clone();
        failure.map_or(Ok(Heard { documents, filter }), Err)
    }
}

impl Documents {
    /// Loads and decodes them, unless an earlier handler has.
    pub(super) async fn open(
        &mut self,
        what: &Announcement,
    ) -> Result<(&[Change], &mut Vec<Box<dyn AnyDoc>>)> {
        if let Self::Lazy(load) = self {
            let loaded = load.await;
            *self = Self::Failed;
            *self = Self::Known(loaded?);
        }
        if let Self::Known(changes) = self {
            let decode = |change: &Change| {
                let mut document = what.collection.read(change.row())?;
                if let (Phase::Outside(When::Pre), Some(after)) = (what.phase, &change.after) {
                    *document.origin_mut() =
                        change.before.clone().map(Origin::read).unwrap_or_default();
                    (&mut *document as &mut dyn Tracked).stands_for(after.clone());
                }
                Ok(document)
            };
            let documents = changes.iter().map(decode).collect::<Result<_>>()?;
            *self = Self::Open(std::mem::take(changes), documents);
        }
        match self {
            Self::Open(changes, documents) => Ok((changes, documents)),
            _ => Err(Error::query("the event's documents could not be loaded, or it is over")),
        }
    }
}

impl Heard {
    /// The changes with the handlers' edits; `None` if nobody loaded them.
    pub(crate) fn into_changes(self) -> Result<Option<Vec<Change>>> {
        let (mut changes, documents) = match self.documents {
            Documents::Lazy(_) | Documents::Failed => return Ok(None),
            Documents::Known(changes) => return Ok(Some(changes)),
            Documents::Open(changes, documents) => (changes, documents),
        };
        for (change, document) in
            changes.iter_mut().zip(documents).filter(|(change, _)| change.after.is_some())
        {
            let edited = (&*document as &dyn Tracked).current()?;
            if change.after() != Some(Raw::of(&edited)) {
                change.revise(edited);
            }
        }
        Ok(Some(changes))
    }
}
