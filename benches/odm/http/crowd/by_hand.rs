//! The same routes, rule and validation on the driver, with one command for each request.

use serde::{Deserialize, Serialize};
use tyr::bson::{DateTime, doc, oid::ObjectId, serialize_to_document};
use tyr::mongodb::Collection;
use tyr::mongodb::options::ReturnDocument;
use tyr::web::axum::extract::{Path, State};
use tyr::web::axum::http::{HeaderMap, StatusCode};
use tyr::web::axum::{Json, Router, routing};

use super::super::{Row, Tenant, by_hand as list, tenant};
use crate::people::{Address, PlainPerson};

type Answer<T> = Result<T, StatusCode>;

pub fn router(people: Collection<Row>) -> Router {
    Router::new()
        .route("/people", routing::get(list).post(create))
        .route("/people/{id}", routing::get(read).patch(update))
        .with_state(people)
}

/// What an update may set.
#[derive(Serialize, Deserialize)]
struct Edit {
    #[serde(skip_serializing_if = "Option::is_none")]
    name: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    email: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    age: Option<i32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    score: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    visits: Option<i64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    tags: Option<Vec<String>>,
}

#[derive(Deserialize)]
struct Newcomer {
    name: String,
    email: String,
    age: i32,
    score: f64,
    visits: i64,
    joined: String,
    company: String,
    tags: Vec<String>,
    address: Address,
}

fn validate(
    name: Option<&str>,
    email: Option<&str>,
    age: Option<i32>,
    tags: Option<&[String]>,
) -> Answer<()> {
    require(
        name.is_none_or(|name| (1..=80).contains(&name.chars().count()))
            && email.is_none_or(|email| !email.is_empty())
            && age.is_none_or(|age| (0..=150).contains(&age))
            && tags.is_none_or(|tags| tags.len() <= 10),
    )
}

fn require(is_valid: bool) -> Answer<()> {
    is_valid.then_some(()).ok_or(StatusCode::UNPROCESSABLE_ENTITY)
}

fn failed(_: impl std::error::Error) -> StatusCode {
    StatusCode::INTERNAL_SERVER_ERROR
}

/// The filter for one person of the caller's company.
fn own(id: &str, headers: &HeaderMap) -> Answer<tyr::bson::Document> {
    let Tenant(company) = tenant(headers).ok_or(StatusCode::FORBIDDEN)?;
    let id = ObjectId::parse_str(id).map_err(|_| StatusCode::NOT_FOUND)?;
    Ok(doc! { "_id": id, "company": company })
}

async fn read(
    State(people): State<Collection<Row>>,
    Path(id): Path<String>,
    headers: HeaderMap,
) -> Answer<Json<Row>> {
    let found = people.find_one(own(&id, &headers)?).projection(doc! { "address": 0 });
    found.await.map_err(failed)?.map(Json).ok_or(StatusCode::NOT_FOUND)
}

async fn update(
    State(people): State<Collection<Row>>,
    Path(id): Path<String>,
    headers: HeaderMap,
    Json(edit): Json<Edit>,
) -> Answer<Json<Row>> {
    let filter = own(&id, &headers)?;
    validate(edit.name.as_deref(), edit.email.as_deref(), edit.age, edit.tags.as_deref())?;
    let update = doc! { "$set": serialize_to_document(&edit).map_err(failed)? };
    let updated = people.find_one_and_update(filter, update).projection(doc! { "address": 0 });
    let updated = updated.return_document(ReturnDocument::After);
    updated.await.map_err(failed)?.map(Json).ok_or(StatusCode::NOT_FOUND)
}

async fn create(
    State(people): State<Collection<Row>>,
    headers: HeaderMap,
    Json(new): Json<Newcomer>,
) -> Answer<(StatusCode, Json<Row>)> {
    let Newcomer { name, email, age, score, visits, joined, company, tags, address } = new;
    let own = tenant(&headers).filter(|Tenant(own)| own.to_hex() == company);
    let Tenant(company) = own.ok_or(StatusCode::FORBIDDEN)?;
    validate(Some(&name), Some(&email), Some(age), Some(&tags))?;
    require(address.zip.chars().count() == 5)?;
    let joined =
        DateTime::parse_rfc3339_str(joined).map_err(|_| StatusCode::UNPROCESSABLE_ENTITY)?;
    let id = ObjectId::new();
    let person =
        PlainPerson { id, name, email, age, score, visits, joined, company, tags, address };
    people.clone_with_type::<PlainPerson>().insert_one(&person).await.map_err(failed)?;
    let PlainPerson { name, email, tags, .. } = person;
    let row = Row { id, name, email, age, score, visits, joined, company, tags };
    Ok((StatusCode::CREATED, Json(row)))
}
