//! The front page.

use std::cmp::Reverse;
use std::time::{Duration, SystemTime};

use futures_util::future::join_all;
use maud::{Markup, html};
use tyr_core::Record;
use tyr_core::history::Revision;

use super::history::{shown_changes, verb};
use super::selection::{MOST_COUNTED, quick_count};
use crate::Result;
use crate::call::{Call, Within};
use crate::display::{capped, date, shortened};
use crate::labels::{Labels, with_labels};
use crate::layout::{Reply, empty, heading, table};

const RECENT: Duration = Duration::from_secs(7 * 86_400);
const HASTE: Duration = Duration::from_secs(2);
const MOST_CHANGES: usize = 12;

pub(crate) async fn show(call: &Call) -> Result<Reply> {
    let stored = Vec::from_iter(call.collections().filter(|one| !one.collection.is_static()));
    let counts = join_all(Vec::from_iter(
        stored.iter().map(|one| quick_count(call, |db| db.records(one.collection))),
    ))
    .await;
    let (hasty, since) =
        (call.db.with_time_limit(HASTE).with_deadline(HASTE), SystemTime::now() - RECENT);
    let historical =
        Vec::from_iter(stored.iter().filter(|one| one.collection.history_format().is_some()));
    let searches = historical.iter().map(|one| {
        hasty.record_history(one.collection).since(since).limit(MOST_CHANGES as u64).into_future()
    });
    let (mut changes, mut skipped) = (Vec::new(), Vec::new());
    for (within, found) in historical.iter().zip(join_all(Vec::from_iter(searches)).await) {
        match found {
            Ok(found) => changes.extend(found.into_iter().map(|revision| (**within, revision))),
            Err(_) => skipped.push(within.collection.label()),
        }
    }
    changes.sort_by_key(|(_, revision)| Reverse(revision.at()));
    changes.truncate(MOST_CHANGES);
    let content = with_labels(call, false, |labels| {
        html! {
            (heading(None, "Overview", &html! {}))
            @if stored.is_empty() { (empty("There is no collection that you may see.")) }
            ul.cards {
                @for (within, count) in stored.iter().zip(&counts) {
                    li { a.card href=(within.list_url()) {
                        strong { (within.collection.label()) }
                        span.figure { (count.map_or("…".into(), |count| capped(count, MOST_COUNTED))) }
                        @if let Some(help) = within.collection.help() { small { (shortened(help, 90)) } }
                    } }
                }
            }
            @if !historical.is_empty() {
                h2 { "Recent changes" }
                @if changes.is_empty() { (empty("Nothing has changed in the last week.")) } @else {
                    (table("Recent changes", &["When", "Who", "Document", "What"], &html! { @for (within, one) in &changes { (change(*within, one, labels)) } }))
                }
                @if !skipped.is_empty() { p.muted { "The history of these could not be searched in time: " (skipped.join(", ")) "." } }
            }
        }
    });
    Ok(Reply::page("Overview", content.await?))
}

fn change(within: Within, revision: &Revision<Record>, labels: &Labels) -> Markup {
    let mut fields = Vec::from_iter(
        shown_changes(revision).filter_map(|change| Some(change.path.fields().next()?.label())),
    );
    fields.dedup();
    html! {
        tr {
            td { @if let Some(at) = revision.at() { (date(&within.call.zone, at)) } }
            td { (labels.author(revision.author().as_ref())) }
            td { span.tag { (within.collection.label()) } " " @if let Some(key) = revision.key() { (labels.link(within.collection, &key)) } }
            td { (verb(revision)) @if verb(revision) == "Changed" { " " span.muted { (shortened(&fields.join(", "), 60)) } } }
        }
    }
}
