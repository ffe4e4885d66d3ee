//! The graph as a policy of the one guard.

use tyr_core::action::BoxFuture;
use tyr_core::schema::CollectionInfo;
use tyr_core::secure::{Action, Request, Scope, Secure, Verdict};
use tyr_core::{Collection, Error, Projection, Record};

use super::entity::Node;
use super::family::Parents;
use super::hierarchy::HierarchyLevel;
use super::{AnyPermission, Graph, Permission, PermissionRow, Side, Verb};

impl Graph {
    /// Who asks, for which permission and where; `None` if that can only be refused.
    fn question(
        &self,
        request: &Request,
    ) -> tyr_core::Result<Option<(Node, Permission, HierarchyLevel)>> {
        let (action, collection) = (request.action(), request.collection());
        let place = self.model.hierarchies.of(Side::Resource).find(collection);
        let subject =
            request.caller().uid().and_then(|uid| self.node(Side::Subject, uid.as_str()).ok());
        let Some((subject, place)) = subject.zip(place) else { return Ok(None) };
        let usual = match action {
            Action::Read => Verb::VIEW,
            Action::Create | Action::Update => Verb::EDIT,
            Action::Delete => Verb::DELETE,
        };
        let verb = self
            .model
            .verbs
            .iter()
            .rfind(|(own, _)| *own == action)
            .map_or(usual, |(_, verb)| *verb)
            .into_text();
        let permission = self.model.types.resolve(&verb, collection.name()).map_err(|_| {
            Error::application(format!("`{verb}` is not among the permission types; say with `requires` which verb it takes to {action}"))
        })?;
        Ok(Some((subject, permission, place)))
    }
}

impl Secure for Graph {
    fn covers(&self, collection: &CollectionInfo) -> bool {
        collection == PermissionRow::info()
            || self.model.hierarchies.of(Side::Resource).find(collection).is_some()
    }

    fn depends_on(&self) -> Vec<CollectionInfo> {
        vec![PermissionRow::info().clone()]
    }

    fn scope<'a>(&'a self, request: &'a Request) -> BoxFuture<'a, Scope> {
        Box::pin(async move {
            let Some((subject, permission, place)) = self.question(request)? else {
                return Ok(Scope::nothing());
            };
            let scope = match request.action() {
                Action::Create => Scope::everything(),
                _ if request.is_for_live_query() => {
                    let listing = (subject, permission, place);
                    Scope::matching(self.within(request.db()).read_rights(&listing).await?.0)
                }
                _ => Scope::matching(
                    self.within(request.db()).listing(subject, &permission, place).await?,
                ),
            };
            Ok(match request.action() {
                Action::Create | Action::Update => {
                    scope.inspected(Projection::all(request.collection()))
                }
                Action::Read | Action::Delete => scope,
            })
        })
    }

    /// A write must be allowed under each owner that it adds. The rule alone would let whoever may
    /// edit a user put that user in any team, and so give it that team's rights.
    fn inspect<'a>(
        &'a self,
        request: &'a Request,
        old: Option<&'a Record>,
        new: Option<&'a Record>,
    ) -> BoxFuture<'a, Verdict> {
        Box::pin(async move {
            let (Some((subject, permission, place)), Some(new)) = (self.question(request)?, new)
            else {
                return Ok(Verdict::Refuse);
            };
            let resources = self.model.hierarchies.of(Side::Resource);
            let parents = |record: &Record| Parents::of(resources, place, record.fields()).nodes;
            let (mut added, kept) = (parents(new), old.map(parents).unwrap_or_default());
            added.retain(|parent| !kept.contains(parent));
            if added.is_empty() && old.is_some() {
                return Ok(Verdict::Allow);
            }
            let Some(own) = new.id().map(|key| Node { place, key }) else {
                return Ok(Verdict::Refuse);
            };
            let graph = self.within(request.db());
            let mut case = graph.case(subject, parents(new)).await?;
            let closure = self.model.types.closure(&permission);
            let mut allowed = added.iter().all(|parent| case.allows(&closure, parent));
            if allowed && old.is_none() {
                // A new document may have rows already, and without an owner only those can allow it.
                let held =
                    super::row::naming(Side::Subject, &graph.uids(Side::Subject, &case.subjects));
                case.edges.extend(
                    graph.edges(
                        graph
                            .rows_naming(Side::Resource, &[graph.uid(Side::Resource, &own)], held)
                            .await?,
                    ),
                );
                case.resources.0.insert(own.clone(), Parents::of(resources, place, new.fields()));
                allowed = case.allows(&closure, &own);
            }
            Ok(if allowed { Verdict::Allow } else { Verdict::Refuse })
        })
    }
}
