//! The short of what the server says about how it ran a query.

use std::fmt;

use bson::{Bson, Document};

use crate::meta::Number;

/// How the server ran a query. It prints as one line.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Explanation {
    /// The names of the indexes that it used. With none, it read the whole collection.
    pub indexes: Vec<String>,
    /// How many index entries it looked at.
    pub keys_examined: u64,
    /// How many documents it looked at.
    pub documents_examined: u64,
    /// How many results it gave.
    pub returned: u64,
    /// Whether it had to sort, because no index gave the order.
    pub sorts_in_memory: bool,
    /// The server's whole answer. Its form depends on the server's version.
    pub details: Document,
}

fn count(holder: &Document, key: &str) -> Option<u64> {
    Number::of(holder.get(key)?)?.to_i64()?.try_into().ok()
}

fn returned(details: &Document) -> u64 {
    let last = details.get_array("stages").ok().and_then(|stages| stages.last()?.as_document());
    let whole = last.or(details.get_document("executionStats").ok());
    whole.and_then(|whole| count(whole, "nReturned")).unwrap_or_else(|| {
        let shards = details.get_document("shards").into_iter().flat_map(Document::values);
        shards.filter_map(Bson::as_document).map(returned).sum()
    })
}

impl Explanation {
    /// The server then tells only what each shard gave, and not what was made of that.
    pub(super) fn is_merged_from_shards(&self) -> bool {
        let stages = self.details.get_document("executionStats").ok();
        let stages = stages.and_then(|stats| stats.get_document("executionStages").ok());
        self.details.get_document("splitPipeline").is_ok()
            || stages.and_then(|top| top.get_array("shards").ok()).is_some_and(|all| all.len() > 1)
    }

    pub(super) fn of(details: Document) -> Self {
        let mut summary = Self {
            indexes: Vec::new(),
            keys_examined: 0,
            documents_examined: 0,
            returned: returned(&details),
            sorts_in_memory: false,
            details: Document::new(),
        };
        summary.gather(&details);
        Self { details, ..summary }
    }

    fn gather(&mut self, part: &Document) {
        let stage = part.get_str("stage").unwrap_or_default();
        self.sorts_in_memory |= stage == "SORT" || part.contains_key("$sort");
        let own = part.get_str("indexName").ok().or((stage == "IDHACK").then_some("_id_"));
        let joined = part.get_array("indexesUsed").into_iter().flatten().filter_map(Bson::as_str);
        for name in own.into_iter().chain(joined) {
            if !self.indexes.iter().any(|known| known == name) {
                self.indexes.push(name.to_owned());
            }
        }
        if let Some(documents) = count(part, "totalDocsExamined") {
            self.documents_examined += documents;
            self.keys_examined += count(part, "totalKeysExamined").unwrap_or(0);
            return;
        }
        // These hold plans that were not used, or the query's own values.
        let skipped = ["rejectedPlans", "command", "parsedQuery", "filter", "splitPipeline"];
        for (_, value) in part.iter().filter(|(key, _)| !skipped.contains(&key.as_str())) {
            let values = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
            values.iter().filter_map(Bson::as_document).for_each(|inner| self.gather(inner));
        }
    }
}

impl fmt::Display for Explanation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.indexes[..] {
            [] => f.write_str("no index")?,
            names => write!(f, "index {}", names.join(" and "))?,
        }
        let Self { keys_examined, documents_examined, returned, .. } = self;
        write!(
            f,
            ": examined {keys_examined} keys and {documents_examined} documents, returned {returned}"
        )?;
        f.write_str(if self.sorts_in_memory { ", sorted in memory" } else { "" })
    }
}
