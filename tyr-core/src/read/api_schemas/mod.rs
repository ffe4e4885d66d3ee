//! The traits of schemars and utoipa, from the metadata.
//!
//! The derives call the two macros whatever the features are, and so need no features of their own.

#[cfg(feature = "schemars")]
pub mod for_schemars;
#[cfg(feature = "utoipa")]
pub mod for_utoipa;

#[cfg(not(feature = "schemars"))]
#[doc(hidden)]
#[macro_export]
macro_rules! __schemars_impl {
    ($($unused:tt)*) => {};
}

#[cfg(not(feature = "utoipa"))]
#[doc(hidden)]
#[macro_export]
macro_rules! __utoipa_impl {
    ($($unused:tt)*) => {};
}

#[cfg(any(feature = "schemars", feature = "utoipa"))]
mod own_types {
    use crate::meta::{ClientSchema, OpenViews};
    use crate::read::{CursorPage, Page};
    use crate::value::{
        ClientJson, Collection, CollectionSet, Doc, Id, Link, ToClient, Uid, Value,
    };

    fn sent<T: ToClient>() -> ClientSchema {
        T::client_schema(&mut OpenViews::default())
    }

    macro_rules! both {
        ($([$($generics:tt)*] $type:ty = $schema:expr;)*) => {$(
            crate::__schemars_impl!([$($generics)*] $type = $schema);
            crate::__utoipa_impl!([$($generics)*] $type = $schema);
        )*};
    }

    both! {
        [T: Collection] Doc<T> = sent::<Self>();
        [T: ToClient] ClientJson<T> = sent::<T>();
        [T: ToClient] Page<T> = sent::<Self>();
        [T: ToClient] CursorPage<T> = sent::<Self>();
        [T: Collection] Id<T> = ClientSchema::of_key(T::info());
        [T: Collection] Link<T> = ClientSchema::of_key(T::info());
        [S: CollectionSet] Uid<S> = ClientSchema::of(&Self::describe()).named("Uid");
    }
}
