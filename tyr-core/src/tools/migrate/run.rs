//! A run: waiting for the lease, and then taking each step through its stages.

use std::time::{Duration, Instant};

use bson::{DateTime, doc};

use super::edit::Edit;
use super::function::{Batch, Function, FunctionPass, Written};
use super::indexes::swaps;
use super::lease::{Lease, is_lost};
use super::ledger::{Applied, Chore, Course, Ledger, Stage, Work, table_name, wire};
use super::pass::{CopyPass, EditPass, Pass, chore_pass};
use super::program::{Goal, Program, diverged, stored};
use super::renaming::Renaming;
use super::report::{Progress, Report, StepReport};
use super::status::suspended;
use super::step::{Action, Step};
use super::table::Table;
use super::today::Today;
use super::walk::{PATIENCE, Tally, Walk};
use super::warnings::warning;
use crate::error::{Error, MigrationError, Result};
use crate::handle::Db;
use crate::meta::ID;
use crate::server::{AfterCommit, Effect, Statement, is_interrupted, is_transient, wait_out};
use crate::value::{Collection, Id, codec};

/// How often a process that waits looks at the lock.
const POLL: Duration = Duration::from_millis(200);

pub(super) type Listener<'a> = Box<dyn FnMut(&Progress) + Send + 'a>;

pub(super) struct Run<'a> {
    pub(super) db: &'a Db,
    pub(super) program: &'a Program,
    pub(super) goal: Goal,
    /// It records the migrations without taking their steps.
    pub(super) only_marks: bool,
    pub(super) lease: Lease,
    pub(super) listener: Option<Listener<'a>>,
    pub(super) report: Report,
    /// As it is stored.
    pub(super) work: Work,
    /// The step under way, whose report is the last.
    pub(super) is_in_step: bool,
    /// When it first failed, since it last got on.
    pub(super) failing_since: Option<Instant>,
}

/// The chores that a step leaves behind.
pub(super) fn chores_of(step: &Step, today: &Today<'_>, down: bool) -> Vec<Chore> {
    let (collection, edit) = match &step.action {
        Action::Chore(chore) => return vec![chore.clone()],
        Action::Edit { collection, edit } => (collection, edit),
        Action::Call { .. } | Action::RenameCollection { .. } => return Vec::new(),
    };
    let is_rename = matches!(edit, Edit::Move { from, to, .. } if from.parent() == to.parent());
    // The older program, which does the chore after a way down, may compute what this one does not.
    let is_input = down || today.computed_inputs(collection).iter().any(|key| edit.touches(key));
    let recompute =
        (is_input && !is_rename).then(|| Chore::Recompute { collection: collection.clone() });
    let sets_link = !matches!(edit, Edit::Move { .. } | Edit::Drop(_))
        && today.copied_links(collection).iter().any(|key| edit.touches(key));
    let holders = today.holders_of_nested_copies(collection).into_iter();
    let holders = holders.chain(sets_link.then(|| collection.clone()));
    holders.map(|collection| Chore::RefreshCopies { collection }).chain(recompute).collect()
}

/// Adds the chores that an async step leaves behind, which may have changed anything where it wrote.
pub(super) fn owe_for(written: &Written, today: &Today<'_>, work: &mut Work) {
    for name in written.names() {
        let own = (!today.copied_links(&name).is_empty()).then(|| name.clone());
        let holders = today.copies_of(&name).into_iter().map(|place| place.holder).chain(own);
        for collection in holders.chain(today.holders_of_nested_copies(&name)) {
            work.owe(Chore::RefreshCopies { collection });
        }
        if !today.computed_keys(&name).is_empty() {
            work.owe(Chore::Recompute { collection: name });
        }
    }
}

/// The chores that follow from one: the copies of what it changes are refreshed.
pub(super) fn consequences(db: &Db, chore: &Chore) -> Vec<Chore> {
    let (Chore::Recompute { collection } | Chore::Normalize { collection }) = chore else {
        return Vec::new();
    };
    let (today, changes_any) = (Today::now(db.schema()), matches!(chore, Chore::Normalize { .. }));
    let computed = today.computed_keys(collection);
    let places = today.copies_of(collection).into_iter();
    let outdated =
        places.filter(|place| changes_any || place.keys.iter().any(|key| computed.contains(key)));
    let holders =
        outdated.map(|place| place.holder).chain(today.holders_of_nested_copies(collection));
    let sets_link = changes_any && !today.copied_links(collection).is_empty();
    let holders = holders.chain(sets_link.then(|| collection.clone()));
    holders.map(|collection| Chore::RefreshCopies { collection }).collect()
}

