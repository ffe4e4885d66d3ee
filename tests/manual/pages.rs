//! Every `rust` block in docs/, against a real mongod: one module and one test for each page.
//!
//! - A page's items are at module level, beside `tyr::prelude::*`. A repeated `use` is dropped.
//! - Its statements run in order in one async function, and may use `?`. There `db` is an empty
//!   database whose schema is the page's collections.
//! - A block with a `fn main` is a program of its own, which shares nothing with its page.
//! - A `rust,no_run` block is only compiled.
//!
//! The generated files keep the page's line numbers, so `querying.steps.rs:40` in an error is line
//! 40 of docs/querying.md. All pages are one program: a name or an id that is looked up
//! program-wide, by a named link or a dynamic schema, must be used by one page alone.

// An example declares more than it uses.
#![allow(dead_code, unused_imports, unused_macros, unused_variables)]

#[path = "../support/mod.rs"]
mod support;

type Outcome = Result<(), Box<dyn std::error::Error>>;

/// Runs a `main` on a thread with no runtime, since it may start its own.
fn run_program<R: std::process::Termination + 'static>(main: fn() -> R) {
    let code = std::thread::spawn(move || main().report()).join().unwrap();
    assert_eq!(code, std::process::ExitCode::SUCCESS);
}

include!(concat!(env!("OUT_DIR"), "/pages.rs"));
