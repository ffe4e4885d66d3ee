//! The key vault: a collection of data keys in the form that MongoDB's drivers share.
//!
//! A handle reads it again once it is [`FRESH`] old. A new key is first only announced, for longer than
//! that, so that every process searches for values under it before any writes one.

mod aead;
mod ring;
mod service;

pub use service::{KeyService, WrappedKey};

pub(crate) use ring::Ring;

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use bson::spec::BinarySubtype;
use bson::{Binary, DateTime, Document, Uuid, doc};
use zeroize::Zeroizing;

use self::aead::{Aead, KEY_BYTES};
use self::ring::KeyId;
use super::statement::Counts;
use super::{BoxFuture, Keys, Need, Server, code_of, listed, locked};
use crate::error::{EncryptionError, Error, Result};
use crate::meta::{ID, Path};
use crate::value::codec::from_bson;
use crate::value::secrets::{Cipher, Secrets, ciphertext};

const VAULT: &str = "tyrKeyVault";
/// Starts the name of each of Tyr's own keys. Its number follows.
const NAME: &str = "tyr-";
const FRESH: Duration = Duration::from_secs(1);

/// A key's `status`, which other drivers ignore.
#[derive(Clone, Copy, PartialEq)]
enum Status {
    InUse = 0,
    Announced = 1,
    /// Every document has been moved to a later key.
    Superseded = 2,
}

struct StoredKey {
    id: KeyId,
    /// Another program's key has none.
    number: Option<u32>,
    status: Status,
    wrapped: WrappedKey,
}

impl StoredKey {
    fn of(row: &Document) -> Option<Self> {
        let mut names = row.get_array("keyAltNames").into_iter().flatten();
        let statuses = [Status::Announced, Status::Superseded];
        Some(Self {
            id: from_bson::<Uuid>(row.get(ID)?).ok()?.bytes(),
            number: names.find_map(|name| name.as_str()?.strip_prefix(NAME)?.parse().ok()),
            status: statuses
                .into_iter()
                .find(|one| row.get_i32("status").ok() == Some(*one as i32))
                .unwrap_or(Status::InUse),
            wrapped: WrappedKey::new(
                row.get_binary_generic("keyMaterial").ok()?.clone(),
                row.get_document("masterKey").ok()?.clone(),
            ),
        })
    }
}

fn stored_parts(WrappedKey { material, master_key }: WrappedKey) -> Document {
    let material = Binary { subtype: BinarySubtype::Generic, bytes: material };
    doc! { "keyMaterial": material, "masterKey": master_key, "updateDate": DateTime::now() }
}

/// Only a key that no failover can lose is used.
async fn stored_keys(server: &Server) -> Result<Vec<StoredKey>> {
    let find = doc! { "find": VAULT, "batchSize": i32::MAX, "singleBatch": true, "readConcern": { "level": "majority" } };
    Ok(listed(&server.query(find).await?).filter_map(StoredKey::of).collect())
}

async fn write(server: &Server, mut command: Document) -> Result<()> {
    command.insert("writeConcern", doc! { "w": "majority" });
    Ok(Counts::from_reply(&server.command(command).await?).map(drop)?)
}

async fn set(server: &Server, id: KeyId, fields: Document) -> Result<()> {
    let update = doc! { "q": { ID: Uuid::from_bytes(id) }, "u": { "$set": fields } };
    write(server, doc! { "update": VAULT, "updates": [update] }).await
}

/// With an empty vault, a search would find nothing, and a write would make a key beside the lost one.
async fn require_nothing_encrypted(server: &Server, secrets: &Secrets) -> Result<()> {
    let paths = secrets.collection.paths();
    let is_secret = |path: &&Path| path.field().is_some_and(|field| field.encryption().is_some());
    let tests = Vec::from_iter(
        paths
            .iter()
            .filter(is_secret)
            .map(|path| doc! { path.dotted(None): { "$type": "binData" } }),
    );
    let found = server.table(secrets.collection.db_name()).find_one(doc! { "$or": tests }).await?;
    let has_ciphertext = |row: Document| {
        paths
            .iter()
            .filter(is_secret)
            .flat_map(|path| path.uniq(&row))
            .any(|one| ciphertext(&one).is_some())
    };
    // Another process may have made the first key just now.
    match found.is_some_and(has_ciphertext) && stored_keys(server).await?.is_empty() {
        true => Err(EncryptionError::MissingDataKey.into()),
        false => Ok(()),
    }
}

