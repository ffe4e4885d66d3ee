//! One request of a member of staff.

use std::sync::Arc;

use axum::http::StatusCode;
use tyr_core::schema::CollectionInfo;
use tyr_core::secure::Action;
use tyr_core::{Db, Filter, KeyValue, Path, Projection, Record, Uid};
use tyr_web::Problem;
use tyr_web::extract::Frontend;

use crate::params::Params;
use crate::policy::StaffPolicy;
use crate::section::Settings;
use crate::zone::Zone;
use crate::{Admin, Result};

/// The most documents that one request acts on.
const MOST_CHOSEN: usize = 200;

/// The check reads every document.
const OPERATION_TIME: std::time::Duration = std::time::Duration::from_secs(3600);

pub(crate) struct Call {
    pub(crate) admin: Arc<Admin>,
    pub(crate) frontend: Frontend,
    /// Guarded, and in the request's tenant.
    pub(crate) db: Db,
    /// The site's address as the browser has it.
    pub(crate) base: String,
    pub(crate) zone: Zone,
    pub(crate) is_operator: bool,
    /// The collections in which the caller can read anything, with the fields that it may have.
    pub(crate) readable: Vec<Projection>,
    pub(crate) query: Params,
    pub(crate) form: Params,
    pub(crate) upload: Option<(String, Vec<u8>)>,
    /// The name of the collection in the address.
    pub(crate) collection_name: Option<String>,
}

/// A request about one collection.
#[derive(Clone, Copy)]
pub(crate) struct Within<'a> {
    pub(crate) call: &'a Call,
    pub(crate) collection: &'a CollectionInfo,
    pub(crate) readable: &'a Projection,
    pub(crate) settings: &'a Settings,
}

impl Call {
    /// The caller must be staff.
    pub(crate) async fn of(
        admin: Arc<Admin>,
        frontend: Frontend,
        base: String,
        zone: Zone,
    ) -> Result<Self> {
        let restricted =
            if admin.ignores_models { frontend.db_without_models() } else { frontend.db() };
        let is_unrestricted = || {
            let is_open = |one: &CollectionInfo| {
                !restricted.has_policy_for(one)
                    && (admin.offers(one) || one.is_built_in())
                    && (one.tenant_field().is_none() || restricted.is_across_tenants())
            };
            restricted.schema().collections().iter().all(is_open)
        };
        let is_operator = admin
            .operators
            .as_ref()
            .map_or_else(is_unrestricted, |rule| rule.holds(frontend.who()));
        let db = restricted
            .with_policy(StaffPolicy::new(Arc::clone(&admin), &frontend, &restricted))
            .with_link_checks();
        let has_tenant = db.tenant().is_some() || db.is_across_tenants();
        let offered = db
            .schema()
            .collections()
            .iter()
            .filter(|one| admin.offers(one) && (has_tenant || one.tenant_field().is_none()));
        let asked =
            Vec::from_iter(offered.map(|collection| db.permitted_in(Action::Read, collection)));
        let readable =
            Vec::from_iter(futures_util::future::try_join_all(asked).await?.into_iter().flatten());
        let (query, form) = Default::default();
        Ok(Self {
            admin,
            frontend,
            db,
            base,
            zone,
            is_operator,
            readable,
            query,
            form,
            upload: None,
            collection_name: None,
        })
    }

    pub(crate) fn collections(&self) -> impl Iterator<Item = Within<'_>> {
        self.readable.iter().map(|readable| {
            let collection = readable.collection();
            Within { call: self, collection, readable, settings: self.admin.settings(collection) }
        })
    }

    pub(crate) fn within(&self, collection: &CollectionInfo) -> Option<Within<'_>> {
        self.collections().find(|one| one.collection.id() == collection.id())
    }

    pub(crate) fn addressed(&self) -> Result<Within<'_>> {
        let named = self
            .collections()
            .find(|one| Some(one.collection.name()) == self.collection_name.as_deref());
        named.ok_or_else(|| Problem::new(StatusCode::NOT_FOUND, "There is no such collection."))
    }

    pub(crate) fn url(&self, page: &str) -> String {
        format!("{}/{page}", self.base)
    }

    pub(crate) fn reveals(&self) -> bool {
        self.query.has("reveal") || self.form.has("reveal")
    }

    /// The handle for what no policy can check.
    pub(crate) fn operator_db(&self) -> Result<Db> {
        let refusal = || Problem::new(StatusCode::FORBIDDEN, "This is only for operators.");
        self.is_operator
            .then(|| self.frontend.db_without_models().unguarded().with_time_limit(OPERATION_TIME))
            .ok_or_else(refusal)
    }
}

