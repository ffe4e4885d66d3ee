//! The JSON Schema of whatever has client JSON, put together from its parts. Derived code calls it.
#![allow(missing_docs)]

use std::any::TypeId;

use serde_json::{Map, Value as Json, json};

use super::Direction;
use crate::meta::{CollectionInfo, Type};

/// The views being described, outermost first.
#[derive(Default)]
pub struct OpenViews(Vec<TypeId>);

pub struct ClientSchema {
    name: String,
    json: Json,
    /// The types that contain themselves, to which `json` refers as `#/$defs/Name`.
    definitions: Map<String, Json>,
}

impl ClientSchema {
    fn new(name: impl Into<String>, mut json: Json) -> Self {
        let mut take = |key| json.as_object_mut()?.shift_remove(key);
        take("$schema");
        let definitions = take("$defs").and_then(|all| all.as_object().cloned());
        Self { name: name.into(), json, definitions: definitions.unwrap_or_default() }
    }

    pub fn of(ty: &Type) -> Self {
        Self::new(
            ty.shape().map_or("Value", |shape| shape.name()),
            ty.json_schema(Direction::ToClient),
        )
    }

    pub fn of_collection(collection: &CollectionInfo) -> Self {
        let name = collection.ty().shape().map_or(collection.name(), |shape| shape.name());
        Self::new(name, collection.json_schema(Direction::ToClient))
    }

    pub fn of_key(collection: &CollectionInfo) -> Self {
        Self::of(&collection.key_type())
            .named(&format!("{}Id", Self::of_collection(collection).name))
    }

    pub fn named(self, name: &str) -> Self {
        Self { name: name.to_owned(), ..self }
    }

    pub(crate) fn of_record() -> Self {
        Self::new("Record", json!({ "type": "object" }))
    }

    /// A view that contains itself cannot be read, so it does not matter what stands for it there.
    pub fn of_view<V: 'static>(
        open: &mut OpenViews,
        describe: impl FnOnce(&mut OpenViews) -> Self,
    ) -> Self {
        if open.0.contains(&TypeId::of::<V>()) {
            return Self::of_record();
        }
        open.0.push(TypeId::of::<V>());
        let schema = describe(open);
        open.0.pop();
        schema
    }

    pub fn object<'a>(
        name: impl Into<String>,
        fields: impl IntoIterator<Item = Option<(&'a str, Self)>>,
    ) -> Self {
        let (mut properties, mut definitions) = (Map::new(), Map::new());
        for (key, field) in fields.into_iter().flatten() {
            properties.insert(key.to_owned(), field.json);
            definitions.extend(field.definitions);
        }
        let required = Vec::from_iter(properties.keys().cloned());
        let json = json!({ "type": "object", "properties": properties, "required": required });
        Self { name: name.into(), json, definitions }
    }

    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    fn wrapped(self, suffix: &str, wrap: impl FnOnce(Json) -> Json) -> Self {
        Self { name: self.name + suffix, json: wrap(self.json), definitions: self.definitions }
    }

    pub(crate) fn list(self) -> Self {
        self.wrapped("List", |items| json!({ "type": "array", "items": items }))
    }

    pub(crate) fn nullable(self) -> Self {
        let none = json!({ "type": "null" });
        self.wrapped("OrNull", |own| {
            if own["anyOf"][1] == none { own } else { json!({ "anyOf": [own, none] }) }
        })
    }

    pub(crate) fn around_itself(ty: &Type, inner: impl FnOnce(&Type) -> Self) -> Self {
        inner(ty)
    }

    pub(crate) fn around_optional(ty: &Type, inner: impl FnOnce(&Type) -> Self) -> Self {
        inner(ty).nullable()
    }

    pub(crate) fn around_list(ty: &Type, element: impl FnOnce(&Type) -> Self) -> Self {
        element(ty.element().unwrap_or(ty)).list()
    }

    pub(crate) fn around_map(ty: &Type, value: impl FnOnce(&Type) -> Self) -> Self {
        let map = |values| json!({ "type": "object", "additionalProperties": values });
        value(ty.element().unwrap_or(ty)).wrapped("Map", map)
    }

    /// The schema and its definitions, with `edit` applied to every schema in them, the inner ones first.
    #[cfg(any(feature = "schemars", feature = "utoipa"))]
    pub(crate) fn relocated(
        mut self,
        definitions_at: &str,
        edit: fn(&mut Map<String, Json>),
    ) -> (Json, Map<String, Json>) {
        fn walk(schema: &mut Json, home: &str, edit: fn(&mut Map<String, Json>)) {
            let Json::Object(schema) = schema else { return };
            for (keyword, value) in schema.iter_mut() {
                match (keyword.as_str(), value) {
                    ("$ref", Json::String(target)) => {
                        *target = target.replacen("#/$defs/", home, 1)
                    }
                    ("properties", Json::Object(all)) => {
                        all.values_mut().for_each(|one| walk(one, home, edit))
                    }
                    ("anyOf" | "prefixItems", Json::Array(all)) => {
                        all.iter_mut().for_each(|one| walk(one, home, edit))
                    }
                    ("items" | "additionalProperties", one) => walk(one, home, edit),
                    _ => {}
                }
            }
            edit(schema);
        }
        let all = self.definitions.values_mut().chain([&mut self.json]);
        all.for_each(|schema| walk(schema, definitions_at, edit));
        (self.json, self.definitions)
    }
}
