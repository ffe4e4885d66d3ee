//! The folder that a server lives in, and the locks that keep it to one server.
//!
//! There are two locks. The owning process holds `owner.lock` for as long as it wants the server.
//! The server holds a lock on its log, inherited with its output, until it has exited. A newcomer
//! can therefore give up quickly on a live owner, yet wait out a slow shutdown.

use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};
use std::thread;
use std::time::{Duration, Instant};

use tempfile::TempDir;

use crate::Error;

const OWNER_PATIENCE: Duration = Duration::from_secs(3);
/// Longer than the watchdog gives a server before killing it.
const SHUTDOWN_PATIENCE: Duration = Duration::from_secs(40);

/// A folder that this process has the right to run a server in.
#[derive(Debug)]
pub(crate) enum Folder {
    Persistent { dir: PathBuf, _owner: File },
    Temporary(TempDir),
}

impl Folder {
    /// Takes ownership of `dir`, which exists.
    pub(crate) fn claim(dir: &Path) -> Result<Self, Error> {
        let owner = lock(dir, &dir.join("owner.lock"), OWNER_PATIENCE)?;
        Ok(Self::Persistent { dir: dir.to_owned(), _owner: owner })
    }

    pub(crate) fn temporary() -> Result<Self, Error> {
        let mut builder = tempfile::Builder::new();
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700));
        let parent = std::env::temp_dir();
        let dir = builder.prefix("tyr-").tempdir_in(&parent);
        dir.map(Self::Temporary).map_err(Error::at("create a temporary folder in", &parent))
    }

    pub(crate) fn path(&self) -> &Path {
        match self {
            Self::Persistent { dir, .. } => dir,
            Self::Temporary(dir) => dir.path(),
        }
    }

    pub(crate) fn is_temporary(&self) -> bool {
        matches!(self, Self::Temporary(_))
    }

    pub(crate) fn create_db_path(&self) -> Result<PathBuf, Error> {
        let path = db_path(self.path());
        fs::create_dir_all(&path).map_err(Error::at("create the folder", &path))?;
        Ok(path)
    }

    pub(crate) fn log_path(&self) -> PathBuf {
        self.path().join("mongod.log")
    }

    /// Waits for the previous server to exit, then returns the log, emptied and locked.
    pub(crate) fn claim_log(&self) -> Result<File, Error> {
        let path = self.log_path();
        let log = lock(self.path(), &path, SHUTDOWN_PATIENCE)?;
        log.set_len(0).map_err(Error::at("empty", &path))?;
        Ok(log)
    }
}

/// The server's files have a subfolder, so that they never mix with the user's own.
pub(crate) fn db_path(dir: &Path) -> PathBuf {
    dir.join("db")
}

/// The port on which the server in `dir` was last ready.
pub(crate) fn last_port(dir: &Path) -> Option<u16> {
    fs::read_to_string(dir.join("port")).ok()?.trim().parse().ok()
}

pub(crate) fn remember_port(dir: &Path, port: u16) -> Result<(), Error> {
    let path = dir.join("port");
    fs::write(&path, format!("{port}\n")).map_err(Error::at("write", &path))
}

pub(crate) fn open_for_append(path: &Path) -> Result<File, Error> {
    File::options().read(true).append(true).create(true).open(path).map_err(Error::at("open", path))
}

fn lock(dir: &Path, path: &Path, patience: Duration) -> Result<File, Error> {
    let file = open_for_append(path)?;
    let deadline = Instant::now() + patience;
    loop {
        match file.try_lock() {
            Ok(()) => return Ok(file),
            Err(TryLockError::Error(error)) => return Err(Error::at("lock", path)(error)),
            Err(TryLockError::WouldBlock) if Instant::now() >= deadline => {
                return Err(Error::InUse { dir: dir.to_owned() });
            }
            Err(TryLockError::WouldBlock) => thread::sleep(Duration::from_millis(20)),
        }
    }
}
