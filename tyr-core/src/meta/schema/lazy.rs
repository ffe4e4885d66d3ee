//! Metadata that is built on first use, which lets a type contain itself.

use std::any::TypeId;
use std::sync::{Arc, LazyLock, PoisonError, RwLock};

use foldhash::HashMap;

type Build<T> = Box<dyn FnOnce() -> T + Send>;

pub(super) struct Lazy<T>(Arc<LazyLock<T, Build<T>>>);

impl<T> Lazy<T> {
    pub(super) fn new(build: impl FnOnce() -> T + Send + 'static) -> Self {
        Self(Arc::new(LazyLock::new(Box::new(build))))
    }

    /// The same for all clones, and different from that of any other live value.
    pub(super) fn address(&self) -> usize {
        Arc::as_ptr(&self.0).addr()
    }
}

impl<T> Clone for Lazy<T> {
    fn clone(&self) -> Self {
        Self(Arc::clone(&self.0))
    }
}

impl<T> std::ops::Deref for Lazy<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

/// One constant per Rust type. A `static` in derived code could not serve generic structs.
pub(super) struct PerType<T>(LazyLock<RwLock<HashMap<TypeId, Lazy<T>>>>);

impl<T: 'static> PerType<T> {
    pub(super) const fn new() -> Self {
        Self(LazyLock::new(RwLock::default))
    }

    pub(super) fn get(&self, ty: TypeId, build: impl FnOnce() -> T + Send + 'static) -> Lazy<T> {
        let known = self.0.read().unwrap_or_else(PoisonError::into_inner).get(&ty).cloned();
        known.unwrap_or_else(|| {
            let mut all = self.0.write().unwrap_or_else(PoisonError::into_inner);
            all.entry(ty).or_insert_with(|| Lazy::new(build)).clone()
        })
    }
}
