//! An admin site, made from the metadata.
//!
//! ```
//! use tyr::prelude::*;
//! use tyr::web::{Api, Flag, SignIn};
//!
//! #[derive(Collection, Clone)]
//! struct User {
//!     id: Id<User>,
//!     email: Email,
//!     password: Password,
//!     is_staff: bool,
//! }
//!
//! const STAFF: Flag = Flag::new("isStaff");
//!
//! # async fn run(db: Db) -> tyr::Result<()> {
//! let app = Api::new(&db)
//!     .sign_in(SignIn::new(User::path().email(), User::path().password()))
//!     .flags(|caller, _| caller.doc::<User>().is_some_and(|user| user.is_staff).then_some(STAFF))
//!     .admin(STAFF)
//!     .router()
//!     .await?;
//! # Ok(()) }
//! ```

mod admin;
mod call;
mod display;
mod form;
mod labels;
mod layout;
mod pages;
mod params;
mod policy;
mod routes;
mod search;
mod section;
mod sight;
mod zone;

pub use admin::{Admin, MountAdmin};
pub use section::Section;

type Result<T, E = tyr_web::Problem> = std::result::Result<T, E>;
