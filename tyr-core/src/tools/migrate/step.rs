//! Migrations and their steps, as a program states them.

use std::fmt;
use std::sync::Arc;

use bson::{Bson, Document, doc};
use tyr_units::__private::NamesUnit;
use tyr_units::{IntoQuantity, Quantity};

use super::edit::{Conversion, Edit, Scalar, Scale};
use super::function::{Batch, Failure, Function, as_error};
use super::ledger::Chore;
use super::route::Route;

/// A named list of steps, which a database has once.
///
/// ```
/// use tyr::migrate::{Migration, Step};
///
/// let migration = Migration::new("2026-03-surnames")
///     .step(Step::rename("user", "last", "surname"))
///     .step(Step::backfill("user", "locale", "en"));
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Migration {
    pub(super) name: String,
    pub(super) steps: Vec<Step>,
}

impl Migration {
    /// The database records it under `name`, which must therefore never change.
    pub fn new(name: impl Into<String>) -> Self {
        Self { name: name.into(), steps: Vec::new() }
    }

    /// Adds a step after the others.
    pub fn step(mut self, step: Step) -> Self {
        self.steps.push(step);
        self
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.name
    }

    pub(super) fn signatures(&self) -> Vec<Document> {
        self.steps.iter().map(Step::signature).collect()
    }
}

/// One change of stored data. It takes history, indexes and copies with it.
///
/// A step names a collection by its `db_name` and a field by its stored path, such as
/// `home.city`, so that it still compiles once the structs have changed. A path goes through
/// arrays by itself, and `_` stands for every value of a map.
#[derive(Clone)]
#[must_use]
pub struct Step {
    pub(super) action: Action,
    pub(super) reach: Reach,
    undo: Option<Box<Step>>,
    /// What is wrong with how it was built.
    misuse: Option<String>,
}

/// Which documents an edit is for, and whether also for their past.
#[derive(Clone, Default)]
pub(super) struct Reach {
    pub(super) only: Option<(String, Bson)>,
    pub(super) skips_history: bool,
}

#[derive(Clone)]
#[expect(clippy::large_enum_variant, reason = "steps are few, and made once")]
pub(super) enum Action {
    Edit {
        collection: String,
        edit: Edit,
    },
    Chore(Chore),
    /// For each document of the collection, or else once.
    Call {
        collection: Option<String>,
        function: Function,
    },
    RenameCollection {
        from: String,
        to: String,
    },
}

impl Step {
    fn new(action: Action) -> Self {
        Self { action, reach: Reach::default(), undo: None, misuse: None }
    }

    fn editing(collection: &str, edit: Edit) -> Self {
        Self::new(Action::Edit { collection: collection.to_owned(), edit })
    }

    fn converting(collection: &str, path: &str, conversion: Conversion) -> Self {
        Self::editing(collection, Edit::Convert(Route::parse(path), conversion))
    }

    fn misused(self, reason: impl Into<String>) -> Self {
        Self { misuse: Some(reason.into()), ..self }
    }

    /// Gives a field another name in the same place: `rename("user", "home.zip", "postcode")`.
    ///
    /// A document that already has another value under the new name stops the migration, unless
    /// [`keep_existing`](Self::keep_existing) is given.
    pub fn rename(collection: &str, path: &str, name: &str) -> Self {
        let (from, named) = (Route::parse(path), Route::parse(name));
        let is_beside = named.is_top() || named.parent() == from.parent();
        let to = from.beside(named.last());
        let step = Self::editing(collection, Edit::Move { from, to, keeps_existing: false });
        if is_beside { step } else { step.misused("has a path for a name; use `move_field`") }
    }

    /// Moves a field into or out of an embedded document: `move_field("user", "city", "home.city")`.
    ///
    /// It creates the documents on the way to `to`. The two paths must share any array or map that
    /// they go through. It overwrites no more than [`rename`](Self::rename) does.
    pub fn move_field(collection: &str, from: &str, to: &str) -> Self {
        let (from, to) = (Route::parse(from), Route::parse(to));
        Self::editing(collection, Edit::Move { from, to, keeps_existing: false })
    }

