//! Tyranid's patches: the difference between two documents, or two arrays, as a document.
//!
//! ```
//! use tyr::bson::doc;
//! use tyr::history::patch;
//!
//! let (mut a, b) = (doc! { "name": "Ada", "tags": ["x", "y"] }, doc! { "tags": ["y"], "age": 36 });
//! let change = patch::diff(&a, &b);
//! assert_eq!(change, doc! { "name": 0, "tags": [0, { "0": 1, "n": 1 }], "age": [36] });
//! patch::apply(&mut a, &change)?;
//! assert_eq!(a, b);
//! # Ok::<(), patch::PatchError>(())
//! ```

pub use crate::value::patch::{PatchError, apply, apply_array, diff, diff_array};
