//! Typed filters.

use std::fmt;
use std::marker::PhantomData;
use std::ops::{BitAnd, BitOr, Not};

use bson::{Bson, Document, doc};

use super::comparand::{Comparand, Computed, Relation};
use super::condition::Comparison;
use super::{Compared, Condition, ElementOf, Operand, PathTo, Test, TypedPath};
use crate::meta::{NormalForm, Path, Pattern, QueryError, Writer};
use crate::value::{HasElements, IsList, IsText, Mode, Value, form, in_normal_form};

/// A condition on documents of `R`. Combine filters with `&`, `|` and `!`.
///
/// A path through a link makes a semi-join: one more query finds the ids of the targets that
/// match, and the link is compared with those.
///
/// ```
/// use tyr::prelude::*;
///
/// #[derive(Collection)]
/// struct User {
///     id: Id<User>,
///     name: String,
///     age: Option<u32>,
/// }
///
/// let u = User::path();
/// let filter = u.age().gte(18) & !u.name().is_in(["root", "admin"]);
/// assert_eq!(
///     filter.to_document()?,
///     doc! { "age": { "$gte": 18_i64 }, "name": { "$nin": ["root", "admin"] } }
/// );
/// # Ok::<(), tyr::Error>(())
/// ```
#[must_use]
pub struct Filter<R>(pub(crate) Condition, PhantomData<fn() -> R>);

/// The root of paths that start at one element of an array of `V`.
pub struct Element<V>(PhantomData<V>);

impl<R> Filter<R> {
    pub(crate) fn new(condition: Condition) -> Self {
        Self(condition, PhantomData)
    }

    /// Matches what every filter matches; with none, everything.
    pub fn all(filters: impl IntoIterator<Item = Self>) -> Self {
        Self::new(Condition::all(filters.into_iter().map(|filter| filter.0)))
    }

    /// Matches what any filter matches; with none, nothing.
    pub fn any(filters: impl IntoIterator<Item = Self>) -> Self {
        Self::new(Condition::any(filters.into_iter().map(|filter| filter.0)))
    }

    /// A MongoDB filter, sent as it is. Never build one from untrusted input.
    pub fn raw(filter: Document) -> Self {
        Self::new(Condition::Raw(filter))
    }

    /// Searches the collection's text index.
    pub fn text(words: &str) -> Self {
        Self::raw(doc! { "$text": { "$search": words } })
    }

    /// Every path that it tests; `None` if part of it is raw.
    pub fn paths(&self) -> Option<Vec<Path>> {
        self.0.paths()
    }

    /// Whether a stored document matches, decided in memory. Regular expressions are those of the
    /// `regex` crate, and a number in a path into free-form data is a key and never an index.
    ///
    /// # Errors
    ///
    /// If part of it is raw or goes through a link, and as [`to_document`](Self::to_document).
    pub fn matches(&self, document: &Document) -> Result<bool, QueryError> {
        self.without_joins()?.matches(&document.into())
    }

    fn without_joins(&self) -> Result<&Condition, QueryError> {
        match self.0.has_join() {
            true => Err(QueryError::new("a filter through a link needs a query to resolve it")),
            false => Ok(&self.0),
        }
    }

    /// The filter as it is sent, for an aggregation's `$match` or for the driver.
    ///
    /// # Errors
    ///
    /// If it holds a value that cannot be encoded or a map key that cannot be addressed, or goes
    /// through a link, which takes a query.
    pub fn to_document(&self) -> Result<Document, QueryError> {
        let filter = self.without_joins()?.render()?;
        match crate::value::secrets::has_sought(&filter) {
            true => Err(QueryError::new(
                "the filter holds the value of an encrypted field, which only a query can encrypt",
            )),
            false => Ok(filter),
        }
    }
}

/// A filter on `R`, or an `Option` of one. `None` matches everything.
#[diagnostic::on_unimplemented(
    message = "expected a `Filter<{R}>`, found `{Self}`",
    note = "start a filter from `{R}::path()`, and join filters with `&` or `|`, not `&&` or `||`"
)]
pub trait IntoFilter<R> {
    /// The filter.
    fn into_filter(self) -> Filter<R>;
}

#[diagnostic::do_not_recommend]
impl<R> IntoFilter<R> for Filter<R> {
    fn into_filter(self) -> Self {
        self
    }
}

#[diagnostic::do_not_recommend]
impl<R> IntoFilter<R> for Option<Filter<R>> {
    fn into_filter(self) -> Filter<R> {
        Filter::all(self)
    }
}

impl<R> Clone for Filter<R> {
    fn clone(&self) -> Self {
        Self::new(self.0.clone())
    }
}

