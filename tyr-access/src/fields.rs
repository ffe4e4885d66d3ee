//! Fields that only some callers have, in some documents.

use tyr_core::action::BoxFuture;
use tyr_core::schema::CollectionInfo;
use tyr_core::secure::{Action, Caller, Request, Scope, Secure};
use tyr_core::{AsPath, Collection, Filter, Projection, Record};

type Condition = Box<dyn Fn(&Caller) -> Filter<Record> + Send + Sync>;

/// A policy that takes fields away. It opens nothing: the collection needs another policy, or to
/// be `public`.
///
/// A field that may be hidden should be an `Option`, since it reads as missing.
///
/// ```
/// # use tyr::prelude::*;
/// use tyr::access::fields::FieldRules;
///
/// #[derive(Collection)]
/// #[tyr(public)]
/// struct User {
///     id: Id<User>,
///     salary: Option<i64>,
/// }
///
/// let only_ones_own = FieldRules::new()
///     .visible(User::path().salary(), |caller| User::path().id().is_in(caller.id::<User>()));
/// ```
#[derive(Default)]
#[must_use]
pub struct FieldRules(Vec<Rule>);

struct Rule {
    field: Projection,
    binds_reads: bool,
    condition: Condition,
}

impl FieldRules {
    /// No rules.
    pub fn new() -> Self {
        Self::default()
    }

    /// The caller can read and write `field` only in the documents that `within` matches.
    /// Where several rules name a field, all must match.
    pub fn visible<T: Collection>(
        self,
        field: impl AsPath<Root = T>,
        within: impl Fn(&Caller) -> Filter<T> + Send + Sync + 'static,
    ) -> Self {
        self.add(Projection::exactly(field), true, Box::new(move |caller| within(caller).untyped()))
    }

    /// As [`visible`](Self::visible), for writes alone.
    pub fn writable<T: Collection>(
        self,
        field: impl AsPath<Root = T>,
        within: impl Fn(&Caller) -> Filter<T> + Send + Sync + 'static,
    ) -> Self {
        self.add(
            Projection::exactly(field),
            false,
            Box::new(move |caller| within(caller).untyped()),
        )
    }

    fn add(mut self, field: Projection, binds_reads: bool, condition: Condition) -> Self {
        self.0.push(Rule { field, binds_reads, condition });
        self
    }
}

impl Secure for FieldRules {
    fn covers(&self, collection: &CollectionInfo) -> bool {
        self.0.iter().any(|rule| rule.field.collection() == collection)
    }

    fn only_restricts(&self) -> bool {
        true
    }

    fn scope<'a>(&'a self, request: &'a Request) -> BoxFuture<'a, Scope> {
        let binds = |rule: &&Rule| match request.action() {
            _ if rule.field.collection() != request.collection() => false,
            Action::Read => rule.binds_reads,
            action => action != Action::Delete,
        };
        // Rules may overlap, so each splits the shares so far into what it names and the rest.
        let mut shares = vec![(Filter::all([]), Projection::all(request.collection()))];
        for rule in self.0.iter().filter(binds) {
            let within = (rule.condition)(request.caller());
            let halves = shares.into_iter().flat_map(|(filter, fields)| {
                let named = fields.clone().intersection(&rule.field);
                [(filter.clone() & within.clone(), named), (filter, fields.difference(&rule.field))]
            });
            shares = halves.filter(|(_, fields)| !fields.is_empty()).collect();
        }
        let grant = |scope: Scope, (filter, fields)| scope.grant(filter, fields);
        Box::pin(std::future::ready(Ok(shares.into_iter().fold(Scope::nothing(), grant))))
    }
}

impl std::fmt::Debug for FieldRules {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("FieldRules").finish_non_exhaustive()
    }
}
