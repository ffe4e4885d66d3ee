//! The startup check: what no single derive can see.

use std::fmt;

use foldhash::HashSet;

use super::copies::Copied;
use super::field::KeyType;
use super::flatten::{self, is_document};
use super::{
    CREATED_AT, CollectionInfo, Field, KeyValue, Kind, Location, ORDERED_AS_TEXT, Relation, Rule,
    Shape, Tagging, Type, UPDATED_AT,
};
use crate::meta::Raw;

/// One thing wrong with a schema.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Problem {
    collection: &'static str,
    location: Location,
    message: String,
}

impl Problem {
    /// The name of the collection at fault.
    pub fn collection(&self) -> &str {
        self.collection
    }

    /// Where that collection is declared.
    pub fn location(&self) -> Location {
        self.location
    }

    /// What is wrong.
    pub fn message(&self) -> &str {
        &self.message
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: collection `{}`: {}", self.location, self.collection, self.message)
    }
}

/// Everything wrong with a schema.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SchemaError(Vec<Problem>);

impl SchemaError {
    /// The problems, in source order.
    pub fn problems(&self) -> &[Problem] {
        &self.0
    }
}

impl fmt::Display for SchemaError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let plural = if self.0.len() == 1 { "" } else { "s" };
        write!(f, "the schema has {} problem{plural}:", self.0.len())?;
        self.0.iter().try_for_each(|problem| write!(f, "\n  {problem}"))
    }
}

impl std::error::Error for SchemaError {}

/// A check of your own that every schema must pass. Register one with `inventory::submit!`.
pub struct StartupCheck(pub(crate) fn(&CollectionInfo, &[CollectionInfo]) -> Vec<String>);

impl StartupCheck {
    /// `problems` is given one collection and all of them, and says what is wrong with the one.
    pub const fn new(problems: fn(&CollectionInfo, &[CollectionInfo]) -> Vec<String>) -> Self {
        Self(problems)
    }
}

inventory::collect!(StartupCheck);

pub(super) fn check(collections: &[CollectionInfo]) -> Result<(), SchemaError> {
    let mut problems = Vec::new();
    for (index, collection) in collections.iter().enumerate() {
        let mut messages = collection.problems().to_vec();
        clashes(collection, &collections[..index], &mut messages);
        timestamps(collection, &mut messages);
        rows(collection, &mut messages);
        messages.extend(super::storage::problems(collection));
        messages.extend(super::scopes::problems(collection));
        messages.extend(super::personal::problems(collection));
        for ty in collection.ty().descendants() {
            inner_type(ty, &mut messages);
        }
        let others = inventory::iter::<StartupCheck>.into_iter();
        let mut others: Vec<_> =
            others.flat_map(|check| (check.0)(collection, collections)).collect();
        others.sort();
        messages.extend(others);
        let mut seen = HashSet::default();
        messages.retain(|message| seen.insert(message.clone()));
        problems.extend(messages.into_iter().map(|message| Problem {
            collection: collection.name(),
            location: collection.location(),
            message,
        }));
    }
    problems.sort_by_key(|problem| problem.location);
    if problems.is_empty() { Ok(()) } else { Err(SchemaError(problems)) }
}

fn clashes(this: &CollectionInfo, earlier: &[CollectionInfo], messages: &mut Vec<String>) {
    for other in earlier {
        let are_apart =
            this.subtype().zip(other.subtype()).is_some_and(|(a, b)| a.is_apart_from(b));
        let may_overlap = !this.is_static() && !other.is_static() && !are_apart;
        for (attribute, value, clash) in [
            ("id", this.id(), this.id() == other.id()),
            ("name", this.name(), this.name() == other.name()),
            ("db_name", this.db_name(), may_overlap && this.db_name() == other.db_name()),
        ] {
            if clash {
                messages.push(format!(
                    "its {attribute} \"{value}\" is also that of `{}` at {}; \
                     give one of them another with #[tyr({attribute} = \"..\")]",
                    other.name(),
                    other.location()
                ));
            }
        }
    }
}

