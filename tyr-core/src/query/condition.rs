//! The untyped tree behind every filter.

use super::variants::test_by_variant;
use super::whole::{compared_fields, in_one_element, reads_as, test_inlined};
use std::borrow::Cow;
use std::cmp::Ordering;

use bson::{Bson, DateTime, Document};

use crate::error::{Error, Result};
use crate::meta::{
    CollectionInfo, DELETED_AT, ID, KeyValue, Kind, Path, Pattern, QueryError, Raw, key_of,
};
use crate::value::in_normal_form;

#[derive(Clone)]
pub(crate) enum Condition {
    All(Vec<Condition>),
    Any(Vec<Condition>),
    Not(Box<Condition>),
    /// Some value at the end of the path passes the test.
    Test(Path, Test),
    /// Two values that are both there are equal, or else compare so. Neither path fans out.
    Between(Box<[Path; 2]>, Option<Comparison>),
    Raw(Document),
    /// Building a filter cannot fail, so the error waits here until the filter is used.
    Invalid(QueryError),
}

#[derive(Clone)]
pub(crate) enum Test {
    /// Never null: see [`Condition::equals`].
    Equal(Bson),
    /// Never holds null or a regular expression: see [`Condition::is_in`].
    In(Vec<Bson>),
    Compare(Comparison, Bson),
    /// Any text but the `known` names of the other variants: it reads as the variant `own`.
    OtherName {
        own: Bson,
        known: Vec<Bson>,
    },
    Matches(Pattern),
    /// A geospatial operator and its operand, which only the server's query language can run.
    Geo(&'static str, Bson),
    Exists,
    Missing,
    Null,
    NullOrMissing,
    Present,
    /// Of an array or a map. One that is null or missing has size 0.
    Size(usize),
    /// Some element passes a condition whose paths start at the element.
    Element(Box<Condition>),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Comparison {
    Less,
    AtMost,
    Greater,
    AtLeast,
}

impl Comparison {
    pub(crate) fn operator(self) -> &'static str {
        match self {
            Self::Less => "$lt",
            Self::AtMost => "$lte",
            Self::Greater => "$gt",
            Self::AtLeast => "$gte",
        }
    }

    /// The same comparison with its sides swapped.
    pub(crate) fn mirrored(self) -> Self {
        match self {
            Self::Less => Self::Greater,
            Self::AtMost => Self::AtLeast,
            Self::Greater => Self::Less,
            Self::AtLeast => Self::AtMost,
        }
    }

    pub(crate) fn accepts(self, ordering: Ordering) -> bool {
        match self {
            Self::Less => ordering.is_lt(),
            Self::AtMost => ordering.is_le(),
            Self::Greater => ordering.is_gt(),
            Self::AtLeast => ordering.is_ge(),
        }
    }
}

impl Test {
    /// The test for `path`, where a link in hex may also be stored as an ObjectId.
    pub(super) fn in_each_form(&self, path: &Path) -> Cow<'_, Self> {
        let values = match self {
            Self::Equal(value) if path.ty().is_in_hex() => std::slice::from_ref(value),
            Self::In(values) if path.ty().is_in_hex() => values,
            _ => return Cow::Borrowed(self),
        };
        let forms = |value: &Bson| match key_of(path.ty(), value) {
            Some(KeyValue::ObjectId(id)) => vec![id.to_hex().into(), id.into()],
            _ => vec![value.clone()],
        };
        Cow::Owned(Self::In(values.iter().flat_map(forms).collect()))
    }
}

impl Condition {
    pub(crate) const ALWAYS: Self = Self::All(Vec::new());
    pub(crate) const NEVER: Self = Self::Any(Vec::new());

    pub(crate) fn test(path: &Path, test: Test) -> Self {
        if let Some(inlined) = path.inlined() {
            return test_inlined(path, inlined, test);
        }
        let is_ordered =
            if matches!(test, Test::Compare(..)) { path.check_ordered() } else { Ok(()) };
        if let Err(error) = path.check_keys().and(is_ordered) {
            return Self::Invalid(error);
        }
        if let Some(by_variant) = test_by_variant(path, &test) {
            return by_variant;
        }
        let part = |value: &Bson| path.ty().comparable(value).clone();
        match test {
            _ if path.ty().compared_key().is_none() => Self::Test(path.clone(), test),
            Test::Equal(value) => Self::Test(path.compared(), Test::Equal(part(&value))),
            Test::Compare(comparison, value) => {
                Self::Test(path.compared(), Test::Compare(comparison, part(&value)))
            }
            test => Self::Test(path.clone(), test),
        }
    }

