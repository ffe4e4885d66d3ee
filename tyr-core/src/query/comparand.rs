//! The other side of a comparison in a filter: a value, or a second field.

use super::compute::Alike;
use super::filter::encode;
use super::{AsPath, Comparison, Condition, Filter, Operand, Test};
use crate::meta::Path;
use crate::value::{Form, Value};

pub struct ByValue;
pub struct ByField;

/// The type that a `V` is computed with, which has its units.
pub(super) type Computed<V> = <<V as Value>::Form as Form>::Computed<<V as Value>::Bare>;

/// What a field of `R` can be compared with: an [`Operand`] for a `V`, or the path to a field of the same
/// document whose type is like `C`. The compiler works out `Kind`.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a value of this field's type, `{V}`",
    label = "expected `{V}`",
    note = "an `Option` field takes the bare value; for `None`, a filter has `is_none()` and an update has `unset()`"
)]
pub trait Comparand<R, V, C, Kind> {
    #[doc(hidden)]
    fn compared_with(self, path: &Path, relation: Relation) -> Filter<R>;
}

/// Equality, unless it holds a comparison.
pub struct Relation(pub(super) Option<Comparison>);

#[diagnostic::do_not_recommend]
impl<R, V, C, O: Operand<V>> Comparand<R, V, C, ByValue> for O {
    fn compared_with(self, path: &Path, Relation(comparison): Relation) -> Filter<R> {
        Filter::new(match (encode(path, self), comparison) {
            (Err(error), _) => Condition::Invalid(error),
            (Ok(value), None) => Condition::same_as(path, value),
            (Ok(value), Some(comparison)) => {
                Condition::test(path, Test::Compare(comparison, value))
            }
        })
    }
}

#[diagnostic::do_not_recommend]
impl<R, V, C, P> Comparand<R, V, C, ByField> for P
where
    P: AsPath<Root = R, Value: Value>,
    Computed<P::Value>: Alike<C>,
{
    fn compared_with(self, path: &Path, Relation(comparison): Relation) -> Filter<R> {
        Filter::new(Condition::between([path, self.as_path()], comparison))
    }
}
