//! Applying an edit to documents and to their past.

use bson::{Bson, Document, doc};

use super::Pass;
use crate::error::Result;
use crate::handle::Db;
use crate::meta::{HISTORY, order};
use crate::server::BoxFuture;
use crate::tools::migrate::edit::{Edit, Shortcut, is_null};
use crate::tools::migrate::route::Refusal;
use crate::tools::migrate::step::Step;
use crate::tools::migrate::subject::{Stored, Subject};
use crate::tools::migrate::table::Table;
use crate::tools::migrate::today::Today;

pub(in crate::tools::migrate) struct EditPass {
    table: Table,
    pub(super) edit: Edit,
    keys: Option<Vec<String>>,
    only: Option<(String, Bson)>,
    skips_history: bool,
    unhistorical: Vec<String>,
    shortcut: Option<Shortcut>,
}

impl EditPass {
    pub(in crate::tools::migrate) async fn new(
        db: &Db,
        (step, name, edit): (&Step, &str, &Edit),
        today: &Today<'_>,
    ) -> Result<Self> {
        let (mut table, unhistorical) = (Table::open(db, name).await?, today.unhistorical(name));
        let has_no_past =
            matches!(edit, Edit::Backfill(route, _) if unhistorical.contains(&route.to_string()));
        if !step.skips_history && !has_no_past {
            table = table.with_history(db).await?;
        }
        let suits_rows = table.history.is_none() || edit.needs_no_context() && step.only.is_none();
        // Under a collation, the server would take "open" for "Open".
        let mut shortcut = Shortcut::of(edit).filter(|_| suits_rows && table.collation.is_none());
        if let (Some(shortcut), Some((key, value))) = (&mut shortcut, &step.only) {
            shortcut.filter.insert(key, doc! { "$eq": value, "$not": { "$type": "array" } });
            shortcut.rest.insert(key, doc! { "$eq": value });
        }
        let (keys, only, skips_history) = (edit.keys(), step.only.clone(), step.skips_history);
        Ok(Self { table, edit: edit.clone(), keys, only, skips_history, unhistorical, shortcut })
    }

    /// The documents that would make a renamed variant impossible to tell from another.
    pub(in crate::tools::migrate) fn merged_documents(&self) -> Option<Document> {
        let mut filter = self.edit.merged_documents()?;
        filter.extend(self.only.clone().map(|(key, value)| (key, doc! { "$eq": value }.into())));
        Some(filter)
    }

    /// Whether the edit looks at a top-level key.
    pub(super) fn reads(&self, key: &str) -> bool {
        self.keys.as_ref().map_or(key != HISTORY, |keys| keys.iter().any(|own| own == key))
    }

    /// Whether the past is to have a key that the edit changed, given the keys that it has now.
    pub(super) fn keeps(&self, key: &str, is_recorded: &dyn Fn(&str) -> bool) -> bool {
        let inherits = matches!(&self.edit, Edit::Move { from, to, .. } if to.first() == key && is_recorded(from.first()));
        inherits || is_recorded(key) || self.unhistorical.iter().all(|other| other != key)
    }

    fn is_chosen(&self, document: Option<&Stored>) -> bool {
        let Some((key, wanted)) = &self.only else { return true };
        document.is_some_and(|document| match document.raw().get(key) {
            Some(value) => value.to_bson().is_ok_and(|value| order::equal(&value, wanted)),
            None => is_null(wanted),
        })
    }

    fn rewrite_one(&self, subject: &mut Subject) -> Result<(), Refusal> {
        if !self.is_chosen(subject.document.as_ref()) {
            return Ok(());
        }
        let id = subject.id().and_then(|id| id.to_bson().ok());
        let Some(document) = &mut subject.document else {
            let bare = doc! { crate::meta::ID: id };
            return self.rewrite_rows(&bare, &mut subject.rows).map_err(|reason| {
                format!("which was removed and has only its historical fields, {reason}")
            });
        };
        let before = document.fields(|key| self.reads(key))?;
        let mut after = before.clone();
        self.edit.apply(&mut after)?;
        document.change(&before, &after)?;
        let in_the_past = |reason| {
            format!(
                "at an earlier time, {reason}; a `Step::map` before this step can mend history too"
            )
        };
        document
            .edit(
                |key| key == HISTORY,
                |holder| match holder.get_array_mut(HISTORY) {
                    Ok(entries) if self.skips_history => {
                        super::patches::bridge(entries, &before, &after);
                        Ok(())
                    }
                    Ok(entries) => self.rewrite_patches(entries, &before, &after),
                    Err(_) => Ok(()),
                },
            )
            .map_err(in_the_past)?;
        self.rewrite_rows(&before, &mut subject.rows).map_err(in_the_past)
    }

    pub(super) fn rewrites_rows(&self) -> bool {
        self.table.history.is_some()
    }
}

impl Pass for EditPass {
    fn table(&self) -> &Table {
        &self.table
    }

    fn shortcut(&self) -> Option<&Shortcut> {
        self.shortcut.as_ref()
    }

    fn candidates(&self) -> Document {
        match (&self.only, &self.keys) {
            (Some((key, value)), _) => doc! { key: { "$eq": value } },
            (None, Some(keys)) if self.edit.needs_no_context() => {
                let keys = keys.iter().map(String::as_str).chain([HISTORY]);
                doc! { "$or": Vec::from_iter(keys.map(|key| doc! { key: { "$exists": true } })) }
            }
            _ => Document::new(),
        }
    }

    fn rewrite<'a>(&'a self, _: &'a Db, subjects: &'a mut [Subject]) -> BoxFuture<'a, ()> {
        for subject in subjects {
            subject.refusal = self.rewrite_one(subject).err();
        }
        Box::pin(std::future::ready(Ok(())))
    }
}
