//! The documents that link to others.

use futures_util::future::join_all;
use maud::{Markup, html};
use tyr_core::bson::Bson;
use tyr_core::schema::{CollectionInfo, LinkInfo};
use tyr_core::{Filter, KeyValue, Record, Uid};

use super::filters::{Test, usable};
use super::selection::{MOST_COUNTED, quick_count};
use crate::call::{Call, Within, key_text};
use crate::display::capped;
use crate::params::Params;

/// A link that the caller can follow back.
pub(super) struct Referrer<'a> {
    pub(super) within: Within<'a>,
    pub(super) link: &'a LinkInfo,
    target: &'a CollectionInfo,
}

impl<'a> Referrer<'a> {
    pub(super) fn all_of(call: &'a Call, target: &'a CollectionInfo) -> Vec<Self> {
        Vec::from_iter(call.db.schema().links_to(target).filter_map(|link| {
            let within = call
                .within(link.path().collection())
                .filter(|within| !within.collection.is_static())?;
            usable(within, &link.path().name()).map(|_| Self { within, link, target })
        }))
    }

    pub(super) fn linking_to(&self, keys: &[KeyValue]) -> Filter<Record> {
        let stored = |key: &KeyValue| match self.link.target() {
            Some(_) => Bson::from(key.clone()),
            None => Uid::of(self.target, key).as_str().into(),
        };
        Filter::is_in(self.link.path(), keys.iter().map(stored))
    }

    pub(super) fn label(&self) -> Markup {
        html! { (self.within.collection.label()) " " small { "by " (self.link.field().label()) } }
    }

    fn list_url(&self, key: &KeyValue) -> String {
        let text = self
            .link
            .target()
            .map_or_else(|| Uid::of(self.target, key).to_string(), |target| key_text(target, key));
        self.within.url("", &Params::default().and(&Test::Is.parameter(self.link.path()), text))
    }
}

pub(super) async fn linking_here(within: Within<'_>, key: &KeyValue) -> Markup {
    let all = Referrer::all_of(within.call, within.collection);
    let counts = all.iter().map(|one| {
        let (collection, filter) =
            (one.within.collection, one.linking_to(std::slice::from_ref(key)));
        quick_count(within.call, move |db| db.records(collection).filter(filter))
    });
    let counts = join_all(Vec::from_iter(counts)).await;
    let found = Vec::from_iter(all.iter().zip(counts).filter(|(_, count)| *count != Some(0)));
    html! {
        @if !all.is_empty() {
            section.card {
                h2 { "Linked from" }
                @if found.is_empty() { p.muted { "Nothing links here." } }
                ul.figures {
                    @for (one, count) in found {
                        li { a href=(one.list_url(key)) { (one.label()) } span { (count.map_or("…".into(), |count| capped(count, MOST_COUNTED))) } }
                    }
                }
            }
        }
    }
}
