//! A database on a server.

use std::time::Duration;

use foldhash::HashSet;
use futures_util::{StreamExt, TryStreamExt};
use tyr::KeyValue;
use tyr::bson::{Bson, Document, doc};
use tyr::codec::Raw;
use tyr::mongodb::options::ClientOptions;
use tyr::mongodb::raw_batch_cursor::RawBatchCursor;
use tyr::mongodb::{Client, Database};

use super::{Stored, Visit, is_users};
use crate::Result;

const BATCH: u32 = 8000;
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

    async fn listed(&self, command: Document) -> Result<Vec<Document>> {
        Ok(self.0.run_cursor_command(command).await?.try_collect().await?)
    }

    pub async fn collections(&self) -> Result<Vec<Stored>> {
        let mut all = Vec::new();
        for listed in self.listed(doc! { "listCollections": 1 }).await? {
            let (name, options) = (
                listed.get_str("name")?,
                listed.get_document("options").cloned().unwrap_or_default(),
            );
            if is_users(name) {
                let is_view = options.contains_key("viewOn");
                let indexes = if is_view {
                    Vec::new()
                } else {
                    self.listed(doc! { "listIndexes": name }).await?
                };
                all.push(Stored { name: name.to_owned(), options, indexes });
            }
        }
        Ok(all)
    }

    pub async fn scan(&self, name: &str, sample: Option<u32>, visit: &mut Visit<'_>) -> Result<()> {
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
        visit: &mut Visit<'_>,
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
async fn read(mut cursor: RawBatchCursor, visit: &mut Visit<'_>) -> Result<()> {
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
