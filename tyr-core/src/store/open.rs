//! Opening a database.

use std::time::Duration;

use bson::doc;
use mongodb::Client;
use mongodb::options::ClientOptions;

use super::{BoxFuture, Db, joined};
use crate::error::{Error, Result};
use crate::meta::Schema;

/// The driver waits 30 seconds for a server, which suits a failover and not a wrong address.
const FIRST_CONTACT: Duration = Duration::from_secs(5);

/// A database about to be opened. Await it.
#[must_use = "a database is opened when this is awaited"]
pub struct Open {
    place: Place,
    database: Option<String>,
    schema: Option<Schema>,
}

enum Place {
    Uri(String),
    #[cfg(feature = "local")]
    Local(Option<std::path::PathBuf>),
}

impl Db {
    /// Connects to the database that `uri` names. It never falls back to a local server.
    ///
    /// # Errors
    ///
    /// [`Error::Schema`] if the startup check fails, [`Error::Query`] if no database is named, and
    /// [`Error::Driver`] if the server does not answer within five seconds, or within the URI's
    /// `serverSelectionTimeoutMS`.
    pub fn connect(uri: impl Into<String>) -> Open {
        Open::at(Place::Uri(uri.into()))
    }

    /// Starts a local mongod that keeps its data in `dir`. For development and tests.
    ///
    /// The server stops when the last clone of the `Db` is dropped, or the process dies.
    ///
    /// # Errors
    ///
    /// [`Error::Schema`] if the startup check fails, and [`Error::Local`] if there is no mongod to
    /// run or another process is using `dir`.
    #[cfg(feature = "local")]
    pub fn local(dir: impl Into<std::path::PathBuf>) -> Open {
        Open::at(Place::Local(Some(dir.into())))
    }

    /// Starts a local mongod whose data is deleted when it stops. For development and tests.
    ///
    /// # Errors
    ///
    /// As [`local`](Self::local).
    #[cfg(feature = "local")]
    pub fn temporary() -> Open {
        Open::at(Place::Local(None))
    }
}

impl Open {
    fn at(place: Place) -> Self {
        Self { place, database: None, schema: None }
    }

    /// Uses this database instead of the URI's, or of `tyr` on a local server.
    pub fn database(self, name: impl Into<String>) -> Self {
        Self { database: Some(name.into()), ..self }
    }

    /// Uses this schema instead of every registered collection.
    pub fn schema(self, schema: Schema) -> Self {
        Self { schema: Some(schema), ..self }
    }

    async fn run(self) -> Result<Db> {
        let schema = self.schema.map_or_else(Schema::registered, Ok)?;
        match self.place {
            Place::Uri(uri) => {
                let options = ClientOptions::parse(uri).await?;
                let Some(name) = self.database.or_else(|| options.default_database.clone()) else {
                    return Err(Error::query(
                        "the URI names no database; end it with `/name`, or call `.database(name)`",
                    ));
                };
                let mut probe = options.clone();
                probe.server_selection_timeout.get_or_insert(FIRST_CONTACT);
                Client::with_options(probe)?
                    .database(&name)
                    .run_command(doc! { "ping": 1 })
                    .await?;
                Ok(Db::assemble(Client::with_options(options)?.database(&name), schema, None))
            }
            #[cfg(feature = "local")]
            Place::Local(dir) => {
                use tyr_local::Server;
                let start = move || dir.map_or_else(Server::temporary, Server::open);
                let server = joined(tokio::task::spawn_blocking(start).await)?
                    .map_err(|error| Error::Local(Box::new(error)))?;
                let client = Client::with_uri_str(server.uri()).await?;
                let database = client.database(self.database.as_deref().unwrap_or("tyr"));
                Ok(Db::assemble(database, schema, Some(Box::new(server))))
            }
        }
    }
}

impl IntoFuture for Open {
    type Output = Result<Db>;
    type IntoFuture = BoxFuture<'static, Db>;

    fn into_future(self) -> Self::IntoFuture {
        Box::pin(self.run())
    }
}
