//! The ways in for values from outside: plain JSON, a program's untyped values, and a client's edits.

use bson::{Bson, Document};
use serde_json::Value as Json;

use super::converter::{Converter, read_only};
use super::defaults::fill_missing;
use super::variants::take_variants;
use super::{run_setter, with_own_computed};
use crate::error::{Error, Result};
use crate::meta::{
    CollectionInfo, Field, ID, KeyValue, Path, QueryError, Raw, Type, id_of, order, to_json,
};
use crate::value::{Findings, Trail, codec};

/// The deepest JSON that is read, which is also as deep as the server stores documents.
const MAX_DEPTH: usize = 100;

/// Plain JSON as BSON. No key has a meaning, not even `$oid`.
///
/// # Errors
///
/// If it nests deeper than 100 levels.
pub fn from_json(json: &Json) -> Result<Bson, QueryError> {
    fn convert(json: &Json, room: usize) -> Option<Bson> {
        let inner = |json| convert(json, room.checked_sub(1)?);
        Some(match json {
            Json::Null => Bson::Null,
            Json::Bool(flag) => flag.into(),
            Json::String(text) => text.into(),
            Json::Number(number) => match number.as_i64() {
                Some(whole) => i32::try_from(whole).map_or(Bson::Int64(whole), Bson::Int32),
                None => number.as_f64()?.into(),
            },
            Json::Array(items) => Bson::Array(items.iter().map(inner).collect::<Option<_>>()?),
            Json::Object(map) => {
                let entries = map.iter().map(|(key, value)| Some((key.clone(), inner(value)?)));
                Bson::Document(entries.collect::<Option<_>>()?)
            }
        })
    }
    convert(json, MAX_DEPTH)
        .ok_or_else(|| QueryError::new(format!("the JSON nests deeper than {MAX_DEPTH} levels")))
}

/// A new document with the defaults of the fields that it lacks, and a key if one can be made.
pub(crate) fn completed(collection: &CollectionInfo, mut document: Document) -> Document {
    let key = collection.key_name();
    if document.get(key).is_none_or(|key| *key == Bson::Null)
        && let Some(generated) = KeyValue::generate(collection)
    {
        document.insert(key, generated);
    }
    collection.fields().iter().for_each(|field| field.fill_default(&mut document));
    document
}

/// Where a value comes from.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Source {
    /// The program itself, or a file. It has every type in its stored form.
    Program,
    /// An operand or an argument in client JSON, which has custom types in their client form.
    Client,
    /// A client's edit. It may set only some fields, and cannot see all of the value that it replaces.
    Edit,
}

impl Source {
    pub(crate) fn conform(
        self,
        ty: &Type,
        value: Bson,
        at: Trail<'_>,
        findings: &mut Findings,
    ) -> Bson {
        Converter { source: self, findings }.value(ty, None, value, at)
    }

    fn conform_at(self, path: &Path, value: Bson) -> Result<Bson> {
        let (mut findings, name) = (Findings::default(), path.steps().join("."));
        let at = if name.is_empty() { Trail::ROOT } else { Trail::ROOT.to(&name) };
        let value = self.conform(path.ty(), value, at, &mut findings);
        findings.into_result(path.collection()).map(|()| value)
    }
}

/// Converts a value that the program itself gives.
pub(crate) fn conform(ty: &Type, value: Bson, at: Trail<'_>, findings: &mut Findings) -> Bson {
    Source::Program.conform(ty, value, at, findings)
}

pub(crate) fn conform_at(path: &Path, value: Bson) -> Result<Bson> {
    Source::Program.conform_at(path, value)
}

impl Type {
    /// The stored form of a value that a client has sent. The error is what follows the value's name in a
    /// sentence, such as "must be a number".
    pub fn value_from_client(&self, json: &Json) -> Result<Bson, String> {
        self.converted(Source::Client, from_json(json).map_err(|_| "is nested too deeply")?)
    }

