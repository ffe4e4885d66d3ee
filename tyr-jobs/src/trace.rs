//! Carrying a trace from the span that enqueues a job to the span that runs it.

use std::sync::OnceLock;

use tracing::Span;

struct Propagator {
    export: fn(&Span) -> Option<String>,
    adopt: fn(&Span, &str),
}

static PROPAGATOR: OnceLock<Propagator> = OnceLock::new();

/// Continues traces in jobs, also in another process. `export` gives the context of the span that enqueues as
/// text, such as a W3C `traceparent`, and `adopt` makes that the parent of the span of each attempt.
///
/// It holds for the whole process, as a `tracing` subscriber does. It says whether it was the first call;
/// a later one changes nothing.
pub fn propagate_traces(export: fn(&Span) -> Option<String>, adopt: fn(&Span, &str)) -> bool {
    PROPAGATOR.set(Propagator { export, adopt }).is_ok()
}

pub(crate) fn current() -> Option<String> {
    let span = Span::current();
    match PROPAGATOR.get() {
        Some(propagator) => (propagator.export)(&span),
        None => Some(format!("{}#{}", span.metadata()?.name(), span.id()?.into_u64())),
    }
}

pub(crate) fn continue_in(span: &Span, trace: Option<&str>) {
    if let Some((propagator, trace)) = PROPAGATOR.get().zip(trace) {
        (propagator.adopt)(span, trace);
    }
}
