//! The options of a run.

use std::time::Duration;

use super::dry_run::dry_run;
use super::lease::Lease;
use super::ledger::{Ledger, Work};
use super::program::{Goal, Program};
use super::report::{Progress, Report};
use super::run::{Listener, Run};
use super::status::Status;
use super::step::Migration;
use crate::error::{Error, Result};
use crate::handle::Db;
use crate::server::BoxFuture;
use crate::value::Scoping;

const LEASE: Duration = Duration::from_secs(15);
const SHORTEST_LEASE: Duration = Duration::from_millis(100);

/// A run of migrations. Await it for a [`Report`]. See [`Db::migrate`].
#[must_use = "nothing is migrated until this is awaited"]
pub struct Migrate<'a> {
    db: Db,
    program: Program,
    last: Option<String>,
    down: bool,
    allows_newer: bool,
    only_marks: bool,
    is_dry_run: bool,
    lease: Duration,
    listener: Option<Listener<'a>>,
}

impl<'a> Migrate<'a> {
    pub(crate) fn new(db: &Db, migrations: &[Migration]) -> Self {
        Self {
            db: db.clone(),
            program: Program(migrations.to_vec()),
            last: None,
            down: false,
            allows_newer: false,
            only_marks: false,
            is_dry_run: false,
            lease: LEASE,
            listener: None,
        }
    }

    /// Stops once this migration is the last that the database has had.
    pub fn to(self, name: impl Into<String>) -> Self {
        Self { last: Some(name.into()), ..self }
    }

    /// Undoes the latest migration, even a half-finished one; or with [`to`](Self::to), all that came
    /// after that one. If any of their steps has no way down, nothing is undone, except
    /// for a step that had failed halfway.
    pub fn down(self) -> Self {
        Self { down: true, ..self }
    }

    /// Writes nothing. It reads every document that the steps would, counts those that each would
    /// change or refuse, and shows the first few.
    pub fn dry_run(self) -> Self {
        Self { is_dry_run: true, ..self }
    }

    /// Records the pending migrations as applied without taking their steps, for a database whose
    /// data has the new form already.
    pub fn mark_applied(self) -> Self {
        Self { only_marks: true, ..self }
    }

    /// Does nothing, instead of failing, if the database has had all of this program's migrations
    /// and then others. That lets an old process start during a release that it can run beside.
    pub fn allow_newer(self) -> Self {
        Self { allows_newer: true, ..self }
    }

    /// How long the others wait for a process that has gone silent before one takes over: 15 seconds
    /// by default, and at least 100 milliseconds. A function may not block for longer on one document.
    pub fn lease(self, length: Duration) -> Self {
        Self { lease: length.max(SHORTEST_LEASE), ..self }
    }

    /// Calls `listener` after each batch of documents.
    pub fn on_progress(self, listener: impl FnMut(&Progress) + Send + 'a) -> Self {
        Self { listener: Some(Box::new(listener)), ..self }
    }

    /// Says where each migration stands, and runs none.
    ///
    /// # Errors
    ///
    /// If the handle has a caller or the list is at fault, and [`Error::Driver`]. A migration that
    /// is missing or out of order is no error here, but a [`State`](crate::migrate::State).
    pub async fn status(self) -> Result<Status> {
        let db = self.checked()?;
        let reading = async { Ok((Ledger::read(&db).await?, Lease::is_held(&db).await?)) };
        let (ledger, is_held) = self.db.read_call("migration_status", None).run(reading).await?;
        Ok(Status::new(&self.program.0, &ledger, is_held))
    }

    fn checked(&self) -> Result<Db> {
        self.db.driver_database()?;
        if self.db.is_in_transaction() {
            return Err(Error::query(
                "migrations commit as they go, and so cannot be part of a transaction",
            ));
        }
        if self.only_marks && (self.down || self.is_dry_run) {
            return Err(Error::query("`mark_applied` takes neither `down` nor `dry_run`"));
        }
        self.program.check().map(|()| self.db.impersonal(Scoping::UNSTATED).across_tenants())
    }

    async fn run(self) -> Result<Report> {
        let db = &self.checked()?;
        let Self { program, last, down, allows_newer, only_marks, listener, .. } = self;
        let count = match last {
            Some(name) => program.count_to(&name)?,
            None if down => {
                let Ledger { applied, lock } = Ledger::read(db).await?;
                applied.len().saturating_sub(usize::from(lock.work.course.is_none()))
            }
            None => program.0.len(),
        };
        let goal = Goal { count, down, allows_newer };
        if self.is_dry_run {
            return dry_run(db, &program, program.plan(Ledger::read(db).await?, goal)?, listener)
                .await;
        }
        let run = Run {
            db,
            program: &program,
            goal,
            only_marks,
            lease: Lease::new(db, self.lease),
            listener: listener.map(|listener| listener as Listener<'_>),
            report: Report { is_down: down, ..Report::default() },
            work: Work::default(),
            is_in_step: false,
            failing_since: None,
        };
        run.until_done().await
    }
}

impl<'a> IntoFuture for Migrate<'a> {
    type Output = Result<Report>;
    type IntoFuture = BoxFuture<'a, Report>;

    fn into_future(self) -> Self::IntoFuture {
        self.db.write_call("migrate", None).untimed().run(self.run())
    }
}
