//! The task that fetches a cursor's later batches. It never drops a command halfway.

use std::collections::VecDeque;
use std::sync::Arc;

use futures_util::StreamExt;
use mongodb::raw_batch_cursor::{RawBatch, RawBatchCursor};
use tokio::sync::mpsc;
use tokio::task::JoinHandle;

use super::cursor::is_last;
use super::joined;
use super::pool::{PATIENCE, Permit, Pool, Use};
use crate::error::Result;

/// The most that is read ahead of a cursor's reader, to free the cursor's connection.
const MAX_BACKLOG_BYTES: usize = 64 << 20;

type Replies = mpsc::Sender<Result<RawBatch>>;

pub(super) struct Fetching {
    received: mpsc::Receiver<Result<RawBatch>>,
    task: JoinHandle<()>,
}

impl Fetching {
    pub(super) fn start(cursor: Box<RawBatchCursor>, ahead: usize) -> Self {
        let (replies, received) = mpsc::channel(ahead);
        Self { received, task: tokio::spawn(fetch_as_read(cursor, replies)) }
    }

    /// For a cursor that keeps a connection to itself until its last batch. Unless the pool can
    /// spare one, it does not wait for its reader, who may need a connection to go on.
    pub(super) fn pinned(mut cursor: Box<RawBatchCursor>, pool: &Arc<Pool>) -> Self {
        let ((replies, received), pool) = (mpsc::channel(1), Arc::clone(pool));
        let task = tokio::spawn(async move {
            let mut backlog = Backlog { batches: VecDeque::new(), bytes: 0, replies: &replies };
            let read = backlog.read_ahead(&mut cursor, &pool).await;
            let rest = read.map(|permit| Some(cursor).zip(permit));
            for batch in backlog.batches {
                _ = replies.send(Ok(batch)).await;
            }
            match rest {
                Ok(Some((cursor, _permit))) => fetch_as_read(cursor, replies).await,
                Ok(None) => {}
                Err(error) => _ = replies.send(Err(error)).await,
            }
        });
        Self { received, task }
    }

    pub(super) async fn next(&mut self) -> Result<Option<RawBatch>> {
        match self.received.recv().await {
            Some(reply) => reply.map(Some),
            None => joined((&mut self.task).await).map(|()| None),
        }
    }
}

/// Asks for a batch whenever there is room for one, up to the last or the first error.
async fn fetch_as_read(mut cursor: Box<RawBatchCursor>, replies: Replies) {
    while let Ok(room) = replies.reserve().await
        && let Some(reply) = cursor.next().await
    {
        let has_failed = reply.is_err();
        room.send(reply.map_err(Into::into));
        if has_failed {
            break;
        }
    }
}

/// Batches that the reader has not come to yet.
struct Backlog<'a> {
    batches: VecDeque<RawBatch>,
    bytes: usize,
    replies: &'a Replies,
}

fn size_of(batch: &RawBatch) -> usize {
    batch.as_raw_document().as_bytes().len()
}

impl Backlog<'_> {
    /// Reads on until the cursor gets leave to stay open. `None` if it or its reader ended first.
    async fn read_ahead(
        &mut self,
        cursor: &mut RawBatchCursor,
        pool: &Arc<Pool>,
    ) -> Result<Option<Permit>> {
        while !self.replies.is_closed() {
            if let Some(permit) = pool.try_take(Use::Cursor) {
                return Ok(Some(permit));
            }
            if self.bytes > MAX_BACKLOG_BYTES {
                match tokio::time::timeout(PATIENCE, self.replies.reserve()).await {
                    Ok(room) => room.into_iter().for_each(|room| self.hand_over(room)),
                    Err(_) => {
                        return pool
                            .try_take(Use::Cursor)
                            .ok_or_else(|| pool.exhausted())
                            .map(Some);
                    }
                }
                continue;
            }
            let Some(batch) = cursor.next().await.transpose()? else { break };
            let has_ended = is_last(&batch);
            self.bytes += size_of(&batch);
            self.batches.push_back(batch);
            if has_ended {
                break;
            }
            self.replies.try_reserve().into_iter().for_each(|room| self.hand_over(room));
        }
        Ok(None)
    }

    fn hand_over(&mut self, room: mpsc::Permit<'_, Result<RawBatch>>) {
        if let Some(batch) = self.batches.pop_front() {
            self.bytes -= size_of(&batch);
            room.send(Ok(batch));
        }
    }
}
