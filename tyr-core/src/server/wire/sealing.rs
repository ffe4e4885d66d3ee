//! Every command's encrypted fields are encrypted here, and every reply's are decrypted.

use std::any::Any;
use std::sync::{Arc, LazyLock};

use bson::{Bson, Document, RawDocumentBuf};

use super::Wire;
use crate::error::{EncryptionError, Error, Result};
use crate::meta::{HISTORY, Raw, Type};
use crate::server::{Batch, BoxFuture, Cursor, Effect, Reshape, Server, Statement};
use crate::value::secrets::{Cipher, Keyless, Secrets, has_sought, seal_sought};

/// Decrypting takes longer than all else in a scan, so threads share a batch, each with at least this many rows.
const LEAST_SHARE: usize = 1000;
static CORES: LazyLock<usize> =
    LazyLock::new(|| std::thread::available_parallelism().map_or(1, usize::from));

/// Where a handle's data keys come from.
pub(crate) trait Keys: Any + Send + Sync {
    fn cipher<'a>(
        &'a self,
        server: &'a Server,
        need: Need,
        secrets: Option<&'a Secrets>,
    ) -> BoxFuture<'a, Arc<dyn Cipher>>;
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Need {
    Reading,
    /// A value has a key that was not known.
    Latest,
    /// The first key is made if there is none.
    Writing,
}

impl Server {
    pub(crate) async fn cipher(
        &self,
        keys: Option<&Arc<dyn Keys>>,
        need: Need,
        secrets: Option<&Secrets>,
    ) -> Result<Arc<dyn Cipher>> {
        match keys {
            Some(keys) => keys.cipher(self, need, secrets).await,
            None => Ok(Arc::new(Keyless(EncryptionError::NoMasterKey))),
        }
    }
}

pub(super) struct Sealer<'a> {
    secrets: &'a Secrets,
    cipher: Arc<dyn Cipher>,
}

impl Sealer<'_> {
    pub(super) fn row(&self, row: &RawDocumentBuf) -> Result<RawDocumentBuf> {
        self.secrets.seal_row(&*self.cipher, Raw::of(row))
    }

    pub(super) fn fields(&self, fields: &mut Document) -> Result<()> {
        self.secrets.seal_fields(&*self.cipher, fields)
    }

    pub(super) fn statement(&self, statement: &mut Statement) -> Result<()> {
        seal_sought(&*self.cipher, &mut statement.filter)?;
        match &mut statement.effect {
            Effect::Operators(operators) | Effect::Filtered(operators, _) => {
                let operands = operators
                    .iter_mut()
                    .filter_map(|(name, all)| Some((name, all.as_document_mut()?)));
                let mut operands = operands.flat_map(|(name, all)| {
                    all.iter_mut().map(move |(path, value)| (name, path, value))
                });
                operands.try_for_each(|(operator, path, value)| self.operand(operator, path, value))
            }
            Effect::Pipeline(stages) => {
                let mut paths = stages
                    .iter()
                    .flat_map(Document::values)
                    .filter_map(Bson::as_document)
                    .flat_map(Document::keys);
                paths.try_for_each(|path| self.require_plain(path))
            }
            Effect::InsertIfAbsent(fields) => self.fields(fields),
            Effect::Replace(row) => self.row(row).map(|sealed| *row = sealed),
            Effect::Remove => Ok(()),
        }
    }

    fn operand(&self, operator: &str, path: &str, value: &mut Bson) -> Result<()> {
        match (operator, value.as_document_mut().and_then(|push| push.get_mut("$each"))) {
            ("$unset", _) => Ok(()),
            ("$push", Some(entries)) if path == HISTORY => {
                self.secrets.seal_value(&*self.cipher, path, entries)
            }
            ("$set", _) if !path.contains('.') => {
                self.secrets.seal_value(&*self.cipher, path, value)
            }
            _ => self.require_plain(path),
        }
    }

    fn require_plain(&self, path: &str) -> Result<()> {
        match path.split('.').next().and_then(|key| self.secrets.field(key)) {
            Some(field) => Err(Error::query(format!(
                "`{}` holds an encrypted value, and can only be set whole",
                field.name()
            ))),
            None => Ok(()),
        }
    }
}

