//! Applying an edit to documents and to their past.

use std::sync::Arc;

use bson::{Bson, Document, doc};

use super::Pass;
use super::secrets::Keeper;
use crate::error::Result;
use crate::handle::Db;
use crate::meta::{HISTORY, ID, order};
use crate::server::BoxFuture;
use crate::tools::migrate::edit::{Edit, Shortcut, is_null};
use crate::tools::migrate::route::{Refusal, Route};
use crate::tools::migrate::step::Reach;
use crate::tools::migrate::subject::Subject;
use crate::tools::migrate::table::{Range, Table, has_match};
use crate::tools::migrate::today::Today;

#[derive(Clone)]
pub(in crate::tools::migrate) struct EditPass {
    table: Table,
    edit: Edit,
    keys: Option<Vec<String>>,
    only: Option<(String, Bson)>,
    /// A row of history does not have all that is needed to edit it.
    pub(super) needs_context: bool,
    skips_history: bool,
    unhistorical: Vec<String>,
    /// The keys that each row is to have, even where the edit finds a value: a backfill's, in a field that
    /// may only just have become historical.
    pub(super) filled: Vec<String>,
    shortcut: Option<Shortcut>,
    /// It changes nothing, and refuses each document that has or had a value in the new form.
    only_probes: bool,
    /// Set if the edit touches a field that today's structs encrypt.
    keeper: Option<Arc<Keeper>>,
}

/// The documents that have this value, or may have had it.
fn may_be_chosen(key: &str, value: &Bson) -> Document {
    doc! { "$or": [{ key: { "$eq": value } }, { HISTORY: { "$exists": true } }] }
}

impl EditPass {
    pub(in crate::tools::migrate) async fn new(
        db: &Db,
        name: &str,
        edit: &Edit,
        reach: &Reach,
        today: &Today<'_>,
    ) -> Result<Self> {
        let (mut table, unhistorical) = (today.table(db, name).await?, today.unhistorical(name));
        let has_no_past =
            matches!(edit, Edit::Backfill(route, _) if unhistorical.contains(&route.to_string()));
        if !reach.skips_history && !has_no_past {
            table = table.with_history(db).await?;
        }
        let needs_context = !edit.needs_no_context() || reach.only.is_some();
        let suits_rows = table.history.is_none() || !needs_context;
        // Under a collation, the server would take "open" for "Open". And it moves only one document
        // at a time to another shard.
        let suits_server = table.collation.is_none()
            && !table.shard_key.paths().any(|path| edit.touches(Route::parse(path).first()));
        let keeper = match !matches!(edit, Edit::Drop(_))
            && Keeper::is_needed(db, name, |key| edit.touches(key))
        {
            true => Some(Keeper::of(db, name).await?),
            false => None,
        };
        let mut shortcut =
            Shortcut::of(edit).filter(|_| suits_rows && suits_server && keeper.is_none());
        if let (Some(shortcut), Some((key, value))) = (&mut shortcut, &reach.only) {
            shortcut.filter.insert(key, doc! { "$eq": value, "$not": { "$type": "array" } });
            shortcut.rest = doc! { "$and": [&shortcut.rest, may_be_chosen(key, value)] };
        }
        let (mut keys, only, skips_history) =
            (edit.keys(), reach.only.clone(), reach.skips_history);
        let filled = match edit {
            Edit::Backfill(route, _) if route.is_top() => today.stored_with(name, route.first()),
            _ => Vec::new(),
        };
        let more = only.iter().map(|(key, _)| key).chain(&filled);
        keys.iter_mut().for_each(|keys| keys.extend(more.clone().cloned()));
        Ok(Self {
            table,
            edit: edit.clone(),
            keys,
            only,
            needs_context,
            skips_history,
            unhistorical,
            filled,
            shortcut,
            only_probes: false,
            keeper,
        })
    }

