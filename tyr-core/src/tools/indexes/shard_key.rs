//! The key by which a collection is sharded, and the indexes that the server needs for it.

use bson::{Document, doc};

use crate::error::Result;
use crate::handle::Db;
use crate::server::Sharding;

#[derive(Clone, Default)]
pub(in crate::tools) struct ShardKey {
    /// Empty if the collection is not sharded.
    pattern: Document,
    /// The server would not tell, so this is only what the schema declares.
    is_guessed: bool,
}

fn is_hashed(kind: &bson::Bson) -> bool {
    kind.as_str() == Some("hashed")
}

impl ShardKey {
    pub(in crate::tools) async fn of(db: &Db, collection: &str) -> Result<Self> {
        Ok(match db.server().sharding(collection).await? {
            Sharding::None => Self::default(),
            Sharding::Key(pattern) => Self { pattern, is_guessed: false },
            Sharding::Unknown => {
                let declared =
                    db.schema().collections().iter().filter(|one| one.db_name() == collection);
                let keys = declared.flat_map(|one| one.shard_key());
                Self { pattern: keys.flat_map(|key| doc! { *key: 1 }).collect(), is_guessed: true }
            }
        })
    }

    /// Its dotted paths.
    pub(in crate::tools) fn paths(&self) -> impl Iterator<Item = &str> {
        self.pattern.keys().map(String::as_str)
    }

    /// Whether a stored index may be the one that serves it. The server refuses to drop the last
    /// such index, unless that is hashed: then it stops balancing the collection.
    pub(in crate::tools) fn is_served_by(&self, index: &Document) -> bool {
        let Ok(keys) = index.get_document("key") else { return false };
        let is_partial = index.contains_key("partialFilterExpression")
            || index.get_bool("sparse").unwrap_or(false);
        let starts_with_it = (1..=keys.len()).contains(&self.pattern.len())
            && keys.iter().zip(&self.pattern).all(|((key, kind), (own, own_kind))| {
                key == own && is_hashed(kind) == is_hashed(own_kind)
            });
        !is_partial && (starts_with_it || self.is_guessed && keys.values().any(is_hashed))
    }
}
