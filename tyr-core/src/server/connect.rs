//! Making a client, for a URI or for a local server.

#[cfg(feature = "local")]
use std::sync::Mutex;

use bson::doc;
use mongodb::Client;
use mongodb::options::ClientOptions;

use super::database::{FIRST_CONTACT, Server};
use crate::error::{Error, Result};

/// The driver's default for `maxPoolSize`.
const DEFAULT_POOL: u32 = 10;

/// The application's changes to the options that a URI gave.
pub(crate) type OptionEdits = Vec<Box<dyn FnOnce(&mut ClientOptions) + Send + Sync>>;

async fn options_of(uri: &str, edits: OptionEdits) -> Result<ClientOptions> {
    let mut options = ClientOptions::parse(uri).await?;
    edits.into_iter().for_each(|edit| edit(&mut options));
    Ok(options)
}

impl Server {
    fn with_own_client(options: ClientOptions, name: &str) -> Result<Self> {
        let size = options.max_pool_size.unwrap_or(DEFAULT_POOL);
        let mut server = Self::new(Client::with_options(options)?.database(name));
        server.owns_client = true;
        server.state_pool_size(size);
        Ok(server)
    }

    /// Opens the database `name`, or else the URI's.
    pub(crate) async fn connect(
        uri: &str,
        name: Option<String>,
        edits: OptionEdits,
    ) -> Result<Self> {
        let options = options_of(uri, edits).await?;
        let Some(name) = name.or_else(|| options.default_database.clone()) else {
            return Err(Error::query(
                "the URI names no database; end it with `/name`, or call `.database(name)`",
            ));
        };
        let mut hasty = options.clone();
        hasty.server_selection_timeout.get_or_insert(FIRST_CONTACT);
        (hasty.min_pool_size, hasty.command_event_handler) = (None, None);
        (hasty.cmap_event_handler, hasty.sdam_event_handler) = (None, None);
        let scout = Self::with_own_client(hasty, &name)?;
        scout.database().run_command(doc! { "ping": 1 }).await?;
        scout.shut_down_client().await;
        Self::with_own_client(options, &name)
    }

    /// Starts a mongod on the data in `dir`, or else on data that goes when it stops.
    #[cfg(feature = "local")]
    pub(crate) async fn start_local(
        dir: Option<std::path::PathBuf>,
        name: &str,
        edits: OptionEdits,
    ) -> Result<Self> {
        let start = move || dir.map_or_else(tyr_local::Server::temporary, tyr_local::Server::open);
        let process = super::joined(tokio::task::spawn_blocking(start).await)?
            .map_err(|error| Error::Local(Box::new(error)))?;
        let mut server = Self::with_own_client(options_of(process.uri(), edits).await?, name)?;
        server.process = Mutex::new(Some(Box::new(process)));
        Ok(server)
    }

    /// Opens the database `name`, or else a new one, on the temporary mongod of this process. Each has
    /// a client of its own, since a client dies with the runtime that made it.
    #[cfg(feature = "local")]
    pub(crate) async fn share_local(name: Option<String>, edits: OptionEdits) -> Result<Self> {
        static SHARED: Mutex<Option<tyr_local::Server>> = Mutex::new(None);
        let uri = || {
            let mut shared = super::locked(&SHARED);
            let server = shared.take().map_or_else(tyr_local::Server::temporary, Ok)?;
            Ok(shared.insert(server).uri().to_owned())
        };
        let uri = super::joined(tokio::task::spawn_blocking(uri).await)?
            .map_err(|error| Error::Local(Box::new(error)))?;
        let name = name.unwrap_or_else(|| format!("test_{}", bson::oid::ObjectId::new()));
        Self::with_own_client(options_of(&uri, edits).await?, &name)
    }

    /// Ends the client's background tasks, which panic now and then if a runtime stops under them.
    pub(super) async fn shut_down_client(&self) {
        // Otherwise it would wait for the application to drop each of its streams.
        let shutdown = self.database().client().clone().shutdown().immediate(true);
        // It tells the server that its sessions have ended, which is not worth a long wait.
        _ = tokio::time::timeout(FIRST_CONTACT, shutdown).await;
    }
}
