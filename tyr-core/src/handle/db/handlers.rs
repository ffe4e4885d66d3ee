//! Adding and removing event handlers.

use super::Db;
use crate::error::Result;
use crate::handle::{Event, HandlerId, On};
use crate::meta::CollectionInfo;
use crate::value::{Collection, Record};

impl Db {
    /// Adds a handler to every handle on this database.
    ///
    /// ```
    /// # use tyr::prelude::*;
    /// # #[derive(Collection)]
    /// # struct User { id: Id<User>, name: String }
    /// # fn run(db: Db) {
    /// let id = db.on(On::remove(), |event: Event<User>| async move {
    ///     match event.documents().await?.iter().any(|user| user.name == "root") {
    ///         true => Err(tyr::Error::user("root stays")),
    ///         false => Ok(()),
    ///     }
    /// });
    /// db.off(id);
    /// # }
    /// ```
    pub fn on<T: Collection, F: Future<Output = Result<()>> + Send + 'static>(
        &self,
        on: On,
        handler: impl Fn(Event<T>) -> F + Send + Sync + 'static,
    ) -> HandlerId {
        self.shared.handlers.add(T::info(), on, handler)
    }

    /// As [`on`](Self::on), for a collection known only at run time.
    pub fn on_records<F: Future<Output = Result<()>> + Send + 'static>(
        &self,
        collection: &CollectionInfo,
        on: On,
        handler: impl Fn(Event<Record>) -> F + Send + Sync + 'static,
    ) -> HandlerId {
        self.shared.handlers.add(collection, on, handler)
    }

    /// Removes a handler, and says whether it was there.
    pub fn off(&self, id: HandlerId) -> bool {
        self.shared.handlers.remove(id)
    }
}
