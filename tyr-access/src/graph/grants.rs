//! Changing and listing the stored rows.

use tyr_core::{Collection, Filter, Uid, Update};

use super::permission::texts;
use super::row::{mentioning, naming};
use super::{Entity, Graph, GraphError, Permission, PermissionRow, Result, Side, Verb};

impl Side {
    fn opposite(self) -> Self {
        match self {
            Self::Subject => Self::Resource,
            Self::Resource => Self::Subject,
        }
    }
}

/// Granting and revoking. Each call is one atomic write of the keys that it names, and fails as
/// [`is_allowed`](Self::is_allowed) does.
impl Graph {
    /// Allows `subject`, and all beneath it, these permissions on `resource` and all beneath that.
    pub async fn allow(
        &self,
        subject: impl Entity,
        permissions: impl IntoIterator<Item = Permission>,
        resource: impl Entity,
    ) -> Result<()> {
        self.update_permissions(subject, said(permissions, Some(true)), resource).await
    }

    /// Denies them, which beats an allow that is no nearer.
    pub async fn deny(
        &self,
        subject: impl Entity,
        permissions: impl IntoIterator<Item = Permission>,
        resource: impl Entity,
    ) -> Result<()> {
        self.update_permissions(subject, said(permissions, Some(false)), resource).await
    }

    /// Takes back an allow or a deny. The row stays.
    pub async fn revoke(
        &self,
        subject: impl Entity,
        permissions: impl IntoIterator<Item = Permission>,
        resource: impl Entity,
    ) -> Result<()> {
        self.update_permissions(subject, said(permissions, None), resource).await
    }

    /// As [`allow`](Self::allow), for verbs on the resource's own collection.
    pub async fn allow_for_this(
        &self,
        subject: impl Entity,
        verbs: impl IntoIterator<Item = Verb>,
        resource: impl Entity,
    ) -> Result<()> {
        let permissions =
            self.meant(&texts(verbs), &self.node(Side::Resource, &resource.uid_text())?)?;
        self.allow(subject, permissions, resource).await
    }

    /// As [`deny`](Self::deny), for verbs on the resource's own collection.
    pub async fn deny_for_this(
        &self,
        subject: impl Entity,
        verbs: impl IntoIterator<Item = Verb>,
        resource: impl Entity,
    ) -> Result<()> {
        let permissions =
            self.meant(&texts(verbs), &self.node(Side::Resource, &resource.uid_text())?)?;
        self.deny(subject, permissions, resource).await
    }

    /// Allows (`Some(true)`), denies (`Some(false)`) and revokes (`None`) together.
    pub async fn update_permissions(
        &self,
        subject: impl Entity,
        access: impl IntoIterator<Item = (Permission, Option<bool>)>,
        resource: impl Entity,
    ) -> Result<()> {
        let access = std::collections::BTreeMap::from_iter(access);
        let named = Vec::from_iter(access.keys().cloned());
        let (subject, resource) = self.ends(&subject.uid_text(), &named, &resource.uid_text())?;
        let row = PermissionRow::path();
        let pair = row.subject_id().eq(self.uid(Side::Subject, &subject).as_str())
            & row.resource_id().eq(self.uid(Side::Resource, &resource).as_str());
        let update = Update::all(access.iter().map(|(permission, value)| match value {
            Some(value) => row.access().key(permission.as_str()).set(*value),
            None => row.access().remove_key(permission.as_str()),
        }));
        if access.values().any(Option::is_some) {
            let types = row
                .subject_type()
                .set_on_insert(self.collection_of(Side::Subject, &subject).name())
                & row
                    .resource_type()
                    .set_on_insert(self.collection_of(Side::Resource, &resource).name());
            self.db.upsert(pair, update & types).await?;
        } else if !access.is_empty() {
            self.db.update_one(pair, update).await?;
        }
        Ok(())
    }
}

