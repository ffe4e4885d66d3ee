//! Keeps a transaction's future `Send` when its closure borrows.
//!
//! The future of an `AsyncFnMut` call has no name on stable Rust, so no bound can ask that it be
//! `Send`. Left to work that out, the compiler fails for any closure that captures a reference
//! ("implementation of `Send` is not general enough"), which would keep nearly every transaction
//! out of `tokio::spawn` and of an axum handler. The safe signatures, `FnMut` and
//! `AsyncFnOnce + Clone`, refuse a closure that saves a document from outside it.

use std::pin::Pin;
use std::task::{Context, Poll};

use super::db::Db;
use super::tries::{Judge, Tries};
use crate::error::{Error, Result};

/// An async closure whose captures are `Send` and `Sync`, and whose future is `Send`.
pub trait Sendable: sealed::Sealed {}

impl<F: sealed::Sealed> Sendable for F {}

mod sealed {
    pub trait Sealed: Send + Sync {}

    impl<F: FnOnce(super::Db) -> Fut + Send + Sync, Fut: Send> Sealed for F {}
}

struct Vouched<'a, R>(Pin<Box<dyn Future<Output = R> + 'a>>);

// SAFETY: Only `run_sendable` makes one. Its future holds `Db`s, a `Tries`, spans, an `Underway`, an `R`, an `E` and `work`, all
// `Send`; what `Tries::run` awaits, which `Tries` declares `Send`; and the future of one call of
// `work`. Stable Rust has two kinds of `AsyncFnMut`, boxed or borrowed. A function that returns a
// future returns the same type through `FnOnce`, which `Sendable` has `Send`. An async closure has
// one body, and so the same locals, in its `FnOnce` future and in this one, which differs only in
// borrowing the captures; `Sendable` has those `Send` and `Sync`.
#[expect(unsafe_code)]
unsafe impl<R: Send> Send for Vouched<'_, R> {}

impl<R> Future for Vouched<'_, R> {
    type Output = R;

    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<R> {
        self.0.as_mut().poll(context)
    }
}

pub(super) fn run_sendable<'a, R: Send + 'a, E: From<Error> + Send + 'a>(
    tries: Tries,
    work: impl AsyncFnMut(Db) -> Result<R, E> + Sendable + 'a,
    judge: Judge<E>,
) -> Pin<Box<dyn Future<Output = Result<R, E>> + Send + 'a>> {
    Box::pin(Vouched(Box::pin(tries.run(work, judge))))
}
