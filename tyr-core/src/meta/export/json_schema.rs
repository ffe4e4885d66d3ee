//! JSON Schema (draft 2020-12) of client JSON.

use std::ops::Bound;

use serde_json::{Map, Value as Json, json};

use super::validator::row_keys;
use crate::meta::{
    CREATED_AT, CollectionInfo, EnumType, Field, ID, Kind, Number, Rule, Shape, Tagging, Type,
    UPDATED_AT, Variant, to_json,
};

const MAX_SAFE: i64 = (1 << 53) - 1;

/// Which way the JSON that a schema describes travels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Direction {
    /// What `to_client` gives for a whole document with no link populated.
    ToClient,
    /// What `from_client` takes, leaving aside the other spellings that it converts.
    FromClient,
}

impl CollectionInfo {
    /// A JSON Schema (draft 2020-12) of its client JSON. Rules written in Rust are left out.
    pub fn json_schema(&self, direction: Direction) -> Json {
        let mut builder = Builder { direction, open: Vec::new(), definitions: Map::new() };
        let mut schema = self.ty().shape().map_or_else(|| json!({}), |shape| builder.object(shape));
        let stamps = [CREATED_AT, UPDATED_AT].into_iter().filter(|_| self.has_timestamps());
        let is_generated = matches!(self.key_type().kind(), Kind::ObjectId | Kind::Uuid);
        let version = self.version_field().map(Field::name);
        if direction == Direction::FromClient {
            for name in stamps.chain(version).chain(is_generated.then_some(self.key_name())) {
                schema["properties"].as_object_mut().map(|all| all.shift_remove(name));
                schema["required"]
                    .as_array_mut()
                    .into_iter()
                    .for_each(|all| all.retain(|one| one != name));
            }
            if let Some((tenant, required)) =
                self.tenant_key().zip(schema["required"].as_array_mut())
            {
                required.retain(|one| one != tenant);
            }
        } else {
            for name in self.kept_dates().filter(|name| self.field(name).is_none()) {
                schema["properties"][name] =
                    json!({ "type": "string", "format": "date-time", "readOnly": true });
            }
            if self.field(ID).is_none() {
                schema["properties"][ID] = json!({ "readOnly": true });
            }
        }
        let mut whole = json!({ "$schema": "https://json-schema.org/draft/2020-12/schema", "title": self.label() });
        add(&mut whole, "description", self.help());
        whole
            .as_object_mut()
            .into_iter()
            .for_each(|whole| whole.extend(schema.as_object().cloned().unwrap_or_default()));
        add(&mut whole, "$defs", Some(builder.definitions).filter(|all| !all.is_empty()));
        whole
    }
}

impl Field {
    /// Whether the client JSON of a whole document always has it.
    pub fn is_always_sent(&self) -> bool {
        self.is_shown() && !self.may_be_absent() && !self.is_conditional()
    }
}

impl Type {
    /// A JSON Schema of this type in client JSON.
    pub fn json_schema(&self, direction: Direction) -> Json {
        let mut builder = Builder { direction, open: Vec::new(), definitions: Map::new() };
        let mut schema = builder.ty(self, &[]);
        add(&mut schema, "$defs", Some(builder.definitions).filter(|all| !all.is_empty()));
        schema
    }
}

fn add(schema: &mut Json, key: &str, value: Option<impl Into<Json>>) {
    if let Some(value) = value {
        schema[key] = value.into();
    }
}

struct Builder {
    direction: Direction,
    /// The structs and enums being described, and whether each has been met inside itself.
    open: Vec<(usize, bool)>,
    definitions: Map<String, Json>,
}

