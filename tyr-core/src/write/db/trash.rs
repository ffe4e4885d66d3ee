//! The calls that take documents out of the trash, one way or the other.

use std::time::Duration;

use bson::DateTime;

use crate::handle::{Db, Purpose};
use crate::meta::{CollectionInfo, KeyValue};
use crate::query::{Condition, Filter};
use crate::read::Query;
use crate::value::{IntoId, Stored};
use crate::write::builders::{Write, matching};
use crate::write::request::{Extent, Selection, WriteRequest};

impl Db {
    /// Takes a document out of the trash, with all that the cascade of its removal took along, and says
    /// whether it was there. Either all come back or none does. A caller needs the right to remove it.
    ///
    /// ```
    /// # use tyr::prelude::*;
    /// #[derive(Collection)]
    /// #[tyr(soft_delete)]
    /// struct Card {
    ///     id: Id<Card>,
    /// }
    ///
    /// # async fn run(db: Db, id: Id<Card>) -> tyr::Result<()> {
    /// db.remove(id).await?;
    /// assert!(db.by_id(id).await?.is_none());
    /// assert!(db.restore(id).await?);
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    ///
    /// [`Error::DuplicateKey`](crate::Error::DuplicateKey) if a unique value has been taken since;
    /// [`Error::Invalid`](crate::Error::Invalid) if one of them has a `cascade` or `restrict` link to
    /// something that is still in the trash; and [`Error::Query`](crate::Error::Query) if `T` is not
    /// `soft_delete`.
    pub fn restore<T: Stored>(&self, id: impl IntoId<T>) -> Write<'static, bool> {
        self.restore_in(Query::of(id))
    }

    /// As [`restore`](Self::restore), for a collection known only at run time.
    ///
    /// # Errors
    ///
    /// As [`restore`](Self::restore).
    pub fn restore_record(
        &self,
        collection: &CollectionInfo,
        key: KeyValue,
    ) -> Write<'static, bool> {
        self.restore_in(Query::by_key(collection, Condition::has_key(collection, key)))
    }

    fn restore_in(&self, query: Query) -> Write<'static, bool> {
        let collection = query.collection.clone();
        let request = WriteRequest::Restore(Selection { query, extent: Extent::One });
        Write::new(self, &collection, Ok(request), |outcome| Ok(outcome?.matched > 0))
            .for_the(Purpose::Restore)
    }

    /// Removes a document for good, whether or not it is in the trash, and says whether there was one.
    /// Its cascades purge too.
    ///
    /// # Errors
    ///
    /// As [`remove`](Self::remove). Here a referrer in the trash restricts too.
    pub fn purge<T: Stored>(&self, id: impl IntoId<T>) -> Write<'static, bool> {
        self.remove(id).for_the(Purpose::Purge)
    }

    /// As [`purge`](Self::purge), for a collection known only at run time.
    ///
    /// # Errors
    ///
    /// As [`purge`](Self::purge).
    pub fn purge_record(&self, collection: &CollectionInfo, key: KeyValue) -> Write<'static, bool> {
        let query = Query::by_key(collection, Condition::has_key(collection, key));
        self.remove_in(query, Extent::One, |purged| purged > 0).for_the(Purpose::Purge)
    }

    /// Purges every document that matches, whether or not it is in the trash, and says how many.
    ///
    /// # Errors
    ///
    /// As [`purge`](Self::purge), and [`Error::Query`](crate::Error::Query) if the filter is empty.
    pub fn purge_many<T: Stored>(&self, filter: Filter<T>) -> Write<'static, u64> {
        self.remove_in(matching(filter), Extent::Many, |purged| purged).for_the(Purpose::Purge)
    }

    /// Purges what has been in the trash for at least `age`, and says how many.
    ///
    /// # Errors
    ///
    /// As [`purge`](Self::purge), and [`Error::Query`](crate::Error::Query) if `T` is not `soft_delete`.
    pub fn purge_older_than<T: Stored>(&self, age: Duration) -> Write<'static, u64> {
        let age = i64::try_from(age.as_millis()).unwrap_or(i64::MAX);
        let time = DateTime::from_millis(DateTime::now().timestamp_millis().saturating_sub(age));
        self.purge_many(Filter::<T>::new(Condition::trashed_by(T::info(), time)))
    }
}
