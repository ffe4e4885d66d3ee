//! Removals.

use super::{Change, Job, Outcome, Scope, Selection};
use crate::error::Result;

impl Job {
    pub(super) async fn remove(&self, selection: Selection) -> Result<Outcome> {
        let (filter, sort) = (selection.query.condition.render()?, selection.query.order.render()?);
        if matches!(selection.scope, Scope::Returning(_)) || sort.is_some() {
            let before = self.wire().find_and_remove(filter, sort).await?;
            let removed = before.map(|before| Change { before: Some(before), ..Change::default() });
            return Ok(removed.map(Outcome::of).unwrap_or_default());
        }
        let removed = self.wire().remove(filter, selection.is_many()).await?;
        Ok(Outcome { matched: removed, modified: removed, ..Outcome::default() })
    }
}
