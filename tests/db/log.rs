//! What this thread logs.

use std::sync::{Arc, Mutex};

use tracing::field::Field;
use tracing::span::{Attributes, Id, Record};
use tracing::subscriber::{DefaultGuard, NoSubscriber};
use tracing::{Dispatch, Event, Metadata, Subscriber};

pub struct Log {
    lines: Arc<Mutex<Vec<String>>>,
    /// With only one subscriber, tracing would let another thread decide that nothing listens.
    _second: Dispatch,
    _listening: DefaultGuard,
}

struct Listener {
    lines: Arc<Mutex<Vec<String>>>,
    wants: fn(&Metadata<'_>) -> bool,
    left_out: &'static [&'static str],
}

impl Log {
    /// Each event that it `wants` is a line, with the values of all fields but those `left_out`.
    pub fn of(wants: fn(&Metadata<'_>) -> bool, left_out: &'static [&'static str]) -> Self {
        let lines = Arc::default();
        let listener = Listener { lines: Arc::clone(&lines), wants, left_out };
        let _second = Dispatch::new(NoSubscriber::new());
        Self { lines, _second, _listening: tracing::subscriber::set_default(listener) }
    }

    pub fn take(&self) -> Vec<String> {
        std::mem::take(&mut self.lines.lock().unwrap())
    }
}

impl Subscriber for Listener {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        (self.wants)(metadata)
    }

    fn event(&self, event: &Event<'_>) {
        let mut line = String::new();
        event.record(&mut |field: &Field, value: &dyn std::fmt::Debug| {
            if !self.left_out.contains(&field.name()) {
                line += &format!("{value:?} ").replace('"', "");
            }
        });
        self.lines.lock().unwrap().push(line.trim_end().to_owned());
    }

    fn new_span(&self, _: &Attributes<'_>) -> Id {
        Id::from_u64(1)
    }

    fn record(&self, _: &Id, _: &Record<'_>) {}
    fn record_follows_from(&self, _: &Id, _: &Id) {}
    fn enter(&self, _: &Id) {}
    fn exit(&self, _: &Id) {}
}
