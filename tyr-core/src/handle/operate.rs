//! What a deployment asks of a handle: the size of its pool, its health, and an orderly end.

use bson::doc;

use super::db::Db;
use crate::error::Result;

impl Db {
    /// States the `max_pool_size` of the client that was given to [`new`](Self::new), for every `Db`
    /// on that client. The driver does not tell it, so otherwise Tyr measures it, with a few `hello`
    /// commands, when calls first wait for a connection.
    ///
    /// A size that is too large lets waiting writes take a transaction's last connection.
    ///
    /// ```no_run
    /// # use tyr::prelude::*;
    /// # async fn run() -> tyr::Result<()> {
    /// let client = tyr::mongodb::Client::with_uri_str("mongodb://localhost/?maxPoolSize=50").await?;
    /// let db = Db::new(client.database("app"))?.with_pool_size(50);
    /// # Ok(()) }
    /// ```
    #[must_use]
    pub fn with_pool_size(&self, size: u32) -> Self {
        self.server().state_pool_size(size);
        self.clone()
    }

    /// Checks that the primary answers, for a readiness probe. With no server to be found it waits
    /// as any call does, so give it a [deadline](Self::with_deadline).
    ///
    /// # Errors
    ///
    /// [`Error::Driver`](crate::Error::Driver), and [`Error::Closed`](crate::Error::Closed) from the
    /// moment that [`close`](Self::close) is called.
    pub async fn ping(&self) -> Result<()> {
        let pinging = async {
            drop(self.server().begin_write()?);
            self.server().query(doc! { "ping": 1 }).await.map(drop)
        };
        self.read_call("ping", None).run(pinging).await
    }

    /// Waits for the writes and transactions under way, with their post handlers, and then closes
    /// the database for every clone of this handle.
    ///
    /// Meanwhile a new write fails with [`Error::Closed`](crate::Error::Closed), unless one of those
    /// makes it. Afterwards every call does, and live queries end with it. A client that Tyr made is
    /// shut down, and so is a local server of this `Db`'s own. One that was given to
    /// [`new`](Self::new) stays open.
    ///
    /// # Errors
    ///
    /// If the handle has a caller, or a handler or a transaction awaits it. After
    /// [`Error::DeadlineExceeded`](crate::Error::DeadlineExceeded) the closing goes on by itself.
    pub async fn close(&self) -> Result<()> {
        self.driver_database()?;
        let closing = self.server().close()?;
        match self.deadline().and_then(crate::server::Clock::start) {
            Some(clock) => {
                clock.presume_stored();
                clock.limit(closing).await?
            }
            None => closing.await,
        }
    }
}
