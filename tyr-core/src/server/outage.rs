//! Telling a server that is away for a while from one that refuses.

use std::hash::{BuildHasher, RandomState};
use std::time::Duration;

use mongodb::error::{ErrorKind, WriteFailure};

use crate::error::{Error, Result};

const RETRY: Duration = Duration::from_millis(250);

/// Gives back an error that is not an outage, and otherwise waits a little.
pub(crate) async fn wait_out(error: Error) -> Result<()> {
    if !is_outage(&error) {
        return Err(error);
    }
    tokio::time::sleep(RETRY).await;
    Ok(())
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

/// A copy of the error, if it says that no server could be found to send a command to.
pub(crate) fn unreachable_server(error: &Error) -> Option<Error> {
    let Error::Driver(error) = error else { return None };
    matches!(&*error.kind, ErrorKind::ServerSelection { .. }).then(|| Error::Driver(error.clone()))
}

const MAX_WAIT_MICROS: u64 = 50_000;

/// Waits a random time that grows with each loss after the first, so that rivals stop colliding.
pub(crate) async fn back_off(lost: u32) {
    if lost > 1 {
        let ceiling = MAX_WAIT_MICROS.min(500 << lost.min(10));
        tokio::time::sleep(Duration::from_micros(RandomState::new().hash_one(lost) % ceiling))
            .await;
    }
}

pub(crate) fn is_unauthorized(error: &Error) -> bool {
    const UNAUTHORIZED: i32 = 13;
    let Error::Driver(error) = error else { return false };
    matches!(&*error.kind, ErrorKind::Command(error) if error.code == UNAUTHORIZED)
}
