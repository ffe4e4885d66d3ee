//! Other libraries, each in a process of its own that times itself.
//!
//! A peer reads a workload from a line of its input, and answers with nanoseconds and a digest.

use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use crate::race::Lap;
use crate::{Bench, Result};

pub struct Peer(Child);

/// Runs a command to its end. Its output is shown only if it fails.
pub fn finish(command: &mut Command) -> Result<String> {
    let name = command.get_program().display().to_string();
    let output = command.output().map_err(|error| format!("cannot run {name}: {error}"))?;
    match output.status.success() {
        true => Ok(String::from_utf8(output.stdout)?),
        false => {
            Err(format!("{name} failed:\n{:.5000}", String::from_utf8_lossy(&output.stderr)).into())
        }
    }
}

/// Cargo, building in a folder of the benchmark's own.
pub fn cargo(subcommand: &str) -> Command {
    let mut command = Command::new(env!("CARGO"));
    command
        .args([subcommand, "--quiet"])
        .env("CARGO_TARGET_DIR", concat!(env!("CARGO_TARGET_TMPDIR"), "/odm"));
    command
}

impl Peer {
    pub fn node(script: &str, bench: &Bench) -> Result<Self> {
        let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("benches/peers/mongoose");
        if !folder.join("node_modules/agenda").exists() {
            finish(Command::new("npm").arg("ci").current_dir(&folder))?;
        }
        Self::start(Command::new("node").arg(folder.join(script)), bench)
    }

    pub fn pymongo(bench: &Bench) -> Result<Self> {
        let root = Path::new(env!("CARGO_MANIFEST_DIR"));
        let python = finish(&mut Command::new(root.join(".ci/pymongo")))?;
        Self::start(
            Command::new(python.trim()).arg(root.join("benches/peers/pymongo/scan.py")),
            bench,
        )
    }

    /// It cannot share a build with Tyr, since it needs the driver's other version of bson.
    pub fn oximod(bench: &Bench) -> Result<Self> {
        let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("benches/peers/oximod");
        bench.report.say("building oximod, which takes minutes the first time");
        finish(cargo("build").args(["--release", "--locked"]).current_dir(&folder))?;
        Self::start(cargo("run").args(["--release", "--"]).current_dir(&folder), bench)
    }

    fn start(command: &mut Command, bench: &Bench) -> Result<Self> {
        let command = command.args([&bench.uri, bench.driver.name()]);
        Ok(Self(command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?))
    }

    pub fn lap(&mut self, request: &str) -> Result<Lap> {
        let (input, output) =
            self.0.stdin.as_mut().zip(self.0.stdout.as_mut()).ok_or("no pipes")?;
        writeln!(input, "{request}")?;
        let answer = BufReader::new(output).lines().next().ok_or("the peer stopped")??;
        let (nanos, digest) = answer.split_once(' ').ok_or("the peer's answer is malformed")?;
        Ok(Lap { time: Duration::from_nanos(nanos.parse()?), digest: digest.parse()? })
    }
}

impl Drop for Peer {
    fn drop(&mut self) {
        // Waiting closes its input, which ends it.
        _ = self.0.wait();
    }
}
