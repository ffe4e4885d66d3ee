//! Methods, a link's choices, and units.

use axum::Json as Reply;
use axum::http::StatusCode;
use serde::Deserialize;
use serde_json::{Map, Value as Json, json};
use tyr_core::secure::Action;
use tyr_core::{Path, Record};
use tyr_units::Units;

use crate::ask::{Ask, id_text};
use crate::extract::{Payload, Visiting, deserialize};
use crate::policy::Purpose;
use crate::serve::{ApiRequest, Serving, permitted_data};
use crate::{Operation, Problem, Result};

const CHOICES: u64 = 50;

pub(super) fn offered<'a>(visit: &'a ApiRequest, name: &str) -> Result<Serving<'a>> {
    visit
        .named(name, "")
        .ok()
        .filter(|serving| serving.collection().is_client())
        .ok_or_else(Problem::not_found)
}

fn about(id: &Json) -> Option<Ask> {
    id_text(id).map(|id| Ask { id: Some(id), ..Ask::default() })
}

#[derive(Deserialize)]
struct Call {
    collection: String,
    method: String,
    #[serde(default)]
    id: Json,
    #[serde(default)]
    arguments: Map<String, Json>,
}

/// The method gets the caller's own handle, and the document as the caller may read it.
pub(super) async fn method(Visiting(visit, body): Visiting) -> Result<Reply<Json>> {
    let call: Call = deserialize(&body)?;
    let (serving, db) = (offered(&visit, &call.collection)?, visit.guarded());
    let method = serving
        .collection()
        .method(&call.method)
        .filter(|method| method.is_client())
        .ok_or_else(Problem::not_found)?;
    let mut document = None;
    if method.takes_document() {
        let ask = about(&call.id).ok_or_else(|| Problem::bad("#/id", "is required"))?;
        serving.require_listed(Operation::Read, None, &[ask.id.clone(), None, None])?;
        let filter = serving.filter(Operation::Read, &ask).await?;
        document = Some(
            db.records(serving.collection())
                .filter(filter)
                .one()
                .await?
                .ok_or_else(Problem::not_found)?,
        );
    }
    let arguments =
        tyr_core::from_json(&call.arguments.into())?.as_document().cloned().unwrap_or_default();
    let result = method.call_for_client(&db, document, arguments).await?;
    Ok(Reply(method.returns().to_client(&result)))
}

#[derive(Deserialize)]
struct Choosing {
    collection: String,
    path: String,
    #[serde(default)]
    id: Json,
    #[serde(default)]
    data: Map<String, Json>,
    #[serde(default)]
    search: String,
}

/// The targets that the link of an edited document may have, among those that the caller may list.
pub(super) async fn choices(Visiting(visit, body): Visiting) -> Result<Reply<Json>> {
    let asked: Choosing = deserialize(&body)?;
    let (serving, ask) = (offered(&visit, &asked.collection)?, about(&asked.id));
    let operation = if ask.is_some() { Operation::Update } else { Operation::Create };
    serving.admit(operation, None)?;
    serving.require_listed(operation, None, &[id_text(&asked.id), None, None])?;
    let (mut record, open) = match ask {
        Some(ask) => serving
            .load(&ask, serving.route(Action::Update, operation))
            .await
            .map(|draft| (draft.record, draft.open))?,
        None => (Record::new(serving.collection()), serving.model.fields(&visit.who, operation)),
    };
    let link =
        Path::parse(serving.collection(), &asked.path).ok().filter(|link| open.includes(link));
    let link = link.ok_or_else(|| Problem::bad("#/path", "is not a link that you can set"))?;
    let target = link
        .detail()
        .target()
        .and_then(|target| visit.on(target))
        .ok_or_else(Problem::not_found)?;
    target.admit_nested(Operation::List)?;

    // The form is still being filled in, so what does not convert yet is left out.
    for (key, value) in
        permitted_data(&record, &asked.data.into(), &open)?.as_object().into_iter().flatten()
    {
        let path = Path::parse(serving.collection(), key).map_err(tyr_core::Error::from)?;
        _ = path.value_from_client(value).and_then(|value| record.set(&path, value));
    }
    let db = visit.db(Purpose::reading(Operation::List, true));
    let mut query = match db.record_choices(&record, &link).await {
        Err(tyr_core::Error::Query(_)) => db.records(target.collection()),
        query => query?,
    };
    let label = target
        .collection()
        .label_field()
        .and_then(|field| Path::parse(target.collection(), field.name()).ok());
    let label = label.filter(|label| target.sees(Operation::List, label));
    if let Some(label) =
        label.as_ref().filter(|label| label.fields().all(|field| field.is_stored()))
    {
        query = query
            .search_label(&String::from_iter(asked.search.chars().take(100)))
            .sort(tyr_core::Sort::parse(target.collection(), &label.name())?);
    }
    let choice = |found: &Record| json!({ "id": found.id().map(|key| tyr_core::to_json(&key.into())), "label": label.as_ref().and_then(|_| found.label_text()) });
    Ok(Reply(query.limit(CHOICES).await?.iter().map(choice).collect()))
}

#[derive(Deserialize)]
pub(super) struct Conversion {
    value: f64,
    from: String,
    to: String,
}

/// Here, so that there is one parser and one table of units.
pub(super) async fn convert(Payload(asked): Payload<Conversion>) -> Result<Reply<f64>> {
    let converted = || Units::parse(&asked.from)?.convert(asked.value, &Units::parse(&asked.to)?);
    converted()
        .map(Reply)
        .map_err(|error| Problem::new(StatusCode::UNPROCESSABLE_ENTITY, error.to_string()))
}
