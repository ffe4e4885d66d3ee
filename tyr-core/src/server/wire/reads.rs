//! The commands that read.

use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;

use bson::{Bson, Document, bson, doc};
use mongodb::options::{
    AggregateOptions, Collation, CollationAlternate, CollationCaseFirst, CollationMaxVariable,
    CollationStrength, CountOptions, FindOptions, Hint, ReadConcern, SelectionCriteria,
};

use super::{ReadFrom, Settings, Wire, direct};
use crate::error::Result;
use crate::server::cursor::Cursor;
use crate::server::database::PRIMARY;
use crate::server::explain::Explanation;
use crate::server::outage::retried_once;

/// Documents in each reply: enough to make round trips rare, and few enough that decoding one
/// batch overlaps fetching the next.
const BATCH: u32 = 8000;

/// Which of the matches a find gives, and what of them.
#[derive(Default)]
pub(crate) struct Fetch {
    pub(crate) sort: Option<Document>,
    pub(crate) skip: u64,
    pub(crate) limit: Option<i64>,
    pub(crate) projection: Option<Document>,
}

/// How the server is to run one read.
#[derive(Default)]
pub(crate) struct Tuning {
    pub(crate) batch: Option<u32>,
    /// The name of an index, or its keys.
    pub(crate) hint: Option<Bson>,
    pub(crate) collation: Option<Document>,
}

/// Sets what the options of every read have, though their types differ.
macro_rules! tuned {
    ($wire:ident, $options:expr, $tuning:ident) => {{
        let mut options = $options;
        (options.selection_criteria, options.read_concern) = $wire.routing();
        (options.max_time, options.comment) = ($wire.time_limit(), $wire.comment());
        (options.hint, options.collation) = ($tuning.hint(), $tuning.collation()?);
        options
    }};
}

/// Opens a cursor, in the handle's transaction if it has one.
macro_rules! open_cursor {
    ($wire:ident, |$collection:ident| $action:expr) => {{
        let $collection = $wire.collection.clone();
        let Some(transaction) = &$wire.settings.transaction else {
            let pool = Arc::clone($wire.server.pool().await?);
            let opening = async move { Cursor::new($action.batch().await?, &pool).await };
            return Ok($wire.opened($wire.server.send_read(opening).await?));
        };
        let opened = transaction.send(|session| {
            Box::pin(async move {
                let cursor = $action.session(&mut session.driver).batch().await?;
                session.first_batch(cursor).await
            })
        });
        Ok($wire.opened(Cursor::in_transaction(opened.await?, transaction)))
    }};
}

impl Tuning {
    fn batch(&self) -> u32 {
        self.batch.map_or(BATCH, |size| size.clamp(1, i32::MAX.unsigned_abs()))
    }

    fn hint(&self) -> Option<Hint> {
        match self.hint.as_ref()? {
            Bson::Document(keys) => Some(Hint::Keys(keys.clone())),
            name => Some(Hint::Name(name.as_str()?.to_owned())),
        }
    }

    fn collation(&self) -> mongodb::error::Result<Option<Collation>> {
        let Some(given) = &self.collation else { return Ok(None) };
        // By hand, because the driver's type is not `Deserialize` from 3.11 on.
        let (flag, word) = (|key| given.get_bool(key).ok(), |key| given.get_str(key).ok());
        let strength = given.get_i32("strength").ok().map(i32::unsigned_abs);
        let collation = Collation::builder()
            .locale(word("locale").unwrap_or_default())
            .strength(strength.map(CollationStrength::try_from).transpose()?)
            .case_level(flag("caseLevel"))
            .case_first(word("caseFirst").map(CollationCaseFirst::from_str).transpose()?)
            .numeric_ordering(flag("numericOrdering"))
            .alternate(word("alternate").map(CollationAlternate::from_str).transpose()?)
            .max_variable(word("maxVariable").map(CollationMaxVariable::from_str).transpose()?)
            .normalization(flag("normalization"))
            .backwards(flag("backwards"));
        Ok(Some(collation.build()))
    }
}

