//! Makes a listening server the primary of a replica set of one.

use std::io;

use bson::{Document, doc};

use crate::wire::Connection;

pub(crate) const NAME: &str = "tyr";

const NOT_YET_INITIALIZED: i32 = 94;

/// Takes the next step towards being primary, and succeeds once there is none left.
///
/// The caller repeats this: a starting server refuses commands for many passing reasons, so an
/// error says only what is still in the way.
pub(crate) fn advance(connection: &mut Connection, port: u16) -> io::Result<()> {
    let hello = connection.run("admin", doc! { "hello": 1 })?;
    if hello.get_bool("isWritablePrimary").unwrap_or(false) {
        // Snapshot reads and change streams need a majority-committed write from this term.
        let note = doc! {
            "appendOplogNote": 1,
            "data": { "msg": "ready" },
            "writeConcern": { "w": "majority" },
        };
        return require(connection, note);
    }

    let host = format!("127.0.0.1:{port}");
    let config = doc! { "_id": NAME, "version": 1, "members": [{ "_id": 0, "host": &host }] };
    let reply = connection.run("admin", doc! { "replSetGetConfig": 1 })?;
    if let Ok(stored) = reply.get_document("config") {
        if member_host(stored) != Some(&host) {
            // The stored configuration names the previous port, so the server is no member of
            // its own set, and only a forced change is accepted.
            let mut moved = stored.clone();
            moved.insert("members", vec![doc! { "_id": 0, "host": &host }]);
            require(connection, doc! { "replSetReconfig": moved, "force": true })?;
        }
    } else if reply.get_i32("code").is_ok_and(|code| code == NOT_YET_INITIALIZED) {
        require(connection, doc! { "replSetInitiate": config })?;
    } else {
        return Err(refusal(&reply));
    }
    Err(io::Error::other("it has not been elected"))
}

fn member_host(config: &Document) -> Option<&str> {
    config.get_array("members").ok()?.first()?.as_document()?.get_str("host").ok()
}

fn require(connection: &mut Connection, command: Document) -> io::Result<()> {
    let reply = connection.run("admin", command)?;
    let accepted = reply.get_f64("ok").is_ok_and(|ok| ok == 1.0);
    match reply.get_document("writeConcernError") {
        Ok(error) => Err(refusal(error)),
        Err(_) if accepted => Ok(()),
        Err(_) => Err(refusal(&reply)),
    }
}

fn refusal(reply: &Document) -> io::Error {
    io::Error::other(reply.get_str("errmsg").map_or_else(|_| reply.to_string(), str::to_owned))
}
