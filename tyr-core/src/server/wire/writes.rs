//! The commands that write, and their wait for a connection.

use std::sync::Arc;

use bson::{Document, RawArrayBuf, RawDocumentBuf, bson, doc};
use mongodb::ClientSession;
use tokio::time::Instant;

use super::command::{Command, Reply};
use super::{Wire, direct};
use crate::error::{Error, Result};
use crate::meta::HISTORY;
use crate::server::cursor::Cursor;
use crate::server::database::Server;
use crate::server::deadline::Clock;
use crate::server::locked;
use crate::server::outage::is_transient;
use crate::server::pool::{Leave, PATIENCE, WriteQueue};
use crate::server::refusal::{Refusal, is_refusal};
use crate::server::statement::{COMMAND_BYTES, Counts, Effect, Inserts, Statement};
use crate::server::tasks::to_the_end;
use crate::server::transaction::{Attempt, Isolation, Transaction};

/// A command with where it goes.
struct Addressed {
    server: Arc<Server>,
    info: crate::meta::CollectionInfo,
    collection: mongodb::Collection<RawDocumentBuf>,
    command: Command,
}

impl Addressed {
    async fn send(self, session: Option<&mut ClientSession>) -> Result<Reply> {
        match self.command.send(self.server.database(), &self.collection, session).await {
            Ok(reply) => Ok(reply),
            Err(error) => Err(Box::pin(Refusal::explain(error, &self.server, &self.info)).await),
        }
    }
}

