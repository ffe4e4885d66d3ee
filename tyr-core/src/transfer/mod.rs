//! Import and export of MongoDB Extended JSON.

mod export;
mod import;
mod parse;
mod split;
mod text;

pub use export::Export;
pub use import::Import;
pub use text::to_utf8;

use std::fmt;

use crate::error::Error;

/// How far an import or export has come.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// The documents written so far.
    pub documents: u64,
    /// The bytes of the file read or written so far.
    pub bytes: u64,
}

type OnProgress<'a> = Box<dyn FnMut(Progress) + Send + 'a>;

/// Why an import or export stopped, and how far it came.
#[derive(Debug)]
pub struct TransferError {
    file: String,
    line: Option<u64>,
    written: u64,
    cause: Cause,
}

#[derive(Debug, thiserror::Error)]
enum Cause {
    #[error(transparent)]
    Io(#[from] std::io::Error),
    #[error("{}{reason}", if path.is_empty() { String::new() } else { format!("at `{path}`: ") })]
    Text { path: String, reason: String },
    #[error(transparent)]
    Store(#[from] Error),
}

impl Cause {
    fn text(reason: impl Into<String>) -> Self {
        Self::Text { path: String::new(), reason: reason.into() }
    }
}

impl TransferError {
    /// The file, or the name given to the reader or writer.
    pub fn file(&self) -> &str {
        &self.file
    }

    /// The line on which the document at fault starts, counted from 1.
    pub fn line(&self) -> Option<u64> {
        self.line
    }

    /// The path of the value at fault within that document.
    pub fn path(&self) -> Option<&str> {
        let path = match &self.cause {
            Cause::Text { path, .. } => path,
            Cause::Store(Error::Decode { cause, .. } | Error::Unfit { cause, .. }) => cause.path(),
            Cause::Store(Error::Encode { cause, .. }) => cause.path(),
            Cause::Store(Error::Invalid(cause)) => cause.violations().first()?.path(),
            Cause::Store(Error::DuplicateKey { fields, .. }) => fields.first()?,
            _ => "",
        };
        Some(path).filter(|path| !path.is_empty())
    }

    /// How many documents were written. Of an import, these are exactly the ones before
    /// [`line`](Self::line); after a network error, later ones may have been written too.
    pub fn written(&self) -> u64 {
        self.written
    }

    /// The database's error, if the fault was not in the file.
    pub fn store_error(&self) -> Option<&Error> {
        match &self.cause {
            Cause::Store(error) => Some(error),
            _ => None,
        }
    }
}

impl fmt::Display for TransferError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.file)?;
        self.line.map_or(Ok(()), |line| write!(f, ", line {line}"))?;
        let plural = if self.written == 1 { "" } else { "s" };
        write!(f, ": {} ({} document{plural} written)", self.cause, self.written)
    }
}

impl std::error::Error for TransferError {}

impl From<TransferError> for Error {
    fn from(error: TransferError) -> Self {
        Self::Transfer(Box::new(error))
    }
}
