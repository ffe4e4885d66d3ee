//! Computed fields of untyped documents, at any depth.

use std::fmt;

use bson::{Bson, Document, RawDocumentBuf};

use crate::error::{Error, Result, document};
use crate::meta::{
    CollectionInfo, DecodeError, EncodeError, Field, Kind, Mask, Missing, Path, Raw, Shape, Tag,
    Tagging, Type, Writer, write_document,
};
use crate::value::{codec, diff};

/// Writes a computed field's value for the struct that has it.
pub(crate) fn compute(
    field: &Field,
    holder: Raw<'_>,
    out: &mut Writer,
) -> Result<Tag, DecodeError> {
    let computed = field.def().computed.ok_or_else(DecodeError::malformed)?;
    (computed.get)(holder, out).map_err(|cause| cause.at(field.name()))
}

/// `None` if `holder` lacks an input.
pub(super) fn computed_in(field: &Field, holder: &Document) -> Option<Bson> {
    let mut out = Writer::new();
    let tag = compute(field, Raw::of(&codec::to_raw(holder).ok()?), &mut out).ok()?;
    out.as_raw(tag).to_bson().ok()
}

/// `row` with its stored computed fields up to date: its own, and those inside the fields that it `enters`.
pub(crate) fn with_stored_computed(
    collection: &CollectionInfo,
    row: Raw<'_>,
    enters: &dyn Fn(&str) -> bool,
) -> Result<RawDocumentBuf> {
    let mut filler = Filler { purpose: Purpose::Storing, failure: None };
    let filled = filler.document(collection, row, &Mask::All, enters)?;
    filler.failure.map_or(Ok(filled), |cause| Err(Error::decode(collection, row, cause)))
}

/// Marks those of the `hidden` computed fields that could still be worked out from what is left of a row.
pub(crate) fn withholding(
    collection: &CollectionInfo,
    row: Raw<'_>,
    hidden: &Mask,
) -> Result<RawDocumentBuf> {
    Filler { purpose: Purpose::Withholding, failure: None }.document(
        collection,
        row,
        hidden,
        &|_| true,
    )
}

/// Adds the top-level defaults and the computed values that `shown` covers.
pub(crate) fn with_computed(
    collection: &CollectionInfo,
    fields: &Document,
    shown: &Mask,
) -> Result<Document> {
    for_reading(collection, fields, shown, &|_| true)
}

/// Adds the top-level defaults and computed values.
pub(super) fn with_own_computed(
    collection: &CollectionInfo,
    fields: &Document,
) -> Result<Document> {
    for_reading(collection, fields, &Mask::All, &|_| false)
}

/// A value that cannot be computed is left out, since a record that is being filled in may lack an input.
fn for_reading(
    collection: &CollectionInfo,
    fields: &Document,
    shown: &Mask,
    enters: &dyn Fn(&str) -> bool,
) -> Result<Document> {
    let mut filled = match collection.ty().holds_computed() {
        true => {
            let row = codec::to_raw(fields).map_err(|cause| Error::encode(collection, cause))?;
            let mut filler = Filler { purpose: Purpose::Reading, failure: None };
            document(
                collection,
                Raw::of(&filler.document(collection, Raw::of(&row), shown, enters)?),
            )?
        }
        false => fields.clone(),
    };
    let wanted =
        collection.fields().iter().filter(|field| *shown.key(field.name()) != Mask::Nothing);
    wanted.for_each(|field| field.fill_default(&mut filled));
    Ok(filled)
}

type Written = Result<Tag, EncodeError>;

#[derive(Clone, Copy, PartialEq)]
enum Purpose {
    /// Only the fields that are marked `db`.
    Storing,
    Reading,
    /// Each field gets the mark that [`Field::is_withheld_in`] looks for, in place of a value.
    Withholding,
}

/// Copies a value, with its computed fields worked out.
struct Filler {
    purpose: Purpose,
    /// Why the first field that was left as it is could not be computed.
    failure: Option<DecodeError>,
}

impl Filler {
    fn document(
        &mut self,
        collection: &CollectionInfo,
        row: Raw<'_>,
        mask: &Mask,
        enters: &dyn Fn(&str) -> bool,
    ) -> Result<RawDocumentBuf> {
        write_document(|out| match collection.ty().shape() {
            Some(shape) => self.object(out, shape, row, mask, enters),
            None => out.raw(row),
        })
        .map_err(|cause| Error::encode(collection, cause))
    }

