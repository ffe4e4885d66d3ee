//! A child process that starts a server, in an environment that the test controls.

use std::io::{self, BufRead, BufReader, Read};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::{LazyLock, OnceLock};
use std::time::{Duration, Instant};
use std::{env, fs, thread};

use tempfile::TempDir;
use tyr_local::Server;

use crate::client::Client;

/// The folder for the child to open, or empty for a temporary server.
pub const ROLE: &str = "TYR_LOCAL_TEST_DIR";
const MARKER: &str = "outcome: ";

/// Wherever this machine's `mongod` comes from.
pub static MONGOD: LazyLock<PathBuf> =
    LazyLock::new(|| Client::connect(Server::temporary().unwrap().uri()).binary());

/// A test binary can only be entered through a test, so this one is also the child's `main`.
#[test]
fn a_server_in_a_static_is_cleaned_up_when_the_process_exits() {
    if let Some(dir) = env::var_os(ROLE) {
        return serve(Path::new(&dir));
    }
    let sandbox = Sandbox::new();
    let mut parent = Parent::spawn(sandbox.command().env("TYR_MONGOD", &*MONGOD));
    let mut client = Client::connect(&parent.uri());
    let (pid, folder) = (client.pid(), client.folder());
    assert!(folder.exists());
    parent.finish();
    eventually("the server and its folder are gone", || !is_alive(pid) && !folder.exists());
}

fn serve(dir: &Path) {
    static SERVER: OnceLock<Server> = OnceLock::new();
    match if dir == Path::new("") { Server::temporary() } else { Server::open(dir) } {
        Ok(server) => println!("{MARKER}{}", SERVER.get_or_init(|| server).uri()),
        Err(error) => println!("{MARKER}{}", error.to_string().replace('\n', " ")),
    }
    io::stdin().read_to_end(&mut Vec::new()).unwrap();
}

/// A folder with an awkward name that serves as a child's `PATH`, cache and temporary folder.
pub struct Sandbox(TempDir);

impl Sandbox {
    pub fn new() -> Self {
        Self(tempfile::Builder::new().prefix("it's a \"$dir\" é ").tempdir().unwrap())
    }

    pub fn join(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// Writes an executable script, in which `$here` is this folder and `$real` is `mongod`.
    pub fn script(&self, name: &str, body: &str) -> PathBuf {
        let path = self.join(name);
        let text = format!("#!/bin/sh\nPATH=/usr/bin:/bin\nhere=${{0%/*}}\n{body}\n");
        // Written by another process: a file open in this one would leak into the children that
        // other tests are forking, and running it would fail with "Text file busy".
        let write = r#"printf %s "$1" >"$2" && chmod +x "$2""#;
        let status = Command::new("sh").args(["-c", write, "sh", &text]).arg(&path).status();
        assert!(status.unwrap().success());
        path
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.join(name)).unwrap_or_default()
    }

    /// The command for a child that starts a temporary server.
    pub fn command(&self) -> Command {
        let mut command = Command::new(env::current_exe().unwrap());
        command
            .args(["--exact", "parent::a_server_in_a_static_is_cleaned_up_when_the_process_exits"])
            .arg("--nocapture")
            .env(ROLE, "")
            .env("real", &*MONGOD)
            .env_remove("TYR_MONGOD")
            .env_remove("MAMBA_EXE")
            .env_remove("CONDA_EXE")
            .envs(["PATH", "XDG_CACHE_HOME", "TMPDIR"].map(|name| (name, self.0.path())));
        command
    }
}

pub struct Parent(Child);

impl Parent {
    pub fn spawn(command: &mut Command) -> Self {
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        Self(command.process_group(0).spawn().unwrap())
    }

    pub fn opening(dir: &Path, sandbox: &Sandbox) -> Self {
        Self::spawn(sandbox.command().env(ROLE, dir).env("TYR_MONGOD", &*MONGOD))
    }

    /// The server's URI, or the message of the error.
    pub fn outcome(&mut self) -> String {
        BufReader::new(self.0.stdout.as_mut().unwrap())
            .lines()
            .find_map(|line| Some(line.unwrap().split_once(MARKER)?.1.to_owned()))
            .expect("the child should report an outcome")
    }

    #[track_caller]
    pub fn uri(&mut self) -> String {
        let outcome = self.outcome();
        assert!(outcome.starts_with("mongodb://"), "{outcome}");
        outcome
    }

    #[track_caller]
    pub fn assert_fails_with(&mut self, phrases: &[&str]) {
        let outcome = self.outcome();
        for phrase in phrases {
            assert!(outcome.contains(phrase), "expected `{phrase}` in: {outcome}");
        }
    }

    /// Signals the child's whole process group, as a terminal does, and waits for the child.
    pub fn signal_group(&mut self, name: &str) {
        signal(name, -i64::from(self.0.id()));
        // `wait` also closes its input, which ends a child that inherited an ignored SIGINT.
        self.0.wait().unwrap();
    }

    /// Returns the child's standard error, once nothing holds its output open any more.
    pub fn finish(&mut self) -> String {
        drop(self.0.stdin.take());
        io::read_to_string(self.0.stdout.take().unwrap()).unwrap();
        io::read_to_string(self.0.stderr.take().unwrap()).unwrap()
    }

    pub fn kill(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

impl Drop for Parent {
    fn drop(&mut self) {
        self.kill();
    }
}

pub fn signal(name: &str, pid: i64) {
    let status = Command::new("sh").args(["-c", &format!("kill -s {name} -- {pid}")]).status();
    assert!(status.unwrap().success());
}

pub fn is_alive(pid: i64) -> bool {
    Command::new("sh").args(["-c", &format!("kill -0 {pid}")]).output().unwrap().status.success()
}

#[track_caller]
pub fn eventually(what: &str, mut condition: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(60);
    while !condition() {
        assert!(Instant::now() < deadline, "timed out waiting until {what}");
        thread::sleep(Duration::from_millis(20));
    }
}
