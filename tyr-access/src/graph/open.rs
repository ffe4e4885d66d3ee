//! Setting a graph up.

use std::pin::Pin;
use std::sync::Arc;
use std::time::Duration;

use tyr_core::event::On;
use tyr_core::secure::Action;
use tyr_core::{Collection, Db, Record};

use super::cache::RightsCache;
use super::hierarchy::Hierarchies;
use super::prefetch_plans::PrefetchPlans;
use super::types::Types;
use super::{
    AnyPermission, Graph, Model, PermissionRow, PermissionType, Result, Side, Verb, grants,
};
use crate::SetupError;

/// A graph about to be opened. Await it.
#[must_use = "a graph is opened when this is awaited"]
pub struct OpenGraph {
    db: Db,
    types: Vec<PermissionType>,
    verbs: Vec<(Action, Verb)>,
    cache_for: Option<Duration>,
}

impl Graph {
    /// Opens the permissions of a database, once in each process. It creates the indexes of
    /// `graclPermissions`, and from then on removing a document through `db` removes its rows.
    ///
    /// # Errors
    ///
    /// [`GraphError::Setup`](super::GraphError::Setup) with every problem in the types, or if the
    /// database fails.
    pub fn open(db: &Db) -> OpenGraph {
        OpenGraph {
            db: db.clone(),
            types: PermissionType::defaults(),
            verbs: Vec::new(),
            cache_for: None,
        }
    }
}

impl OpenGraph {
    /// These types, in place of `edit`, `view` (which `edit` implies) and `delete`.
    pub fn types(self, types: impl IntoIterator<Item = PermissionType>) -> Self {
        Self { types: Vec::from_iter(types), ..self }
    }

    /// The verb that the policy asks for before an action. Otherwise that is `view` for a read,
    /// `edit` for a create or an update, and `delete` for a delete.
    pub fn requires(mut self, action: Action, verb: Verb) -> Self {
        self.verbs.push((action, verb));
        self
    }

    /// Remembers which documents a subject may read or write, for at most `max_age`.
    ///
    /// A grant or a revocation through this database in this process holds at once. One made elsewhere, and
    /// any change of a team or an owner, may take `max_age`. Transactions, live queries and the checks
    /// of single documents, such as [`is_allowed`](Graph::is_allowed), always read afresh.
    pub fn cache_listings(self, max_age: Duration) -> Self {
        Self { cache_for: Some(max_age), ..self }
    }

    async fn run(self) -> Result<Graph> {
        let Self { db, types: declared, verbs, cache_for } = self;
        let hierarchies = Hierarchies::new(db.schema().collections())?;
        let [subjects, resources] =
            [Side::Subject, Side::Resource].map(|side| hierarchies.of(side));
        let types = Types {
            declared,
            suffixes: resources.places().map(|place| resources.info(place).name()).collect(),
        };

        let mut problems = types.problems();
        if types.suffixes.is_empty() || subjects.places().next().is_none() {
            problems.push("the schema needs a `subject` and a `resource`".into());
        }
        for place in resources.places() {
            let name = resources.info(place).name();
            problems.extend(resources.usable(place).unknown(&types).map(|unknown| {
                format!("the `permissions` of `{name}` name `{unknown}`, which is no permission or resource")
            }));
        }
        let undeclared = verbs
            .iter()
            .map(|(action, verb)| (action, verb.into_text()))
            .filter(|(_, verb)| !types.is_bare(verb));
        problems.extend(undeclared.map(|(action, verb)| {
            format!("to {action} requires `{verb}`, which is no declared verb")
        }));
        SetupError::unless_empty(problems)?;

        db.sync_indexes().only(PermissionRow::info()).await?;
        for collection in db
            .schema()
            .collections()
            .iter()
            .filter(|one| subjects.find(one).or(resources.find(one)).is_some())
        {
            db.on_records(collection, On::remove().post(), |event| async move {
                // What is in the trash keeps its grants for when it is restored.
                if !event.is_permanent() {
                    return Ok(());
                }
                let uids = Vec::from_iter(event.records().await?.iter().filter_map(Record::uid));
                grants::forget(event.db(), &uids).await.map(drop)
            });
        }
        let cache = cache_for.map(|max_age| RightsCache::new(&db, max_age));
        let model =
            Model { hierarchies, types, verbs, prefetch_plans: PrefetchPlans::new(), cache };
        let db = if db.tenant().is_some() { db } else { db.across_tenants() };
        Ok(Graph { db, model: Arc::new(model), ahead: None })
    }
}

impl IntoFuture for OpenGraph {
    type Output = Result<Graph>;
    type IntoFuture = Pin<Box<dyn Future<Output = Result<Graph>> + Send>>;

    fn into_future(self) -> Self::IntoFuture {
        Box::pin(self.run())
    }
}
