//! What every call runs inside: its span, its deadline, and the count that `close` waits for.

use std::sync::Arc;
use std::time::Duration;

use tracing::field::Empty;
use tracing::{Instrument, Span};

use super::db::Db;
use crate::error::{Error, Result};
use crate::meta::CollectionInfo;
use crate::server::{BoxFuture, Clock, Server, code_of, without_server_message};

/// The dotted names are OpenTelemetry's. No field ever holds a stored value.
macro_rules! span {
    ($name:literal, $db:expr, $operation:expr, $collection:expr $(, $more:ident)?) => {{
        let span = tracing::debug_span!(
            $name,
            operation = $operation,
            collection = $collection.map(CollectionInfo::name),
            outcome = Empty,
            db.system.name = Empty,
            db.namespace = Empty,
            db.collection.name = Empty,
            db.operation.name = Empty,
            db.response.status_code = Empty,
            "error.type" = Empty,
            otel.kind = Empty,
            otel.status_code = Empty,
            $($more = Empty,)?
        );
        describe(&span, $db, $operation, $collection);
        span
    }};
}

fn describe(span: &Span, db: &Db, operation: &str, collection: Option<&CollectionInfo>) {
    if !span.is_disabled() {
        span.record("otel.kind", "client")
            .record("db.system.name", "mongodb")
            .record("db.namespace", db.server().database().name())
            .record("db.collection.name", collection.map(CollectionInfo::db_name))
            .record("db.operation.name", operation);
    }
}

/// What a span says of an error, whose message may hold stored values.
#[derive(Clone, Copy)]
pub(super) struct ErrorLabel {
    name: &'static str,
    /// The server's.
    code: Option<i32>,
}

impl ErrorLabel {
    /// For an error of the application's own type.
    pub(super) const OTHER: Self = Self { name: "_OTHER", code: None };

    pub(super) fn of(error: &Error) -> Self {
        Self { name: error.variant_name(), code: code_of(error) }
    }
}

/// A call's span. Unless it is told how the call ended, it says that the call was dropped.
pub(super) struct Traced(Option<Span>);

impl Traced {
    pub(super) fn span(&self) -> Span {
        self.0.clone().unwrap_or_else(Span::none)
    }

    pub(super) fn succeeded(mut self) {
        self.0.take().unwrap_or_else(Span::none).record("outcome", "ok");
    }

    pub(super) fn failed(mut self, ErrorLabel { name, code }: ErrorLabel) {
        let span = self.0.take().unwrap_or_else(Span::none);
        span.record("outcome", "error").record("otel.status_code", "ERROR");
        span.record("error.type", name);
        if let Some(code) = code {
            span.record("db.response.status_code", code.to_string());
        }
    }
}

impl Drop for Traced {
    fn drop(&mut self) {
        if let Some(span) = &self.0 {
            span.record("outcome", "cancelled");
        }
    }
}

/// A call that is about to run.
pub(crate) struct Call {
    span: Span,
    deadline: Option<Duration>,
    /// Set if it writes.
    server: Option<Arc<Server>>,
    /// It is a write that `close` has admitted already, or need not wait for.
    is_admitted: bool,
    is_guarded: bool,
}

impl Db {
    pub(crate) fn read_call<'c>(
        &self,
        operation: &'static str,
        collection: impl Into<Option<&'c CollectionInfo>>,
    ) -> Call {
        let collection = collection.into();
        let span = span!("tyr.read", self, operation, collection);
        Call {
            span,
            deadline: self.deadline(),
            server: None,
            is_admitted: true,
            is_guarded: self.is_guarded(),
        }
    }

    /// At its deadline, it says that it may have stored something.
    pub(crate) fn write_call<'c>(
        &self,
        operation: &'static str,
        collection: impl Into<Option<&'c CollectionInfo>>,
    ) -> Call {
        let collection = collection.into();
        Call {
            span: span!("tyr.write", self, operation, collection),
            deadline: self.deadline(),
            server: Some(Arc::clone(self.server())),
            is_admitted: self.is_in_transaction(),
            is_guarded: self.is_guarded(),
        }
    }

    /// An error that did not come through a [`Call`], as this handle may be given it.
    pub(crate) fn disclosable(&self, error: Error) -> Error {
        if self.is_guarded() { without_server_message(error) } else { error }
    }

    pub(super) fn transaction_span(&self) -> Traced {
        let collection = None::<&CollectionInfo>;
        Traced(Some(span!("tyr.transaction", self, "transaction", collection, attempts)))
    }
}

impl Call {
    /// For work that keeps its own clocks, or has none.
    pub(crate) fn untimed(self) -> Self {
        Self { deadline: None, ..self }
    }

    pub(crate) fn run<'a, O: 'a>(
        self,
        work: impl Future<Output = Result<O>> + Send + 'a,
    ) -> BoxFuture<'a, O> {
        let mut work: BoxFuture<'a, O> = Box::pin(work);
        if self.is_guarded {
            work = Box::pin(async move { work.await.map_err(without_server_message) });
        }
        if self.deadline.is_none() && self.is_admitted && self.span.is_disabled() {
            return work;
        }
        let Self { span, deadline, server, is_admitted, .. } = self;
        let (traced, stores) = (Traced(Some(span.clone())), server.is_some() && !is_admitted);
        let limited = async move {
            let Some(clock) = deadline.and_then(Clock::start) else { return work.await };
            if stores {
                clock.before_storing()?;
            }
            clock.limit(work).await?
        };
        let whole = async move {
            let result = match server.filter(|_| !is_admitted).map(|server| server.begin_write()) {
                None => limited.await,
                Some(Ok(underway)) => underway.run(limited).await,
                Some(Err(closed)) => Err(closed),
            };
            match &result {
                Ok(_) => traced.succeeded(),
                Err(error) => traced.failed(ErrorLabel::of(error)),
            }
            result
        };
        Box::pin(whole.instrument(span))
    }
}
