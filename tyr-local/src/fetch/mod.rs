//! The builds of `mongod` that are fetched into the user's cache.

mod conda;
mod wheel;

use std::env;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::series::Series;
use crate::{Error, folder, log};

/// conda-forge's build of the current series, or else the older one in a wheel.
pub(crate) fn for_new_data() -> Result<PathBuf, Error> {
    match conda::mongod(Series::CURRENT, conda::Retry::Daily) {
        Ok(Some(binary)) => Ok(binary),
        Ok(None) => wheel::mongod(),
        Err(error) => {
            notify(&format!("{error}"));
            wheel::mongod()
        }
    }
}

/// A build of the series that wrote the data in `dir`.
pub(crate) fn for_data_of(series: Series, dir: &Path) -> Result<PathBuf, Error> {
    let from_wheel = match wheel::series() == Some(series) {
        true => match wheel::mongod() {
            Ok(binary) => return Ok(binary),
            Err(error) => Some(error),
        },
        false => None,
    };
    conda::mongod(series, conda::Retry::Always)?.ok_or_else(|| match from_wheel {
        Some(error @ Error::Fetch { .. }) => error,
        _ => Error::OtherVersion { dir: dir.to_owned(), series: series.to_string() },
    })
}

/// Not `eprintln!`: the test harness would capture it, and it panics on a closed stream.
fn notify(notice: &str) {
    let _ = io::stderr().write_all(format!("tyr: {notice}\n").as_bytes());
}

fn cache_folder(name: &str) -> Result<PathBuf, Error> {
    // The XDG specification says to ignore a relative path.
    let xdg = env::var_os("XDG_CACHE_HOME").map(PathBuf::from).filter(|dir| dir.is_absolute());
    let home = || env::home_dir().filter(|dir| dir.is_absolute()).map(|dir| dir.join(".cache"));
    let cache = xdg.or_else(home).ok_or(Error::NotInstalled {
        reason: "there is no cache folder to fetch one into: set XDG_CACHE_HOME or HOME",
    })?;
    Ok(cache.join("tyr").join(name))
}

/// The right to fetch into one folder of the cache.
struct FetchLock(File);

impl FetchLock {
    fn wait_for(cache: &Path) -> Result<Self, Error> {
        fs::create_dir_all(cache).map_err(Error::at("create the cache folder", cache))?;
        let path = cache.join("fetch.lock");
        let lock = folder::open_for_append(&path)?;
        lock.lock().map_err(Error::at("lock", &path))?;
        Ok(Self(lock))
    }

    /// Runs an installer. The error is the end of what it printed, unless it succeeds and delivers
    /// `binary`.
    fn run(&self, installer: &mut Command, binary: &Path) -> Result<(), String> {
        // The installer shares the lock, so if this process is killed the next fetch waits for the
        // orphan instead of sharing a folder with it.
        let output = self.0.try_clone().and_then(|lock| installer.stdin(lock).output());
        let output = output.map_err(|error| format!("  {error}"))?;
        if output.status.success() && binary.is_file() {
            return Ok(());
        }
        let printed = [output.stdout, output.stderr].concat();
        Err(log::quote_last(String::from_utf8_lossy(&printed).lines()))
    }
}