pub(crate) struct Vault {
    /// The first encrypts data keys, and any decrypts them.
    masters: Vec<Arc<dyn KeyService>>,
    known: Mutex<Known>,
}

#[derive(Default)]
struct Known {
    ring: Arc<Ring>,
    read_at: Option<Instant>,
    /// One call reads ahead, so that the others need not wait.
    is_renewing: bool,
    /// The keys of other programs that no master key opens.
    closed: Vec<KeyId>,
}

impl Vault {
    pub(crate) fn new(masters: Vec<Arc<dyn KeyService>>) -> Self {
        Self { masters, known: Mutex::default() }
    }

    pub(crate) fn masters(&self) -> &[Arc<dyn KeyService>] {
        &self.masters
    }

    async fn unwrapped(&self, key: &StoredKey) -> Result<Zeroizing<Vec<u8>>> {
        let mut reasons = Vec::new();
        for master in &self.masters {
            match master.unwrap(&key.wrapped).await.map(Zeroizing::new) {
                Ok(plain) if plain.len() == KEY_BYTES => return Ok(plain),
                Ok(_) => reasons.push("it gave a key that has not 96 bytes".to_owned()),
                Err(error) => reasons.push(error.to_string()),
            }
        }
        Err(EncryptionError::WrongMasterKey(reasons.join("; ")).into())
    }

    async fn wrapped(&self, plain: &[u8]) -> Result<Document> {
        let master = self.masters.first().ok_or(EncryptionError::NoMasterKey)?;
        master.wrap(plain).await.map(stored_parts)
    }

    pub(crate) async fn read(&self, server: &Server) -> Result<Arc<Ring>> {
        let (read_at, stored) = (Instant::now(), stored_keys(server).await?);
        let (before, mut closed) = {
            let known = locked(&self.known);
            (Arc::clone(&known.ring), known.closed.clone())
        };
        let mut ring = Ring::default();
        for key in &stored {
            match before.key(&key.id) {
                Ok(known) => ring.keys.push(known.clone()),
                Err(_) if closed.contains(&key.id) => {}
                Err(_) => match self.unwrapped(key).await {
                    Ok(plain) => {
                        ring.keys.extend(Aead::new(&plain).map(|aead| (key.id, Arc::new(aead))))
                    }
                    Err(_) if key.number.is_none() => closed.push(key.id),
                    Err(error) => return Err(error),
                },
            }
        }
        let own = || stored.iter().filter(|key| key.number.is_some());
        ring.current = own()
            .filter(|key| key.status != Status::Announced)
            .max_by_key(|key| key.number)
            .map(|key| key.id);
        ring.is_rotating = own().filter(|key| key.status != Status::Superseded).count() > 1;
        let (ring, mut known) = (Arc::new(ring), locked(&self.known));
        // Another process may make the first key at any moment.
        if ring.current.is_some() && known.read_at < Some(read_at) {
            *known = Known {
                ring: Arc::clone(&ring),
                read_at: Some(read_at),
                is_renewing: false,
                closed,
            };
        }
        Ok(ring)
    }

    fn fresh(&self) -> Option<Arc<Ring>> {
        let mut known = locked(&self.known);
        let age = known.read_at?.elapsed();
        let renews = age > FRESH / 2 && !std::mem::replace(&mut known.is_renewing, true);
        (age < FRESH && !renews).then(|| Arc::clone(&known.ring))
    }

