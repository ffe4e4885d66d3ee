//! The traits of schemars and utoipa.

use std::collections::BTreeMap;

use serde_json::{Value as Json, json};
use tyr::prelude::*;
use tyr::{ClientJson, CursorPage};
use utoipa::OpenApi;

#[derive(Collection)]
#[tyr(unregistered)]
struct Shelf {
    id: Id<Shelf>,
    #[tyr(rename = "title")]
    name: String,
    #[tyr(hidden)]
    secret: String,
    above: Option<Link<Shelf>>,
    bins: Vec<Bin>,
    size: (i32, f64),
    notes: BTreeMap<String, tyr::bson::Bson>,
    state: State,
}

#[derive(Embedded)]
struct Bin {
    within: Vec<Bin>,
}

#[derive(Embedded)]
#[tyr(tag = "is")]
enum State {
    Free,
    Lent { days: i64 },
}

#[derive(View)]
#[tyr(of = Shelf)]
struct Outline {
    name: String,
    secret: String,
    above: Option<Name>,
    bins: Vec<Bin>,
    #[tyr(referrers = |shelf| shelf.above())]
    below: Vec<Name>,
}

#[derive(View)]
#[tyr(of = Shelf)]
struct Name {
    name: String,
}

#[derive(schemars::JsonSchema, utoipa::ToSchema)]
#[expect(dead_code)]
struct Move {
    shelf: Id<Shelf>,
}

fn assert_references_resolve(whole: &Json, part: &Json) {
    if let Some(target) = part["$ref"].as_str() {
        assert!(whole.pointer(&target[1..]).is_some(), "{target} is not in {whole}");
    }
    let inner = part.as_object().into_iter().flat_map(|all| all.values());
    inner
        .chain(part.as_array().into_iter().flatten())
        .for_each(|one| assert_references_resolve(whole, one));
}

fn keys(schema: &Json) -> Vec<&str> {
    let mut keys = Vec::from_iter(
        schema["properties"]
            .as_object()
            .unwrap_or_else(|| panic!("{schema}"))
            .keys()
            .map(String::as_str),
    );
    keys.sort();
    keys
}

fn assert_described(shelf: &Json, outline: &Json) {
    assert_eq!(keys(shelf), ["_id", "above", "bins", "notes", "size", "state", "title"]);
    assert_eq!(shelf["properties"]["size"]["prefixItems"][0]["type"], "integer");
    assert_eq!(keys(&shelf["properties"]["state"]["anyOf"][1]), ["days", "is"]);
    assert_eq!(keys(outline), ["above", "below", "bins", "title"]);
    assert_eq!(keys(&outline["properties"]["above"]["anyOf"][0]), ["title"]);
    assert_eq!(outline["properties"]["above"]["anyOf"][1], json!({ "type": "null" }));
    assert_eq!(keys(&outline["properties"]["below"]["items"]), ["title"]);
}

#[test]
fn schemars_describes_documents_views_pages_and_ids() {
    let [shelf, outline, page, moved] = [
        schemars::schema_for!(Doc<Shelf>),
        schemars::schema_for!(Outline),
        schemars::schema_for!(ClientJson<CursorPage<Doc<Shelf>>>),
        schemars::schema_for!(Move),
    ]
    .map(|schema| schema.to_value());
    assert_described(&shelf, &outline);
    assert_eq!(keys(&page), ["items", "next", "previous"]);
    assert_eq!(moved["$defs"]["ShelfId"]["pattern"], "^[0-9a-f]{24}$");
    [shelf, outline, page, moved]
        .iter()
        .for_each(|schema| assert_references_resolve(schema, schema));
}

#[test]
fn utoipa_describes_a_route_of_ones_own() {
    #[utoipa::path(post, path = "/{id}", request_body = Move, params(("id" = Id<Shelf>, Path)),
        responses((status = 200, body = Vec<Outline>), (status = 201, body = Shelf), (status = 202, body = Doc<Shelf>)))]
    #[expect(dead_code)]
    fn shift() {}

    #[derive(OpenApi)]
    #[openapi(paths(shift))]
    struct Manual;

    let manual = serde_json::to_value(Manual::openapi()).unwrap();
    let schemas = &manual["components"]["schemas"];
    assert_described(&schemas["Shelf"], &schemas["Outline"]);
    assert_eq!(
        schemas["Shelf"]["properties"]["state"]["anyOf"][0]["properties"]["is"]["enum"],
        json!(["Free"])
    );
    assert_references_resolve(&manual, &manual);
}
