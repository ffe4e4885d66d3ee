//! A document whose collection is known only at run time.

use std::fmt;
use std::sync::{Arc, OnceLock};

use bson::{Bson, Document, RawDocument, RawDocumentBuf};
use foldhash::HashMap;

use super::{Collection, Doc, Origin, Tracked, Uid, erased};
use crate::error::{Error, Result, check_declared, decode_lenient, document};
use crate::meta::{
    CollectionInfo, DELETED_AT, DecodeError, EncodeError, IntoPath, KeyValue, Mask, Path, Raw, Tag,
    Writer, needed,
};
use crate::value::{Findings, changed_paths, codec, convert, each_link_field, map_links};

/// Populated targets, by the names of the fields that lead to their link, then by its value.
pub(crate) type Loaded = HashMap<String, Arc<HashMap<KeyValue, Arc<Record>>>>;

/// A document of any collection, worked on through its metadata. It is read with
/// [`Db::records`](crate::Db::records), and saved through the same pipeline as a [`Doc`].
///
/// ```
/// # use tyr::prelude::*;
/// # #[derive(Collection)]
/// # struct Note { id: Id<Note>, stars: i64 }
/// let schema = Schema::builder().with::<Note>().build()?;
/// let mut note = Record::new(schema.by_name("note").unwrap());
/// note.set("stars", 4)?;
/// assert_eq!(note.get("stars")?, Some(4_i64.into()));
/// assert!(note.set("stars", "many").is_err());
/// # Ok::<(), tyr::Error>(())
/// ```
#[derive(Clone)]
pub struct Record {
    collection: CollectionInfo,
    /// Decoded from the stored bytes when first asked for.
    fields: OnceLock<Document>,
    origin: Origin,
    /// What was asked for. More may have been read, such as what a computed field needs.
    pub(crate) shown: Mask,
    pub(crate) loaded: Loaded,
}

impl Record {
    /// A new document with its fields' defaults, and a key if one can be generated.
    pub fn new(collection: &CollectionInfo) -> Self {
        Self::unsaved(collection, convert::completed(collection, Document::new()))
    }

    /// A new document of these fields, each converted to its declared type.
    ///
    /// # Errors
    ///
    /// [`Error::Invalid`] with every value that is missing or does not convert.
    pub fn from_document(collection: &CollectionInfo, fields: Document) -> Result<Self> {
        let fields = convert::conform_at(
            &Path::root(collection),
            convert::completed(collection, fields).into(),
        )?;
        Ok(Self::unsaved(collection, fields.as_document().cloned().unwrap_or_default()))
    }

    /// A new document from a client's JSON.
    ///
    /// # Errors
    ///
    /// [`Error::Invalid`] with every field that is unknown, not the client's to set, missing, of
    /// the wrong type or against a rule. Rules that need the database wait for the write.
    pub fn from_client(collection: &CollectionInfo, json: &serde_json::Value) -> Result<Self> {
        Self::from_client_over(collection, Document::new(), json)
    }

    pub(crate) fn from_client_over(
        collection: &CollectionInfo,
        given: Document,
        json: &serde_json::Value,
    ) -> Result<Self> {
        let blank = convert::completed(collection, given);
        Ok(Self::unsaved(collection, convert::from_client(collection, blank, true, json)?))
    }

    /// When it was put in the trash, in a collection with `soft_delete`.
    pub fn deleted_at(&self) -> Option<bson::DateTime> {
        let date = self.fields().get_datetime(DELETED_AT).ok().copied();
        date.filter(|_| self.collection.has_soft_delete())
    }

    fn unsaved(collection: &CollectionInfo, fields: Document) -> Self {
        let (collection, origin) = (collection.clone(), Origin::default());
        Self {
            collection,
            fields: fields.into(),
            origin,
            shown: Mask::All,
            loaded: Loaded::default(),
        }
    }

    pub(crate) fn read(collection: &CollectionInfo, row: Raw<'_>, shown: &Mask) -> Result<Self> {
        Self::of_row(collection, row.to_owned(), shown)
    }

    pub(crate) fn of_row(
        collection: &CollectionInfo,
        row: RawDocumentBuf,
        shown: &Mask,
    ) -> Result<Self> {
        check_declared(collection, Raw::of(&row))?;
        let (collection, origin, shown) = (collection.clone(), Origin::read(row), shown.clone());
        Ok(Self { collection, fields: OnceLock::new(), origin, shown, loaded: Loaded::default() })
    }

