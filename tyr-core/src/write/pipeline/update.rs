//! Operator updates.
//!
//! The server applies an update wherever no stage needs the documents and its result is known to
//! be right. `bulk` does the rest.

use bson::{Bson, DateTime, Document};
use mongodb::options::ReturnDocument;

use super::bulk::Bulk;
use super::insert::readable;
use super::rules::check_operation;
use super::{Extent, Job, Outcome, Selection, Version};
use crate::error::{Error, Result};
use crate::handle::{Action, Documents, EventKind, When};
use crate::meta::{CREATED_AT, ID, Path, Raw, UPDATED_AT};
use crate::query::{Change, Condition, Operations, Operator, seed};
use crate::read::Query;
use crate::value::{Findings, Value, completed};

/// The most documents that are set apart from a server-side update by listing their ids.
const MAX_SET_APART: usize = 10_000;

impl Job {
    pub(super) async fn update(
        &self,
        selection: Selection,
        mut operations: Operations,
        upsert: bool,
    ) -> Result<Outcome> {
        self.check_operations(&mut operations, upsert).await?;
        let (job, mut filter) =
            (self.guarded(Action::Update).await?, selection.query.condition.clone());
        let selection = job.admit(selection, &operations, "update_all").await?;
        if upsert {
            self.asked.reader().resolve_joins(&mut filter).await?;
        }
        let whole = job.needs_whole(&operations);
        let bulk = Bulk { job, selection, filter, operations: Some(operations.clone()), whole };
        let mut attempts = self.attempts();
        loop {
            let outcome = bulk.update(&operations).await?;
            if outcome.matched > 0 || !upsert {
                return Ok(outcome);
            }
            let mut new = completed(&self.collection, seed(&bulk.filter, &operations)?);
            for name in [CREATED_AT, UPDATED_AT].into_iter().filter(|_| self.stamps()) {
                new.insert(name, DateTime::now());
            }
            // The server copies a filter's equalities into the new document, but none under a `$nor`.
            let within =
                self.is_guarded().then(|| bulk.selection.query.condition.clone().negated());
            let within = within.map(|outside| Condition::Not(Box::new(outside)));
            let absent = Condition::all(std::iter::once(bulk.filter.clone()).chain(within));
            let inserted = self.insert_if_absent(&absent, readable(&self.collection, &new)?).await;
            if let Some(change) = attempts.raced(inserted)? {
                return Ok(Outcome::of(change));
            }
            attempts.wait(Raw::EMPTY_DOCUMENT).await?;
        }
    }

    async fn check_operations(&self, operations: &mut Operations, upsert: bool) -> Result<()> {
        if operations.on_existing().next().is_none() && !upsert {
            return Err(Error::query("the update is empty"));
        }
        operations
            .0
            .iter()
            .try_for_each(|operation| operation.path.check_starts_in(&self.collection))?;
        if let Some(key) =
            [self.collection.key_name(), ID].into_iter().find(|key| operations.touches(key))
        {
            return Err(self.key_is_fixed(key));
        }
        let own = self
            .collection
            .fields()
            .iter()
            .filter(|field| field.is_computed())
            .chain(self.collection.version_field());
        if let Some(field) = own.into_iter().find(|field| operations.touches(field.name())) {
            return Err(Error::query(format!(
                "`{}` is maintained by the library and cannot be updated",
                field.name()
            )));
        }
        operations.check()?;
        for operation in &mut operations.0 {
            if let Operator::PullWhere(condition) = &mut operation.action {
                self.asked.reader().resolve_joins(condition).await?;
            }
        }
        Ok(())
    }

    /// The operations with those that the stages would add.
    fn with_own_fields(&self, operations: &Operations) -> Operations {
        let mut all = operations.clone();
        if operations.on_existing().next().is_some() {
            if self.stamps() && !operations.touches(UPDATED_AT) {
                all.push(
                    Path::top(&self.collection, UPDATED_AT),
                    Operator::Set(DateTime::now().into()),
                );
            }
            if let Some(version) = self.collection.version_field() {
                all.push(
                    Path::root(&self.collection)
                        .undeclared(version.name(), <i64 as Value>::describe()),
                    Operator::Inc(Bson::Int64(1)),
                );
            }
        }
        all
    }
}

