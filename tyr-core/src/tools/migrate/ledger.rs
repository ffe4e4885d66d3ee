//! What the database records of its migrations, in `tyrMigration`.

use std::fmt;

use bson::oid::ObjectId;
use bson::{Bson, DateTime, Document, doc};
use tyr_macros::{Collection, Embedded};

use super::table::Range;
use crate::error::{Error, Result};
use crate::handle::Db;
use crate::meta::{ID, Raw};
use crate::server::{Fetch, Tuning, Wire};
use crate::value::{Collection as _, Id, Value};

/// The `_id` of the [`Lock`].
pub(super) const LOCK: &str = "lock";
/// The `_id` under which the owner renews its lease during a slow transaction. That ends by writing the
/// lock, and so nothing else may write it meanwhile.
pub(super) const PULSE: &str = "pulse";

/// A migration that has been applied.
#[derive(Collection, Clone)]
#[tyr(crate = crate, id = "_m1", name = "tyrMigration", key = i32, unregistered, rename_all = "camelCase")]
pub(super) struct Applied {
    /// How many came before it.
    pub(super) id: Id<Applied>,
    pub(super) name: String,
    pub(super) steps: Vec<Document>,
    /// The steps that renamed a variant to one which was stored already.
    pub(super) merged: Vec<i32>,
    pub(super) applied_at: DateTime,
}

/// Who may write, and what is left to do.
#[derive(Embedded, Clone, Default)]
#[tyr(crate = crate, rename_all = "camelCase")]
pub(super) struct Lock {
    pub(super) owner: Option<ObjectId>,
    /// Those in which the owner may have a transaction open.
    pub(super) sessions: Vec<Document>,
    pub(super) work: Work,
}

/// What is left to do. It changes only together with the documents that it speaks of.
#[derive(Embedded, Clone, Default)]
#[tyr(crate = crate, omit_none)]
pub(super) struct Work {
    /// The migration that was begun and not finished.
    pub(super) course: Option<Course>,
    pub(super) chores: Vec<Chore>,
    /// The last `_id` that the current pass has dealt with: that of the course, or else of the first chore.
    pub(super) after: Option<Bookmark>,
    /// About how many documents that is.
    pub(super) seen: i64,
}

/// An `_id`, which may itself be null.
#[derive(Embedded, Clone)]
#[tyr(crate = crate)]
pub(super) struct Bookmark {
    pub(super) at: Bson,
}

/// One migration on its way up or down.
#[derive(Embedded, Clone)]
#[tyr(crate = crate, omit_none)]
pub(super) struct Course {
    pub(super) name: String,
    pub(super) steps: Vec<Document>,
    pub(super) merged: Vec<i32>,
    pub(super) down: bool,
    /// The current step, which is past either end when none is left.
    pub(super) step: i32,
    /// Of a way down that stops short: the last step that it undoes.
    pub(super) floor: Option<i32>,
    pub(super) stage: Stage,
    /// Of a step that is undone halfway: the last `_id` that it had reached.
    pub(super) until: Option<Bookmark>,
    pub(super) indexes: Vec<Swap>,
}

/// How far a step has got.
#[derive(Embedded, Clone, PartialEq)]
#[tyr(crate = crate, rename_all = "camelCase")]
pub(super) enum Stage {
    Start,
    Documents,
    /// At the copies that this collection keeps at this path.
    Copies(String, String),
    Indexes,
    /// Its function has been called, or its collection is being renamed.
    Finishing,
}

/// An index that a step replaces.
#[derive(Embedded, Clone)]
#[tyr(crate = crate, omit_none)]
pub(super) struct Swap {
    pub(super) collection: String,
    pub(super) old: Option<Document>,
    pub(super) new: Option<Document>,
}

/// Work that needs the structs, and so waits until the database has the schema of the program.
/// The variants are in the order in which they are done.
#[derive(Embedded, Clone, PartialEq, Eq, PartialOrd, Ord)]
#[tyr(crate = crate, tag = "do", rename_all = "camelCase")]
pub(super) enum Chore {
    Encrypt { collection: String },
    Normalize { collection: String },
    Recompute { collection: String },
    RefreshCopies { collection: String },
    SyncIndexes,
}

