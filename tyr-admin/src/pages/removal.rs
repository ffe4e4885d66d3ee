//! Removing documents, and taking them out of the trash.

use std::collections::{BTreeSet, VecDeque};

use maud::{Markup, html};
use tyr_core::schema::OnDelete;
use tyr_core::secure::Action;
use tyr_core::{KeyValue, Projection, Record};
use tyr_web::Problem;

use super::referrers::Referrer;
use crate::Result;
use crate::call::{Call, Within, having_keys, key_text};
use crate::display::{capped, count};
use crate::labels::{Labels, with_labels};
use crate::layout::{Done, Reply, heading};

const MOST_LISTED: u64 = 100;
const MOST_NAMED: usize = 8;
const MOST_QUERIES: usize = 50;

/// What becomes of the documents that hold one link.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Fate {
    Blocks,
    Removed,
    Unlinked,
    Dangles,
}

const FATES: [(Fate, &str); 4] = [
    (Fate::Blocks, "These block the removal"),
    (Fate::Removed, "These go too"),
    (Fate::Unlinked, "These lose their link"),
    (Fate::Dangles, "These stay, and their link leads nowhere"),
];

struct Effect<'a> {
    fate: Fate,
    referrer: Referrer<'a>,
    keys: Vec<KeyValue>,
}

/// The ticked documents, which are all in the trash or all outside it.
struct Removal<'a> {
    within: Within<'a>,
    keys: Vec<KeyValue>,
    is_purge: bool,
}

impl<'a> Removal<'a> {
    async fn asked(call: &'a Call) -> Result<Self> {
        let within = call.addressed()?;
        let mut chosen = within.chosen().await?;
        // What the user meant for the trash must not go for good because someone else got there first.
        let is_purge = match call.form.given("purge") {
            Some(confirmed) => !confirmed.is_empty(),
            None => chosen.iter().all(|record| record.deleted_at().is_some()),
        };
        chosen.retain(|record| record.deleted_at().is_some() == is_purge);
        let permitted = call.db.with_deleted().permitted_each(Action::Delete, &chosen).await?;
        if within.collection.is_read_only() || permitted.iter().any(Option::is_none) {
            return Err(Problem::new(
                axum::http::StatusCode::FORBIDDEN,
                "You may not remove all of these.",
            ));
        }
        Ok(Self { within, keys: Vec::from_iter(chosen.iter().filter_map(Record::id)), is_purge })
    }

    fn is_final(&self) -> bool {
        self.is_purge || !self.within.collection.has_soft_delete()
    }

    /// As far as the caller can see. It also says whether that is all of it.
    async fn effects(&self) -> Result<(Vec<Effect<'a>>, bool)> {
        let (call, mut effects, mut queries, mut is_whole) =
            (self.within.call, Vec::new(), 0..MOST_QUERIES, true);
        let mut gone = BTreeSet::from_iter(
            self.keys.iter().map(|key| (self.within.collection.id(), key.clone())),
        );
        let mut waiting =
            VecDeque::from([(self.within.collection, self.keys.clone(), self.is_final())]);
        while let Some((target, keys, is_final)) = waiting.pop_front() {
            for referrer in Referrer::all_of(call, target) {
                if queries.next().is_none() {
                    return Ok((effects, false));
                }
                let (collection, field) = (referrer.within.collection, referrer.link.field());
                let fate = match field.on_delete() {
                    Some(OnDelete::Restrict) => Fate::Blocks,
                    Some(OnDelete::Cascade) if is_final || collection.has_soft_delete() => {
                        Fate::Removed
                    }
                    Some(OnDelete::Unset) if is_final => Fate::Unlinked,
                    _ => Fate::Dangles,
                };
                let query = call
                    .db
                    .records(collection)
                    .filter(referrer.linking_to(&keys))
                    .select(&Projection::none(collection));
                let found = if is_final { query.with_deleted() } else { query }
                    .limit(MOST_LISTED + 1)
                    .await?;
                let mut found = Vec::from_iter(found.iter().filter_map(Record::id));
                if fate == Fate::Removed {
                    is_whole &= found.len() as u64 <= MOST_LISTED;
                    found.retain(|key| gone.insert((collection.id(), key.clone())));
                    let is_purged = !collection.has_soft_delete()
                        || is_final && (target.has_soft_delete() || field.is_foreign_key());
                    waiting.extend(
                        (!found.is_empty()).then(|| (collection, found.clone(), is_purged)),
                    );
                }
                effects.push(Effect { fate, referrer, keys: found });
            }
        }
        for effect in effects.iter_mut().filter(|effect| effect.fate != Fate::Removed) {
            effect.keys.retain(|key| {
                !gone.contains(&(effect.referrer.within.collection.id(), key.clone()))
            });
        }
        Ok((effects, is_whole))
    }
}

