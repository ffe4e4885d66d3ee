//! The server's messages can quote any document that a command has touched.

use mongodb::error::{ErrorKind, WriteFailure};

use crate::error::{Error, TransferCause};

const WITHHELD: &str = "the server's message can quote stored values, so a caller is not given it";

/// The same error with the server's code, and without its words.
pub(crate) fn without_server_message(error: Error) -> Error {
    let inner = |cause: Box<Error>| Box::new(without_server_message(*cause));
    match error {
        Error::Driver(cause) => withheld(*cause).into(),
        Error::AfterCommit(cause) => Error::AfterCommit(inner(cause)),
        Error::RolledBack(cause) => Error::RolledBack(inner(cause)),
        Error::Incomplete { written, exact, cause } => {
            Error::Incomplete { written, exact, cause: inner(cause) }
        }
        Error::Transfer(mut error) => {
            if let TransferCause::Store(cause) = error.cause {
                error.cause = TransferCause::Store(without_server_message(cause));
            }
            Error::Transfer(error)
        }
        other => other,
    }
}

fn withheld(mut error: mongodb::error::Error) -> mongodb::error::Error {
    match &mut *error.kind {
        ErrorKind::Command(refusal) => refusal.message = WITHHELD.into(),
        ErrorKind::Write(WriteFailure::WriteError(refusal)) => {
            (refusal.message, refusal.details) = (WITHHELD.into(), None);
        }
        ErrorKind::InsertMany(refusals) => {
            for refusal in refusals.write_errors.iter_mut().flatten() {
                (refusal.message, refusal.details) = (WITHHELD.into(), None);
            }
        }
        _ => return error,
    }
    // Only a new error lacks the raw reply, and it lacks the labels too. Retries depend on those,
    // and an error that has any is about the server's state and not about a document.
    if error.labels().is_empty() { (*error.kind).into() } else { error }
}
