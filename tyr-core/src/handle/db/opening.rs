//! The ways to open a database.

use super::Db;
#[cfg(doc)]
use crate::error::Error;
use crate::handle::open::{Open, ServerLocation};

impl Db {
    /// Connects to the database that `uri` names. It never falls back to a local server.
    ///
    /// # Errors
    ///
    /// [`Error::Schema`] if the startup check fails, [`Error::Query`] if no database is named, and
    /// [`Error::Driver`] if the server does not answer within five seconds, or within the URI's
    /// `serverSelectionTimeoutMS`.
    pub fn connect(uri: impl Into<String>) -> Open {
        Open::at(ServerLocation::Uri(uri.into()))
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
        Open::at(ServerLocation::Local(Some(dir.into())))
    }

    /// Starts a local mongod whose data is deleted when it stops. For development and tests.
    ///
    /// # Errors
    ///
    /// As [`local`](Self::local).
    #[cfg(feature = "local")]
    pub fn temporary() -> Open {
        Open::at(ServerLocation::Local(None))
    }

    /// Opens a new, empty database on a temporary mongod that every such call in this process shares.
    /// The first call starts it, and it stops and is deleted when the process ends.
    ///
    /// # Errors
    ///
    /// As [`local`](Self::local).
    #[cfg(feature = "local")]
    pub fn for_test() -> Open {
        Open::at(ServerLocation::Shared)
    }
}
