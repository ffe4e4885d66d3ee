//! Installs conda-forge's `mongod`, with micromamba, mamba or conda.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;
use std::{env, fs};

use super::{FetchLock, cache_folder, notify};
use crate::series::Series;
use crate::{Error, binary};

const DAY: Duration = Duration::from_secs(24 * 60 * 60);

/// When to try again after an installation has failed.
#[derive(PartialEq)]
pub(super) enum Retry {
    Always,
    /// There is another build to use, and a machine that is offline should not wait at each start.
    Daily,
}

/// The cached binary, installed first if need be. `None` if there is no way to install it.
pub(super) fn mongod(series: Series, retry: Retry) -> Result<Option<PathBuf>, Error> {
    let cache = cache_folder(&format!("conda-mongodb-{series}"))?;
    // An environment cannot be moved, so a file beside it says that it is whole.
    let [prefix, installed, failed] = ["env", "installed", "failed"].map(|name| cache.join(name));
    let binary = prefix.join("bin/mongod");
    let is_cached = || installed.exists() && binary.is_file();
    if is_cached() {
        return Ok(Some(binary));
    }
    let Some(installer) = find_installer() else { return Ok(None) };
    let lock = FetchLock::wait_for(&cache)?;
    if is_cached() {
        return Ok(Some(binary));
    }
    if retry == Retry::Daily && is_from_today(&failed) {
        return Ok(None);
    }

    notify(&format!(
        "installing MongoDB {series} once (conda-forge's `mongodb`, with {}) into {}",
        installer.display(),
        cache.display()
    ));
    // An interrupted installation may have left these behind.
    let _ = (fs::remove_file(&installed), fs::remove_dir_all(&prefix));
    let mut create = Command::new(&installer);
    create.args(["create", "--quiet", "--yes", "--override-channels", "--channel", "conda-forge"]);
    create.arg("--prefix").arg(&prefix).arg(format!("mongodb={series}"));
    if let Err(output) = lock.run(&mut create, &binary) {
        let _ = (fs::remove_dir_all(&prefix), fs::write(&failed, &output));
        return Err(Error::Conda { installer, series: series.to_string(), output });
    }
    fs::write(&installed, "").map_err(Error::at("write", &installed))?;
    Ok(Some(binary))
}

fn is_from_today(file: &Path) -> bool {
    let written = file.metadata().and_then(|metadata| metadata.modified());
    written.is_ok_and(|time| time.elapsed().is_ok_and(|age| age < DAY))
}

/// Once a shell is set up for them they are functions, and only a variable names the program.
fn find_installer() -> Option<PathBuf> {
    let named = |variable| binary::executable(Path::new(&env::var_os(variable)?));
    let on_path = ["micromamba", "mamba", "conda"].into_iter().find_map(binary::on_path);
    on_path.or_else(|| ["MAMBA_EXE", "CONDA_EXE"].into_iter().find_map(named))
}
