//! Updates and removals as the server takes them.

use bson::{Bson, Document, RawDocumentBuf, doc};
use mongodb::error::{ErrorKind, WriteFailure};
use mongodb::options::{Collation, UpdateModifications};
use mongodb::results::UpdateResult;

use crate::error::Result;
use crate::meta::{EncodeError, ID, KeyValue, Number, Raw, write_document};

/// The most that the statements of one command take together.
pub(super) const COMMAND_BYTES: usize = 8 << 20;

#[derive(Clone)]
pub(crate) struct Statement {
    pub(crate) filter: Document,
    pub(crate) effect: Effect,
    /// It is for every match, not the first.
    pub(crate) many: bool,
    /// Text is compared byte for byte, whatever the collection's collation.
    pub(crate) exact: bool,
}

#[derive(Clone, PartialEq)]
pub(crate) enum Effect {
    Operators(Document),
    /// Operators, and their `arrayFilters`.
    Filtered(Document, Vec<Document>),
    Pipeline(Vec<Document>),
    /// Inserts this document if none matches.
    InsertIfAbsent(Document),
    Replace(RawDocumentBuf),
    Remove,
}

/// Documents for another collection of the database, to be sent with a statement.
#[derive(Clone, Default)]
pub(crate) struct Inserts {
    pub(crate) collection: String,
    pub(crate) documents: Vec<RawDocumentBuf>,
}

/// What the server did with some statements.
#[derive(Clone, Copy, Default)]
pub(crate) struct Counts {
    pub(crate) matched: u64,
    /// Of an [`Effect::InsertIfAbsent`], whether it inserted.
    pub(crate) modified: u64,
}

impl Counts {
    pub(crate) fn all(count: u64) -> Self {
        Self { matched: count, modified: count }
    }

    pub(super) fn of(result: UpdateResult) -> Self {
        Self {
            matched: result.matched_count,
            modified: result.modified_count + u64::from(result.upserted_id.is_some()),
        }
    }

    /// Reads the reply to an `update` or a `delete`, which the driver took for a success.
    pub(super) fn from_reply(reply: &Document) -> mongodb::error::Result<Self> {
        let refused =
            reply.get_array("writeErrors").ok().and_then(|errors| errors.first()).cloned();
        let failure = match (refused, reply.get("writeConcernError").cloned()) {
            (Some(error), _) => WriteFailure::WriteError(bson::deserialize_from_bson(error)?),
            (None, Some(error)) => {
                WriteFailure::WriteConcernError(bson::deserialize_from_bson(error)?)
            }
            (None, None) => {
                let count = |key| Some(Number::of(reply.get(key)?)?.to_i64()?.unsigned_abs());
                let matched = count("n").unwrap_or(0);
                return Ok(Self { matched, modified: count("nModified").unwrap_or(matched) });
            }
        };
        Err(ErrorKind::Write(failure).into())
    }
}

impl std::ops::AddAssign for Counts {
    fn add_assign(&mut self, more: Self) {
        self.matched += more.matched;
        self.modified += more.modified;
    }
}

impl Statement {
    pub(crate) fn one(filter: Document, effect: Effect) -> Self {
        Self { filter, effect, many: false, exact: false }
    }

    pub(crate) fn many(filter: Document, effect: Effect) -> Self {
        Self { many: true, ..Self::one(filter, effect) }
    }

    /// Changes nothing, and stops its command if any document matches. The error then answers
    /// to [`is_tripped`](super::is_tripped).
    pub(crate) fn tripwire(filter: Document) -> Self {
        Self::many(filter, Effect::Operators(doc! { "$unset": { ID: "" } }))
    }

    pub(super) fn command(&self) -> &'static str {
        if self.effect == Effect::Remove { "delete" } else { "update" }
    }

    pub(super) fn collation(&self) -> Option<Collation> {
        self.exact.then(|| Collation::builder().locale("simple").build())
    }

    /// The `_id` of the one document that it can match.
    pub(crate) fn id(&self) -> Option<KeyValue> {
        id_fixed_by(&self.filter)
    }

    pub(crate) fn size(&self) -> usize {
        self.clone().into_entry().map_or(usize::MAX, |entry| entry.as_bytes().len())
    }

    /// As an entry of a command's `updates` or `deletes`.
    pub(super) fn into_entry(self) -> Result<RawDocumentBuf, EncodeError> {
        write_document(|out| {
            let opened = out.open()?;
            out.entry(b"q", |out| out.document(&self.filter))?;
            match self.effect {
                Effect::Remove => {
                    out.entry(b"limit", |out| out.bson(&i32::from(!self.many).into()))?
                }
                Effect::Replace(row) => out.copy(b"u", Raw::of(&row))?,
                effect => {
                    let upsert = matches!(effect, Effect::InsertIfAbsent(_));
                    if let Some(filters) = effect.array_filters() {
                        out.entry(b"arrayFilters", |out| out.bson(&filters.into()))?;
                    }
                    let update = match effect.into_modifications() {
                        UpdateModifications::Pipeline(stages) => Bson::from(stages),
                        UpdateModifications::Document(operators) => operators.into(),
                        _ => Bson::Null,
                    };
                    for (key, value) in
                        [("u", update), ("multi", self.many.into()), ("upsert", upsert.into())]
                    {
                        out.entry(key.as_bytes(), |out| out.bson(&value))?;
                    }
                }
            }
            if self.exact {
                out.entry(b"collation", |out| out.document(&doc! { "locale": "simple" }))?;
            }
            out.close(opened)
        })
    }
}

impl Effect {
    pub(crate) fn of_operators((operators, filters): (Document, Vec<Document>)) -> Self {
        if filters.is_empty() {
            Self::Operators(operators)
        } else {
            Self::Filtered(operators, filters)
        }
    }

    pub(super) fn array_filters(&self) -> Option<Vec<Document>> {
        if let Self::Filtered(_, filters) = self { Some(filters.clone()) } else { None }
    }

    /// The driver refuses the empty document that a removal or a replacement gives.
    pub(super) fn into_modifications(self) -> UpdateModifications {
        match self {
            Self::Operators(operators) | Self::Filtered(operators, _) => operators.into(),
            Self::Pipeline(stages) => stages.into(),
            Self::InsertIfAbsent(row) => doc! { "$setOnInsert": row }.into(),
            Self::Replace(_) | Self::Remove => Document::new().into(),
        }
    }
}

/// The `_id` of the one document that a filter can match.
pub(crate) fn id_fixed_by(filter: &Document) -> Option<KeyValue> {
    let own = filter.get(ID).and_then(|test| match test {
        Bson::Document(operators) => operators.get("$eq"),
        value => Some(value),
    });
    let clauses = filter.get("$and").and_then(Bson::as_array).into_iter().flatten();
    own.and_then(KeyValue::from_bson)
        .or_else(|| clauses.filter_map(Bson::as_document).find_map(id_fixed_by))
}