    pub(crate) fn between(paths: [&Path; 2], comparison: Option<Comparison>) -> Self {
        let check = |path: &Path| {
            path.check_keys()?;
            if path.inlined().is_some() || path.segments.iter().any(|segment| segment.fans_out()) {
                return Err(QueryError::new(format!(
                    "`{path}` is not one value, and so cannot be compared with a field; inside an array, use `any`"
                )));
            }
            comparison.map_or(Ok(()), |_| path.check_ordered())
        };
        match paths.into_iter().try_for_each(check) {
            Ok(()) => Self::Between(Box::new(paths.map(Path::compared)), comparison),
            Err(error) => Self::Invalid(error),
        }
    }

    /// The stored value is exactly `value`.
    pub(crate) fn equals(path: &Path, value: Bson) -> Self {
        Self::test(path, if value == Bson::Null { Test::NullOrMissing } else { Test::Equal(value) })
    }

    /// The value reads as `value`: the order of a set or a map does not count, and an empty array
    /// may be missing. An element is compared by its declared fields.
    pub(crate) fn same_as(path: &Path, value: Bson) -> Self {
        let is_element = path.segments.last().is_none_or(|last| last.fans_out());
        // What is stored has computed fields, which the given value lacks.
        let is_by_fields = is_element && compared_fields(path.ty(), &value).is_some()
            || value != Bson::Null && path.ty().holds_stored_computed();
        if path.inlined().is_none() && is_by_fields {
            return in_one_element(path, |element| reads_as(element, value));
        }
        if path.inlined().is_some() || path.segments.iter().any(|segment| segment.fans_out()) {
            return Self::equals(path, value);
        }
        let (size, parts): (_, Vec<_>) = match (path.ty().kind(), value) {
            (Kind::Array(_), Bson::Array(items)) if items.is_empty() => (0, Vec::new()),
            (Kind::Set(_), Bson::Array(items)) => {
                let each = path.each();
                (items.len(), items.into_iter().map(|item| Self::same_as(&each, item)).collect())
            }
            (Kind::Map { .. }, Bson::Document(map)) => {
                let entry = |(key, value): (String, Bson)| Self::same_as(&path.named(&key), value);
                (map.len(), map.into_iter().map(entry).collect())
            }
            (_, value) => return Self::equals(path, value),
        };
        let present = path.ty().is_optional().then(|| Self::test(path, Test::Present));
        Self::all(parts.into_iter().chain([Self::test(path, Test::Size(size))]).chain(present))
    }

    pub(crate) fn is_in(path: &Path, values: Vec<Bson>) -> Self {
        // `$in` would run a regular expression and refuse a document with `$` keys.
        let (special, plain): (Vec<_>, Vec<_>) = values.into_iter().partition(|value| {
            matches!(
                value,
                Bson::Null | Bson::RegularExpression(_) | Bson::Document(_) | Bson::Array(_)
            )
        });
        let special = special.into_iter().map(|value| Self::same_as(path, value));
        Self::any(special.chain([Self::test(path, Test::In(plain))]))
    }

    pub(crate) fn has_key(collection: &CollectionInfo, key: KeyValue) -> Self {
        Self::Test(Path::top(collection, collection.key_name()), Test::Equal(key.into()))
    }

    /// The key, if this is what [`has_key`](Self::has_key) makes.
    pub(crate) fn sole_key(&self, collection: &CollectionInfo) -> Option<KeyValue> {
        match self {
            Self::Test(path, Test::Equal(key)) if path.name() == collection.key_name() => {
                KeyValue::from_bson(key)
            }
            _ => None,
        }
    }