impl Run<'_> {
    pub(super) async fn until_done(mut self) -> Result<Report> {
        let outcome = loop {
            let error = match self.attempt().await {
                Ok(true) => break Ok(()),
                Ok(false) => {
                    self.failing_since = None;
                    tokio::time::sleep(POLL).await;
                    continue;
                }
                Err(error) => error,
            };
            if is_lost(&error) {
                tracing::warn!("another process has taken over the migrations");
            } else if self.failing_since.get_or_insert_with(Instant::now).elapsed() > PATIENCE {
                break Err(error);
            } else if !is_transient(&error)
                && !self.may_be_from_a_takeover(&error)
                && let Err(error) = wait_out(error).await
            {
                break Err(error);
            }
        };
        let outcome = outcome.map_err(|cause| self.located(cause));
        self.lease.release().await;
        outcome.map(|()| self.report)
    }

    /// Outside a step it may be waiting, on a client that it shares with the one who is ousted.
    fn may_be_from_a_takeover(&self, error: &Error) -> bool {
        is_interrupted(error) && (self.lease.has_lapsed() || !self.is_in_step)
    }

    fn located(&self, cause: Error) -> Error {
        let Some(current) = self.report.steps.last().filter(|_| self.is_in_step) else {
            return cause;
        };
        let swaps = self.work.course.as_ref().map_or(&[][..], |course| &course.indexes);
        for index in suspended(swaps) {
            tracing::warn!(
                index,
                "a unique index stays dropped until its migration is finished or undone"
            );
        }
        MigrationError::Stopped {
            migration: current.migration.clone(),
            step: current.step.clone(),
            cause,
        }
        .into()
    }

    /// Says whether all is done, or else another process has the lease.
    async fn attempt(&mut self) -> Result<bool> {
        self.is_in_step = false;
        let plan = self.program.plan(Ledger::read(self.db).await?, self.goal)?;
        if plan.is_empty() {
            return Ok(true);
        }
        self.db.server().require_replica_set("a migration").await?;
        if !self.lease.take().await? {
            return Ok(false);
        }
        let plan = self.program.plan(Ledger::read(self.db).await?, self.goal)?;
        if let Some(course) = plan.work.course.as_ref().filter(|_| self.only_marks) {
            return Err(diverged(&course.name, "has been begun, so it must be finished or undone"));
        }
        if !self.only_marks {
            self.program.check_collections(self.db, &plan).await?;
        }
        for swap in plan.abandoned.into_iter().filter(|swap| swap.is_urgent()) {
            self.lease.during(swap.reversed().create_new(self.db)).await?;
        }
        if plan.work.course.is_some() {
            self.record(plan.work).await?;
            self.follow(plan.at).await?;
        } else {
            self.work = plan.work;
        }
        for (at, course) in plan.courses {
            self.begin(at, course).await?;
            self.follow(at).await?;
        }
        while let Some(chore) = self.work.chores.first().cloned().filter(|_| plan.does_chores) {
            self.do_chore(&chore).await?;
        }
        Ok(true)
    }

    async fn record(&mut self, work: Work) -> Result<()> {
        self.lease.record(self.db, &work).await?;
        (self.work, self.failing_since) = (work, None);
        Ok(())
    }

    /// Records `work` in one transaction with a change of the list of applied migrations.
    async fn record_with(&mut self, work: Work, statement: Statement) -> Result<()> {
        let (lease, recorded) = (&mut self.lease, &work);
        let both = async move |tx: Db| {
            lease.announce(&tx).await?;
            wire(&tx, table_name()).send(statement).await?;
            lease.record(&tx, recorded).await
        };
        self.db.atomically_once(&AfterCommit::default(), |tx| Box::pin(both(tx))).await??;
        (self.work, self.failing_since) = (work, None);
        Ok(())
    }

    /// The work at the start of another stage of the course.
    fn next(&self, edit: impl FnOnce(&mut Course)) -> Work {
        let mut work = self.work.clone();
        work.rewind();
        if let Some(course) = &mut work.course {
            course.until = None;
            edit(course);
        }
        work
    }

    async fn begin(&mut self, at: usize, mut course: Course) -> Result<()> {
        if self.only_marks {
            course.step = stored(course.steps.len());
        }
        let (down, mut work) = (course.down, self.next(|_| {}));
        work.course = Some(course);
        match down {
            true => {
                self.record_with(work, Statement::one(doc! { ID: stored(at) }, Effect::Remove))
                    .await
            }
            false => self.record(work).await,
        }
    }

    /// Takes the stored course to its end.
    async fn follow(&mut self, at: usize) -> Result<()> {
        let (db, program) = (self.db, self.program);
        let Some(course) = self.work.course.clone() else { return Ok(()) };
        for index in course.remaining() {
            let Some(step) = program.step(at, &course, index) else { continue };
            let today = program.today(db.schema(), at, &course, index);
            let step = today.fitted(step);
            if !matches!(step.action, Action::Chore(_)) {
                let mut report = StepReport::new(&course.name, &step);
                report.warnings.extend(warning(&step, &today).filter(|_| !course.down));
                report.warnings.iter().for_each(|warning| tracing::warn!(%step, "{warning}"));
                self.enter(report);
            }
            match &step.action {
                Action::Edit { collection, edit } => {
                    self.edit((&step, collection, edit), &today).await?
                }
                Action::Call { collection, function } => {
                    self.call(&step, collection.as_deref(), function, &today).await?
                }
                Action::RenameCollection { from, to } => self.rename(from, to).await?,
                Action::Chore(_) => {}
            }
            let mut work = self.next(|course| {
                course.step += if course.down { -1 } else { 1 };
                (course.stage, course.indexes) = (Stage::Start, Vec::new());
            });
            if let Action::RenameCollection { from, to } = &step.action {
                work.rename(from, to);
            }
            chores_of(&step, &today, course.down).into_iter().for_each(|chore| work.owe(chore));
            self.record(work).await?;
            self.is_in_step = false;
        }
        if let Some(floor) = course.floor {
            return self
                .record(self.next(|course| {
                    (course.down, course.step, course.floor) = (false, floor, None);
                    course.merged.retain(|step| *step != floor);
                }))
                .await;
        }
        let mut work = self.work.clone();
        match work.course.take().filter(|course| !course.down) {
            None => self.record(work).await?,
            Some(Course { name, steps, merged, .. }) => {
                let applied = Applied {
                    id: Id::of(stored(at)),
                    name,
                    steps,
                    merged,
                    applied_at: DateTime::now(),
                };
                let row = codec::to_bson(&applied)
                    .map_err(|cause| Error::encode(Applied::info(), cause))?;
                let row = Effect::InsertIfAbsent(row.as_document().cloned().unwrap_or_default());
                self.record_with(work, Statement::one(doc! { ID: stored(at) }, row)).await?;
            }
        }
        tracing::info!(migration = course.name, down = course.down, "finished a migration");
        self.report.migrations.push(course.name);
        Ok(())
    }

    /// A step that is taken up again after an outage keeps its report.
    fn enter(&mut self, new: StepReport) {
        let is_resumed = self.work.after.is_some()
            || self.work.course.as_ref().is_some_and(|course| course.stage != Stage::Start);
        let last = self.report.steps.last().filter(|_| is_resumed);
        if last.is_none_or(|last| (&last.migration, &last.step) != (&new.migration, &new.step)) {
            self.report.steps.push(new);
        }
        self.is_in_step = true;
    }

    fn course(&self) -> Option<&Course> {
        self.work.course.as_ref()
    }

    fn stage(&self) -> Stage {
        self.course().map_or(Stage::Start, |course| course.stage.clone())
    }

    async fn edit(&mut self, editing: (&Step, &str, &Edit), today: &Today<'_>) -> Result<()> {
        let (db, (step, name, edit)) = (self.db, editing);
        let pass = EditPass::new(db, name, edit, &step.reach, today).await?;
        if self.stage() == Stage::Start {
            let indexes = swaps(db, editing, today).await?;
            let merges = self.lease.during(pass.merges(db)).await?;
            self.record(self.next(|course| {
                course.merged.extend((merges && !course.down).then_some(course.step));
                (course.stage, course.indexes) = (Stage::Documents, indexes);
            }))
            .await?;
        }
        let swaps = self.course().map(|course| course.indexes.clone()).unwrap_or_default();
        if self.stage() == Stage::Documents {
            self.lease.during(pass.table().index_history(db)).await?;
            for swap in swaps.iter().filter(|swap| swap.is_urgent()) {
                self.lease.during(swap.drop_old(db)).await?;
            }
            let then =
                self.next(|course| course.stage = Stage::Copies(String::new(), String::new()));
            self.walk(&pass, today, then, StepReport::add).await?;
        }
        for place in today.copies_of(name) {
            let here = (place.holder.clone(), place.route.to_string());
            let Stage::Copies(holder, route) = self.stage() else { break };
            if (&holder, &route) > (&here.0, &here.1) {
                continue;
            }
            let Some(pass) = self.lease.during(CopyPass::new(db, place, editing, today)).await?
            else {
                continue;
            };
            let stage = Stage::Copies(here.0, here.1);
            if self.stage() != stage {
                self.record(self.next(|course| course.stage = stage)).await?;
            }
            self.walk(&pass, today, self.next(|_| {}), |report, tally| {
                report.copies += tally.documents
            })
            .await?;
        }
        if !swaps.is_empty() {
            self.record(self.next(|course| course.stage = Stage::Indexes)).await?;
        }
        for swap in &swaps {
            self.lease.during(swap.drop_old(db)).await?;
            self.lease.during(swap.create_new(db)).await?;
        }
        Ok(())
    }

    async fn rename(&mut self, from: &str, to: &str) -> Result<()> {
        let db = self.db;
        let renaming = self.lease.during(Renaming::plan(db, from, to)).await?;
        self.record(self.next(|course| course.stage = Stage::Finishing)).await?;
        self.lease.during(renaming.carry_out(db)).await
    }

    async fn call(
        &mut self,
        step: &Step,
        collection: Option<&str>,
        function: &Function,
        today: &Today<'_>,
    ) -> Result<()> {
        let (db, written) = (self.db, Written::default());
        if self.stage() == Stage::Start {
            self.record(self.next(|course| course.stage = Stage::Documents)).await?;
        }
        let mut then = self.next(|course| course.stage = Stage::Finishing);
        match collection {
            _ if self.stage() != Stage::Documents => Ok(()),
            Some(name) => {
                let (table, only) = (today.table(db, name).await?, step.reach.only.clone());
                let pass = FunctionPass { table, function: function.clone(), only, written };
                self.walk(&pass, today, then, StepReport::add).await
            }
            None => {
                let (lease, after_commit) = (&mut self.lease, AfterCommit::default());
                let once = async move |tx: Db| {
                    lease.announce(&tx).await?;
                    lease.inside(function(Batch::new(&tx, &written), doc! {})).await??;
                    owe_for(&written, today, &mut then);
                    lease.record(&tx, &then).await.map(|()| then)
                };
                self.work = db.atomically_once(&after_commit, |tx| Box::pin(once(tx))).await??;
                after_commit.run().await.map_or(Ok(()), Err)
            }
        }
    }

    async fn do_chore(&mut self, chore: &Chore) -> Result<()> {
        let (db, mut then) = (self.db, self.next(|_| {}));
        then.chores.remove(0);
        consequences(db, chore).into_iter().for_each(|next| then.owe(next));
        let today = &Today::now(db.schema());
        let pass = chore_pass(db, chore, today).await?;
        if pass.is_some() || *chore == Chore::SyncIndexes {
            self.enter(StepReport::new(self.program.0.last().map_or("", |last| &last.name), chore));
        }
        if *chore == Chore::SyncIndexes {
            self.lease.during(db.sync_indexes().rebuild_different().into_future()).await?;
        }
        match pass {
            Some(pass) => self.walk(&*pass, today, then, StepReport::add).await?,
            None => self.record(then).await?,
        }
        self.is_in_step = false;
        Ok(())
    }

    /// Takes a pass from the stored bookmark to its end, and records `then` with its last range.
    async fn walk(
        &mut self,
        pass: &dyn Pass,
        today: &Today<'_>,
        then: Work,
        count: fn(&mut StepReport, Tally),
    ) -> Result<()> {
        let table: &Table = pass.table();
        if !table.exists {
            return self.record(then).await;
        }
        let (total, mut walk) =
            (table.estimated_count(self.db).await?, Walk::new(self.db, pass, today));
        loop {
            let (tally, is_last) = walk.next(&mut self.lease, &mut self.work, &then).await?;
            self.failing_since = None;
            if let Some(report) = self.report.steps.last_mut() {
                count(report, tally);
                if let Some(listener) = &mut self.listener {
                    let done =
                        if is_last { total } else { total.min(self.work.seen.unsigned_abs()) };
                    let (migration, step) = (report.migration.clone(), report.step.clone());
                    listener(&Progress {
                        migration,
                        step,
                        collection: table.name.clone(),
                        done,
                        total,
                    });
                }
            }
            if is_last {
                return Ok(());
            }
        }
    }
}
