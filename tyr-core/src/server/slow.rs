//! The log of slow commands, which has their shapes and none of their values.

use std::fmt::Write;
use std::time::{Duration, Instant};

use bson::{Bson, Document};

use crate::meta::{CREATED_AT, CollectionInfo, ID, UPDATED_AT};

/// A longer shape is cut off.
const MAX_SHAPE_BYTES: usize = 2000;

/// Logs its command when it is dropped, if that is late. So one that fails or is given up counts too.
pub(super) struct Stopwatch<'a> {
    started: Instant,
    threshold: Duration,
    command: &'static str,
    collection: &'a CollectionInfo,
    asked: Bson,
}

impl<'a> Stopwatch<'a> {
    pub(super) fn start(
        threshold: Duration,
        command: &'static str,
        collection: &'a CollectionInfo,
        asked: Bson,
    ) -> Self {
        Self { started: Instant::now(), threshold, command, collection, asked }
    }

    /// The keys of a map are data too, so only operators and declared names are shown.
    fn is_shown(&self, name: &str) -> bool {
        name.starts_with('$') && name[1..].chars().all(|letter| letter.is_ascii_alphabetic())
            || [ID, CREATED_AT, UPDATED_AT, "filter", "sort"].contains(&name)
            || self.collection.ty().all_fields().any(|field| field.name() == name)
    }

    fn describe(&self, value: &Bson, is_operand: bool, out: &mut String) {
        match value {
            _ if out.len() > MAX_SHAPE_BYTES => {}
            Bson::Document(fields) if !is_operand => self.describe_fields(fields, out),
            Bson::Array(items) if !is_operand => {
                out.push('[');
                for (at, item) in items.iter().enumerate() {
                    out.push_str(if at == 0 || out.len() > MAX_SHAPE_BYTES { "" } else { ", " });
                    self.describe(item, false, out);
                }
                out.push(']');
            }
            _ => out.push('?'),
        }
    }

    fn describe_fields(&self, fields: &Document, out: &mut String) {
        const OF_VALUES: [&str; 12] = [
            "$eq",
            "$ne",
            "$lt",
            "$lte",
            "$gt",
            "$gte",
            "$in",
            "$nin",
            "$all",
            "$literal",
            "$geoWithin",
            "$geoIntersects",
        ];
        out.push('{');
        for (at, (key, value)) in fields.iter().enumerate() {
            let steps = key.split('.').map(|name| if self.is_shown(name) { name } else { "?" });
            let separator = if at == 0 { "" } else { ", " };
            _ = write!(out, "{separator}{}: ", Vec::from_iter(steps).join("."));
            self.describe(value, OF_VALUES.contains(&key.as_str()), out);
        }
        out.push('}');
    }
}

impl Drop for Stopwatch<'_> {
    fn drop(&mut self) {
        let elapsed = self.started.elapsed();
        if elapsed >= self.threshold {
            let mut shape = String::new();
            self.describe(&self.asked, false, &mut shape);
            tracing::warn!(
                target: "tyr::slow",
                command = self.command,
                collection = self.collection.name(),
                millis = u64::try_from(elapsed.as_millis()).unwrap_or(u64::MAX),
                shape,
                "slow query"
            );
        }
    }
}
