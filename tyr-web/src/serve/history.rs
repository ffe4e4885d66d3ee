//! A document's revisions.

use serde_json::{Value as Json, json};
use tyr_core::secure::Action;

use super::Serving;
use crate::ask::Ask;
use crate::policy::Purpose;
use crate::reply::{Data, Item, Reply};
use crate::{Operation, Problem, Result};

impl Serving<'_> {
    /// The newest first, in pages as a list has them.
    pub(super) async fn history(self, ask: Ask) -> Result<Reply> {
        let filter = self.filter(Operation::Read, &ask).await?;
        self.require_base_filter(Operation::Read)?;
        let db = self.visit.db(Purpose::reading(Operation::Read, false)
            .on(self.route(Action::Read, Operation::History)));
        let key = db
            .records(self.collection())
            .filter(filter)
            .one()
            .await?
            .and_then(|record| record.id());
        let revisions =
            db.record_revisions(self.collection(), key.ok_or_else(Problem::not_found)?).await?;
        let shown = revisions.into_iter().enumerate().rev().filter_map(|(at, revision)| {
            let changes: Vec<Json> = revision.changes().iter().filter_map(|change| change.to_client()).collect();
            let when = revision.at().map(|time| tyr_core::to_json(&time.into()));
            // That a hidden field was written, and by whom, is not for the client either.
            (at == 0 || !changes.is_empty()).then(|| json!({ "at": when, "author": revision.author(), "comment": revision.comment(), "changes": changes }))
        });
        let most = self.visit.site.limits.list_length;
        let (skip, limit) = if ask.limit.or(ask.page_size).or(ask.page).or(ask.skip).is_some() {
            self.window(&ask)
        } else {
            (0, most)
        };
        let [skip, limit] = [skip, limit].map(|count| usize::try_from(count).unwrap_or(usize::MAX));
        Ok(Reply::of(Data::Many(shown.skip(skip).take(limit).map(Item::Edited).collect())))
    }
}
