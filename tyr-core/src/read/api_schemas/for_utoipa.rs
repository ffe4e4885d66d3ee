//! `ToSchema`. Derived code calls all of it.
#![allow(missing_docs)]

use serde_json::{Map, Value as Json, json};
// utoipa's own types, such as `Vec<T>`, ask for `ComposeSchema`, which also gives `PartialSchema`.
pub use utoipa::__dev::ComposeSchema;
pub use utoipa::ToSchema;
use utoipa::openapi::RefOr;

use crate::meta::ClientSchema;

pub type Schema = RefOr<utoipa::openapi::Schema>;

const COMPONENTS: &str = "#/components/schemas/";

#[doc(hidden)]
#[macro_export]
macro_rules! __utoipa_impl {
    ([$($generics:tt)*] $type:ty = $schema:expr) => {
        const _: () = {
            use $crate::__private::for_utoipa as __utoipa;
            use $crate::__private::{Cow as __Cow, String as __String, Vec as __Vec};

            impl<$($generics)*> __utoipa::ComposeSchema for $type {
                fn compose(_: __Vec<__utoipa::Schema>) -> __utoipa::Schema {
                    __utoipa::schema($schema)
                }
            }

            impl<$($generics)*> __utoipa::ToSchema for $type {
                fn name() -> __Cow<'static, $crate::__private::str> {
                    __Cow::Borrowed(__utoipa::name::<Self>())
                }

                fn schemas(all: &mut __Vec<(__String, __utoipa::Schema)>) {
                    __utoipa::define($schema, all);
                }
            }
        };
    };
}

/// Without its type arguments, whose names utoipa appends itself.
pub fn name<T>() -> &'static str {
    let path = std::any::type_name::<T>().split('<').next().unwrap_or_default();
    path.rsplit("::").next().unwrap_or(path)
}

pub fn schema(schema: ClientSchema) -> Schema {
    typed(schema.relocated(COMPONENTS, respell).0)
}

pub fn define(schema: ClientSchema, all: &mut Vec<(String, Schema)>) {
    let (_, definitions) = schema.relocated(COMPONENTS, respell);
    all.extend(definitions.into_iter().map(|(name, json)| (name, typed(json))));
}

fn typed(json: Json) -> Schema {
    serde_json::from_value(json).unwrap_or_else(|cause| {
        tracing::error!(%cause, "utoipa cannot hold a schema");
        RefOr::T(utoipa::openapi::Schema::default())
    })
}

/// Says the same with only the keywords that utoipa reads.
fn respell(schema: &mut Map<String, Json>) {
    if let Some(only) = schema.shift_remove("const") {
        schema.insert("enum".into(), json!([only]));
    }
    if let Some(Json::Array(items)) = schema.get_mut("prefixItems") {
        let references = items.iter_mut().filter(|item| item.get("$ref").is_some());
        references.for_each(|item| *item = json!({ "anyOf": [item.take()] }));
        schema.insert("items".into(), false.into());
    }
    if !["type", "anyOf", "$ref"].iter().any(|keyword| schema.contains_key(*keyword)) {
        schema.insert("type".into(), Json::Null);
    }
}
