//! Holds each value of a collection's documents against its declared type, and counts what differs.

use std::collections::BTreeMap;

use bson::oid::ObjectId;
use bson::{Binary, DateTime, Decimal128, Timestamp};

use super::summary::{FaultCause, FaultGroup};
use crate::meta::{
    CollectionInfo, DecodeError, Field, KeyValue, Kind, Raw, Shape, Type, Writer, id_of,
};
use crate::value::{Untidy, Value, normalize};

const EXAMPLES: usize = 3;
/// Past this many groups, further undeclared keys count as `*`.
const MAX_GROUPS: usize = 1000;

pub(super) struct Survey {
    collection: CollectionInfo,
    documents: u64,
    groups: BTreeMap<(String, FaultCause), Tally>,
    /// By the path of each declared field that some document had room for.
    fields: BTreeMap<String, Presence>,
    /// The document at hand.
    id: Option<KeyValue>,
    is_unfit: bool,
    misfits: usize,
}

#[derive(Default)]
struct Tally {
    count: u64,
    ids: Vec<KeyValue>,
    last: Option<KeyValue>,
}

#[derive(Default)]
struct Presence {
    is_stored: bool,
    alias: Option<String>,
}

fn below(path: &str, step: &str) -> String {
    if path.is_empty() { step.to_owned() } else { format!("{path}.{step}") }
}

impl Survey {
    pub(super) fn new(collection: &CollectionInfo) -> Self {
        let (collection, groups, fields) = (collection.clone(), BTreeMap::new(), BTreeMap::new());
        Self { collection, documents: 0, groups, fields, id: None, is_unfit: false, misfits: 0 }
    }

    pub(super) fn documents(&self) -> u64 {
        self.documents
    }

    /// A document counts once in a group, however many of its elements are at fault.
    pub(super) fn note(&mut self, path: &str, cause: FaultCause, id: Option<&KeyValue>) {
        let tally = self.groups.entry((path.to_owned(), cause)).or_default();
        if id.is_none() || tally.last.as_ref() != id {
            tally.count += 1;
            tally.last = id.cloned();
            tally.ids.extend(id.filter(|_| tally.ids.len() < EXAMPLES).cloned());
        }
    }

    pub(super) fn add(&mut self, row: Raw<'_>) {
        let collection = self.collection.clone();
        let refusal = collection.check_readable(row).err();
        (self.id, self.is_unfit, self.misfits) = (id_of(&collection, row), refusal.is_some(), 0);
        self.documents += 1;
        self.value(collection.ty(), row, "", None);
        if !self.is_unfit && !collection.is_static() {
            normalize(&collection, &mut row.readable_part(), &mut |path, untidy| {
                let cause = match untidy {
                    Untidy::Default => FaultCause::DefaultNotStored,
                    Untidy::Alias(alias) => FaultCause::UnderAlias(alias),
                    Untidy::Form => FaultCause::OtherForm,
                };
                self.here(&path.to_string(), cause);
            });
        }
        // The decoder has the last word, also on what the metadata cannot tell.
        if let Some(error) = refusal.filter(|_| self.misfits == 0) {
            self.misfit(error.path(), &error);
        }
    }

    fn here(&mut self, path: &str, cause: FaultCause) {
        self.note(path, cause, self.id.clone().as_ref());
    }

    fn misfit(&mut self, path: &str, error: &DecodeError) {
        if self.is_unfit {
            self.misfits += 1;
            self.here(
                path,
                FaultCause::Unfit {
                    expected: error.expected().into(),
                    found: error.found().into(),
                },
            );
        }
    }

    /// `tag` is the key of the enum whose content it is.
    fn value(&mut self, ty: &Type, raw: Raw<'_>, path: &str, tag: Option<&str>) {
        if raw.is_null() && ty.is_optional() {
            return;
        }
        if self.is_unfit
            && let Err(error) = fits(ty, raw)
        {
            return self.misfit(path, &error);
        }
        match ty.kind() {
            _ if ty.is_lenient() => {}
            Kind::Object(shape) => self.object(shape.of_document(raw), raw, path, tag),
            Kind::Array(inner) | Kind::Set(inner) | Kind::Map { value: inner, .. } => {
                let path = below(path, "_");
                raw.values().for_each(|item| self.value(inner, item, &path, None));
            }
            Kind::Tuple(types) => {
                let path = below(path, "_");
                types
                    .iter()
                    .zip(raw.values())
                    .for_each(|(ty, item)| self.value(ty, item, &path, None));
            }
            Kind::Enum(variants) => {
                let Some(variant) = variants.variant_of(raw) else { return };
                match (variant.content(), variant.content_key(variants.tagging())) {
                    (Some(ty), Some(key)) => {
                        self.value(ty, raw.get(key).unwrap_or(Raw::NULL), &below(path, key), None)
                    }
                    (Some(ty), None) => self.value(ty, raw, path, variants.tag()),
                    (None, _) => {}
                }
            }
            _ => {}
        }
    }

