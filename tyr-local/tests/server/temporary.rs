//! What a server offers as soon as it has started.

use std::net::{Ipv4Addr, TcpListener};
use std::path::Path;
use std::{fs, io, thread};

use bson::{Uuid, doc};
use tyr_local::{Error, Server};

use crate::client::{Client, port};
use crate::parent::{Parent, Sandbox, eventually};

#[test]
fn a_change_stream_sees_a_transaction_straight_after_start() {
    let server = Server::temporary().unwrap();
    let mut client = Client::connect(server.uri());
    let watch = doc! { "aggregate": "notes", "pipeline": [{ "$changeStream": {} }], "cursor": {} };
    let cursor = client.run("test", watch).get_document("cursor").unwrap().get_i64("id").unwrap();

    let session = doc! { "lsid": { "id": Uuid::new() }, "txnNumber": 1_i64, "autocommit": false };
    let mut insert =
        doc! { "insert": "notes", "documents": [{ "_id": 7 }], "startTransaction": true };
    insert.extend(session.clone());
    client.run("test", insert);
    assert!(client.ids().is_empty());
    let mut commit = doc! { "commitTransaction": 1 };
    commit.extend(session);
    client.run("admin", commit);

    eventually("the insert arrives", || {
        let reply = client.run("test", doc! { "getMore": cursor, "collection": "notes" });
        let events = reply.get_document("cursor").unwrap().get_array("nextBatch").unwrap();
        let key = doc! { "_id": 7 }.into();
        events.iter().any(|event| event.as_document().unwrap().get("documentKey") == Some(&key))
    });
}

#[test]
fn failpoints_work() {
    let server = Server::temporary().unwrap();
    let mut client = Client::connect(server.uri());
    let failpoint = doc! {
        "configureFailPoint": "failCommand",
        "mode": { "times": 1 },
        "data": { "failCommands": ["ping"], "errorCode": 8 },
    };
    client.run("admin", failpoint);
    assert_eq!(client.0.run("test", doc! { "ping": 1 }).unwrap().get_i32("code").unwrap(), 8);
}

#[test]
fn a_server_offers_only_uncompressed_loopback_tcp() {
    let server = Server::temporary().unwrap();
    let mut client = Client::connect(server.uri());
    let hello = client.run("admin", doc! { "hello": 1, "compression": ["snappy", "zstd", "zlib"] });
    assert!(hello.get_array("compression").map_or(true, Vec::is_empty), "{hello}");
    let options = client.run("admin", doc! { "getCmdLineOpts": 1 });
    let net = options.get_document("parsed").unwrap().get_document("net").unwrap();
    assert_eq!(net.get_str("bindIp").unwrap(), "127.0.0.1");
    assert!(!Path::new(&format!("/tmp/mongodb-{}.sock", port(server.uri()))).exists());
}

#[test]
fn servers_started_at_once_are_separate_and_outlive_their_threads() {
    let threads = [(); 3].map(|()| thread::spawn(Server::temporary));
    let servers = threads.map(|thread| thread.join().unwrap().unwrap());
    for (id, server) in (0..).zip(&servers) {
        let mut client = Client::connect(server.uri());
        client.insert(id);
        assert_eq!(client.ids(), [id]);
    }
}

#[test]
fn losing_the_race_for_a_port_retries_without_contacting_the_winner() {
    let sandbox = Sandbox::new();
    sandbox.script(
        "mongod",
        r#"echo "${3#--port=}" >>"$here/ports"
        until [ -e "$here/taken" ]; do sleep 0.05; done
        exec "$real" "$@""#,
    );
    let mut parent = Parent::spawn(&mut sandbox.command());
    eventually("a port is chosen", || sandbox.read("ports").ends_with('\n'));
    let contested: u16 = sandbox.read("ports").trim().parse().unwrap();
    let winner = TcpListener::bind((Ipv4Addr::LOCALHOST, contested)).unwrap();
    fs::write(sandbox.join("taken"), "").unwrap();

    let uri = parent.uri();
    assert_ne!(port(&uri), contested);
    Client::connect(&uri).insert(1);
    winner.set_nonblocking(true).unwrap();
    assert_eq!(winner.accept().unwrap_err().kind(), io::ErrorKind::WouldBlock);
}

const _: () = {
    const fn crosses_threads<T: Send + Sync + std::fmt::Debug + 'static>() {}
    crosses_threads::<Server>();
    crosses_threads::<Error>();
};
