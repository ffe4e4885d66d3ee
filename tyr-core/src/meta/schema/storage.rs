//! How a collection is kept on the server, where that is not as an ordinary one of its own.

use bson::{Bson, Document, doc};

use super::{CollectionInfo, Field, HistoryFormat};
use crate::meta::Raw;

/// The kind of MongoDB collection.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Storage {
    Ordinary,
    /// A view, or anything else that the program may only read.
    ReadOnly,
    Capped {
        bytes: i64,
        documents: Option<i64>,
    },
    TimeSeries {
        time: &'static str,
        meta: Option<&'static str>,
    },
}

/// The part of a shared MongoDB collection that belongs to one struct.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Subtype {
    /// The key that tells the parts apart.
    pub discriminator: &'static str,
    /// `None` for the documents that have no such value.
    pub name: Option<&'static str>,
}

impl Storage {
    /// The options of the `create` command, if the collection needs any.
    pub(crate) fn options(self) -> Option<Document> {
        match self {
            Self::Ordinary | Self::ReadOnly => None,
            Self::Capped { bytes, documents } => {
                let mut options = doc! { "capped": true, "size": bytes };
                options.extend(documents.map(|most| ("max".to_owned(), most.into())));
                Some(options)
            }
            Self::TimeSeries { time, meta } => {
                let mut fields = doc! { "timeField": time };
                fields.extend(meta.map(|name| ("metaField".to_owned(), name.into())));
                Some(doc! { "timeseries": fields })
            }
        }
    }

    /// The server writes to no other kind in a transaction.
    pub(crate) fn joins_transactions(self) -> bool {
        self == Self::Ordinary
    }
}

impl Subtype {
    /// What the discriminator of its documents equals.
    pub(crate) fn value(self) -> Bson {
        self.name.map_or(Bson::Null, Bson::from)
    }

    pub(crate) fn has(self, row: Raw<'_>) -> bool {
        let stored = row.get(self.discriminator).filter(|value| !value.is_null());
        stored.map(Raw::str).transpose() == Ok(self.name)
    }

    /// Whether no document can be of both.
    pub(super) fn is_apart_from(self, other: Self) -> bool {
        self.discriminator == other.discriminator && self.name != other.name
    }
}

pub(super) fn problems(collection: &CollectionInfo) -> Vec<String> {
    let mut problems = Vec::new();
    let has_history_rows = collection.history_format() == Some(HistoryFormat::Document);
    if let Some(Subtype { discriminator, .. }) = collection.subtype() {
        if collection.every_field().any(|field| field.answers_to(discriminator.as_bytes())) {
            problems.push(format!(
                "`{discriminator}` is its discriminator, so no field can be stored there"
            ));
        }
        if has_history_rows {
            problems.push(
                "subtypes would share their rows of history; use `historical = \"patch\"`".into(),
            );
        }
    }
    let is_followed = |field: &Field| field.on_delete().is_some() || field.copy_name().is_some();
    if !collection.storage().joins_transactions()
        && (has_history_rows || collection.ty().all_fields().any(is_followed))
    {
        problems.push(
            "`on_delete`, `denormal` and document history write in transactions, which a read-only, capped or \
             time-series collection cannot be part of"
                .into(),
        );
    }
    problems
}