    fn object(&mut self, shape: &Shape, raw: Raw<'_>, path: &str, tag: Option<&str>) {
        for field in shape.fields().iter().filter(|field| field.is_stored()) {
            self.field(field, raw, &below(path, field.name()));
        }
        let is_other = |key: &[u8]| !shape.claims(key) && Some(key) != tag.map(str::as_bytes);
        for (key, value) in raw.entries().filter(|(key, _)| is_other(key)) {
            let named = (below(path, &String::from_utf8_lossy(key)), FaultCause::Undeclared);
            match shape.rest() {
                Some(ty) => self.value(ty, value, &below(path, "_"), None),
                None if self.groups.len() < MAX_GROUPS || self.groups.contains_key(&named) => {
                    self.here(&named.0, named.1)
                }
                None => self.here(&below(path, "*"), named.1),
            }
        }
    }

    fn field(&mut self, field: &Field, holder: Raw<'_>, path: &str) {
        let (value, presence) =
            (field.value_in(holder), self.fields.entry(path.to_owned()).or_default());
        if !presence.is_stored {
            // These may well be missing from every document.
            let is_implied = field.is_of_tagging()
                || field.is_computed()
                || field.name() == "$db"
                || self.collection.version_field().is_some_and(|one| one.is(field));
            presence.is_stored = is_implied || holder.get(field.name()).is_some();
            let alias = field.aliases().iter().find(|alias| holder.get(alias).is_some());
            presence.alias = alias.map(|alias| (*alias).to_owned()).or(presence.alias.take());
        }
        match value {
            Some(value) if value.is_null() && field.ty().may_be_absent() => {}
            Some(value) => self.value(field.ty(), value, path, None),
            None if field.may_be_absent() || field.is_computed() => {}
            None => self.misfit(path, &DecodeError::absent(field.ty().to_string())),
        }
    }

    pub(super) fn into_groups(mut self) -> Vec<FaultGroup> {
        let mut defaulted = Vec::new();
        for (path, Presence { alias, .. }) in self.fields.iter().filter(|(_, one)| !one.is_stored) {
            let cause = alias.clone().map_or(FaultCause::NeverStored, FaultCause::OnlyUnderAlias);
            let mut tally = Tally { count: self.documents, ..Tally::default() };
            // That it is missing, or under its alias, is said once.
            let is_repeated = |(at, other): &(String, FaultCause), _: &mut Tally| {
                at == path
                    && alias
                        .as_ref()
                        .is_none_or(|alias| *other == FaultCause::UnderAlias(alias.clone()))
            };
            if let Some(((_, other), own)) = self.groups.extract_if(.., is_repeated).last() {
                tally = if alias.is_none() { own } else { tally };
                defaulted.extend((other == FaultCause::DefaultNotStored).then(|| path.clone()));
            }
            self.groups.insert((path.clone(), cause), tally);
        }
        let group = |((path, cause), tally): (&(String, FaultCause), &Tally)| FaultGroup {
            collection: self.collection.name(),
            path: path.clone(),
            cause: cause.clone(),
            count: tally.count,
            ids: tally.ids.clone(),
            fix: self.fix(path, cause, defaulted.contains(path)),
        };
        self.groups.iter().map(group).collect()
    }

    /// The undeclared key beside `path` that its last step was probably meant to be.
    fn likely_key(&self, path: &str) -> Option<&str> {
        let split = |path| str::rsplit_once(path, '.').unwrap_or(("", path));
        let ((parent, name), undeclared) =
            (split(path), self.groups.keys().filter(|(_, cause)| *cause == FaultCause::Undeclared));
        let beside = undeclared
            .map(|(other, _)| other.rsplit_once('.').unwrap_or(("", other)))
            .filter(|(other, _)| *other == parent);
        tyr_labels::closest(&name.replace('_', ""), beside.map(|(_, key)| key))
    }

