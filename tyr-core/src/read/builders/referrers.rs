//! Links followed backwards.

use bson::{RawDocumentBuf, doc};
use foldhash::HashMap;

use super::Find;
use crate::error::{Error, Result};
use crate::meta::{KeyValue, Path, Raw, Step, each_raw};
use crate::query::{Condition, IntoFilter, Sort, Test};
use crate::read::populate::LinkPath;
use crate::read::query::{Query, key_chunks};
use crate::read::select::Reader;
use crate::server::BoxFuture;
use crate::value::{Collection, Doc};

/// A query for the documents that link to each of some parents. Await it.
#[must_use = "a query does nothing until it is awaited"]
pub struct Referrers<T> {
    pub(crate) find: Find<T>,
    pub(crate) link: Path,
    pub(crate) parents: Vec<KeyValue>,
}

impl Reader<'_> {
    /// The rows that link to each parent. The query's limit counts for each parent separately.
    pub(crate) async fn referring_rows(
        &self,
        mut query: Query,
        link: &Path,
        parents: &[KeyValue],
    ) -> Result<HashMap<KeyValue, Vec<RawDocumentBuf>>> {
        if link.split_at_link().is_some() {
            return Err(Error::query(format!("`{link}` goes through another link")));
        }
        self.admit(&mut query, Some(link)).await?;
        let limit = query.limit.take();
        query.order = query.order.total(&query.collection);
        let is_plain = !link.ty().is_in_hex()
            && link.segments.iter().all(|segment| matches!(segment.step, Step::Field(_)));
        let mut groups = HashMap::default();
        let mut parents = parents.to_vec();
        parents.sort_unstable();
        parents.dedup();
        let mut remaining = parents.iter();
        for chunk in key_chunks(parents.iter().cloned()).into_iter().filter(|_| limit != Some(0)) {
            // A row that links to parents in two chunks comes twice, and counts once in each.
            let mut own: HashMap<_, _> =
                remaining.by_ref().take(chunk.len()).map(|key| (key.clone(), Vec::new())).collect();
            let mut query = query.clone();
            query.condition = query.condition.and(Condition::test(link, Test::In(chunk)));
            let rows = match limit.and_then(|limit| i32::try_from(limit).ok()) {
                Some(limit)
                    if is_plain && !query.collection.is_static() && !query.is_inspected() =>
                {
                    let first = doc! { "$firstN": { "input": "$$ROOT", "n": limit } };
                    let stages = vec![
                        doc! { "$group": { "_id": format!("${}", link.dotted(None)), "rows": first } },
                        doc! { "$unwind": "$rows" },
                        doc! { "$replaceWith": "$rows" },
                    ];
                    self.select_among(query, stages).await?
                }
                _ => self.select(query).await?,
            };
            rows.for_each(|row| {
                for parent in linked_keys(row, link) {
                    let has_room =
                        |rows: &&mut Vec<_>| limit.is_none_or(|limit| (rows.len() as u64) < limit);
                    if let Some(rows) = own.get_mut(&parent).filter(has_room) {
                        rows.push(row.to_owned());
                    }
                }
                Ok(())
            })
            .await?;
            groups.extend(own);
        }
        Ok(groups)
    }
}

fn linked_keys(row: Raw<'_>, link: &Path) -> Vec<KeyValue> {
    let mut keys = Vec::new();
    each_raw(row, &link.segments, &mut |value| {
        keys.extend(KeyValue::read(value).map(|key| key.held_by(link.ty())))
    });
    keys.sort_unstable();
    keys.dedup();
    keys
}

impl<T: Collection> Referrers<T> {
    /// Keeps only what matches.
    pub fn filter(self, filter: impl IntoFilter<T>) -> Self {
        Self { find: self.find.filter(filter), ..self }
    }

    /// Orders each parent's documents. Ties, and the default order, go by `_id`.
    pub fn sort(self, sort: Sort<T>) -> Self {
        Self { find: self.find.sort(sort), ..self }
    }

    /// Keeps at most `count` documents for each parent.
    pub fn limit(self, count: u64) -> Self {
        Self { find: self.find.limit(count), ..self }
    }

    /// Loads the targets of a link, and of every link on the way to it.
    pub fn populate(self, link: impl LinkPath<T>) -> Self {
        Self { find: self.find.populate(link), ..self }
    }
}

impl<T: Collection> IntoFuture for Referrers<T> {
    type Output = Result<Vec<Vec<Doc<T>>>>;
    type IntoFuture = BoxFuture<'static, Vec<Vec<Doc<T>>>>;

    fn into_future(self) -> Self::IntoFuture {
        let Self { find: Find { db, query, plan, .. }, link, parents } = self;
        db.read_call("referrers", T::info()).run(async move {
            let rows = db.reader().referring_rows(query, &link, &parents).await?;
            let of = |parent| rows.get(parent).map_or(&[][..], Vec::as_slice);
            let all = parents.iter().flat_map(of).map(|row| Doc::read(Raw::of(row)));
            let mut all = plan.finish(&db, None, all.collect::<Result<_>>()?).await?.into_iter();
            Ok(parents.iter().map(|parent| all.by_ref().take(of(parent).len()).collect()).collect())
        })
    }
}
