//! Updates and removals that the server carries out without Tyr reading the documents.
//!
//! Only the documents that fail the plan's condition are read, to be written the long way or to
//! say why they cannot be.

use super::crowd::Write;
use super::group::Target;
use super::long_lists::Shortened;
use super::one::Queued;
use super::pages::Pages;
use super::pieces::Pieces;
use super::plan::Direct;
use super::reads::RowId;
use super::request::{Extent, Outcome, Selection, Version};
use super::task::Task;
use crate::error::{Error, Result};
use crate::handle::Db;
use crate::meta::{ID, Segment};
use crate::query::{Change, Condition, Operation, Operations, Operator};
use crate::read::Query;
use crate::server::{
    BoxFuture, Counts, Effect, Passage, Statement, is_refusal, is_tripped, is_unsuited,
    may_succeed_smaller,
};

/// A batch this small that still meets a conflict is left to `bulk`, which can wait its turn.
const SMALLEST_BATCH: usize = 16;

impl Direct {
    fn statement(&self, among: Condition, many: bool) -> Result<Statement> {
        let filter = among.and(self.condition.clone()).render()?;
        Ok(Statement { filter, effect: self.effect.clone(), many, exact: self.exact })
    }

    fn unsuited(&self) -> Condition {
        self.condition.clone().negated()
    }
}

impl Task {
    pub(super) async fn send_one(&self, direct: Direct) -> Result<Outcome> {
        let (Selection { query, extent }, job) = (&self.selection, &self.job);
        let (removes, may_miss) = (direct.effect == Effect::Remove, !direct.condition.is_vacuous());
        // The server makes rivals for one document start again, which repeats whatever the stages
        // gave it to work out. Committing them together costs less.
        let turn = match (direct.adds_server_work && !removes)
            .then(|| Target::of(self))
            .filter(Target::is_keyed)
        {
            None => None,
            Some(target) => match Box::pin(self.quietly().queue(target, false)).await? {
                Queued::Alone(turn) => turn,
                Queued::Done(change) => return Ok(change.map(Outcome::of).unwrap_or_default()),
            },
        };
        let filter = query.condition.clone().and(direct.condition).render()?;
        let statement = Statement { exact: direct.exact, ..Statement::one(filter, direct.effect) };
        let sent = match (extent, query.order.render()?) {
            (Extent::One, None) => {
                match job.join_crowd(Write::Statement(&statement), None).await? {
                    Passage::Carried(counts) => Ok(counts.into()),
                    Passage::Alone(_solo) => job.wire().send(statement).await.map(Outcome::from),
                }
            }
            (_, sort) => {
                let old = removes || *extent == Extent::Returning(Version::Before);
                let found = |row| {
                    let change = if old {
                        Change::new(Some(row), None)
                    } else {
                        Change::new(None, Some(row))
                    };
                    Outcome { changes: vec![change], ..Counts::all(1).into() }
                };
                job.wire()
                    .send_returning(statement, sort, old)
                    .await
                    .map(|row| row.map(found).unwrap_or_default())
            }
        };
        drop(turn);
        match sent {
            Ok(outcome) if outcome.matched > 0 || !may_miss => Ok(outcome),
            Err(error) if !is_unsuited(&error) || job.db.is_in_transaction() => {
                Err(job.explain(None, error))
            }
            _ => self.quietly().run_on_documents().await,
        }
    }

    pub(super) async fn send_many(&self, direct: &Direct) -> Result<Outcome> {
        let sent = match self.job.db.is_in_transaction() {
            true => self.send_in_transaction(direct).await?,
            false if direct.needs_transactional_batches => None,
            false => self.send_at_once(direct).await?,
        };
        if let Some(counts) = sent {
            return Ok(counts.into());
        }
        let mut outcome = Outcome::default();
        let done = self.quietly().send_in_batches(direct, &mut outcome).await;
        done.map_err(|error| error.with_written_count(outcome.modified)).map(|()| outcome)
    }

    /// `None`, with nothing written, if a match fails the condition.
    async fn send_in_transaction(&self, direct: &Direct) -> Result<Option<Counts>> {
        let (wire, reader) = (self.job.wire().exclusive().await, self.job.db.reader());
        if !direct.condition.is_vacuous()
            && reader.select_first(self.narrowed(direct.unsuited()).only(ID)).await?.is_some()
        {
            return Ok(None);
        }
        let sent = wire.send(direct.statement(self.condition().clone(), true)?).await;
        sent.map(Some).map_err(|error| self.job.explain(None, error))
    }