    pub(crate) fn on_label(collection: &CollectionInfo, test: Test) -> Self {
        match (collection.label_field(), test) {
            (Some(field), Test::Equal(label)) => Self::equals(
                &Path::top(collection, field.name()),
                in_normal_form(field.ty(), label),
            ),
            (Some(field), test) => Self::test(&Path::top(collection, field.name()), test),
            (None, _) => Self::Invalid(QueryError::new(format!(
                "`{}` has no `label_field`",
                collection.name()
            ))),
        }
    }

    /// The document is in the trash, and was put there at `time` or earlier.
    pub(crate) fn trashed_by(collection: &CollectionInfo, time: DateTime) -> Self {
        match collection.has_soft_delete() {
            true => Self::Test(
                Path::top(collection, DELETED_AT),
                Test::Compare(Comparison::AtMost, time.into()),
            ),
            false => Self::Invalid(QueryError::new(format!(
                "`{}` is not `soft_delete`",
                collection.name()
            ))),
        }
    }

    pub(crate) fn is_trashed(collection: &CollectionInfo) -> Self {
        Self::trashed_by(collection, DateTime::MAX)
    }

    /// The label contains `text`, in any case.
    pub(crate) fn label_contains(collection: &CollectionInfo, text: &str) -> Self {
        Self::on_label(collection, Test::Matches(Pattern::literal("", text, "", true)))
    }

    /// Matches the very document that `row` is.
    pub(crate) fn has_row_id(collection: &CollectionInfo, row: Raw<'_>) -> Result<Self> {
        let id = row.get(ID).unwrap_or(Raw::NULL).to_bson();
        Ok(Self::equals(
            &Path::top(collection, ID),
            id.map_err(|cause| Error::decode(collection, row, cause))?,
        ))
    }

    pub(crate) fn all(conditions: impl IntoIterator<Item = Self>) -> Self {
        let mut all = Vec::new();
        for condition in conditions {
            match condition {
                Self::All(inner) if all.is_empty() => all = inner,
                Self::All(inner) => all.extend(inner),
                other => all.push(other),
            }
        }
        <[Self; 1]>::try_from(all).map_or_else(Self::All, |[only]| only)
    }

    pub(crate) fn any(conditions: impl IntoIterator<Item = Self>) -> Self {
        let mut any = Vec::new();
        for condition in conditions {
            match condition {
                Self::Any(inner) if any.is_empty() => any = inner,
                Self::Any(inner) => any.extend(inner),
                other => any.push(other),
            }
        }
        <[Self; 1]>::try_from(any).map_or_else(Self::Any, |[only]| only)
    }

    pub(crate) fn and(self, other: Self) -> Self {
        Self::all([self, other])
    }

    pub(crate) fn negated(self) -> Self {
        match self {
            Self::Not(inner) => *inner,
            other => Self::Not(Box::new(other)),
        }
    }

    /// Whether it says nothing at all, and so matches every document.
    pub(crate) fn is_vacuous(&self) -> bool {
        match self {
            Self::All(all) => all.iter().all(Self::is_vacuous),
            Self::Any(any) => any.iter().any(Self::is_vacuous),
            Self::Not(inner) => matches!(&**inner, Self::Any(any) if any.is_empty()),
            Self::Raw(document) => document.is_empty(),
            Self::Test(..) | Self::Between(..) | Self::Invalid(_) => false,
        }
    }

    /// Whether it is [`NEVER`](Self::NEVER).
    pub(crate) fn is_impossible(&self) -> bool {
        matches!(self, Self::Any(any) if any.is_empty())
    }

    /// Whether its form alone shows that no document matches.
    pub(crate) fn matches_nothing(&self) -> bool {
        match self {
            Self::All(all) => all.iter().any(Self::matches_nothing),
            Self::Any(any) => any.iter().all(Self::matches_nothing),
            Self::Not(inner) => inner.is_vacuous(),
            Self::Test(_, Test::In(values)) => values.is_empty(),
            Self::Test(_, Test::Element(inner)) => inner.matches_nothing(),
            Self::Test(..) | Self::Between(..) | Self::Raw(_) | Self::Invalid(_) => false,
        }
    }

    /// The leaves of the tree, not counting those inside an [`Test::Element`].
    pub(crate) fn leaves_mut(&mut self) -> Vec<&mut Self> {
        match self {
            Self::All(inner) | Self::Any(inner) => {
                inner.iter_mut().flat_map(Self::leaves_mut).collect()
            }
            Self::Not(inner) => inner.leaves_mut(),
            leaf => vec![leaf],
        }
    }

