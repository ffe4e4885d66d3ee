//! What typed and untyped queries have alike: their options, explanation and cursor pages.

use std::sync::Arc;

use super::{Find, Records};
use crate::meta::Raw;
use crate::query::{Collation, Condition, Filter, Hint, Index};
use crate::read::paging::{CursorPage, PageCursor, Turn};
use crate::server::{BoxFuture, Explanation, ReadPreference};
use crate::value::{Collection, Doc, Record};

macro_rules! options {
    ($root:ty, $item:ty) => {
        /// Also finds the documents of this collection that are in the trash. For those that its links
        /// lead to, call [`Db::with_deleted`](crate::Db::with_deleted).
        pub fn with_deleted(mut self) -> Self {
            self.db = self.db.with_trash_of(&self.query.collection);
            self
        }

        /// Finds only the documents that are in the trash, of a collection that is `soft_delete`.
        pub fn only_deleted(self) -> Self {
            let is_trashed = Condition::is_trashed(&self.query.collection);
            self.with_deleted().filter(Filter::new(is_trashed))
        }

        /// Compares and orders text by `collation`, in place of the collection's own. A caller's
        /// policies keep their meaning, or else the query is refused.
        pub fn collation(mut self, collation: Collation) -> Self {
            self.query.options.collation = Some(collation);
            self
        }

        /// Makes the server use the index with this name, or else with these keys. A partial index
        /// leaves out the documents that it does not cover.
        pub fn hint(mut self, index: Index<$root>) -> Self {
            match Hint::of(&self.query.collection, index.erased()) {
                Ok(hint) => self.query.options.hint = Some(Arc::new(hint)),
                Err(error) => return self.filter(Filter::new(Condition::Invalid(error))),
            }
            self
        }

        /// How many documents the server sends at a time: 8,000 unless this is called.
        pub fn batch_size(mut self, documents: u32) -> Self {
            self.query.options.batch = Some(documents);
            self
        }

        /// Which members of a replica set may answer this query and populate its links. Policies
        /// are still read from the primary, and so is everything in a transaction or a live query.
        pub fn read_preference(mut self, preference: ReadPreference) -> Self {
            self.db =
                self.db.with_settings(|settings| settings.preference = Some(preference.into()));
            self
        }

        /// Tags the commands of this query, for the server's log, profiler and `$currentOp`.
        pub fn comment(mut self, comment: &str) -> Self {
            self.db = self.db.with_settings(|settings| settings.comment = Some(comment.into()));
            self
        }

        /// Runs the query, and says how the server did it. It is not part of any transaction, and a
        /// handle with a caller refuses it.
        pub fn explain(self) -> BoxFuture<'static, Explanation> {
            self.db
                .read_call("explain", &self.query.collection)
                .run(async move { self.db.reader().explain(self.query).await })
        }

        /// The `size` documents after a cursor, or the first ones; in place of `skip` and `limit`.
        ///
        /// Ties are broken by `_id`. Whatever is inserted or removed meanwhile, no other document is
        /// missed or met twice. With an index on the sort's keys and then `_id`, every page costs
        /// the same.
        ///
        /// # Errors
        ///
        /// [`Error::Query`](crate::Error::Query) if the cursor is of another collection or sort.
        pub fn page_after(
            self,
            cursor: Option<&PageCursor>,
            size: u64,
        ) -> BoxFuture<'static, CursorPage<$item>> {
            self.turn(Turn { from: cursor.cloned(), is_backwards: false, size })
        }

        /// The `size` documents before a cursor, or the last ones. See [`page_after`](Self::page_after).
        pub fn page_before(
            self,
            cursor: Option<&PageCursor>,
            size: u64,
        ) -> BoxFuture<'static, CursorPage<$item>> {
            self.turn(Turn { from: cursor.cloned(), is_backwards: true, size })
        }
    };
}

impl<T: Collection> Find<T> {
    options!(T, Doc<T>);

    fn turn(self, turn: Turn) -> BoxFuture<'static, CursorPage<Doc<T>>> {
        self.db.read_call("page", T::info()).run(async move {
            let page = self.db.reader().select_page(self.query.clone(), turn).await?;
            let items = self.finish(page.items.iter().map(|row| Raw::of(row))).await?;
            Ok(CursorPage { items, next: page.next, previous: page.previous })
        })
    }
}

impl Records {
    options!(Record, Record);

    fn turn(self, turn: Turn) -> BoxFuture<'static, CursorPage<Record>> {
        self.db.read_call("page", &self.query.collection).run(async move {
            let page = self.db.reader().select_page(self.for_rows()?, turn).await?;
            let items = self.finish(page.items).await?;
            Ok(CursorPage { items, next: page.next, previous: page.previous })
        })
    }
}
