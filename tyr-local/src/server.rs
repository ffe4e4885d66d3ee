//! The handle to a running server.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::{fmt, fs};

use crate::Error;
use crate::launch::launch;
use crate::watchdog::Watchdog;

/// The server of each folder that this process has opened. A slot has its own mutex, held during
/// start-up, so that callers for one folder queue while different folders start side by side.
static OPENED: Mutex<BTreeMap<PathBuf, Slot>> = Mutex::new(BTreeMap::new());

type Slot = Arc<Mutex<Weak<Running>>>;

/// A running `mongod`: the writable primary of a one-node replica set on a loopback port.
///
/// Dropping it stops the server and blocks until that is done. If it is never dropped, the server
/// stops when this process ends, however it ends.
pub struct Server(Arc<Running>);

struct Running {
    uri: String,
    watchdog: Mutex<Watchdog>,
}

impl Server {
    /// Starts a server whose data lives in `dir` and survives a restart, and blocks until it takes
    /// writes. The folder is created if need be.
    ///
    /// Opening a folder that this process already has open shares the server, which then stops
    /// when the last handle is dropped.
    ///
    /// ```no_run
    /// let server = tyr_local::Server::open("data")?;
    /// println!("connect to {}", server.uri());
    /// # Ok::<(), tyr_local::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [`Error::InUse`] when another process keeps the folder open for three more seconds.
    /// Otherwise as for [`Server::temporary`].
    pub fn open(dir: impl AsRef<Path>) -> Result<Self, Error> {
        let dir = dir.as_ref();
        let dir = fs::create_dir_all(dir)
            .and_then(|()| dir.canonicalize())
            .map_err(Error::at("create the database folder", dir))?;

        let slot = Arc::clone(lock(&OPENED).entry(dir.clone()).or_default());
        let mut slot = lock(&slot);
        if let Some(running) = slot.upgrade() {
            if lock(&running.watchdog).exit_status().is_none() {
                return Ok(Self(running));
            }
            // The server crashed, and its handles must not keep the folder from a new one.
            lock(&running.watchdog).stop();
        }
        let server = Self::start(Some(&dir))?;
        *slot = Arc::downgrade(&server.0);
        Ok(server)
    }

    /// Starts an empty server of its own, and blocks until it takes writes. Its folder is removed
    /// when it stops. Test commands are enabled, so failpoints work.
    ///
    /// ```no_run
    /// let server = tyr_local::Server::temporary()?;
    /// assert!(server.uri().starts_with("mongodb://127.0.0.1:"));
    /// # Ok::<(), tyr_local::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// When no `mongod` can be found or fetched, when the folder cannot be written, or when the
    /// server exits or is not ready within two minutes. See [`Error`].
    pub fn temporary() -> Result<Self, Error> {
        Self::start(None)
    }

    /// The connection string, of the form `mongodb://127.0.0.1:PORT/?directConnection=true`.
    pub fn uri(&self) -> &str {
        &self.0.uri
    }

    fn start(dir: Option<&Path>) -> Result<Self, Error> {
        let (watchdog, port) = launch(dir)?;
        let uri = format!("mongodb://127.0.0.1:{port}/?directConnection=true");
        Ok(Self(Arc::new(Running { uri, watchdog: Mutex::new(watchdog) })))
    }
}

impl fmt::Debug for Server {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Server").field("uri", &self.uri()).finish_non_exhaustive()
    }
}

/// No value here is ever left half-updated, so another thread's panic does not matter.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
