//! What names a tenant.

use std::fmt;
use std::hash::{Hash, Hasher};

use bson::Bson;

use crate::error::{Error, Result};
use crate::meta::{CollectionInfo, Field, KeyValue, Raw};
use crate::value::{Collection, Doc, Findings, Id, Link, Trail, Value, codec, conform};

/// The value of a `#[tyr(tenant)]` field. See [`Db::for_tenant`](crate::Db::for_tenant).
#[derive(Clone, Debug)]
pub struct Tenant {
    key: KeyValue,
    /// The collection that has the key, where that is known.
    source: Option<&'static CollectionInfo>,
}

impl Tenant {
    /// The tenant that a value of your own type names, such as a wrapper of a number or text.
    ///
    /// # Errors
    ///
    /// If the value is not stored as a key.
    pub fn of<V: Value>(value: &V) -> Result<Self> {
        let key = codec::to_bson(value).ok().as_ref().and_then(KeyValue::from_bson);
        key.map(IntoTenant::into_tenant)
            .ok_or_else(|| Error::query(format!("this {} cannot name a tenant", V::describe())))
    }

    /// Its key, as it was given.
    pub fn key(&self) -> &KeyValue {
        &self.key
    }

    /// Its key as an id of `T`, if it can be one.
    pub fn id<T: Collection>(&self) -> Option<Id<T>> {
        let is_possible = self.source.is_none_or(|source| source == T::info());
        is_possible.then(|| self.key.to_string().parse().ok())?
    }

    /// That of a stored document.
    pub(crate) fn of_row(collection: &CollectionInfo, row: Raw<'_>) -> Option<Self> {
        KeyValue::read(row.get(collection.tenant_key()?)?).map(IntoTenant::into_tenant)
    }

    /// What `field` holds in its documents.
    pub(super) fn stored_in(&self, collection: &CollectionInfo, field: &Field) -> Result<Bson> {
        let mut findings = Findings::default();
        let value = conform(field.ty(), self.key.clone().into(), Trail::ROOT, &mut findings);
        let is_of_another = self.source.zip(field.link_target()).is_some_and(|(a, b)| a != b);
        if is_of_another || !findings.is_empty() {
            let (name, ty, key) = (collection.name(), field.ty(), &self.key);
            return Err(Error::query(format!(
                "`{key}` cannot be the tenant of `{name}`: expected {ty}"
            )));
        }
        Ok(value)
    }
}

impl PartialEq for Tenant {
    fn eq(&self, other: &Self) -> bool {
        self.key == other.key
    }
}

impl Eq for Tenant {}

impl Hash for Tenant {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.key.hash(state);
    }
}

impl fmt::Display for Tenant {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.key.fmt(f)
    }
}

/// Anything that names a tenant: a document, its id, a link to it, or a bare key.
#[diagnostic::on_unimplemented(
    message = "`{Self}` does not name a tenant",
    label = "expected a document, an id, a link or a bare key",
    note = "for a key of your own type, call `Tenant::of(&key)?`"
)]
pub trait IntoTenant {
    /// The tenant.
    fn into_tenant(self) -> Tenant;
}

macro_rules! of_documents {
    ($($from:ty: |$this:ident| $id:expr;)*) => {$(
        #[diagnostic::do_not_recommend]
        impl<T: Collection> IntoTenant for $from {
            fn into_tenant(self) -> Tenant {
                let $this = self;
                Tenant { key: $id.into_value(), source: Some(T::info()) }
            }
        }
    )*};
}

of_documents! {
    Id<T>: |id| id;
    &Id<T>: |id| id.clone();
    Link<T>: |link| link.id();
    &Link<T>: |link| link.id();
    &Doc<T>: |document| T::id(document);
    &T: |value| T::id(value);
}

macro_rules! of_keys {
    ($($from:ty: |$this:ident| $key:expr;)*) => {$(
        #[diagnostic::do_not_recommend]
        impl IntoTenant for $from {
            fn into_tenant(self) -> Tenant {
                let $this = self;
                Tenant { key: $key, source: None }
            }
        }

        #[diagnostic::do_not_recommend]
        impl IntoTenant for &$from {
            fn into_tenant(self) -> Tenant {
                <$from as Clone>::clone(self).into_tenant()
            }
        }
    )*};
}

of_keys! {
    KeyValue: |key| key;
    bson::oid::ObjectId: |id| KeyValue::ObjectId(id);
    bson::Uuid: |id| KeyValue::Uuid(id);
    i32: |number| KeyValue::Integer(number.into());
    i64: |number| KeyValue::Integer(number);
    u32: |number| KeyValue::Integer(number.into());
    String: |text| KeyValue::String(text);
    &str: |text| KeyValue::String(text.to_owned());
}

#[cfg(feature = "uuid")]
of_keys!(uuid::Uuid: |id| KeyValue::Uuid(bson::Uuid::from_bytes(id.into_bytes())););

#[diagnostic::do_not_recommend]
impl IntoTenant for Tenant {
    fn into_tenant(self) -> Tenant {
        self
    }
}

#[diagnostic::do_not_recommend]
impl IntoTenant for &Tenant {
    fn into_tenant(self) -> Tenant {
        self.clone()
    }
}
