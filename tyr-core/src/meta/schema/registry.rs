//! The set of collections that a `Db` works with.

use std::any::TypeId;
use std::fmt;
use std::sync::Arc;

use foldhash::HashMap;

use super::{CollectionInfo, CopySource, LinkInfo, SchemaError, check, links, program};

/// Adds a collection to every schema that needs it. Register one with `inventory::submit!`.
pub struct Companion(pub(crate) fn(&CollectionInfo) -> Option<&'static CollectionInfo>);

impl Companion {
    /// `needed_by` is given each collection of a schema, and names the one that it needs beside it.
    pub const fn new(needed_by: fn(&CollectionInfo) -> Option<&'static CollectionInfo>) -> Self {
        Self(needed_by)
    }
}

inventory::collect!(Companion);

/// A checked set of collections. Clones share it.
///
/// ```standalone_crate
/// use tyr::prelude::*;
///
/// #[derive(Collection)]
/// #[tyr(id = "n00")]
/// struct Note {
///     id: Id<Note>,
/// }
///
/// let schema = Schema::registered()?;
/// assert_eq!(schema.by_name("note"), Some(Note::info()));
/// assert_eq!(schema.by_id("n00"), Some(Note::info()));
/// # Ok::<(), tyr::Error>(())
/// ```
#[derive(Clone)]
pub struct Schema(Arc<Collections>);

struct Collections {
    all: Vec<CollectionInfo>,
    by_type: HashMap<TypeId, usize>,
    links: Vec<LinkInfo>,
    dependants: HashMap<CollectionInfo, Vec<LinkInfo>>,
    remembering_owners: foldhash::HashSet<CollectionInfo>,
    copy_sources: HashMap<CollectionInfo, Vec<CopySource>>,
}

impl Schema {
    /// Every collection derived anywhere in the program, except those marked `unregistered`.
    ///
    /// # Errors
    ///
    /// Lists every problem found, each with its file and line.
    pub fn registered() -> Result<Self, SchemaError> {
        Self::builder().registered().build()
    }

    /// Starts an explicit list: for tests, and for crates that the linker drops because nothing
    /// else in the program names them.
    pub fn builder() -> SchemaBuilder {
        SchemaBuilder::default()
    }

    /// The collections, ordered by name.
    pub fn collections(&self) -> &[CollectionInfo] {
        &self.0.all
    }

    /// The collection called `name`.
    pub fn by_name(&self, name: &str) -> Option<&CollectionInfo> {
        self.collections().iter().find(|collection| collection.name() == name)
    }

    /// The collection whose three-character id is `id`.
    pub fn by_id(&self, id: &str) -> Option<&CollectionInfo> {
        self.collections().iter().find(|collection| collection.id() == id)
    }

    /// Every link and UID field, of every collection.
    pub fn links(&self) -> &[LinkInfo] {
        &self.0.links
    }

    /// The links that start in `collection`.
    pub fn links_from(&self, collection: &CollectionInfo) -> impl Iterator<Item = &LinkInfo> {
        self.links().iter().filter(move |link| link.path().collection() == collection)
    }

    /// The links that can point to `collection`.
    pub fn links_to(&self, collection: &CollectionInfo) -> impl Iterator<Item = &LinkInfo> {
        self.links().iter().filter(move |link| link.can_reach(collection))
    }

    /// This schema's own metadata for a collection.
    pub(crate) fn remembers_owners_of(&self, collection: &CollectionInfo) -> bool {
        self.0.remembering_owners.contains(collection)
    }

    pub(crate) fn member(&self, collection: &CollectionInfo) -> Option<&CollectionInfo> {
        self.0.by_type.get(&collection.type_id()).map(|&index| &self.0.all[index])
    }

    /// The links that a write of `target` has to follow back for `on_delete`.
    pub(crate) fn dependants(&self, target: &CollectionInfo) -> &[LinkInfo] {
        self.0.dependants.get(target).map_or(&[], Vec::as_slice)
    }

    /// The copies that a write of `source` can outdate.
    pub(crate) fn copies_of(&self, source: &CollectionInfo) -> &[CopySource] {
        self.0.copy_sources.get(source).map_or(&[], Vec::as_slice)
    }
}

impl fmt::Debug for Schema {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self.collections().iter().map(CollectionInfo::name)).finish()
    }
}

/// An explicit list of collections. See [`Schema::builder`].
#[derive(Debug, Default)]
#[must_use]
pub struct SchemaBuilder {
    collections: Vec<CollectionInfo>,
}

impl SchemaBuilder {
    /// Adds every registered collection.
    pub fn registered(mut self) -> Self {
        for registration in program::collections() {
            self.add((registration.info)());
        }
        self
    }

    pub(crate) fn add(&mut self, collection: &CollectionInfo) {
        if !self.collections.contains(collection) {
            self.collections.push(collection.clone());
        }
    }

    /// Checks the whole list.
    ///
    /// # Errors
    ///
    /// Lists every problem found, each with its file and line.
    pub fn build(mut self) -> Result<Schema, SchemaError> {
        let mut next = 0;
        while let Some(collection) = self.collections.get(next).cloned() {
            next += 1;
            let targets = collection.ty().descendants().into_iter().flat_map(|ty| ty.targets());
            let companions = inventory::iter::<Companion>.into_iter();
            let companions = companions.filter_map(|companion| (companion.0)(&collection));
            targets
                .map(|target| target.collection())
                .chain(companions)
                .for_each(|one| self.add(one));
        }
        let mut all = self.collections;
        all.sort_by_key(|collection| (collection.name(), collection.location()));
        check::check(&all)?;
        let by_type = all.iter().enumerate().map(|(index, one)| (one.type_id(), index)).collect();
        let links: Vec<_> = all.iter().flat_map(links::of).collect();
        let (dependants, copy_sources) = (links::dependants(&links), links::copy_sources(&links));
        Ok(Schema(Arc::new(Collections {
            all,
            by_type,
            remembering_owners: super::personal::remembering_owners(&links),
            links,
            dependants,
            copy_sources,
        })))
    }
}