/// Shows no values, since filters end up in logs.
impl<R> fmt::Debug for Filter<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Filter").field("on", &self.paths()).finish_non_exhaustive()
    }
}

impl<R> BitAnd for Filter<R> {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        Self::all([self, other])
    }
}

impl<R> BitOr for Filter<R> {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self::any([self, other])
    }
}

impl<R> Not for Filter<R> {
    type Output = Self;

    fn not(self) -> Self {
        Self::new(self.0.negated())
    }
}

pub(super) fn encode<V>(path: &Path, operand: impl Operand<V>) -> Result<Bson, QueryError> {
    let value = Writer::capture(|out| operand.encode(out)).map_err(|cause| {
        QueryError::new(format!("the value for `{path}` cannot be stored: {cause}"))
    })?;
    // The operand of a link in hex is that of any link.
    Ok(match value {
        Bson::ObjectId(id) if path.ty().innermost().is_in_hex() => id.to_hex().into(),
        value => in_normal_form(path.ty(), value),
    })
}

pub(super) fn encode_all<V>(
    path: &Path,
    operands: impl IntoIterator<Item: Operand<V>>,
) -> Result<Vec<Bson>, QueryError> {
    operands.into_iter().map(|operand| encode(path, operand)).collect()
}

fn spelling(path: &Path) -> NormalForm {
    path.ty().normal_form().unwrap_or_default()
}

fn checked<R>(condition: Result<Condition, QueryError>) -> Filter<R> {
    Filter::new(condition.unwrap_or_else(Condition::Invalid))
}

/// Filters.
impl<R, V, M> TypedPath<R, V, M> {
    fn test(&self, test: Test) -> Filter<R> {
        Filter::new(Condition::test(&self.path, test))
    }

    /// The field is stored, even if as null. On the path into a variant: the enum holds that variant.
    pub fn exists(&self) -> Filter<R> {
        self.test(Test::Exists)
    }

    /// The field is not stored at all.
    pub fn is_missing(&self) -> Filter<R> {
        self.test(Test::Missing)
    }

    /// The field is stored as null.
    pub fn is_null(&self) -> Filter<R> {
        self.test(Test::Null)
    }

    /// The field reads as `None`: it is null or missing.
    pub fn is_none(&self) -> Filter<R> {
        self.test(Test::NullOrMissing)
    }

    /// The field is stored and is not null.
    pub fn is_some(&self) -> Filter<R> {
        self.test(Test::Present)
    }
}

/// Filters on values.
impl<R, V: Value, M: Mode> TypedPath<R, V, M> {
    /// The value equals `value`. Here and in the other comparisons, that may be the path to a second field.
    ///
    /// As in MongoDB, an embedded struct is equal only if its stored fields and their order are.
    /// An element of an array, and a flattened value, are compared by their declared fields.
    pub fn eq<K>(&self, value: impl Comparand<R, Compared<V>, Computed<V>, K>) -> Filter<R> {
        value.compared_with(&self.path, Relation(None))
    }

    /// The opposite of [`eq`](Self::eq): it also matches where the value is missing, and through
    /// `each()` it means that no element is equal.
    pub fn ne<K>(&self, value: impl Comparand<R, Compared<V>, Computed<V>, K>) -> Filter<R> {
        !self.eq(value)
    }

    /// The value is one of `values`.
    pub fn is_in(&self, values: impl IntoIterator<Item: Operand<Compared<V>>>) -> Filter<R> {
        checked(encode_all(&self.path, values).map(|values| Condition::is_in(&self.path, values)))
    }

    /// The opposite of [`is_in`](Self::is_in).
    pub fn not_in(&self, values: impl IntoIterator<Item: Operand<Compared<V>>>) -> Filter<R> {
        !self.is_in(values)
    }

    /// The value is less than `value`. The variants of an enum compare in the order declared.
    pub fn lt<K>(&self, value: impl Comparand<R, Compared<V>, Computed<V>, K>) -> Filter<R> {
        value.compared_with(&self.path, Relation(Some(Comparison::Less)))
    }

    /// The value is at most `value`.
    pub fn lte<K>(&self, value: impl Comparand<R, Compared<V>, Computed<V>, K>) -> Filter<R> {
        value.compared_with(&self.path, Relation(Some(Comparison::AtMost)))
    }

    /// The value is greater than `value`.
    pub fn gt<K>(&self, value: impl Comparand<R, Compared<V>, Computed<V>, K>) -> Filter<R> {
        value.compared_with(&self.path, Relation(Some(Comparison::Greater)))
    }

