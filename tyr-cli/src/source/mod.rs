//! Where the documents come from.

mod folder;
mod server;

use std::hash::BuildHasher;

use foldhash::HashSet;
use foldhash::quality::FixedState;
use tyr::KeyValue;
use tyr::bson::Document;
use tyr::codec::Raw;

use crate::Result;

/// A collection, as the server or a dump describes it.
#[derive(Default)]
pub struct Stored {
    pub name: String,
    /// Those that it was created with.
    pub options: Document,
    pub indexes: Vec<Document>,
    /// The user may not list them.
    pub hides_indexes: bool,
}

pub enum Source {
    Server(server::Server),
    Folder(folder::Folder),
}

type DocumentVisitor<'a> = dyn FnMut(Raw<'_>) + 'a;

impl Source {
    pub async fn open(source: &str, database: Option<&str>) -> Result<Self> {
        match source.contains("://") {
            true => server::Server::open(source, database).await.map(Self::Server),
            false => folder::Folder::open(source.as_ref(), database).map(Self::Folder),
        }
    }

    /// Without the server's own.
    pub async fn collections(&self) -> Result<Vec<Stored>> {
        match self {
            Self::Server(server) => server.collections().await,
            Self::Folder(folder) => folder.collections().await,
        }
    }

    pub async fn scan(
        &self,
        stored: &Stored,
        sample: Option<u32>,
        visit: &mut DocumentVisitor<'_>,
    ) -> Result<()> {
        match self {
            Self::Server(server) => server.scan(&stored.name, sample, visit).await,
            Self::Folder(folder) => folder.scan(&stored.name, sample, visit).await,
        }
    }

    /// How many documents have an earlier one's value at the top-level `key`, or none.
    pub async fn repeats(&self, stored: &Stored, key: &str) -> Result<u64> {
        let (mut seen, mut repeats) = (HashSet::default(), 0);
        // Two values with one hash count as equal, which errs on the safe side.
        let mut note = |document: Raw<'_>| {
            let value =
                document.get(key).and_then(|value| KeyValue::from_bson(&value.to_bson().ok()?));
            repeats += u64::from(
                value.is_none_or(|value| !seen.insert(FixedState::default().hash_one(value))),
            );
        };
        match self {
            Self::Server(server) => server.scan_key(&stored.name, key, &mut note).await?,
            Self::Folder(folder) => folder.scan(&stored.name, None, &mut note).await?,
        }
        Ok(repeats)
    }

    /// Those of `values` that some document has at the top-level `key`.
    pub async fn holding(
        &self,
        stored: &Stored,
        key: &str,
        values: &HashSet<KeyValue>,
    ) -> Result<HashSet<KeyValue>> {
        let mut found = HashSet::default();
        let mut note = |document: Raw<'_>| {
            let value =
                document.get(key).and_then(|value| KeyValue::from_bson(&value.to_bson().ok()?));
            found.extend(value.filter(|value| values.contains(value)));
        };
        match self {
            Self::Server(server) => server.scan_among(&stored.name, key, values, &mut note).await?,
            Self::Folder(folder) => folder.scan(&stored.name, None, &mut note).await?,
        }
        Ok(found)
    }
}

fn is_users(name: &str) -> bool {
    !name.starts_with("system.") && !name.contains('$')
}
