//! The application's own steps in a request.

use serde_json::Value as Json;
use tyr_core::action::BoxFuture;
use tyr_core::{AsPath, Collection, Db, Doc, Projection, Record, Result, Update};

use super::{Model, Operation, PerOperation};
use crate::{Flag, Who};

/// What a hook knows of its request.
#[derive(Clone, Debug)]
pub struct Context {
    who: Who,
    db: Db,
    operation: Operation,
}

impl Context {
    pub(crate) fn new(db: &Db, who: &Who, operation: Operation) -> Self {
        Self { who: who.clone(), db: db.unguarded(), operation }
    }

    /// Who is asking. Once a document is loaded, this has its flags too.
    pub fn who(&self) -> &Who {
        &self.who
    }

    /// An unguarded handle, whose writes name the caller as their author.
    pub fn db(&self) -> &Db {
        &self.db
    }

    /// What is being done.
    pub fn operation(&self) -> Operation {
        self.operation
    }
}

pub(crate) type Hook<In, Out> = Box<dyn Fn(In, Context) -> BoxFuture<'static, Out> + Send + Sync>;

#[derive(Default)]
pub(crate) struct Hooks {
    pub(crate) validate: PerOperation<Hook<Json, Vec<String>>>,
    pub(crate) prepare: PerOperation<Hook<Json, Update<Record>>>,
    pub(crate) transform: Vec<Hook<Record, Record>>,
    pub(crate) after_persist: PerOperation<Hook<Record, ()>>,
    pub(crate) on_change: Vec<(Projection, Hook<[Record; 2], ()>)>,
    pub(crate) before_delete: Vec<Hook<Record, ()>>,
    pub(crate) after_delete: Vec<Hook<Record, ()>>,
    pub(crate) document_flags: Option<Hook<Record, Vec<Flag>>>,
    pub(crate) decorate: PerOperation<Hook<Json, Json>>,
    pub(crate) decorate_all: Vec<Hook<Vec<Json>, Vec<Json>>>,
}

/// A hook that takes its input through `given`, and gives its result through `taken`.
fn adapted<
    In,
    Given,
    Taken: 'static,
    Out: 'static,
    F: Future<Output = Result<Taken>> + Send + 'static,
>(
    hook: impl Fn(Given, Context) -> F + Send + Sync + 'static,
    given: impl Fn(In) -> Result<Given> + Send + Sync + 'static,
    taken: fn(Taken) -> Result<Out>,
) -> Hook<In, Out> {
    Box::new(move |input, context| {
        let running = given(input).map(|given| hook(given, context));
        Box::pin(async move { taken(running?.await?) })
    })
}

/// The hooks. Several of one kind run in the order added, and an error stops the request:
/// `Error::user` with 422, `Error::forbidden` with 403.
///
/// | request | order |
/// |---|---|
/// | create | `validate`, `prepare`, the insert, `after_persist`, `document_flags`, `decorate` |
/// | update | `document_flags`, `validate`, `prepare`, `transform`, the save, `after_persist`, `on_change`, `document_flags`, `decorate` |
/// | delete | `before_delete`, the removal, `after_delete` |
/// | read, list | `document_flags`, `decorate`, and on a list `decorate_all` |
///
/// They run for this model's routes alone, and a write of a sub-document is an update of its
/// parent. For what must hold of every write, use an event handler.
impl<T: Collection> Model<T> {
    /// Looks at the data of a create or an update, once its closed fields are dropped. Each
    /// sentence that it returns is an error, with status 400.
    pub fn validate<F>(
        mut self,
        operations: impl IntoIterator<Item = Operation>,
        hook: impl Fn(Json, Context) -> F + Send + Sync + 'static,
    ) -> Self
    where
        F: Future<Output = Result<Vec<String>>> + Send + 'static,
    {
        self.def.hooks.validate.add(operations, adapted(hook, Ok, Ok));
        self
    }