impl Wire<'_> {
    /// Inserts in order, stopping at the first document refused.
    pub(crate) async fn insert(&self, documents: &[&RawDocumentBuf]) -> Result<()> {
        if documents.is_empty() {
            return Ok(());
        }
        let documents = match self.sealer().await? {
            Some(sealer) => documents.iter().map(|one| sealer.row(one)).collect::<Result<_>>()?,
            None => RawArrayBuf::from_iter(documents.iter().map(|one| &***one)),
        };
        self.write(Command::Insert(documents)).await.map(drop)
    }

    /// Outside a transaction, the driver sends a statement for one document again after a failover.
    pub(crate) async fn send(&self, mut statement: Statement) -> Result<Counts> {
        let _timed = self.stopwatch(statement.command(), || bson!({ "filter": &statement.filter }));
        statement.filter = direct(match statement.effect {
            Effect::InsertIfAbsent(_) => self.confines()?.narrow_unseen(statement.filter),
            _ => self.scoped(statement.filter)?,
        });
        self.seal(std::slice::from_mut(&mut statement)).await?;
        Ok(self.write(Command::Statement(statement)).await?.counts)
    }

    /// Sends updates, or else removals, in order and many to a command, up to the first that is
    /// refused. Nothing is sent again after a failover.
    pub(crate) async fn send_all(&self, statements: Vec<Statement>) -> Result<Counts> {
        let mut statements = match <[_; 1]>::try_from(statements) {
            Ok([only]) => return self.send(only).await,
            Err(several) => several,
        };
        let _timed = statements
            .last()
            .and_then(|last| self.stopwatch(last.command(), || bson!({ "filter": &last.filter })));
        let removes = statements.first().is_some_and(|first| first.effect == Effect::Remove);
        let (mut counts, mut entries, mut bytes) = (Counts::default(), RawArrayBuf::new(), 0);
        let confines = self.confines()?;
        self.seal(&mut statements).await?;
        for mut statement in statements {
            statement.filter = confines.narrow(statement.filter);
            let entry = statement.into_entry().map_err(|cause| Error::encode(self.info, cause))?;
            let size = entry.as_bytes().len();
            if bytes > 0 && bytes + size > COMMAND_BYTES {
                let entries = std::mem::take(&mut entries);
                counts += self.write(Command::Statements { removes, entries }).await?.counts;
                bytes = 0;
            }
            entries.push(entry);
            bytes += size;
        }
        if bytes > 0 {
            counts += self.write(Command::Statements { removes, entries }).await?.counts;
        }
        Ok(counts)
    }

    /// Sends updates, or else removals, of one document each in one command, and says what each did.
    /// Before MongoDB 8.0 the reply has only totals, so it gives `None` unless all did the same.
    pub(crate) async fn send_each(&self, all: Vec<Statement>) -> Result<Option<Vec<Counts>>> {
        if !self.server.has_bulk_write().await? {
            let count = all.len() as u64;
            let Counts { matched, modified } = self.send_all(all).await?;
            let of_each = |total: u64| (total == 0 || total == count).then_some(total.min(1));
            let each = of_each(matched).zip(of_each(modified));
            return Ok(
                each.map(|(matched, modified)| vec![Counts { matched, modified }; count as usize])
            );
        }
        self.bulk_write(all, Inserts::default()).await.map(Some)
    }

    /// Sends a statement for one document, and then inserts, in one command of MongoDB 8.0.
    pub(crate) async fn send_with(&self, statement: Statement, inserts: Inserts) -> Result<Counts> {
        if let Some(transaction) = &self.settings.transaction {
            transaction.note_insert(&inserts.collection);
        }
        Ok(self.bulk_write(vec![statement], inserts).await?.pop().unwrap_or_default())
    }

    async fn bulk_write(
        &self,
        mut all: Vec<Statement>,
        mut inserts: Inserts,
    ) -> Result<Vec<Counts>> {
        let _timed = all
            .last()
            .and_then(|last| self.stopwatch(last.command(), || bson!({ "filter": &last.filter })));
        for statement in &mut all {
            statement.filter = direct(self.scoped(std::mem::take(&mut statement.filter))?);
        }
        if let Some(sealer) = self.sealer().await? {
            all.iter_mut().try_for_each(|one| sealer.statement(one))?;
            inserts.documents =
                inserts.documents.iter().map(|row| sealer.row(row)).collect::<Result<_>>()?;
        }
        Ok(self.write(Command::Each(all, inserts)).await?.each)
    }

    /// Sends a statement for the first match in the order `sort`, and gives that document back, as it
    /// was if `old` or if it is removed.
    pub(crate) async fn send_returning(
        &self,
        mut statement: Statement,
        sort: Option<Document>,
        old: bool,
    ) -> Result<Option<RawDocumentBuf>> {
        let _timed = self.stopwatch("findAndModify", || bson!({ "filter": &statement.filter }));
        let projection = self.info.history_format().map(|_| doc! { HISTORY: 0 });
        statement.filter = direct(self.scoped(statement.filter)?);
        self.seal(std::slice::from_mut(&mut statement)).await?;
        let row =
            self.write(Command::FindAndModify { statement, sort, projection, old }).await?.row;
        if self.secrets.is_none() {
            return Ok(row);
        }
        let opened = Box::pin(self.opened(Cursor::of_rows(Vec::from_iter(row))).into_rows()).await;
        let is_stored = self.settings.transaction.is_none();
        Ok(opened
            .map_err(|cause| if is_stored { Error::AfterCommit(cause.into()) } else { cause })?
            .pop())
    }

    fn addressed(&self, command: Command) -> Addressed {
        let (server, info) = (Arc::clone(self.server), self.info.clone());
        Addressed { server, info, collection: self.collection.clone(), command }
    }

    async fn write(&self, command: Command) -> Result<Reply> {
        let clock = self.settings.clock.as_deref();
        if let Some(transaction) = &self.settings.transaction {
            clock.map_or(Ok(()), Clock::check)?;
            return self.write_in(transaction, command).await;
        }
        let pool = self.server.pool().await?;
        let mut queue = WriteQueue::new(pool, &self.collection, command.id());
        let permit = loop {
            let _spare = match queue.next().await? {
                Leave::ToWait(permit) => break (permit, queue.into_document_turn()),
                spare @ Leave::ToTry { .. } => spare,
            };
            if let Some(reply) = Box::pin(self.write_unless_locked(command.clone())).await? {
                return Ok(reply);
            }
        };
        let (underway, addressed) = (self.server.continue_write(), self.addressed(command));
        self.server.require_open()?;
        clock.map_or(Ok(()), Clock::before_storing)?;
        to_the_end(Box::pin(async move {
            let _kept = (permit, underway);
            addressed.send(None).await
        }))
        .await
    }

    async fn write_in(&self, transaction: &Arc<Transaction>, command: Command) -> Result<Reply> {
        let _turn = match self.exclusive {
            Some(_) => None,
            None => Some(transaction.writing.lock().await),
        };
        if command.may_insert() {
            transaction.note_insert(self.collection.name());
        }
        if transaction.failure().is_none() {
            *locked(&transaction.last_written) = Some(self.info.name());
        }
        transaction.before_write(Some(self.collection.namespace())).await;
        let addressed = self.addressed(command);
        transaction.send(|session| Box::pin(addressed.send(Some(&mut session.driver)))).await
    }

    /// Tries a write that can get no connection to wait on, in a transaction of its own. There the
    /// server refuses at once what would have to wait. `None` if nothing was written.
    async fn write_unless_locked(&self, command: Command) -> Result<Option<Reply>> {
        let clock = self.settings.clock.as_deref();
        clock.map_or(Ok(()), Clock::check)?;
        self.server.pool().await?.before_read().await?;
        let attempt = Attempt::start_on(self.server, Isolation::Incidental, None).await?;
        let reply = match self.write_in(attempt.transaction(), command).await {
            Ok(reply) => reply,
            Err(error) => {
                attempt.abort().await;
                let is_final = is_refusal(&error) && !is_transient(&error);
                return if is_final { Err(error.into_cause()) } else { Ok(None) };
            }
        };
        clock.map_or(Ok(()), Clock::before_storing)?;
        match attempt.commit(None, Instant::now() + PATIENCE).await {
            Err(error) if is_transient(&error) => Ok(None),
            committed => committed.map(|()| Some(reply)),
        }
    }
}
