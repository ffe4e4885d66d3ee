//! The one guard: what a handle with a caller may read and write.
//!
//! [`Db::as_user`] and [`Db::as_anonymous`] give handles that pass every operation through each
//! [`Secure`] policy added with [`Db::with_policy`]. All policies that cover a collection must
//! agree. One that none covers is refused, unless it is static or declared `public`.
//!
//! [`Db::as_user`]: crate::Db::as_user
//! [`Db::as_anonymous`]: crate::Db::as_anonymous
//! [`Db::with_policy`]: crate::Db::with_policy

pub use crate::handle::{Action, Caller, Request, Scope, Secure, Verdict};
pub use crate::read::HiddenLink;

#[doc(hidden)]
pub use crate::handle::Public;
