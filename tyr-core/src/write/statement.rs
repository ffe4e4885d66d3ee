//! The statements that store changes to existing documents.

use bson::{Bson, RawDocumentBuf};
use foldhash::HashMap;

use super::commit::Part;
use super::job::Job;
use super::reads::{RowId, these_documents, this_document, untestable};
use super::stage::Additions;
use super::task::Task;
use crate::error::{Error, Result};
use crate::meta::{Path, Raw};
use crate::query::{
    Condition, Difference, Operation, Operations, Operator, add, difference, holds_text,
};
use crate::server::{Effect, Statement};
use crate::value::codec;

/// A condition larger than this is tested by reading the document again, in a transaction.
const MAX_CONDITION_BYTES: usize = 64 << 10;

/// The server's limit on a statement.
const MAX_STATEMENT_BYTES: usize = 16 << 20;

/// How one change is stored.
pub(super) enum Sending {
    /// No field differs.
    Nothing,
    /// It matches only while what the change depends on is as it was read.
    Conditional(Box<Statement>),
    /// No condition can say that, so it takes [`unconditional`] in a transaction.
    Verified,
}

/// A change as the server is to make it.
struct Draft {
    effect: Effect,
    /// What must hold for the effect to mean what it did here.
    guards: Vec<Condition>,
    compares_text: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Style {
    Smallest,
    /// Increments stay increments, so that many documents can share one statement.
    Shared,
    /// Each changed top-level field is set, which no collation can affect.
    WholeFields,
}

impl Part<'_> {
    fn draft(&self, style: Style) -> Result<Option<Draft>> {
        let Self { job, change, .. } = *self;
        let (Some(before), Some(after)) = (change.before(), change.after()) else {
            return Ok(Some(Draft {
                effect: Effect::Remove,
                guards: Vec::new(),
                compares_text: false,
            }));
        };
        let Additions { mut guards, operations: added, forbids_replacing, .. } =
            Additions::of(job, change)?;
        if change.details().replaces && !forbids_replacing {
            return Ok(Some(Draft {
                effect: Effect::Replace(after.to_owned()),
                guards,
                compares_text: false,
            }));
        }
        let Difference { mut operations, guards: needed, .. } =
            job.edits(before, after, change.details().in_doubt)?;
        guards.extend(needed);
        match style {
            Style::Smallest => {}
            Style::Shared => self.restore_increments(&mut operations),
            Style::WholeFields => operations = whole_fields(job, &operations, after)?,
        }
        let is_secret_part = |one: &Operation| {
            let is_whole = one.path.segments.len() == 1
                && matches!(one.action, Operator::Set(_) | Operator::Unset);
            !is_whole
                && one
                    .path
                    .first_key()
                    .is_some_and(|key| job.collection.secret_field(key).is_some())
        };
        if operations.0.iter().any(is_secret_part) {
            operations = whole_fields(job, &operations, after)?;
            guards.push(untestable());
        }
        if operations.0.is_empty() {
            return Ok(None);
        }
        operations.0.extend(added.0);
        let compares_text = operations.compares_text();
        Ok(operations.render()?.map(|update| Draft {
            effect: Effect::Operators(update),
            guards,
            compares_text,
        }))
    }

    /// Turns a `set` of a top-level number back into the increment that it came from.
    fn restore_increments(&self, operations: &mut Operations) {
        let asked =
            self.task.and_then(Task::operations).into_iter().flat_map(Operations::on_existing);
        let amounts = asked.filter_map(|one| match (&one.action, &one.path.segments[..]) {
            (Operator::Inc(amount), [only]) => Some((only.key()?, amount)),
            _ => None,
        });
        let version =
            self.job.collection.version_field().map(|field| (field.name(), &Bson::Int64(1)));
        for (key, amount) in amounts.chain(version) {
            let old = self.change.before().and_then(|before| before.get(key)?.to_bson().ok());
            let sum = old.and_then(|old| add(&old, amount));
            for Operation { path, action, .. } in &mut operations.0 {
                if matches!(action, Operator::Set(new @ (Bson::Int32(_) | Bson::Int64(_) | Bson::Double(_))) if Some(&*new) == sum.as_ref())
                    && path.segments.len() == 1
                    && path.first_key() == Some(key)
                {
                    *action = Operator::Inc(amount.clone());
                }
            }
        }
    }

    fn has_text_id(&self) -> bool {
        RowId::of(self.change.row()).to_bson(&self.job.collection).is_ok_and(|id| holds_text(&id))
    }