impl Chore {
    pub(super) fn name(&self) -> &'static str {
        match self {
            Self::Encrypt { .. } => "encrypt",
            Self::Normalize { .. } => "normalize",
            Self::Recompute { .. } => "recompute",
            Self::RefreshCopies { .. } => "refreshCopies",
            Self::SyncIndexes => "syncIndexes",
        }
    }

    pub(super) fn collection(&self) -> Option<&str> {
        match self {
            Self::Encrypt { collection }
            | Self::Normalize { collection }
            | Self::Recompute { collection }
            | Self::RefreshCopies { collection } => Some(collection),
            Self::SyncIndexes => None,
        }
    }
}

impl fmt::Display for Chore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Encrypt { collection } => write!(f, "{collection}: encrypt"),
            Self::Normalize { collection } => write!(f, "{collection}: normalize"),
            Self::Recompute { collection } => write!(f, "{collection}: recompute stored fields"),
            Self::RefreshCopies { collection } => write!(f, "{collection}: refresh copies"),
            Self::SyncIndexes => f.write_str("sync indexes"),
        }
    }
}

impl Work {
    pub(super) fn owe(&mut self, chore: Chore) {
        if let Err(at) = self.chores.binary_search(&chore) {
            self.chores.insert(at, chore);
        }
    }

    /// Keeps the chores of a collection that is renamed.
    pub(super) fn rename(&mut self, from: &str, to: &str) {
        for mut chore in std::mem::take(&mut self.chores) {
            if let Chore::Encrypt { collection }
            | Chore::Normalize { collection }
            | Chore::Recompute { collection }
            | Chore::RefreshCopies { collection } = &mut chore
                && collection == from
            {
                to.clone_into(collection);
            }
            self.owe(chore);
        }
    }

    /// Ends the current pass.
    pub(super) fn rewind(&mut self) {
        (self.after, self.seen) = (None, 0);
    }

    /// What the current pass has yet to go through.
    pub(super) fn rest(&self) -> Range {
        let course = self.course.as_ref().filter(|course| course.stage == Stage::Documents);
        let until = course.and_then(|course| course.until.as_ref());
        let [after, until] = [self.after.as_ref(), until].map(|mark| Some(mark?.at.clone()));
        Range { after, until }
    }
}

impl Course {
    /// Whether the current step has changed a document. `work` is what holds this course.
    pub(super) fn is_under_way(&self, work: &Work) -> bool {
        match self.stage {
            Stage::Start => false,
            Stage::Documents => work.after.is_some() || self.until.is_some(),
            Stage::Copies(..) | Stage::Indexes | Stage::Finishing => true,
        }
    }

    /// The steps that are left, in the order in which they are taken.
    pub(super) fn remaining(&self) -> Vec<usize> {
        match usize::try_from(self.step) {
            Ok(step) if self.down => {
                (self.floor.unwrap_or(0).unsigned_abs() as usize..=step).rev().collect()
            }
            Ok(step) => (step..self.steps.len()).collect(),
            Err(_) => Vec::new(),
        }
    }
}

pub(super) fn table_name() -> &'static str {
    Applied::info().db_name()
}

/// The commands on a collection that need not be in any schema.
pub(super) fn wire<'a>(db: &'a Db, name: &str) -> Wire<'a> {
    db.wire_to(Applied::info(), name)
}

/// All that the database records.
pub(super) struct Ledger {
    pub(super) applied: Vec<Applied>,
    pub(super) lock: Lock,
}

async fn read<T: Value>(db: &Db, filter: Document) -> Result<Vec<T>> {
    let fetch = Fetch { sort: Some(doc! { ID: 1 }), ..Fetch::default() };
    let decode =
        |row: Raw<'_>| T::decode(row).map_err(|cause| Error::decode(Applied::info(), row, cause));
    wire(db, table_name()).find(filter, fetch, Tuning::default()).await?.collect(decode).await
}

impl Lock {
    pub(super) async fn read(db: &Db, filter: Document) -> Result<Option<Self>> {
        Ok(read(db, filter).await?.pop())
    }
}

impl Ledger {
    /// Without the lease, a migration may end between the two reads, and so they are repeated.
    pub(super) async fn read(db: &Db) -> Result<Self> {
        let applied = async || read::<Applied>(db, doc! { ID: { "$type": "number" } }).await;
        let mut before = applied().await?;
        loop {
            let lock = Lock::read(db, doc! { ID: LOCK }).await?.unwrap_or_default();
            let after = applied().await?;
            if after.len() == before.len() {
                return Ok(Self { applied: after, lock });
            }
            before = after;
        }
    }
}
