//! What the derives call to declare rules.

use std::ops::{Bound, RangeBounds};

use bson::{Bson, RawDocumentBuf};

use crate::error::Result;
use crate::meta::{
    DecodeError, EncodeError, FieldDef, Invalid, Path, Pattern, Raw, Rule, Tag, Writer,
};
use crate::query::{Compared, Filter, Operand};
use crate::value::{
    Collection, HasFields, HasLength, HasLinks, IsText, Record, Root, Value, codec,
};

#[allow(missing_docs)]
impl FieldDef {
    pub fn range<V: Value, O: Limit<Compared<V>> + Clone>(
        mut self,
        range: impl RangeBounds<O>,
    ) -> Self {
        let encode = |end: Bound<&O>| {
            end.map(|end| {
                Writer::capture(|out| end.clone().encode_limit(out)).unwrap_or(Bson::Null)
            })
        };
        self.rules
            .push(Rule::Range { min: encode(range.start_bound()), max: encode(range.end_bound()) });
        self
    }

    pub fn length<V: Value<Form: HasLength>>(mut self, range: impl RangeBounds<usize>) -> Self {
        let min = match range.start_bound() {
            Bound::Included(min) => *min,
            Bound::Excluded(min) => min.saturating_add(1),
            Bound::Unbounded => 0,
        };
        let max = match range.end_bound() {
            Bound::Included(max) => Some(*max),
            Bound::Excluded(max) => Some(max.saturating_sub(1)),
            Bound::Unbounded => None,
        };
        self.rules.push(Rule::Length { min, max });
        self
    }

    pub fn pattern<V: Value<Form: IsText>>(mut self, pattern: &str) -> Self {
        self.rules.push(Rule::Pattern(pattern.to_owned()));
        self.with(Pattern::of_rule(pattern))
    }

    pub fn checked(self, check: fn(Raw<'_>) -> Result<(), Invalid>) -> Self {
        Self { ty: self.ty.checked(check), ..self }
    }
}

/// Runs a rule on a value. One that does not decode is another check's business.
pub fn run_rule<V: Value>(
    raw: Raw<'_>,
    rule: impl FnOnce(&V) -> Result<(), Invalid>,
) -> Result<(), Invalid> {
    V::decode(raw).map_or(Ok(()), |value| rule(&value))
}

/// Calls a closure whose parameter's type is not written out.
pub fn given<V, R>(value: V, call: impl FnOnce(V) -> R) -> R {
    call(value)
}

/// Whether a struct decodes and passes `test`.
pub fn passes<V: Value>(raw: Raw<'_>, test: impl FnOnce(&V) -> bool) -> bool {
    V::decode(raw).is_ok_and(|value| test(&value))
}

/// Builds a filter on the struct `S`, which stands at `path`.
pub fn filter_on<S: HasFields>(
    path: Path,
    build: impl FnOnce(S::Fields<Root<S>>) -> Filter<S>,
) -> Filter<Record> {
    Filter::new(build(S::fields(Root::at(path))).0)
}

type Target<V> = <<V as Value>::Form as HasLinks>::Target;

/// The start of a path in the target of the link `V`.
pub fn target_path<V: Value<Form: HasLinks>>() -> <Target<V> as HasFields>::Fields<Root<Target<V>>>
{
    Target::<V>::path()
}

/// A filter on the target of the link `V`.
pub fn target_filter<V: Value<Form: HasLinks>>(filter: Filter<Target<V>>) -> Filter<Record> {
    filter.untyped()
}

/// One input of a computed field, stored under the first of `names` that `holder` has.
pub fn input<V: Value>(holder: Raw<'_>, names: &[&str]) -> Result<Option<V>, DecodeError> {
    names.iter().find_map(|name| Some(V::read_field(holder.get(name)?, name))).transpose()
}

/// Writes the value of a computed field.
pub fn output<V: Value>(value: &V, out: &mut Writer) -> Result<Tag, DecodeError> {
    value.encode(out).map_err(DecodeError::unreadable)
}

/// Runs the setter of a computed field, and encodes the struct before and after.
pub fn run_setter<T: Value, V: Value>(
    row: Raw<'_>,
    value: Raw<'_>,
    set: impl FnOnce(&mut T, V),
) -> Result<[RawDocumentBuf; 2], DecodeError> {
    let mut this = T::decode(row)?;
    let before = codec::to_raw(&this).map_err(DecodeError::unreadable)?;
    set(&mut this, V::decode(value)?);
    Ok([before, codec::to_raw(&this).map_err(DecodeError::unreadable)?])
}

/// An end of the `range` of a field of type `V`.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be an end of this field's `range`",
    label = "expected a value of the field's type",
    note = "for a quantity, give each end its unit: `range = 0.0 * U!(\"kg\")..=30.0 * U!(\"kg\")`"
)]
pub trait Limit<V> {
    fn encode_limit(self, out: &mut Writer) -> Result<Tag, EncodeError>;
}

#[diagnostic::do_not_recommend]
impl<V, O: Operand<V>> Limit<V> for O {
    fn encode_limit(self, out: &mut Writer) -> Result<Tag, EncodeError> {
        self.encode(out)
    }
}
