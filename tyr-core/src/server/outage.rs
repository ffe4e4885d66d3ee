//! Telling a server that is away for a while from one that refuses.

use std::hash::{BuildHasher, RandomState};
use std::time::Duration;

use mongodb::error::{
    ErrorKind, RETRYABLE_ERROR, SYSTEM_OVERLOADED_ERROR, TRANSIENT_TRANSACTION_ERROR,
    UNKNOWN_TRANSACTION_COMMIT_RESULT, WriteFailure,
};

use super::refusal::code_of;
use crate::error::{Error, Result};

const INTERRUPTED: i32 = 11601;

const RETRY: Duration = Duration::from_millis(250);

/// Gives back an error that is not an outage, and otherwise waits a little.
pub(crate) async fn wait_out(error: Error) -> Result<()> {
    if !is_outage(&error) {
        return Err(error);
    }
    tokio::time::sleep(RETRY).await;
    Ok(())
}

/// Reads once more after an outage, as the driver does for the reads that it knows.
pub(super) async fn retried_once<T, F: Future<Output = Result<T>>>(
    read: impl Fn() -> F,
) -> Result<T> {
    match read().await {
        Err(error) if is_outage(&error) && unreachable_server(&error).is_none() => read().await,
        result => result,
    }
}

/// Whether a change stream can no longer resume from where it stopped.
pub(crate) fn is_history_lost(error: &Error) -> bool {
    // ChangeStreamHistoryLost, ChangeStreamFatalError, InvalidResumeToken and CappedPositionLost.
    const CODES: [i32; 4] = [286, 280, 260, 136];
    let Error::Driver(error) = error else { return false };
    matches!(&*error.kind, ErrorKind::Command(error) if CODES.contains(&error.code))
}

/// Whether the server was lost, or changed its role, so that the same call may work later.
pub(crate) fn is_outage(error: &Error) -> bool {
    // The codes that the driver's specification of retryable reads lists.
    const CODES: [i32; 13] = [6, 7, 89, 91, 134, 189, 262, 9001, 10107, 11600, 11602, 13435, 13436];
    if is_overloaded(error) {
        return true;
    }
    let Error::Driver(error) = error else { return false };
    match &*error.kind {
        ErrorKind::Command(error) => CODES.contains(&error.code),
        ErrorKind::Write(WriteFailure::WriteConcernError(error)) => CODES.contains(&error.code),
        kind => matches!(
            kind,
            ErrorKind::Io(_)
                | ErrorKind::ServerSelection { .. }
                | ErrorKind::ConnectionPoolCleared { .. }
        ),
    }
}

/// Whether the server turned a command away unread, for lack of capacity. The driver has already
/// sent it again a few times.
pub(super) fn is_overloaded(error: &Error) -> bool {
    const TOO_MANY_OPEN_TRANSACTIONS: i32 = 509;
    let is_labelled = |label| matches!(error, Error::Driver(cause) if cause.contains_label(label));
    [SYSTEM_OVERLOADED_ERROR, RETRYABLE_ERROR].into_iter().all(is_labelled)
        || code_of(error) == Some(TOO_MANY_OPEN_TRANSACTIONS)
}

/// The cause of an error that asks for another try, now that a transaction's collections exist.
pub(super) struct CreatedCollections;

/// Whether a transaction that failed so may succeed if it is run again.
pub(crate) fn is_transient(error: &Error) -> bool {
    match error {
        Error::Driver(cause) => {
            cause.contains_label(TRANSIENT_TRANSACTION_ERROR)
                || cause.get_custom::<CreatedCollections>().is_some()
                || is_overloaded(error) && !cause.contains_label(UNKNOWN_TRANSACTION_COMMIT_RESULT)
        }
        Error::Incomplete { cause, .. } => is_transient(cause),
        Error::Transfer(error) => error.store_error().is_some_and(is_transient),
        _ => false,
    }
}

/// Whether a transaction was too large or too long, and is known to be rolled back.
pub(crate) fn is_overburdened(error: &Error) -> bool {
    match error {
        Error::Incomplete { cause, .. } => is_overburdened(cause),
        Error::Driver(cause) if cause.contains_label(UNKNOWN_TRANSACTION_COMMIT_RESULT) => false,
        // TransactionTooLarge, TransactionExceededLifetimeLimitSeconds, TemporarilyUnavailable
        // and TransactionTooLargeForCache.
        _ => matches!(code_of(error), Some(257 | 290 | 365 | 388)),
    }
}

/// Whether the server stopped an insert of several at one document, for want of room in its cache.
pub(crate) fn is_refusal_for_load(error: &Error) -> bool {
    match error {
        Error::Incomplete { cause, .. } => is_refusal_for_load(cause),
        Error::Driver(cause) => {
            matches!(&*cause.kind, ErrorKind::InsertMany(_)) && is_overburdened(error)
        }
        _ => false,
    }
}

/// Whether a batch whose transaction failed so is worth trying again in smaller parts. A full cache
/// is often reported as a conflict.
pub(crate) fn may_succeed_smaller(error: &Error) -> bool {
    // A command is interrupted when its transaction runs out of time.
    is_transient(error) || is_overburdened(error) || code_of(error) == Some(INTERRUPTED)
}

/// Whether the server ended a command, or the wait for its replication, at someone's request.
pub(crate) fn is_interrupted(error: &Error) -> bool {
    match error {
        Error::Incomplete { cause, .. } => is_interrupted(cause),
        Error::Driver(cause)
            if let ErrorKind::Write(WriteFailure::WriteConcernError(wait)) = &*cause.kind =>
        {
            wait.code == INTERRUPTED
        }
        _ => code_of(error) == Some(INTERRUPTED),
    }
}

/// A copy of the error, if it says that no server could be found to send a command to.
pub(crate) fn unreachable_server(error: &Error) -> Option<Error> {
    let Error::Driver(error) = error else { return None };
    matches!(&*error.kind, ErrorKind::ServerSelection { .. }).then(|| Error::Driver(error.clone()))
}

async fn sleep_up_to(micros: u64) {
    tokio::time::sleep(Duration::from_micros(RandomState::new().hash_one(micros) % micros)).await;
}

/// Waits a random time that grows with each loss after the first, so that rivals stop colliding.
pub(crate) async fn back_off(lost: u32) {
    if lost > 1 {
        sleep_up_to(50_000.min(500 << lost.min(10))).await;
    }
}

/// As [`back_off`], and on to longer waits, for a document that a transaction may hold for seconds.
pub(crate) async fn back_off_from_lock(lost: u32) {
    match lost.checked_sub(8) {
        Some(more) => sleep_up_to(100_000 << more.min(2)).await,
        None => back_off(lost).await,
    }
}

/// Whether another writer had one of a transaction's documents.
pub(crate) fn is_write_conflict(error: &Error) -> bool {
    const WRITE_CONFLICT: i32 = 112;
    code_of(error) == Some(WRITE_CONFLICT)
}

/// As [`back_off`], and much longer if the server is overloaded.
pub(crate) async fn back_off_after(error: &Error, lost: u32) {
    match is_overloaded(error) {
        true => sleep_up_to(100_000 << lost.min(5)).await,
        false => back_off(lost).await,
    }
}

pub(crate) fn is_unauthorized(error: &Error) -> bool {
    const UNAUTHORIZED: i32 = 13;
    let Error::Driver(error) = error else { return false };
    matches!(&*error.kind, ErrorKind::Command(error) if error.code == UNAUTHORIZED)
}
