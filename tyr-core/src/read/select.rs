//! The one way that documents are read, whether from the server or from a static collection.

use std::ops::Deref;

use bson::{Document, RawDocumentBuf, doc};
use foldhash::{HashMap, HashSet};
use futures_util::{StreamExt, TryStreamExt, stream};

use super::FindHandlers;
use super::guard::{Guard, fields_referenced};
use super::join::Joining;
use super::lens::Lens;
use super::query::{Patches, Query, key_chunks_of};
use crate::error::{Error, Result};
use crate::handle::{Action, Db};
use crate::meta::{CollectionInfo, HISTORY, ID, KeyValue, Mask, Path, Raw, identity, through_copy};
use crate::query::{Condition, Test, with_index_bounds};
use crate::server::{Cursor, Explanation, Fetch};

/// The server runs a query on one core, so many keys are split between up to this many at once.
const PARTS: usize = 4;
/// The fewest keys that are worth a query of their own.
const PART_KEYS: usize = 8000;

/// The steps that reads are made of, on one handle.
#[derive(Clone, Copy)]
pub(crate) struct Reader<'a>(pub(super) &'a Db);

impl Deref for Reader<'_> {
    type Target = Db;

    fn deref(&self) -> &Db {
        self.0
    }
}

impl Reader<'_> {
    /// What every read starts with. `also` is a path that it looks at besides its filter and sort.
    pub(crate) async fn admit(&self, query: &mut Query, also: Option<&Path>) -> Result<()> {
        if query.admitted.is_some() {
            return Ok(());
        }
        if !query.collection.is_static() {
            self.member(&query.collection)?;
            self.confines(&query.collection)?;
        }
        query.condition.check_is_of(&query.collection)?;
        query.order.paths().try_for_each(|path| path.check_starts_in(&query.collection))?;
        let guard = Guard::of(self, &query.collection, Action::Read).await?;
        let allowed = match &guard {
            Some(guard) => Some(self.allowed(guard, query, also).await?),
            None => None,
        };
        let joining = Joining { collation: query.options.collation, ..Joining::default() };
        self.resolve_joins_with(&mut query.condition, joining).await?;
        match allowed {
            Some(allowed) => {
                let allowed = allowed.given(&query.condition);
                query.condition =
                    std::mem::replace(&mut query.condition, Condition::ALWAYS).and(allowed)
            }
            None => query
                .order
                .paths_mut()
                .for_each(|path| *path = through_copy(path).unwrap_or_else(|| path.clone())),
        }
        with_index_bounds(&query.collection, &mut query.condition);
        query.admitted = Some(guard);
        Ok(())
    }

    /// The documents that the caller may read, in which it has all that the query looks at.
    async fn allowed(
        &self,
        guard: &Guard,
        query: &Query,
        also: Option<&Path>,
    ) -> Result<Condition> {
        let Query { collection, condition, order, options, .. } = query;
        let mut used = fields_referenced(collection, condition, order, also)?;
        if let Some(hint) = &options.hint {
            let refusal = || {
                Error::forbidden("a caller's hint must be a declared index with no copies in it")
            };
            used = used.union(&hint.reveals(collection).ok_or_else(refusal)?);
        }
        let allowed = guard.condition(&used)?;
        match options.collation.is_some() && allowed.compares_text() {
            true => guard.despite_collation(allowed, self.server().is_collated(collection).await?),
            false => Ok(allowed),
        }
    }

    /// The projection to send for an admitted query, and what is left to do to the rows.
    pub(super) fn shaping(&self, query: &Query) -> (Option<Document>, Option<Lens>) {
        let (collection, guard) = (&query.collection, query.guard());
        let has_history = collection.history_format().is_some();
        let rolls_back = has_history && self.moment().is_some();
        let announces = matches!(query.handlers, FindHandlers::Run(_));
        // A guard that gives the same of every document is only a narrower projection.
        let fixed =
            guard.filter(|_| !rolls_back && !announces).and_then(|guard| guard.as_projection());
        let (guard, asked) = match fixed {
            Some(visible) => (None, query.mask.intersection(&visible)),
            None => (guard, query.mask.clone()),
        };
        let reads_all = rolls_back || announces || collection.is_static() || guard.is_some();
        let wanted = if reads_all { Mask::All } else { asked.clone() };
        let (projection, exact) = match query.patches {
            _ if !has_history || rolls_back => wanted.for_server(),
            Patches::None => wanted.without(&Mask::of_keys([HISTORY])).for_server(),
            Patches::Latest => (Some(doc! { HISTORY: { "$slice": -1 } }), wanted == Mask::All),
            Patches::All => wanted.for_server(),
        };
        let mask = if exact && !reads_all { Mask::All } else { asked };
        let lens =
            (guard.is_some() || rolls_back || announces || mask != Mask::All).then(|| Lens {
                db: self.0.clone(),
                collection: collection.clone(),
                guard: guard.cloned(),
                lenient: query.lenient,
                rolls_back,
                handlers: query.handlers.clone(),
                mask,
            });
        (projection, lens)
    }

    pub(crate) async fn select(&self, mut query: Query) -> Result<Cursor> {
        self.admit(&mut query, None).await?;
        let (projection, lens) = self.shaping(&query);
        if query.collection.is_static() {
            let rows = query.run_in_memory()?.into_iter().map(|(_, row)| row.clone());
            return Ok(Cursor::of_rows(rows.collect()).through(lens));
        }
        if !query.order.is_stored() {
            return Box::pin(self.select_among(query, Vec::new())).await;
        }
        let (filter, fetch) = (query.condition.render()?, query.fetch(projection)?);
        // To the server, a limit of zero is no limit.
        if query.limit == Some(0) {
            return Ok(Cursor::of_rows(Vec::new()));
        }
        Ok(self.send_find(&query, filter, fetch).await?.through(lens))
    }

    pub(crate) async fn select_all(&self, query: Query) -> Result<Vec<RawDocumentBuf>> {
        self.select(query).await?.into_rows().await
    }

    pub(crate) async fn select_first(&self, query: Query) -> Result<Option<RawDocumentBuf>> {
        Ok(self.select_all(query.first()).await?.pop())
    }

    /// The documents with these keys. Those that the caller may not see are not among them.
    pub(crate) async fn select_keys(
        &self,
        collection: &CollectionInfo,
        keys: Vec<KeyValue>,
        mask: &Mask,
    ) -> Result<HashMap<KeyValue, RawDocumentBuf>> {
        let rows = self.select_keys_through(collection, keys, mask, FindHandlers::Skip).await?;
        // Of several with one key, the first is inserted last.
        Ok(rows.into_iter().rev().collect())
    }

    /// Each with the key that it was found by. Of several with one key, the first is the one meant.
    pub(crate) async fn select_keys_through(
        &self,
        collection: &CollectionInfo,
        mut keys: Vec<KeyValue>,
        mask: &Mask,
        handlers: FindHandlers,
    ) -> Result<Vec<(KeyValue, RawDocumentBuf)>> {
        keys.sort_unstable();
        keys.dedup();
        let texts: Vec<_> =
            keys.iter().filter(|key| matches!(key, KeyValue::String(_))).cloned().collect();
        let (mask, path) =
            (mask.union(&identity(collection)), Path::top(collection, collection.key_name()));
        let having = |condition| Query {
            mask: mask.clone(),
            lenient: true,
            is_unordered: true,
            handlers: handlers.clone(),
            ..Query::by_key(collection, condition)
        };
        // A transaction has one session, and handlers are told of one batch at a time.
        let at_once = match self.is_in_transaction() || matches!(handlers, FindHandlers::Run(_)) {
            true => 1,
            false => (keys.len() / PART_KEYS).clamp(1, PARTS),
        };
        let (mut found, most) = (Vec::with_capacity(keys.len()), keys.len().div_ceil(at_once));
        let keyed = |row: Raw<'_>| Ok(KeyValue::of(collection, row).zip(Some(row.to_owned())));
        let parts = Vec::from_iter(key_chunks_of(most, keys).into_iter().map(|chunk| {
            let query = having(Condition::Test(path.clone(), Test::In(chunk)));
            async move { self.select(query).await?.collect(keyed).await }
        }));
        let mut parts = stream::iter(parts).buffered(at_once);
        while let Some(rows) = parts.try_next().await? {
            found.extend(rows.into_iter().flatten());
        }
        // Under a collation a key finds a document whose own key is spelled otherwise. Only the server
        // can tell which.
        let missing = may_be_respelled(&texts, &found);
        if !missing.is_empty()
            && !collection.is_static()
            && self.server().is_collated(collection).await?
        {
            for key in missing {
                let query = having(Condition::has_key(collection, key.clone()));
                let row = self.select_first(query).await?;
                found.extend(row.map(|row| (key, row)));
            }
        }
        Ok(found)
    }

    /// The targets of links to `target`, or of UIDs if that is `None`, by the links' own values.
    pub(crate) async fn select_linked(
        &self,
        target: Option<&CollectionInfo>,
        links: Vec<KeyValue>,
        mask: &Mask,
    ) -> Result<HashMap<KeyValue, RawDocumentBuf>> {
        if let Some(target) = target {
            return self.select_keys(target, links, mask).await;
        }
        let (mut wanted, mut found) = (HashMap::<_, Vec<_>>::default(), HashMap::default());
        for (collection, key) in
            links.iter().filter_map(|uid| self.schema().parse_uid(&uid.to_string()).ok())
        {
            wanted.entry(collection).or_default().push(key);
        }
        for (collection, keys) in wanted {
            let rows = self.select_keys(collection, keys, mask).await?.into_iter();
            found.extend(rows.map(|(key, row)| {
                (KeyValue::String(format!("{}{}", collection.id(), key.text_in(collection))), row)
            }));
        }
        Ok(found)
    }

    /// Whether the server would select by `query` just as memory would.
    pub(crate) async fn is_portable(&self, query: &Query) -> Result<bool> {
        let compares_text = query.condition.compares_text() || query.order.compares_text();
        let may_be_collated = compares_text && !query.collection.is_static();
        Ok(query.condition.is_portable()
            && !(compares_text && query.options.collation.is_some())
            && !(may_be_collated && self.server().is_collated(&query.collection).await?))
    }

    pub(crate) async fn count_matches(&self, mut query: Query) -> Result<u64> {
        self.admit(&mut query, None).await?;
        if query.collection.is_static() || query.is_inspected() {
            return Ok(self
                .present()
                .reader()
                .select(query.only(ID))
                .await?
                .collect(|_| Ok(()))
                .await?
                .len() as u64);
        }
        let filter = query.condition.render()?;
        if query.limit == Some(0) {
            return Ok(0);
        }
        let window = Fetch { skip: query.skip, limit: query.signed_limit(), ..Fetch::default() };
        self.wire(&query.collection).count(filter, window, query.tuning()).await
    }

    pub(crate) async fn explain(&self, mut query: Query) -> Result<Explanation> {
        self.may_explain(&query)?;
        self.admit(&mut query, None).await?;
        if !query.order.is_stored() {
            return self
                .wire(&query.collection)
                .explain_stages(query.stages()?, query.tuning())
                .await;
        }
        let (filter, fetch) = (query.condition.render()?, query.fetch(None)?);
        self.wire(&query.collection).explain_find(filter, fetch, query.tuning()).await
    }

    pub(super) fn may_explain(&self, query: &Query) -> Result<()> {
        match self.is_guarded() {
            true => {
                Err(Error::forbidden("an explanation counts documents that a caller may not read"))
            }
            false => query.require_stored("explain"),
        }
    }

    /// Runs `stages` on what the query selects. The guard does not see what they give.
    pub(crate) async fn select_through(
        &self,
        mut query: Query,
        stages: Vec<Document>,
    ) -> Result<Cursor> {
        self.admit(&mut query, None).await?;
        query.require_stored("aggregate")?;
        self.wire(&query.collection)
            .aggregate([query.stages()?, stages].concat(), query.tuning())
            .await
    }

    /// Runs `stages` that give some of the selected documents, unchanged.
    pub(crate) async fn select_among(
        &self,
        mut query: Query,
        mut stages: Vec<Document>,
    ) -> Result<Cursor> {
        self.admit(&mut query, None).await?;
        let (projection, lens) = self.shaping(&query);
        stages.extend(projection.map(|projection| doc! { "$project": projection }));
        Ok(self.select_through(query, stages).await?.through(lens))
    }
}