    fn value(&mut self, out: &mut Writer, ty: &Type, value: Raw<'_>, mask: &Mask) -> Written {
        match (ty.kind(), value.tag) {
            _ if *mask == Mask::Nothing || !ty.holds_computed() => out.raw(value),
            (Kind::Object(shape), Tag::DOCUMENT) => self.object(out, shape, value, mask, &|_| true),
            (Kind::Array(element) | Kind::Set(element), Tag::ARRAY) => out
                .array(value.entries(), |out, (key, item)| {
                    self.below(out, key, element, item, mask)
                }),
            (Kind::Tuple(types), Tag::ARRAY) if types.len() == value.values().count() => out
                .array(types.iter().zip(value.entries()), |out, (ty, (key, item))| {
                    self.below(out, key, ty, item, mask)
                }),
            (Kind::Map { value: ty, .. }, Tag::DOCUMENT) => {
                self.entries(out, value, mask, |_| Some(ty))
            }
            (Kind::Enum(all), tag) => {
                let (variant, tagging) = (all.variant_of(value), all.tagging());
                match variant.and_then(|one| Some((one.content()?, one.content_key(tagging)))) {
                    Some((content, None)) => self.value(out, content, value, mask),
                    // An external tag may be one of the variant's aliases.
                    Some((content, Some(own))) if tag == Tag::DOCUMENT => {
                        self.entries(out, value, mask, |key| {
                            (key == own.as_bytes() || tagging == Tagging::External)
                                .then_some(content)
                        })
                    }
                    _ => out.raw(value),
                }
            }
            _ => out.raw(value),
        }
    }

    /// As `value`, for what stands under `key`.
    fn below(
        &mut self,
        out: &mut Writer,
        key: &[u8],
        ty: &Type,
        value: Raw<'_>,
        mask: &Mask,
    ) -> Written {
        let earlier = self.failure.take();
        let written = self.value(out, ty, value, mask);
        self.failure = earlier.or(self.failure.take().map(|cause| cause.at_key(key)));
        written
    }

    fn entries<'t>(
        &mut self,
        out: &mut Writer,
        holder: Raw<'_>,
        mask: &Mask,
        type_of: impl Fn(&[u8]) -> Option<&'t Type>,
    ) -> Written {
        let opened = out.open()?;
        for (key, value) in holder.entries() {
            self.entry(out, (key, value), type_of(key), mask)?;
        }
        out.close(opened)
    }

    fn entry(
        &mut self,
        out: &mut Writer,
        (key, value): (&[u8], Raw<'_>),
        ty: Option<&Type>,
        mask: &Mask,
    ) -> Result<(), EncodeError> {
        match ty {
            Some(ty) => out.entry(key, |out| {
                self.below(out, key, ty, value, mask.key(&String::from_utf8_lossy(key)))
            }),
            None => out.copy(key, value),
        }
    }

    fn object(
        &mut self,
        out: &mut Writer,
        shape: &Shape,
        holder: Raw<'_>,
        mask: &Mask,
        enters: &dyn Fn(&str) -> bool,
    ) -> Written {
        let (shape, purpose) = (shape.of_document(holder), self.purpose);
        let is_wanted = |field: &&Field| {
            field.is_computed()
                && match purpose {
                    Purpose::Storing => field.is_stored() || field.is_withheld_in(holder),
                    Purpose::Reading => *mask.key(field.name()) != Mask::Nothing,
                    Purpose::Withholding => *mask.key(field.name()) == Mask::All,
                }
        };
        let opened = out.open()?;
        for (key, value) in holder.entries() {
            let field = shape.reader_of(key);
            if let Some(field) = field.filter(is_wanted) {
                self.field(out, shape, field, holder, mask)?;
                continue;
            }
            let ty = field.map(Field::ty).or_else(|| shape.rest().filter(|_| !shape.claims(key)));
            let ty = ty.filter(|ty| ty.holds_computed() && enters(&String::from_utf8_lossy(key)));
            self.entry(out, (key, value), ty, mask)?;
        }
        for field in shape.fields().iter().filter(is_wanted) {
            if holder.get(field.name()).is_none() {
                self.field(out, shape, field, holder, mask)?;
            }
        }
        out.close(opened)
    }

    fn field(
        &mut self,
        out: &mut Writer,
        shape: &Shape,
        field: &Field,
        holder: Raw<'_>,
        mask: &Mask,
    ) -> Result<(), EncodeError> {
        let is_left_out = match self.purpose {
            Purpose::Storing => !field.is_stored(),
            _ => field.is_withheld_in(holder),
        };
        if is_left_out || !shape.has_part_of(field, holder) {
            return Ok(());
        }
        let (key, mut computed) = (field.name().as_bytes(), Writer::new());
        match compute(field, holder, &mut computed) {
            Ok(_) if self.purpose == Purpose::Withholding => {
                out.copy(key, Raw::new(Tag::UNDEFINED, &[]))
            }
            Ok(tag) => self.entry(out, (key, computed.as_raw(tag)), Some(field.ty()), mask),
            Err(cause) => {
                self.failure.get_or_insert(cause);
                holder.get(key).map_or(Ok(()), |old| out.copy(key, old))
            }
        }
    }
}

