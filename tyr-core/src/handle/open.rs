//! Opening a database.

use super::db::Db;
use crate::error::Result;
use crate::meta::Schema;
use crate::server::{BoxFuture, Server};

/// A database about to be opened. Await it.
#[must_use = "a database is opened when this is awaited"]
pub struct Open {
    place: Place,
    database: Option<String>,
    schema: Option<Schema>,
}

pub(super) enum Place {
    Uri(String),
    #[cfg(feature = "local")]
    Local(Option<std::path::PathBuf>),
    /// The local server that all of this process shares.
    #[cfg(feature = "local")]
    Shared,
}

impl Open {
    pub(super) fn at(place: Place) -> Self {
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
        let server = match self.place {
            Place::Uri(uri) => Server::connect(uri, self.database).await?,
            #[cfg(feature = "local")]
            Place::Local(dir) => {
                Server::start_local(dir, self.database.as_deref().unwrap_or("tyr")).await?
            }
            #[cfg(feature = "local")]
            Place::Shared => Server::share_local(self.database).await?,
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
