//! Views: structs whose shape is the projection and the population.

mod json;
mod parts;
mod reading;

pub use json::{EmbeddedRoot, RootOf, SentField};
pub use parts::{Leaf, Shown};
pub use reading::{Miss, Planner, Reading, Source, Sources};

use bson::RawDocumentBuf;

use super::builders::{Find, Page};
use super::paging::{CursorPage, PageCursor, Turn};
use super::populate::{Plan, Targets};
use super::query::Query;
use crate::error::{Error, Result};
use crate::handle::Db;
use crate::meta::{Path, Raw, needed};
use crate::server::BoxFuture;
use crate::value::{Collection, HasFields};

/// A read-only shape of a collection or an embedded struct. Derive it.
///
/// Each field has the name of a field of `Of`, and that field's type or a view of it. A view in
/// place of a link is populated; make it an `Option` if the link may dangle.
///
/// ```
/// use tyr::prelude::*;
/// # #[derive(Collection)]
/// # struct Artist { id: Id<Artist>, name: String, biography: String }
/// # #[derive(Collection)]
/// # struct Album { id: Id<Album>, title: String, year: i32, artist: Link<Artist> }
///
/// #[derive(View)]
/// #[tyr(of = Artist)]
/// struct Discography {
///     name: String,
///     #[tyr(referrers = |album| album.artist(), sort = |album| album.year().desc(), limit = 3)]
///     latest: Vec<Title>,
/// }
///
/// #[derive(View)]
/// #[tyr(of = Album)]
/// struct Title {
///     title: String,
/// }
///
/// # async fn run(db: Db) -> tyr::Result<()> {
/// let all: Vec<Discography> = db.find::<Artist>().view().await?;
/// # Ok(()) }
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a view",
    note = "add `#[derive(View)]` and `#[tyr(of = ..)]` to it"
)]
pub trait View: Sized + Send + 'static {
    /// The collection or embedded struct that it shows.
    type Of: HasFields;

    /// One reading for each field, given the path to a value of `Of`.
    #[doc(hidden)]
    fn plan(at: &Path, planner: &mut Planner) -> Vec<Reading>;

    #[doc(hidden)]
    fn read(source: &Source<'_>) -> Result<Self, Miss>;
}

/// A query whose rows are to be read as a view.
struct Viewing<'a> {
    db: &'a Db,
    query: Query,
    plan: Plan,
    reading: Reading,
}

impl<'a> Viewing<'a> {
    fn of<V: View>(db: &'a Db, query: Query) -> Result<Self> {
        let mut planner = Planner::default();
        let reading = planner.view::<V>(&Path::root(&query.collection));
        planner.plan.error.clone().map_or(Ok(()), Err)?;
        let handlers = db.reader().handlers_for(&query);
        let mask = needed(&query.collection, &planner.mask.union(&planner.plan.links()));
        Ok(Self { db, query: Query { mask, handlers, ..query }, plan: planner.plan, reading })
    }

    async fn read<V: View>(&self, rows: Vec<RawDocumentBuf>) -> Result<Vec<V>> {
        let (collection, rows) =
            (&self.query.collection, Vec::from_iter(rows.iter().map(|row| Raw::of(row))));
        let sources = Sources(Targets::of_rows(self.db, &self.plan, collection, &rows).await?);
        let read = |row: Raw<'_>| {
            let view = sources.view(&self.reading, Some(row));
            view.map_err(|miss| Error::decode(collection, row, miss.into_cause()))
        };
        rows.into_iter().map(read).collect()
    }
}

impl<T: Collection> Find<T> {
    /// Reads each match as a view, fetching only the fields and links that it has.
    ///
    /// # Errors
    ///
    /// As [`Db::find`](crate::Db::find). [`Error::Decode`] also names a link that dangles where the
    /// view has no `Option`, and [`Error::Query`] a view that contains itself.
    pub fn view<V: View<Of = T>>(self) -> BoxFuture<'static, Vec<V>> {
        self.db.read_call("view", T::info()).run(async move {
            let viewing = Viewing::of::<V>(&self.db, self.query)?;
            viewing.read(self.db.reader().select_all(viewing.query.clone()).await?).await
        })
    }

    /// As [`page_after`](Self::page_after), of views.
    pub fn view_page_after<V: View<Of = T>>(
        self,
        cursor: Option<&PageCursor>,
        size: u64,
    ) -> BoxFuture<'static, CursorPage<V>> {
        self.view_turn(Turn { from: cursor.cloned(), is_backwards: false, size })
    }

    /// As [`page_before`](Self::page_before), of views.
    pub fn view_page_before<V: View<Of = T>>(
        self,
        cursor: Option<&PageCursor>,
        size: u64,
    ) -> BoxFuture<'static, CursorPage<V>> {
        self.view_turn(Turn { from: cursor.cloned(), is_backwards: true, size })
    }

    fn view_turn<V: View<Of = T>>(self, turn: Turn) -> BoxFuture<'static, CursorPage<V>> {
        self.db.read_call("page", T::info()).run(async move {
            let viewing = Viewing::of::<V>(&self.db, self.query)?;
            let CursorPage { items, next, previous } =
                self.db.reader().select_page(viewing.query.clone(), turn).await?;
            Ok(CursorPage { items: viewing.read(items).await?, next, previous })
        })
    }

    /// As [`page`](Self::page), of views.
    pub fn view_page<V: View<Of = T>>(
        mut self,
        index: u64,
        size: u64,
    ) -> BoxFuture<'static, Page<V>> {
        Box::pin(async move {
            let total = self.db.reader().paginate(&mut self.query, index, size).await?;
            Ok(Page { items: self.view().await?, total })
        })
    }
}
