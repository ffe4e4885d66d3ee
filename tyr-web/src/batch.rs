//! Several operations in one request.

use axum::http::StatusCode;
use axum::response::Response;
use serde_json::{Value as Json, json};

use crate::ask::{flattened, id_text};
use crate::endpoint::{Body, Endpoint};
use crate::extract::Visiting;
use crate::reply::{Data, Item, Reply};
use crate::serve::{ApiRequest, Serving};
use crate::{Input, Operation, Problem, Result};

/// The `op` of an entry, and the input of the route that it stands for.
pub(crate) const OPERATIONS: [(&str, Operation, Option<Input>); 15] = [
    ("list", Operation::List, Some(Input::AdvancedList)),
    ("read", Operation::Read, Some(Input::AdvancedRead)),
    ("create", Operation::Create, Some(Input::AdvancedCreate)),
    ("update", Operation::Update, Some(Input::AdvancedUpdate)),
    ("upsert", Operation::Upsert, Some(Input::AdvancedUpsert)),
    ("delete", Operation::Delete, None),
    ("new", Operation::New, None),
    ("count", Operation::Count, Some(Input::Count)),
    ("distinct", Operation::Distinct, Some(Input::Distinct)),
    ("subList", Operation::List, Some(Input::SubList)),
    ("subRead", Operation::Read, Some(Input::SubRead)),
    ("subCreate", Operation::Create, Some(Input::SubCreate)),
    ("subUpdate", Operation::Update, Some(Input::SubUpdate)),
    ("subBulkUpdate", Operation::Update, Some(Input::SubBulkUpdate)),
    ("subDelete", Operation::Delete, None),
];

pub(crate) async fn answer(Visiting(visit, body): Visiting) -> Result<Response> {
    let most = visit.site.limits.bulk_items;
    let entries = body.as_array().filter(|entries| entries.len() <= most);
    let entries = entries
        .ok_or_else(|| Problem::bad("#", format!("must be an array of at most {most} entries")))?;
    let mut faults = Problem::bad_request();
    for (index, entry) in entries.iter().enumerate() {
        let checks = [
            (
                "target",
                entry["target"] == "model" || entry["target"] == "data",
                "must be `model` or `data`",
            ),
            ("name", entry["name"].is_string(), "must be text"),
            ("op", OPERATIONS.iter().any(|(name, ..)| entry["op"] == *name), "is not an operation"),
            (
                "order",
                entry["order"].is_null() || entry["order"].is_i64(),
                "must be a whole number",
            ),
        ];
        for (key, _, detail) in checks.into_iter().filter(|(_, holds, _)| !holds) {
            faults = faults.at_pointer(format!("#/{index}/{key}"), detail);
        }
    }
    faults.if_any()?;

    let (mut order, mut results) =
        (Vec::from_iter(0..entries.len()), vec![Json::Null; entries.len()]);
    order.sort_by_key(|index| entries[*index]["order"].as_i64().unwrap_or(0));
    for index in order {
        let entry = &entries[index];
        let (status, message, result) = match run(&visit, entry).await {
            Ok((status, result)) => {
                (status, status.canonical_reason().unwrap_or_default().to_owned(), result)
            }
            Err(problem) => {
                let result = json!({ "success": false, "code": code(problem.status()), "kind": "error", "errors": problem.to_json()["errors"] });
                (problem.status(), problem.detail().to_owned(), result)
            }
        };
        results[index] = json!({
            "index": index, "target": entry["target"], "name": entry["name"], "op": entry["op"],
            "statusCode": status.as_u16(), "message": message, "result": result,
        });
    }
    Reply::of(Data::Many(results.into_iter().map(Item::Edited).collect())).into_http(
        visit.site.dialect,
        &visit.budget,
        None,
    )
}

fn code(status: StatusCode) -> String {
    match status {
        StatusCode::OK => "success".into(),
        other => other.canonical_reason().unwrap_or_default().to_lowercase().replace(' ', "_"),
    }
}

fn endpoint_of<'a>(serving: Serving<'a>, entry: &Json) -> Option<&'a Endpoint> {
    let (name, operation, mut input) =
        OPERATIONS.into_iter().find(|(name, ..)| entry["op"] == *name)?;
    if name == "read" && entry["id"].is_null() && !entry["filter"].is_null() {
        input = Some(Input::AdvancedReadFilter);
    }
    let sub = match name.starts_with("sub") {
        true => Some(serving.model.subs.iter().position(|sub| entry["sub"] == sub.name())?),
        false => None,
    };
    let mut endpoints = serving.visit.site.endpoints_of(serving.model).iter();
    endpoints
        .find(|one| (one.operation, one.input, one.sub) == (operation, input, sub))
        .filter(|_| serving.model.is_data() == (entry["target"] == "data"))
}

async fn run(visit: &ApiRequest, entry: &Json) -> Result<(StatusCode, Json)> {
    let serving = visit.named(entry["name"].as_str().unwrap_or_default(), "#/name")?;
    let endpoint = endpoint_of(serving, entry)
        .ok_or_else(|| Problem::bad("#/op", "this target has no such operation"))?;
    serving.admit(endpoint.operation, endpoint.sub)?;
    let [id, sub_id, field] =
        ["id", "subId", "field"].map(|name| match endpoint.path.contains(&format!("{{{name}}}")) {
            true => id_text(&entry[name])
                .map(Some)
                .ok_or_else(|| Problem::bad(format!("#/{name}"), "must be text or a number")),
            false => Ok(None),
        });
    let parameters = [id?, sub_id?, field?];
    serving.require_listed(endpoint.operation, endpoint.sub, &parameters)?;
    let mut body = entry["data"].clone();
    if endpoint.body != Body::Data {
        let data = entry.get("data").map(|data| ("data".to_owned(), data.clone()));
        body = Json::Object(
            entry.as_object().map(flattened).into_iter().flatten().chain(data).collect(),
        );
    }
    let reply = serving.endpoint(endpoint, parameters, "", &body, Default::default()).await?;
    let mut result = json!({ "success": true, "code": code(reply.status), "kind": "single", "data": visit.budget.json(&reply.data)? });
    if let Data::Many(items) = &reply.data {
        (result["kind"], result["count"]) = ("list".into(), items.len().into());
        let meta = reply.meta.map(|(meta, _)| meta);
        result["totalCount"] = meta.as_ref().and_then(|meta| meta.total()).into();
        if let Some(cursors) = meta.and_then(|meta| meta.cursors) {
            result["nextCursor"] = json!(cursors.next_cursor);
            result["previousCursor"] = json!(cursors.previous_cursor);
        }
    }
    Ok((reply.status, result))
}
