//! Live queries over a WebSocket.

use std::collections::HashMap;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::time::Duration;

use axum::extract::WebSocketUpgrade;
use axum::extract::ws::{CloseFrame, Message, WebSocket};
use axum::http::StatusCode;
use axum::http::request::Parts;
use axum::response::Response;
use futures_util::stream::SplitSink;
use futures_util::{FutureExt, SinkExt, StreamExt};
use serde::Deserialize;
use serde_json::{Map, Value as Json, json};
use tokio::sync::{Mutex, Notify};
use tokio::task::{AbortHandle, JoinSet};
use tyr_core::secure::Caller;
use tyr_core::{Delta, Record};

use super::calls::offered;
use crate::api::Site;
use crate::ask::Ask;
use crate::identity::Bare;
use crate::provider::Provided;
use crate::serve::ApiRequest;
use crate::sign_in::{Credential, SOCKET_PROTOCOL};
use crate::whitelist::Clearance;
use crate::{Operation, Problem, Result, extract};

/// A client that takes no message for this long is dropped.
const PATIENCE: Duration = Duration::from_secs(10);
/// How often an idle subscription looks at its session, and an idle connection is pinged.
const REVIEW: Duration = Duration::from_secs(30);
const MAX_DELTAS: usize = 100;
const SIGNED_OUT: u16 = 4401;

#[derive(Deserialize)]
#[serde(tag = "type", rename_all = "camelCase")]
enum Order {
    Subscribe {
        id: u64,
        collection: String,
        #[serde(default)]
        query: Map<String, Json>,
    },
    Unsubscribe {
        id: u64,
    },
}

struct Connection {
    site: Arc<Site>,
    request: Parts,
    sink: Mutex<SplitSink<WebSocket, Message>>,
    ended: Notify,
}

pub(super) async fn open(request: Parts, upgrade: WebSocketUpgrade) -> Result<Response> {
    let site = extract::visit(&request)?.site;
    let most = site.limits.body_bytes;
    Ok(upgrade
        .protocols([SOCKET_PROTOCOL])
        .max_message_size(most)
        .max_frame_size(most)
        .read_buffer_size(4096)
        .on_upgrade(|socket| serve(site, request, socket)))
}

async fn serve(site: Arc<Site>, request: Parts, socket: WebSocket) {
    let (sink, mut messages) = socket.split();
    let connection =
        Arc::new(Connection { site, request, sink: Mutex::new(sink), ended: Notify::new() });
    // Dropping the set ends every subscription.
    let mut reviews = tokio::time::interval_at(tokio::time::Instant::now() + REVIEW, REVIEW);
    let (mut tasks, mut running) = (JoinSet::new(), HashMap::<u64, AbortHandle>::new());
    loop {
        let message = tokio::select! {
            message = messages.next() => message,
            () = connection.ended.notified() => return,
            _ = reviews.tick() => {
                if matches!(connection.present_caller().await, Ok(None)) {
                    return connection.close().await;
                }
                connection.send(Message::Ping(Default::default())).await;
                continue;
            }
        };
        let text = match message {
            Some(Ok(Message::Text(text))) => text,
            Some(Ok(_)) => continue,
            _ => return,
        };
        while tasks.try_join_next().is_some() {}
        running.retain(|_, task| !task.is_finished());
        let limits = &connection.site.limits;
        match extract::parse_json(text.as_bytes(), limits)
            .and_then(|json| extract::deserialize(&json))
        {
            Err(problem) => connection.refuse(None, &problem).await,
            Ok(Order::Unsubscribe { id }) => {
                running.remove(&id).iter().for_each(AbortHandle::abort)
            }
            Ok(Order::Subscribe { id, .. })
                if running.len() >= limits.subscriptions && !running.contains_key(&id) =>
            {
                let detail =
                    format!("a connection may have at most {} subscriptions", limits.subscriptions);
                connection
                    .refuse(Some(id), &Problem::new(StatusCode::TOO_MANY_REQUESTS, detail))
                    .await;
            }
            Ok(Order::Subscribe { id, collection, query }) => {
                let task = tasks.spawn(Arc::clone(&connection).subscription(id, collection, query));
                running.insert(id, task).iter().for_each(AbortHandle::abort);
            }
        }
    }
}

impl Connection {
    async fn send(&self, message: Message) {
        let sent =
            tokio::time::timeout(PATIENCE, async { self.sink.lock().await.send(message).await });
        if !matches!(sent.await, Ok(Ok(()))) {
            self.ended.notify_one();
        }
    }

    async fn refuse(&self, id: Option<u64>, problem: &Problem) {
        self.send(
            json!({ "id": id, "type": "error", "problem": problem.to_json() }).to_string().into(),
        )
        .await;
    }

