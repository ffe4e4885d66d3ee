//! Decides which `mongod` to run.

use std::env;
use std::path::{Path, PathBuf};

use crate::{Error, fetch};

/// The path of `TYR_MONGOD`, else of `mongod` on the `PATH`, else of the cached build.
pub(crate) fn locate() -> Result<PathBuf, Error> {
    if !cfg!(unix) {
        return Err(Error::UnsupportedPlatform);
    }
    if let Some(path) = env::var_os("TYR_MONGOD").filter(|value| !value.is_empty()) {
        return executable(Path::new(&path)).ok_or(Error::InvalidBinary { path: path.into() });
    }
    let search = env::var_os("PATH").unwrap_or_default();
    env::split_paths(&search)
        // An empty entry means the working folder, which is rarely what its author intended.
        .filter(|dir| !dir.as_os_str().is_empty())
        .find_map(|dir| executable(&dir.join("mongod")))
        .map_or_else(fetch::cached_mongod, Ok)
}

/// The result is absolute, so that the shell does not search the `PATH` for a bare name.
fn executable(path: &Path) -> Option<PathBuf> {
    let metadata = path.metadata().ok()?;
    #[cfg(unix)]
    if std::os::unix::fs::MetadataExt::mode(&metadata) & 0o111 == 0 {
        return None;
    }
    std::path::absolute(path).ok().filter(|_| metadata.is_file())
}
