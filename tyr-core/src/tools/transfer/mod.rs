//! Import and export of MongoDB Extended JSON.

mod export;
mod import;
mod parse;
mod split;
mod text;

pub use export::Export;
pub use import::Import;
pub use text::to_utf8;

pub(crate) use import::ImportSource;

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
