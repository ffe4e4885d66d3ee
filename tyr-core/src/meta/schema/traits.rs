//! What few types have besides their kind: rules, units, and ways of being shown and compared.

use std::panic::{AssertUnwindSafe, RefUnwindSafe, catch_unwind};
use std::sync::Arc;

use bson::Bson;
use tyr_units::Units;

use super::{Exposure, Invalid, Kind, NormalForm, Type};
use crate::meta::{Raw, Tag, Writer, order, to_json};

/// A rule written in Rust.
pub(crate) type Check = fn(Raw<'_>) -> Result<(), Invalid>;

/// Whether two stored values are equal as their Rust type.
pub(crate) type SameValue = fn(Raw<'_>, Raw<'_>) -> bool;

type Print = fn(Raw<'_>) -> Option<String>;

/// Between a stored value and what clients have in its place.
pub(crate) trait Conversion: Send + Sync + RefUnwindSafe {
    fn client_type(&self) -> Type;

    /// `None` if the stored value does not decode.
    fn to_client(&self, stored: Raw<'_>, out: &mut Writer) -> Option<Tag>;

    /// `sent` fits the client's type.
    fn to_stored(&self, sent: &Bson) -> Result<Bson, Invalid>;
}

#[derive(Clone, Default)]
pub(super) struct Traits {
    name: Option<&'static str>,
    checks: Vec<Check>,
    exposure: Exposure,
    units: Option<Units>,
    text: Option<(&'static str, Print)>,
    conversion: Option<Arc<dyn Conversion>>,
    is_lenient: bool,
    compared_key: Option<&'static str>,
    keeps_order: bool,
    is_in_hex: bool,
    is_any_key: bool,
    is_constant: bool,
    length: Option<usize>,
    is_time_of_day: bool,
    same_value: Option<SameValue>,
    normal_form: Option<NormalForm>,
}

impl Type {
    fn with_traits(mut self, edit: impl FnOnce(&mut Traits)) -> Self {
        edit(Arc::make_mut(self.traits.get_or_insert_default()));
        self
    }

    #[doc(hidden)]
    pub fn checked(self, check: Check) -> Self {
        self.with_traits(|traits| traits.checks.push(check))
    }

    pub(crate) fn checks(&self) -> &[Check] {
        self.traits.as_ref().map_or(&[], |traits| &traits.checks)
    }

    pub(crate) fn custom(self, name: &'static str, exposure: Exposure) -> Self {
        self.with_traits(|traits| {
            (traits.name, traits.exposure) = (Some(name), traits.exposure.and(exposure))
        })
    }

    /// The name of a [custom type](crate::CustomType), such as `email`.
    pub fn custom_name(&self) -> Option<&str> {
        self.traits.as_ref()?.name
    }

    pub(super) fn in_normal_form(self, form: NormalForm) -> Self {
        self.with_traits(|traits| traits.normal_form = Some(form))
    }

    pub(crate) fn normal_form(&self) -> Option<NormalForm> {
        self.traits.as_ref()?.normal_form
    }

    pub(crate) fn holds_normal_form(&self) -> bool {
        self.descendants().iter().any(|ty| ty.normal_form().is_some())
    }

    #[cfg(any(feature = "chrono", feature = "jiff", feature = "time"))]
    pub(crate) fn of_a_clock(self) -> Self {
        self.with_traits(|traits| traits.is_time_of_day = true)
    }

    pub(crate) fn is_time_of_day(&self) -> bool {
        self.traits.as_ref().is_some_and(|traits| traits.is_time_of_day)
    }

    pub(crate) fn of_length(self, length: usize) -> Self {
        self.with_traits(|traits| traits.length = Some(length))
    }

    /// Of an array that can have no other.
    pub(crate) fn fixed_length(&self) -> Option<usize> {
        self.traits.as_ref()?.length
    }

    pub(crate) fn measured_in(self, units: Units) -> Self {
        self.with_traits(|traits| traits.units = Some(units))
    }

    /// The units of a number.
    pub fn units(&self) -> Option<&Units> {
        self.traits.as_ref()?.units.as_ref()
    }

    /// The same type, of whose contents clients get no more than `limit`.
    pub(crate) fn exposed(&self, limit: Exposure) -> Self {
        match limit {
            Exposure::Open => self.clone(),
            _ => self.holding(|ty| {
                ty.clone().with_traits(|traits| traits.exposure = traits.exposure.and(limit))
            }),
        }
    }

    /// Whether client JSON includes values of this type and may set them.
    pub fn exposure(&self) -> Exposure {
        self.traits.as_ref().map_or(Exposure::Open, |traits| traits.exposure)
    }

    /// Client JSON has it as the text that `print` gives, which its decoder must read.
    pub(crate) fn shown_as_text(self, format: &'static str, print: Print) -> Self {
        self.with_traits(|traits| traits.text = Some((format, print)))
    }

    /// What client JSON's text is, such as `date` or `ip`, if the type is shown as text of its own.
    pub fn text_format(&self) -> Option<&'static str> {
        Some(self.traits.as_ref()?.text?.0)
    }

    pub(crate) fn text_of(&self, value: Raw<'_>) -> Option<String> {
        (self.traits.as_ref()?.text?.1)(value)
    }

    pub(crate) fn converted_by(self, conversion: Arc<dyn Conversion>) -> Self {
        self.with_traits(|traits| traits.conversion = Some(conversion))
    }

    pub(crate) fn conversion(&self) -> Option<&dyn Conversion> {
        self.traits.as_ref()?.conversion.as_deref()
    }

    /// The type that client JSON has in its place, if it has a [`ClientForm`](crate::ClientForm).
    pub fn client_type(&self) -> Option<Type> {
        let ty = self.conversion()?.client_type();
        Some(if self.is_optional() { ty.optional() } else { ty })
    }

    /// A value with nothing to hide, such as a rule's limit, as client JSON has it.
    pub(crate) fn plain_json(&self, value: &Bson) -> serde_json::Value {
        let converted = self.conversion().and_then(|conversion| {
            let (mut stored, mut out) = (Writer::new(), Writer::new());
            let tag = stored.bson(value).ok()?;
            let tag = conversion.to_client(stored.as_raw(tag), &mut out)?;
            Some(conversion.client_type().plain_json(&out.as_raw(tag).to_bson().ok()?))
        });
        converted.or_else(|| self.as_text(value).map(Into::into)).unwrap_or_else(|| to_json(value))
    }

    /// As [`text_of`](Self::text_of).
    pub(crate) fn as_text(&self, value: &Bson) -> Option<String> {
        let mut out = Writer::new();
        out.bson(value).ok().and_then(|tag| self.text_of(out.as_raw(tag)))
    }

    pub(crate) fn lenient(self) -> Self {
        self.with_traits(|traits| traits.is_lenient = true)
    }

    /// Whether it also reads stored forms that the server would not compare with its own.
    pub(crate) fn is_lenient(&self) -> bool {
        self.traits.as_ref().is_some_and(|traits| traits.is_lenient)
    }

    #[cfg(any(feature = "chrono", feature = "jiff", feature = "time"))]
    pub(crate) fn compared_by(self, key: &'static str) -> Self {
        self.with_traits(|traits| traits.compared_key = Some(key))
    }

    /// The one field of it that equality and order go by.
    pub(crate) fn compared_key(&self) -> Option<&'static str> {
        self.traits.as_ref()?.compared_key
    }

    /// The part of a value that equality and order go by.
    pub(crate) fn comparable<'a>(&self, value: &'a Bson) -> &'a Bson {
        self.compared_key().and_then(|key| value.as_document()?.get(key)).unwrap_or(value)
    }

    #[cfg(feature = "indexmap")]
    pub(crate) fn in_order(self) -> Self {
        self.with_traits(|traits| traits.keeps_order = true)
    }

    /// Whether the order of a map's keys is part of its value.
    pub(crate) fn keeps_order(&self) -> bool {
        self.traits.as_ref().is_some_and(|traits| traits.keeps_order)
    }

    pub(crate) fn in_hex(self) -> Self {
        self.with_traits(|traits| traits.is_in_hex = true)
    }

    /// Whether it is a link that stores an ObjectId as text, and reads both forms.
    pub(crate) fn is_in_hex(&self) -> bool {
        self.traits.as_ref().is_some_and(|traits| traits.is_in_hex)
    }

    pub(crate) fn of_any_key(self) -> Self {
        self.with_traits(|traits| traits.is_any_key = true)
    }

    /// Whether it is a key whose text does not follow from its kind.
    #[doc(hidden)]
    pub fn is_any_key(&self) -> bool {
        self.traits.as_ref().is_some_and(|traits| traits.is_any_key)
    }

    pub(crate) fn of_constants(self) -> Self {
        self.with_traits(|traits| traits.is_constant = true)
    }

    /// Whether it is an enum that derives `Collection`, which is stored as a link to its row.
    pub(crate) fn is_constant(&self) -> bool {
        self.traits.as_ref().is_some_and(|traits| traits.is_constant)
    }

    pub(crate) fn equal_by(self, same: SameValue) -> Self {
        self.with_traits(|traits| traits.same_value = Some(same))
    }

    /// Of a value that is stored through serde. `None` if its type has no `PartialEq`.
    pub(crate) fn same_value(&self, a: &Bson, b: &Bson) -> Option<bool> {
        let (same, mut first, mut second) =
            (self.traits.as_ref()?.same_value?, Writer::new(), Writer::new());
        let (a, b) = (first.bson(a).ok()?, second.bson(b).ok()?);
        Some(same(first.as_raw(a), second.as_raw(b)))
    }

    /// Whether `encoded`, which its adapter gave, would come out otherwise a second time, as a cipher's does.
    pub(crate) fn encodes_anew(&self, encoded: &Bson) -> bool {
        // A map with a few keys may well repeat its order once or twice.
        let tries = if encoded.as_document().is_some_and(|all| all.len() > 1) { 8 } else { 1 };
        let differs = |again: Bson| !order::equal(&again, encoded);
        self.is_adapted()
            && (0..tries).any(|_| self.normalized(encoded.clone()).is_some_and(differs))
    }

    pub(crate) fn is_f32(&self) -> bool {
        matches!(self.kind(), Kind::Double) && self.rewrite.is_some()
    }

    /// Passes a value through its Rust type, where that differs from its kind. `None` if refused.
    pub(crate) fn normalized(&self, value: Bson) -> Option<Bson> {
        let Some(rewrite) = self.rewrite else { return Some(value) };
        let (mut given, mut out) = (Writer::new(), Writer::new());
        let tag = given.bson(&value).ok()?;
        let tag = rewrite(given.as_raw(tag), &mut out).ok()?;
        out.as_raw(tag).to_bson().ok()
    }

    /// The path within `value` at which its Rust type refuses to read it.
    pub(crate) fn refused_at(&self, value: &Bson) -> Option<String> {
        let mut given = Writer::new();
        let tag = given.bson(value).ok()?;
        (self.rewrite?)(given.as_raw(tag), &mut Writer::new())
            .err()
            .map(|cause| cause.path().into())
    }

    pub(crate) fn is_adapted(&self) -> bool {
        matches!(self.kind(), Kind::Any) && self.rewrite.is_some()
    }

    /// Whether it is a number that its adapter stores as text, in which 100 comes before 9.
    /// An adapter says nothing of its type, so it is offered some values.
    pub(crate) fn is_number_as_text(&self) -> bool {
        let stored = |text: &str| self.normalized(text.into())?.as_str().map(str::to_owned);
        let probe = || {
            let is_number =
                stored("9 or so").is_none() && (stored("9.5").is_some() || stored("-9").is_some());
            is_number
                && stored("9").zip(stored("100")).is_some_and(|(nine, hundred)| nine > hundred)
        };
        self.is_adapted() && catch_unwind(AssertUnwindSafe(probe)).unwrap_or(false)
    }
}

/// Follows the name of a field for which [`Type::is_number_as_text`] holds.
pub(crate) const ORDERED_AS_TEXT: &str = "is a number that serde stores as text, where 100 comes before 9; \
    drop its adapter (`Decimal` needs Tyr's feature `rust_decimal`), and set the stored values again";
