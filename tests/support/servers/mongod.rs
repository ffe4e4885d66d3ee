//! A server on loopback, with options of the test's choosing, to kill and start again.

use std::io::Write;
use std::net::TcpListener;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};

use tokio::sync::OnceCell;
use tyr::bson::{Document, doc};
use tyr::mongodb::Client;

use super::{admin, eventually};

/// Kills the server when it reads a line, or when its input closes because the test's process has
/// gone. In that case it removes the folder too.
const SUPERVISOR: &str = r#"folder=$1; shift; "$@" & read _; asked=$?; kill -9 $!; wait; [ $asked = 0 ] || rm -rf "$folder""#;

/// For a server that tests share. In 7.0 and 8.0 a write that waits for a transaction keeps one of a
/// few tickets, so the tests that make many wait would starve each other's transactions.
pub(super) const AMPLE_TICKETS: &str = "--setParameter=wiredTigerConcurrentWriteTransactions=128";

pub struct Mongod {
    command: Command,
    process: Option<Child>,
    port: u16,
    client: Client,
    _folder: tempfile::TempDir,
}

/// The `mongod` that the library would run.
async fn binary() -> &'static PathBuf {
    static BINARY: OnceCell<PathBuf> = OnceCell::const_new();
    let ask = async || {
        let server = tyr_local::Server::temporary().unwrap();
        let client = Client::with_uri_str(server.uri()).await.unwrap();
        let options = admin(&client, doc! { "getCmdLineOpts": 1 }).await.unwrap();
        options.get_array("argv").unwrap()[0].as_str().unwrap().into()
    };
    BINARY.get_or_init(ask).await
}

pub(super) fn free_port() -> u16 {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}

impl Mongod {
    pub async fn start(options: &[&str]) -> Self {
        Self::start_for(options, "").await
    }

    /// A replica set of one, for many tests at once.
    pub async fn shared_set() -> Self {
        let server = Self::start(&["--replSet=tests", "--oplogSize=512", AMPLE_TICKETS]).await;
        server.become_primary("tests").await;
        server
    }

    /// `client_options` continue the URI of the test's own client.
    pub(super) async fn start_for(options: &[&str], client_options: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().display().to_string();
        let storage = [
            "--dbpath",
            &path,
            "--wiredTigerCacheSizeGB=0.25",
            "--wiredTigerEngineConfigString=log=(file_max=10MB,prealloc=false)",
        ];
        let options = [options, &storage].concat();
        Self::spawn(binary().await.clone(), &options, client_options, folder).await
    }

    /// The `mongos` that lies beside the `mongod`.
    pub(super) async fn router(options: &[&str]) -> Self {
        let mongos = binary().await.with_file_name("mongos");
        assert!(mongos.exists(), "there is no {}: use conda-forge's MongoDB", mongos.display());
        Self::spawn(mongos, options, "", tempfile::tempdir().unwrap()).await
    }

    async fn spawn(
        program: PathBuf,
        options: &[&str],
        client_options: &str,
        folder: tempfile::TempDir,
    ) -> Self {
        let (port, mut command) = (free_port(), Command::new("sh"));
        command.args(["-c", SUPERVISOR, "sh"]).arg(folder.path()).arg(program);
        command.arg(format!("--port={port}")).args(options).args([
            "--bind_ip=127.0.0.1",
            "--nounixsocket",
            "--setParameter=enableTestCommands=1",
            "--setParameter=diagnosticDataCollectionEnabled=false",
        ]);
        command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null());
        let options = "directConnection=true&serverSelectionTimeoutMS=300&heartbeatFrequencyMS=500";
        let uri = format!("mongodb://127.0.0.1:{port}/?{options}{client_options}");
        let client = Client::with_uri_str(uri).await.unwrap();
        let mut server = Self { command, process: None, port, client, _folder: folder };
        server.revive();
        eventually(async || server.run(doc! { "hello": 1 }).await).await;
        server
    }

    /// Makes it the one member of the replica set that it was started for.
    pub async fn become_primary(&self, set: &str) {
        let config = doc! { "_id": set, "members": [{ "_id": 0, "host": self.host() }] };
        eventually(async || self.run(doc! { "replSetInitiate": &config }).await).await;
        eventually(async || {
            let hello = self.run(doc! { "hello": 1 }).await.unwrap_or_default();
            hello.get_bool("isWritablePrimary").unwrap_or(false).then_some(()).ok_or("not elected")
        })
        .await
    }

    pub fn port(&self) -> u16 {
        self.port
    }

    pub fn host(&self) -> String {
        format!("127.0.0.1:{}", self.port)
    }

    pub async fn run(&self, command: Document) -> tyr::mongodb::error::Result<Document> {
        admin(&self.client, command).await
    }

    /// With SIGKILL.
    pub fn kill(&mut self) {
        if let Some(mut process) = self.process.take() {
            _ = process.stdin.as_ref().map(|mut input| input.write_all(b"\n"));
            _ = process.wait();
        }
    }

    pub fn revive(&mut self) {
        self.process = Some(self.command.spawn().unwrap());
    }
}

impl Drop for Mongod {
    fn drop(&mut self) {
        self.kill();
    }
}
