//! An OpenAPI 3.1 document of the routes.

mod schemas;
mod sign_in;

use axum::extract::OriginalUri;
use axum::http::Method;
use axum::http::request::Parts;
use serde_json::{Value as Json, json};
use tyr_core::schema::Direction;

use crate::api::Site;
use crate::endpoint::{Body, Endpoint};
use crate::model::ModelDef;
use crate::{Dialect, Input, Operation, Result, Rule, batch, extract};
use schemas::{argument, array, object, of_type, reference};

pub(crate) async fn answer(parts: Parts) -> Result<axum::Json<Json>> {
    let whole =
        parts.extensions.get::<OriginalUri>().map_or(&parts.uri, |original| &original.0).path();
    let base = whole.strip_suffix(parts.uri.path()).filter(|base| !base.is_empty()).unwrap_or("/");
    Ok(axum::Json(document(&extract::visit(&parts)?.site, base)))
}

/// An operation that no rule opens is left out.
fn document(site: &Site, base: &str) -> Json {
    let (mut paths, mut schemas) = (json!({}), schemas::shared());
    for (model, endpoints) in site.models.iter().zip(&site.endpoints) {
        schemas::of_model(model, &mut schemas);
        let is_open = |one: &&Endpoint| {
            model.guard(one.operation, one.sub).is_some_and(Rule::is_possible)
                && one.sub.is_none_or(|sub| {
                    model.possible_fields(one.operation).overlaps(&model.subs[sub].path)
                })
        };
        for endpoint in endpoints.iter().filter(is_open) {
            paths[format!("{}{}", model.path, endpoint.path)]
                [endpoint.method.as_str().to_lowercase()] =
                of_endpoint(model, endpoint, site.dialect);
        }
    }
    if let Some(path) = &site.options.batch {
        paths[path]["post"] = of_batch(site);
    }
    let title = site.options.openapi.as_ref().map(|[_, title]| title);
    let mut document = json!({ "openapi": "3.1.0", "info": { "title": title, "version": "1" }, "servers": [{ "url": base }], "paths": paths, "components": { "schemas": schemas } });
    sign_in::add(site, &mut document);
    document
}

fn operation(
    id: &str,
    tag: &str,
    summary: &str,
    body: Option<Json>,
    successes: &[&str],
    result: &Json,
) -> Json {
    let problem = json!({ "description": "A refusal.", "content": { "application/problem+json": { "schema": reference("Problem") } } });
    let mut operation = json!({ "operationId": id, "tags": [tag], "summary": summary, "responses": { "4XX": problem } });
    for status in successes {
        operation["responses"][status] = json!({ "description": "Done.", "content": { "application/json": { "schema": result } } });
    }
    if let Some(schema) = body {
        operation["requestBody"] =
            json!({ "required": true, "content": { "application/json": { "schema": schema } } });
    }
    operation
}

