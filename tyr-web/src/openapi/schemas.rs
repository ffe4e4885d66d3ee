//! The JSON Schemas that the operations refer to.

use serde_json::{Map, Value as Json, json};
use tyr_core::Path;
use tyr_core::schema::Direction;

use crate::Operation;
use crate::model::ModelDef;

pub(super) fn reference(name: &str) -> Json {
    json!({ "$ref": format!("#/components/schemas/{name}") })
}

/// A model's three schemas: as it is shown, created and updated. A type that contains itself is
/// added beside them.
pub(super) fn of_model(model: &ModelDef, all: &mut Map<String, Json>) {
    let collection = &model.collection;
    for (suffix, operations) in [
        ("", [Operation::List, Operation::Read]),
        ("Create", [Operation::Create; 2]),
        ("Update", [Operation::Update; 2]),
    ] {
        let (name, is_shown) = (format!("{}{suffix}", collection.name()), suffix.is_empty());
        let mut schema = collection.json_schema(if is_shown {
            Direction::ToClient
        } else {
            Direction::FromClient
        });
        let open = operations.map(|operation| model.possible_fields(operation));
        let is_open = |key: &str| {
            let named = tyr_core::Sort::parse(collection, key).ok();
            key == collection.key_name()
                || named
                    .iter()
                    .flat_map(|sort| sort.paths())
                    .any(|path: &Path| open.iter().any(|open| open.overlaps(path)))
        };
        schema["properties"]
            .as_object_mut()
            .into_iter()
            .for_each(|fields| fields.retain(|key, _| is_open(key)));
        schema["required"].as_array_mut().into_iter().for_each(|keys| {
            keys.retain(|key| suffix == "Create" && key.as_str().is_some_and(is_open))
        });
        loosen(&mut schema, &name, is_shown);
        let Some(whole) = schema.as_object_mut() else { continue };
        whole.remove("$schema");
        let definitions =
            whole.remove("$defs").and_then(|all| all.as_object().cloned()).unwrap_or_default();
        all.extend(
            definitions.into_iter().map(|(inner, schema)| (format!("{name}.{inner}"), schema)),
        );
        all.insert(name, schema);
    }
}

/// Rules and `select` can drop any field, hooks and includes can add one, and a link can be
/// populated. On the way in, unknown fields are dropped instead of refused.
fn loosen(schema: &mut Json, owner: &str, is_shown: bool) {
    let Some(keywords) = schema.as_object_mut() else { return };
    if let Some(inner) =
        keywords.get("$ref").and_then(Json::as_str).and_then(|path| path.strip_prefix("#/$defs/"))
    {
        keywords["$ref"] = reference(&format!("{owner}.{inner}"))["$ref"].take();
    }
    keywords.retain(|key, value| {
        !(key == "additionalProperties" && *value == false || is_shown && key == "required")
    });
    for (key, value) in keywords.iter_mut() {
        match (key.as_str(), value) {
            ("properties" | "$defs", Json::Object(named)) => {
                named.values_mut().for_each(|one| loosen(one, owner, is_shown))
            }
            ("anyOf" | "prefixItems", Json::Array(list)) => {
                list.iter_mut().for_each(|one| loosen(one, owner, is_shown))
            }
            ("items" | "additionalProperties", one) => loosen(one, owner, is_shown),
            _ => {}
        }
    }
    if is_shown && keywords.contains_key("x-link") {
        *schema = json!({ "anyOf": [schema.take(), { "type": "object" }] });
    }
}

/// One argument of a body, or one parameter of a query.
pub(super) fn argument(name: &str) -> Json {
    let (text, object, flag) =
        (json!({ "type": "string" }), json!({ "type": "object" }), json!({ "type": "boolean" }));
    let one_or_many = |one: Json| json!({ "anyOf": [one, { "type": "array", "items": one }] });
    let access = json!({ "enum": ["list", "read"] });
    match name {
        "skip" | "page" => json!({ "type": "integer", "minimum": 0 }),
        "limit" | "page_size" | "pageSize" => json!({ "type": "integer", "minimum": 1 }),
        "filter" => {
            json!({ "type": "object", "description": "A MongoDB filter on fields that the caller can see." })
        }
        "select" => {
            json!({ "anyOf": [text, { "type": "array", "items": text }, { "type": "object", "additionalProperties": { "enum": [1, -1] } }] })
        }
        "sort" => {
            let direction = json!({ "enum": [1, -1, "asc", "desc", "ascending", "descending"] });
            let pair = json!({ "type": "array", "prefixItems": [text, direction], "minItems": 2, "maxItems": 2 });
            json!({ "anyOf": [text, { "type": "array", "items": pair }, { "type": "object", "additionalProperties": direction }] })
        }
        "populate" => one_or_many(
            json!({ "anyOf": [text, { "type": "object", "required": ["path"], "properties": { "path": text, "select": argument("select"), "access": access } }] }),
        ),
        "include" => one_or_many(json!({
            "type": "object",
            "required": ["model", "op", "path", "localField", "foreignField"],
            "properties": {
                "model": text, "op": { "enum": ["list", "read", "count"] }, "path": text, "localField": text,
                "foreignField": text, "filter": object, "args": object, "options": object,
            },
        })),
        "tasks" => {
            let copy = json!({ "type": "object", "required": ["src", "dest"], "properties": { "src": text, "dest": text } });
            one_or_many(
                json!({ "type": "object", "required": ["type", "args"], "properties": { "type": { "const": "COPY_AND_DEPOPULATE" }, "args": one_or_many(copy) } }),
            )
        }
        "options" => json!({ "type": "object", "properties": {
            "skim": flag, "includePermissions": flag, "includeCount": flag, "includeExtraHeaders": flag,
            "tryList": flag, "returningAll": flag, "populateAccess": access,
        } }),
        _ => flag,
    }
}

/// An object with these properties, of which the first `required` must be there.
pub(super) fn object(required: usize, properties: &[(&str, Json)]) -> Json {
    let names = Vec::from_iter(properties.iter().take(required).map(|(name, _)| name));
    json!({ "type": "object", "required": names, "properties": Map::from_iter(properties.iter().map(|(name, schema)| ((*name).to_owned(), schema.clone()))) })
}

pub(super) fn of_type(name: &str) -> Json {
    json!({ "type": name })
}

pub(super) fn array(items: Json) -> Json {
    json!({ "type": "array", "items": items })
}

pub(super) fn shared() -> Map<String, Json> {
    let [text, count, flag] =
        ["string", "integer", "boolean"].map(|name| move |key| (key, of_type(name)));
    let fault = object(1, &["detail", "parameter", "pointer", "code"].map(text));
    let problem =
        object(4, &[text("title"), text("detail"), count("status"), ("errors", array(fault))]);
    let meta = [
        count("returnedCount"),
        count("skip"),
        count("limit"),
        count("page"),
        count("pageSize"),
        flag("hasPreviousPage"),
        count("totalCount"),
        count("totalPages"),
        flag("hasNextPage"),
    ];
    Map::from_iter([("Problem".to_owned(), problem), ("ListMeta".to_owned(), object(6, &meta))])
}
