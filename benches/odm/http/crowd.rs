//! 64 connections that read and write at once, beside handlers written by hand on the driver.
//!
//! Each connection is another company. It has only its own people, never sees an address, and cannot
//! move anyone to another company. Each side has its own copy of the people, and makes the same edits.

mod by_hand;

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use futures_util::future::try_join_all;
use hyper::client::conn::http1::SendRequest;
use serde_json::{Value, json};
use tyr::prelude::*;
use tyr::web::axum::body::{Body, Bytes, to_bytes};
use tyr::web::axum::http::{Method, Request, StatusCode};
use tyr::web::{FieldAccess, Operation};

use super::{connect, indexed, people, serve, with_tyr};
use crate::people::{COMPANIES, PEOPLE, Person, PlainPerson, id};
use crate::race::{Lap, digest, quantile, timed};
use crate::{Bench, Result};

const CONNECTIONS: u32 = 64;
/// Of each connection in a lap, one after another.
const REQUESTS: u32 = 40;
const PAGE: usize = 20;

#[derive(Clone, Copy, PartialEq)]
enum Call {
    Read,
    List,
    Update,
    Create,
    /// A read or an update of another company's person.
    Trespass,
}

/// What each connection does, over and over, each from another start.
const MIX: [Call; 20] = {
    use Call::{Create, List, Read, Trespass, Update};
    [
        Read, List, Read, Update, Read, Read, Update, Read, List, Read, Create, Read, Update, Read,
        List, Read, Trespass, Read, Update, Read,
    ]
};

struct Exchange {
    call: Call,
    status: StatusCode,
    body: Bytes,
    time: Duration,
}

impl Call {
    /// `count` is how many requests the connection has made before.
    fn request(self, company: u32, count: u32) -> Result<Request<Body>> {
        let person = |company| id(company + count * 37 % (PEOPLE / COMPANIES) * COMPANIES);
        let (own, foreign) = (person(company), person(company + COMPANIES / 2));
        let edit = || Some(json!({ "age": count % 90, "visits": 1_000_000 + count }));
        let (method, path, body) = match self {
            Self::Read => (Method::GET, format!("/people/{own}"), None),
            Self::List => (Method::GET, format!("/people?limit={PAGE}"), None),
            Self::Update => (Method::PATCH, format!("/people/{own}"), edit()),
            Self::Trespass if company.is_multiple_of(2) => {
                (Method::GET, format!("/people/{foreign}"), None)
            }
            Self::Trespass => (Method::PATCH, format!("/people/{foreign}"), edit()),
            Self::Create => {
                let person = json!({
                    "name": format!("Newcomer {count}"),
                    "email": format!("newcomer{count}@example.com"),
                    "age": 30,
                    "score": 0.5,
                    "visits": 0,
                    "joined": "2024-05-01T09:30:00Z",
                    "company": id(company).to_hex(),
                    "tags": ["new"],
                    "address": { "street": "1 Harbour Road", "city": "City 1", "zip": "00001" },
                });
                (Method::POST, "/people".to_owned(), Some(person))
            }
        };
        let request = Request::builder().method(method).uri(path).header("host", "localhost");
        let request = request.header("x-company", id(company).to_hex());
        Ok(match body {
            Some(json) => {
                request.header("content-type", "application/json").body(json.to_string().into())?
            }
            None => request.body(Body::empty())?,
        })
    }
}

impl Exchange {
    /// The people in its answer, without what the two sides may give differently.
    fn line(&self) -> Result<String> {
        let expected = match self.call {
            Call::Create => StatusCode::CREATED,
            Call::Trespass => StatusCode::NOT_FOUND,
            _ => StatusCode::OK,
        };
        if self.status != expected {
            return Err(format!("a request got {} and not {expected}", self.status).into());
        }
        let mut rows = match self.call {
            Call::Trespass => Vec::new(),
            Call::List => {
                let mut body: Value = serde_json::from_slice(&self.body)?;
                let rows = body["data"].as_array_mut().filter(|rows| rows.len() == PAGE);
                std::mem::take(rows.ok_or("no full page")?)
            }
            _ => vec![serde_json::from_slice(&self.body)?],
        };
        for row in rows.iter_mut().filter_map(Value::as_object_mut) {
            row.retain(|key, _| {
                key != "_permissions" && (key != "_id" || self.call != Call::Create)
            });
        }
        // A whole second may be written with or without its milliseconds.
        Ok(serde_json::to_string(&rows)?.replace(".000Z", "Z"))
    }
}

