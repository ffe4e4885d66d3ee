//! A custom type's own conversion to and from client JSON.

use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use bson::Bson;

use crate::meta::{Conversion, Invalid, Raw, Tag, Type, Writer};
use crate::value::{Value, from_bson, to_bson};

/// What clients send and receive in place of a `V`. See [`CustomType::client_form`](crate::CustomType::client_form).
pub struct ClientForm<V> {
    pub(super) conversion: Arc<dyn Conversion>,
    of: PhantomData<fn(V) -> V>,
}

impl<V: Value> ClientForm<V> {
    /// Clients have a `C`, which can be any storable type: a `String`, a number or an embedded struct.
    ///
    /// `from_client` is given only a value that fits `C` and passes its rules. What it returns is then
    /// validated as any `V` is.
    pub fn new<C: Value>(to_client: fn(&V) -> C, from_client: fn(C) -> Result<V, Invalid>) -> Self {
        Self { conversion: Arc::new(Functions { to_client, from_client }), of: PhantomData }
    }
}

impl<V> fmt::Debug for ClientForm<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("ClientForm").field(&self.conversion.client_type()).finish()
    }
}

struct Functions<V, C> {
    to_client: fn(&V) -> C,
    from_client: fn(C) -> Result<V, Invalid>,
}

impl<V: Value, C: Value> Conversion for Functions<V, C> {
    fn client_type(&self) -> Type {
        C::describe()
    }

    fn to_client(&self, stored: Raw<'_>, out: &mut Writer) -> Option<Tag> {
        (self.to_client)(&V::read_field(stored, "").ok()?).encode(out).ok()
    }

    fn to_stored(&self, sent: &Bson) -> Result<Bson, Invalid> {
        let unfit =
            |cause: &dyn fmt::Display| Invalid::new("type", format!("is not valid: {cause}"));
        let value = (self.from_client)(from_bson(sent).map_err(|cause| unfit(&cause))?)?;
        to_bson(&value).map_err(|cause| unfit(&cause))
    }
}
