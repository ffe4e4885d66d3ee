//! Reading documents as they were.

use std::fmt;
use std::ops::Deref;

use bson::{DateTime, RawDocument, RawDocumentBuf};

use super::table::fields_at_from_rows;
use crate::error::{Error, Result, document};
use crate::handle::{Db, Moment};
use crate::meta::{CollectionInfo, HISTORY, HistoryFormat, Mask, Raw};
use crate::query::Projection;
use crate::read::builders::{Find, FindOne};
use crate::read::populate::LinkPath;
use crate::read::view::View;
use crate::server::BoxFuture;
use crate::value::{
    Collection, Doc, codec, fields_at_from_patches, historical_keys, restore, row_key,
};

/// Takes rows with their `_history` back in time.
pub(crate) async fn roll_back(
    db: &Db,
    collection: &CollectionInfo,
    moment: &Moment,
    rows: &mut [RawDocumentBuf],
) -> Result<()> {
    let (time, only) = (
        moment.time.timestamp_millis(),
        moment.only.as_ref().filter(|only| only.collection() == collection),
    );
    let chosen = only.map_or(Ok(Mask::All), |only| only.mask_for(collection))?;
    let has_rows = |row: &Raw<'_>| {
        collection.history_format() == Some(HistoryFormat::Document) && row.get(HISTORY).is_none()
    };
    let ids = rows.iter().map(|row| Raw::of(row)).filter(has_rows).filter_map(row_key).collect();
    let states = fields_at_from_rows(db, collection, ids, time).await?;
    for slot in rows {
        let row = Raw::of(slot);
        let past = match row_key(row).and_then(|id| states.get(&id)) {
            Some(state) => state.fields.clone(),
            None => fields_at_from_patches(collection, row, time)?,
        };
        let mut whole = document(collection, row)?;
        whole.remove(HISTORY);
        restore(
            collection,
            &mut whole,
            &past,
            historical_keys(collection).filter(|key| *chosen.key(key) != Mask::Nothing),
        );
        *slot = codec::to_raw(&whole).map_err(|cause| Error::encode(collection, cause))?;
    }
    Ok(())
}

/// A document as it once was. It dereferences to `T`, and can be neither edited nor saved.
///
/// Fields that are not historical have their present values. To bring it back, give it to
/// [`Doc::restore`].
#[derive(Clone)]
pub struct Past<T>(pub(super) Doc<T>);

impl<T: Collection> Past<T> {
    /// The whole document as it was, with the fields that `T` does not declare.
    pub fn to_raw(&self) -> RawDocumentBuf {
        self.0.stored().map(RawDocument::to_owned).unwrap_or_default()
    }

    /// As [`Doc::to_client`].
    ///
    /// # Errors
    ///
    /// As [`Doc::to_client`].
    pub fn to_client(&self) -> Result<serde_json::Value> {
        self.0.to_client()
    }
}

impl<T> Deref for Past<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T: fmt::Debug> fmt::Debug for Past<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl<T: Collection> Doc<T> {
    /// Gives its historical fields the values that they have in `past`. Saving it then is a new
    /// write, and the history in between stays.
    ///
    /// # Errors
    ///
    /// If `past` is of another document.
    pub fn restore(&mut self, past: &Past<T>) -> Result<()> {
        if T::id(self) != T::id(past) {
            return Err(Error::query(format!("this is the past of another {}", T::info().name())));
        }
        let past = past.0.tracked().current()?;
        self.tracked_mut().copy_from(Raw::of(&past), &Mask::of_keys(historical_keys(T::info())))
    }
}

/// A read of the past. Await it.
#[must_use = "a query does nothing until it is awaited"]
pub struct AsOf<Read>(Read, Moment);

impl<T: Collection> Find<T> {
    /// Reads the matches, and all that is populated, as they were at `time`. A change made at that
    /// very millisecond is included, and before its first state a document reads as that state.
    ///
    /// The filter and the sort look at present values, and a removed document is not found.
    ///
    /// ```
    /// # use tyr::prelude::*;
    /// #[derive(Collection)]
    /// #[tyr(historical = "patch")]
    /// struct Price {
    ///     id: Id<Price>,
    ///     #[tyr(historical)]
    ///     cents: i64,
    /// }
    ///
    /// # async fn run(db: Db, yesterday: DateTime) -> tyr::Result<()> {
    /// let then: Vec<Past<Price>> = db.find::<Price>().as_of(yesterday).await?;
    /// # Ok(()) }
    /// ```
    pub fn as_of(self, time: impl Into<DateTime>) -> AsOf<Self> {
        AsOf(self, Moment { time: time.into(), only: None })
    }
}

impl<T: Collection> FindOne<T> {
    /// As [`Find::as_of`].
    pub fn as_of(self, time: impl Into<DateTime>) -> AsOf<Self> {
        AsOf(self, Moment { time: time.into(), only: None })
    }
}

impl<Read> AsOf<Read> {
    /// Takes only these top-level fields back, and leaves the others as they are now.
    pub fn only(self, fields: Projection) -> Self {
        Self(self.0, Moment { only: Some(fields), ..self.1 })
    }
}

impl<T: Collection> AsOf<Find<T>> {
    fn find(self) -> Find<T> {
        let Self(mut find, moment) = self;
        find.db = find.db.at(moment);
        find
    }

    /// Loads the documents that a link pointed to then, as they were then.
    pub fn populate(self, link: impl LinkPath<T>) -> Self {
        Self(self.0.populate(link), self.1)
    }

    /// As [`Find::view`].
    pub fn view<V: View<Of = T>>(self) -> BoxFuture<'static, Vec<V>> {
        self.find().view()
    }
}

impl<T: Collection> AsOf<FindOne<T>> {
    /// Loads the documents that a link pointed to then, as they were then.
    pub fn populate(self, link: impl LinkPath<T>) -> Self {
        Self(self.0.populate(link), self.1)
    }
}

impl<T: Collection> IntoFuture for AsOf<Find<T>> {
    type Output = Result<Vec<Past<T>>>;
    type IntoFuture = BoxFuture<'static, Vec<Past<T>>>;

    fn into_future(self) -> Self::IntoFuture {
        Box::pin(async move { Ok(self.find().await?.into_iter().map(Past).collect()) })
    }
}

impl<T: Collection> IntoFuture for AsOf<FindOne<T>> {
    type Output = Result<Option<Past<T>>>;
    type IntoFuture = BoxFuture<'static, Option<Past<T>>>;

    fn into_future(self) -> Self::IntoFuture {
        Box::pin(async move { Ok(AsOf(self.0.0, self.1).await?.pop()) })
    }
}
