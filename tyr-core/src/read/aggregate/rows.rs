//! The types of a pipeline's rows, and the paths that a closure is given for each.

use crate::meta::Path;
use crate::query::TypedPath;
use crate::query::compute::Paths;
use crate::value::{HasFields, Value};

/// The type of a pipeline's rows: a struct, or after `unwind` or `join` a pair of the row so far and
/// what that step added.
pub trait Rows {
    /// What the closure of a step is given.
    type Paths;

    /// `first` is the slot of the struct, and `added` has one for each pair.
    #[doc(hidden)]
    fn paths(first: &Path, added: &[Path]) -> Self::Paths;
}

impl<S: Value + HasFields> Rows for S {
    type Paths = Paths<S>;

    fn paths(first: &Path, _: &[Path]) -> Paths<S> {
        TypedPath::<_, S, _>::wrapped(first.clone())
    }
}

impl<A: Rows, B: Value> Rows for (A, B) {
    type Paths = (A::Paths, Paths<B>);

    fn paths(first: &Path, added: &[Path]) -> Self::Paths {
        let (last, earlier) = added.split_last().unwrap_or((first, added));
        (A::paths(first, earlier), TypedPath::<_, B, _>::wrapped(last.clone()))
    }
}
