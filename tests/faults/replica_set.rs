//! Three servers that elect a primary within a second or two.

use tyr::bson::doc;

use crate::eventually;
use crate::servers::Mongod;

pub struct ReplicaSet {
    pub nodes: [Mongod; 3],
}

impl ReplicaSet {
    pub async fn start() -> Self {
        let node = || Mongod::start(&["--replSet=faults", "--oplogSize=256"]);
        let set = Self { nodes: [node().await, node().await, node().await] };
        let members =
            (0..).zip(&set.nodes).map(|(id, node)| doc! { "_id": id, "host": node.host() });
        let config = doc! {
            "_id": "faults",
            "members": Vec::from_iter(members),
            "settings": { "electionTimeoutMillis": 1000, "heartbeatIntervalMillis": 200 },
        };
        eventually(async || set.nodes[0].run(doc! { "replSetInitiate": &config }).await).await;
        set.settled_primary().await;
        set
    }

    pub fn uri(&self) -> String {
        let options =
            "replicaSet=faults&w=majority&heartbeatFrequencyMS=500&serverSelectionTimeoutMS=60000";
        format!("mongodb://{}/?{options}", self.nodes.each_ref().map(Mongod::host).join(","))
    }

    /// Waits until there is one primary and two secondaries.
    pub async fn settled_primary(&self) -> usize {
        eventually(async || {
            let (mut primary, mut secondaries) = (None, 0);
            for (at, node) in self.nodes.iter().enumerate() {
                let hello = node.run(doc! { "hello": 1 }).await.unwrap_or_default();
                primary =
                    hello.get_bool("isWritablePrimary").unwrap_or(false).then_some(at).or(primary);
                secondaries += usize::from(hello.get_bool("secondary").unwrap_or(false));
            }
            primary.filter(|_| secondaries == 2).ok_or("the replica set does not settle")
        })
        .await
    }
}