    fn fix(&self, path: &str, cause: &FaultCause, has_default: bool) -> String {
        let normalize =
            format!("run a migration with `Step::normalize({:?})`", self.collection.db_name());
        match cause {
            FaultCause::NeverStored if let Some(key) = self.likely_key(path) => {
                return format!("documents have `{key}`; write `#[tyr(rename = \"{key}\")]`, or `rename_all` on the struct");
            }
            FaultCause::OnlyUnderAlias(alias) => {
                return format!("filters and sorts miss an alias; write `#[tyr(rename = \"{alias}\")]`, or {normalize}");
            }
            FaultCause::NeverStored if has_default => {
                return format!("check its name, unless it is new; for a filter to find its default, {normalize}");
            }
            FaultCause::DefaultNotStored | FaultCause::UnderAlias(_) | FaultCause::OtherForm => return normalize,
            FaultCause::NeverStored => "check its name, unless it is new; a new field needs an `Option` or a default",
            FaultCause::Unfit { found, .. } if found == DecodeError::absent("").found() => {
                "make the field an `Option`, or give it a default"
            }
            FaultCause::Unfit { found, .. } if found == "null" || found == "undefined" => "make it an `Option`",
            FaultCause::Unfit { found, .. } if found.ends_with("exactly") => "use a wider type, such as `i64` or `f64`",
            FaultCause::Unfit { expected, found } if expected == "ObjectId" && found == "string" => {
                "if it is a link that is stored as text, use `tyr::legacy::HexLink`"
            }
            FaultCause::Unfit { .. } => "change the type, use an `untagged` enum for a mixture, or mend the documents with `Step::convert_type` or `Step::map`",
            FaultCause::Invalid(_) => "mend the documents, or relax the rule; they still read",
            FaultCause::DanglingLink => "remove the links, or read them with `Link::found`",
            FaultCause::StaleCopy => "run `db.check().repair_copies()`",
            FaultCause::StaleComputed => {
                return format!("run a migration with `Step::recompute({:?})`", self.collection.db_name());
            }
            FaultCause::DuplicateKey => "remove the duplicates, and mark the key `unique`",
            FaultCause::Undeclared | FaultCause::MissingCollection => "declare it if you need it; saves keep it either way",
        }
        .to_owned()
    }
}

/// Whether `raw` is the sort of value that `ty` reads, whatever is inside it.
fn fits(ty: &Type, raw: Raw<'_>) -> Result<(), DecodeError> {
    fn reads<V: Value>(raw: Raw<'_>) -> Result<(), DecodeError> {
        V::decode(raw).map(drop)
    }
    match ty.kind() {
        Kind::Object(_) | Kind::Map { .. } if !ty.is_lenient() => raw.document().map(drop),
        _ if let Some(rewrite) = ty.rewrite => rewrite(raw, &mut Writer::new()).map(drop),
        Kind::Array(_) | Kind::Set(_) | Kind::Tuple(_) => raw.array().map(drop),
        Kind::Integer { min, max } => match (min..=max).contains(&&raw.integer("integer")?) {
            true => Ok(()),
            false => Err(raw.inexact("integer")),
        },
        Kind::Enum(variants) => match variants.variant_of(raw) {
            Some(_) => Ok(()),
            None => Err(DecodeError::new(
                format!("a variant of {ty}"),
                format!("another {}", raw.tag.name()),
            )),
        },
        Kind::Link(target) => fits(&target.collection().key_type(), raw),
        Kind::Boolean => reads::<bool>(raw),
        Kind::Double => reads::<f64>(raw),
        Kind::Decimal => reads::<Decimal128>(raw),
        Kind::String | Kind::Uid(_) => raw.str().map(drop),
        Kind::Date => reads::<DateTime>(raw),
        Kind::Timestamp => reads::<Timestamp>(raw),
        Kind::ObjectId => reads::<ObjectId>(raw),
        Kind::Uuid => reads::<bson::Uuid>(raw),
        Kind::Binary => reads::<Binary>(raw),
        Kind::Null => reads::<()>(raw),
        _ => raw.check(),
    }
}
