//! Views: structs whose shape is the projection and the population.

mod json;
mod parts;
mod reading;

pub use json::{EmbeddedRoot, RootOf, SentField};
pub use parts::{Leaf, Shown};
pub use reading::{Miss, Planner, Reading, Source, Sources};

use super::builders::{Find, Page};
use super::populate::Targets;
use super::query::Query;
use crate::error::{Error, Result};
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

impl<T: Collection> Find<T> {
    /// Reads each match as a view, fetching only the fields and links that it has.
    ///
    /// # Errors
    ///
    /// As [`Db::find`](crate::Db::find). [`Error::Decode`] also names a link that dangles where the
    /// view has no `Option`, and [`Error::Query`] a view that contains itself.
    pub fn view<V: View<Of = T>>(self) -> BoxFuture<'static, Vec<V>> {
        self.db.read_call("view", T::info()).run(async move {
            let mut planner = Planner::default();
            let reading = planner.view::<V>(&Path::root(T::info()));
            planner.plan.error.clone().map_or(Ok(()), Err)?;
            let handlers = self.db.reader().handlers_for(&self.query);
            let mask = needed(T::info(), &planner.mask.union(&planner.plan.links()));
            let rows = self.db.reader().select_all(Query { mask, handlers, ..self.query }).await?;
            let rows: Vec<_> = rows.iter().map(|row| Raw::of(row)).collect();
            let sources =
                Sources(Targets::of_rows(&self.db, &planner.plan, T::info(), &rows).await?);
            let read = |row: Raw<'_>| {
                sources
                    .view(&reading, Some(row))
                    .map_err(|miss| Error::decode(T::info(), row, miss.into_cause()))
            };
            rows.into_iter().map(read).collect()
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