    /// Gives the values that the server sets in a create or an update. They can be of closed
    /// fields, and they override the client's.
    pub fn prepare<F>(
        mut self,
        operations: impl IntoIterator<Item = Operation>,
        hook: impl Fn(Json, Context) -> F + Send + Sync + 'static,
    ) -> Self
    where
        F: Future<Output = Result<Update<T>>> + Send + 'static,
    {
        self.def.hooks.prepare.add(operations, adapted(hook, Ok, |update| Ok(update.untyped())));
        self
    }

    /// Edits the whole document of an update before it is saved, closed fields included.
    pub fn transform<F>(
        mut self,
        hook: impl Fn(Doc<T>, Context) -> F + Send + Sync + 'static,
    ) -> Self
    where
        F: Future<Output = Result<Doc<T>>> + Send + 'static,
    {
        self.def
            .hooks
            .transform
            .push(adapted(hook, Record::into_doc, |document| document.to_record()));
        self
    }

    /// Runs once a create or an update is stored.
    pub fn after_persist<F>(
        mut self,
        operations: impl IntoIterator<Item = Operation>,
        hook: impl Fn(Doc<T>, Context) -> F + Send + Sync + 'static,
    ) -> Self
    where
        F: Future<Output = Result<()>> + Send + 'static,
    {
        self.def.hooks.after_persist.add(operations, adapted(hook, Record::into_doc, Ok));
        self
    }

    /// Runs after an update that changed anything at `path`, with the old and the new document.
    pub fn on_change<F>(
        mut self,
        path: impl AsPath<Root = T>,
        hook: impl Fn(Doc<T>, Doc<T>, Context) -> F + Send + Sync + 'static,
    ) -> Self
    where
        F: Future<Output = Result<()>> + Send + 'static,
    {
        let both = |[old, new]: [Record; 2]| Ok((old.into_doc()?, new.into_doc()?));
        self.def.hooks.on_change.push((
            Projection::of(path),
            adapted(move |(old, new), context| hook(old, new, context), both, Ok),
        ));
        self
    }

    /// Runs once a document to remove is loaded and authorized.
    pub fn before_delete<F>(
        mut self,
        hook: impl Fn(Doc<T>, Context) -> F + Send + Sync + 'static,
    ) -> Self
    where
        F: Future<Output = Result<()>> + Send + 'static,
    {
        self.def.hooks.before_delete.push(adapted(hook, Record::into_doc, Ok));
        self
    }

    /// Runs once it is removed.
    pub fn after_delete<F>(
        mut self,
        hook: impl Fn(Doc<T>, Context) -> F + Send + Sync + 'static,
    ) -> Self
    where
        F: Future<Output = Result<()>> + Send + 'static,
    {
        self.def.hooks.after_delete.push(adapted(hook, Record::into_doc, Ok));
        self
    }

    /// Gives the flags that the caller has on one stored document. Field rules can name them, and
    /// clients get them in `_permissions`. It is part of the policy, so it should have no effects.
    pub fn document_flags<F>(
        mut self,
        hook: impl Fn(Doc<T>, Context) -> F + Send + Sync + 'static,
    ) -> Self
    where
        F: Future<Output = Result<Vec<Flag>>> + Send + 'static,
    {
        self.def.hooks.document_flags = Some(adapted(hook, Record::into_doc, Ok));
        self
    }

    /// Reshapes each document of an answer, after it is trimmed.
    pub fn decorate<F>(
        mut self,
        operations: impl IntoIterator<Item = Operation>,
        hook: impl Fn(Json, Context) -> F + Send + Sync + 'static,
    ) -> Self
    where
        F: Future<Output = Result<Json>> + Send + 'static,
    {
        self.def.hooks.decorate.add(operations, adapted(hook, Ok, Ok));
        self
    }

    /// Reshapes a list, after each of its documents is decorated.
    pub fn decorate_all<F>(
        mut self,
        hook: impl Fn(Vec<Json>, Context) -> F + Send + Sync + 'static,
    ) -> Self
    where
        F: Future<Output = Result<Vec<Json>>> + Send + 'static,
    {
        self.def.hooks.decorate_all.push(adapted(hook, Ok, Ok));
        self
    }
}
