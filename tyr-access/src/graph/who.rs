//! Who may do something to one resource.

use foldhash::HashMap;
use tyr_core::Uid;

use super::permission::texts;
use super::row::mentioning;
use super::rule;
use super::{AnyPermission, Entity, Graph, GraphError, Permission, Result, Side};

impl Graph {
    /// Every subject, of any collection, that holds all of `permissions` on `resource`.
    ///
    /// # Errors
    ///
    /// For an empty list, a document that is no resource, or an unknown permission.
    pub async fn who_is_allowed(
        &self,
        permissions: impl IntoIterator<Item: AnyPermission>,
        resource: impl Entity,
    ) -> Result<Vec<Uid>> {
        self.who(texts(permissions), resource.uid_text(), true).await
    }

    /// Every subject that is denied all of `permissions`, not merely without them.
    ///
    /// # Errors
    ///
    /// As [`who_is_allowed`](Self::who_is_allowed).
    pub async fn who_is_denied(
        &self,
        permissions: impl IntoIterator<Item: AnyPermission>,
        resource: impl Entity,
    ) -> Result<Vec<Uid>> {
        self.who(texts(permissions), resource.uid_text(), false).await
    }

    async fn who(
        &self,
        permissions: Vec<Permission>,
        resource: String,
        allowed: bool,
    ) -> Result<Vec<Uid>> {
        if permissions.is_empty() {
            return Err(GraphError::NoPermissions);
        }
        let resource = self.node(Side::Resource, &resource)?;
        let closures = Vec::from_iter(
            self.meant(&permissions, &resource)?.iter().map(|one| self.model.types.closure(one)),
        );
        let resources = self.ascend(Side::Resource, vec![resource.clone()]).await?;
        let owners = self.uids(Side::Resource, &resources);
        let rows = self.rows_naming(Side::Resource, &owners, mentioning(&closures.concat()));
        let mut held = HashMap::<_, Vec<_>>::default();
        for edge in self.edges(rows.await?) {
            held.entry(edge.subject.clone()).or_default().push(edge);
        }
        // Only a subject with a row, or one beneath such a subject, can have an answer.
        let subjects = self.descend(Side::Subject, held.keys().cloned().collect()).await?;
        let above = resources.ancestry(&resource);
        let found = subjects.0.keys().filter(|subject| {
            let ancestry = subjects.ancestry(subject);
            closures.iter().all(|closure| {
                let edges = ancestry.iter().filter_map(|one| held.get(*one)).flatten();
                rule::answer(&rule::verdicts(edges, closure, &ancestry), &above)
                    .is_some_and(|say| say.allows() == allowed)
            })
        });
        let mut found: Vec<_> = found.map(|subject| self.uid(Side::Subject, subject)).collect();
        found.sort_unstable();
        Ok(found)
    }
}
