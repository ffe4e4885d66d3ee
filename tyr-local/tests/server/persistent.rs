//! A folder keeps its data, and has one server at a time.

use std::net::{Ipv4Addr, TcpListener};
use std::{fs, io, thread};

use bson::doc;
use tyr_local::{Error, Server};

use crate::client::{Client, port};
use crate::parent::{Parent, Sandbox, eventually, is_alive, signal};

#[test]
fn data_survives_a_restart_on_the_same_port_and_on_another() {
    let sandbox = Sandbox::new();
    let dir = sandbox.join("not/yet there");
    let server = Server::open(&dir).unwrap();
    Client::connect(server.uri()).insert(1);
    drop(server);
    // mongod empties this file only in a clean shutdown.
    assert_eq!(fs::read(dir.join("db/mongod.lock")).unwrap(), b"");

    let server = Server::open(&dir).unwrap();
    Client::connect(server.uri()).insert(2);
    let old_port = port(server.uri());
    drop(server);

    let squatter = TcpListener::bind((Ipv4Addr::LOCALHOST, old_port)).unwrap();
    let server = Server::open(&dir).unwrap();
    assert_ne!(port(server.uri()), old_port);
    let mut client = Client::connect(server.uri());
    client.insert(3);
    assert_eq!(client.ids(), [1, 2, 3]);
    squatter.set_nonblocking(true).unwrap();
    assert_eq!(squatter.accept().unwrap_err().kind(), io::ErrorKind::WouldBlock);
}

#[test]
fn a_folder_is_refused_while_its_owner_lives_and_opens_once_it_is_killed() {
    let sandbox = Sandbox::new();
    let dir = sandbox.join("data");
    let mut parent = Parent::opening(&dir, &sandbox);
    let mut client = Client::connect(&parent.uri());
    let pid = client.pid();

    let error = Server::open(&dir).unwrap_err();
    assert!(matches!(error, Error::InUse { .. }), "{error}");
    assert!(error.to_string().contains(dir.to_str().unwrap()), "{error}");

    client.insert(1);
    parent.kill();
    let server = Server::open(&dir).unwrap();
    assert!(!is_alive(pid));
    assert_eq!(Client::connect(server.uri()).ids(), [1]);
}

#[test]
fn one_process_shares_a_folders_server_until_the_last_handle_is_dropped() {
    let sandbox = Sandbox::new();
    let spellings = [sandbox.join("data"), sandbox.join("data/../data")];
    let threads = spellings.map(|dir| thread::spawn(|| Server::open(dir)));
    let [first, second] = threads.map(|thread| thread.join().unwrap().unwrap());
    assert_eq!(first.uri(), second.uri());
    drop(first);
    let pid = Client::connect(second.uri()).pid();
    drop(second);
    assert!(!is_alive(pid));
}

#[test]
fn a_crashed_server_is_replaced_and_keeps_its_journaled_writes() {
    let sandbox = Sandbox::new();
    let crashed = Server::open(sandbox.join("data")).unwrap();
    let mut client = Client::connect(crashed.uri());
    client.run("test", doc! { "insert": "notes", "documents": [{ "_id": 1 }] });
    let pid = client.pid();
    signal("KILL", pid);
    eventually("the server is gone", || !is_alive(pid));

    let server = Server::open(sandbox.join("data")).unwrap();
    drop(crashed);
    assert_eq!(Client::connect(server.uri()).ids(), [1]);
}

#[test]
fn a_file_in_place_of_the_folder_is_an_error_that_names_it() {
    let sandbox = Sandbox::new();
    fs::write(sandbox.join("taken"), "").unwrap();
    let message = Server::open(sandbox.join("taken")).unwrap_err().to_string();
    assert!(message.contains("database folder") && message.contains("taken"), "{message}");
}

#[test]
fn a_damaged_folder_is_an_error_that_quotes_the_log() {
    let sandbox = Sandbox::new();
    fs::create_dir_all(sandbox.join("data/db")).unwrap();
    fs::write(sandbox.join("data/db/storage.bson"), "damaged").unwrap();
    let message = Server::open(sandbox.join("data")).unwrap_err().to_string();
    assert!(message.contains("exited while starting"), "{message}");
    assert!(message.contains("storage engine metadata"), "{message}");
}
