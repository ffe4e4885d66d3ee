//! The routes and the policy of one collection.

mod def;
mod doubts;
mod fields;
mod hooks;
mod operation;
mod sub;

use std::marker::PhantomData;

use serde::de::DeserializeOwned;
use tyr_core::{AsPath, Collection, Direct, Filter, Projection, Record, Sort};

pub(crate) use def::ModelDef;
pub(crate) use doubts::Surroundings;
pub use fields::FieldAccess;
use fields::{FieldRule, Fields};
pub use hooks::Context;
use hooks::Hooks;
pub use operation::Operation;
use operation::PerOperation;
pub use sub::Sub;
pub(crate) use sub::SubDef;

use crate::{Input, Rule, Who};

/// The documents that a base filter leaves. A `Filter` converts into it, and so do `true` and `false`.
#[derive(Clone, Debug)]
#[expect(clippy::large_enum_variant, reason = "it is only ever returned")]
pub enum Within<T> {
    /// No limit.
    Everything,
    /// Those that match.
    Matching(Filter<T>),
    /// The request is refused, with 403.
    Refused,
}

impl<T> From<Filter<T>> for Within<T> {
    fn from(filter: Filter<T>) -> Self {
        Self::Matching(filter)
    }
}

impl<T> From<bool> for Within<T> {
    fn from(allowed: bool) -> Self {
        if allowed { Self::Everything } else { Self::Refused }
    }
}

pub(crate) type BaseFilter = Box<dyn Fn(&Who) -> Option<Filter<Record>> + Send + Sync>;

fn erased<T: Collection, W: Into<Within<T>>>(
    filter: impl Fn(&Who) -> W + Send + Sync + 'static,
) -> BaseFilter {
    Box::new(move |who| match filter(who).into() {
        Within::Everything => Some(Filter::all([])),
        Within::Matching(filter) => Some(filter.untyped()),
        Within::Refused => None,
    })
}

/// The routes of the collection `T`, and who may use them. Every operation and every field is closed
/// until a rule opens it.
///
/// ```
/// # use tyr::prelude::*;
/// use tyr::web::Operation::{List, Read, Update};
/// use tyr::web::{FieldAccess, Flag, Model, Rule, Within};
/// # #[derive(Collection)]
/// # struct User { id: Id<User>, name: String, role: String }
///
/// const ADMIN: Flag = Flag::new("isAdmin");
///
/// let u = User::path();
/// let users = Model::<User>::new()
///     .allow([List, Read, Update], Rule::signed_in())
///     .base_filter(Update, |who| match who.has(ADMIN) {
///         true => Within::Everything,
///         false => User::path().id().is_in(who.id::<User>()).into(),
///     })
///     .field(u.name(), true)
///     .field(u.role(), FieldAccess::readable(true).update(ADMIN));
/// ```
#[must_use]
pub struct Model<T> {
    pub(crate) def: ModelDef,
    collection: PhantomData<fn() -> T>,
}

impl<T: Collection> Default for Model<T> {
    fn default() -> Self {
        Self { def: ModelDef::new(T::info().clone()), collection: PhantomData }
    }
}

impl<T: Collection> Model<T> {
    /// The routes of a stored collection, or the read-only ones of a static collection.
    pub fn new() -> Self {
        Self::default()
    }

    /// Read-only routes that serve these rows from memory.
    pub fn data(rows: impl IntoIterator<Item = T>) -> Self {
        let mut model = Self::new();
        match tyr_core::schema::CollectionInfo::in_memory(rows) {
            Ok(collection) => model.def.collection = collection,
            Err(error) => model.def.problems.push(format!("a row cannot be encoded: {error}")),
        }
        model
    }

    /// Where the routes are, in place of the plural of the collection's name in lower case.
    pub fn path(mut self, path: impl Into<String>) -> Self {
        self.def.path = path.into();
        self
    }

    /// The field that `:id` is matched with, in place of the key. Every reader then sees it.
    pub fn id_field(mut self, field: impl AsPath<Root = T, Mode = Direct>) -> Self {
        if !field.as_path().is_shown_to_clients() {
            self.def.problems.push(format!(
                "`{}` is hidden from clients, so it cannot be the id field",
                field.as_path()
            ));
        }
        self.def.id_field = Some(field.as_path().clone());
        self
    }

    /// Opens operations to whoever passes `rule`. Anyone else gets 401.
    pub fn allow(
        mut self,
        operations: impl IntoIterator<Item = Operation>,
        rule: impl Into<Rule>,
    ) -> Self {
        self.def.guards.add(operations, rule.into());
        self
    }

