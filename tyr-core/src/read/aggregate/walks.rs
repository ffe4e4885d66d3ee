//! The stages that follow a link from a collection to itself. The server visits each document once.

use bson::{bson, doc};

use super::plan::{PathRoot, Planner};
use crate::error::{Error, Result};
use crate::meta::{ID, without_keys};
use crate::query::compute::Walk;

const DEPTH: &str = "__tyrDepth";

impl<'a> Planner<'a> {
    /// Gives the places of each document that is reached, and of its depth.
    pub(super) fn walk(
        &mut self,
        Walk { start, link, is_down, .. }: &Walk,
    ) -> Result<[PathRoot<'a>; 2]> {
        self.check_joinable(link)?;
        if link.ty().is_in_hex() {
            return Err(Error::query(format!("cannot walk along `{link}`: it is stored as text")));
        }
        let source = self.joined_source(link)?;
        let (collection, start) = (&source.collection, self.value(start)?);
        let (key, held) = (collection.key_name().to_owned(), link.dotted(None));
        let (from, to) = if *is_down { (&key, &held) } else { (&held, &key) };
        let allowed = source.confines.narrow(source.having(link)?.render()?);
        let found = self.scratch_key();
        self.stages.push(doc! { "$graphLookup": {
            "from": collection.db_name(),
            "startWith": { "$ifNull": [&start, []] },
            "connectFromField": from,
            "connectToField": to,
            "as": &found,
            "depthField": DEPTH,
            "restrictSearchWithMatch": allowed,
        } });
        let is_other = bson!({ "$ne": [format!("$$this.{key}"), start] });
        let others = bson!({ "$filter": { "input": format!("${found}"), "cond": is_other } });
        let pair = bson!({
            "depth": { "$add": [format!("$$found.{DEPTH}"), i32::from(*is_down)] },
            "id": format!("$$found.{ID}"),
            "document": without_keys("$$found".into(), [DEPTH]),
        });
        let pairs = bson!({ "$map": { "input": others, "as": "found", "in": pair } });
        let sorted = doc! { "$sortArray": { "input": pairs, "sortBy": { "depth": 1, "id": 1 } } };
        self.stages
            .extend([doc! { "$set": { &found: sorted } }, doc! { "$unwind": format!("${found}") }]);
        Ok([
            PathRoot::stored(format!("${found}.document"), source),
            PathRoot::made(&format!("${found}.depth")),
        ])
    }
}
