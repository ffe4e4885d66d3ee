//! A program's migrations, held against what the database has had.

use std::fmt;

use bson::{DateTime, Document};

use super::ledger::{Ledger, Swap};
use super::step::{Migration, Step};
use crate::meta::{date_text, order};

/// Where one migration stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum State {
    /// The database has had it.
    Applied,
    /// The next run applies it.
    Pending,
    /// It was begun, and the next run goes on with it.
    Unfinished,
    /// It is partly undone, and only a run downwards goes on with it.
    HalfUndone,
    /// The database has had it, or some of it, and the program does not have it.
    Missing,
    /// The database has had the migrations in another order than the program's.
    OutOfOrder,
    /// Its steps are not those that the database has had.
    Edited,
}

/// One migration of the program or of the database.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct MigrationStatus {
    /// Its name.
    pub name: String,
    /// Where it stands.
    pub state: State,
    /// When it was finished.
    pub applied_at: Option<DateTime>,
    /// Whether every step has a way down.
    pub is_reversible: bool,
}

/// What a database has had of a program's migrations. It prints one line for each.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Status {
    /// The program's in their order, and then those that it lacks.
    pub migrations: Vec<MigrationStatus>,
    /// The steps that use today's structs, and wait for the last migration.
    pub waiting: Vec<String>,
    /// The unique indexes that an unfinished step has dropped for now, as `collection.name`.
    pub suspended_indexes: Vec<String>,
    /// Whether some process is migrating now.
    pub is_running: bool,
}

fn agree(one: &[Document], other: &[Document]) -> bool {
    order::equal(&one.into(), &other.into())
}

impl State {
    /// What is wrong and the way out, if a run cannot go on from here.
    pub(super) fn complaint(self) -> Option<&'static str> {
        match self {
            Self::Missing => Some(
                "has been applied, but is not in this program; put it back, with no steps if they are no longer needed",
            ),
            Self::OutOfOrder => Some(
                "is out of order: the database has had a migration that comes after it in this program; put new ones last",
            ),
            Self::Edited => Some(
                "has other steps than those that were applied; put them back, and make the change in a new migration",
            ),
            _ => None,
        }
    }
}

impl Status {
    pub(super) fn new(program: &[Migration], ledger: &Ledger, is_running: bool) -> Self {
        let (work, course) = (&ledger.lock.work, ledger.lock.work.course.as_ref());
        let had = ledger.applied.iter().map(|one| &one.name).chain(course.map(|one| &one.name));
        let is_known = |name: &&String| program.iter().any(|one| one.name == **name);
        let (known, unknown): (Vec<_>, Vec<_>) = had.partition(is_known);
        let record = |name: &str| ledger.applied.iter().find(|one| one.name == name);
        let own = program.iter().enumerate().map(|(at, migration)| {
            let (name, steps, applied) =
                (&migration.name, migration.signatures(), record(&migration.name));
            let turn = known.iter().position(|had| *had == name);
            let later = || {
                program[at + 1..]
                    .iter()
                    .filter_map(|one| known.iter().position(|had| **had == one.name))
            };
            let is_overtaken = later().any(|other| turn.is_none_or(|own| other < own));
            let state = match (applied, course.filter(|course| course.name == *name)) {
                _ if is_overtaken => State::OutOfOrder,
                (Some(applied), _) if steps.is_empty() || agree(&applied.steps, &steps) => {
                    State::Applied
                }
                (None, None) => State::Pending,
                (None, Some(course)) if course.down && agree(&course.steps, &steps) => {
                    State::HalfUndone
                }
                (None, Some(course)) if !course.down => {
                    // The steps that have changed nothing yet may still be mended.
                    let begun = course.step.unsigned_abs() as usize
                        + usize::from(course.is_under_way(work));
                    match (course.steps.get(..begun), steps.get(..begun)) {
                        (Some(had), Some(own)) if agree(had, own) => State::Unfinished,
                        _ => State::Edited,
                    }
                }
                _ => State::Edited,
            };
            let is_retired = steps.is_empty() && applied.is_some_and(|one| !one.steps.is_empty());
            let merged = applied.iter().flat_map(|one| &one.merged);
            let mut merged =
                merged.filter_map(|at| migration.steps.get(at.unsigned_abs() as usize));
            MigrationStatus {
                name: name.clone(),
                state,
                applied_at: applied.map(|one| one.applied_at),
                is_reversible: !is_retired
                    && migration.steps.iter().all(Step::is_reversible)
                    && merged.all(Step::has_own_way_down),
            }
        });
        let missing = unknown.into_iter().map(|name| MigrationStatus {
            name: name.clone(),
            state: State::Missing,
            applied_at: record(name).map(|one| one.applied_at),
            is_reversible: false,
        });
        Self {
            migrations: own.chain(missing).collect(),
            waiting: work.chores.iter().map(ToString::to_string).collect(),
            suspended_indexes: suspended(course.map_or(&[], |course| &course.indexes)),
            is_running,
        }
    }

    /// Whether the database has had exactly the program's migrations, and nothing is left to do.
    pub fn is_current(&self) -> bool {
        self.waiting.is_empty() && self.migrations.iter().all(|one| one.state == State::Applied)
    }
}

pub(super) fn suspended(swaps: &[Swap]) -> Vec<String> {
    let name = |swap: &Swap| {
        Some(format!("{}.{}", swap.collection, swap.old.as_ref()?.get_str("name").ok()?))
    };
    swaps.iter().filter(|swap| swap.is_urgent()).filter_map(name).collect()
}

impl fmt::Display for State {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Applied => "applied",
            Self::Pending => "pending",
            Self::Unfinished => "unfinished",
            Self::HalfUndone => "half undone",
            Self::Missing => "missing",
            Self::OutOfOrder => "out of order",
            Self::Edited => "edited",
        })
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for one in &self.migrations {
            write!(f, "{:<13}{}", one.state, one.name)?;
            one.applied_at.iter().try_for_each(|at| write!(f, "  {}", date_text(*at)))?;
            match one.state.complaint() {
                Some(complaint) => writeln!(f, "\n{:13}It {complaint}.", "")?,
                None if one.is_reversible => writeln!(f)?,
                None => writeln!(f, "  (no way down)")?,
            }
        }
        self.waiting.iter().try_for_each(|step| writeln!(f, "{:<13}{step}", "waiting"))?;
        let mut indexes = self.suspended_indexes.iter();
        indexes.try_for_each(|index| {
            writeln!(f, "The unique index {index} is dropped until its step ends.")
        })?;
        if self.is_running {
            writeln!(f, "A process is migrating now.")?;
        }
        Ok(())
    }
}