fn of_endpoint(model: &ModelDef, endpoint: &Endpoint, dialect: Dialect) -> Json {
    let (name, sub) = (model.collection.name(), endpoint.sub.map(|sub| &model.subs[sub]));
    let schema = |suffix: &str| {
        reference(&format!(
            "{name}{}{suffix}",
            sub.map(|sub| format!("_{}", sub.name())).unwrap_or_default()
        ))
    };
    let one_or_many = |one: Json| json!({ "anyOf": [one, array(one.clone())] });
    let is_bulk = endpoint.input == Some(Input::SubBulkUpdate);
    let data = match endpoint.operation {
        Operation::Create => one_or_many(schema("Create")),
        _ if is_bulk => array(schema("Update")),
        Operation::Upsert => schema("Upsert"),
        _ => schema("Update"),
    };
    let body = match endpoint.body {
        Body::None => None,
        Body::Data => Some(data),
        Body::Arguments(names) => {
            let properties = names
                .iter()
                .map(|name| (*name, if *name == "data" { data.clone() } else { argument(name) }));
            Some(object(usize::from(names.contains(&"data")), &Vec::from_iter(properties)))
        }
    };
    let result = match (endpoint.operation, dialect) {
        (Operation::List | Operation::Update, _)
            if is_bulk || sub.is_some() && endpoint.operation == Operation::List =>
        {
            array(schema(""))
        }
        (Operation::List | Operation::Trash, dialect) => {
            let envelope =
                object(2, &[("data", array(schema(""))), ("meta", reference("ListMeta"))]);
            let counted = object(2, &[("count", of_type("integer")), ("rows", array(schema("")))]);
            match dialect {
                Dialect::AccessRouter => envelope,
                Dialect::Egose => json!({ "anyOf": [array(schema("")), counted, envelope] }),
            }
        }
        (Operation::Create, _) => one_or_many(schema("")),
        (Operation::Count, _) => of_type("integer"),
        (Operation::Distinct, _) => array(json!({})),
        (Operation::History, _) => array(reference("Revision")),
        (Operation::Delete | Operation::Purge, _) => sub
            .map_or_else(|| Some(model.collection.key_type()), |sub| Some(sub.key()?.ty().clone()))
            .map_or(json!({}), |key| key.json_schema(Direction::ToClient)),

        _ => schema(""),
    };
    let successes: &[&str] = match endpoint.operation {
        Operation::Create => &["201"],
        Operation::Upsert => &["200", "201"],
        _ => &["200"],
    };
    let summary = format!(
        "{:?}: {}",
        endpoint.operation,
        sub.map_or_else(|| model.collection.label().to_owned(), |sub| sub.path.label())
    );
    let mut operation =
        operation(&operation_id(model, endpoint), name, &summary, body, successes, &result);

    let id = model
        .id_field
        .as_ref()
        .map_or_else(|| model.collection.key_type(), |field| field.ty().clone())
        .json_schema(Direction::FromClient);
    let in_path = [("id", id), ("subId", of_type("string")), ("field", of_type("string"))]
        .into_iter()
        .filter(|(name, _)| endpoint.path.contains(&format!("{{{name}}}")));
    let in_path = in_path.map(
        |(name, schema)| json!({ "name": name, "in": "path", "required": true, "schema": schema }),
    );
    // Structured arguments are JSON text in a query string.
    let as_text = endpoint.arguments.iter().map(|name| json!({ "name": name, "in": "query", "schema": of_type("string"), "description": format!("The argument `{name}`, as text or JSON.") }));
    let plain = endpoint
        .parameters
        .iter()
        .map(|name| json!({ "name": name, "in": "query", "schema": argument(name) }));
    let is_of_one =
        matches!(endpoint.operation, Operation::Update | Operation::Upsert | Operation::Delete)
            || sub.is_some() && endpoint.operation == Operation::Create;
    let condition = if endpoint.method == Method::GET {
        Some("If-None-Match")
    } else {
        is_of_one.then_some("If-Match")
    };
    let condition = condition.map(|name| json!({ "name": name, "in": "header", "schema": of_type("string"), "description": "The `ETag` of an earlier read." }));
    operation["parameters"] = in_path.chain(as_text).chain(plain).chain(condition).collect();
    if endpoint.method == Method::GET {
        operation["responses"]["304"] = json!({ "description": "As it was." });
    }
    operation
}

/// Such as `listPost`, `queryListPost` or `updateEachPost_comments`.
fn operation_id(model: &ModelDef, endpoint: &Endpoint) -> String {
    let capital = |word: &str| {
        word.chars()
            .take(1)
            .flat_map(char::to_uppercase)
            .chain(word.chars().skip(1))
            .collect::<String>()
    };
    let verb = match endpoint.input {
        Some(Input::AdvancedReadFilter) => "First".to_owned(),
        Some(Input::SubBulkUpdate) => "UpdateEach".to_owned(),
        _ => format!("{:?}", endpoint.operation),
    };
    let verb = match endpoint.body {
        Body::Arguments(names) if names.contains(&"data") => format!("mutation{verb}"),
        Body::Arguments(_) => format!("query{verb}"),
        _ => verb[..1].to_lowercase() + &verb[1..],
    };
    let sub = endpoint.sub.map(|sub| format!("_{}", model.subs[sub].name())).unwrap_or_default();
    format!("{verb}{}{sub}", capital(model.collection.name()))
}

fn of_batch(site: &Site) -> Json {
    let (names, operations) = (
        Vec::from_iter(site.models.iter().map(|model| model.collection.name())),
        batch::OPERATIONS.map(|(name, ..)| name),
    );
    let [text, map] = ["string", "object"].map(|name| move |key| (key, of_type(name)));
    let entry = [
        ("target", json!({ "enum": ["model", "data"] })),
        ("name", json!({ "enum": names })),
        ("op", json!({ "enum": operations })),
        text("id"),
        text("sub"),
        text("subId"),
        text("field"),
        map("filter"),
        map("args"),
        map("options"),
        ("data", json!({})),
        ("order", of_type("integer")),
    ];
    let result = object(
        4,
        &[
            ("index", of_type("integer")),
            ("statusCode", of_type("integer")),
            text("message"),
            map("result"),
        ],
    );
    operation(
        "batch",
        "batch",
        "Several operations, each under its own guard",
        Some(array(object(3, &entry))),
        &["200"],
        &array(result),
    )
}