    pub(super) async fn sending(&self, task: &Task) -> Result<Sending> {
        let (collection, server) = (&self.job.collection, self.job.db.server());
        let (Some(before), Some(draft)) = (self.change.before(), self.draft(Style::Smallest)?)
        else {
            return Ok(Sending::Nothing);
        };
        let guard = task.reads().unchanged(collection, before)?.and(Condition::all(draft.guards));
        let exact = draft.compares_text || guard.compares_text();
        let filter = match this_document(collection, before)?.and(guard).render() {
            Err(_) if collection.ty().holds_encrypted() => {
                server
                    .require_replica_set("a checked write of a document with encrypted fields")
                    .await?;
                return Ok(Sending::Verified);
            }
            rendered => rendered?,
        };
        // A condition holds parts of the document, and none of them more than twice.
        let size = match before.bytes.len() * 2 < MAX_CONDITION_BYTES {
            true => 0,
            false => codec::to_raw(&filter).map_or(usize::MAX, |filter| filter.as_bytes().len()),
        };
        // A statement that sets the collation aside cannot use the index to find a text id.
        let is_awkward = size > MAX_CONDITION_BYTES
            || exact && self.has_text_id() && server.is_collated(collection).await?;
        if is_awkward && task.job.has_transactions().await? {
            return Ok(Sending::Verified);
        }
        let statement = Statement { exact, ..Statement::one(filter, draft.effect) };
        if is_awkward && statement.size() > MAX_STATEMENT_BYTES {
            return Err(Error::NeedsReplicaSet("a checked write of so large a document"));
        }
        Ok(Sending::Conditional(Box::new(statement)))
    }
}

impl Job {
    /// The operations that turn `before` into `after`.
    pub(super) fn edits(
        &self,
        before: Raw<'_>,
        after: Raw<'_>,
        in_doubt: bool,
    ) -> Result<Difference> {
        difference(&self.collection, before, after, in_doubt).map_err(self.unreadable(before))?.ok_or_else(|| {
            Error::query(format!(
                "a changed top-level key of {} is empty, starts with `$` or contains `.`; only `replace` can write it",
                self.collection.name()
            ))
        })
    }
}

fn whole_fields(job: &Job, operations: &Operations, after: Raw<'_>) -> Result<Operations> {
    let mut keys: Vec<_> = operations.0.iter().filter_map(|one| one.path.first_key()).collect();
    keys.dedup();
    let mut whole = Operations::default();
    for key in keys {
        let value = after.get(key).map(Raw::to_bson).transpose().map_err(job.unreadable(after))?;
        whole.push(Path::top(&job.collection, key), value.map_or(Operator::Unset, Operator::Set));
    }
    Ok(whole)
}

/// Statements for changes whose documents the transaction has found to be as they were read, and
/// how many documents they must match. `are_distinct` if no two are of one document.
pub(super) async fn unconditional(
    parts: &[Part<'_>],
    are_distinct: bool,
) -> Result<(Vec<Statement>, u64)> {
    let Some(Part { job, .. }) = parts.first() else { return Ok((Vec::new(), 0)) };
    let collection = &job.collection;
    // One statement would store one ciphertext, and so show that the values are equal.
    let may_share =
        are_distinct && collection.shard_key().is_empty() && !collection.ty().holds_encrypted();
    let mut drafts: Vec<(Draft, Vec<Raw<'_>>)> = Vec::new();
    let mut places = HashMap::default();
    for part in parts {
        let Some(mut draft) =
            part.draft(if may_share { Style::Shared } else { Style::Smallest })?
        else {
            continue;
        };
        if draft.compares_text
            && part.has_text_id()
            && job.db.server().is_collated(collection).await?
        {
            draft = part.draft(Style::WholeFields)?.unwrap_or(draft);
        }
        let likeness = match &draft.effect {
            Effect::Remove if may_share => Some(Vec::new()),
            Effect::Operators(update) if may_share => {
                codec::to_raw(update).ok().map(RawDocumentBuf::into_bytes)
            }
            _ => None,
        };
        let at = likeness
            .map_or(drafts.len(), |likeness| *places.entry(likeness).or_insert(drafts.len()));
        if at == drafts.len() {
            drafts.push((draft, Vec::new()));
        }
        drafts[at].1.extend(part.change.before());
    }
    let count = drafts.iter().map(|(_, rows)| rows.len() as u64).sum();
    let statement = |(draft, rows): (Draft, Vec<Raw<'_>>)| {
        let filter = match rows[..] {
            [only] => this_document(collection, only)?,
            _ => these_documents(collection, rows.iter().copied())?,
        };
        Ok(Statement {
            filter: filter.render()?,
            effect: draft.effect,
            many: rows.len() > 1,
            exact: draft.compares_text,
        })
    };
    Ok((drafts.into_iter().map(statement).collect::<Result<_>>()?, count))
}