    /// Makes up each varying default within `open` once, as decoding a [`Doc`] does, so that a save stores it.
    pub(crate) fn settle_defaults(&mut self, open: &Mask) {
        let mut whole = Bson::Document(self.fields.take().unwrap_or_else(|| self.decoded()));
        convert::fill_varying_defaults(
            self.collection.ty(),
            &mut whole,
            &self.shown.intersection(open),
        );
        if let Bson::Document(fields) = whole {
            self.fields = fields.into();
        }
    }

    pub(crate) fn edited(
        collection: &CollectionInfo,
        stored: Option<&RawDocument>,
        current: Raw<'_>,
    ) -> Result<Self> {
        let origin = stored.map(|stored| Origin::read(stored.to_owned())).unwrap_or_default();
        let mut record =
            Self { origin, ..Self::unsaved(collection, decode_lenient(collection, current)?) };
        record.tracked_mut().stands_for(current.to_owned());
        Ok(record)
    }

    pub(super) fn of_typed(
        typed: &dyn Tracked,
        encode: &dyn Fn(&mut Writer) -> Result<Tag, EncodeError>,
    ) -> Result<Self> {
        let (collection, mut out) = (typed.collection(), Writer::new());
        let (current, refusal) = typed.outline()?;
        let mut record = Self::edited(collection, typed.origin().stored(), Raw::of(&current))?;
        record.tracked_mut().take_masks_of(typed)?;
        record.tracked_mut().refuse_saves(refusal);
        out.targets = Some(Vec::new());
        let tag = encode(&mut out).map_err(|cause| Error::encode(collection, cause))?;
        let Some(targets) = out.targets.take().filter(|targets| !targets.is_empty()) else {
            return Ok(record);
        };
        let mut found = Vec::new();
        each_link_field(
            collection.ty(),
            &mut document(collection, out.as_raw(tag))?,
            &mut |holder, field, route| {
                map_links(field.ty(), holder.get(field.name()), &mut |link| {
                    found.extend(erased::marked(link, &targets).map(|one| (route.to_owned(), one)));
                    Bson::Null
                });
            },
        );
        for (route, (key, target)) in found {
            let loaded = Arc::make_mut(record.loaded.entry(route).or_default());
            if let std::collections::hash_map::Entry::Vacant(entry) = loaded.entry(key) {
                entry.insert(Arc::new(target.to_record()?));
            }
        }
        Ok(record)
    }

    /// The typed document, with its unsaved edits. Links are not populated.
    ///
    /// # Errors
    ///
    /// If it is of another collection, was read in part, or does not fit `T`.
    pub fn into_doc<T: Collection>(self) -> Result<Doc<T>> {
        if self.collection != *T::info() || self.is_partial() {
            let (own, wanted) = (self.collection.name(), T::info().name());
            let part = if self.is_partial() { "part of " } else { "" };
            return Err(Error::query(format!("this is {part}a {own}, not a whole {wanted}")));
        }
        let mut typed =
            Doc::<T>::edited(self.stored().map(RawDocument::to_owned), self.tracked().current()?)?;
        typed.tracked_mut().take_masks_of(&self)?;
        Ok(typed)
    }

    /// Its collection's metadata.
    pub fn collection(&self) -> &CollectionInfo {
        &self.collection
    }

    pub(crate) fn set_collection(&mut self, collection: CollectionInfo) {
        self.collection = collection;
    }

    /// Its primary key.
    pub fn id(&self) -> Option<KeyValue> {
        match self.fields.get() {
            Some(fields) => KeyValue::from_bson(fields.get(self.collection.key_name())?),
            None => KeyValue::of(&self.collection, Raw::of(self.stored()?)),
        }
    }

    /// Its id among all collections.
    pub fn uid(&self) -> Option<Uid> {
        self.id().map(|key| Uid::of(&self.collection, &key))
    }

    /// The text of its `label_field`.
    pub fn label_text(&self) -> Option<String> {
        match self
            .get(Path::top(&self.collection, self.collection.label_field()?.name()))
            .ok()??
        {
            Bson::String(text) => Some(text),
            Bson::Null => None,
            other => Some(other.to_string()),
        }
    }

