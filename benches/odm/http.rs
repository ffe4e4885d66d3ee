//! A guarded page of 50 over HTTP, beside a handler written by hand on the driver.
//!
//! Both take the caller's company from a header, give only its people, and hide their addresses.

pub mod crowd;

use std::net::SocketAddr;

use futures_util::TryStreamExt;
use hyper::client::conn::http1::{self, SendRequest};
use hyper_util::rt::TokioIo;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use tokio::net::{TcpListener, TcpStream};
use tyr::prelude::*;
use tyr::secure::Caller;
use tyr::web::axum::body::{Body, to_bytes};
use tyr::web::axum::extract::{Query, Request, State};
use tyr::web::axum::http::{HeaderMap, StatusCode};
use tyr::web::axum::{self, Json, Router, middleware, routing};
use tyr::web::{Api, Model, Operation, Within};

use crate::people::{COMPANIES, PEOPLE, Person, id};
use crate::race::{Lap, digest, timed};
use crate::{Bench, Result};

const REQUESTS: u32 = 50;

#[derive(Clone)]
struct Tenant(ObjectId);

fn tenant(headers: &HeaderMap) -> Option<Tenant> {
    headers.get("x-company")?.to_str().ok()?.parse().ok().map(Tenant)
}

/// The people of the caller's company, without their addresses.
fn people(operations: &[Operation]) -> Model<Person> {
    Model::<Person>::new()
        .path("/people")
        .allow(operations.to_vec(), true)
        .within(|who| match who.caller().fact::<Tenant>() {
            Some(Tenant(company)) => Person::path().company().eq(*company).into(),
            None => Within::Refused,
        })
        .other_fields(true)
        .field(Person::path().address(), false)
}

async fn with_tyr(db: &Db, people: Model<Person>) -> Result<Router> {
    let identify = async |mut request: Request| {
        let caller = tenant(request.headers()).into_iter().fold(Caller::anonymous(), Caller::with);
        request.extensions_mut().insert(caller);
        request
    };
    Ok(Api::new(db).model(people).router().await?.layer(middleware::map_request(identify)))
}

#[derive(Serialize, Deserialize)]
struct Row {
    #[serde(rename = "_id", serialize_with = "hex")]
    id: ObjectId,
    name: String,
    email: String,
    age: i32,
    score: f64,
    visits: i64,
    #[serde(serialize_with = "rfc_3339")]
    joined: DateTime,
    #[serde(serialize_with = "hex")]
    company: ObjectId,
    tags: Vec<String>,
}

pub fn hex<S: serde::Serializer>(id: &ObjectId, out: S) -> Result<S::Ok, S::Error> {
    out.serialize_str(&id.to_hex())
}

fn rfc_3339<S: serde::Serializer>(date: &DateTime, out: S) -> Result<S::Ok, S::Error> {
    out.serialize_str(&date.try_to_rfc3339_string().map_err(serde::ser::Error::custom)?)
}

#[derive(Deserialize)]
struct Window {
    limit: u32,
}

#[derive(Serialize)]
struct Listing {
    data: Vec<Row>,
}

async fn by_hand(
    State(people): State<tyr::mongodb::Collection<Row>>,
    Query(window): Query<Window>,
    headers: HeaderMap,
) -> Result<Json<Listing>, StatusCode> {
    let Tenant(company) = tenant(&headers).ok_or(StatusCode::FORBIDDEN)?;
    let find = people.find(doc! { "company": company }).projection(doc! { "address": 0 });
    let find = find.sort(doc! { "_id": 1 }).limit(window.limit.clamp(1, 1000).into());
    let data = async { find.await?.try_collect().await };
    Ok(Json(Listing { data: data.await.map_err(|_| StatusCode::INTERNAL_SERVER_ERROR)? }))
}

/// Serves the router on loopback.
async fn serve(router: Router) -> Result<SocketAddr> {
    let listener = TcpListener::bind("127.0.0.1:0").await?;
    let address = listener.local_addr()?;
    tokio::spawn(axum::serve(listener, router).into_future());
    Ok(address)
}

async fn connect(address: SocketAddr) -> Result<SendRequest<Body>> {
    let stream = TcpStream::connect(address).await?;
    stream.set_nodelay(true)?;
    let (sender, connection) = http1::handshake(TokioIo::new(stream)).await?;
    tokio::spawn(connection);
    Ok(sender)
}

async fn lap(client: &mut SendRequest<Body>) -> Result<Lap> {
    let (time, bodies) = timed(async {
        let mut bodies = Vec::new();
        for company in 0..REQUESTS {
            let request = Request::get("/people?limit=50").header("host", "localhost");
            let request = request.header("x-company", id(company).to_hex()).body(Body::empty())?;
            client.ready().await?;
            let response = client.send_request(request).await?;
            bodies.push(to_bytes(Body::new(response.into_body()), usize::MAX).await?);
        }
        Ok(bodies)
    })
    .await?;
    let mut lines = Vec::new();
    for body in bodies {
        let mut body: Value = serde_json::from_slice(&body)?;
        let rows =
            body["data"].as_array_mut().filter(|rows| rows.len() == 50).ok_or("no full page")?;
        for row in rows.iter_mut().filter_map(Value::as_object_mut) {
            row.shift_remove("_permissions");
            // A whole second may be written with or without its milliseconds.
            lines.push(serde_json::to_string(row)?.replace(".000Z", "Z"));
        }
    }
    Ok(Lap { time: time / REQUESTS, digest: digest(lines) })
}

/// A collection of people, with the index that a company's page needs.
async fn indexed(bench: &Bench, name: &str) -> Result<tyr::mongodb::Collection<Row>> {
    let (people, keys) = (bench.driver.collection(name), doc! { "company": 1, "_id": 1 });
    people.create_index(tyr::mongodb::IndexModel::builder().keys(keys).build()).await?;
    Ok(people)
}

pub async fn list(bench: &Bench) -> Result {
    bench.fill_people(PEOPLE, COMPANIES).await?;
    let rows = indexed(bench, "person").await?;
    let ours = with_tyr(&bench.db, people(&[Operation::List])).await?;
    let theirs = Router::new().route("/people", routing::get(by_hand)).with_state(rows);
    let (mut ours, mut theirs) =
        (connect(serve(ours).await?).await?, connect(serve(theirs).await?).await?);
    let race = bench.report.race("http_list", async || lap(&mut ours).await);
    race.against("driver", async || lap(&mut theirs).await).run(61).await
}
