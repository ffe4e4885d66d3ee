//! The settings of one collection's pages.

use std::marker::PhantomData;

use tyr_core::action::BoxFuture;
use tyr_core::{AsPath, Collection, Db, Direct, Doc, Path, Record, Sort};

/// How the site shows the collection `T`. What is not set follows from its fields.
///
/// ```
/// # use tyr::prelude::*;
/// # #[derive(Collection)]
/// # struct Track { id: Id<Track>, name: String, composer: Option<String>, price: f64 }
/// let t = Track::path();
/// let tracks = tyr::admin::Section::new()
///     .column(t.name())
///     .column(t.price())
///     .search(t.composer())
///     .read_only(t.price())
///     .action("Give away", async |track: Doc<Track>, db: Db| {
///         db.update(&track, Track::path().price().set(0.0)).await.map(drop)
///     });
/// ```
#[must_use]
pub struct Section<T> {
    pub(crate) settings: Settings,
    collection: PhantomData<fn() -> T>,
}

#[derive(Default)]
pub(crate) struct Settings {
    pub(crate) columns: Vec<Path>,
    pub(crate) searched: Vec<Path>,
    pub(crate) filters: Vec<Path>,
    pub(crate) read_only: Vec<Path>,
    pub(crate) sort: Option<Sort<Record>>,
    pub(crate) actions: Vec<OwnAction>,
}

pub(crate) struct OwnAction {
    pub(crate) label: String,
    pub(crate) run: Box<dyn Fn(Record, Db) -> BoxFuture<'static, ()> + Send + Sync>,
}

impl<T: Collection> Default for Section<T> {
    fn default() -> Self {
        Self { settings: Settings::default(), collection: PhantomData }
    }
}

impl<T: Collection> Section<T> {
    /// One with nothing set.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a column to the list. The first leads to the document.
    pub fn column(mut self, path: impl AsPath<Root = T, Mode = Direct>) -> Self {
        self.settings.columns.push(path.as_path().clone());
        self
    }

    /// Adds text in which the list's search looks, in place of the label.
    pub fn search(mut self, path: impl AsPath<Root = T, Mode = Direct>) -> Self {
        self.settings.searched.push(path.as_path().clone());
        self
    }

    /// Adds a filter to the list.
    pub fn filter(mut self, path: impl AsPath<Root = T, Mode = Direct>) -> Self {
        self.settings.filters.push(path.as_path().clone());
        self
    }

    /// Keeps forms, imports and restores from setting a value.
    pub fn read_only(mut self, path: impl AsPath<Root = T, Mode = Direct>) -> Self {
        self.settings.read_only.push(path.as_path().clone());
        self
    }

    /// The order of the list until the user chooses another.
    pub fn sort(mut self, sort: Sort<T>) -> Self {
        self.settings.sort = Some(sort.untyped());
        self
    }

    /// Adds an action beside the collection's methods. It is called for each chosen document, with the user's handle.
    pub fn action<F>(
        mut self,
        label: impl Into<String>,
        run: impl Fn(Doc<T>, Db) -> F + Send + Sync + 'static,
    ) -> Self
    where
        F: Future<Output = tyr_core::Result<()>> + Send + 'static,
    {
        let run = move |record: Record, db| -> BoxFuture<'static, ()> {
            let running = record.into_doc().map(|document| run(document, db));
            Box::pin(async { running?.await })
        };
        self.settings.actions.push(OwnAction { label: label.into(), run: Box::new(run) });
        self
    }
}

impl<T> std::fmt::Debug for Section<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Section").finish_non_exhaustive()
    }
}