    /// Whether it has yet to be inserted.
    pub fn is_new(&self) -> bool {
        self.stored().is_none()
    }

    /// Whether it was read through a projection. Saving it never erases what was not read.
    pub fn is_partial(&self) -> bool {
        self.shown != Mask::All
    }

    /// What a save may change: everything, unless it was read in part.
    pub(crate) fn read_part(&self) -> Option<Mask> {
        self.is_partial().then(|| needed(&self.collection, &self.shown))
    }

    /// Its original values: the document as last read or saved.
    pub fn stored(&self) -> Option<&RawDocument> {
        self.origin.stored()
    }

    /// Its fields as they would be stored.
    pub fn fields(&self) -> &Document {
        self.fields.get_or_init(|| self.decoded())
    }

    fn decoded(&self) -> Document {
        // `of_row` has checked that the declared fields decode.
        self.stored().map(|row| Raw::of(row).readable_part()).unwrap_or_default()
    }

    /// Its fields, with defaults, computed values, and each populated link's target under the
    /// link's name and `$`.
    ///
    /// # Errors
    ///
    /// If a computed field's inputs do not fit their types.
    pub fn to_document(&self) -> Result<Document> {
        let (mut whole, mut failure) = (self.with_computed()?, None);
        each_link_field(self.collection.ty(), &mut whole, &mut |holder, field, route| {
            if self.loaded.contains_key(route) {
                let targets = map_links(field.ty(), holder.get(field.name()), &mut |link| {
                    let target = self.target_of(route, link).map(Self::to_document).transpose();
                    target.map_err(|error| failure = Some(error)).ok().flatten().into()
                });
                holder.insert(format!("{}$", field.name()), targets);
            }
        });
        failure.map_or(Ok(whole), Err)
    }

    fn with_computed(&self) -> Result<Document> {
        convert::with_computed(&self.collection, self.fields(), &self.shown)
    }

    fn target_of(&self, route: &str, link: &Bson) -> Option<&Self> {
        let (targets, key) = (self.loaded.get(route)?, KeyValue::from_bson(link)?);
        targets.get(&key).or_else(|| targets.get(&key.clone().unhexed())).map(|target| &**target)
    }

    /// The populated targets of the links at a path, in order. Dangling links are left out.
    ///
    /// # Errors
    ///
    /// If the path does not parse.
    pub fn targets(&self, path: impl IntoPath) -> Result<Vec<&Self>> {
        let path = path.into_path(&self.collection)?;
        let (link, beyond) =
            path.split_at_link().map_or((path, None), |(link, rest)| (link, Some(rest)));
        let (links, route) =
            (link.innermost().uniq(self.fields()), convert::route_of(&link.segments));
        let targets = links.iter().filter_map(|link| self.target_of(&route, link));
        match beyond {
            None => Ok(targets.collect()),
            Some(beyond) => {
                Ok(targets.map(|one| one.targets(&beyond)).collect::<Result<Vec<_>>>()?.concat())
            }
        }
    }

    /// The value at a path, through populated links and denormalised copies. See [`Path::get`].
    ///
    /// # Errors
    ///
    /// If the path does not parse, and as [`to_document`](Self::to_document).
    pub fn get(&self, path: impl IntoPath) -> Result<Option<Bson>> {
        Ok(path.into_path(&self.collection)?.get(&self.to_document()?))
    }

    /// Sets the value at a path, creating what is missing on the way. The value is converted to
    /// the path's type, from text too; a computed field runs its setter.
    ///
    /// # Errors
    ///
    /// [`Error::Query`] for a bad path and [`Error::Invalid`] for a value that does not convert.
    pub fn set(&mut self, path: impl IntoPath, value: impl Into<Bson>) -> Result<()> {
        let path = path.into_path(&self.collection)?;
        self.tracked_mut().put(&path, Some(value.into()))
    }

    /// Removes the value at a path.
    ///
    /// # Errors
    ///
    /// [`Error::Query`] for a bad path.
    pub fn unset(&mut self, path: impl IntoPath) -> Result<()> {
        let path = path.into_path(&self.collection)?;
        self.tracked_mut().put(&path, None)
    }

