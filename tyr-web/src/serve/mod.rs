//! Carrying out an operation. HTTP routes, batches, sub-queries and live queries all come here.

mod addresses;
mod answer;
mod distinct;
mod filter;
mod history;
mod include;
mod input;
mod listed;
mod permissions;
mod query;
mod read;
mod retry;
mod show;
mod sub;
mod trash;
mod values;
mod write;

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;

use serde_json::Value as Json;
use tyr_core::schema::CollectionInfo;
use tyr_core::secure::Action;
use tyr_core::{Db, Filter, KeyValue, Path, QueryError, Record};

pub(crate) use addresses::in_any_case;
pub(crate) use input::permitted_data;
pub(crate) use permissions::Described;
pub(crate) use retry::Turns;

use crate::api::Site;
use crate::ask::Ask;
use crate::endpoint::Endpoint;
use crate::etag::Preconditions;
use crate::model::ModelDef;
use crate::policy::{Purpose, Route};
use crate::reply::{Budget, Reply};
use crate::whitelist::Clearance;
use crate::{Answer, Context, Operation, Problem, Result, Who};

/// One request.
pub(crate) struct ApiRequest {
    pub(crate) site: Arc<Site>,
    /// The site's, for the request's tenant.
    pub(crate) unbound: Db,
    pub(crate) who: Who,
    pub(crate) budget: Budget,
    pub(crate) clearance: Clearance,
    sub_queries: AtomicUsize,
}

/// A request's work on one model.
#[derive(Clone, Copy)]
pub(crate) struct Serving<'a> {
    pub(crate) visit: &'a ApiRequest,
    pub(crate) model: &'a ModelDef,
}

/// The `id`, `subId` and `field` of a route.
pub(crate) type Parameters = [Option<String>; 3];

impl ApiRequest {
    pub(crate) fn new(site: Arc<Site>, who: Who) -> Self {
        Self {
            budget: Budget::new(site.limits.response_bytes),
            unbound: site.scoped(&site.db, &who),
            site,
            who,
            clearance: Clearance::default(),
            sub_queries: AtomicUsize::new(0),
        }
    }

    pub(crate) fn with_clearance(self, clearance: Clearance) -> Self {
        Self { clearance, ..self }
    }

    /// The answer to what a guard does not admit. Browsers take a 401 for a logout.
    fn refusal(&self) -> Problem {
        match self.site.options.is_strict && self.who.caller().uid().is_some() {
            true => Problem::forbidden(),
            false => Problem::unauthorized(),
        }
    }

    /// Starts the limits afresh, for another operation.
    pub(crate) fn renew(&self) {
        self.budget.renew();
        self.sub_queries.store(0, std::sync::atomic::Ordering::Relaxed);
    }

    pub(crate) fn db(&self, purpose: Purpose) -> Db {
        self.db_through(None, purpose)
    }

    /// `cached` is the site's handle with a read cache.
    fn db_through(&self, cached: Option<&Db>, purpose: Purpose) -> Db {
        cached.unwrap_or(&self.unbound).as_caller(self.who.caller().clone().with(purpose))
    }

    /// A handle with no purpose, as a custom route or a method gets.
    pub(crate) fn guarded(&self) -> Db {
        self.unbound.as_caller(self.who.caller().clone())
    }

    pub(crate) fn on(&self, collection: &CollectionInfo) -> Option<Serving<'_>> {
        self.site
            .models
            .iter()
            .find(|model| model.collection == *collection)
            .map(|model| Serving { visit: self, model })
    }

    /// Clients of Mongoose write a model's name with a capital.
    pub(crate) fn named(&self, name: &str, at: &str) -> Result<Serving<'_>> {
        let model = self
            .site
            .models
            .iter()
            .find(|model| model.collection.name().eq_ignore_ascii_case(name));
        model
            .map(|model| Serving { visit: self, model })
            .ok_or_else(|| Problem::bad(at, format!("there is no model `{name:.64}`")))
    }
}