pub(super) fn named(within: Within, keys: &[KeyValue], labels: &Labels) -> Markup {
    html! {
        @for (at, key) in keys.iter().take(MOST_NAMED).enumerate() { @if at > 0 { ", " } (labels.link(within.collection, key)) }
        @if keys.len() > MOST_NAMED { ", …" }
    }
}

pub(crate) async fn preview(call: &Call) -> Result<Reply> {
    let removal = Removal::asked(call).await?;
    let ((mut effects, is_whole), within) = (removal.effects().await?, removal.within);
    effects.retain(|effect| !effect.keys.is_empty());
    let is_blocked = is_whole && effects.iter().any(|effect| effect.fate == Fate::Blocks);
    let title = format!("Remove {}", count(removal.keys.len() as u64, "document"));
    let content = with_labels(call, false, |labels| {
        html! {
            (heading(Some(within), &title, &html! {}))
            form.card.stack.narrow method="post" action=(within.url("remove", &Default::default())) {
                p { (named(within, &removal.keys, labels)) }
                @for (fate, text) in FATES.iter().filter(|(fate, _)| effects.iter().any(|effect| effect.fate == *fate)) {
                    section.notice.bad[*fate == Fate::Blocks].caution[*fate == Fate::Removed] {
                        h2 { (text) }
                        ul { @for Effect { referrer, keys, .. } in effects.iter().filter(|effect| effect.fate == *fate) {
                            li { strong { (capped(keys.len() as u64, MOST_LISTED)) " in " (referrer.label()) } ": " (named(referrer.within, keys, labels)) }
                        } }
                    }
                }
                p.muted {
                    @if effects.is_empty() { "Nothing that you can see links here. " }
                    @if !is_whole { "More may be affected than is listed. " }
                    @if is_blocked { "Change or remove what blocks it first." }
                    @else if removal.is_final() { "This cannot be undone." }
                    @else { "It can be restored from the trash." }
                }
                @for key in &removal.keys { input type="hidden" name="id" value=(key_text(within.collection, key)); }
                input type="hidden" name="purge" value=(if removal.is_purge { "1" } else { "" });
                .actions {
                    @if !is_blocked { button.primary.danger { @if removal.is_final() { "Remove for good" } @else { "Move to the trash" } } }
                    a.button href=(within.list_url()) { "Cancel" }
                }
            }
        }
    });
    Ok(Reply::page(title.clone(), content.await?))
}

pub(crate) async fn remove(call: &Call) -> Result<Reply> {
    let removal = Removal::asked(call).await?;
    let (Removal { within, keys, .. }, mut removed) = (&removal, 0);
    if !removal.is_purge {
        removed = call
            .db
            .remove_records(within.collection, having_keys(within.collection, keys.clone()))
            .await? as usize;
    }
    for key in keys.iter().filter(|_| removal.is_purge) {
        removed += usize::from(call.db.purge_record(within.collection, key.clone()).await?);
    }
    let told = if removal.is_final() { Done::Removed } else { Done::Trashed }.to(removed);
    Ok(Reply::Redirect(within.url("", &if removal.is_purge { told.and("trash", 1) } else { told })))
}

pub(crate) async fn restore(call: &Call) -> Result<Reply> {
    let (within, mut restored) = (call.addressed()?, 0);
    for key in within.chosen().await?.iter().filter_map(Record::id).collect::<Vec<_>>() {
        restored += usize::from(call.db.restore_record(within.collection, key).await?);
    }
    Ok(Reply::Redirect(within.url("", &Done::Restored.to(restored))))
}
