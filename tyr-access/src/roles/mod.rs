//! Roles that inherit from each other, with rights on one's own documents or on any.

mod globs;
mod grant;

pub use grant::{Grant, Possession};

use std::fmt::Debug;

use tyr_core::action::BoxFuture;
use tyr_core::schema::CollectionInfo;
use tyr_core::secure::{Action, Caller, Request, Scope, Secure};
use tyr_core::{Error, Filter, Projection, Result};

use crate::{SetupError, reachable};

/// What can name a role: an enum of your own, or text.
pub trait Role: Clone + Debug + PartialEq + Send + Sync + 'static {}

impl<R: Clone + Debug + PartialEq + Send + Sync + 'static> Role for R {}

type RolesOf<R> = Box<dyn Fn(&Caller) -> Vec<R> + Send + Sync>;

/// A policy of roles. It covers each collection that some grant names.
///
/// ```
/// # use tyr::prelude::*;
/// use tyr::access::roles::{Grant, Roles};
/// use tyr::secure::Action::{Read, Update};
///
/// #[derive(Embedded, Clone, Copy, Debug, PartialEq)]
/// enum Rank {
///     Basic,
///     Supervisor,
/// }
///
/// #[derive(Collection)]
/// struct User {
///     id: Id<User>,
///     rank: Rank,
/// }
///
/// let u = User::path();
/// let roles = Roles::builder()
///     .grant(Rank::Basic, Grant::own(Read, u.id()))
///     .grant(Rank::Basic, Grant::own(Update, u.id()).attributes(["*", "!rank"]))
///     .grant(Rank::Supervisor, Grant::any::<User>(Read))
///     .extend(Rank::Supervisor, [Rank::Basic])
///     .build(|caller| caller.doc::<User>().map(|user| user.rank))?;
/// # Ok::<(), tyr::Error>(())
/// ```
pub struct Roles<R> {
    definitions: Vec<Definition<R>>,
    roles_of: RolesOf<R>,
}

/// The definition of some [`Roles`]. The order of its calls matters only for repeated grants.
#[must_use]
pub struct RolesBuilder<R>(Vec<Definition<R>>);

struct Definition<R> {
    role: R,
    parents: Vec<R>,
    grants: Vec<Grant>,
}

impl<R: Role> RolesBuilder<R> {
    fn edit(mut self, role: R, edit: impl FnOnce(&mut Definition<R>)) -> Self {
        let at = self.0.iter().position(|one| one.role == role).unwrap_or_else(|| {
            self.0.push(Definition { role, parents: Vec::new(), grants: Vec::new() });
            self.0.len() - 1
        });
        edit(&mut self.0[at]);
        self
    }

    /// Declares a role that has no grant of its own.
    pub fn role(self, role: R) -> Self {
        self.edit(role, |_| {})
    }

    /// Gives a role a right, in place of an earlier one for that collection, action and possession.
    pub fn grant(self, role: R, grant: Grant) -> Self {
        self.edit(role, |own| {
            own.grants
                .retain(|old| !old.is_for(grant.collection(), grant.action, grant.possession()));
            own.grants.push(grant);
        })
    }

    /// Empties this role's own entry. What it inherits, and other roles, are not affected.
    pub fn deny(self, role: R, grant: Grant) -> Self {
        let nothing = Projection::none(grant.collection());
        self.grant(role, grant.fields(nothing))
    }

    /// Gives a role every right of some others.
    pub fn extend(self, role: R, parents: impl IntoIterator<Item = R>) -> Self {
        self.edit(role, |own| own.parents.extend(parents))
    }

