//! Committing together the writes that have queued for one document, or for the first match of
//! one filter.
//!
//! The documents are read once. Each write then passes through its own stages, under its own
//! caller, and starts from what the one before it left. It keeps its own statement, revision and
//! result. Whatever goes wrong for the group sends each back to be tried alone.

use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use bson::{Bson, doc};
use futures_util::FutureExt;
use tokio::sync::oneshot;

use super::commit::{Part, Stale, commit_batch};
use super::queue::{QueueName, Reply, Turn};
use super::task::{Loaded, Room, Task, load};
use crate::error::{Result, document};
use crate::handle::{Db, EventKind};
use crate::meta::{CollectionInfo, ID, Raw};
use crate::query::{Change, Condition};
use crate::read::Query;
use crate::server::{
    Clock, back_off, back_off_from_lock, is_transient, is_write_conflict, shut_down,
};
use crate::value::codec;

const ROOM: Room = Room { documents: 128, bytes: 32 << 20 };

/// How often a group loses to another process before it breaks up.
const MAX_LOSSES: u32 = 12;

/// What the writers in one queue have in common.
pub(super) struct Target {
    /// Selects the documents that are read.
    shared: Condition,
    /// What else this writer asks, if `shared` names a document by its key.
    rest: Option<Condition>,
}

impl Target {
    pub(super) fn of(task: &Task) -> Self {
        let mut clauses = task.condition().clauses().to_vec();
        let keys = [ID, task.job.collection.key_name()];
        match keys.iter().find_map(|key| clauses.iter().position(|clause| clause.fixes(key))) {
            Some(at) => Self { shared: clauses.remove(at), rest: Some(Condition::all(clauses)) },
            None => Self { shared: Condition::all(clauses), rest: None },
        }
    }

    pub(super) fn name(&self, task: &Task) -> Result<QueueName> {
        let sort = task.selection.query.order.render()?.filter(|_| self.rest.is_none());
        let filter = task.job.db.confines(&task.job.collection)?.narrow(self.shared.render()?);
        let keys = task.job.db.keys_address() as i64;
        let name = codec::to_raw(
            &doc! { "filter": filter, "sort": sort, "keyed": self.rest.is_some(), "keys": keys },
        );
        Ok((task.job.collection.name(), name.map_err(task.job.unstorable())?.into_bytes()))
    }

    pub(super) fn is_keyed(&self) -> bool {
        self.rest.is_some()
    }

    /// What is tested in memory.
    fn tested(&self) -> &Condition {
        self.rest.as_ref().unwrap_or(&self.shared)
    }
}

/// A write that another writer may carry out.
pub(super) struct Member {
    task: Task,
    target: Target,
}

impl Member {
    pub(super) async fn of(task: &Task, target: Target) -> Result<Option<Arc<Self>>> {
        let db = &task.job.db;
        let tested = Query { condition: target.tested().clone(), ..task.selection.query.clone() };
        let may_join = task.kind() == EventKind::Update
            && !task.job.stages.iter().any(|stage| stage.commits_alone(task))
            && task.job.has_transactions().await?
            && db.reader().is_portable(&tested).await?;
        Ok(may_join.then(|| Arc::new(Self { task: task.clone(), target })))
    }

    /// Makes its change to the first of `documents` that it selects.
    async fn work_on(&self, documents: &mut [Candidate]) -> Result<Option<Change>> {
        let (collection, tested) = (&self.task.job.collection, self.target.tested());
        let order = &self.task.selection.query.order;
        let at = if documents.len() == 1 && tested.is_vacuous() {
            Some(0)
        } else {
            let mut matching = Vec::new();
            for (at, document) in documents.iter_mut().enumerate() {
                let value = document.value(collection)?;
                matching.extend(tested.matches(value)?.then_some((at, value)));
            }
            matching.into_iter().min_by(|(_, a), (_, b)| order.compare(a, b)).map(|(at, _)| at)
        };
        let Some(document) = at.map(|at| &mut documents[at]) else { return Ok(None) };
        let change = self.task.work_out(vec![document.state.clone()]).await?.pop();
        if let Some(after) = change.as_ref().and_then(|change| change.after.clone()) {
            (document.state.before, document.value) = (Some(after), None);
        }
        Ok(change)
    }
}

/// A document as the writes so far have left it.
struct Candidate {
    state: Change,
    value: Option<Bson>,
}

impl Candidate {
    fn value(&mut self, collection: &CollectionInfo) -> Result<&Bson> {
        let value = match self.value.take() {
            Some(value) => value,
            None => document(collection, self.state.row())?.into(),
        };
        Ok(self.value.insert(value))
    }
}