impl Builder {
    fn ty(&mut self, ty: &Type, rules: &[Rule]) -> Json {
        // The rules are about the stored value.
        if let Some(sent) = ty.client_type() {
            return self.ty(&sent, &[]);
        }
        let mut schema = match ty.kind() {
            _ if let Some(format) = ty.text_format() => {
                json!({ "type": "string", "format": format })
            }
            Kind::Null => json!({ "type": "null" }),
            Kind::Any => return json!({}),
            Kind::Boolean => json!({ "type": "boolean" }),
            Kind::Integer { min, max } if *max <= MAX_SAFE => {
                json!({ "type": "integer", "minimum": min, "maximum": max })
            }
            Kind::Integer { min, .. } => {
                json!({ "type": ["integer", "string"], "minimum": min.max(&-MAX_SAFE), "maximum": MAX_SAFE, "pattern": "^-?[0-9]{1,19}$" })
            }
            Kind::Double => {
                json!({ "type": ["number", "string"], "pattern": "^(NaN|-?Infinity)$" })
            }
            Kind::Decimal => json!({ "type": "string", "format": "decimal" }),
            Kind::String => json!({ "type": "string" }),
            Kind::Date => json!({ "type": "string", "format": "date-time" }),
            Kind::Timestamp => json!({ "type": "object", "required": ["t", "i"] }),
            Kind::ObjectId => json!({ "type": "string", "pattern": "^[0-9a-f]{24}$" }),
            Kind::Uuid => json!({ "type": "string", "format": "uuid" }),
            Kind::Binary => json!({ "type": "string", "contentEncoding": "base64" }),
            Kind::Array(element) => json!({ "type": "array", "items": self.ty(element, &[]) }),
            Kind::Set(element) => {
                json!({ "type": "array", "items": self.ty(element, &[]), "uniqueItems": true })
            }
            Kind::Tuple(items) => {
                let items: Vec<_> = items.iter().map(|item| self.ty(item, &[])).collect();
                json!({ "type": "array", "minItems": items.len(), "maxItems": items.len(), "prefixItems": items })
            }
            Kind::Map { value, .. } => {
                json!({ "type": "object", "additionalProperties": self.ty(value, &[]) })
            }
            Kind::Object(shape) => {
                self.named(shape.name(), shape.address(), |this| this.object(shape))
            }
            Kind::Enum(ty) => self.named(ty.name(), ty.address(), |this| this.variants(ty)),
            Kind::Link(target) => {
                let (target, mut key) =
                    (target.collection(), self.ty(&target.collection().key_type(), &[]));
                key["x-link"] = target.name().into();
                add(
                    &mut key,
                    "enum",
                    target
                        .is_static()
                        .then(|| row_keys(target).iter().map(to_json).collect::<Vec<_>>()),
                );
                key
            }
            Kind::Uid(members) => {
                let ids: Vec<_> = members.iter().map(|one| one.collection().id()).collect();
                json!({ "type": "string", "pattern": format!("^({})", ids.join("|")) })
            }
        };
        add(
            &mut schema,
            "format",
            ty.custom_name().map(|name| if name == "url" { "uri" } else { name }),
        );
        add(&mut schema, "x-units", ty.units().map(ToString::to_string));
        // Stored values need not keep a rule that came later.
        rules
            .iter()
            .filter(|_| self.direction == Direction::FromClient)
            .for_each(|rule| limit(&mut schema, ty, rule));
        if ty.is_optional() { json!({ "anyOf": [schema, { "type": "null" }] }) } else { schema }
    }

    /// A type that contains itself is described once, under `$defs`.
    fn named(
        &mut self,
        name: &str,
        address: usize,
        describe: impl FnOnce(&mut Self) -> Json,
    ) -> Json {
        let reference = json!({ "$ref": format!("#/$defs/{name}") });
        if let Some((_, recursive)) = self.open.iter_mut().find(|(open, _)| *open == address) {
            *recursive = true;
            return reference;
        }
        self.open.push((address, false));
        let schema = describe(self);
        match self.open.pop() {
            Some((_, true)) => {
                self.definitions.insert(name.to_owned(), schema);
                reference
            }
            _ => schema,
        }
    }