impl Bulk {
    async fn update(&self, operations: &Operations) -> Result<Outcome> {
        let (job, all) = (&self.job, self.job.with_own_fields(operations));
        let needs_documents = self.whole
            || job.is_recorded(operations)
            || job.affects_copies(&all)
            || self.lacks_shard_key();
        let is_watched = |when| job.is_watched(EventKind::Update, when);
        let update = match all.render()? {
            Some(update)
                if !needs_documents && (!is_watched(When::Post) || self.can_find_again(&all)) =>
            {
                update
            }
            _ => {
                return Self {
                    whole: self.whole || is_watched(When::Pre) || is_watched(When::Post),
                    ..self.clone()
                }
                .run()
                .await;
            }
        };
        if let Some(outcome) = self.announce_lazily().await? {
            return Ok(outcome);
        }
        if job.uses().rules {
            let mut findings = Findings::default();
            operations
                .on_existing()
                .for_each(|operation| check_operation(operation, &mut findings));
            findings.into_result(&job.collection)?;
        }
        let quiet = Self { job: Job { quiet: true, ..job.clone() }, ..self.clone() };
        let outcome = match self.selection.is_many() {
            true => quiet.update_many(update, all.safe_on_server()).await?,
            false => quiet.update_one(update, all.safe_on_server()).await?,
        };
        if outcome.modified > 0 && is_watched(When::Post) {
            let (db, query) = (job.db.outside_transaction(), self.selection.query.clone());
            let query = if self.selection.is_many() { query } else { query.first() };
            let load = async move {
                db.reader()
                    .select(query)
                    .await?
                    .collect(|row| Ok(Change::new(None, Some(row.to_owned()))))
                    .await
            };
            job.announce_later(EventKind::Update, self.cause(), Documents::Lazy(Box::pin(load)));
        }
        Ok(outcome)
    }

    /// Whether the filter will find the updated documents, and no others, for the post handlers.
    fn can_find_again(&self, operations: &Operations) -> bool {
        let (collection, condition) = (&self.job.collection, &self.selection.query.condition);
        let untouched = |paths: Vec<Path>| {
            !paths.iter().filter_map(Path::first_key).any(|key| operations.touches(key))
        };
        !self.job.db.shared.handlers.any_comparing(collection)
            && (self.selection.is_many() || condition.fixes(ID))
            && condition.paths().is_some_and(untouched)
    }

    async fn update_one(&self, update: Document, safe: Condition) -> Result<Outcome> {
        let (Selection { query, extent }, wire) = (&self.selection, self.job.wire());
        // With an order, narrowing the filter could change which document comes first.
        if !query.order.is_empty() && (!safe.is_vacuous() || *extent == Extent::One) {
            return self.run().await;
        }
        let filter = query.condition.clone().and(safe.clone()).render()?;
        let outcome: Outcome = match extent {
            Extent::Returning(version) => {
                let is_old = *version == Version::Before;
                let returning = if is_old { ReturnDocument::Before } else { ReturnDocument::After };
                let row =
                    wire.find_and_update(filter, update, query.order.render()?, returning).await?;
                let matched = u64::from(row.is_some());
                let change = if is_old { Change::new(row, None) } else { Change::new(None, row) };
                Outcome { matched, modified: matched, changes: vec![change], ..Outcome::default() }
            }
            _ => wire.update_one(filter, update, false).await?.into(),
        };
        if outcome.matched > 0 || safe.is_vacuous() { Ok(outcome) } else { self.run().await }
    }

    async fn update_many(&self, update: Document, safe: Condition) -> Result<Outcome> {
        let Query { collection, condition, .. } = &self.selection.query;
        let apart = match safe.is_vacuous() {
            true => Vec::new(),
            false => self.rehearse(condition.clone().and(safe.clone().negated())).await?,
        };
        if apart.len() > MAX_SET_APART {
            return self.run().await;
        }
        let others = (!apart.is_empty())
            .then(|| Condition::is_in(&Path::top(collection, ID), apart.clone()).negated());
        let filter = Condition::all([condition.clone(), safe].into_iter().chain(others));
        let mut outcome = self.job.wire().update_many(filter.render()?, update).await?.into();
        self.run_on(&apart, &mut outcome).await.map(|()| outcome)
    }
}
