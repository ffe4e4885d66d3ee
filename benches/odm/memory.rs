//! Memory, measured in a fresh process so that earlier workloads do not count. Linux only.

use std::process::Command;

use crate::peer::finish;
use crate::race::Report;
use crate::{Bench, Result, contention, growth, live, migrate, personal};

pub const FLAG: &str = "--measure";

/// A line of `/proc/self/status`, in megabytes.
pub fn megabytes(name: &str) -> Result<f64> {
    let status = std::fs::read_to_string("/proc/self/status")?;
    let line = status.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(':'));
    Ok(line.ok_or("no such figure")?.trim_end_matches("kB").trim().parse::<f64>()? * 1024.0 / 1e6)
}

/// Runs a task of [`serve`] in another process, and gives its figure.
pub fn measure(bench: &Bench, task: &str) -> Result<f64> {
    let mut command = Command::new(std::env::current_exe()?);
    Ok(finish(command.args([FLAG, task, &bench.uri, bench.driver.name()]))?.trim().parse()?)
}

/// Says whether this is such a process, and if so does its task.
pub async fn serve(arguments: &[String]) -> Result<bool> {
    let arguments = Vec::from_iter(arguments.iter().map(String::as_str));
    let [FLAG, task, uri, database] = arguments[..] else { return Ok(false) };
    let bench = Bench::open(uri, database, Report::Text).await?;
    let figure = match task {
        "stream" => growth::peak_while_streaming(&bench.db, false).await?,
        "keep" => growth::peak_while_streaming(&bench.db, true).await?,
        "update" => contention::peak_while_updating(&bench.db).await?,
        "migrate" => migrate::peak_while_migrating(&bench.db).await?,
        "1200" | "3000" => personal::peak_while_listing(&bench.db, task.parse()?).await?,
        "rival" => contention::be_a_rival(&bench).await?,
        _ => live::memory_of_subscribers(&bench.db).await?,
    };
    println!("{figure}");
    Ok(true)
}