    /// Replaces all of its [`fields`](Self::fields). Nothing is converted, and the save checks that they fit.
    ///
    /// # Errors
    ///
    /// [`Error::Encode`] if they cannot be stored.
    pub fn set_fields(&mut self, fields: &Document) -> Result<()> {
        self.tracked_mut().overwrite_with(fields)
    }

    /// Checks that the collection's struct can read it.
    ///
    /// # Errors
    ///
    /// With the first value that it cannot.
    pub fn check_fit(&self) -> Result<(), DecodeError> {
        let row = codec::to_raw(self.fields()).map_err(DecodeError::unreadable)?;
        self.collection.check_readable(Raw::of(&row))
    }

    /// The rules that its edits break, of those that need no database.
    pub fn broken_rules(&self) -> Option<Error> {
        let (current, mut findings) = (self.tracked().current().ok()?, Findings::default());
        findings.check_offline(&self.collection, self.stored().map(Raw::of), Raw::of(&current));
        findings.into_result(&self.collection).err()
    }

    /// As [`Doc::changed_paths`].
    pub fn changed_paths(&self) -> Result<Vec<Path>> {
        self.tracked().changed_paths()
    }

    /// The innermost paths at which it differs from `other`.
    ///
    /// # Errors
    ///
    /// If either cannot be encoded.
    pub fn paths_differing_from(&self, other: &Self) -> Result<Vec<Path>> {
        let (own, other) = (self.tracked().outline()?.0, other.tracked().outline()?.0);
        Ok(changed_paths(&Path::root(&self.collection), Raw::of(&other), Raw::of(&own)))
    }

    /// As [`Doc::revert`].
    pub fn revert(&mut self) -> Result<()> {
        self.tracked_mut().revert()
    }

    /// JSON for a client: ids as hex, dates in RFC 3339, and integers past 2^53 as text.
    ///
    /// A populated link becomes its target. Hidden, write-only and undeclared fields are left out.
    /// A record also serializes as this, without building the value first.
    ///
    /// # Errors
    ///
    /// As [`to_document`](Self::to_document).
    pub fn to_client(&self) -> Result<serde_json::Value> {
        serde_json::to_value(self).map_err(Error::application)
    }

    /// Sets the top-level fields that a client's JSON names. What the client cannot see inside
    /// them is kept, and a read-only field may be sent back unchanged.
    ///
    /// # Errors
    ///
    /// As [`from_client`](Self::from_client), and [`Error::Conflict`] if the JSON has another
    /// version. The record is then unchanged.
    pub fn apply_client(&mut self, json: &serde_json::Value) -> Result<()> {
        self.tracked_mut().apply_client(json)
    }

    pub(crate) fn tracked(&self) -> &dyn Tracked {
        self
    }

    pub(crate) fn tracked_mut(&mut self) -> &mut dyn Tracked {
        self
    }
}

impl Tracked for Record {
    fn collection(&self) -> &CollectionInfo {
        &self.collection
    }

    fn origin(&self) -> &Origin {
        &self.origin
    }

    fn origin_mut(&mut self) -> &mut Origin {
        &mut self.origin
    }

    fn encode(&self) -> Result<RawDocumentBuf, EncodeError> {
        codec::to_raw(self.fields())
    }

    fn adopt(&mut self, _from: Raw<'_>, to: Raw<'_>) -> Result<()> {
        let masked = self.tracked().masked(to)?;
        decode_lenient(&self.collection, masked.as_deref().map_or(to, Raw::of))
            .map(|fields| self.fields = fields.into())
    }
}

impl CollectionInfo {
    /// The documents of a static collection. Any other has none.
    pub fn static_records(&self) -> Vec<Record> {
        let rows = self.rows().unwrap_or_default().iter();
        Vec::from_iter(rows.filter_map(|row| Record::read(self, Raw::of(row), &Mask::All).ok()))
    }
}

/// As [`Record::to_client`].
impl serde::Serialize for Record {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let encoded =
            self.fields.get().map(codec::to_raw).transpose().map_err(serde::ser::Error::custom)?;
        let row = encoded.as_deref().or(self.stored()).map_or(Raw::EMPTY_DOCUMENT, Raw::of);
        convert::serialize_record(self, row, &self.shown, serializer)
    }
}

/// Shows what a client would see, so that no secret reaches a log.
impl fmt::Debug for Record {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.collection.name(), self.to_client().unwrap_or_default())
    }
}
