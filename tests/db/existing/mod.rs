//! A database that other programs have written.

#[path = "../../support/cli.rs"]
mod cli;
mod collections;
mod links;
mod pull;
mod summary;
mod values;
