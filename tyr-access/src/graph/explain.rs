//! Why a subject has access, or has not.

use std::fmt;

use serde::{Serialize, Serializer};
use tyr_core::Uid;

use super::entity::Node;
use super::rule::{self, Say};
use super::{AnyPermission, Entity, Graph, Permission, PermissionRow, Result, Side};

/// What the rule answers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "UPPERCASE")]
pub enum Outcome {
    /// A row allows.
    Allow,
    /// A row denies.
    Deny,
    /// No row says anything, which refuses access.
    Unset,
}

/// An answer with its grounds. It prints as text, and serializes as tyranid-gracl's result.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Explanation {
    /// The answer.
    pub outcome: Outcome,
    /// Who was asked about.
    pub subject: Uid,
    /// What was asked, with its collection.
    pub permission: Permission,
    /// On what.
    pub resource: Uid,
    /// One for each deciding row and each pair of ways to it; none if the outcome is unset.
    pub reasons: Vec<Reason>,
}

/// One way in which a row decides.
#[derive(Clone, Debug, Serialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct Reason {
    /// The row.
    #[serde(rename = "permissionId", serialize_with = "as_text")]
    pub row: tyr_core::Id<PermissionRow>,
    /// Its deciding key: the permission asked, or one that implies it.
    #[serde(rename = "permissionType")]
    pub permission: Permission,
    /// The resource's link that the way starts with; its key for a row on the resource itself.
    pub property: String,
    /// From the resource up to the row's resource, both included.
    pub resource_path: Vec<Uid>,
    /// From the subject up to the row's subject, both included.
    pub subject_path: Vec<Uid>,
}

fn as_text<S: Serializer>(id: &impl fmt::Display, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(id)
}

impl Explanation {
    /// Whether the outcome is an allow.
    pub fn has_access(&self) -> bool {
        self.outcome == Outcome::Allow
    }

    /// The first ground, in one sentence.
    pub fn summary(&self) -> String {
        let Some(reason) = self.reasons.first() else {
            return format!("no grant says anything about {}", self.permission);
        };
        let end = |path: &[Uid]| path.last().map(Uid::to_string).unwrap_or_default();
        format!(
            "{} is {} {} on {}",
            end(&reason.subject_path),
            self.word(),
            reason.permission,
            end(&reason.resource_path)
        )
    }

    fn word(&self) -> &'static str {
        if self.has_access() { "allowed" } else { "denied" }
    }
}

impl fmt::Display for Explanation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} is {} {} on {}", self.subject, self.word(), self.permission, self.resource)?;
        if self.reasons.is_empty() {
            return f.write_str(", since no grant applies");
        }
        let joined = |path: &[Uid]| Vec::from_iter(path.iter().map(Uid::as_str)).join(" -> ");
        self.reasons.iter().try_for_each(|reason| {
            let (resources, subjects) =
                (joined(&reason.resource_path), joined(&reason.subject_path));
            write!(
                f,
                "\n- by {} in row {}\n  resource: {resources}\n  subject: {subjects}",
                reason.permission, reason.row
            )
        })
    }
}

impl Serialize for Explanation {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        #[derive(Serialize)]
        #[serde(untagged, rename_all_fields = "camelCase")]
        enum Entry<'a> {
            Decided {
                r#type: Outcome,
                #[serde(flatten)]
                reason: &'a Reason,
            },
            Unset {
                r#type: Outcome,
                resource_path: [(); 0],
                subject_path: [(); 0],
            },
        }
        #[derive(Serialize)]
        #[serde(rename_all = "camelCase")]
        struct Whole<'a> {
            has_access: bool,
            subject_id: &'a Uid,
            resource_id: &'a Uid,
            /// Spelt as existing clients expect it.
            explainations: Vec<Entry<'a>>,
        }
        let r#type = self.outcome;
        let decided = self.reasons.iter().map(|reason| Entry::Decided { r#type, reason });
        let unset = self.reasons.is_empty().then_some(Entry::Unset {
            r#type,
            resource_path: [],
            subject_path: [],
        });
        let explainations = decided.chain(unset).collect();
        Whole {
            has_access: self.has_access(),
            subject_id: &self.subject,
            resource_id: &self.resource,
            explainations,
        }
        .serialize(serializer)
    }
}

impl Graph {
    /// Whether `subject` holds `permission` on `resource`, and through which rows and owners.
    ///
    /// # Errors
    ///
    /// For a document that is no resource, an unknown permission, or a holder that is no subject.
    pub async fn explain(
        &self,
        subject: impl Entity,
        permission: impl AnyPermission,
        resource: impl Entity,
    ) -> Result<Explanation> {
        let resource = self.node(Side::Resource, &resource.uid_text())?;
        let collection = self.collection_of(Side::Resource, &resource);
        let permission = self.model.types.resolve(&permission.into_text(), collection.name())?;
        let case = self
            .case(self.node(Side::Subject, &subject.uid_text())?, vec![resource.clone()])
            .await?;
        let closure = self.model.types.closure(&permission);
        let verdicts =
            rule::verdicts(&case.edges, &closure, &case.subjects.ancestry(&case.subject));
        let answer = rule::answer(&verdicts, &case.resources.ancestry(&resource));

        let ties = self.model.hierarchies.of(Side::Resource).ties(resource.place);
        let link = case.resources.0.get(&resource).and_then(|parents| ties.get(parents.tie));
        let uids = |side, path: &[&Node]| path.iter().map(|node| self.uid(side, node)).collect();
        let mut reasons = Vec::new();
        for edge in &case.edges {
            let Some((allows, key)) = edge.row.verdict(&closure) else { continue };
            if answer != Some(Say::new(edge.resource.place, allows))
                || verdicts.get(&edge.resource) != Some(&Say::new(edge.subject.place, allows))
            {
                continue;
            }
            let property = link
                .filter(|_| edge.resource != resource)
                .map_or(collection.key_name(), |tie| &tie.name);
            for resources in case.resources.paths(&resource, &edge.resource) {
                reasons.extend(case.subjects.paths(&case.subject, &edge.subject).iter().map(
                    |subjects| Reason {
                        row: edge.row.id,
                        permission: key.clone(),
                        property: property.to_owned(),
                        resource_path: uids(Side::Resource, &resources),
                        subject_path: uids(Side::Subject, subjects),
                    },
                ));
            }
        }
        Ok(Explanation {
            outcome: answer.map_or(Outcome::Unset, |say| {
                if say.allows() { Outcome::Allow } else { Outcome::Deny }
            }),
            subject: self.uid(Side::Subject, &case.subject),
            permission,
            resource: self.uid(Side::Resource, &resource),
            reasons,
        })
    }
}
