//! Asking the policies without acting.

use super::{Action, Guard};
use crate::error::{Error, Result};
use crate::meta::{Mask, Raw};
use crate::query::{Condition, Projection};
use crate::store::{Db, Query};
use crate::value::Record;

impl Db {
    /// The fields of a document that the caller may do this to, or `None` if it may not at all.
    ///
    /// A create is judged on `document` as given, and the others on the stored one with its id.
    /// Without a caller, everything is permitted.
    ///
    /// # Errors
    ///
    /// If a policy or a read fails.
    pub async fn permitted(&self, action: Action, document: &Record) -> Result<Option<Projection>> {
        let collection = document.collection();
        let guard = match Guard::of(self, collection, action).await {
            Ok(Some(guard)) => guard,
            Ok(None) => return Ok(Some(Projection::all(collection))),
            Err(Error::Forbidden(_)) => return Ok(None),
            Err(error) => return Err(error),
        };
        let row = match (action, document.id()) {
            (Action::Create, _) => Some(document.tracked().current()?),
            (_, None) => None,
            (_, Some(key)) => {
                let within = guard.condition(&Mask::Nothing)?;
                let query =
                    Query::by_key(collection, Condition::has_key(collection, key).and(within));
                self.trusted().present().select_first(query).await?
            }
        };
        let Some(row) = row.as_deref().map(Raw::of) else { return Ok(None) };
        let old = (action != Action::Create).then_some(row);
        let new = matches!(action, Action::Create | Action::Update).then_some(row);
        let fields = guard.fields(old, new, true).await?;
        let given = |fields| if action == Action::Read { guard.shown(&fields) } else { fields };
        Ok(fields.map(|fields| Projection::of_mask(collection, given(fields))))
    }
}
