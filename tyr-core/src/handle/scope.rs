//! Which tenant a handle works for, and whether it sees the trash.

use bson::{Document, doc};
use foldhash::HashMap;

use super::db::Db;
use crate::error::Result;
use crate::meta::{CollectionInfo, Raw};
use crate::query::Update;
use crate::value::{
    Collection, Confines, Doc, IntoTenant, Record, Scoping, Tenant, Tenants, Trash,
};

impl Db {
    /// A handle for which only this tenant's documents exist, in every collection that has a
    /// `#[tyr(tenant)]` field. A write for another tenant is [`Error::Forbidden`](crate::Error::Forbidden).
    ///
    /// ```
    /// # use tyr::prelude::*;
    /// # #[derive(Collection)]
    /// # struct Org { id: Id<Org> }
    /// #[derive(Collection)]
    /// struct Card {
    ///     id: Id<Card>,
    ///     #[tyr(tenant)]
    ///     org: Link<Org>,
    /// }
    ///
    /// # async fn run(db: Db, org: Doc<Org>) -> tyr::Result<()> {
    /// let own = db.for_tenant(&org).find::<Card>().await?;
    /// # Ok(()) }
    /// ```
    #[must_use]
    pub fn for_tenant(&self, tenant: impl IntoTenant) -> Self {
        self.with_tenants(Tenants::One(tenant.into_tenant()))
    }

    /// A handle for which every tenant's documents exist. It still cannot move one to another tenant,
    /// or link two tenants' documents.
    #[must_use]
    pub fn across_tenants(&self) -> Self {
        self.with_tenants(Tenants::All)
    }

    /// A handle that names no tenant, as a new one does, and so is refused wherever one is needed.
    #[must_use]
    pub fn without_tenant(&self) -> Self {
        self.with_tenants(Tenants::Unstated)
    }

    /// What [`for_tenant`](Self::for_tenant) was given.
    pub fn tenant(&self) -> Option<&Tenant> {
        if let Tenants::One(tenant) = &self.scoping().tenants { Some(tenant) } else { None }
    }

    /// Whether [`across_tenants`](Self::across_tenants) was called last.
    pub fn is_across_tenants(&self) -> bool {
        self.scoping().tenants == Tenants::All
    }

    /// A handle for which the trash of every `soft_delete` collection exists too, in reads, joins and
    /// updates. Its policies and handlers still do not see the trash.
    #[must_use]
    pub fn with_deleted(&self) -> Self {
        self.with_trash(Trash::All)
    }

    /// As [`Doc::from_client`], with the handle's tenant filled in.
    ///
    /// # Errors
    ///
    /// As [`Doc::from_client`], and [`Error::NoTenant`](crate::Error::NoTenant).
    pub fn doc_from_client<T: Collection>(&self, json: &serde_json::Value) -> Result<Doc<T>> {
        self.record_from_client(T::info(), json)?.into_doc()
    }

    /// As [`Doc::from_client_with`], with the handle's tenant filled in.
    ///
    /// # Errors
    ///
    /// As [`doc_from_client`](Self::doc_from_client).
    pub fn doc_from_client_with<T: Collection>(
        &self,
        json: &serde_json::Value,
        own: Update<T>,
    ) -> Result<Doc<T>> {
        Doc::from_client_over(self.tenant_part(T::info())?, json, own)
    }

    /// As [`Record::from_client`], with the handle's tenant filled in.
    ///
    /// # Errors
    ///
    /// As [`Record::from_client`], and [`Error::NoTenant`](crate::Error::NoTenant).
    pub fn record_from_client(
        &self,
        collection: &CollectionInfo,
        json: &serde_json::Value,
    ) -> Result<Record> {
        Record::from_client_over(collection, self.tenant_part(collection)?, json)
    }

    /// What each new document of `collection` has for being this handle's.
    pub(crate) fn tenant_part(&self, collection: &CollectionInfo) -> Result<Document> {
        let confines = self.confines(collection)?;
        Ok(confines.tenant().map(|(key, value)| doc! { key: value }).unwrap_or_default())
    }

    pub(crate) fn confines(&self, collection: &CollectionInfo) -> Result<Confines> {
        self.scoping().confines(collection)
    }

    pub(crate) fn with_scoping(&self, scoping: Scoping) -> Self {
        self.with_settings(|settings| settings.scoping = scoping)
    }

    fn with_tenants(&self, tenants: Tenants) -> Self {
        self.with_settings(|settings| settings.scoping.tenants = tenants)
    }

    fn with_trash(&self, trash: Trash) -> Self {
        match self.scoping().trash == trash {
            true => self.clone(),
            false => self.with_settings(|settings| settings.scoping.trash = trash),
        }
    }

    pub(crate) fn without_deleted(&self) -> Self {
        self.with_trash(Trash::Hidden)
    }

    /// A handle for which the trash of `collection` exists too.
    pub(crate) fn with_trash_of(&self, collection: &CollectionInfo) -> Self {
        match collection.has_soft_delete() && self.scoping().trash != Trash::All {
            true => self.with_trash(Trash::Of(collection.clone())),
            false => self.clone(),
        }
    }

    /// The handle that reaches all that is linked with a document of `tenant`, or with one that all share.
    pub(crate) fn around(&self, tenant: Option<&Tenant>) -> Self {
        self.with_tenants(tenant.cloned().map_or(Tenants::All, Tenants::One))
    }

    /// Sorts things by the tenant of their documents, which this handle has read or written.
    pub(crate) fn by_tenant<T>(
        &self,
        collection: &CollectionInfo,
        all: impl IntoIterator<Item = T>,
        row: impl for<'t> Fn(&'t T) -> Raw<'t>,
    ) -> Vec<(Option<Tenant>, Vec<T>)> {
        match (collection.tenant_key(), self.tenant()) {
            (None, _) => vec![(None, Vec::from_iter(all))],
            (_, Some(own)) => vec![(Some(own.clone()), Vec::from_iter(all))],
            (_, None) => {
                let mut groups = HashMap::<_, Vec<T>>::default();
                for one in all {
                    groups.entry(Tenant::of_row(collection, row(&one))).or_default().push(one);
                }
                Vec::from_iter(groups)
            }
        }
    }
}
