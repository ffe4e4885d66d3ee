//! Why an import or export stopped.

use std::fmt;

use super::Error;

/// Why an import or export stopped, and how far it came.
#[derive(Debug)]
pub struct TransferError {
    pub(crate) file: String,
    pub(crate) place: Option<FilePosition>,
    pub(crate) written: u64,
    pub(crate) cause: TransferCause,
}

/// Where in a file a document starts, counted from 1.
#[derive(Clone, Copy, Debug)]
pub(crate) enum FilePosition {
    Line(u64),
    /// BSON has no lines.
    Document(u64),
}

impl FilePosition {
    pub(crate) fn number(self) -> u64 {
        let (Self::Line(number) | Self::Document(number)) = self;
        number
    }
}

impl fmt::Display for FilePosition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Line(number) => write!(f, "line {number}"),
            Self::Document(number) => write!(f, "document {number}"),
        }
    }
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum TransferCause {
    #[error(transparent)]
    Io(#[from] std::io::Error),
    #[error("{}{reason}", if path.is_empty() { String::new() } else { format!("at `{path}`: ") })]
    Text { path: String, reason: String },
    /// The first bad cell of a row, and the others.
    #[error("{0}")]
    Cells(Box<TransferCause>, Vec<TransferCause>),
    #[error(transparent)]
    Store(#[from] Error),
}

impl TransferCause {
    pub(crate) fn text(reason: impl Into<String>) -> Self {
        Self::Text { path: String::new(), reason: reason.into() }
    }

    fn path(&self) -> Option<&str> {
        match self {
            Self::Text { path, .. } => Some(path),
            Self::Cells(first, _) => first.path(),
            Self::Store(Error::Decode { cause, .. } | Error::Unfit { cause, .. }) => {
                Some(cause.path())
            }
            Self::Store(Error::Encode { cause, .. }) => Some(cause.path()),
            Self::Store(Error::Invalid(cause)) => Some(cause.violations().first()?.path()),
            Self::Store(Error::DuplicateKey { fields, .. }) => Some(fields.first()?),
            _ => None,
        }
    }

    fn each(&self) -> Vec<(String, String)> {
        match self {
            Self::Text { path, reason } => vec![(path.clone(), reason.clone())],
            Self::Cells(first, others) => {
                Vec::from_iter([&**first].into_iter().chain(others).flat_map(Self::each))
            }
            Self::Store(Error::Invalid(cause)) => Vec::from_iter(
                cause
                    .violations()
                    .iter()
                    .map(|one| (one.path().to_owned(), one.message().to_owned())),
            ),
            other => vec![(other.path().unwrap_or_default().to_owned(), other.to_string())],
        }
    }
}

impl TransferError {
    /// With nothing written.
    pub(crate) fn new(file: String, place: Option<FilePosition>, cause: TransferCause) -> Self {
        Self { file, place, written: 0, cause }
    }

    pub(crate) fn without_count(&self) -> String {
        let place = self.place.map(|place| format!(", {place}")).unwrap_or_default();
        format!("{}{place}: {}", self.file, self.cause)
    }

    /// The file, or the name given to the reader or writer.
    pub fn file(&self) -> &str {
        &self.file
    }

    /// The line on which the document at fault starts, counted from 1. In BSON, which document it is.
    pub fn line(&self) -> Option<u64> {
        self.place.map(FilePosition::number)
    }

    /// The path of the value at fault within that document.
    pub fn path(&self) -> Option<&str> {
        self.cause.path().filter(|path| !path.is_empty())
    }

    /// Each value at fault in that document: its path, which may be empty, and what is wrong.
    pub fn causes(&self) -> Vec<(String, String)> {
        self.cause.each()
    }

    /// How many documents were written. Of an import, these are exactly the ones before
    /// [`line`](Self::line); after a network error, later ones may have been written too.
    pub fn written(&self) -> u64 {
        self.written
    }

    /// The database's error, if the fault was not in the file.
    pub fn store_error(&self) -> Option<&Error> {
        match &self.cause {
            TransferCause::Store(error) => Some(error),
            _ => None,
        }
    }
}

impl fmt::Display for TransferError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let plural = if self.written == 1 { "" } else { "s" };
        write!(f, "{} ({} document{plural} written)", self.without_count(), self.written)
    }
}

impl std::error::Error for TransferError {}

impl From<TransferError> for Error {
    fn from(error: TransferError) -> Self {
        Self::Transfer(Box::new(error))
    }
}
