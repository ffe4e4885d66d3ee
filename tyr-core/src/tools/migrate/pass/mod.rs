//! The ways of going through a collection, and what each does to a range of it.

mod chores;
mod copies;
mod documents;
mod patches;
mod rows;
mod secrets;

pub(super) use chores::chore_pass;
pub(super) use copies::CopyPass;
pub(super) use documents::EditPass;

use bson::Document;

use super::edit::Shortcut;
use super::function::Written;
use super::subject::Subject;
use super::table::Table;
use crate::handle::Db;
use crate::server::BoxFuture;

pub(super) trait Pass: Send + Sync {
    fn table(&self) -> &Table;

    /// What the server does by itself, to documents and to rows of history alike.
    fn shortcut(&self) -> Option<&Shortcut> {
        None
    }

    /// A filter that matches at least the documents that it changes.
    fn candidates(&self) -> Document;

    /// Whether it runs a function of the program, which may be slow.
    fn calls_the_program(&self) -> bool {
        false
    }

    /// Of an async step.
    fn written(&self) -> Option<&Written> {
        None
    }

    /// Changes each of them, or else notes its refusal there.
    fn rewrite<'a>(&'a self, db: &'a Db, subjects: &'a mut [Subject]) -> BoxFuture<'a, ()>;
}
