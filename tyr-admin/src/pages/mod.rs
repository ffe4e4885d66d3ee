//! The pages, each with what it posts to.

pub(crate) mod action;
pub(crate) mod document;
pub(crate) mod export;
mod filters;
pub(crate) mod history;
pub(crate) mod home;
pub(crate) mod import;
#[cfg(feature = "jobs")]
pub(crate) mod jobs;
pub(crate) mod list;
pub(crate) mod login;
pub(crate) mod operations;
pub(crate) mod personal;
mod referrers;
pub(crate) mod removal;
pub(crate) mod schema;
mod selection;
