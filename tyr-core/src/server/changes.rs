//! One change stream for a whole database, since each holds a connection while it waits.
//!
//! The stream is on a collection for as long as only one is watched, and on the database after
//! that. When the set changes it is opened again from where it stopped, so nothing is missed.

use std::sync::{Arc, Weak};
use std::time::Duration;

use bson::{Document, RawDocumentBuf, Timestamp, doc};
use mongodb::change_stream::ChangeStream;
use mongodb::change_stream::event::ResumeToken;
use mongodb::options::{ChangeStreamOptions, FullDocumentType, ReadConcern};
use tokio::sync::{mpsc, oneshot};

use super::database::{PRIMARY, Server};
use super::outage::{is_history_lost, is_outage, is_unauthorized};
use super::pool::{Permit, Use};
use super::shut_down;
use super::tasks::finished_if_dropped;
use crate::error::Result;
use crate::meta::{HISTORY, Raw, without_keys};
use crate::value::Value;

const RECONNECT: Duration = Duration::from_millis(250);

/// The pause of a stream that may not keep a connection waiting.
const POLL: Duration = Duration::from_millis(50);

/// Behind a load balancer, such a stream waits this long for each reply, and after `QUIET_REPLIES`
/// is closed for `RECONNECT`. A `mongos` gives an event only once every shard has waited as long.
const VISIT: Duration = Duration::from_millis(50);
const QUIET_REPLIES: u8 = 4;