impl Settings {
    fn without_transaction(&self) -> Self {
        Self { transaction: None, ..self.clone() }
    }
}

impl Wire<'_> {
    fn with<'a>(&'a self, settings: &'a Settings) -> Wire<'a> {
        Wire::new(self.server, settings, self.reads, self.info, self.collection.name())
    }

    /// What a read has in place of the client's own options.
    fn routing(&self) -> (Option<SelectionCriteria>, Option<ReadConcern>) {
        let preferred = || self.settings.preference.as_deref().cloned().map(Into::into);
        match self.reads {
            _ if self.settings.transaction.is_some() => (None, None),
            ReadFrom::Preferred => (preferred(), None),
            ReadFrom::Primary => (Some(PRIMARY), Some(ReadConcern::local())),
            ReadFrom::Committed => (Some(PRIMARY), Some(ReadConcern::majority())),
        }
    }

    /// A read in a transaction is never dropped halfway, so the server has to stop it soon after the
    /// deadline, for the transaction to be rolled back.
    fn time_limit(&self) -> Option<Duration> {
        const GRACE: Duration = Duration::from_millis(250);
        const SERVERS_MOST: Duration = Duration::from_millis(i32::MAX as u64);
        let clock = self.settings.clock.as_ref().filter(|_| self.settings.transaction.is_some());
        let left = clock.map(|clock| clock.remaining().saturating_add(GRACE).min(SERVERS_MOST));
        left.into_iter().chain(self.settings.time_limit).min()
    }

    fn comment(&self) -> Option<Bson> {
        self.settings.comment.as_deref().map(Bson::from)
    }

    pub(crate) async fn find(
        &self,
        filter: Document,
        fetch: Fetch,
        tuning: Tuning,
    ) -> Result<Cursor> {
        let Fetch { sort, skip, limit, projection } = fetch;
        let _timed = self.stopwatch(
            "find",
            || bson!({ "filter": &filter, "sort": sort.clone().unwrap_or_default() }),
        );
        let options = FindOptions::builder().sort(sort).skip(unless_zero(skip)).limit(limit);
        let options = options.projection(projection).batch_size(tuning.batch()).build();
        let (filter, options) =
            (direct(self.admitted(filter).await?), tuned!(self, options, tuning));
        open_cursor!(self, |collection| collection.find(filter).with_options(options))
    }

    pub(crate) async fn aggregate(&self, stages: Vec<Document>, tuning: Tuning) -> Result<Cursor> {
        let _timed = self.stopwatch("aggregate", || stages.clone().into());
        let options = AggregateOptions::builder().batch_size(tuning.batch()).build();
        let (mut stages, options) =
            (self.confines()?.narrow_stages(stages), tuned!(self, options, tuning));
        self.seal_searches(&mut stages).await?;
        open_cursor!(self, |collection| collection.aggregate(stages).with_options(options))
    }

    pub(crate) async fn count(
        &self,
        filter: Document,
        fetch: Fetch,
        tuning: Tuning,
    ) -> Result<u64> {
        let _timed = self.stopwatch("count", || bson!({ "filter": &filter }));
        let options = CountOptions::builder().skip(unless_zero(fetch.skip));
        let options =
            tuned!(self, options.limit(fetch.limit.map(i64::unsigned_abs)).build(), tuning);
        let (collection, filter) = (self.collection.clone(), self.admitted(filter).await?);
        let Some(transaction) = &self.settings.transaction else {
            let counting =
                async move { Ok(collection.count_documents(filter).with_options(options).await?) };
            return self.server.send_read(counting).await;
        };
        let counting = transaction.send(|session| {
            Box::pin(async move {
                let action = collection.count_documents(filter).with_options(options);
                Ok(action.session(&mut session.driver).await?)
            })
        });
        counting.await
    }

    /// Has the server work out `values`, an array, for each of `inputs`. It reads nothing that is
    /// stored, and so joins no transaction.
    pub(crate) async fn evaluate(
        &self,
        mut inputs: Vec<Document>,
        values: &Bson,
    ) -> Result<Cursor> {
        if let Some(sealer) = self.sealer().await? {
            inputs.iter_mut().try_for_each(|fields| sealer.fields(fields))?;
        }
        let mut stages = [
            doc! { "$documents": { "$literal": inputs } },
            doc! { "$replaceWith": { "values": values } },
        ];
        self.seal_searches(&mut stages).await?;
        let (database, pool) =
            (self.server.database().clone(), Arc::clone(self.server.pool().await?));
        let evaluating = async move {
            let action = database.aggregate(stages).selection_criteria(PRIMARY);
            Cursor::new(action.batch_size(BATCH).batch().await?, &pool).await
        };
        self.server.send_read(evaluating).await
    }

    pub(crate) async fn explain_find(
        &self,
        filter: Document,
        Fetch { sort, skip, limit, .. }: Fetch,
        tuning: Tuning,
    ) -> Result<Explanation> {
        let mut command =
            doc! { "find": self.collection.name(), "filter": direct(self.scoped(filter.clone())?) };
        command.extend(given([
            ("sort", sort.map(Bson::from)),
            ("skip", unless_zero(skip).map(|skip| skip.cast_signed().into())),
            ("limit", limit.map(Bson::from)),
        ]));
        let mut explanation = self.explain(command, &tuning).await?;
        if explanation.is_merged_from_shards() {
            let settings = self.settings.without_transaction();
            let window = Fetch { skip, limit, ..Fetch::default() };
            explanation.returned = self.with(&settings).count(filter, window, tuning).await?;
        }
        Ok(explanation)
    }

    pub(crate) async fn explain_stages(
        &self,
        stages: Vec<Document>,
        tuning: Tuning,
    ) -> Result<Explanation> {
        let command = doc! { "aggregate": self.collection.name(), "pipeline": self.confines()?.narrow_stages(stages.clone()), "cursor": {} };
        let mut explanation = self.explain(command, &tuning).await?;
        if explanation.is_merged_from_shards() {
            let settings = self.settings.without_transaction();
            let counted = [stages, vec![doc! { "$count": "rows" }]].concat();
            let found = self.with(&settings).aggregate(counted, tuning).await?;
            explanation.returned = found.count_in("rows").await?;
        }
        Ok(explanation)
    }

    /// The server explains nothing inside a transaction, so this is never part of one.
    async fn explain(&self, mut command: Document, tuning: &Tuning) -> Result<Explanation> {
        command.extend(given([
            ("hint", tuning.hint.clone()),
            ("collation", tuning.collation.clone().map(Bson::from)),
        ]));
        self.seal_searches(std::slice::from_mut(&mut command)).await?;
        let mut command = doc! { "explain": command, "verbosity": "executionStats" };
        let millis = |limit: Duration| i32::try_from(limit.as_millis()).unwrap_or(i32::MAX);
        command
            .extend(given([("maxTimeMS", self.settings.time_limit.map(millis).map(Bson::from))]));
        let explaining = || {
            let (database, command) = (self.server.database().clone(), command.clone());
            let criteria = self.routing().0.unwrap_or(PRIMARY);
            self.server.send_read(async move {
                Ok(database.run_command(command).selection_criteria(criteria).await?)
            })
        };
        Ok(Explanation::of(retried_once(explaining).await?))
    }
}

fn given<const N: usize>(
    options: [(&str, Option<Bson>); N],
) -> impl Iterator<Item = (String, Bson)> {
    options.into_iter().filter_map(|(name, value)| Some((name.to_owned(), value?)))
}

/// The server takes no more than an `i64`.
fn unless_zero(skip: u64) -> Option<u64> {
    (skip > 0).then(|| skip.min(i64::MAX.unsigned_abs()))
}
