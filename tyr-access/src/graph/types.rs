//! Which permissions exist, and which imply which.

use serde::Deserialize;

use super::{AnyPermission, GraphError, Permission, Result, Verb};
use crate::reachable;

/// The declaration of a verb or a permission. It also deserializes from tyranid-gracl's
/// `{name, abstract, collection, parents, parent, format}`.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
#[must_use]
pub struct PermissionType {
    name: String,
    #[serde(default, rename = "abstract")]
    standalone: bool,
    #[serde(default, rename = "collection")]
    specific: bool,
    #[serde(default)]
    parents: Vec<String>,
    parent: Option<String>,
    #[serde(rename = "format")]
    label: Option<String>,
    #[serde(skip)]
    label_with: Option<fn(&str, &str) -> String>,
}

impl PermissionType {
    /// A verb, which goes with every resource collection. Only verbs can imply it.
    pub fn verb(verb: Verb) -> Self {
        Self::named(verb.into_text())
    }

    /// A permission with no collection. A bare verb cannot imply it.
    pub fn standalone(permission: Permission) -> Self {
        Self { standalone: true, ..Self::named(permission) }
    }

    /// One verb on one collection, so that more can imply it than implies the verb.
    pub fn specific(permission: Permission) -> Self {
        Self { specific: true, ..Self::named(permission) }
    }

    fn named(name: Permission) -> Self {
        Self {
            name: name.to_string(),
            standalone: false,
            specific: false,
            parents: Vec::new(),
            parent: None,
            label: None,
            label_with: None,
        }
    }

    /// Whoever holds `stronger` holds this too.
    pub fn implied_by(mut self, stronger: impl AnyPermission) -> Self {
        self.parents.push(stronger.into_text().to_string());
        self
    }

    /// Its name for people.
    pub fn label(self, label: impl Into<String>) -> Self {
        Self { label: Some(label.into()), ..self }
    }

    /// Makes its name for people from the names of the verb and the collection.
    pub fn label_with(self, label: fn(&str, &str) -> String) -> Self {
        Self { label_with: Some(label), ..self }
    }

    pub(super) fn defaults() -> Vec<Self> {
        vec![
            Self::verb(Verb::EDIT),
            Self::verb(Verb::VIEW).implied_by(Verb::EDIT),
            Self::verb(Verb::DELETE),
        ]
    }

    fn is_verb(&self) -> bool {
        !self.standalone && !self.specific
    }

    fn parents(&self) -> impl Iterator<Item = Permission> {
        self.parents.iter().chain(&self.parent).map(|name| Permission::of_text(name))
    }
}

pub(super) struct Types {
    pub(super) declared: Vec<PermissionType>,
    /// The names of the resource collections.
    pub(super) suffixes: Vec<&'static str>,
}

impl Types {
    fn get(&self, name: &str) -> Option<&PermissionType> {
        self.declared.iter().find(|one| one.name == name)
    }

    pub(super) fn is_bare(&self, permission: &Permission) -> bool {
        self.get(permission.as_str()).is_some_and(PermissionType::is_verb)
    }

    pub(super) fn exists(&self, permission: &Permission) -> bool {
        match permission.parts() {
            (name, None) => self.get(name).is_some_and(|one| one.standalone),
            (name, Some(suffix)) => {
                self.get(name).is_some_and(PermissionType::is_verb)
                    && self.suffixes.contains(&suffix)
            }
        }
    }

    /// The permission meant by a question about `collection`.
    pub(super) fn resolve(&self, permission: &Permission, collection: &str) -> Result<Permission> {
        let full = self.completed(permission.clone(), Some(collection));
        if self.exists(&full) { Ok(full) } else { Err(GraphError::UnknownPermission(full)) }
    }

    fn completed(&self, permission: Permission, suffix: Option<&str>) -> Permission {
        match suffix.filter(|_| self.is_bare(&permission)) {
            Some(suffix) => Permission::suffixed(permission.as_str(), suffix),
            None => permission,
        }
    }

    fn parents(&self, permission: &Permission) -> Vec<Permission> {
        let (name, suffix) = permission.parts();
        let types = [self.get(name), suffix.and(self.get(permission.as_str()))];
        let parents = types.into_iter().flatten().flat_map(PermissionType::parents);
        parents.map(|parent| self.completed(parent, suffix)).collect()
    }

    /// The permission, then all that imply it, nearest first.
    pub(super) fn closure(&self, permission: &Permission) -> Vec<Permission> {
        reachable(vec![permission.clone()], |one| self.parents(one))
    }

    pub(super) fn all(&self) -> Vec<Permission> {
        let each = |one: &PermissionType| match (one.standalone, one.specific) {
            (true, _) => vec![Permission::of_text(&one.name)],
            (_, true) => Vec::new(),
            _ => {
                self.suffixes.iter().map(|suffix| Permission::suffixed(&one.name, suffix)).collect()
            }
        };
        self.declared.iter().flat_map(each).collect()
    }

    pub(super) fn label(&self, permission: &Permission) -> String {
        let (name, suffix) = permission.parts();
        let own = [permission.as_str(), name]
            .into_iter()
            .filter_map(|name| self.get(name))
            .find_map(|one| {
                one.label_with
                    .map(|label| label(name, suffix.unwrap_or_default()))
                    .or_else(|| one.label.clone())
            });
        own.unwrap_or_else(|| {
            Vec::from_iter(permission.as_str().split(['-', '_']).map(tyr_labels::from_name))
                .join(" ")
        })
    }

    pub(super) fn problems(&self) -> Vec<String> {
        let mut problems = Vec::new();
        for (at, one) in self.declared.iter().enumerate() {
            let own = Permission::of_text(&one.name);
            let mut report =
                |problem: &str| problems.push(format!("the permission type `{own}` {problem}"));
            if self.declared[..at].iter().any(|other| other.name == one.name) {
                report("is declared twice");
            }
            if one.specific && (one.standalone || own.parts().1.is_none() || !self.exists(&own)) {
                report("must be a declared verb, `-` and a resource collection");
            }
            if !one.specific && (one.name.is_empty() || one.name.contains(['-', '.', '$', '\0'])) {
                report("must have a name, without `-`, `.` or `$`");
            }
            for parent in one.parents() {
                match (self.is_bare(&parent), self.exists(&parent)) {
                    (false, false) => {
                        report(&format!("is implied by `{parent}`, which is unknown"))
                    }
                    (true, _) if one.standalone => {
                        report(&format!("cannot be implied by the bare verb `{parent}`"))
                    }
                    (false, _) if one.is_verb() => {
                        report(&format!("is a verb, so only verbs can imply it, not `{parent}`"))
                    }
                    _ => {}
                }
            }
            if reachable(self.parents(&own), |one| self.parents(one)).contains(&own) {
                report("implies itself");
            }
        }
        problems
    }
}
