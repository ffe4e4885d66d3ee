//! Declarations that belong to other layers, such as handlers and indexes.

use std::any::Any;
use std::sync::Arc;

/// Marks a collection, or a link of it, if stored grants can hold the collection's name.
pub struct NamedInGrants;

/// Values found by their type, so that metadata can carry them without knowing them.
#[derive(Clone, Default)]
pub struct Extras(Vec<Arc<dyn Any + Send + Sync>>);

impl Extras {
    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Adds a value.
    pub fn push(&mut self, extra: impl Any + Send + Sync) {
        self.0.push(Arc::new(extra));
    }

    /// Every value of type `T`, in the order added.
    pub fn all<T: Any>(&self) -> impl Iterator<Item = &T> {
        self.0.iter().filter_map(|extra| extra.downcast_ref())
    }

    /// The first value of type `T`.
    pub fn get<T: Any>(&self) -> Option<&T> {
        self.all().next()
    }
}