    /// Of several processes that add one number, one succeeds.
    async fn add(&self, server: &Server, number: u32, status: Status) -> Result<()> {
        const DUPLICATE_KEY: i32 = 11000;
        let names = doc! {
            "key": { "keyAltNames": 1 }, "name": "keyAltNames_1", "unique": true,
            "partialFilterExpression": { "keyAltNames": { "$exists": true } },
        };
        server.command(doc! { "createIndexes": VAULT, "indexes": [names], "writeConcern": { "w": "majority" } }).await?;
        let plain =
            Zeroizing::new(service::random::<KEY_BYTES>().ok_or(EncryptionError::NoRandomness)?);
        let mut row = doc! { ID: Uuid::new(), "keyAltNames": [format!("{NAME}{number}")], "creationDate": DateTime::now(), "status": status as i32 };
        row.extend(self.wrapped(&*plain).await?);
        match write(server, doc! { "insert": VAULT, "documents": [row] }).await {
            Err(error) if code_of(&error) == Some(DUPLICATE_KEY) => Ok(()),
            written => written,
        }
    }

    /// Returns once every process writes under a new key. It goes on with a rotation that was left unfinished.
    pub(crate) async fn begin_rotation(&self, server: &Server) -> Result<Arc<Ring>> {
        let ring = self.read(server).await?;
        if !ring.is_rotating {
            let last = stored_keys(server).await?.iter().filter_map(|key| key.number).max();
            self.add(server, last.map_or(1, |last| last.saturating_add(1)), Status::Announced)
                .await?;
        }
        for key in stored_keys(server)
            .await?
            .iter()
            .filter(|key| key.number.is_some() && key.status == Status::Announced)
        {
            tokio::time::sleep(FRESH * 3 / 2).await;
            set(server, key.id, doc! { "status": Status::InUse as i32 }).await?;
        }
        tokio::time::sleep(FRESH * 3 / 2).await;
        self.read(server).await
    }

    /// Says that no document is left under a key from before that of `ring`.
    pub(crate) async fn end_rotation(&self, server: &Server, ring: &Ring) -> Result<()> {
        let keys = stored_keys(server).await?;
        let number =
            keys.iter().find(|key| Some(key.id) == ring.current).and_then(|key| key.number);
        for key in keys.iter().filter(|key| key.number.is_some() && key.number < number) {
            set(server, key.id, doc! { "status": Status::Superseded as i32 }).await?;
        }
        self.read(server).await.map(drop)
    }

    /// Encrypts each of Tyr's data keys with the first master key.
    pub(crate) async fn rewrap(&self, server: &Server) -> Result<u64> {
        let mut count = 0;
        for key in stored_keys(server).await?.iter().filter(|key| key.number.is_some()) {
            let plain = self.unwrapped(key).await?;
            let parts = self.wrapped(&plain).await?;
            let mut row = doc! { ID: Uuid::from_bytes(key.id) };
            row.extend(parts.clone());
            // A service that cannot open what it has wrapped would lose every value.
            let again = StoredKey::of(&row).ok_or(EncryptionError::MissingDataKey)?;
            if self.unwrapped(&again).await? != plain {
                return Err(Error::application(
                    "the key service does not give back the key that it was given",
                ));
            }
            set(server, key.id, parts).await?;
            count += 1;
        }
        Ok(count)
    }
}

impl Keys for Vault {
    fn cipher<'a>(
        &'a self,
        server: &'a Server,
        need: Need,
        secrets: Option<&'a Secrets>,
    ) -> BoxFuture<'a, Arc<dyn Cipher>> {
        Box::pin(async move {
            if let Some(ring) = self.fresh().filter(|_| need != Need::Latest) {
                return Ok(ring as _);
            }
            let ring = self.read(server).await?;
            if ring.current.is_some() {
                return Ok(ring as _);
            }
            if let Some(secrets) = secrets.filter(|_| ring.keys.is_empty()) {
                require_nothing_encrypted(server, secrets).await?;
            }
            if need == Need::Writing {
                self.add(server, 1, Status::InUse).await?;
            }
            Ok(self.read(server).await? as _)
        })
    }
}
