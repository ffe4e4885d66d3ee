//! Where and as of when a handle reads.

use std::sync::Arc;

use super::{Context, Db, Moment};
use crate::handle::ReadCache;
use crate::server::{ReadFrom, Route, Settings};
use crate::value::Scoping;

impl Db {
    /// A handle that fetches each document that is read by id only once, for the length of one request.
    /// The handles made from it share what it has fetched, and each is still given only what its own
    /// caller may see.
    ///
    /// It does not see what others write in the meantime. The first write through any of those handles ends
    /// the caching. Transactions, live queries and policies never use it.
    ///
    /// ```
    /// # use tyr::prelude::*;
    /// # #[derive(Collection)]
    /// # struct Note { id: Id<Note>, text: String }
    /// # async fn run(db: Db, id: Id<Note>) -> tyr::Result<()> {
    /// let request = db.with_read_cache();
    /// let exists = request.by_id(id).await?.is_some();
    /// let is_public = request.as_anonymous().by_id(id).await?.is_some(); // sends nothing
    /// # Ok(()) }
    /// ```
    #[must_use]
    pub fn with_read_cache(&self) -> Self {
        self.with_context(|context| context.read_cache = Some(Arc::default()))
    }

    pub(crate) fn read_cache(&self) -> Option<&ReadCache> {
        let is_usable = self.reads != ReadFrom::Committed && !self.is_in_transaction();
        self.context.as_ref()?.read_cache.as_deref().filter(|_| is_usable)
    }

    /// Ends the caching for every handle that shares it, and gives what was fetched.
    pub(crate) fn take_read_cache(&self) -> Option<Arc<ReadCache>> {
        self.context.as_ref()?.read_cache.as_ref()?.take().map(Arc::new)
    }

    pub(crate) fn without_read_cache(self) -> Self {
        match self.read_cache() {
            Some(_) => self.with_context(|context| context.read_cache = None),
            None => self,
        }
    }

    pub(crate) fn reads_from(&self) -> ReadFrom {
        self.reads
    }

    /// A handle that encrypts [`PageCursor`](crate::PageCursor)s with a key made from `secret`, which should
    /// be long, random and the same in every process. Without one, a key is kept in the database.
    #[must_use]
    pub fn with_cursor_secret(&self, secret: impl AsRef<[u8]>) -> Self {
        self.with_context(|context| context.cursor_secret = Some(secret.as_ref().into()))
    }

    pub(crate) fn cursor_secret(&self) -> Option<&[u8]> {
        self.context.as_ref()?.cursor_secret.as_deref()
    }

    pub(crate) fn route(&self) -> Route {
        self.settings().route(self.reads)
    }

    /// A handle with only its [`route`](Self::route), for a read on behalf of many. Each of them has to
    /// keep to its own scope.
    pub(crate) fn for_shared_reads(&self) -> Self {
        let own = self.settings().clone();
        let settings = Settings {
            transaction: None,
            deadline: None,
            clock: None,
            scoping: Scoping::EVERYTHING,
            ..own
        };
        let context = Some(Arc::new(Context { settings, ..Context::default() }));
        Self { shared: Arc::clone(&self.shared), context, reads: self.reads }
    }

    /// The handle for reads that decide a write or a right.
    pub(crate) fn on_primary(&self) -> Self {
        Self { reads: self.reads.max(ReadFrom::Primary), ..self.clone() }
    }

    pub(crate) fn reading_committed(&self) -> Self {
        Self { reads: ReadFrom::Committed, ..self.clone() }
    }

    pub(crate) fn moment(&self) -> Option<&Moment> {
        self.context.as_ref()?.moment.as_ref()
    }

    pub(crate) fn at(&self, moment: Moment) -> Self {
        self.with_context(|context| context.moment = Some(moment))
    }

    pub(crate) fn present(&self) -> Self {
        if self.moment().is_some() {
            self.with_context(|context| context.moment = None)
        } else {
            self.clone()
        }
    }
}
