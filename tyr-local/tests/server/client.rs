//! Talks to a server under test.

use std::path::PathBuf;

use bson::{Document, doc};

use crate::wire::Connection;

pub struct Client(pub Connection);

pub fn port(uri: &str) -> u16 {
    let address = uri.strip_suffix("/?directConnection=true").unwrap();
    address.strip_prefix("mongodb://127.0.0.1:").unwrap().parse().unwrap()
}

impl Client {
    pub fn connect(uri: &str) -> Self {
        Self(Connection::open(port(uri)).unwrap())
    }

    #[track_caller]
    pub fn run(&mut self, database: &str, command: Document) -> Document {
        let reply = self.0.run(database, command).unwrap();
        assert_eq!(reply.get_f64("ok").unwrap(), 1.0, "{reply}");
        reply
    }

    /// Asks for the weakest acknowledgement, which only a clean shutdown is sure to honour.
    pub fn insert(&mut self, id: i32) {
        let insert =
            doc! { "insert": "notes", "documents": [{ "_id": id }], "writeConcern": { "w": 1 } };
        assert_eq!(self.run("test", insert).get_i32("n").unwrap(), 1);
    }

    pub fn ids(&mut self) -> Vec<i32> {
        let reply = self.run("test", doc! { "distinct": "notes", "key": "_id" });
        reply.get_array("values").unwrap().iter().map(|id| id.as_i32().unwrap()).collect()
    }

    pub fn pid(&mut self) -> i64 {
        self.run("admin", doc! { "serverStatus": 1 }).get_i64("pid").unwrap()
    }

    /// The server's command line: the binary, `--dbpath`, the path, and the other options.
    fn argument(&mut self, index: usize) -> PathBuf {
        let reply = self.run("admin", doc! { "getCmdLineOpts": 1 });
        reply.get_array("argv").unwrap()[index].as_str().unwrap().into()
    }

    pub fn binary(&mut self) -> PathBuf {
        self.argument(0)
    }

    pub fn folder(&mut self) -> PathBuf {
        self.argument(2).parent().unwrap().to_owned()
    }
}
