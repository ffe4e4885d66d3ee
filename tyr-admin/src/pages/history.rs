//! A document's revisions.

use maud::{Markup, html};
use tyr_core::history::{FieldChange, Revision};
use tyr_core::secure::Action;
use tyr_core::{Error, Path, Projection, Record};
use tyr_web::Problem;

use super::document::document_tabs;
use crate::Result;
use crate::call::{Call, Within};
use crate::display::{Inline, date};
use crate::labels::{Labels, label_of, with_labels};
use crate::layout::{Done, Reply, digest, empty, heading, reveal_link};
use crate::sight::{Sight, holds_personal, is_maintained, top_fields, top_paths};

const PAGE: u64 = 25;

pub(super) fn shown_changes(revision: &Revision<Record>) -> impl Iterator<Item = &FieldChange> {
    revision.changes().iter().filter(|change| {
        let collection = change.path.collection();
        let is_own = |name: &str| is_maintained(collection, name) || name == collection.key_name();
        let is_blank = [&change.before, &change.after]
            .iter()
            .all(|value| value.as_ref().is_none_or(|value| value.as_null().is_some()));
        change.to_client().is_some() && !is_own(&change.path.name()) && !is_blank
    })
}

pub(super) fn verb(revision: &Revision<Record>) -> &'static str {
    match (revision.is_removal(), revision.is_restore(), revision.is_first()) {
        (true, ..) => "Removed",
        (_, true, _) => "Restored",
        (.., true) => "Created",
        _ => "Changed",
    }
}

/// It stays the same while revisions are added and pruned.
fn name_of(revision: &Revision<Record>) -> String {
    let paths = Vec::from_iter(shown_changes(revision).map(|change| change.path.name()));
    let values = Vec::from_iter(
        shown_changes(revision)
            .filter(|one| Sight::of_path(&one.path) == Sight::Plain)
            .filter_map(FieldChange::to_client),
    );
    format!("{}-{:x}", revision.at().map_or(0, |at| at.timestamp_millis()), digest((paths, values)))
}

/// The historical fields that a form could set too.
async fn restorable(within: Within<'_>, record: &Record) -> Result<Projection> {
    let (collection, fields) = (within.collection, top_fields(within.collection));
    let nothing = Projection::none(collection).without_minimal();
    let Some(writable) =
        within.may_with(Action::Update, record).await?.filter(|_| record.deleted_at().is_none())
    else {
        return Ok(nothing);
    };
    let readable =
        within.db().permitted(Action::Read, record).await?.unwrap_or_else(|| nothing.clone());
    let is_open = |path: &Path| {
        let is_editable = path.field().is_some_and(|field| {
            field.exposure().is_writable() && Sight::of_whole(field, &fields) <= Sight::Masked
        });
        let is_fixed = within
            .settings
            .read_only
            .iter()
            .any(|closed| closed.steps().first() == path.steps().first());
        path.is_historical()
            && is_editable
            && !is_fixed
            && writable.includes(path)
            && readable.includes(path)
    };
    Ok(top_paths(collection).into_iter().filter(is_open).fold(nothing, Projection::and))
}

pub(crate) async fn show(call: &Call) -> Result<Reply> {
    let within = call.addressed()?;
    let (record, key) = (within.document().await?, within.key()?);
    let skipped: u64 = call.query.get("skip").and_then(|text| text.parse().ok()).unwrap_or(0);
    let mut revisions = call
        .db
        .record_history(within.collection)
        .of_key(key.clone())
        .skip(skipped)
        .limit(PAGE + 1)
        .await?;
    let has_more = revisions.len() as u64 > PAGE;
    revisions.truncate(PAGE as usize);
    let (may_restore, title) =
        (!restorable(within, &record).await?.is_empty(), label_of(within, &record, call.reveals()));
    let page = |skip: u64| within.url("history", &call.query.clone().with("skip", skip));
    let content = with_labels(call, call.reveals(), |labels| {
        html! {
            (heading(Some(within), &title, &html! { @if holds_personal(within.collection) { (reveal_link(within, "history")) } }))
            (document_tabs(within, &key, "history"))
            @if revisions.is_empty() { (empty("No change has been recorded.")) }
            @for (at, revision) in revisions.iter().enumerate() {
                section.card.revision {
                    .bar {
                        h2 { (verb(revision)) }
                        span { (labels.author(revision.author().as_ref())) @if let Some(at) = revision.at() { " · " (date(&call.zone, at)) } }
                        @if may_restore && (at > 0 || skipped > 0) && !revision.is_removal() {
                            form.actions method="post" action=(within.url_of("history", &key)) {
                                button name="revision" value=(name_of(revision)) { "Restore this version" }
                            }
                        }
                    }
                    @if let Some(comment) = revision.comment() { p.muted { (comment) } }
                    (changes(revision, labels))
                }
            }
            @if skipped > 0 || has_more {
                nav.pages aria-label="Pages" {
                    @if skipped > 0 { a.button href=(page(skipped.saturating_sub(PAGE))) { "← Newer" } }
                    @if has_more { a.button href=(page(skipped.saturating_add(PAGE))) { "Older →" } }
                }
            }
        }
    });
    Ok(Reply::page(format!("History of {title}"), content.await?))
}

fn changes(revision: &Revision<Record>, labels: &Labels) -> Markup {
    let all = Vec::from_iter(shown_changes(revision));
    html! {
        @if !all.is_empty() {
            dl.changes {
                @for change in all {
                    @let shown = |value| Inline::whole(labels).seen(Sight::of_path(&change.path), change.path.ty(), Some(value));
                    dt { (change.path.label()) }
                    dd {
                        @if let Some(before) = &change.before { del { (shown(before)) } @if change.after.is_some() { " → " } }
                        @if let Some(after) = &change.after { ins { (shown(after)) } }
                    }
                }
            }
        }
    }
}

pub(crate) async fn restore(call: &Call) -> Result<Reply> {
    let within = call.addressed()?;
    let (mut record, key) = (within.document().await?, within.key()?);
    let (fields, revisions) = (
        restorable(within, &record).await?,
        call.db.record_revisions(within.collection, key.clone()).await?,
    );
    if fields.is_empty() {
        return Err(Problem::forbidden());
    }
    let name = call.form.get("revision").unwrap_or_default();
    let is_at = |revision: &&Revision<Record>| {
        name.starts_with(&format!("{}-", revision.at().map_or(0, |at| at.timestamp_millis())))
    };
    let revision = revisions.iter().rev().filter(is_at).find(|revision| name_of(revision) == name);
    let revision =
        revision.ok_or_else(|| Error::user("that version is no longer in the history"))?;
    record.restore(&revision.record()?, &fields)?;
    let moment = revision
        .at()
        .and_then(|at| at.try_to_rfc3339_string().ok())
        .unwrap_or("its creation".into());
    call.db.save_record(&mut record).comment(format!("Restored the version of {moment}")).await?;
    Ok(Reply::Redirect(within.url("edit", &Done::Restored.told(within.about(&key)))))
}
