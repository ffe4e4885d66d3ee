//! Finding documents by what a user types.

use tyr_core::action::Records;
use tyr_core::{Filter, KeyValue, Record};

use crate::Result;
use crate::call::{Within, having_keys, key_text};
use crate::labels::{label_fields, label_of, label_path};
use crate::sight::is_queryable;

const CHOICES: u64 = 20;

pub(crate) struct Search {
    pub(crate) filter: Filter<Record>,
    pub(crate) is_indexed: bool,
}

#[derive(Clone)]
pub(crate) struct Choice {
    pub(crate) key: String,
    pub(crate) label: String,
}

impl Search {
    /// A search of the label. Text that can be a key finds that document too, and after `#` only that.
    pub(crate) fn of_label(within: Within, text: &str) -> Self {
        let label = label_path(within);
        let search = match label {
            Some(_) if within.collection.has_label_index() => {
                Self { filter: Filter::label_words(within.collection, text), is_indexed: true }
            }
            Some(label) if is_queryable(&label) => {
                Self { filter: Filter::words_in(&[label], text), is_indexed: false }
            }
            _ => Self { filter: Filter::any([]), is_indexed: true },
        };
        search.or_key(within, text)
    }

    pub(crate) fn of_list(within: Within, text: &str) -> Self {
        let searched = within
            .settings
            .searched
            .iter()
            .filter(|path| is_queryable(path) && within.readable.includes(path));
        match &Vec::from_iter(searched.cloned())[..] {
            [] => Self::of_label(within, text),
            paths => Self { filter: Filter::words_in(paths, text), is_indexed: false }
                .or_key(within, text),
        }
    }

    fn or_key(self, within: Within, text: &str) -> Self {
        let keyed = |text: &str| {
            KeyValue::parse(within.collection, text.trim())
                .map(|key| having_keys(within.collection, [key]))
        };
        match (text.trim().strip_prefix('#').and_then(keyed), keyed(text)) {
            (Some(filter), _) => Self { filter, is_indexed: true },
            (None, Some(key)) => Self { filter: self.filter | key, ..self },
            (None, None) => self,
        }
    }
}

/// The first targets among `allowed` that match, with those that are called just that in front.
pub(crate) async fn choices(
    within: Within<'_>,
    allowed: Records,
    text: &str,
) -> Result<Vec<Choice>> {
    let (allowed, collection) =
        (allowed.select(&label_fields(within)).limit(CHOICES), within.collection);
    let mut found = allowed.clone().filter(Search::of_label(within, text).filter).await?;
    if found.len() as u64 == CHOICES && collection.has_label_index() && label_path(within).is_some()
    {
        found.extend(allowed.filter(Filter::label_like(collection, text)).await?);
    }
    let choice = |record: &Record| {
        Some(Choice {
            key: key_text(collection, &record.id()?),
            label: label_of(within, record, true),
        })
    };
    let mut all = Vec::from_iter(found.iter().filter_map(choice));
    all.sort_by_cached_key(|one| (!one.is_called(text), one.label.to_lowercase(), one.key.clone()));
    all.dedup_by(|a, b| a.key == b.key);
    all.truncate(CHOICES as usize);
    Ok(all)
}

impl Choice {
    pub(crate) fn is_called(&self, text: &str) -> bool {
        self.label.to_lowercase() == text.trim().to_lowercase()
    }
}