/// Hears the changes of one collection. It must not block.
pub(crate) trait Sink: Send + Sync {
    /// An event in MongoDB's notation. One of a drop or a rename has no `documentKey`.
    fn changed(&self, change: Raw<'_>);

    /// Some events may have been missed.
    fn lost(&self);
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Watched {
    pub(crate) name: &'static str,
    /// Its documents' `_history` is left out of the events.
    pub(crate) has_patches: bool,
}

/// The shared stream, while anything is watched.
#[derive(Default)]
pub(super) struct Changes(tokio::sync::Mutex<Option<mpsc::WeakUnboundedSender<Message>>>);

enum Message {
    Join(Member, oneshot::Sender<Result<()>>),
    Left,
}

struct Member {
    watched: Watched,
    sink: Weak<dyn Sink>,
    /// Events up to this time are older than the member.
    since: Option<Timestamp>,
}

/// Keeps a sink hearing. The stream closes when the last of these is dropped.
pub(crate) struct Watching {
    sink: Option<Arc<dyn Sink>>,
    relay: mpsc::UnboundedSender<Message>,
}

impl Drop for Watching {
    fn drop(&mut self) {
        self.sink = None;
        _ = self.relay.send(Message::Left);
    }
}

impl Server {
    /// From its return, `sink` hears every change that a read of committed data does not yet see.
    pub(crate) async fn watch(
        self: &Arc<Self>,
        watched: Watched,
        sink: Arc<dyn Sink>,
    ) -> Result<Watching> {
        let since = self.committed_time(watched.name, None).await?;
        let join = async |relay: mpsc::UnboundedSender<Message>| {
            let (member, (done, joined)) =
                (Member { watched, sink: Arc::downgrade(&sink), since }, oneshot::channel());
            let watching = Watching { sink: Some(Arc::clone(&sink)), relay };
            _ = watching.relay.send(Message::Join(member, done));
            joined.await.unwrap_or_else(|_| Err(shut_down())).map(|()| watching)
        };
        let mut shared = self.changes.0.lock().await;
        if let Some(relay) = shared
            .as_ref()
            .and_then(mpsc::WeakUnboundedSender::upgrade)
            .filter(|relay| !relay.is_closed())
        {
            return match join(relay).await {
                // A user with rights to single collections cannot watch the database.
                Err(error) if is_unauthorized(&error) => join(Relay::start(self)).await,
                joined => joined,
            };
        }
        let relay = Relay::start(self);
        *shared = Some(relay.downgrade());
        join(relay).await
    }
}

/// The task that reads the stream and hands each event to the members that want it.
struct Relay {
    server: Arc<Server>,
    members: Vec<Member>,
    stream: Option<OpenStream>,
    /// A stream on the whole database cannot resume on one collection.
    is_wide: bool,
    token: Option<ResumeToken>,
    /// Where to start while there is no token.
    start: Option<Timestamp>,
    has_gap: bool,
}

struct OpenStream {
    events: ChangeStream<RawDocumentBuf>,
    /// Without one, the stream polls.
    permit: Option<Permit>,
    /// It has one connection to itself, on which no command may be dropped halfway.
    is_pinned: bool,
    quiet_replies: u8,
}

impl OpenStream {
    async fn next(mut self) -> Result<(Option<RawDocumentBuf>, Self)> {
        let is_pinned = self.is_pinned;
        let next = async move { Ok((self.events.next_if_any().await?, self)) };
        if is_pinned { finished_if_dropped(Box::pin(next)).await } else { next.await }
    }
}

impl Relay {
    fn start(server: &Arc<Server>) -> mpsc::UnboundedSender<Message> {
        let (sender, messages) = mpsc::unbounded_channel();
        let relay = Self {
            server: Arc::clone(server),
            members: Vec::new(),
            stream: None,
            is_wide: false,
            token: None,
            start: None,
            has_gap: false,
        };
        tokio::spawn(relay.run(messages));
        sender
    }

    async fn run(mut self, mut messages: mpsc::UnboundedReceiver<Message>) {
        let server = Arc::clone(&self.server);
        let mut closed = std::pin::pin!(server.until_closed());
        loop {
            let message = tokio::select! {
                biased;
                () = &mut closed => return self.report_gap(),
                message = messages.recv() => message,
                () = self.step() => continue,
            };
            self.stream = None;
            self.members.retain(|member| member.sink.strong_count() > 0);
            match message {
                None => return,
                Some(Message::Left) => {}
                Some(Message::Join(member, done)) => _ = done.send(self.admit(member).await),
            }
        }
    }

    async fn admit(&mut self, member: Member) -> Result<()> {
        if self.members.is_empty() {
            (self.token, self.start, self.is_wide, self.has_gap) =
                (None, member.since, false, false);
        }
        // The stream may be past `since`. A read made after the join sees what came in between.
        self.members.push(member);
        self.open(None).await.inspect_err(|_| _ = self.members.pop())
    }

    /// Relays one batch or event, or else tries to open the stream again.
    async fn step(&mut self) {
        let Some(stream) = self.stream.take() else {
            if self.members.is_empty() {
                return std::future::pending().await;
            }
            if let Err(error) = self.open(None).await {
                tracing::warn!(%error, "live queries and signals are waiting");
                if is_history_lost(&error) {
                    self.start_afresh();
                }
                tokio::time::sleep(RECONNECT).await;
            }
            return;
        };
        let (change, stream) = match stream.next().await {
            Ok(next) => next,
            Err(error) => {
                // After any other error, resuming would only meet it again.
                if !is_outage(&error) {
                    self.start_afresh();
                }
                return tokio::time::sleep(RECONNECT).await;
            }
        };
        self.token = stream.events.resume_token().or(self.token.take());
        let OpenStream { events, permit, is_pinned, quiet_replies } = self.stream.insert(stream);
        match change {
            Some(change) => self.deliver(Raw::of(&change)),
            // What it was on was dropped or renamed.
            None if !events.is_alive() => self.start_afresh(),
            None if permit.is_some() => {}
            None if *is_pinned && *quiet_replies + 1 < QUIET_REPLIES => *quiet_replies += 1,
            None if *is_pinned => {
                self.stream = None;
                tokio::time::sleep(RECONNECT).await;
            }
            None => match self
                .server
                .pool()
                .await
                .ok()
                .and_then(|pool| pool.try_take(Use::ChangeStream))
            {
                // If that fails, it goes on polling.
                Some(permit) => _ = self.open(Some(permit)).await,
                None => tokio::time::sleep(POLL).await,
            },
        }
    }

    fn report_gap(&self) {
        self.members.iter().filter_map(|member| member.sink.upgrade()).for_each(|sink| sink.lost());
    }

    fn start_afresh(&mut self) {
        (self.stream, self.token, self.start, self.has_gap) = (None, None, None, true);
    }

    fn deliver(&mut self, change: Raw<'_>) {
        if change.get("operationType").is_some_and(|kind| kind.str() == Ok("invalidate")) {
            return self.start_afresh();
        }
        let time = change.get("clusterTime").and_then(|time| Timestamp::decode(time).ok());
        let names = ["ns", "to"].map(|key| change.get(key)?.get("coll")?.str().ok());
        for member in &self.members {
            if names.contains(&Some(member.watched.name))
                && time > member.since
                && let Some(sink) = member.sink.upgrade()
            {
                sink.changed(change);
            }
        }
    }

    async fn open(&mut self, permit: Option<Permit>) -> Result<()> {
        let mut watched: Vec<_> = self.members.iter().map(|member| member.watched).collect();
        watched.sort_unstable();
        watched.dedup();
        let Some(first) = watched.first().map(|first| first.name) else { return Ok(()) };
        // Left alone a stream starts at the last write, which a read of committed data may not see.
        if self.token.is_none() && self.start.is_none() {
            self.start = self.server.committed_time(first, None).await?;
        }
        let mut options = ChangeStreamOptions::builder()
            .full_document(Some(FullDocumentType::UpdateLookup))
            .build();
        (options.selection_criteria, options.read_concern) =
            (Some(PRIMARY), Some(ReadConcern::majority()));
        options.start_at_operation_time = self.start.filter(|_| self.token.is_none());
        options.resume_after = self.token.clone();
        let pool = self.server.pool().await?;
        pool.learn_size().await;
        pool.before_read().await?;
        let (permit, is_pinned) =
            (permit.or_else(|| pool.try_take(Use::ChangeStream)), pool.is_load_balanced());
        let moment = if is_pinned { VISIT } else { Duration::from_millis(1) };
        options.max_await_time = permit.is_none().then_some(moment);
        let (database, is_wide) = (self.server.database(), self.is_wide || watched.len() > 1);
        let events = match is_wide {
            true => {
                database.watch().with_options(options).pipeline(stages(&watched)).await?.with_type()
            }
            false => database
                .collection::<RawDocumentBuf>(first)
                .watch()
                .with_options(options)
                .pipeline(stages(&watched))
                .await?
                .with_type(),
        };
        self.stream = Some(OpenStream { events, permit, is_pinned, quiet_replies: 0 });
        self.is_wide = is_wide;
        if std::mem::take(&mut self.has_gap) {
            self.report_gap();
        }
        Ok(())
    }
}

fn stages(watched: &[Watched]) -> [Document; 3] {
    let names = |keep: fn(&&Watched) -> bool| {
        Vec::from_iter(watched.iter().filter(keep).map(|one| one.name))
    };
    let (all, patched) = (names(|_| true), names(|one| one.has_patches));
    let wanted = [
        doc! { "ns.coll": { "$in": &all } },
        doc! { "to.coll": { "$in": all } },
        doc! { "operationType": "invalidate" },
    ];
    let without_patches = without_keys("$fullDocument".into(), [HISTORY]);
    let document = doc! { "$cond": [{ "$in": ["$ns.coll", { "$literal": patched }] }, without_patches, "$fullDocument"] };
    [
        doc! { "$match": { "$or": wanted.to_vec() } },
        doc! { "$unset": "updateDescription" },
        doc! { "$set": { "fullDocument": document } },
    ]
}
