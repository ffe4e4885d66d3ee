//! A server ends with its handle or its parent.

use tyr_local::Server;

use crate::client::Client;
use crate::parent::{MONGOD, Parent, Sandbox, eventually, is_alive, signal};

#[test]
fn dropping_a_temporary_server_stops_it_and_removes_its_folder() {
    let server = Server::temporary().unwrap();
    let mut client = Client::connect(server.uri());
    let (pid, folder) = (client.pid(), client.folder());
    assert!(is_alive(pid) && folder.exists());
    drop(server);
    assert!(!is_alive(pid));
    assert!(!folder.exists());
}

#[test]
fn a_signal_to_the_parents_group_leaves_no_server_and_no_folder() {
    for name in ["KILL", "INT"] {
        let sandbox = Sandbox::new();
        let mut parent = Parent::spawn(sandbox.command().env("TYR_MONGOD", &*MONGOD));
        let mut client = Client::connect(&parent.uri());
        let (pid, folder) = (client.pid(), client.folder());
        parent.signal_group(name);
        eventually("the server and its folder are gone", || !is_alive(pid) && !folder.exists());
    }
}

#[test]
fn killing_the_parent_during_start_up_stops_the_server() {
    let sandbox = Sandbox::new();
    sandbox.script("mongod", r#"echo $$ >"$here/pid"; exec "$real" "$@""#);
    let mut parent = Parent::spawn(&mut sandbox.command());
    eventually("the server is spawned", || sandbox.read("pid").ends_with('\n'));
    parent.kill();
    let pid = sandbox.read("pid").trim().parse().unwrap();
    eventually("the server is gone", || !is_alive(pid));
}

#[test]
fn the_server_does_not_hold_the_parents_output_open() {
    let sandbox = Sandbox::new();
    let mut parent = Parent::opening(&sandbox.join("data"), &sandbox);
    let pid = Client::connect(&parent.uri()).pid();
    // A paused server cannot exit, so the pipes close only if it never had them.
    signal("STOP", pid);
    assert_eq!(parent.finish(), "");
    assert!(is_alive(pid));
    signal("KILL", pid);
}