    /// Checks the definition. `roles_of` gives the roles of a caller.
    ///
    /// # Errors
    ///
    /// Every unknown parent, cycle, bad glob and bad owner path.
    pub fn build<I: IntoIterator<Item = R>>(
        self,
        roles_of: impl Fn(&Caller) -> I + Send + Sync + 'static,
    ) -> Result<Roles<R>, SetupError> {
        let roles_of: RolesOf<R> = Box::new(move |caller| roles_of(caller).into_iter().collect());
        let (roles, mut problems) = (Roles { definitions: self.0, roles_of }, Vec::new());
        for Definition { role, parents, grants } in &roles.definitions {
            let unknown = parents.iter().filter(|parent| roles.definition(parent).is_none());
            problems.extend(
                unknown.map(|parent| format!("{role:?} extends {parent:?}, which is no role")),
            );
            if roles.with_ancestors(parents.clone()).contains(role) {
                problems.push(format!("{role:?} extends itself"));
            }
            problems.extend(
                grants
                    .iter()
                    .filter_map(|grant| Some(format!("{role:?}: {}", grant.problem.as_ref()?))),
            );
        }
        SetupError::unless_empty(problems).map(|()| roles)
    }
}

impl<R: Role> Roles<R> {
    /// Starts a definition.
    pub fn builder() -> RolesBuilder<R> {
        RolesBuilder(Vec::new())
    }

    /// The fields that some roles may do this to, or `None` if it is not granted.
    /// [`Record::narrow`](tyr_core::Record::narrow) keeps only those of a document.
    ///
    /// # Errors
    ///
    /// If one of the roles is unknown.
    pub fn can(
        &self,
        roles: &[R],
        action: Action,
        whose: Possession,
        collection: &CollectionInfo,
    ) -> Result<Option<Projection>> {
        let entries = self.held(roles.to_vec())?.into_iter().filter_map(|role| {
            role.entry(collection, action, whose)
                .or_else(|| role.entry(collection, action, Possession::Any))
        });
        let fields =
            entries.fold(Projection::none(collection), |all, entry| all.union(&entry.fields));
        Ok((!fields.is_empty()).then_some(fields))
    }

    fn definition(&self, role: &R) -> Option<&Definition<R>> {
        self.definitions.iter().find(|one| one.role == *role)
    }

    fn with_ancestors(&self, roles: Vec<R>) -> Vec<R> {
        reachable(roles, |role| {
            self.definition(role).map(|one| one.parents.clone()).unwrap_or_default()
        })
    }

    fn held(&self, roles: Vec<R>) -> Result<Vec<&Definition<R>>> {
        let known = |role| {
            self.definition(&role).ok_or_else(|| Error::application(format!("{role:?} is no role")))
        };
        self.with_ancestors(roles).into_iter().map(known).collect()
    }
}

impl<R> Definition<R> {
    fn entry(
        &self,
        collection: &CollectionInfo,
        action: Action,
        whose: Possession,
    ) -> Option<&Grant> {
        self.grants.iter().find(|grant| grant.is_for(collection, action, whose))
    }
}

impl<R: Role> Secure for Roles<R> {
    fn covers(&self, collection: &CollectionInfo) -> bool {
        self.definitions
            .iter()
            .flat_map(|one| &one.grants)
            .any(|grant| grant.collection() == collection)
    }

    fn scope<'a>(&'a self, request: &'a Request) -> BoxFuture<'a, Scope> {
        Box::pin(async move {
            let mut scope = Scope::nothing();
            for role in self.held((self.roles_of)(request.caller()))? {
                let [own, any] = [Possession::Own, Possession::Any]
                    .map(|whose| role.entry(request.collection(), request.action(), whose));
                let owned =
                    own.and_then(|own| own.ownership.as_ref()).map(|owned| owned(request.caller()));
                // In one role, the entry for one's own documents stands in place of that for any.
                let others = owned.clone().map_or(Filter::all([]), |owned| !owned);
                for (grant, filter) in [own.zip(owned), any.zip(Some(others))].into_iter().flatten()
                {
                    if !grant.fields.is_empty() {
                        scope = scope.grant(filter, grant.fields.clone());
                    }
                }
            }
            Ok(scope)
        })
    }
}

impl<R> std::fmt::Debug for Roles<R> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Roles").finish_non_exhaustive()
    }
}
