//! A server on loopback, with options of the test's choosing, to kill and start again.

use std::net::TcpListener;
use std::process::{Child, Command, Stdio};

use tokio::sync::OnceCell;
use tyr::bson::{Document, doc};
use tyr::mongodb::Client;

use crate::{admin, eventually};

/// Kills the server when its input closes, and so also if the test's process dies.
const SUPERVISOR: &str = r#""$@" & read _; kill -9 $!; wait"#;

pub struct Mongod {
    command: Command,
    process: Option<Child>,
    port: u16,
    client: Client,
    _folder: tempfile::TempDir,
}

/// The `mongod` that the library would run.
async fn binary() -> String {
    let server = tyr_local::Server::temporary().unwrap();
    let client = Client::with_uri_str(server.uri()).await.unwrap();
    let options = admin(&client, doc! { "getCmdLineOpts": 1 }).await.unwrap();
    options.get_array("argv").unwrap()[0].as_str().unwrap().to_owned()
}

impl Mongod {
    pub async fn start(options: &[&str]) -> Self {
        static BINARY: OnceCell<String> = OnceCell::const_new();
        let (binary, folder) = (BINARY.get_or_init(binary).await, tempfile::tempdir().unwrap());
        let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
        let mut command = Command::new("sh");
        command.args(["-c", SUPERVISOR, "sh", binary, "--dbpath"]).arg(folder.path());
        command.arg(format!("--port={port}")).args(options).args([
            "--bind_ip=127.0.0.1",
            "--nounixsocket",
            "--wiredTigerCacheSizeGB=0.25",
            "--wiredTigerEngineConfigString=log=(file_max=10MB,prealloc=false)",
            "--setParameter=diagnosticDataCollectionEnabled=false",
        ]);
        command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null());
        let options = "directConnection=true&serverSelectionTimeoutMS=300&heartbeatFrequencyMS=500";
        let client = Client::with_uri_str(format!("mongodb://127.0.0.1:{port}/?{options}")).await;
        let mut server =
            Self { command, process: None, port, client: client.unwrap(), _folder: folder };
        server.revive();
        eventually(async || server.run(doc! { "hello": 1 }).await).await;
        server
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