    fn object(&mut self, shape: &Shape) -> Json {
        let (mut properties, mut required) = (Map::new(), Vec::new());
        let incoming = self.direction == Direction::FromClient;
        for (at, field) in shape.every_field().enumerate() {
            if !if incoming {
                field.exposure().is_writable()
            } else {
                field.exposure().is_readable()
            } {
                continue;
            }
            let mut schema = self.ty(field.ty(), field.rules());
            schema["title"] = field.label().into();
            add(&mut schema, "description", field.help());
            add(
                &mut schema,
                "default",
                field
                    .default_value()
                    .filter(|_| field.exposure().is_readable())
                    .map(|value| field.ty().plain_json(&value)),
            );
            add(&mut schema, "readOnly", (!field.exposure().is_writable()).then_some(true));
            add(&mut schema, "writeOnly", (!field.exposure().is_readable()).then_some(true));
            if let Some(rival) = properties.get(field.name()).filter(|rival| **rival != schema) {
                schema = json!({ "anyOf": [rival, schema] });
            }
            properties.insert(field.name().to_owned(), schema);
            properties.extend(
                field
                    .copy_name()
                    .filter(|_| !incoming)
                    .map(|name| (name.to_owned(), json!({ "readOnly": true }))),
            );
            let always = if incoming {
                field.is_required() && !field.has_default()
            } else {
                field.is_always_sent()
            };
            let is_tag = |ty: &Type| {
                matches!(ty.kind(), Kind::Enum(all) if all.tag() == Some(field.name()))
                    && !ty.is_optional()
            };
            let is_in_all = at < shape.fields().len() || shape.parts().any(is_tag);
            required.extend((always && is_in_all && !field.is_conditional()).then(|| field.name()));
        }
        let travels = |ty: &&Type| {
            if incoming {
                ty.innermost().exposure().is_writable()
            } else {
                ty.innermost().exposure().is_readable()
            }
        };
        let rests = shape.rests().filter(travels).map(|ty| self.ty(ty, &[]));
        let rest = rests.reduce(|a, b| json!({ "anyOf": [a, b] })).unwrap_or(Json::Bool(false));
        json!({ "type": "object", "properties": properties, "required": required, "additionalProperties": rest })
    }

    fn variants(&mut self, ty: &EnumType) -> Json {
        if ty.tagging() == Tagging::External
            && ty.variants().iter().all(|one| one.content().is_none())
        {
            return json!({ "type": "string", "enum": ty.variants().iter().map(Variant::name).collect::<Vec<_>>() });
        }
        let variants = ty.variants().iter().map(|variant| {
            let content = variant.content().map(|content| self.ty(content, &[]));
            let mut schema = match (content, variant.content_key(ty.tagging()), ty.tagging()) {
                (None, _, Tagging::External) => json!({ "const": variant.name() }),
                (None, _, Tagging::Untagged) => json!({ "type": "null" }),
                (None, ..) => json!({ "type": "object", "required": [] }),
                (Some(content), Some(key), _) => {
                    json!({ "type": "object", "properties": { key: content }, "required": [key] })
                }
                (Some(content), None, _) => content,
            };
            if let Tagging::Internal { tag } | Tagging::Adjacent { tag, .. } = ty.tagging() {
                schema["properties"][tag] = json!({ "const": variant.name() });
                schema["required"].as_array_mut().into_iter().for_each(|all| all.push(tag.into()));
            }
            schema["title"] = variant.label().into();
            schema
        });
        json!({ "anyOf": variants.collect::<Vec<_>>() })
    }
}

/// The names of the keywords for a length, which JSON Schema and MongoDB share.
pub(super) fn length_keywords(ty: &Type) -> [&'static str; 2] {
    match ty.kind() {
        Kind::Map { .. } => ["minProperties", "maxProperties"],
        Kind::Array(_) | Kind::Set(_) => ["minItems", "maxItems"],
        _ => ["minLength", "maxLength"],
    }
}

fn limit(schema: &mut Json, ty: &Type, rule: &Rule) {
    match rule {
        Rule::Range { min, max } => {
            for (end, included, excluded) in
                [(min, "minimum", "exclusiveMinimum"), (max, "maximum", "exclusiveMaximum")]
            {
                match end {
                    Bound::Included(end)
                        if Number::of(end).is_some() && to_json(end).is_number() =>
                    {
                        schema[included] = to_json(end)
                    }
                    Bound::Excluded(end)
                        if Number::of(end).is_some() && to_json(end).is_number() =>
                    {
                        schema[excluded] = to_json(end)
                    }
                    _ => {}
                }
            }
        }
        Rule::Length { min, max } => {
            let [least, most] = length_keywords(ty);
            schema[least] = json!(min);
            add(schema, most, *max);
        }
        Rule::Pattern(pattern) => schema["pattern"] = json!(pattern),
    }
}
