//! Batches of undecoded documents, each fetched while the one before it is decoded.

use std::sync::Arc;

use bson::RawDocumentBuf;
use futures_util::StreamExt;
use mongodb::raw_batch_cursor::{RawBatch, RawBatchCursor, SessionRawBatchCursor};
use tokio::sync::mpsc;
use tokio::task::JoinHandle;

use super::transaction::Transaction;
use super::{BoxFuture, joined};
use crate::error::{Error, Result};
use crate::meta::{Raw, Tag};

type Reply = mongodb::error::Result<RawBatch>;

/// Dropping it closes the server's cursor, once a fetch under way has finished.
pub(crate) struct Cursor {
    state: State,
    reshape: Option<Box<dyn Reshape>>,
    /// How many batches may be asked for before the reader takes one.
    ahead: usize,
}

/// What is done to each batch before its reader gets it.
pub(crate) trait Reshape: Send + Sync {
    fn apply<'a>(&'a self, batch: &'a Batch) -> BoxFuture<'a, Vec<RawDocumentBuf>>;
}

enum State {
    Rows(Vec<RawDocumentBuf>),
    Idle(Box<RawBatchCursor>),
    Fetching(mpsc::Receiver<Reply>, JoinHandle<()>),
    /// Nothing is fetched ahead, since the transaction's other calls need its session.
    InTransaction(Box<SessionRawBatchCursor>, Arc<Transaction>),
    Done,
}

pub(crate) enum Batch {
    Rows(Vec<RawDocumentBuf>),
    Reply(RawBatch),
}

impl Batch {
    pub(crate) fn documents(&self) -> Result<impl Iterator<Item = Raw<'_>>> {
        let (rows, array) = match self {
            Self::Rows(rows) => (rows.as_slice(), Raw::EMPTY_ARRAY),
            Self::Reply(reply) => (&[][..], Raw::new(Tag::ARRAY, reply.doc_slices()?.as_bytes())),
        };
        let replied = array.values().map(|document| Raw::from_document(document.bytes));
        Ok(rows.iter().map(|row| Raw::of(row)).chain(replied))
    }
}

impl Cursor {
    fn starting(state: State) -> Self {
        Self { state, reshape: None, ahead: 1 }
    }

    pub(super) fn new(cursor: RawBatchCursor) -> Self {
        Self::starting(State::Idle(Box::new(cursor)))
    }

    pub(super) fn in_transaction(
        cursor: SessionRawBatchCursor,
        transaction: &Arc<Transaction>,
    ) -> Self {
        Self::starting(State::InTransaction(Box::new(cursor), Arc::clone(transaction)))
    }

    pub(crate) fn of_rows(rows: Vec<RawDocumentBuf>) -> Self {
        Self::starting(State::Rows(rows))
    }

    /// For a reader that keeps every batch: the server starts on the next as soon as one arrives,
    /// without waiting for the reader to wake.
    fn eager(self) -> Self {
        Self { ahead: 2, ..self }
    }

    pub(crate) fn through(self, reshape: Option<impl Reshape + 'static>) -> Self {
        Self { reshape: reshape.map(|one| Box::new(one) as _), ..self }
    }

    pub(crate) async fn next(&mut self) -> Result<Option<Batch>> {
        Ok(match (self.next_as_stored().await?, &self.reshape) {
            (Some(batch), Some(reshape)) => Some(Batch::Rows(reshape.apply(&batch).await?)),
            (batch, _) => batch,
        })
    }

    async fn next_as_stored(&mut self) -> Result<Option<Batch>> {
        let (reply, rest) = match std::mem::replace(&mut self.state, State::Done) {
            State::Done => return Ok(None),
            State::Rows(rows) => return Ok(Some(Batch::Rows(rows))),
            State::Idle(mut cursor) => {
                let Some(reply) = cursor.next().await.transpose()? else { return Ok(None) };
                let rest = (!is_last(&reply)).then(|| {
                    let (replies, received) = mpsc::channel(self.ahead);
                    State::Fetching(received, tokio::spawn(fetch_rest(cursor, replies)))
                });
                (reply, rest)
            }
            State::Fetching(mut received, task) => {
                let Some(reply) = received.recv().await.transpose()? else {
                    return joined(task.await).map(|()| None);
                };
                let rest = (!is_last(&reply)).then_some(State::Fetching(received, task));
                (reply, rest)
            }
            State::InTransaction(mut cursor, transaction) => {
                let reply = cursor.stream(&mut *transaction.session().await?).next().await;
                let reply = transaction.answered(reply.transpose().map_err(Error::from))?;
                self.state = State::InTransaction(cursor, transaction);
                return Ok(reply.map(Batch::Reply));
            }
        };
        if let Some(rest) = rest {
            self.state = rest;
            // On a runtime with one thread, this is when the request gets sent.
            tokio::task::yield_now().await;
        }
        Ok(Some(Batch::Reply(reply)))
    }

    pub(crate) async fn for_each(
        mut self,
        mut visit: impl FnMut(Raw<'_>) -> Result<()>,
    ) -> Result<()> {
        while let Some(batch) = self.next().await? {
            batch.documents()?.try_for_each(&mut visit)?;
        }
        Ok(())
    }

    pub(crate) async fn into_rows(self) -> Result<Vec<RawDocumentBuf>> {
        let (mut all, mut cursor) = (Vec::new(), self.eager());
        while let Some(batch) = cursor.next().await? {
            match batch {
                Batch::Rows(rows) => all.extend(rows),
                reply => all.extend(reply.documents()?.map(Raw::to_owned)),
            }
        }
        Ok(all)
    }

    /// Reads the result of a `$count` stage, which is no row at all for zero.
    pub(crate) async fn count_in(self, key: &str) -> Result<u64> {
        let counts =
            self.collect(|row| Ok(row.get(key).and_then(|n| n.integer("u64").ok()))).await?;
        Ok(counts.into_iter().flatten().next().unwrap_or(0).unsigned_abs())
    }

    pub(crate) async fn collect<T>(
        self,
        mut read: impl FnMut(Raw<'_>) -> Result<T>,
    ) -> Result<Vec<T>> {
        let mut all = Vec::new();
        self.eager().for_each(|document| read(document).map(|one| all.push(one))).await?;
        Ok(all)
    }
}

fn is_last(reply: &RawBatch) -> bool {
    let id = Raw::of(reply.as_raw_document()).get("cursor").and_then(|cursor| cursor.get("id"));
    id.is_some_and(|id| id.integer("i64") == Ok(0))
}

/// Asks for a batch whenever there is room for one, up to the last or the first error.
async fn fetch_rest(mut cursor: Box<RawBatchCursor>, replies: mpsc::Sender<Reply>) {
    while let Ok(room) = replies.reserve().await
        && let Some(reply) = cursor.next().await
    {
        let has_failed = reply.is_err();
        room.send(reply);
        if has_failed {
            break;
        }
    }
}