impl<'a> Serving<'a> {
    /// Checks an endpoint's input and runs it. Its guard has been checked, before the body was read.
    pub(crate) async fn endpoint(
        self,
        endpoint: &Endpoint,
        [id, sub_id, field]: Parameters,
        query: &str,
        body: &Json,
        preconditions: Preconditions,
    ) -> Result<Reply> {
        let site = &self.visit.site;
        let ask = Ask {
            id,
            sub_id,
            field,
            preconditions,
            ..Ask::parse(endpoint, query, body, &site.limits, site.dialect)?
        };
        self.model
            .check_schemas(endpoint.input.or(endpoint.twin.filter(|_| !body.is_null())), body)?;
        self.model
            .check_schemas(endpoint.input.and_then(crate::Input::of_data), &ask.data)
            .map_err(|problem| problem.under(ask.data_at))?;
        self.visit.sub_queries.store(0, std::sync::atomic::Ordering::Relaxed);
        self.run(endpoint.operation, endpoint.sub, ask).await
    }

    pub(crate) fn run(
        self,
        operation: Operation,
        sub: Option<usize>,
        ask: Ask,
    ) -> Answer<'a, Reply> {
        match (operation, sub) {
            (_, Some(sub)) => Box::pin(self.sub(sub, operation, ask)),
            (Operation::List, _) => Box::pin(self.list(ask)),
            (Operation::Read, _) => Box::pin(self.read(ask)),
            (Operation::Count, _) => Box::pin(self.count(ask)),
            (Operation::Distinct, _) => Box::pin(self.distinct(ask)),
            (Operation::History, _) => Box::pin(self.history(ask)),
            (Operation::New, _) => Box::pin(std::future::ready(self.blank())),
            (Operation::Create, _) => Box::pin(self.create(ask)),
            (Operation::Update, _) => Box::pin(self.update(ask)),
            (Operation::Upsert, _) => Box::pin(self.upsert(ask)),
            (Operation::Delete, _) => Box::pin(self.delete(ask)),
            (Operation::Trash, _) => Box::pin(self.list(Ask { is_of_trash: true, ..ask })),
            (Operation::Restore, _) => Box::pin(self.restore(Ask { is_of_trash: true, ..ask })),
            (Operation::Purge, _) => Box::pin(self.purge(Ask { is_of_trash: true, ..ask })),
        }
    }

    /// The policy would refuse too, but only by finding nothing. This gives the status.
    pub(crate) fn admit(self, operation: Operation, sub: Option<usize>) -> Result<()> {
        self.model
            .admits(&self.visit.who, operation, sub)
            .then_some(())
            .ok_or_else(|| self.visit.refusal())
    }

    /// As `admit`, for a base filter.
    pub(crate) fn require_base_filter(self, operation: Operation) -> Result<()> {
        self.model.base_filter(&self.visit.who, operation).map(drop).ok_or_else(Problem::forbidden)
    }

    /// The rules under which the caller can read documents at all, the wider first.
    fn accesses(self) -> impl Iterator<Item = Operation> {
        [Operation::Read, Operation::List]
            .into_iter()
            .filter(move |one| self.admit(*one, None).and(self.require_base_filter(*one)).is_ok())
    }

    pub(crate) fn collection(self) -> &'a CollectionInfo {
        &self.model.collection
    }

    pub(crate) fn route(self, action: Action, guard: Operation) -> Route {
        Route::new(self.model, action, guard, None)
    }

    /// A request that names a document by its key fetches it once, for all its questions about it.
    fn cached_for(self, ask: &Ask, access: Operation) -> Option<Db> {
        let is_by_key = ask.id.is_some()
            && self.model.id_field.is_none()
            && self.model.overrides.all(access).is_empty();
        is_by_key.then(|| self.visit.unbound.with_read_cache())
    }

    /// Reads whatever the policies say, for loading a document that they are then asked about.
    fn trusted(self) -> Db {
        self.visit.guarded().unguarded()
    }

    fn context(self, who: &Who, operation: Operation) -> Context {
        Context::new(&self.visit.guarded(), who, operation)
    }
}

pub(crate) fn having_keys(
    collection: &CollectionInfo,
    keys: impl IntoIterator<Item = KeyValue>,
) -> Result<Filter<Record>, QueryError> {
    Ok(Filter::is_in(&Path::parse(collection, collection.key_name())?, keys))
}