    /// The same for an edit that sees encrypted values as they are stored.
    pub(super) fn on_stored_values(self) -> Self {
        Self { keeper: None, ..self }
    }

    /// Whether some values may have the new name or type already, so that no way down could tell them apart.
    pub(in crate::tools::migrate) async fn merges(&self, db: &Db) -> Result<bool> {
        let Some(route) = self.edit.may_merge() else { return Ok(false) };
        let Some(mut filter) = self.edit.merged_documents() else {
            return self.probe(db, self.table.clone(), Document::new()).await;
        };
        if let Some(history) = &self.table.history
            && has_match(db, history, filter.clone()).await?
        {
            return Ok(true);
        }
        filter.extend(self.only.clone().map(|(key, value)| (key, doc! { "$eq": value }.into())));
        let arrays = route.ancestors().chain([route.to_string()]);
        let nested = arrays.map(|path| doc! { path: { "$elemMatch": { "$type": "array" } } });
        let patched = (!self.skips_history).then(|| doc! { HISTORY: { "$exists": true } });
        let unseen = doc! { "$or": Vec::from_iter(nested.chain(patched)) };
        Ok(has_match(db, &self.table.name, filter).await?
            || has_match(db, &self.table.name, unseen.clone()).await?
                && self.probe(db, Table { history: None, ..self.table.clone() }, unseen).await?)
    }

    async fn probe(&self, db: &Db, table: Table, among: Document) -> Result<bool> {
        let probe = Self { table, only_probes: true, ..self.clone() };
        let (mut rest, mut has_more) = (Range::default(), probe.table.exists);
        while has_more {
            let mut page;
            (page, has_more) = probe.table.next_page(db, &mut rest, &among).await?;
            while let Some(mut subjects) = page.next().await? {
                if subjects.iter_mut().any(|subject| probe.rewrite_one(subject).is_err()) {
                    return Ok(true);
                }
            }
        }
        Ok(false)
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

    /// Edits one state of a document, if it is among those that the step is for.
    pub(super) fn apply(&self, state: &mut Document) -> Result<(), Refusal> {
        let is_chosen = |(key, wanted): &(String, Bson)| {
            state.get(key).map_or(is_null(wanted), |value| order::equal(value, wanted))
        };
        if !self.only.as_ref().is_none_or(is_chosen) {
            return Ok(());
        }
        match (&self.keeper, &self.edit) {
            _ if self.only_probes => self.edit.refuse_merged(state),
            (None, edit) => edit.apply(state),
            // A value that moves away may be on its way to another encrypted field.
            (Some(keeper), Edit::Move { to, .. }) => {
                self.edit.apply(state).and_then(|()| keeper.seal(state, |key| key == to.first()))
            }
            (Some(keeper), edit) => keeper.around(state, |plain| edit.apply(plain)),
        }
    }

    fn rewrite_one(&self, subject: &mut Subject) -> Result<(), Refusal> {
        let in_the_past = |reason| {
            format!(
                "at an earlier time, {reason}; to mend history, go `down` and put a `Step::map` before this step"
            )
        };
        let id = subject.id().and_then(|id| id.to_bson().ok());
        let Some(document) = &mut subject.document else {
            return self.rewrite_rows(&doc! { ID: id }, &mut subject.rows).map_err(|reason| {
                match self.needs_context {
                    true => {
                        format!("which was removed and has only its historical fields, {reason}")
                    }
                    false => in_the_past(reason),
                }
            });
        };
        let before = document.fields(|key| self.reads(key))?;
        let mut after = before.clone();
        self.apply(&mut after)?;
        document.change(&before, &after)?;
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

    fn calls_the_program(&self) -> bool {
        matches!(self.edit, Edit::Map(_))
    }

    fn candidates(&self) -> Document {
        match (&self.only, &self.keys) {
            (Some((key, value)), _) if !self.rewrites_rows() => may_be_chosen(key, value),
            (None, Some(keys)) if !self.needs_context => {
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