    /// Every path that it tests, from the root of the document; `None` if part of it is raw.
    pub(crate) fn paths(&self) -> Option<Vec<Path>> {
        Some(match self {
            Self::All(inner) | Self::Any(inner) => {
                inner.iter().map(Self::paths).collect::<Option<Vec<_>>>()?.concat()
            }
            Self::Not(inner) => inner.paths()?,
            Self::Test(path, Test::Element(inner)) => {
                let (each, inner) = (path.each(), inner.paths()?);
                let whole = inner.is_empty().then(|| path.clone());
                inner.iter().map(|one| each.followed_by(&one.segments)).chain(whole).collect()
            }
            Self::Test(path, _) => vec![path.clone()],
            Self::Between(paths, _) => paths.to_vec(),
            Self::Raw(filter) if !filter.is_empty() => return None,
            Self::Raw(_) | Self::Invalid(_) => Vec::new(),
        })
    }

    /// Whether it matches only one value of the top-level field `name`.
    pub(crate) fn fixes(&self, name: &str) -> bool {
        match self {
            Self::All(all) => all.iter().any(|one| one.fixes(name)),
            Self::Test(path, Test::Equal(_)) => {
                path.segments.len() == 1 && path.first_key() == Some(name)
            }
            _ => false,
        }
    }

    /// The conditions that must all hold for it to.
    pub(crate) fn clauses(&self) -> &[Self] {
        match self {
            Self::All(all) => all,
            one => std::slice::from_ref(one),
        }
    }

    /// Whether it means in memory exactly what it means to the server, which has its own regular
    /// expressions and its own ways through arrays in free-form data.
    pub(crate) fn is_portable(&self) -> bool {
        match self {
            Self::All(inner) | Self::Any(inner) => inner.iter().all(Self::is_portable),
            _ if self.has_join() => false,
            Self::Test(path, _) if path.enters_free_form() => false,
            Self::Not(inner) | Self::Test(_, Test::Element(inner)) => inner.is_portable(),
            Self::Test(_, test) => !matches!(test, Test::Matches(_) | Test::Geo(..)),
            Self::Between(..) | Self::Raw(_) | Self::Invalid(_) => false,
        }
    }

    /// Whether its raw parts are all text searches.
    pub(crate) fn is_raw_only_for_text(&self) -> bool {
        match self {
            Self::All(inner) | Self::Any(inner) => inner.iter().all(Self::is_raw_only_for_text),
            Self::Not(inner) | Self::Test(_, Test::Element(inner)) => inner.is_raw_only_for_text(),
            Self::Raw(filter) => filter.keys().all(|key| key == "$text"),
            Self::Test(..) | Self::Between(..) | Self::Invalid(_) => true,
        }
    }

    /// Refuses a condition that was built for another collection.
    pub(crate) fn check_is_of(&self, collection: &CollectionInfo) -> Result<(), QueryError> {
        match self {
            Self::All(inner) | Self::Any(inner) => {
                inner.iter().try_for_each(|one| one.check_is_of(collection))
            }
            Self::Not(inner) => inner.check_is_of(collection),
            Self::Test(path, _) => path.check_starts_in(collection),
            Self::Between(paths, _) => {
                paths.iter().try_for_each(|one| one.check_starts_in(collection))
            }
            Self::Raw(filter) => super::check_names_no_secret(collection, filter),
            Self::Invalid(error) => Err(error.clone()),
        }
    }

    /// Whether it steps through a link anywhere.
    pub(crate) fn has_join(&self) -> bool {
        match self {
            Self::All(inner) | Self::Any(inner) => inner.iter().any(Self::has_join),
            Self::Not(inner) => inner.has_join(),
            Self::Test(path, test) => {
                path.segments.iter().any(|segment| segment.link.is_some())
                    || matches!(test, Test::Element(inner) if inner.has_join())
            }
            Self::Between(paths, _) => paths.iter().any(|path| path.split_at_link().is_some()),
            Self::Raw(_) | Self::Invalid(_) => false,
        }
    }
}
