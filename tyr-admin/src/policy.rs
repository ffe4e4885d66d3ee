//! What staff may do where nothing else says.

use std::sync::Arc;

use tyr_core::action::BoxFuture;
use tyr_core::schema::{CollectionInfo, Field};
use tyr_core::secure::{Action, Request, Scope, Secure};
use tyr_core::{Db, KeyValue};
use tyr_web::extract::Frontend;

use crate::Admin;
use crate::call::having_keys;

/// Only a handle of someone who is known to be staff gets it.
pub(crate) struct StaffPolicy {
    admin: Arc<Admin>,
    /// Collections that have no tenant field though each document is some tenant's, with the one that is the caller's.
    only_own: Vec<(CollectionInfo, Option<KeyValue>)>,
}

impl StaffPolicy {
    /// `db` has all the other policies.
    pub(crate) fn new(admin: Arc<Admin>, frontend: &Frontend, db: &Db) -> Self {
        if !frontend.has_tenants() && db.tenant().is_none() {
            return Self { admin, only_own: Vec::new() };
        }
        let tenant_fields =
            db.schema().collections().iter().filter_map(CollectionInfo::tenant_field);
        let tenants = tenant_fields.filter_map(Field::link_target);
        let tenants = tenants.map(|all| (all.clone(), db.tenant().map(|own| own.key().clone())));
        let user = frontend.who().caller().record();
        let users = user.map(|user| (user.collection().clone(), user.id()));
        let is_open = |(all, _): &(CollectionInfo, _)| {
            all.tenant_field().is_none() && !db.has_policy_for(all)
        };
        Self { admin, only_own: tenants.chain(users).filter(is_open).collect() }
    }

    fn scope_of(&self, collection: &CollectionInfo, action: Action) -> Scope {
        match self.only_own.iter().find(|(one, _)| one.id() == collection.id()) {
            _ if !self.admin.offers(collection) => Scope::nothing(),
            None => Scope::everything(),
            Some((_, Some(own))) if action == Action::Read => {
                Scope::matching(having_keys(collection, [own.clone()]))
            }
            Some(_) => Scope::nothing(),
        }
    }
}

impl Secure for StaffPolicy {
    fn covers(&self, collection: &CollectionInfo) -> bool {
        !collection.is_built_in()
    }

    fn scope<'a>(&'a self, request: &'a Request) -> BoxFuture<'a, Scope> {
        Box::pin(std::future::ready(Ok(self.scope_of(request.collection(), request.action()))))
    }
}
