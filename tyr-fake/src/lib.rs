//! Valid fake documents from the metadata alone, and copies of a database with fakes for its personal values.
//!
//! ```
//! use tyr::fake::Fakes;
//! use tyr::prelude::*;
//!
//! #[derive(Collection)]
//! struct Order {
//!     id: Id<Order>,
//!     city: String,
//!     paid: bool,
//! }
//!
//! # async fn run(db: Db) -> tyr::Result<()> {
//! let orders = db.fake::<Order>(500).set(Order::path().paid(), true).await?;
//! # Ok(()) }
//! ```

mod builder;
mod copy;
mod guess;
mod maker;
mod taken;

pub use builder::Fake;

use tyr_core::action::BoxFuture;
use tyr_core::{Db, Stored};

/// The calls on a `Db`.
pub trait Fakes: sealed::Sealed {
    /// Inserts `count` valid documents, and the targets that their links need. Await it for the documents.
    ///
    /// The same calls on an empty database give the same documents. A rule that it cannot keep is an
    /// error that names the field.
    fn fake<T: Stored>(&self, count: usize) -> Fake<T>;

    /// Copies every collection of the schema into the empty database `target`, with a fake for each personal
    /// value, and says how many documents that is. Equal values get equal fakes, which follow from `secret`.
    ///
    /// History and undeclared keys are left behind. Both handles must be without a caller.
    fn copy_anonymized(&self, target: &Db, secret: impl AsRef<[u8]>) -> BoxFuture<'static, u64>;
}

mod sealed {
    /// Nobody outside can name it, so `Fakes` can gain methods.
    pub trait Sealed {}

    impl Sealed for tyr_core::Db {}
}

impl Fakes for Db {
    fn fake<T: Stored>(&self, count: usize) -> Fake<T> {
        Fake::new(self, count)
    }

    fn copy_anonymized(&self, target: &Db, secret: impl AsRef<[u8]>) -> BoxFuture<'static, u64> {
        Box::pin(copy::copy(self.clone(), target.clone(), secret.as_ref().to_vec()))
    }
}
