//! A program's list of migrations, and the way from what a database has had to what is asked for.

use super::edit::Edit;
use super::ledger::{Course, Ledger, Stage, Swap, Work};
use super::route::Route;
use super::status::{State, Status};
use super::step::{Action, Migration, Step};
use super::table::has_match;
use super::today::{Today, stored_in};
use crate::error::{Error, MigrationError, Result};
use crate::handle::Db;
use crate::meta::Schema;
use crate::tools::indexes::ShardKey;

pub(super) struct Program(pub(super) Vec<Migration>);

/// What a run is to bring about.
#[derive(Clone, Copy)]
pub(super) struct Goal {
    /// How many migrations the database is then to have had.
    pub(super) count: usize,
    pub(super) down: bool,
    pub(super) allows_newer: bool,
}

/// What is left to do for a goal.
#[derive(Default)]
pub(super) struct Plan {
    /// The indexes to put back, of a step that is given up before it changed a document.
    pub(super) abandoned: Vec<Swap>,
    /// The stored work, with the course to go on with in place of its own.
    pub(super) work: Work,
    /// The position of that course's migration.
    pub(super) at: usize,
    /// The courses that come after it, with their positions.
    pub(super) courses: Vec<(usize, Course)>,
    pub(super) does_chores: bool,
}

impl Plan {
    pub(super) fn is_empty(&self) -> bool {
        self.work.course.is_none()
            && self.courses.is_empty()
            && (!self.does_chores || self.work.chores.is_empty())
    }

    pub(super) fn all_courses(&self) -> impl Iterator<Item = (usize, &Course)> {
        let current = self.work.course.iter().map(|course| (self.at, course));
        current.chain(self.courses.iter().map(|(at, course)| (*at, course)))
    }
}

pub(super) fn invalid(migration: &str, reason: impl Into<String>) -> Error {
    MigrationError::Invalid { migration: migration.to_owned(), reason: reason.into() }.into()
}

pub(super) fn diverged(migration: &str, reason: &str) -> Error {
    MigrationError::Diverged { migration: migration.to_owned(), reason: reason.to_owned() }.into()
}

/// No list is as long as an `i32` allows.
pub(super) fn stored(position: usize) -> i32 {
    i32::try_from(position).unwrap_or(i32::MAX)
}

impl Program {
    pub(super) fn check(&self) -> Result<()> {
        for (at, Migration { name, steps }) in self.0.iter().enumerate() {
            if name.is_empty() || self.0[..at].iter().any(|other| other.name == *name) {
                return Err(invalid(name, "needs a name of its own"));
            }
            steps
                .iter()
                .find_map(Step::problem)
                .map_or(Ok(()), |problem| Err(invalid(name, problem)))?;
        }
        Ok(())
    }

    /// How many migrations there are up to and including this one.
    pub(super) fn count_to(&self, name: &str) -> Result<usize> {
        let names = || self.0.iter().map(Migration::name);
        names().position(|own| own == name).map(|at| at + 1).ok_or_else(|| {
            let advice =
                tyr_labels::closest(name, names()).map(|own| format!("; did you mean `{own}`?"));
            invalid(name, format!("is not in this program{}", advice.unwrap_or_default()))
        })
    }

    /// The step that a course takes at `index`. The plan has made sure that there is one.
    pub(super) fn step(&self, at: usize, course: &Course, index: usize) -> Option<Step> {
        let step = self.0.get(at)?.steps.get(index)?;
        if course.down { step.way_down() } else { Some(step.clone()) }
    }