    /// The value is at least `value`.
    pub fn gte<K>(&self, value: impl Comparand<R, Compared<V>, Computed<V>, K>) -> Filter<R> {
        value.compared_with(&self.path, Relation(Some(Comparison::AtLeast)))
    }

    /// A string contains this text, taken literally, or an array contains this element.
    pub fn contains<O>(&self, part: O) -> Filter<R>
    where
        V::Form: Contains<O>,
    {
        checked(<V::Form as Contains<O>>::condition(&self.path, part).map(|filter| filter.0))
    }
}

#[diagnostic::on_unimplemented(
    message = "this field cannot contain a `{O}`",
    note = "`contains` takes text for a string, and an element for an array"
)]
pub trait Contains<O> {
    fn condition(path: &Path, part: O) -> Result<Filter<()>, QueryError>;
}

impl<O: AsRef<str>> Contains<O> for form::Text {
    fn condition(path: &Path, part: O) -> Result<Filter<()>, QueryError> {
        let pattern = Pattern::literal("", &spelling(path).of_part(part.as_ref()), "", false);
        Ok(Filter::new(Condition::test(path, Test::Matches(pattern))))
    }
}

impl<V: Value, O: Operand<Compared<V>>> Contains<O> for form::List<V> {
    fn condition(path: &Path, part: O) -> Result<Filter<()>, QueryError> {
        Ok(Filter::new(Condition::same_as(&path.each(), encode(path, part)?)))
    }
}

/// Filters on text. All but `matches` take their argument literally.
impl<R, V: Value, M: Mode> TypedPath<R, V, M> {
    fn text(&self, start: &str, text: &str, end: &str, ignore_case: bool) -> Filter<R> {
        let text = spelling(&self.path).of_part(text);
        self.test(Test::Matches(Pattern::literal(start, &text, end, ignore_case)))
    }

    /// The text starts with `prefix`. This can use an index.
    pub fn starts_with(&self, prefix: impl AsRef<str>) -> Filter<R>
    where
        V::Form: IsText,
    {
        self.text("^", prefix.as_ref(), "", false)
    }

    /// The text ends with `suffix`.
    pub fn ends_with(&self, suffix: impl AsRef<str>) -> Filter<R>
    where
        V::Form: IsText,
    {
        self.text("", suffix.as_ref(), r"\z", false)
    }

    /// The text contains `part`, in any case.
    pub fn contains_ignore_case(&self, part: impl AsRef<str>) -> Filter<R>
    where
        V::Form: IsText,
    {
        self.text("", part.as_ref(), "", true)
    }

    /// The text equals `text`, in any case.
    pub fn eq_ignore_case(&self, text: impl AsRef<str>) -> Filter<R>
    where
        V::Form: IsText,
    {
        self.text("^", &spelling(&self.path).of(text.as_ref()), r"\z", true)
    }

    /// The text matches a regular expression. Never pass untrusted input.
    pub fn matches(&self, pattern: impl AsRef<str>) -> Filter<R>
    where
        V::Form: IsText,
    {
        self.test(Test::Matches(Pattern::new(pattern.as_ref(), false)))
    }
}

/// Filters on arrays and maps.
impl<R, V: Value, M: Mode> TypedPath<R, V, M> {
    /// The array contains every one of `elements`.
    pub fn contains_all(
        &self,
        elements: impl IntoIterator<Item: Operand<Compared<ElementOf<V>>>>,
    ) -> Filter<R>
    where
        V::Form: IsList,
    {
        let each = self.path.each();
        let equals = |element| Condition::same_as(&each, element);
        let all = |elements: Vec<Bson>| Condition::all(elements.into_iter().map(equals));
        checked(encode_all(&self.path, elements).map(all))
    }

    /// One and the same element, or map value, passes the whole filter that `test` builds.
    pub fn any(
        &self,
        test: impl FnOnce(PathTo<Element<ElementOf<V>>, ElementOf<V>>) -> Filter<Element<ElementOf<V>>>,
    ) -> Filter<R>
    where
        V::Form: HasElements,
    {
        self.test(Test::Element(Box::new(test(self.element()).0)))
    }

    pub(super) fn element(&self) -> PathTo<Element<ElementOf<V>>, ElementOf<V>>
    where
        V::Form: HasElements,
    {
        TypedPath::<_, ElementOf<V>, _>::wrapped(self.path.each().rebased())
    }

    /// The array or map has exactly `length` entries.
    pub fn has_len(&self, length: usize) -> Filter<R>
    where
        V::Form: HasElements,
    {
        self.test(Test::Size(length))
    }

    /// The array or map is empty, null or missing.
    pub fn is_empty(&self) -> Filter<R>
    where
        V::Form: HasElements,
    {
        self.has_len(0)
    }
}