fn said(
    permissions: impl IntoIterator<Item = Permission>,
    value: Option<bool>,
) -> Vec<(Permission, Option<bool>)> {
    permissions.into_iter().map(|permission| (permission, value)).collect()
}

/// The rows of one document, on one side. Each call fails if the document is not on that side, or
/// the permission is unknown.
impl Graph {
    /// The document's own rows; with a permission, only those that have that very key.
    pub async fn direct_rows(
        &self,
        side: Side,
        document: impl Entity,
        permission: Option<Permission>,
    ) -> Result<Vec<PermissionRow>> {
        let uid = self.uid(side, &self.node(side, &document.uid_text())?);
        self.rows_naming(side, &[uid], self.having(permission)?).await
    }

    /// As [`direct_rows`](Self::direct_rows), with the rows of everything above the document.
    pub async fn rows(
        &self,
        side: Side,
        document: impl Entity,
        permission: Option<Permission>,
    ) -> Result<Vec<PermissionRow>> {
        let having = self.having(permission)?;
        let family = self.ascend(side, vec![self.node(side, &document.uid_text())?]).await?;
        self.rows_naming(side, &self.uids(side, &family), having).await
    }

    /// The other ends of the document's own rows that allow `permission`, or one that implies it.
    pub async fn entities_with_permission(
        &self,
        side: Side,
        document: impl Entity,
        permission: Permission,
    ) -> Result<Vec<Uid>> {
        let closure = self.model.types.closure(self.known(&permission)?);
        let mut rows = self.direct_rows(side, document, None).await?;
        rows.retain(|row| row.verdict(&closure).is_some_and(|(allows, _)| allows));
        Ok(rows.iter().filter_map(|row| row.uid(side.opposite()).parse().ok()).collect())
    }

    /// Revokes `permission` in the document's own rows, and says in how many. `only` limits that to
    /// allows or to denies, and `other` to the row with that document at its other end.
    pub async fn remove_permission(
        &self,
        side: Side,
        document: impl Entity,
        permission: Permission,
        only: Option<bool>,
        other: Option<Uid>,
    ) -> Result<u64> {
        let uid = self.uid(side, &self.node(side, &document.uid_text())?);
        let (access, key) = (PermissionRow::path().access(), self.known(&permission)?.as_str());
        let said = only.map_or_else(|| access.key(key).exists(), |value| access.key(key).eq(value));
        let other = Filter::all(other.map(|other| naming(side.opposite(), &[other])));
        Ok(self
            .db
            .update_many(naming(side, &[uid]) & said & other, access.remove_key(key))
            .await?
            .modified)
    }

    /// Removes every row that names the document on either side, and says how many. Removing a
    /// document does this too.
    pub async fn delete_permissions(&self, document: impl Entity) -> Result<u64> {
        let (collection, key) = self.db.schema().parse_uid(&document.uid_text())?;
        Ok(forget(&self.db, &[Uid::of(collection, &key)]).await?)
    }

    fn known<'a>(&self, permission: &'a Permission) -> Result<&'a Permission> {
        match (self.model.types.exists(permission), self.model.types.is_bare(permission)) {
            (true, _) => Ok(permission),
            (_, true) => Err(GraphError::BareVerb(permission.clone())),
            _ => Err(GraphError::UnknownPermission(permission.clone())),
        }
    }

    fn having(&self, permission: Option<Permission>) -> Result<Filter<PermissionRow>> {
        permission.map_or(Ok(Filter::all([])), |one| {
            Ok(mentioning(std::slice::from_ref(self.known(&one)?)))
        })
    }
}

pub(super) async fn forget(db: &tyr_core::Db, uids: &[Uid]) -> tyr_core::Result<u64> {
    let mut removed = 0;
    for chunk in uids.chunks(10_000) {
        removed +=
            db.remove_many(naming(Side::Subject, chunk) | naming(Side::Resource, chunk)).await?;
    }
    Ok(removed)
}