    /// Stores `value` wherever the field is missing or null. It has no way down of its own.
    pub fn backfill(collection: &str, path: &str, value: impl Into<Bson>) -> Self {
        Self::editing(collection, Edit::Backfill(Route::parse(path), value.into()))
    }

    /// Removes a field, also from history and copies, and drops its indexes. It has no way down.
    pub fn drop(collection: &str, path: &str) -> Self {
        Self::editing(collection, Edit::Drop(Route::parse(path)))
    }

    /// Converts each value to the type `to`, and on the way down to `from`. A value that the new
    /// type cannot hold exactly stops the migration. Null stays null.
    pub fn convert_type(collection: &str, path: &str, from: Scalar, to: Scalar) -> Self {
        Self::converting(collection, path, Conversion::Type { from, to })
    }

    /// Converts numbers to another unit: `convert_unit("parcel", "mass", U!("kg"), U!("g"))`.
    ///
    /// An integer stays one if the result is whole, and otherwise becomes a double.
    pub fn convert_unit<From: NamesUnit, To: NamesUnit>(
        collection: &str,
        path: &str,
        _from: From,
        _to: To,
    ) -> Self
    where
        Quantity<From::Unit>: IntoQuantity<Quantity<To::Unit>>,
    {
        let scale = Scale::new(Quantity::<From::Unit>::units(), Quantity::<To::Unit>::units());
        Self::converting(collection, path, Conversion::Unit(scale))
    }

    /// Changes the stored name of an enum's variant, or the id of a static row in the links to it.
    /// For an enum with a `tag`, the path is that of the tag.
    pub fn rename_variant(
        collection: &str,
        path: &str,
        from: impl Into<Bson>,
        to: impl Into<Bson>,
    ) -> Self {
        Self::converting(collection, path, Conversion::Variant { from: from.into(), to: to.into() })
    }

    /// Passes each document through a function. It has no way down of its own.
    ///
    /// The function also gets every earlier state of a document that has history, and those of a
    /// removed document with only their historical fields. It may be called again for a state
    /// that it has seen, so it should have no other effects. An error stops the migration.
    ///
    /// ```
    /// # use tyr::migrate::Step;
    /// let lower_case = Step::map("user", |user| {
    ///     user.insert("email", user.get_str("email")?.to_lowercase());
    ///     Ok(())
    /// });
    /// ```
    pub fn map(
        collection: &str,
        function: impl Fn(&mut Document) -> Result<(), Box<dyn std::error::Error + Send + Sync>>
        + Send
        + Sync
        + 'static,
    ) -> Self {
        Self::editing(collection, Edit::Map(Arc::new(function)))
    }

    /// Calls an async function for each document, with a handle to look up, insert and update others.
    /// It has no way down of its own.
    ///
    /// What the function writes through the handle commits together with the step's progress, so it
    /// happens once for each document. A transaction may be tried again, so the function should have no
    /// other effects.
    ///
    /// ```
    /// # use tyr::{bson::doc, migrate::Step};
    /// let warehouses = Step::for_each("organisation", async |batch, organisation| {
    ///     let id = organisation.get("_id");
    ///     let main = batch.insert("warehouse", doc! { "name": "Main", "owner": id }).await?;
    ///     batch.update("organisation", doc! { "_id": id }, doc! { "$set": { "warehouse": main } }).await?;
    ///     Ok(())
    /// });
    /// ```
    pub fn for_each<F>(
        collection: &str,
        function: impl Fn(Batch, Document) -> F + Send + Sync + 'static,
    ) -> Self
    where
        F: Future<Output = Result<(), Failure>> + Send + 'static,
    {
        Self::calling(Some(collection), function)
    }

