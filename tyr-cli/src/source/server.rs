//! A database on a server.

use std::time::Duration;

use foldhash::HashSet;
use futures_util::{StreamExt, TryStreamExt};
use tyr::KeyValue;
use tyr::bson::{Bson, Document, doc};
use tyr::codec::Raw;
use tyr::mongodb::error::ErrorKind;
use tyr::mongodb::options::ClientOptions;
use tyr::mongodb::raw_batch_cursor::RawBatchCursor;
use tyr::mongodb::{Client, Database};

use super::{DocumentVisitor, Stored, is_users};
use crate::Result;

const BATCH: u32 = 8000;
const UNAUTHORIZED: i32 = 13;
/// The driver would wait 30 seconds at a wrong address.
const FIRST_CONTACT: Duration = Duration::from_secs(5);

pub struct Server(Database);

impl Server {
    pub async fn open(uri: &str, name: Option<&str>) -> Result<Self> {
        let mut options = ClientOptions::parse(uri).await?;
        options.server_selection_timeout.get_or_insert(FIRST_CONTACT);
        let name = name.map(str::to_owned).or(options.default_database.clone());
        let name =
            name.ok_or("the URI names no database; end it with `/name`, or give `--database`")?;
        Ok(Self(Client::with_options(options)?.database(&name)))
    }

    /// `None` if the user may not run the command.
    async fn listed(&self, command: Document) -> Result<Option<Vec<Document>>> {
        match self.0.run_cursor_command(command).await {
            Err(error) if matches!(&*error.kind, ErrorKind::Command(one) if one.code == UNAUTHORIZED) => {
                Ok(None)
            }
            cursor => Ok(Some(cursor?.try_collect().await?)),
        }
    }

    /// Those that the user may read.
    pub async fn collections(&self) -> Result<Vec<Stored>> {
        let listed = match self.listed(doc! { "listCollections": 1 }).await? {
            Some(all) => all,
            None => {
                let own =
                    doc! { "listCollections": 1, "authorizedCollections": true, "nameOnly": true };
                self.0.run_cursor_command(own).await?.try_collect().await?
            }
        };
        let mut all = Vec::new();
        for one in listed {
            let name = one.get_str("name")?;
            let probe = doc! { "find": name, "limit": 1, "projection": { "_id": 1 } };
            if !is_users(name) || self.listed(probe).await?.is_none() {
                continue;
            }
            let is_view = one.get_str("type").is_ok_and(|kind| kind == "view");
            let bare = if is_view {
                doc! { "viewOn": "" }
            } else {
                doc! {}
            };
            let options = one.get_document("options").cloned().unwrap_or(bare);
            let indexes = match is_view {
                true => Some(Vec::new()),
                false => self.listed(doc! { "listIndexes": name }).await?,
            };
            let (hides_indexes, indexes) = (indexes.is_none(), indexes.unwrap_or_default());
            all.push(Stored { name: name.to_owned(), options, indexes, hides_indexes });
        }
        Ok(all)
    }

    pub async fn scan_key(
        &self,
        name: &str,
        key: &str,
        visit: &mut DocumentVisitor<'_>,
    ) -> Result<()> {
        let collection = self.0.collection::<Document>(name);
        read(
            collection.find(doc! {}).projection(doc! { key: 1 }).batch_size(BATCH).batch().await?,
            visit,
        )
        .await
    }

    pub async fn scan(
        &self,
        name: &str,
        sample: Option<u32>,
        visit: &mut DocumentVisitor<'_>,
    ) -> Result<()> {
        let collection = self.0.collection::<Document>(name);
        let cursor = match sample {
            None => collection.find(doc! {}).batch_size(BATCH).batch().await?,
            Some(size) => {
                let stages = [doc! { "$sample": { "size": i64::from(size) } }];
                collection.aggregate(stages).allow_disk_use(true).batch_size(BATCH).batch().await?
            }
        };
        read(cursor, visit).await
    }

    pub async fn scan_among(
        &self,
        name: &str,
        key: &str,
        values: &HashSet<KeyValue>,
        visit: &mut DocumentVisitor<'_>,
    ) -> Result<()> {
        let collection = self.0.collection::<Document>(name);
        for chunk in Vec::from_iter(values.iter().cloned().map(Bson::from)).chunks(20_000) {
            let find = collection.find(doc! { key: { "$in": chunk } }).projection(doc! { key: 1 });
            read(find.batch().await?, visit).await?;
        }
        Ok(())
    }
}

/// The next batch is fetched while this one is looked at.
async fn read(mut cursor: RawBatchCursor, visit: &mut DocumentVisitor<'_>) -> Result<()> {
    let (sender, mut batches) = tokio::sync::mpsc::channel(1);
    let fetching = tokio::spawn(async move {
        while let Some(batch) = cursor.next().await
            && sender.send(batch).await.is_ok()
        {}
    });
    while let Some(batch) = batches.recv().await {
        for document in batch?.doc_slices()? {
            visit(Raw::of(document?.as_document().ok_or("the server sent what is no document")?));
        }
    }
    Ok(fetching.await?)
}
