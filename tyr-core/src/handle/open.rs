//! Opening a database.

use mongodb::options::ClientOptions;

use super::db::Db;
use crate::error::Result;
use crate::meta::Schema;
use crate::server::{BoxFuture, OptionEdits, Server};

/// A database about to be opened. Await it.
#[must_use = "a database is opened when this is awaited"]
pub struct Open {
    place: ServerLocation,
    database: Option<String>,
    schema: Option<Schema>,
    edits: OptionEdits,
}

pub(super) enum ServerLocation {
    Uri(String),
    #[cfg(feature = "local")]
    Local(Option<std::path::PathBuf>),
    /// The local server that all of this process shares.
    #[cfg(feature = "local")]
    Shared,
}

impl Open {
    pub(super) fn at(place: ServerLocation) -> Self {
        Self { place, database: None, schema: None, edits: Vec::new() }
    }

    /// Uses this database instead of the URI's, or of `tyr` on a local server.
    pub fn database(self, name: impl Into<String>) -> Self {
        Self { database: Some(name.into()), ..self }
    }

    /// Uses this schema instead of every registered collection.
    pub fn schema(self, schema: Schema) -> Self {
        Self { schema: Some(schema), ..self }
    }

    /// Edits the driver's options, after the URI has been read into them.
    ///
    /// ```no_run
    /// # use tyr::prelude::*;
    /// # async fn run() -> tyr::Result<()> {
    /// let db = Db::connect("mongodb://localhost/app")
    ///     .client_options(|options| options.max_pool_size = Some(50))
    ///     .await?;
    /// # Ok(()) }
    /// ```
    pub fn client_options(
        mut self,
        edit: impl FnOnce(&mut ClientOptions) + Send + Sync + 'static,
    ) -> Self {
        self.edits.push(Box::new(edit));
        self
    }

    async fn run(self) -> Result<Db> {
        let schema = self.schema.map_or_else(Schema::registered, Ok)?;
        let server = match self.place {
            ServerLocation::Uri(uri) => Server::connect(&uri, self.database, self.edits).await?,
            #[cfg(feature = "local")]
            ServerLocation::Local(dir) => {
                Server::start_local(dir, self.database.as_deref().unwrap_or("tyr"), self.edits)
                    .await?
            }
            #[cfg(feature = "local")]
            ServerLocation::Shared => Server::share_local(self.database, self.edits).await?,
        };
        Ok(Db::assemble(server, schema))
    }
}

impl IntoFuture for Open {
    type Output = Result<Db>;
    type IntoFuture = BoxFuture<'static, Db>;

    fn into_future(self) -> Self::IntoFuture {
        Box::pin(self.run())
    }
}