    /// As [`value_from_client`](Self::value_from_client), of a value as [`Record::set`](crate::Record::set) takes it.
    pub fn value_from_stored(&self, value: Bson) -> Result<Bson, String> {
        self.converted(Source::Program, value)
    }

    fn converted(&self, source: Source, value: Bson) -> Result<Bson, String> {
        let mut findings = Findings::default();
        let value = source.conform(self, value, Trail::ROOT, &mut findings);
        findings.first().map_or(Ok(value), Err)
    }
}

impl Path {
    /// The stored form of a value for this path that a client has sent.
    ///
    /// # Errors
    ///
    /// [`Error::Invalid`] if it does not fit the path's type.
    pub fn value_from_client(&self, json: &Json) -> Result<Bson> {
        Source::Client.conform_at(self, from_json(json)?)
    }
}

/// The document that a client's JSON makes of `next`. A new one must come out complete.
pub(crate) fn from_client(
    collection: &CollectionInfo,
    mut next: Document,
    is_new: bool,
    json: &Json,
) -> Result<Document> {
    let (Bson::Document(given), Some(shape)) = (from_json(json)?, collection.ty().shape()) else {
        return Err(Error::query(format!("a {} must be a JSON object", collection.name())));
    };
    let unstorable = |cause| Error::encode(collection, cause);
    let before = (!is_new).then(|| codec::to_raw(&next)).transpose().map_err(unstorable)?;
    let shape = take_variants(shape, &mut next, &given, Source::Edit, true);
    let shown = with_own_computed(collection, &next)?;
    let (mut findings, mut setters) = (Findings::default(), Vec::new());
    let mut converter = Converter { source: Source::Edit, findings: &mut findings };
    for (key, value) in given {
        let (at, stored) = (Trail::ROOT.to(&key), shown.get(&key));
        let is_version = collection.version_field().is_some_and(|field| field.name() == key);
        let is_stamp = collection.kept_dates().any(|name| name == key);
        let is_fixed =
            (key == ID || key == collection.key_name()) && (before.is_some() || stored.is_some());
        if is_version || is_stamp || is_fixed {
            let same = stored.is_some_and(|stored| {
                from_json(&to_json(stored)).is_ok_and(|one| order::equal(&one, &value))
            });
            match &before {
                _ if same => {}
                Some(before) if is_version => {
                    return Err(Error::Conflict {
                        collection: collection.name(),
                        id: id_of(collection, Raw::of(before)),
                    });
                }
                _ => converter.findings.add(at, read_only()),
            }
        } else if let Some(value) = converter.entry(shape, Some(&shown), &key, value, at) {
            match shape.field(&key).filter(|field| field.is_computed()) {
                Some(field) => setters.push((field, value)),
                None => _ = next.insert(key, value),
            }
        }
    }
    let is_unfilled = |field: &Field| {
        before.is_none()
            || collection.field(field.name()).is_none() && shown.get(field.name()).is_none()
    };
    let is_other_variant = collection
        .ty()
        .shape()
        .is_none_or(|all| all.of_fields(&shown).address() != shape.address());
    fill_missing(shape, &mut next, |field| is_unfilled(field) && (is_new || is_other_variant));
    for field in
        shape.fields().iter().filter(|field| is_unfilled(field) && field.exposure().is_writable())
    {
        let is_stamp = collection.kept_dates().any(|name| name == field.name());
        if !is_stamp && setters.is_empty() {
            converter.require(field, &next, Trail::ROOT);
        }
    }
    if findings.is_empty() {
        for (field, value) in setters {
            run_setter(collection.ty(), field, &mut next, &value)
                .map_err(|cause| cause.of(collection))?;
        }
    }
    let after = codec::to_raw(&next).map_err(unstorable)?;
    findings.check_offline(collection, before.as_deref().map(Raw::of), Raw::of(&after));
    findings.into_result(collection).map(|()| next)
}