fn timestamps(collection: &CollectionInfo, messages: &mut Vec<String>) {
    let declared = [CREATED_AT, UPDATED_AT].into_iter().filter_map(|name| collection.field(name));
    for field in declared.filter(|_| collection.has_timestamps()) {
        if !matches!(field.ty().kind(), Kind::Date | Kind::Any) {
            messages.push(format!(
                "`{}` is a timestamp and so must be a date, not {}",
                field.name(),
                field.ty()
            ));
        }
    }
}

fn rows(collection: &CollectionInfo, messages: &mut Vec<String>) {
    let rows = match collection.rows() {
        Ok(rows) => rows,
        Err(error) => return messages.push(format!("a row cannot be encoded: {error}")),
    };
    let mut seen = HashSet::default();
    for key in rows.iter().filter_map(|row| KeyValue::of(collection, Raw::of(row))) {
        if !seen.insert(key.clone()) {
            messages.push(format!("two rows have the id {key}"));
        }
    }
}

fn inner_type(ty: &Type, messages: &mut Vec<String>) {
    match ty.kind() {
        Kind::Object(shape) => fields(shape, messages),
        Kind::Enum(ty) => {
            let Tagging::Internal { tag } = ty.tagging() else { return };
            for variant in ty.variants() {
                let Some(content) = variant.content() else { continue };
                let (name, variant) = (ty.name(), variant.name());
                if !is_document(content) {
                    messages.push(format!(
                        "variant `{variant}` of `{name}` holds {content}, which has no room for \
                         the tag; add `content = \"..\"` to the enum"
                    ));
                } else if content.shape().is_some_and(|shape| shape.claims(tag.as_bytes())) {
                    messages.push(format!(
                        "variant `{variant}` of `{name}` has a field named like the tag `{tag}`"
                    ));
                }
            }
        }
        _ => {}
    }
}

fn fields(shape: &Shape, messages: &mut Vec<String>) {
    let (owner, mut seen) = (shape.name(), HashSet::default());
    for field in shape.fields() {
        let problems = field_problems(field).into_iter();
        messages
            .extend(problems.map(|problem| format!("`{}` of `{owner}` {problem}", field.name())));
        for name in field.aliases().iter().copied().chain([field.name()]).chain(field.copy_name()) {
            if !seen.insert(name) {
                messages.push(format!("two fields of `{owner}` are stored as `{name}`"));
            }
        }
    }
    messages.extend(flatten::problems(shape));
}

fn field_problems(field: &Field) -> Vec<String> {
    let mut problems = field.def().problems.clone();
    if let (Some(KeyType(own)), Some(target)) = (field.extras().get(), field.link_target())
        && own.to_string() != target.key_type().to_string()
    {
        let (name, key) = (target.name(), target.key_type());
        problems.push(format!("holds {own}, but the key of `{name}` is {key}"));
    }
    if let Some(copied) = Copied::by(field) {
        problems.extend(field.denormal().iter().filter(|name| name.contains('.') && !copied.has(name)).map(|name| {
            format!("cannot copy `{name}`; copy a whole top-level field, or one through the target's own single link")
        }));
    }
    if field.ty().innermost().is_in_hex() && field.relation() == Some(Relation::OwnedBy) {
        problems.push(
            "is stored as text, so permissions cannot follow it; it cannot be `owned_by`".into(),
        );
    }
    if !field.may_be_absent() && (field.is_conditional() || field.def().foreign) {
        problems.push(
            "is missing from some documents; make it an `Option` or give it a default".into(),
        );
    }
    for rule in field.rules() {
        if matches!(rule, Rule::Range { .. }) && field.ty().is_number_as_text() {
            problems.push(format!("has a `range`, but {ORDERED_AS_TEXT}"));
        }
        if let Rule::Pattern(pattern) = rule
            && let Err(error) = regex::Regex::new(pattern)
        {
            problems.push(format!("has a bad pattern: {error}"));
        }
    }
    problems
}