/// The text keys that were not found as they are spelled, if a document that was found could be
/// theirs: one that no key names, or whose key is much like theirs.
fn may_be_respelled(asked: &[KeyValue], rows: &[(KeyValue, RawDocumentBuf)]) -> Vec<KeyValue> {
    if asked.is_empty() {
        return Vec::new();
    }
    let found = HashSet::from_iter(rows.iter().map(|(key, _)| key));
    let (exact, missing): (Vec<_>, Vec<_>) = asked.iter().partition(|key| found.contains(key));
    if missing.is_empty() || found.is_empty() {
        return Vec::new();
    }
    // Of ASCII, a collation can overlook case, punctuation and leading zeros.
    let outline = |key: &KeyValue| {
        let text = Some(key.to_string()).filter(|text| text.is_ascii())?;
        let significant = text.chars().filter(|letter| letter.is_alphanumeric() && *letter != '0');
        Some(significant.map(|letter| letter.to_ascii_lowercase()).collect::<String>())
    };
    let outlines: Option<HashSet<_>> = exact.iter().copied().map(outline).collect();
    let outlines = outlines.filter(|_| exact.len() == found.len());
    let may_match = |key: &&KeyValue| {
        outlines.as_ref().zip(outline(key)).is_none_or(|(all, own)| all.contains(&own))
    };
    missing.into_iter().filter(may_match).cloned().collect()
}
