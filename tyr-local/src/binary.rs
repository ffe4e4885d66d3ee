//! Decides which `mongod` to run.

use std::env;
use std::path::{Path, PathBuf};

use crate::series::Series;
use crate::{Error, fetch, folder};

/// The path of `TYR_MONGOD`, else of `mongod` on the `PATH`, else of a cached build. The last two
/// must be able to open what is in `dir`.
pub(crate) fn locate(dir: Option<&Path>) -> Result<PathBuf, Error> {
    if !cfg!(unix) {
        return Err(Error::UnsupportedPlatform);
    }
    if let Some(path) = env::var_os("TYR_MONGOD").filter(|value| !value.is_empty()) {
        return executable(Path::new(&path)).ok_or(Error::InvalidBinary { path: path.into() });
    }
    let installed = on_path("mongod");
    match dir.and_then(|dir| Some((Series::of_data(&folder::db_path(dir))?, dir))) {
        None => installed.map_or_else(fetch::for_new_data, Ok),
        Some((data, dir)) => installed
            .filter(|binary| Series::of_binary(binary).is_none_or(|own| own.opens(data)))
            .map_or_else(|| fetch::for_data_of(data, dir), Ok),
    }
}

pub(crate) fn on_path(program: &str) -> Option<PathBuf> {
    env::split_paths(&env::var_os("PATH")?)
        // An empty entry means the working folder, which is rarely what its author intended.
        .filter(|dir| !dir.as_os_str().is_empty())
        .find_map(|dir| executable(&dir.join(program)))
}

/// The result is absolute, so that the shell does not search the `PATH` for a bare name.
pub(crate) fn executable(path: &Path) -> Option<PathBuf> {
    let metadata = path.metadata().ok()?;
    #[cfg(unix)]
    if std::os::unix::fs::MetadataExt::mode(&metadata) & 0o111 == 0 {
        return None;
    }
    std::path::absolute(path).ok().filter(|_| metadata.is_file())
}
