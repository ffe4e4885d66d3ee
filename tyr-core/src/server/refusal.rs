//! Why the server refused a write.

use mongodb::error::{Error, ErrorKind, WriteFailure};

use super::database::Server;
use crate::meta::{CollectionInfo, ID, Raw};

const DUPLICATE_KEY: i32 = 11000;

/// What the server said when it refused a write.
#[derive(Default)]
pub(super) struct Refusal {
    /// How many documents of an insert came before the refused one.
    written: u64,
    index: Option<String>,
    fields: Option<Vec<String>>,
}

impl Refusal {
    /// Gives a refusal the error of Tyr's own that it has, if any.
    pub(super) async fn explain(
        error: Error,
        server: &Server,
        collection: &CollectionInfo,
    ) -> crate::error::Error {
        let refusal = Self::of(&error);
        let typed = match refusal.duplicate_fields(server, collection).await {
            Some(mut fields) => {
                if fields.len() > 1 {
                    fields.retain(|name| Some(name.as_str()) != collection.tenant_key());
                }
                crate::error::Error::DuplicateKey { collection: collection.name(), fields }
            }
            None => error.into(),
        };
        typed.with_written_count(refusal.written)
    }

    fn of(error: &Error) -> Self {
        let (code, message, written) = match &*error.kind {
            ErrorKind::Command(error) => (error.code, &error.message, 0),
            ErrorKind::Write(WriteFailure::WriteError(error)) => (error.code, &error.message, 0),
            ErrorKind::InsertMany(error) => match error.write_errors.iter().flatten().next() {
                Some(first) => (first.code, &first.message, first.index as u64),
                None => return Self::default(),
            },
            _ => return Self::default(),
        };
        if code != DUPLICATE_KEY {
            return Self { written, ..Self::default() };
        }
        let index = message.split_once(" index: ").map(|(_, rest)| {
            let ends = [" collation: ", " dup key: "].map(|marker| rest.find(marker));
            rest[..ends.into_iter().flatten().min().unwrap_or(rest.len())].to_owned()
        });
        let pattern = error.server_response().and_then(|reply| {
            let reply = Raw::of(reply);
            let first = reply.get("writeErrors").and_then(|errors| errors.values().next());
            first.unwrap_or(reply).get("keyPattern")
        });
        let name = |(key, _)| String::from_utf8_lossy(key).into_owned();
        let fields = pattern.map(|pattern| pattern.entries().map(name).collect());
        Self { written, index: index.or_else(|| Some("key".to_owned())), fields }
    }

    /// `None` if the refusal had another cause.
    ///
    /// The driver drops the server's reply from an error of `insert_many`. That leaves only the
    /// index's name, in the message, to look the fields up by.
    async fn duplicate_fields(
        &self,
        server: &Server,
        collection: &CollectionInfo,
    ) -> Option<Vec<String>> {
        let name = self.index.as_deref()?;
        if self.fields.is_some() {
            return self.fields.clone();
        }
        if name == "_id_" {
            return Some(vec![ID.to_owned()]);
        }
        let listed = async {
            let indexes = server.indexes(collection.db_name()).await.ok()??.others;
            let index = indexes.iter().find(|index| index.get_str("name").ok() == Some(name))?;
            Some(index.get_document("key").ok()?.keys().cloned().collect())
        };
        Some(listed.await.unwrap_or_else(|| vec![name.to_owned()]))
    }
}

/// The code with which the server refused one statement.
pub(crate) fn code_of(error: &crate::error::Error) -> Option<i32> {
    let crate::error::Error::Driver(cause) = error else { return None };
    match &*cause.kind {
        ErrorKind::Write(WriteFailure::WriteError(refusal)) => Some(refusal.code),
        ErrorKind::InsertMany(error) => {
            error.write_errors.iter().flatten().next().map(|first| first.code)
        }
        // `findAndModify` fails as a whole.
        ErrorKind::Command(refusal) => Some(refusal.code),
        _ => None,
    }
}

/// Whether a document would have grown too large.
pub(crate) fn is_too_large(error: &crate::error::Error) -> bool {
    matches!(code_of(error), Some(10334 | 17419 | 17420))
}

/// Whether an operator did not suit what is stored, or left no room for it.
pub(crate) fn is_unsuited(error: &crate::error::Error) -> bool {
    // BadValue, TypeMismatch, PathNotViable, and `$add` of what is no number.
    is_too_large(error) || matches!(code_of(error), Some(2 | 14 | 28 | 16554))
}

/// Whether a document matched a [`Statement::tripwire`](super::Statement::tripwire).
pub(crate) fn is_tripped(error: &crate::error::Error) -> bool {
    const IMMUTABLE_FIELD: i32 = 66;
    code_of(error) == Some(IMMUTABLE_FIELD)
}

/// Whether the server refused a write because of one of its documents.
pub(crate) fn is_refusal(error: &crate::error::Error) -> bool {
    use crate::error::Error::{Driver, DuplicateKey, HistoryFull, Incomplete};
    match error {
        DuplicateKey { .. } | HistoryFull { .. } => true,
        Incomplete { cause, .. } => is_refusal(cause),
        Driver(cause) => {
            is_unsuited(error)
                || matches!(&*cause.kind, ErrorKind::Write(WriteFailure::WriteError(_)))
        }
        _ => false,
    }
}

/// The value for which the server would not build a unique index, as its message has it.
pub(crate) fn duplicate_key_of(error: &crate::error::Error) -> Option<String> {
    let crate::error::Error::Driver(cause) = error else { return None };
    let ErrorKind::Command(refusal) = &*cause.kind else { return None };
    (refusal.code == DUPLICATE_KEY)
        .then(|| refusal.message.rsplit(" dup key: ").next().map(str::to_owned))?
}

/// Whether a text index took a field's value for the name of a language, and did not know it.
pub(crate) fn is_unknown_language(error: &crate::error::Error) -> bool {
    matches!(code_of(error), Some(17261 | 17262))
}

/// Whether a query cannot be run at all without an index that the collection lacks.
pub(crate) fn lacks_index(error: &crate::error::Error) -> bool {
    // IndexNotFound and NoQueryExecutionPlans.
    matches!(code_of(error), Some(27 | 291))
}

/// Whether the index to drop, or its collection, is not there.
pub(crate) fn is_index_gone(error: &crate::error::Error) -> bool {
    matches!(code_of(error), Some(26 | 27))
}

/// Whether another index has the name or the keys of the one to create.
pub(crate) fn is_index_taken(error: &crate::error::Error) -> bool {
    matches!(code_of(error), Some(85 | 86))
}

/// Whether the server builds no index of this definition, whatever is stored.
pub(crate) fn is_unbuildable(error: &crate::error::Error) -> bool {
    // BadValue, FailedToParse, CannotCreateIndex and InvalidIndexSpecificationOption.
    matches!(code_of(error), Some(2 | 9 | 67 | 197))
}

/// Whether an expression met a number that its type cannot hold.
pub(crate) fn is_out_of_range(error: &crate::error::Error) -> bool {
    const CONVERSION_FAILURE: i32 = 241;
    code_of(error) == Some(CONVERSION_FAILURE)
}