    /// Today's schema, as it bears on the database just after that step.
    pub(super) fn today<'a>(
        &'a self,
        schema: &'a Schema,
        at: usize,
        course: &Course,
        index: usize,
    ) -> Today<'a> {
        let steps = self.0.iter().skip(at).flat_map(|migration| &migration.steps);
        Today {
            since: steps.skip(index + usize::from(!course.down)).collect(),
            ..Today::now(schema)
        }
    }

    fn course(&self, at: usize, down: bool, merged: Vec<i32>) -> Course {
        let (name, steps) = (self.0[at].name.clone(), self.0[at].signatures());
        let step = if down { stored(steps.len()) - 1 } else { 0 };
        Course {
            name,
            steps,
            merged,
            down,
            step,
            floor: None,
            stage: Stage::Start,
            until: None,
            indexes: Vec::new(),
        }
    }

    pub(super) fn plan(&self, ledger: Ledger, goal: Goal) -> Result<Plan> {
        let status = Status::new(&self.0, &ledger, false);
        let had = ledger.applied.iter().map(|one| &one.name);
        let is_behind = had.len() >= self.0.len()
            && had.zip(&self.0).all(|(had, own)| *had == own.name)
            && status.migrations.len() > self.0.len();
        for one in &status.migrations {
            match one.state.complaint() {
                Some(_)
                    if one.state == State::Missing
                        && is_behind
                        && goal.allows_newer
                        && !goal.down =>
                {
                    return Ok(Plan::default());
                }
                Some(complaint) => return Err(diverged(&one.name, complaint)),
                None if one.state == State::HalfUndone && !goal.down => {
                    return Err(diverged(
                        &one.name,
                        "is half undone; run it down to the end first",
                    ));
                }
                None => {}
            }
        }
        // From here on, the database has had the program's first `at` migrations.
        let (at, mut plan) = (ledger.applied.len(), Plan::default());
        (plan.at, plan.does_chores) = (at, !goal.down && goal.count == self.0.len());
        let turns =
            goal.down && ledger.lock.work.course.as_ref().is_some_and(|course| !course.down);
        if (at < goal.count) != goal.down {
            plan.work = ledger.lock.work;
            self.take_up(&mut plan, goal.down);
        } else if ledger.lock.work.course.is_none() {
            plan.work = ledger.lock.work;
        }
        if goal.down {
            for (at, applied) in ledger.applied.into_iter().enumerate().skip(goal.count).rev() {
                if applied.steps.len() != self.0[at].steps.len() {
                    return Err(irreversible(
                        &applied.name,
                        "the program no longer has its steps".into(),
                    ));
                }
                plan.courses.push((at, self.course(at, true, applied.merged)));
            }
            // A step that failed halfway can be taken back, so as to mend it, though those before it cannot.
            if let Some(course) =
                plan.work.course.as_mut().filter(|_| turns && plan.courses.is_empty())
                && course.stage != Stage::Start
                && self.check_way_down(at, course).is_err()
            {
                course.floor = Some(course.step);
            }
            plan.all_courses().try_for_each(|(at, course)| self.check_way_down(at, course))?;
        } else {
            let next = at + usize::from(plan.work.course.is_some());
            plan.courses
                .extend((next..goal.count).map(|at| (at, self.course(at, false, Vec::new()))));
        }
        Ok(plan)
    }

    /// Fits the unfinished course, if there is one, to the program and to the direction.
    fn take_up(&self, plan: &mut Plan, down: bool) {
        let Some(mut course) = plan.work.course.take() else { return };
        let (steps, current) = (self.0[plan.at].signatures(), course.step.unsigned_abs() as usize);
        let (turns, is_under_way) = (down && !course.down, course.is_under_way(&plan.work));
        if !is_under_way
            && (turns || !course.down && course.steps.get(current) != steps.get(current))
        {
            plan.abandoned = std::mem::take(&mut course.indexes);
            course.merged.retain(|step| *step != course.step);
            (course.stage, course.step) = (Stage::Start, course.step - i32::from(turns));
        } else if turns {
            course.until = plan.work.after.clone().filter(|_| course.stage == Stage::Documents);
            course.indexes = course.indexes.into_iter().map(Swap::reversed).collect();
            course.stage = Stage::Documents;
            plan.work.rewind();
        }
        plan.work.course = Some(Course { steps, down, ..course });
    }

    fn check_way_down(&self, at: usize, course: &Course) -> Result<()> {
        for (index, step) in course
            .remaining()
            .into_iter()
            .filter_map(|index| Some((index, self.0[at].steps.get(index)?)))
        {
            let reason = if !step.is_reversible() {
                "has no way down"
            } else if course.merged.contains(&stored(index)) && !step.has_own_way_down() {
                "may have merged its values with some that had the new form already"
            } else {
                continue;
            };
            return Err(irreversible(
                &course.name,
                format!("\"{step}\" {reason}; `undo_with` gives it one"),
            ));
        }
        Ok(())
    }

    /// Refuses a step that takes away a shard key, and one on a misspelt collection, which would
    /// count as one with no documents.
    pub(super) async fn check_collections(&self, db: &Db, plan: &Plan) -> Result<()> {
        let (mut existing, schema) = (db.server().collection_names().await?, db.schema());
        for (at, course) in plan.all_courses() {
            for step in
                course.remaining().into_iter().filter_map(|index| self.step(at, course, index))
            {
                if let Action::Edit {
                    collection,
                    edit: Edit::Move { from: gone, .. } | Edit::Drop(gone),
                } = &step.action
                    && let Some(path) = ShardKey::of(db, collection)
                        .await?
                        .paths()
                        .find(|path| Route::parse(path).after(gone).is_some())
                {
                    let reason = format!(
                        "has the step \"{step}\", but `{collection}` is sharded by `{path}`; give it another key with `reshardCollection` first"
                    );
                    return Err(invalid(&course.name, reason));
                }
                if let Action::RenameCollection { from, to } = &step.action {
                    // A run may have been killed right after it.
                    let is_done = existing.contains(to);
                    existing.extend([to.clone()].into_iter().chain(is_done.then(|| from.clone())));
                }
                let is_unknown = |name: &&str| {
                    stored_in(schema, name).next().is_none()
                        && existing.iter().all(|one| one != name)
                };
                let Some(name) = step.collection().filter(is_unknown) else { continue };
                let declared = schema.collections().iter().filter(|one| !one.is_static());
                let names =
                    declared.map(|one| one.db_name()).chain(existing.iter().map(String::as_str));
                let by_name =
                    schema.by_name(name).filter(|one| !one.is_static()).map(|one| one.db_name());
                // In a new database, a collection that the program has given up is not there either.
                if let Some(meant) = by_name.or_else(|| tyr_labels::closest(name, names))
                    && has_match(db, meant, bson::doc! {}).await?
                {
                    let reason = format!(
                        "has a step on `{name}`, which is no collection's `db_name`; did you mean `{meant}`?"
                    );
                    return Err(invalid(&course.name, reason));
                }
            }
        }
        Ok(())
    }
}

fn irreversible(migration: &str, reason: String) -> Error {
    MigrationError::Irreversible { migration: migration.to_owned(), reason }.into()
}
