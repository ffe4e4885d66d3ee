//! Batches of undecoded documents, each fetched while the one before it is decoded.

use std::sync::Arc;

use bson::RawDocumentBuf;
use futures_util::StreamExt;
use mongodb::raw_batch_cursor::{RawBatch, RawBatchCursor};

use super::BoxFuture;
use super::fetch::Fetching;
use super::pool::Pool;
use super::transaction::{CursorId, Transaction};
use crate::error::Result;
use crate::meta::{Raw, Tag};

/// Dropping it closes the server's cursor, once a fetch under way has finished.
pub(crate) struct Cursor {
    first: Option<Batch>,
    rest: Option<Rest>,
    reshapes: Vec<Box<dyn Reshape>>,
    /// How many batches may be asked for before the reader takes one.
    ahead: usize,
}

/// What is done to each batch before its reader gets it.
pub(crate) trait Reshape: Send + Sync {
    fn apply<'a>(&'a self, batch: &'a Batch) -> BoxFuture<'a, Vec<RawDocumentBuf>>;
}

enum Rest {
    Idle(Box<RawBatchCursor>),
    Fetching(Fetching),
    /// Nothing is fetched ahead, since the transaction's other calls need its session.
    InTransaction(CursorId, Arc<Transaction>),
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
    fn starting(first: Option<Batch>, rest: Option<Rest>) -> Self {
        Self { first, rest, reshapes: Vec::new(), ahead: 1 }
    }

    pub(super) async fn new(mut cursor: RawBatchCursor, pool: &Arc<Pool>) -> Result<Self> {
        // It came with the cursor, so this sends nothing.
        let first = cursor.next().await.transpose()?;
        let rest = (!first.as_ref().is_none_or(is_last)).then(|| match pool.is_load_balanced() {
            true => Rest::Fetching(Fetching::pinned(Box::new(cursor), pool)),
            false => Rest::Idle(Box::new(cursor)),
        });
        Ok(Self::starting(first.map(Batch::Reply), rest))
    }

    pub(super) fn in_transaction(
        (first, rest): (Option<RawBatch>, Option<CursorId>),
        transaction: &Arc<Transaction>,
    ) -> Self {
        let rest = rest.map(|id| Rest::InTransaction(id, Arc::clone(transaction)));
        Self::starting(first.map(Batch::Reply), rest)
    }

    pub(crate) fn of_rows(rows: Vec<RawDocumentBuf>) -> Self {
        Self::starting(Some(Batch::Rows(rows)), None)
    }

    /// For a reader that keeps every batch: the server starts on the next as soon as one arrives,
    /// without waiting for the reader to wake.
    fn eager(self) -> Self {
        Self { ahead: 2, ..self }
    }

    pub(crate) fn through(mut self, reshape: Option<impl Reshape + 'static>) -> Self {
        self.reshapes.extend(reshape.map(|one| Box::new(one) as _));
        self
    }

    pub(crate) async fn next(&mut self) -> Result<Option<Batch>> {
        let Some(mut batch) = self.next_as_stored().await? else { return Ok(None) };
        for reshape in &self.reshapes {
            batch = Batch::Rows(reshape.apply(&batch).await?);
        }
        Ok(Some(batch))
    }

    async fn next_as_stored(&mut self) -> Result<Option<Batch>> {
        let (batch, rest) = match (self.first.take(), self.rest.take()) {
            (first, None) => return Ok(first),
            (first, Some(Rest::Idle(cursor))) => {
                (first, Some(Rest::Fetching(Fetching::start(cursor, self.ahead))))
            }
            (Some(first), rest) => (Some(first), rest),
            (None, Some(Rest::Fetching(mut fetching))) => {
                let reply = fetching.next().await?;
                let rest = (!reply.as_ref().is_none_or(is_last)).then_some(fetching);
                (reply.map(Batch::Reply), rest.map(Rest::Fetching))
            }
            (None, Some(Rest::InTransaction(id, transaction))) => {
                let (reply, rest) =
                    transaction.send(move |session| Box::pin(session.next_batch(id))).await?;
                (reply.map(Batch::Reply), rest.map(|id| Rest::InTransaction(id, transaction)))
            }
        };
        self.rest = rest;
        if matches!(self.rest, Some(Rest::Fetching(_))) {
            // On a runtime with one thread, this is when the request gets sent.
            tokio::task::yield_now().await;
        }
        Ok(batch)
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

pub(super) fn is_last(reply: &RawBatch) -> bool {
    let id = Raw::of(reply.as_raw_document()).get("cursor").and_then(|cursor| cursor.get("id"));
    id.is_some_and(|id| id.integer("i64") == Ok(0))
}
