//! Two shards, a `mongos`, and a load balancer in front of it.

use std::sync::LazyLock;

use tyr::bson::doc;

use super::mongod::free_port;
use super::{Mongod, Proxy, eventually, start_shared};

pub struct Cluster {
    router: Mongod,
    balancer: Proxy,
    _servers: [Mongod; 3],
}

/// A replica set of one, and the name that a `mongos` knows it by.
async fn member(role: &str, set: &str) -> (Mongod, String) {
    // A change stream gives an event only once every shard has written something later.
    let options = [
        role,
        "--replSet",
        set,
        "--setParameter=periodicNoopIntervalSecs=1",
        super::mongod::AMPLE_TICKETS,
    ];
    let server = Mongod::start(&options).await;
    server.become_primary(set).await;
    let name = format!("{set}/{}", server.host());
    (server, name)
}

impl Cluster {
    pub fn shared() -> &'static Self {
        static SHARED: LazyLock<Cluster> = LazyLock::new(|| start_shared(Cluster::start));
        &SHARED
    }

    async fn start() -> Self {
        let (config, east, west) = tokio::join!(
            member("--configsvr", "config"),
            member("--shardsvr", "east"),
            member("--shardsvr", "west")
        );
        let port = free_port();
        let balanced = format!("--setParameter=loadBalancerPort={port}");
        let router = Mongod::router(&["--configdb", &config.1, &balanced]).await;
        for shard in [&east.1, &west.1] {
            eventually(async || router.run(doc! { "addShard": shard }).await).await;
        }
        router.run(doc! { "balancerStop": 1 }).await.unwrap();
        let balancer = Proxy::load_balancer(port).await;
        Self { router, balancer, _servers: [config.0, east.0, west.0] }
    }

    pub fn uri(&self) -> String {
        format!("mongodb://{}/", self.router.host())
    }

    pub fn balanced_uri(&self) -> String {
        format!("mongodb://{}/?loadBalanced=true", self.balancer.host())
    }
}
