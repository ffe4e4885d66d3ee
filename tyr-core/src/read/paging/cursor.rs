//! Positions as text for clients: encrypted, since a query can be sorted by what they may not see.

use std::fmt;
use std::str::FromStr;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use bson::spec::BinarySubtype;
use bson::{Binary, Document, doc};
use ring::aead::{Aad, CHACHA20_POLY1305, LessSafeKey, NONCE_LEN, Nonce, UnboundKey};
use ring::rand::{SecureRandom, SystemRandom};
use ring::{error::Unspecified, hmac};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use tokio::sync::OnceCell;

use crate::error::{Error, Result};
use crate::handle::Db;
use crate::meta::{ID, QueryError};
use crate::query::{Basis, Order, Position};
use crate::read::query::Query;
use crate::server::is_unauthorized;
use crate::value::codec;

/// The collection that keeps the secret, as `{_id: "cursor", secret: binary}`.
const SECRETS: &str = "tyrSecret";
/// The first byte of a cursor. The nonce, the sealed position and its tag follow.
const VERSION: u8 = 1;
/// A position is padded to this, or to the next power of two, so that its length says little.
const LEAST_BYTES: usize = 128;
const MOST_BYTES: usize = 64 << 10;

/// A place between two documents in the order of a query. It prints and parses as text that is safe
/// in a URL, and serde treats it as that text.
///
/// It is encrypted, so its holder can neither read nor alter it. It fits any query of the same
/// collection with the same sort and collation, whatever the filter and whoever the caller.
#[derive(Clone, PartialEq, Eq)]
pub struct PageCursor(Vec<u8>);

impl fmt::Display for PageCursor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&URL_SAFE_NO_PAD.encode(&self.0))
    }
}

impl fmt::Debug for PageCursor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "PageCursor({self})")
    }
}

impl FromStr for PageCursor {
    type Err = QueryError;

    fn from_str(text: &str) -> Result<Self, QueryError> {
        let bytes = (text.len() <= MOST_BYTES * 2).then(|| URL_SAFE_NO_PAD.decode(text).ok());
        let bytes =
            bytes.flatten().filter(|bytes| bytes.len() > LEAST_BYTES && bytes[0] == VERSION);
        bytes
            .map(Self)
            .ok_or_else(|| QueryError::new("this is not a page cursor, or only part of one"))
    }
}

impl Serialize for PageCursor {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for PageCursor {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
    }
}

#[derive(Default)]
struct StoredSecret(OnceCell<Vec<u8>>);

fn random<const N: usize>() -> Result<[u8; N]> {
    let mut bytes = [0; N];
    SystemRandom::new().fill(&mut bytes).map(|()| bytes).map_err(unavailable)
}

fn unavailable(_: Unspecified) -> Error {
    Error::application("the system could not encrypt a page cursor")
}

/// The first process to need the secret makes it.
async fn stored_secret(db: &Db) -> Result<Vec<u8>> {
    let (table, row) = (db.server().table(SECRETS), doc! { ID: "cursor" });
    if table.find_one(row.clone()).await?.is_none() {
        let secret = Binary { subtype: BinarySubtype::Generic, bytes: random::<32>()?.into() };
        table.upsert(row.clone(), doc! { "$setOnInsert": { "secret": secret } }).await?;
    }
    let row = table.find_one(row).await?.unwrap_or_default();
    let damaged =
        |_| Error::query(format!("the cursor's row in `{SECRETS}` has no secret; remove it"));
    row.get_binary_generic("secret").cloned().map_err(damaged)
}

/// Makes and opens the cursors of one order.
pub(super) struct Seal(LessSafeKey);

impl Seal {
    /// Each order has a key of its own, so a cursor of another does not open.
    pub(super) async fn of(db: &Db, query: &Query, order: &Order) -> Result<Self> {
        let stored = db.attached::<StoredSecret>();
        let secret = match db.cursor_secret() {
            Some(secret) => secret,
            None => stored.0.get_or_try_init(|| stored_secret(db)).await.map_err(|error| {
                let advice = "give the handle a secret with `with_cursor_secret`";
                match is_unauthorized(&error) {
                    true => Error::query(format!("this user cannot use `{SECRETS}`; {advice}")),
                    false => error,
                }
            })?,
        };
        let mut purpose = hmac::Context::with_key(&hmac::Key::new(hmac::HMAC_SHA256, secret));
        let keys = order.keys().map(|(basis, direction)| {
            let path = basis.path().map(ToString::to_string).unwrap_or_default();
            let kind = if matches!(basis, Basis::Stored(_)) { "" } else { "declared" };
            format!("{}{kind} {path}", direction.sign())
        });
        let collation =
            query.options.collation.map(|collation| collation.to_document().to_string());
        for part in [query.collection.db_name().to_owned()].into_iter().chain(keys).chain(collation)
        {
            purpose.update(part.as_bytes());
            purpose.update(&[0]);
        }
        let key = UnboundKey::new(&CHACHA20_POLY1305, purpose.sign().as_ref());
        Ok(Self(LessSafeKey::new(key.map_err(unavailable)?)))
    }

    pub(super) fn close(&self, Position { values, is_before }: Position) -> Result<PageCursor> {
        let plain = codec::to_raw(&doc! { "v": values, "b": is_before }).ok();
        let plain = plain.map(|plain| plain.into_bytes()).filter(|plain| plain.len() <= MOST_BYTES);
        let mut sealed = plain.ok_or_else(|| {
            Error::query("a document is sorted by more than 64 KiB, which is too much for a cursor")
        })?;
        sealed.resize(sealed.len().next_power_of_two().max(LEAST_BYTES), 0);
        let nonce = random::<NONCE_LEN>()?;
        self.0
            .seal_in_place_append_tag(
                Nonce::assume_unique_for_key(nonce),
                Aad::empty(),
                &mut sealed,
            )
            .map_err(unavailable)?;
        Ok(PageCursor([&[VERSION][..], &nonce, &sealed].concat()))
    }

    pub(super) fn open(&self, cursor: &PageCursor) -> Result<Position> {
        let opened = || {
            let (nonce, sealed) = cursor.0.get(1..)?.split_first_chunk()?;
            let (nonce, mut sealed) = (Nonce::assume_unique_for_key(*nonce), sealed.to_vec());
            let plain = self.0.open_in_place(nonce, Aad::empty(), &mut sealed).ok()?;
            let length = usize::try_from(i32::from_le_bytes(*plain.first_chunk()?)).ok()?;
            let fields: Document = codec::from_raw(plain.get(..length)?).ok()?;
            let values = fields.get_array("v").ok()?.clone();
            Some(Position { values, is_before: fields.get_bool("b").ok()? })
        };
        opened().ok_or_else(|| {
            Error::query("the page cursor is of another collection or sort, or has been altered")
        })
    }
}
