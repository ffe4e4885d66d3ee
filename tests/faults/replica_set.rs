//! Three servers on loopback, any of which can be killed and started again.

use std::net::TcpListener;
use std::process::{Child, Command, Stdio};

use tyr::bson::doc;
use tyr::mongodb::Client;

use crate::{admin, eventually};

/// Kills the server when its input closes, and so also if the test's process dies.
const SUPERVISOR: &str = r#""$@" & read _; kill -9 $!; wait"#;

pub struct ReplicaSet {
    binary: String,
    nodes: Vec<Node>,
    folder: tempfile::TempDir,
}

struct Node {
    port: u16,
    client: Client,
    process: Option<Child>,
}

impl Node {
    fn kill(&mut self) {
        self.process.take().map(|mut process| process.wait());
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        self.kill();
    }
}

/// The `mongod` that the library would run.
async fn binary() -> String {
    let server = tyr_local::Server::temporary().unwrap();
    let client = Client::with_uri_str(server.uri()).await.unwrap();
    let options = admin(&client, doc! { "getCmdLineOpts": 1 }).await.unwrap();
    options.get_array("argv").unwrap()[0].as_str().unwrap().to_owned()
}

impl ReplicaSet {
    pub async fn start() -> Self {
        let (binary, folder) = (binary().await, tempfile::tempdir().unwrap());
        let mut set = Self { binary, nodes: Vec::new(), folder };
        for listener in [(); 3].map(|()| TcpListener::bind("127.0.0.1:0").unwrap()) {
            let port = listener.local_addr().unwrap().port();
            let options =
                "directConnection=true&serverSelectionTimeoutMS=300&heartbeatFrequencyMS=500";
            let client = Client::with_uri_str(format!("mongodb://127.0.0.1:{port}/?{options}"));
            drop(listener);
            set.nodes.push(Node { port, client: client.await.unwrap(), process: None });
            set.revive(set.nodes.len() - 1);
        }
        let members = (0..).zip(set.hosts()).map(|(id, host)| doc! { "_id": id, "host": host });
        let config = doc! {
            "_id": "faults",
            "members": Vec::from_iter(members),
            "settings": { "electionTimeoutMillis": 1000, "heartbeatIntervalMillis": 200 },
        };
        eventually(async || admin(&set.nodes[0].client, doc! { "replSetInitiate": &config }).await)
            .await;
        set.settled_primary().await;
        set
    }

    fn hosts(&self) -> Vec<String> {
        self.nodes.iter().map(|node| format!("127.0.0.1:{}", node.port)).collect()
    }

    pub fn uri(&self) -> String {
        let options =
            "replicaSet=faults&w=majority&heartbeatFrequencyMS=500&serverSelectionTimeoutMS=60000";
        format!("mongodb://{}/?{options}", self.hosts().join(","))
    }

    pub fn kill(&mut self, at: usize) {
        self.nodes[at].kill();
    }

    pub fn revive(&mut self, at: usize) {
        let (node, data) = (&mut self.nodes[at], self.folder.path().join(at.to_string()));
        std::fs::create_dir_all(&data).unwrap();
        let mut command = Command::new("sh");
        command.args(["-c", SUPERVISOR, "sh", &self.binary, "--dbpath"]).arg(data);
        command.arg(format!("--port={}", node.port)).args([
            "--replSet=faults",
            "--bind_ip=127.0.0.1",
            "--nounixsocket",
            "--oplogSize=256",
            "--wiredTigerCacheSizeGB=0.25",
            "--wiredTigerEngineConfigString=log=(file_max=10MB,prealloc=false)",
            "--setParameter=diagnosticDataCollectionEnabled=false",
        ]);
        command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null());
        node.process = Some(command.spawn().unwrap());
    }

    /// Waits until there is one primary and two secondaries.
    pub async fn settled_primary(&self) -> usize {
        eventually(async || {
            let (mut primary, mut secondaries) = (None, 0);
            for (at, node) in self.nodes.iter().enumerate() {
                let hello = admin(&node.client, doc! { "hello": 1 }).await.unwrap_or_default();
                primary =
                    hello.get_bool("isWritablePrimary").unwrap_or(false).then_some(at).or(primary);
                secondaries += usize::from(hello.get_bool("secondary").unwrap_or(false));
            }
            primary.filter(|_| secondaries == 2).ok_or("the replica set does not settle")
        })
        .await
    }
}