type Members = Vec<(Arc<Member>, oneshot::Sender<Reply>)>;

/// Carries out `own` and the writes that wait behind it, in a task that outlives its caller.
pub(super) async fn lead_group(turn: Turn, own: Arc<Member>) -> Result<Reply> {
    // All in one queue have the same scope.
    let db = own.task.job.db.impersonal(own.task.job.db.scoping().clone());
    let (reply, answer) = oneshot::channel();
    tokio::spawn(async move {
        let mut members = turn.take_members(ROOM.documents - 1);
        members.insert(0, (own, reply));
        let mut replies = run(&db, &mut members).await.into_iter();
        for (_, reply) in members {
            _ = reply.send(replies.next().unwrap_or(Reply::Again));
        }
    });
    answer.await.map_err(|_| shut_down())
}

/// The replies to the first of `members`. The others found no room.
async fn run(db: &Db, members: &mut Members) -> Vec<Reply> {
    for lost in 1..=MAX_LOSSES {
        members.retain(|(_, reply)| !reply.is_closed());
        // A panic in a caller's rule is raised again when that caller tries alone.
        let Ok(Ok(results)) = AssertUnwindSafe(work_out(db, members)).catch_unwind().await else {
            break;
        };
        if dismiss_late(members) {
            continue;
        }
        let changes = members
            .iter()
            .zip(&results)
            .filter_map(|((member, _), result)| Some((member, result.as_ref().ok()?.as_ref()?)));
        let parts: Vec<_> =
            changes.map(|(member, change)| Part::of(&member.task, change)).collect();
        match commit_batch(db, &parts, Stale::StopsAll).await {
            Ok(Ok(landed)) if !landed.contains(&false) => {
                return results.into_iter().map(Reply::Done).collect();
            }
            Ok(Err(error)) if !is_transient(&error) => break,
            Ok(Err(error)) if is_write_conflict(&error) => {
                back_off_from_lock(lost).await;
                if lost == MAX_LOSSES {
                    // Alone, each would meet the same lock, unless it has nothing to write.
                    let reply = |result: &Result<Option<Change>>| match result {
                        Ok(Some(change)) if !change.is_empty() => Reply::Again,
                        _ => Reply::AgainAlone,
                    };
                    return results.iter().map(reply).collect();
                }
            }
            Ok(_) => back_off(lost).await,
            Err(unknown) => {
                let reply = |result: &Result<Option<Change>>| match result {
                    Ok(Some(_)) => Reply::Done(Err(unknown.repeated())),
                    _ => Reply::Again,
                };
                return results.iter().map(reply).collect();
            }
        }
    }
    members.iter().map(|_| Reply::AgainAlone).collect()
}

/// Answers the members whose deadline has passed, and says whether there were any.
fn dismiss_late(members: &mut Members) -> bool {
    let count = members.len();
    for (member, reply) in std::mem::take(members) {
        match member.task.job.db.clock().map_or(Ok(()), Clock::before_storing) {
            Ok(()) => members.push((member, reply)),
            Err(late) => _ = reply.send(Reply::Done(Err(late))),
        }
    }
    members.len() < count
}

/// The result of each member, for as many as there is room for, should the commit succeed.
async fn work_out(db: &Db, members: &Members) -> Result<Vec<Result<Option<Change>>>> {
    let Some((first, _)) = members.first() else { return Ok(Vec::new()) };
    let mut query = Query::new(&first.task.job.collection, first.target.shared.clone());
    if first.target.rest.is_none() {
        // With one each, every writer finds an unchanged document that comes before all the unread.
        (query.order, query.limit) =
            (first.task.selection.query.order.clone(), Some(members.len() as u64));
    }
    let Loaded { changes, is_all } = load(db, query, ROOM).await?;
    if !is_all && first.target.rest.is_some() {
        return Err(first.task.job.conflict(Raw::EMPTY_DOCUMENT));
    }
    let most = if is_all { members.len() } else { changes.len() };
    let mut documents: Vec<_> =
        changes.into_iter().map(|state| Candidate { state, value: None }).collect();
    let (mut results, mut bytes) = (Vec::new(), 0);
    for (member, _) in members.iter().take(most) {
        let result = member.work_on(&mut documents).await;
        bytes += result.iter().flatten().map(Change::size).sum::<usize>();
        results.push(result);
        if bytes > ROOM.bytes {
            break;
        }
    }
    Ok(results)
}
