//! Whether one subject may do something to known resources.

use std::collections::BTreeMap;

use futures_util::future::try_join;
use tyr_core::Uid;

use super::entity::Node;
use super::family::Family;
use super::permission::texts;
use super::row::naming;
use super::rule::{self, Edge};
use super::{AnyPermission, Entity, Graph, GraphError, Permission, Result, Side, Verb};

/// All that bears on one subject and some resources.
pub(super) struct Case {
    pub(super) subject: Node,
    pub(super) subjects: Family,
    pub(super) resources: Family,
    pub(super) edges: Vec<Edge>,
}

impl Case {
    pub(super) fn allows(&self, closure: &[Permission], resource: &Node) -> bool {
        let verdicts = rule::verdicts(&self.edges, closure, &self.subjects.ancestry(&self.subject));
        rule::answer(&verdicts, &self.resources.ancestry(resource)).is_some_and(rule::Say::allows)
    }
}

impl Graph {
    /// It takes one query for each level of the two chains, which run side by side, and one more.
    pub(super) async fn case(&self, subject: Node, resources: Vec<Node>) -> Result<Case> {
        let ancestries = try_join(
            self.ascend(Side::Subject, vec![subject.clone()]),
            self.ascend(Side::Resource, resources),
        );
        let (subjects, resources) = ancestries.await?;
        let held = naming(Side::Subject, &self.uids(Side::Subject, &subjects));
        let rows =
            self.rows_naming(Side::Resource, &self.uids(Side::Resource, &resources), held).await?;
        Ok(Case { subject, subjects, resources, edges: self.edges(rows) })
    }

    /// The two ends of a grant or a check, once its permissions are known to fit them.
    pub(super) fn ends(
        &self,
        subject: &str,
        permissions: &[Permission],
        resource: &str,
    ) -> Result<(Node, Node)> {
        if let Some(bare) = permissions.iter().find(|one| self.model.types.is_bare(one)) {
            return Err(GraphError::BareVerb(bare.clone()));
        }
        let resource = self.node(Side::Resource, resource)?;
        let collection = self.collection_of(Side::Resource, &resource);
        let usable = self.model.hierarchies.of(Side::Resource).usable(resource.place);
        for permission in permissions {
            self.model.types.resolve(permission, collection.name())?;
        }
        match permissions.iter().find(|one| !usable.admits(collection, one)) {
            Some(unusable) => Err(GraphError::NotUsable(unusable.clone(), collection.name())),
            None => Ok((self.node(Side::Subject, subject)?, resource)),
        }
    }

    /// The permissions meant by a question about `resource`.
    pub(super) fn meant(
        &self,
        permissions: &[Permission],
        resource: &Node,
    ) -> Result<Vec<Permission>> {
        let name = self.collection_of(Side::Resource, resource).name();
        permissions.iter().map(|one| self.model.types.resolve(one, name)).collect()
    }

    /// Whether `subject` holds `permission` on `resource`.
    ///
    /// # Errors
    ///
    /// In this order: a bare verb, a document that is no resource, an unknown permission, one not
    /// usable there, and a holder that is no subject.
    pub async fn is_allowed(
        &self,
        subject: impl Entity,
        permission: Permission,
        resource: impl Entity,
    ) -> Result<bool> {
        let (subject, resource) = self.ends(
            &subject.uid_text(),
            std::slice::from_ref(&permission),
            &resource.uid_text(),
        )?;
        let case = self.case(subject, vec![resource.clone()]).await?;
        Ok(case.allows(&self.model.types.closure(&permission), &resource))
    }

    /// As [`is_allowed`](Self::is_allowed), for a verb on the resource's own collection.
    ///
    /// # Errors
    ///
    /// As [`is_allowed`](Self::is_allowed).
    pub async fn is_allowed_for_this(
        &self,
        subject: impl Entity,
        verb: Verb,
        resource: impl Entity,
    ) -> Result<bool> {
        Ok(self.determine_access(subject, [verb], resource).await?.into_values().all(|held| held))
    }

    /// As [`is_allowed`](Self::is_allowed) for each permission, at the cost of one check.
    ///
    /// # Errors
    ///
    /// As [`is_allowed`](Self::is_allowed), except that a verb takes the resource's collection.
    pub async fn determine_access(
        &self,
        subject: impl Entity,
        permissions: impl IntoIterator<Item: AnyPermission>,
        resource: impl Entity,
    ) -> Result<BTreeMap<Permission, bool>> {
        let (asked, resource) = (texts(permissions), resource.uid_text());
        self.ends(
            &subject.uid_text(),
            &self.meant(&asked, &self.node(Side::Resource, &resource)?)?,
            &resource,
        )?;
        Ok(self
            .determine_access_to_all(subject, asked, [resource])
            .await?
            .into_values()
            .next()
            .unwrap_or_default())
    }

    /// For each resource, whether `subject` holds each permission, under the name it was asked by.
    /// The number of queries does not grow with the number of resources.
    ///
    /// # Errors
    ///
    /// For a document that is no resource, an unknown permission, or a holder that is no subject.
    pub async fn determine_access_to_all(
        &self,
        subject: impl Entity,
        permissions: impl IntoIterator<Item: AnyPermission>,
        resources: impl IntoIterator<Item: Entity>,
    ) -> Result<BTreeMap<Uid, BTreeMap<Permission, bool>>> {
        let asked = texts(permissions);
        let nodes = resources
            .into_iter()
            .map(|one| self.node(Side::Resource, &one.uid_text()))
            .collect::<Result<Vec<_>>>()?;
        let meant =
            nodes.iter().map(|node| self.meant(&asked, node)).collect::<Result<Vec<_>>>()?;
        let case = self.case(self.node(Side::Subject, &subject.uid_text())?, nodes.clone()).await?;
        let (subjects, mut verdicts, mut answers) =
            (case.subjects.ancestry(&case.subject), BTreeMap::new(), BTreeMap::new());
        for (node, meant) in nodes.iter().zip(meant) {
            let above = case.resources.ancestry(node);
            let held = meant.into_iter().map(|permission| {
                let work_out = |one: &Permission| {
                    rule::verdicts(&case.edges, &self.model.types.closure(one), &subjects)
                };
                rule::answer(verdicts.entry(permission).or_insert_with_key(work_out), &above)
                    .is_some_and(rule::Say::allows)
            });
            answers
                .insert(self.uid(Side::Resource, node), asked.iter().cloned().zip(held).collect());
        }
        Ok(answers)
    }
}
