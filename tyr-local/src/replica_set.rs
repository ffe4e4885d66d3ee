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
pub(crate) fn advance(port: u16) -> io::Result<()> {
    let connection = &mut Connection::open(port)?;
    // Asked in this order, a configuration in the first reply is in force for the second.
    let stored = connection.run("admin", doc! { "replSetGetConfig": 1 })?;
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

    let members = vec![doc! { "_id": 0, "host": format!("127.0.0.1:{port}") }];
    match stored.get_document("config") {
        Ok(_) if hello.contains_key("setName") => {}
        // The configuration names the previous port, so the server is no member of its own set,
        // and only a forced change is accepted.
        Ok(config) => {
            let mut config = config.clone();
            config.insert("members", members);
            require(connection, doc! { "replSetReconfig": config, "force": true })?;
        }
        Err(_) if stored.get_i32("code").is_ok_and(|code| code == NOT_YET_INITIALIZED) => {
            let config = doc! { "_id": NAME, "members": members };
            require(connection, doc! { "replSetInitiate": config })?;
        }
        Err(_) => return Err(refusal(&stored)),
    }
    Err(io::Error::other("it has not been elected"))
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