    /// Binds every operation to the documents that match, on every route that reaches the model: its
    /// own, populate, includes, choices, batches and live queries. A document that is written must match
    /// both before and after. The filter can use closed fields.
    ///
    /// No other call can widen it. A second one narrows it further, as a [`base_filter`](Self::base_filter)
    /// does for some operations.
    pub fn within<W: Into<Within<T>>>(
        mut self,
        filter: impl Fn(&Who) -> W + Send + Sync + 'static,
    ) -> Self {
        self.def.bounds.push(erased(filter));
        self
    }

    /// Says which fields the collection's find handlers mask, so that no client can filter or sort by
    /// their stored values. Give `Projection::none` if they mask nothing.
    pub fn masked(mut self, fields: Projection) -> Self {
        match fields.collection() == T::info() {
            true => self.def.masked = Some(fields),
            false => self.def.problems.push("`masked` is given another collection's fields".into()),
        }
        self
    }

    /// Limits the documents of a list, a read, a create, an update or a delete. One with no filter of
    /// its own has that of reads, except a list in a model that gives some field another rule for lists.
    /// A document that is written must be within the filter both before and
    /// after. The filter can use closed fields. For a team, use [`within`](Self::within).
    pub fn base_filter<W: Into<Within<T>>>(
        mut self,
        operations: impl IntoIterator<Item = Operation>,
        filter: impl Fn(&Who) -> W + Send + Sync + 'static,
    ) -> Self {
        self.def.base_filters.add(operations, erased(filter));
        self
    }

    /// Rewrites the client's filter, before the base filter is added. In a list or a read the
    /// result runs as the caller's own, so it cannot use closed fields. It limits no access: populate
    /// and choices do not run it.
    pub fn override_filter(
        mut self,
        operations: impl IntoIterator<Item = Operation>,
        rewrite: impl Fn(Filter<T>, &Who) -> Filter<T> + Send + Sync + 'static,
    ) -> Self {
        self.def
            .overrides
            .add(operations, Box::new(move |filter, who| rewrite(filter.typed(), who).untyped()));
        self
    }

    /// Opens a field, or part of one. A rule for a part overrides that for the whole. What the
    /// schema hides from clients stays hidden, and a computed field needs its inputs open too.
    pub fn field(mut self, path: impl AsPath<Root = T>, access: impl Into<FieldAccess>) -> Self {
        let whole = path.as_path().clone();
        if whole.hops().len() > 1 {
            self.def.problems.push(format!(
                "`{whole}` goes through a link; give the rule to the target's model"
            ));
        }
        let (opens, closes) = (Projection::of(&path), Projection::exactly(&path));
        let depth = Some(whole.steps().len());
        self.def.fields.add(FieldRule { depth, opens, closes, access: access.into() });
        self
    }

    /// The rule of every field that has none of its own, including those added later.
    pub fn other_fields(mut self, access: impl Into<FieldAccess>) -> Self {
        self.def.fields.add(FieldRule::of(None, Projection::all(T::info()), access.into()));
        self
    }

    /// Opens `createdAt` and `updatedAt` to lists and reads.
    pub fn timestamps(mut self, rule: impl Into<Rule>) -> Self {
        match Projection::parse(T::info(), "createdAt updatedAt") {
            Ok(fields) => {
                self.def.fields.add(FieldRule::of(Some(1), fields, FieldAccess::readable(rule)))
            }
            Err(_) => self.def.problems.push("it has no `timestamps`".into()),
        }
        self
    }

    /// Gives an array's routes guards and base filters of their own.
    pub fn sub_documents(mut self, Sub(rules, ..): Sub<T>) -> Self {
        match self.def.subs.iter_mut().find(|sub| sub.path.to_string() == rules.path.to_string()) {
            Some(sub) => *sub = rules,
            None => self
                .def
                .problems
                .push(format!("`{}` is not a top-level array of objects", rules.path)),
        }
        self
    }

    /// The filter of a list that gives none.
    pub fn default_filter(mut self, filter: Filter<T>) -> Self {
        self.def.defaults.filter = Some(filter.untyped());
        self
    }

    /// The fields of a list or a read that selects none.
    pub fn default_select(mut self, fields: Projection) -> Self {
        self.def.defaults.select = Some(fields);
        self
    }

    /// The order of a list that gives none.
    pub fn default_sort(mut self, sort: Sort<T>) -> Self {
        self.def.defaults.sort = Some(sort.untyped());
        self
    }

    /// The length of a list that gives none.
    pub fn default_limit(mut self, limit: u64) -> Self {
        self.def.defaults.limit = Some(limit.max(1));
        self
    }

    /// Refuses, with 400, an input that does not deserialize as an `S`. It runs after the built-in
    /// checks and before `validate`.
    pub fn request_schema<S: DeserializeOwned>(mut self, input: Input) -> Self {
        self.def.schemas.push((input, |json| crate::extract::deserialize::<S>(json).map(drop)));
        self
    }
}
