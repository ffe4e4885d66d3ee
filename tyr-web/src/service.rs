//! A model's operations, for routes of the application's own.

use std::marker::PhantomData;
use std::sync::Arc;

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use serde::Serialize;
use serde_json::Value as Json;
use tyr_core::{AsPath, Collection, Filter, Projection, Sort};

use crate::ask::{Ask, Populate};
use crate::serve::ApiRequest;
use crate::whitelist::Clearance;
use crate::{Operation, Problem, Result, extract};

/// What the routes of `T`'s model do, for the request's caller: under the same guards, base filters and
/// field rules, and with the same hooks. Documents are in client JSON, as those routes give them.
///
/// Each call fails with the [`Problem`] that its route would answer with. An `id` is as it would stand in
/// the route's path.
pub struct Service<T> {
    visit: Arc<ApiRequest>,
    collection: PhantomData<fn() -> T>,
}

/// A read through a [`Service`]. End it with one of the async methods.
#[must_use]
pub struct Search<T> {
    service: Service<T>,
    ask: Ask,
}

impl<S: Sync, T: Collection> FromRequestParts<S> for Service<T> {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        // The whitelist has let the route through, and what that does is the application's choice.
        let visit = extract::visit(parts)?.with_clearance(Clearance::default());
        Ok(Self { visit: Arc::new(visit), collection: PhantomData })
    }
}

impl<T: Collection> Service<T> {
    /// Starts a read of every document that the caller has.
    pub fn find(&self) -> Search<T> {
        Search { service: self.clone(), ask: Ask::default() }
    }

    /// Creates a document of what a client would send, and gives it.
    pub async fn create(&self, data: impl Serialize) -> Result<Json> {
        self.write(Operation::Create, None, data).await
    }

    /// Sets the fields that `data` names, and gives the document.
    pub async fn update(&self, id: impl ToString, data: impl Serialize) -> Result<Json> {
        self.write(Operation::Update, Some(id.to_string()), data).await
    }

    /// An update if `data` has a key, and else a create.
    pub async fn upsert(&self, data: impl Serialize) -> Result<Json> {
        self.write(Operation::Upsert, None, data).await
    }

    /// Removes a document.
    pub async fn delete(&self, id: impl ToString) -> Result<()> {
        self.write(Operation::Delete, Some(id.to_string()), serde_json::Map::new()).await.map(drop)
    }

    async fn write(
        &self,
        operation: Operation,
        id: Option<String>,
        data: impl Serialize,
    ) -> Result<Json> {
        match serde_json::to_value(data).map_err(Problem::internal)? {
            _ if self.visit.on(T::info()).is_some_and(|serving| serving.model.is_data()) => {
                Err(Problem::internal("a data model cannot be written"))
            }
            data @ Json::Object(_) => {
                self.run(operation, Ask { id, data, data_at: "#", ..Ask::default() }).await
            }
            _ => Err(Problem::bad("#", "must be an object")),
        }
    }

    async fn run(&self, operation: Operation, ask: Ask) -> Result<Json> {
        let unserved =
            || Problem::internal(format!("a `Service` needs a model of `{}`", T::info().name()));
        let serving = self.visit.on(T::info()).ok_or_else(unserved)?;
        serving.admit(operation, None)?;
        self.visit.renew();
        self.visit.budget.json(&serving.run(operation, None, ask).await?.data)
    }
}

impl<T: Collection> Search<T> {
    /// Keeps only what matches. As in a client's filter, every field in it must be open to the caller.
    pub fn filter(mut self, filter: impl tyr_core::IntoFilter<T>) -> Self {
        let filter = filter.into_filter().untyped();
        self.ask.typed.filter =
            Some(Filter::all(self.ask.typed.filter.into_iter().chain([filter])));
        self
    }

    /// Orders the result, in place of the model's default.
    pub fn sort(mut self, sort: Sort<T>) -> Self {
        self.ask.typed.sort = Some(sort.untyped());
        self
    }

    /// Gives only these of the open fields, and the key.
    pub fn select(mut self, fields: Projection) -> Self {
        self.ask.typed.select = Some(fields);
        self
    }

    /// Puts a link's targets in its place, as far as their model allows.
    pub fn populate(mut self, link: impl AsPath<Root = T>) -> Self {
        self.ask.populate.push(Populate {
            path: link.as_path().name(),
            select: None,
            access: None,
        });
        self
    }

    /// Leaves out the first `count` matches.
    pub fn skip(mut self, count: u64) -> Self {
        self.ask.skip = Some(count);
        self
    }

    /// Keeps at most `count` matches, and never more than a list may hold.
    pub fn limit(mut self, count: u64) -> Self {
        self.ask.limit = Some(count);
        self
    }

    /// The matches, as a `List`.
    pub async fn list(self) -> Result<Vec<Json>> {
        self.service.run(Operation::List, self.ask).await.map(items)
    }

    /// The first match, as a `Read`. With none it is a 404.
    pub async fn one(self) -> Result<Json> {
        self.service.run(Operation::Read, self.ask).await
    }

    /// The document with this id, as a `Read`. A filter does not count.
    pub async fn by_id(self, id: impl ToString) -> Result<Json> {
        self.service.run(Operation::Read, Ask { id: Some(id.to_string()), ..self.ask }).await
    }

    /// How many match, as a `Count`.
    pub async fn count(self) -> Result<u64> {
        Ok(self.service.run(Operation::Count, self.ask).await?.as_u64().unwrap_or_default())
    }

    /// A field's values among the matches, as a `Distinct`.
    pub async fn distinct(self, field: impl AsPath<Root = T>) -> Result<Vec<Json>> {
        self.service
            .run(Operation::Distinct, Ask { field: Some(field.as_path().name()), ..self.ask })
            .await
            .map(items)
    }
}

fn items(list: Json) -> Vec<Json> {
    if let Json::Array(items) = list { items } else { Vec::new() }
}

impl<T> Clone for Service<T> {
    fn clone(&self) -> Self {
        Self { visit: Arc::clone(&self.visit), collection: PhantomData }
    }
}

impl<T> std::fmt::Debug for Service<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Service").field(&self.visit.who).finish()
    }
}
