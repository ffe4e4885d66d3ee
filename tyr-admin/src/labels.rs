//! The names of documents.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Mutex, PoisonError};

use maud::{Markup, html};
use tyr_core::bson::Bson;
use tyr_core::schema::{CollectionInfo, Kind};
use tyr_core::{KeyValue, Path, Projection, Record, Uid};

use crate::Result;
use crate::call::{Call, Within, having_keys, key_text};
use crate::display::shortened;
use crate::sight::{Sight, top_paths};

type Reference = (&'static str, KeyValue);

/// The labels that a page needs. It is drawn once to learn which those are, and again once they are fetched.
pub(crate) struct Labels<'a> {
    pub(crate) call: &'a Call,
    pub(crate) reveals: bool,
    known: BTreeMap<Reference, String>,
    wanted: Mutex<BTreeSet<Reference>>,
}

/// What names a collection's documents: its label field, or else its first text.
pub(crate) fn label_path(within: Within) -> Option<Path> {
    let collection = within.collection;
    let is_usable =
        |path: &Path| Sight::of_path(path) <= Sight::Masked && within.readable.includes(path);
    match collection.label_field() {
        Some(field) => Path::parse(collection, field.name()).ok().filter(is_usable),
        None => top_paths(collection).into_iter().filter(is_usable).find(|path| {
            matches!(path.ty().kind(), Kind::String)
                && path.name() != collection.key_name()
                && path.ty().text_format().is_none()
        }),
    }
}

pub(crate) fn unlabelled(collection: &CollectionInfo, key: &KeyValue) -> String {
    format!("{} {}", collection.label(), shortened(&key_text(collection, key), 40))
}

pub(crate) fn label_of(within: Within, record: &Record, reveals: bool) -> String {
    let path = label_path(within).filter(|path| Sight::of_path(path).is_shown(reveals));
    let text = path.and_then(|path| match record.get(&path.name()).ok()?? {
        Bson::String(text) => Some(text),
        Bson::Null | Bson::Undefined | Bson::Document(_) | Bson::Array(_) => None,
        other => Some(crate::form::leaf_text(path.ty(), &other, &within.call.zone)),
    });
    match (text.filter(|text| !text.trim().is_empty()), record.id()) {
        (Some(text), _) => shortened(&text, 100),
        (None, Some(key)) => unlabelled(within.collection, &key),
        (None, None) => within.collection.label().to_owned(),
    }
}

/// Only what [`label_of`] needs.
pub(crate) fn label_fields(within: Within) -> Projection {
    label_path(within).into_iter().fold(Projection::none(within.collection), Projection::and)
}

pub(crate) fn own_name(call: &Call) -> String {
    let user = call.frontend.who().caller().record();
    let address =
        call.frontend.address_field().and_then(|field| field.get(user.as_ref()?.fields()));
    address.as_ref().and_then(Bson::as_str).unwrap_or("Signed in").to_owned()
}

/// Draws a page with one query for each collection that it names documents of.
pub(crate) async fn with_labels(
    call: &Call,
    reveals: bool,
    draw: impl Fn(&Labels) -> Markup,
) -> Result<Markup> {
    let mut labels = Labels { call, reveals, known: BTreeMap::new(), wanted: Mutex::default() };
    let first = draw(&labels);
    let wanted = std::mem::take(labels.wanted.get_mut().unwrap_or_else(PoisonError::into_inner));
    if wanted.is_empty() {
        return Ok(first);
    }
    let targets = call
        .collections()
        .filter(|within| wanted.iter().any(|(id, _)| *id == within.collection.id()));
    let fetches = Vec::from_iter(targets.map(|within| {
        let keys = wanted
            .iter()
            .filter(|(id, _)| *id == within.collection.id())
            .map(|(_, key)| key.clone());
        let query = call.db.records(within.collection).filter(having_keys(within.collection, keys));
        async move { query.select(&label_fields(within)).await.map(|found| (within, found)) }
    }));
    for (within, found) in futures_util::future::try_join_all(fetches).await? {
        let labelled = |record: &Record| {
            Some(((within.collection.id(), record.id()?), label_of(within, record, reveals)))
        };
        labels.known.extend(found.iter().filter_map(labelled));
    }
    Ok(draw(&labels))
}

impl Labels<'_> {
    /// `None` if there is no such document, or the caller cannot read it.
    pub(crate) fn get(&self, collection: &CollectionInfo, key: &KeyValue) -> Option<&str> {
        let reference = (collection.id(), key.clone());
        let known = self.known.get(&reference).map(String::as_str);
        self.wanted.lock().unwrap_or_else(PoisonError::into_inner).insert(reference);
        known
    }

    pub(crate) fn link(&self, collection: &CollectionInfo, key: &KeyValue) -> Markup {
        match self.get(collection, key).zip(self.call.within(collection)) {
            Some((label, _)) if collection.is_static() => html! { span.tag { (label) } },
            Some((label, within)) => html! { a href=(within.url_of("edit", key)) { (label) } },
            None => {
                html! { span.muted title="Removed, or not yours to see" { (unlabelled(collection, key)) } }
            }
        }
    }

    pub(crate) fn uid(&self, uid: &str) -> Markup {
        match self.call.db.schema().parse_uid(uid) {
            Ok((collection, key)) => self.link(collection, &key),
            Err(_) => html! { (uid) },
        }
    }

    pub(crate) fn author(&self, author: Option<&Uid>) -> Markup {
        author.map_or_else(
            || html! { span.muted { "The application" } },
            |uid| self.uid(uid.as_str()),
        )
    }
}