struct Opener {
    server: Arc<Server>,
    keys: Option<Arc<dyn Keys>>,
    secrets: Secrets,
}

impl Opener {
    async fn open(&self, batch: &Batch, need: Need) -> Result<Vec<RawDocumentBuf>> {
        let cipher = self.server.cipher(self.keys.as_ref(), need, None).await?;
        let rows = Vec::from_iter(batch.documents()?);
        let mut shares = rows.chunks(rows.len().div_ceil(*CORES).max(LEAST_SHARE));
        let own = shares.next().unwrap_or_default();
        let others = Vec::from_iter(shares.map(|share| {
            let (secrets, cipher) = (self.secrets.clone(), Arc::clone(&cipher));
            let share = Vec::from_iter(share.iter().map(|row| Raw::to_owned(*row)));
            tokio::task::spawn_blocking(move || {
                let open = |row: RawDocumentBuf| secrets.open_row(&*cipher, Raw::of(&row));
                share.into_iter().map(open).collect::<Result<Vec<_>>>()
            })
        }));
        let own = own.iter().map(|row| self.secrets.open_row(&*cipher, *row));
        let mut opened = own.collect::<Result<Vec<_>>>()?;
        for share in others {
            opened.extend(share.await.map_err(Error::application)??);
        }
        Ok(opened)
    }
}

impl Reshape for Opener {
    fn apply<'a>(&'a self, batch: &'a Batch) -> BoxFuture<'a, Vec<RawDocumentBuf>> {
        Box::pin(async move {
            match self.open(batch, Need::Reading).await {
                Err(Error::Encryption(error))
                    if *error.cause() == EncryptionError::MissingDataKey =>
                {
                    self.open(batch, Need::Latest).await
                }
                opened => opened,
            }
        })
    }
}

impl Wire<'_> {
    /// The same collection, with each value as it is stored.
    pub(crate) fn with_stored_values(self) -> Self {
        Self { secrets: None, ..self }
    }

    /// For a pipeline whose rows are of the type `ty`.
    pub(crate) fn giving(self, ty: &Type) -> Self {
        Self { secrets: Secrets::of_rows(self.info, ty), ..self }
    }

    pub(crate) async fn cipher(&self, need: Need) -> Result<Arc<dyn Cipher>> {
        self.server.cipher(self.settings.keys.as_ref(), need, Secrets::of(self.info).as_ref()).await
    }

    pub(super) async fn sealer(&self) -> Result<Option<Sealer<'_>>> {
        let Some(secrets) = &self.secrets else { return Ok(None) };
        Ok(Some(Sealer { secrets, cipher: Box::pin(self.cipher(Need::Writing)).await? }))
    }

    pub(super) async fn seal(&self, statements: &mut [Statement]) -> Result<()> {
        let Some(sealer) = self.sealer().await? else { return Ok(()) };
        statements.iter_mut().try_for_each(|one| sealer.statement(one))
    }

    /// A filter, within the handle's scope and with no plain value of an encrypted field.
    pub(super) async fn admitted(&self, filter: Document) -> Result<Document> {
        let mut filter = [self.scoped(filter)?];
        if self.info.ty().holds_encrypted() {
            self.seal_searches(&mut filter).await?;
        }
        let [filter] = filter;
        Ok(filter)
    }

    /// A pipeline can search any collection.
    pub(super) async fn seal_searches(&self, commands: &mut [Document]) -> Result<()> {
        if commands.iter().any(has_sought) {
            let cipher = Box::pin(self.cipher(Need::Reading)).await?;
            commands.iter_mut().try_for_each(|one| seal_sought(&*cipher, one))?;
        }
        Ok(())
    }

    pub(super) fn opened(&self, cursor: Cursor) -> Cursor {
        let opener = |secrets| Opener {
            server: Arc::clone(self.server),
            keys: self.settings.keys.clone(),
            secrets,
        };
        cursor.through(self.secrets.clone().map(opener))
    }
}