    /// As [`for_each`](Self::for_each), but it calls the function once, in one transaction. The server
    /// ends that after a minute.
    pub fn run<F>(function: impl Fn(Batch) -> F + Send + Sync + 'static) -> Self
    where
        F: Future<Output = Result<(), Failure>> + Send + 'static,
    {
        Self::calling(None, move |batch, _| function(batch))
    }

    fn calling<F>(
        collection: Option<&str>,
        function: impl Fn(Batch, Document) -> F + Send + Sync + 'static,
    ) -> Self
    where
        F: Future<Output = Result<(), Failure>> + Send + 'static,
    {
        let function: Function = Arc::new(move |batch, document| {
            let called = function(batch, document);
            Box::pin(async move { called.await.map_err(as_error) })
        });
        Self::new(Action::Call { collection: collection.map(str::to_owned), function })
    }

    /// Gives a collection another `db_name`, with its indexes and its history. It stops the migration if
    /// there are documents under both names.
    pub fn rename_collection(from: &str, to: &str) -> Self {
        let step = Self::new(Action::RenameCollection { from: from.to_owned(), to: to.to_owned() });
        if from != to && is_collection_name(to) { step } else { step.misused("needs a new name") }
    }

    /// Rewrites each value that reads, but that a filter for it would miss: it stores missing defaults,
    /// replaces aliases, and converts other forms, such as a decimal as text. It uses today's structs, and
    /// so runs after the last migration.
    pub fn normalize(collection: &str) -> Self {
        Self::new(Action::Chore(Chore::Normalize { collection: collection.to_owned() }))
    }

    /// Stores each value as today's structs declare it, in documents and in their history: encrypted, searchable,
    /// or plain again. It runs after the last migration, on a handle with the master key.
    pub fn encrypt(collection: &str) -> Self {
        Self::new(Action::Chore(Chore::Encrypt { collection: collection.to_owned() }))
    }

    /// Works out the stored computed fields again. It uses today's structs, and so runs after the
    /// last migration.
    pub fn recompute(collection: &str) -> Self {
        Self::new(Action::Chore(Chore::Recompute { collection: collection.to_owned() }))
    }

    /// Makes the `denormal` copies that this collection holds those of their targets. It uses
    /// today's structs, and so runs after the last migration.
    pub fn refresh_copies(collection: &str) -> Self {
        Self::new(Action::Chore(Chore::RefreshCopies { collection: collection.to_owned() }))
    }

    /// Creates the declared indexes that are missing, and rebuilds those that differ. It uses today's
    /// structs, and so runs after the last migration.
    pub fn sync_indexes() -> Self {
        Self::new(Action::Chore(Chore::SyncIndexes))
    }

    /// Gives the step this way down, in place of any that it has. On the same collection, `step`
    /// inherits [`only_where`](Self::only_where) and [`without_history`](Self::without_history).
    pub fn undo_with(self, step: Self) -> Self {
        Self { undo: Some(Box::new(step)), ..self }
    }

    /// Changes only the documents that have `value` under the top-level `key`, such as one subtype.
    /// Null also matches those that lack the key. Each revision is judged by its own value.
    pub fn only_where(self, key: &str, value: impl Into<Bson>) -> Self {
        let is_key = Route::parse(key).is_top() && Route::top(key).is_addressable();
        match (&self.action, &self.reach.only) {
            (Action::Edit { .. } | Action::Call { collection: Some(_), .. }, None) if is_key => {
                Self {
                    reach: Reach { only: Some((key.to_owned(), value.into())), ..self.reach },
                    ..self
                }
            }
            (Action::Edit { .. } | Action::Call { collection: Some(_), .. }, _) => {
                self.misused("takes one `only_where`, of a top-level key")
            }
            _ => self.misused("takes no `only_where`"),
        }
    }

    /// Leaves the past as it is, for a step that mends values and does not change their shape.
    pub fn without_history(self) -> Self {
        Self { reach: Reach { skips_history: true, ..self.reach }, ..self }
    }

    /// Lets a rename or a move discard the old value where the new place has one already. The step
    /// then has no way down of its own.
    pub fn keep_existing(mut self) -> Self {
        match &mut self.action {
            Action::Edit { edit: Edit::Move { keeps_existing, .. }, .. } => *keeps_existing = true,
            _ => return self.misused("takes no `keep_existing`, which is for a rename or a move"),
        }
        self
    }

    /// Whether it has a way down.
    pub fn is_reversible(&self) -> bool {
        self.way_down().is_some()
    }

    pub(super) fn has_own_way_down(&self) -> bool {
        self.undo.is_some()
    }

    /// A chore is its own way down, since the structs of the older program then do it.
    pub(super) fn way_down(&self) -> Option<Self> {
        if let Some(step) = &self.undo {
            let mut step = Self::clone(step);
            let has_reach = matches!(step.action, Action::Edit { .. } | Action::Call { .. });
            if has_reach && step.collection() == self.collection() {
                step.reach.only = step.reach.only.or_else(|| self.reach.only.clone());
                step.reach.skips_history |= self.reach.skips_history;
            }
            return Some(step);
        }
        let (collection, edit) = match &self.action {
            Action::Edit { collection, edit } => (collection, edit),
            Action::Chore(_) => return Some(self.clone()),
            Action::Call { .. } => return None,
            Action::RenameCollection { from, to } => {
                return Some(Self::rename_collection(to, from));
            }
        };
        // The step itself may have changed the value that picks the documents.
        if self.reach.only.as_ref().is_some_and(|(key, _)| edit.touches(key)) {
            return None;
        }
        let action = Action::Edit { collection: collection.clone(), edit: edit.inverse()? };
        Some(Self { action, ..self.clone() })
    }

    pub(super) fn collection(&self) -> Option<&str> {
        match &self.action {
            Action::Edit { collection, .. } | Action::RenameCollection { from: collection, .. } => {
                Some(collection)
            }
            Action::Call { collection, .. } => collection.as_deref(),
            Action::Chore(chore) => chore.collection(),
        }
    }

    pub(super) fn problem(&self) -> Option<String> {
        let of_edit = || match &self.action {
            Action::Edit { edit, .. } => edit.problem(),
            _ => None,
        };
        let unnamed =
            || (!is_collection_name(self.collection()?)).then(|| "names no collection".to_owned());
        let own = self.misuse.clone().or_else(unnamed).or_else(of_edit);
        own.map(|reason| format!("has the step \"{self}\", which {reason}"))
            .or_else(|| self.undo.as_ref()?.problem())
    }

    /// What the database records, to notice a migration that was edited after it ran.
    pub(super) fn signature(&self) -> Document {
        let mut signature = match &self.action {
            Action::Edit { edit, .. } => edit.signature(),
            Action::Chore(chore) => doc! { "do": chore.name() },
            Action::Call { .. } => doc! { "do": "call" },
            Action::RenameCollection { to, .. } => doc! { "do": "renameCollection", "to": to },
        };
        signature.extend(self.collection().map(|name| ("in".to_owned(), name.into())));
        let only = self.reach.only.clone().map(|(key, value)| Bson::Array(vec![key.into(), value]));
        signature.extend(only.map(|pair| ("where".to_owned(), pair)));
        signature.extend(self.reach.skips_history.then(|| ("history".to_owned(), false.into())));
        signature
    }
}

fn is_collection_name(name: &str) -> bool {
    !name.is_empty() && !name.contains(['$', '\0'])
}

impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.action {
            Action::Edit { collection, edit } => write!(f, "{collection}: {edit}")?,
            Action::Chore(chore) => chore.fmt(f)?,
            Action::Call { collection: Some(name), .. } => {
                write!(f, "{name}: call a function for each")?
            }
            Action::Call { collection: None, .. } => f.write_str("call a function")?,
            Action::RenameCollection { from, to } => {
                write!(f, "{from}: rename the collection to {to}")?
            }
        }
        self.reach.only.iter().try_for_each(|(key, value)| write!(f, ", where {key} is {value}"))
    }
}

impl fmt::Debug for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Step({self})")
    }
}
