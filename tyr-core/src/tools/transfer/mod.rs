//! Import and export of files.

mod csv;
mod dry_run;
mod export;
mod frames;
mod import;
mod json;
mod source;
mod text;
mod uniques;
mod unpack;

pub use csv::{DateOrder, DecimalMark};
pub use dry_run::DryRun;
pub use export::Export;
pub use import::Import;
pub use source::DocumentFile;
pub use text::read_text;

pub(crate) use import::ImportSource;
pub(crate) use text::to_utf8;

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
