//! Finding out what the driver does not tell of a client: which one it is, whether it is behind a
//! load balancer, and the size of its pool.

use std::sync::{Arc, OnceLock};

use bson::{Document, doc};
use foldhash::{HashMap, HashSet};
use futures_util::FutureExt;
use futures_util::future::try_join_all;
use mongodb::action::Action;
use mongodb::error::{Error, ErrorKind};
use mongodb::options::SelectionCriteria;
use mongodb::{Client, ClientSession, ServerInfo, ServerType};
use tokio::task::unconstrained;

use crate::error::Result;
use crate::meta::Number;
use crate::server::database::PRIMARY;

/// How long the server keeps each `hello`, so that the next one needs another connection.
const HOLD_MILLIS: i32 = 10;

/// Takes a command as far as the choice of a server, where `look` sees each and none is chosen. So
/// nothing is sent. It gives the driver's objection, if that came first.
fn rehearse(
    client: &Client,
    session: Option<&mut ClientSession>,
    look: impl Fn(&ServerInfo<'_>) + Send + Sync + 'static,
) -> Option<Error> {
    let none = SelectionCriteria::Predicate(Arc::new(move |server| {
        look(server);
        false
    }));
    let admin = client.database("admin");
    let ping = admin.run_command(doc! { "ping": 1 }).selection_criteria(none);
    let ping = ping.optional(session, |ping, session| ping.session(session));
    let error = unconstrained(ping.into_future()).now_or_never()?.err()?;
    (!matches!(&*error.kind, ErrorKind::ServerSelection { .. })).then_some(error)
}

/// The driver refuses a session on any client but its own.
pub(super) fn owns(client: &Client, session: &mut ClientSession) -> bool {
    rehearse(client, Some(session), |_| {}).is_none()
}

/// `None` until the client has found a server.
pub(super) fn is_load_balanced(client: &Client) -> Option<bool> {
    let answer = Arc::new(OnceLock::new());
    let seen = Arc::clone(&answer);
    rehearse(client, None, move |server| {
        _ = seen.set(server.server_type() == ServerType::LoadBalancer);
    });
    answer.get().copied()
}

/// A connection, as its server knows it.
#[derive(PartialEq, Eq, Hash)]
struct ConnectionId {
    process: Option<bson::oid::ObjectId>,
    number: i64,
}

impl ConnectionId {
    fn of(hello: &Document) -> Option<Self> {
        let version = hello.get_document("topologyVersion").ok();
        Some(Self {
            process: version.and_then(|version| version.get_object_id("processId").ok()),
            number: Number::of(hello.get("connectionId")?)?.to_i64()?,
        })
    }
}

/// Counts a pool's connections, in rounds of `hello` commands that are sent all at once.
pub(super) struct Census<'a> {
    client: &'a Client,
    /// Otherwise each `mongos` has a pool of its own.
    is_load_balanced: bool,
    hello: Document,
    seen: HashSet<ConnectionId>,
}

pub(super) struct Round {
    /// The pool has at least this many. A connection that answers in two rounds was open between
    /// them, so none is counted together with one that replaced it.
    pub(super) proven: usize,
    pub(super) found_more: bool,
}

impl<'a> Census<'a> {
    pub(super) async fn start(client: &'a Client) -> Result<Self> {
        let hello = doc! { "hello": 1 };
        let mut census = Self { client, is_load_balanced: false, hello, seen: HashSet::default() };
        if let Some(version) = census.ask().await?.remove("topologyVersion") {
            census.hello.extend(doc! { "topologyVersion": version, "maxAwaitTimeMS": HOLD_MILLIS });
        }
        census.is_load_balanced = is_load_balanced(client).unwrap_or(false);
        Ok(census)
    }

    async fn ask(&self) -> Result<Document> {
        let admin = self.client.database("admin");
        Ok(admin.run_command(self.hello.clone()).selection_criteria(PRIMARY).await?)
    }

    pub(super) async fn round(&mut self) -> Result<Round> {
        let replies = try_join_all((0..2 * self.seen.len().max(2)).map(|_| self.ask())).await?;
        let answering = HashSet::from_iter(replies.iter().filter_map(ConnectionId::of));
        let mut pools = HashMap::<_, usize>::default();
        for connection in answering.intersection(&self.seen) {
            *pools.entry(connection.process.filter(|_| !self.is_load_balanced)).or_default() += 1;
        }
        let found_more = !answering.is_subset(&self.seen);
        self.seen.extend(answering);
        Ok(Round { proven: pools.into_values().max().unwrap_or(1), found_more })
    }
}