pub(crate) fn key_text(collection: &CollectionInfo, key: &KeyValue) -> String {
    let uid = Uid::of(collection, key);
    uid.as_str()[uid.collection_id().len()..].to_owned()
}

pub(crate) fn having_keys(
    collection: &CollectionInfo,
    keys: impl IntoIterator<Item = KeyValue>,
) -> Filter<Record> {
    Path::parse(collection, collection.key_name())
        .map_or(Filter::any([]), |key| Filter::is_in(&key, keys))
}

pub(crate) fn no_such_document() -> Problem {
    Problem::new(StatusCode::NOT_FOUND, "There is no such document. It may have been removed.")
}

impl<'a> Within<'a> {
    pub(crate) fn db(self) -> &'a Db {
        &self.call.db
    }

    /// `page` is empty for the list.
    pub(crate) fn url(self, page: &str, params: &Params) -> String {
        let name =
            String::from_iter(form_urlencoded::byte_serialize(self.collection.name().as_bytes()));
        let slash = if page.is_empty() { "" } else { "/" };
        self.call.url(&format!("data/{}{slash}{page}{params}", name.replace('+', "%20")))
    }

    pub(crate) fn list_url(self) -> String {
        self.url("", &Params::default())
    }

    pub(crate) fn about(self, key: &KeyValue) -> Params {
        Params::default().and("id", key_text(self.collection, key))
    }

    pub(crate) fn url_of(self, page: &str, key: &KeyValue) -> String {
        self.url(page, &self.about(key))
    }

    pub(crate) fn key(self) -> Result<KeyValue> {
        let text = self.call.query.given("id");
        text.and_then(|text| KeyValue::parse(self.collection, text)).ok_or_else(no_such_document)
    }

    /// The document that the address names, in the trash or not.
    pub(crate) async fn document(self) -> Result<Record> {
        let query = self.db().records(self.collection).with_deleted().by_id(self.key()?);
        query.one().await?.ok_or_else(no_such_document)
    }

    /// The documents that were ticked, as far as the caller can read them.
    pub(crate) async fn chosen(self) -> Result<Vec<Record>> {
        let given = [self.call.query.all("id"), self.call.form.all("id")].concat();
        if !(1..=MOST_CHOSEN).contains(&given.len()) {
            return Err(Problem::new(
                StatusCode::BAD_REQUEST,
                format!("Tick from 1 to {MOST_CHOSEN} documents first."),
            ));
        }
        let keys = having_keys(
            self.collection,
            given.iter().filter_map(|text| KeyValue::parse(self.collection, text)),
        );
        let found = self
            .db()
            .records(self.collection)
            .with_deleted()
            .filter(keys)
            .limit(MOST_CHOSEN as u64)
            .await?;
        if found.is_empty() { Err(no_such_document()) } else { Ok(found) }
    }

    /// The fields with which the caller can do this to some document.
    pub(crate) async fn may(self, action: Action) -> Result<Option<Projection>> {
        match self.collection.is_read_only() {
            true => Ok(None),
            false => Ok(self.db().permitted_in(action, self.collection).await?),
        }
    }

    pub(crate) async fn may_with(
        self,
        action: Action,
        record: &Record,
    ) -> Result<Option<Projection>> {
        match self.collection.is_read_only() {
            true => Ok(None),
            false => Ok(self.db().with_deleted().permitted(action, record).await?),
        }
    }
}
