//! The JSON Schemas that the operations refer to.

use serde_json::{Map, Value as Json, json};
use tyr_core::Projection;
use tyr_core::schema::{Direction, Kind};

use crate::Operation;
use crate::model::ModelDef;

pub(super) fn reference(name: &str) -> Json {
    json!({ "$ref": format!("#/components/schemas/{name}") })
}

/// A model's schemas as it is shown, created, updated and upserted, and the first three of each of its
/// arrays' elements. A type that contains itself is added beside them.
pub(super) fn of_model(model: &ModelDef, all: &mut Map<String, Json>) {
    let collection = &model.collection;
    let (key, version) = (collection.key_name(), collection.version_field());
    for (suffix, operations) in [
        ("", [Operation::List, Operation::Read]),
        ("Create", [Operation::Create; 2]),
        ("Update", [Operation::Update; 2]),
        ("Upsert", [Operation::Create, Operation::Update]),
    ] {
        let name = format!("{}{suffix}", collection.name());
        let [open, also] = operations.map(|operation| model.possible_fields(operation));
        let open = open.union(&also);
        let usage = match suffix {
            "" => Usage::Shown,
            "Create" => Usage::Whole,
            _ => Usage::Partial,
        };
        let mut schema =
            of_fields(&if suffix == "Update" { open } else { open.and(key) }, &name, usage, all);
        if usage == Usage::Shown {
            schema["properties"]["_permissions"] = reference("Permissions");
        }
        if suffix == "Upsert" {
            schema["properties"][key] = collection.key_type().json_schema(Direction::FromClient);
        }
        if let Some(version) = version.filter(|_| usage == Usage::Partial) {
            schema["properties"][version.name()] = json!({ "type": ["integer", "string"], "description": "The version that was read. A stale one is refused." });
        }
        for sub in model.subs.iter().filter(|_| suffix != "Upsert") {
            let array = &schema["properties"][sub.name()];
            let mut element = array
                .get("items")
                .or(array["anyOf"][0].get("items"))
                .cloned()
                .unwrap_or(of_type("object"));
            let generated = sub
                .key()
                .filter(|key| matches!(key.ty().kind(), Kind::ObjectId | Kind::Uuid))
                .and_then(|key| key.steps().pop());
            if let Some(required) = element.get_mut("required").and_then(Json::as_array_mut) {
                required.retain(|name| name.as_str() != generated.as_deref());
            }
            all.insert(format!("{}_{}{suffix}", collection.name(), sub.name()), element);
        }
        all.insert(name, schema);
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Usage {
    Shown,
    /// A new document.
    Whole,
    /// Some new values.
    Partial,
}

/// The schema of these fields of their collection, which is to be called `name`.
pub(super) fn of_fields(
    open: &Projection,
    name: &str,
    usage: Usage,
    all: &mut Map<String, Json>,
) -> Json {
    let collection = open.collection();
    let mut schema = collection.json_schema(if usage == Usage::Shown {
        Direction::ToClient
    } else {
        Direction::FromClient
    });
    let is_open = |key: &str| {
        tyr_core::Path::parse_for_query(collection, key).is_ok_and(|path| open.overlaps(&path))
    };
    schema["properties"]
        .as_object_mut()
        .into_iter()
        .for_each(|fields| fields.retain(|key, _| is_open(key)));
    schema["required"]
        .as_array_mut()
        .into_iter()
        .for_each(|keys| keys.retain(|key| key.as_str().is_some_and(is_open)));
    loosen(&mut schema, name, usage);
    if let Some(whole) = schema.as_object_mut() {
        whole.remove("$schema");
        let definitions =
            whole.remove("$defs").and_then(|all| all.as_object().cloned()).unwrap_or_default();
        all.extend(
            definitions.into_iter().map(|(inner, schema)| (format!("{name}.{inner}"), schema)),
        );
    }
    schema
}

/// Rules and `select` can drop any field, hooks and includes can add one, and a link can be
/// populated. On the way in, unknown fields are dropped instead of refused.
fn loosen(schema: &mut Json, owner: &str, usage: Usage) {
    let Some(keywords) = schema.as_object_mut() else { return };
    if let Some(inner) =
        keywords.get("$ref").and_then(Json::as_str).and_then(|path| path.strip_prefix("#/$defs/"))
    {
        keywords["$ref"] = reference(&format!("{owner}.{inner}"))["$ref"].take();
    }
    keywords.retain(|key, value| {
        !(key == "additionalProperties" && *value == false
            || usage != Usage::Whole && key == "required")
    });
    // Generators take a field with a default for one that is always there.
    if let Some(default) = keywords.remove("default").filter(|_| usage != Usage::Partial) {
        keywords.insert("x-default".to_owned(), default);
    }
    for (key, value) in keywords.iter_mut() {
        match (key.as_str(), value) {
            ("properties" | "$defs", Json::Object(named)) => {
                named.values_mut().for_each(|one| loosen(one, owner, usage))
            }
            ("anyOf" | "prefixItems", Json::Array(list)) => {
                list.iter_mut().for_each(|one| loosen(one, owner, usage))
            }
            ("items" | "additionalProperties", one) => loosen(one, owner, usage),
            _ => {}
        }
    }
    if usage == Usage::Shown && keywords.contains_key("x-link") {
        *schema = json!({ "anyOf": [schema.take(), of_type("object")] });
    }
}

/// One argument of a body, or one parameter of a query.
pub(super) fn argument(name: &str) -> Json {
    let (text, object, flag) = (of_type("string"), of_type("object"), of_type("boolean"));
    let one_or_many = |one: Json| json!({ "anyOf": [one, { "type": "array", "items": one }] });
    let access = json!({ "enum": ["list", "read"] });
    match name {
        "skip" | "page" => json!({ "type": "integer", "minimum": 0 }),
        "limit" | "page_size" | "pageSize" => json!({ "type": "integer", "minimum": 1 }),
        "page_after" | "pageAfter" => {
            json!({ "type": "string", "description": "`start`, or the `nextCursor` of the page before." })
        }
        "page_before" | "pageBefore" => {
            json!({ "type": "string", "description": "`end`, or the `previousCursor` of the page after." })
        }
        "filter" => {
            json!({ "type": "object", "additionalProperties": true, "description": "A MongoDB filter on fields that the caller can see." })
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

/// Generators take an object that says nothing of its keys to have none.
pub(super) fn of_type(name: &str) -> Json {
    if name == "object" {
        json!({ "type": name, "additionalProperties": true })
    } else {
        json!({ "type": name })
    }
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
    let optional_text = |key| (key, json!({ "type": ["string", "null"] }));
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
        optional_text("nextCursor"),
        optional_text("previousCursor"),
    ];
    let change =
        object(2, &[text("path"), text("label"), ("before", json!({})), ("after", json!({}))]);
    let revision = object(
        1,
        &[
            ("changes", array(change)),
            optional_text("at"),
            optional_text("author"),
            optional_text("comment"),
        ],
    );
    let mut permissions = object(2, &[("_view", of_type("object")), ("_edit", of_type("object"))]);
    permissions["additionalProperties"] = true.into();
    let all = [
        ("Problem", problem),
        ("ListMeta", object(6, &meta)),
        ("Revision", revision),
        ("Permissions", permissions),
    ];
    all.into_iter().map(|(name, schema)| (name.to_owned(), schema)).collect()
}
