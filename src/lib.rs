#![doc = include_str!("../README.md")]

#[cfg(feature = "access")]
#[doc(inline)]
pub use tyr_access as access;
#[cfg(feature = "admin")]
#[doc(inline)]
pub use tyr_admin as admin;
pub use tyr_core::*;
#[cfg(feature = "fake")]
#[doc(inline)]
pub use tyr_fake as fake;
#[cfg(feature = "jobs")]
#[doc(inline)]
pub use tyr_jobs as jobs;
/// # Example
///
/// ```
/// use tyr::prelude::*;
///
/// #[derive(Collection)]
/// #[tyr(db_name = "users", rename_all = "camelCase", timestamps)]
/// struct User {
///     id: Id<User>,
///     #[tyr(label_field, length = 1..=60)]
///     full_name: String,
///     #[tyr(index)]
///     manager: Option<Link<User>>,
/// }
///
/// assert_eq!(User::path().manager().full_name().as_path().name(), "manager.fullName");
/// ```
pub use tyr_macros::Collection;
/// # Example
///
/// ```
/// use tyr::prelude::*;
///
/// #[derive(Embedded)]
/// struct Address {
///     city: String,
///     zip: Option<String>,
/// }
///
/// #[derive(Collection)]
/// struct Shop {
///     id: Id<Shop>,
///     address: Address,
/// }
///
/// let local: Filter<Shop> = Shop::path().address().city().eq("Oslo");
/// ```
pub use tyr_macros::Embedded;
/// # Example
///
/// ```
/// # use tyr::prelude::*;
/// # #[derive(Collection)]
/// # struct Author { id: Id<Author>, name: String, biography: String }
/// #[derive(View)]
/// #[tyr(of = Author)]
/// struct AuthorName {
///     name: String,
/// }
///
/// # async fn run(db: Db) -> tyr::Result<()> {
/// let names: Vec<AuthorName> = db.find::<Author>().view().await?;
/// # Ok(()) }
/// ```
pub use tyr_macros::View;
/// # Example
///
/// ```
/// # use tyr::prelude::*;
/// # #[derive(Collection)]
/// # struct Room { id: Id<Room>, seats: i32 }
/// #[tyr::methods]
/// impl Room {
///     /// Whether a party fits.
///     #[tyr(guard = |caller| caller.uid().is_some())]
///     fn fits(&self, people: i32) -> bool {
///         people <= self.seats
///     }
/// }
///
/// assert!(Room::info().method("fits").is_some());
/// ```
pub use tyr_macros::methods;
#[doc(inline)]
pub use tyr_units as units;
pub use tyr_units::U;
#[cfg(feature = "web")]
#[doc(inline)]
pub use tyr_web as web;
#[doc(no_inline)]
pub use {::bson, ::mongodb};

/// What nearly every program needs: `use tyr::prelude::*;`.
pub mod prelude {
    #[cfg(feature = "admin")]
    #[doc(no_inline)]
    pub use crate::admin::MountAdmin as _;
    #[doc(no_inline)]
    pub use crate::bson::{DateTime, doc, oid::ObjectId};
    #[doc(no_inline)]
    pub use crate::event::{Event, On};
    #[doc(no_inline)]
    pub use crate::history::Past;
    #[doc(no_inline)]
    pub use crate::{
        AsPath, Collection, Db, Doc, Email, Embedded, Filter, Id, Index, Link, Mixin, Password,
        Projection, Record, Schema, Sort, Static, U, Uid, Update, View,
    };
}