    /// The caller with its user as that is stored now; `None` if it is no longer valid.
    async fn present_caller(&self) -> Result<Option<Caller>> {
        let (site, given) = (&self.site, &self.request.extensions);
        if let Some((accounts, credential)) = site.accounts.as_ref().zip(given.get::<Credential>())
        {
            return Ok(accounts
                .resume(*credential)
                .await?
                .as_ref()
                .map(Caller::of_record)
                .transpose()?);
        }
        if let Some(Provided(token)) = given.get() {
            return site.provided_caller(token).await;
        }
        let Some(caller) = given.get::<Bare>().map(|bare| &bare.0).or(given.get()) else {
            return Ok(Some(Caller::anonymous()));
        };
        if let Some(is_valid) = &site.options.is_valid
            && !is_valid(caller.clone(), self.request.clone()).await?
        {
            return Ok(None);
        }
        // A user that was made up for the request has no stored document to look at.
        let is_stored = |user: &Record| {
            !user.is_new() && site.db.schema().collections().contains(user.collection())
        };
        let Some((key, user)) =
            caller.record().filter(is_stored).and_then(|user| Some((user.id()?, user)))
        else {
            return Ok(Some(caller.clone()));
        };
        let stored = site
            .db
            .unguarded()
            .across_tenants()
            .records(user.collection())
            .by_id(key)
            .one()
            .await?;
        let renewed = |now: Record| {
            if now.stored() == user.stored() { Ok(caller.clone()) } else { caller.renewed(&now) }
        };
        Ok(stored.map(renewed).transpose()?)
    }

    async fn close(&self) {
        self.send(Message::Close(Some(CloseFrame {
            code: SIGNED_OUT,
            reason: "signed out".into(),
        })))
        .await;
        self.ended.notify_one();
    }

    /// As `present_caller`. If there is none, this closes the connection and never returns.
    async fn caller(&self) -> Result<Caller> {
        if let Some(caller) = self.present_caller().await? {
            return Ok(caller);
        }
        self.close().await;
        std::future::pending().await
    }

    async fn subscription(self: Arc<Self>, id: u64, collection: String, query: Map<String, Json>) {
        let following = async {
            loop {
                if let Err(problem) = self.follow(id, &collection, &query).await {
                    break problem;
                }
            }
        };
        let problem = AssertUnwindSafe(following).catch_unwind().await;
        self.refuse(Some(id), &problem.unwrap_or_else(Problem::of_panic)).await;
    }

    /// Sends the result and its changes, until the whitelist or the user's own document changes and with it,
    /// perhaps, its rights.
    async fn follow(&self, id: u64, collection: &str, query: &Map<String, Json>) -> Result<()> {
        let caller = self.caller().await?;
        let user = caller.record();
        let caller = self.site.completed(&self.request, caller).await?;
        let visit = ApiRequest::new(Arc::clone(&self.site), self.site.who(&self.request, &caller))
            .with_clearance(Clearance::renewed(&self.request, &caller).await?);
        let serving = offered(&visit, collection)?;
        serving.admit_nested(Operation::List)?;
        let mut ask = Ask::nested(
            &Map::from_iter([("args".to_owned(), query.clone().into())]),
            "#",
            &self.site.limits,
        )?;
        ask.options.bare = ask.options.permissions != Some(true);
        let (records, showing) =
            serving.listing(&ask, serving.filter(Operation::List, &ask).await?)?;
        let live = records.subscribe().await?;

        let documents = visit.budget.json(&showing.items(live.current).await?)?;
        let (mut message, mut changes) = (
            Some(json!({ "id": id, "type": "result", "documents": documents })),
            live.changes.ready_chunks(MAX_DELTAS),
        );
        loop {
            if self.caller().await?.record().as_ref().map(Record::stored)
                != user.as_ref().map(Record::stored)
                || Clearance::renewed(&self.request, &caller).await? != visit.clearance
            {
                return Ok(());
            }
            if let Some(message) = message.take() {
                self.send(message.to_string().into()).await;
            }
            let Ok(deltas) = tokio::time::timeout(REVIEW, changes.next()).await else { continue };
            // Facts cannot be compared, so only starting again shows whether they still hold.
            if self.site.options.facts.is_some() {
                return Ok(());
            }
            let (mut kinds, mut records) = (Vec::new(), Vec::new());
            for delta in deltas.ok_or_else(Problem::unreachable)? {
                let (kind, record) = match delta? {
                    Delta::Added(record) => (json!({ "type": "added" }), Some(record)),
                    Delta::Changed(record) => (json!({ "type": "changed" }), Some(record)),
                    Delta::Removed(key) => {
                        (json!({ "type": "removed", "key": tyr_core::to_json(&key.into()) }), None)
                    }
                };
                kinds.push(kind);
                records.extend(record);
            }
            visit.budget.renew();
            for (kind, item) in kinds
                .iter_mut()
                .filter(|kind| kind["type"] != "removed")
                .zip(showing.items(records).await?)
            {
                kind["document"] = visit.budget.editable(item)?;
            }
            message = Some(json!({ "id": id, "type": "changes", "changes": kinds }));
        }
    }
}