/// The clients of one server, and what they have measured since the lap that warms up.
struct Crowd {
    clients: Vec<SendRequest<Body>>,
    laps: u32,
    lap_times: Vec<Duration>,
    request_times: Vec<Duration>,
}

impl Crowd {
    async fn of(server: SocketAddr) -> Result<Self> {
        let clients = try_join_all((0..CONNECTIONS).map(|_| connect(server))).await?;
        Ok(Self { clients, laps: 0, lap_times: Vec::new(), request_times: Vec::new() })
    }

    async fn lap(&mut self) -> Result<Lap> {
        let (clients, first) = (std::mem::take(&mut self.clients), self.laps * REQUESTS);
        let (time, visits) = timed(async {
            let visit = |(company, client)| tokio::spawn(visit(client, company, first));
            Ok(try_join_all((0..).zip(clients).map(visit)).await?)
        })
        .await?;
        let mut exchanges = Vec::new();
        for visit in visits {
            let (client, own) = visit?;
            self.clients.push(client);
            exchanges.extend(own);
        }
        if self.laps > 0 {
            self.lap_times.push(time);
            self.request_times.extend(exchanges.iter().map(|exchange| exchange.time));
        }
        self.laps += 1;
        let lines = exchanges.iter().map(Exchange::line).collect::<Result<Vec<_>>>()?;
        Ok(Lap { time, digest: digest(lines) })
    }

    fn summary(mut self) -> String {
        self.lap_times.sort();
        self.request_times.sort();
        let rate = f64::from(CONNECTIONS * REQUESTS) / quantile(&self.lap_times, 0.5).as_secs_f64();
        let [median, high] = [0.5, 0.99].map(|part| quantile(&self.request_times, part));
        format!("{rate:.0} requests a second, median {median:.1?}, 99th percentile {high:.1?}")
    }
}

/// One connection's part of a lap.
async fn visit(
    mut client: SendRequest<Body>,
    company: u32,
    first: u32,
) -> Result<(SendRequest<Body>, Vec<Exchange>)> {
    let mut exchanges = Vec::new();
    for count in first..first + REQUESTS {
        let call = MIX[(company + count) as usize % MIX.len()];
        let (request, start) = (call.request(company, count)?, Instant::now());
        client.ready().await?;
        let (head, body) = client.send_request(request).await?.into_parts();
        let body = to_bytes(Body::new(body), usize::MAX).await?;
        exchanges.push(Exchange { call, status: head.status, body, time: start.elapsed() });
    }
    Ok((client, exchanges))
}

pub async fn run(bench: &Bench) -> Result {
    bench.fill_people(PEOPLE, COMPANIES).await?;
    bench.fill("twin", PEOPLE, |n| PlainPerson::numbered(n, COMPANIES)).await?;
    indexed(bench, "person").await?;
    let twins = indexed(bench, "twin").await?;
    bench.settle().await?;

    let p = Person::path();
    let model = people(&[Operation::List, Operation::Read, Operation::Create, Operation::Update])
        .field(p.address(), FieldAccess::closed().create(true))
        .field(p.company(), FieldAccess::readable(true).create(true));
    let mut ours = Crowd::of(serve(with_tyr(&bench.db, model).await?).await?).await?;
    let mut theirs = Crowd::of(serve(by_hand::router(twins)).await?).await?;
    let race = bench.report.race("http_crowd", async || ours.lap().await);
    race.against("driver", async || theirs.lap().await).run(21).await?;
    for (name, crowd) in [("tyr", ours), ("driver", theirs)] {
        bench.report.say(format!("{:<18}{name:<12}{}", "http_crowd", crowd.summary()));
    }
    Ok(())
}
