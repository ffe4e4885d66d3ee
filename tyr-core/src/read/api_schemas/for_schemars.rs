//! `JsonSchema`. Derived code calls all of it.
#![allow(missing_docs)]

pub use schemars::{JsonSchema, Schema, SchemaGenerator};

use crate::meta::ClientSchema;

#[doc(hidden)]
#[macro_export]
macro_rules! __schemars_impl {
    ([$($generics:tt)*] $type:ty = $schema:expr) => {
        impl<$($generics)*> $crate::__private::for_schemars::JsonSchema for $type {
            fn schema_name() -> $crate::__private::Cow<'static, $crate::__private::str> {
                $crate::__private::Cow::Owned($crate::__private::for_schemars::name($schema))
            }

            fn json_schema(
                generator: &mut $crate::__private::for_schemars::SchemaGenerator,
            ) -> $crate::__private::for_schemars::Schema {
                $crate::__private::for_schemars::schema($schema, generator)
            }
        }
    };
}

pub fn name(schema: ClientSchema) -> String {
    schema.name().to_owned()
}

pub fn schema(schema: ClientSchema, generator: &mut SchemaGenerator) -> Schema {
    let home = generator.settings().definitions_path.trim_matches(['#', '/']);
    let (json, definitions) = schema.relocated(&format!("#/{home}/"), |_| ());
    generator.definitions_mut().extend(definitions);
    Schema::try_from(json).unwrap_or_default()
}
