//! Ending the transactions of a process that is gone, and the limits that a long one meets.

use bson::{Document, doc};

use super::database::{PRIMARY, Server};
use super::refusal::code_of;
use super::transaction::Transaction;
use crate::error::{Error, Result};

impl Transaction {
    /// What [`Server::end_sessions`] knows it by.
    pub(crate) async fn session_id(&self) -> Result<Document> {
        Ok(self.session().await?.id().clone())
    }
}

impl Server {
    /// Rolls back the transactions open in these sessions. A user may always end its own.
    pub(crate) async fn end_sessions(&self, ids: &[Document]) -> Result<()> {
        // An empty list would stand for every session.
        if !ids.is_empty() {
            let admin = self.database().client().database("admin");
            admin.run_command(doc! { "killSessions": ids }).selection_criteria(PRIMARY).await?;
        }
        Ok(())
    }
}

/// Whether a transaction was too large or too long, so that a smaller one may succeed.
pub(crate) fn is_overburdened(error: &Error) -> bool {
    // TransactionTooLarge, TransactionExceededLifetimeLimitSeconds, TemporarilyUnavailable,
    // TransactionTooLargeForCache and Interrupted.
    matches!(code_of(error), Some(257 | 290 | 365 | 388 | 11601))
}