/// Why a computed field was not set.
pub(super) enum NotSet<'a> {
    NoSetter(&'a Field),
    Unreadable(RawDocumentBuf, DecodeError),
    Unstorable(EncodeError),
}

impl NotSet<'_> {
    pub(super) fn of(self, collection: &CollectionInfo) -> Error {
        match self {
            Self::NoSetter(_) => Error::query(self.to_string()),
            Self::Unreadable(row, cause) => Error::decode(collection, Raw::of(&row), cause),
            Self::Unstorable(cause) => Error::encode(collection, cause),
        }
    }
}

impl fmt::Display for NotSet<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NoSetter(field) => write!(f, "`{}` is computed and has no setter", field.name()),
            Self::Unreadable(_, cause) => cause.fmt(f),
            Self::Unstorable(cause) => cause.fmt(f),
        }
    }
}

/// Runs a computed field's setter on `holder`, which is a struct of the type `ty`.
pub(super) fn run_setter<'a>(
    ty: &Type,
    field: &'a Field,
    holder: &mut Document,
    value: &Bson,
) -> Result<(), NotSet<'a>> {
    let set =
        field.def().computed.and_then(|computed| computed.set).ok_or(NotSet::NoSetter(field))?;
    let (row, mut out) = (codec::to_raw(holder).map_err(NotSet::Unstorable)?, Writer::new());
    let tag = out.bson(value).map_err(NotSet::Unstorable)?;
    let unreadable = |cause| NotSet::Unreadable(row.clone(), cause);
    let [old, new] = set(Raw::of(&row), out.as_raw(tag)).map_err(unreadable)?;
    let new = super::encoded_like(ty, Raw::of(&old), new);
    let merged =
        diff::merge(ty, Raw::of(&row), Raw::of(&old), Raw::of(&new)).map_err(NotSet::Unstorable)?;
    if let Bson::Document(merged) = Raw::of(&merged).to_bson().map_err(unreadable)? {
        *holder = merged;
    }
    Ok(())
}

/// Sets the computed field that `path` leads to, if it leads to one or into one.
pub(crate) fn set_computed(
    path: &Path,
    fields: &mut Document,
    value: Option<&Bson>,
) -> Option<Result<()>> {
    let mut steps = path.segments.iter().enumerate();
    let (at, field) =
        steps.find_map(|(at, step)| Some((at, step.field().filter(|one| one.is_computed())?)))?;
    let (collection, value) = (path.collection(), value.unwrap_or(&Bson::Null));
    let set = |ty: &Type, holder: &mut Document| {
        run_setter(ty, field, holder, value).map_err(|cause| cause.of(collection))
    };
    let refuse = |why| Err(Error::query(format!("cannot set `{path}`: {why}")));
    let way = path.prefix(at);
    Some(match way.get(fields) {
        _ if at + 1 < path.segments.len() => refuse("it is part of a computed field"),
        _ if way.first_key().is_none() => set(collection.ty(), fields),
        Some(Bson::Document(mut holder)) if !way.segments.iter().any(|step| step.fans_out()) => {
            set(way.ty(), &mut holder)
                .and_then(|()| Ok(way.set(fields, holder, Missing::Refuse)?))
        }
        _ => refuse("a computed field is set in one struct that exists"),
    })
}