    /// As `send_in_transaction`, in one command.
    async fn send_at_once(&self, direct: &Direct) -> Result<Option<Counts>> {
        let mut statements = Vec::new();
        if !direct.condition.is_vacuous() {
            let unsuited = self.narrowed(direct.unsuited()).condition.render()?;
            statements.push(Statement { exact: direct.exact, ..Statement::tripwire(unsuited) });
        }
        statements.push(direct.statement(self.condition().clone(), true)?);
        match self.job.wire().send_all(statements).await {
            Ok(counts) => Ok(Some(counts)),
            Err(error) if is_tripped(&error) => Ok(None),
            Err(error) if is_refusal(&error) => {
                Err(match self.most_written(&direct.operations).await {
                    Ok(0) => error,
                    written => Error::Incomplete {
                        written: written.unwrap_or(u64::MAX),
                        exact: false,
                        cause: Box::new(error),
                    },
                })
            }
            Err(error) => Err(error),
        }
    }

    /// How many documents a statement can have written before the server refused one. The reply
    /// says none, whatever happened.
    async fn most_written(&self, operations: &Operations) -> Result<u64> {
        let marks =
            operations.on_existing().filter_map(|Operation { path, action, .. }| match action {
                Operator::Set(value) if !path.segments.iter().any(Segment::fans_out) => {
                    Some(Condition::equals(path, value.clone()))
                }
                _ => None,
            });
        let marks = Condition::all(marks);
        let refused = u64::from(marks.is_vacuous());
        let still_true =
            self.condition().clauses().iter().filter(|clause| operations.leave_alone(clause));
        let query =
            Query::new(&self.job.collection, Condition::all(still_true.cloned()).and(marks));
        Ok(self.job.db.reader().count_matches(query).await?.saturating_sub(refused))
    }

    async fn send_in_batches(&self, direct: &Direct, outcome: &mut Outcome) -> Result<()> {
        if !direct.condition.is_vacuous() {
            self.rehearse(self.narrowed(direct.unsuited())).await?;
        }
        let (mut pages, paged) = (Pages::of(self).await?, self.among_known_ids());
        while let Some(page) = pages.next(self).await? {
            let (mut pieces, mut apart) = (Pieces::of(page.len()), Vec::new());
            // Without a transaction, a document could change between two listed values unseen.
            let shortened = match self.job.has_transactions().await? {
                true => paged.shortened_for(&page).await?,
                false => None,
            };
            let (task, cut) = match shortened {
                Some(Shortened { task, cut }) => (task, cut),
                None => (paged.clone(), Condition::ALWAYS),
            };
            while let Some(piece) = pieces.next() {
                let ids = &page[piece.clone()];
                match task.send_batch(direct, ids, &cut).await? {
                    Ok((counts, unsuited)) => {
                        outcome.matched += counts.matched;
                        outcome.modified += counts.modified;
                        apart.extend(unsuited);
                    }
                    Err(error) if may_succeed_smaller(&error) && ids.len() > SMALLEST_BATCH => {
                        pieces.split(piece);
                    }
                    Err(error) if may_succeed_smaller(&error) || is_refusal(&error) => {
                        apart.extend_from_slice(ids)
                    }
                    Err(error) => return Err(error),
                }
            }
            paged.write_page(apart, outcome).await?;
        }
        Ok(())
    }

    /// Updates those of `ids` that pass the plan's condition and `cut`, and gives back those that fail
    /// either. After the inner error, none was written.
    async fn send_batch(
        &self,
        direct: &Direct,
        ids: &[RowId],
        cut: &Condition,
    ) -> Result<Result<(Counts, Vec<RowId>)>> {
        let (job, collection) = (&self.job, &self.job.collection);
        let send = |db: Db| -> BoxFuture<'_, _> {
            Box::pin(async move {
                let (wire, mut among) =
                    (db.wire(collection).exclusive().await, RowId::among(collection, ids)?);
                let mut unsuited = Vec::new();
                let query = match (cut.is_vacuous(), direct.condition.is_vacuous()) {
                    (true, true) => None,
                    (true, false) => Some(self.narrowed(among.clone().and(direct.unsuited()))),
                    (false, _) => {
                        let failing = cut.clone().and(direct.condition.clone()).negated();
                        Some(Query::new(collection, among.clone().and(failing)))
                    }
                };
                if let Some(query) = query {
                    let rows = db.reader().select(query.only(ID)).await?;
                    unsuited = rows.collect(|row| Ok(RowId::of(row))).await?;
                }
                if !unsuited.is_empty() {
                    among = among.and(RowId::among(collection, &unsuited)?.negated());
                }

                let statement = direct.statement(self.condition().clone().and(among), true)?;
                Ok((wire.send(statement).await?, unsuited))
            })
        };
        match job.has_transactions().await? {
            true => job.db.atomically_once(&job.after_commit, send).await,
            false => send(job.db.clone()).await.map(Ok),
        }
    }
}
