//! Restoring and purging what is in the trash.

use tyr_core::Error;
use tyr_core::action::Records;
use tyr_core::secure::Action;

use super::Serving;
use super::show::Shown;
use super::write::Draft;
use crate::ask::Ask;
use crate::reply::Reply;
use crate::{Operation, Problem, Result};

impl Serving<'_> {
    pub(super) async fn restore(self, ask: Ask) -> Result<Reply> {
        let Draft { record, own, route, .. } =
            self.load(&ask, self.route(Action::Delete, Operation::Restore)).await?;
        let key = record.id().ok_or_else(Problem::not_found)?;
        if !self.writer(None, route, own).restore_record(self.collection(), key.clone()).await? {
            return Err(Problem::not_found());
        }
        let mut shown = self.written(&ask, Operation::Read, vec![key]).await?;
        shown.pop().map(Shown::into_reply).ok_or_else(Problem::not_found)
    }

    /// A document that is restored in the meantime stays.
    pub(super) async fn purge(self, ask: Ask) -> Result<Reply> {
        let attempt = async || {
            let Draft { record, own, route, .. } =
                self.load(&ask, self.route(Action::Delete, Operation::Purge)).await?;
            let key = record.id().ok_or_else(Problem::not_found)?;
            let purge = self.writer(None, route, own).purge_record(self.collection(), key.clone());
            match purge.unless_changed_since(Some(&record)).await {
                Err(Error::Conflict { .. }) => Ok(None),
                Ok(false) => Err(Problem::not_found()),
                purged => Ok(purged.map(|_| Some(key))?),
            }
        };
        let key = self.until_it_lands(&ask, || Box::pin(attempt())).await?;
        Ok(Reply::value(tyr_core::to_json(&key.into())))
    }
}

impl Ask {
    /// The same query in the trash, if that is what the request is about.
    pub(super) fn among(&self, query: Records) -> Records {
        if self.is_of_trash { query.only_deleted() } else { query }
    }
}
