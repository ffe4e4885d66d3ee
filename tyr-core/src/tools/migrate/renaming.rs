//! Giving a collection and its history other names. No transaction can hold that, so it is safe to repeat.

use bson::doc;

use super::table::{Table, has_match};
use crate::error::{Error, Result};
use crate::handle::Db;
use crate::value::history_table_of;

/// The renames that are left, with that of the documents last.
pub(super) struct Renaming(Vec<(String, String)>);

impl Renaming {
    /// It fails if documents stand under both names. An empty collection, as a sync of indexes leaves it,
    /// gives way.
    pub(super) async fn plan(db: &Db, from: &str, to: &str) -> Result<Self> {
        let existing = db.server().collection_names().await?;
        let history = history_table_of(from);
        let is_history =
            Table::has_rows(db, &history).await? || !has_match(db, &history, doc! {}).await?;
        let rows = is_history.then(|| (history, history_table_of(to)));
        let all = rows.into_iter().chain([(from.to_owned(), to.to_owned())]);
        let mut left = Vec::new();
        for (from, to) in all.filter(|(from, _)| existing.contains(from)) {
            match (has_match(db, &to, doc! {}).await?, has_match(db, &from, doc! {}).await?) {
                (false, _) => left.push((from, to)),
                (true, false) => {}
                (true, true) => {
                    return Err(Error::query(format!(
                        "`{from}` and `{to}` both have documents; merge them, or remove those of one"
                    )));
                }
            }
        }
        Ok(Self(left))
    }

    pub(super) async fn carry_out(&self, db: &Db) -> Result<()> {
        for (from, to) in &self.0 {
            db.server().rename_collection(from, to).await?;
        }
        Ok(())
    }
}
