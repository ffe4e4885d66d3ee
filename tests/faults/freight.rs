//! The freight example in three processes, while they and the primary are killed.

#[path = "../../examples/freight/service/mod.rs"]
mod service;

use std::io::Write;
use std::path::Path;
use std::time::Duration;

use futures_util::TryStreamExt;
use serde_json::{Value as Json, json};
use tower::ServiceExt;
use tyr::bson::Document;
use tyr::jobs::{JobState, Jobs};
use tyr::prelude::*;
use tyr::secure::Caller;
use tyr::web::axum::Router;
use tyr::web::axum::body::{Body, to_bytes};
use tyr::web::axum::extract::Request;

use self::service::model::{Invoice, Org, Shipment, Status, User};
use crate::process::Process;
use crate::replica_set::ReplicaSet;

const TEST: &str = "freight::no_tenant_sees_another_and_no_mail_link_or_erasure_is_lost";
/// In the copies of this process that serve: the servers, and the file in which they note what they were told.
const URI: &str = "TYR_FAULTS_FREIGHT";
const JOURNAL: &str = "TYR_FAULTS_JOURNAL";

async fn connect(uri: &str) -> Db {
    Db::connect(uri).database("freight").await.unwrap().with_master_key([7; 96])
}

fn note(kind: &str, what: &str) {
    let mut journal =
        std::fs::OpenOptions::new().append(true).open(std::env::var(JOURNAL).unwrap()).unwrap();
    journal.write_all(format!("{kind} {what}\n").as_bytes()).unwrap();
}

fn noted(journal: &Path, kind: &str) -> Vec<String> {
    let text = std::fs::read_to_string(journal).unwrap();
    Vec::from_iter(text.lines().filter_map(|line| Some(line.strip_prefix(kind)?.trim().to_owned())))
}

struct Client {
    app: Router,
    user: Doc<User>,
}

impl Client {
    /// `None` unless it succeeds.
    async fn call(&self, method: &str, path: &str, body: Json) -> Option<Json> {
        let request =
            Request::builder().method(method).uri(path).header("content-type", "application/json");
        let request =
            request.extension(Caller::user(&self.user)).body(Body::from(body.to_string())).unwrap();
        let (parts, body) = self.app.clone().oneshot(request).await.unwrap().into_parts();
        let text = String::from_utf8(to_bytes(body, usize::MAX).await.unwrap().into()).unwrap();
        let own = self.user.org.id().to_string();
        if text.split("\"org\":\"").skip(1).any(|rest| !rest.starts_with(&own)) {
            note("leak", &text);
        }
        parts.status.is_success().then(|| serde_json::from_str(&text).unwrap_or_default())
    }

    async fn round(&self, number: usize) -> Option<()> {
        let name = format!("Secret{}", ObjectId::new());
        let customer = self
            .call(
                "POST",
                "/customers",
                json!({ "name": name, "email": "buyer@example.com", "iban": "NO93 PLAIN" }),
            )
            .await?;
        let id = customer["_id"].as_str()?;
        let (own, new) = (
            format!("/customers/{id}"),
            json!({ "customer": id, "city": "Oslo", "street": name, "mass": "40 lb" }),
        );
        let booking = self.call("POST", "/shipments", new);
        let shipment = match number % 4 {
            0 => tokio::join!(booking, self.call("DELETE", &own, Json::Null)).0?,
            _ => booking.await?,
        };
        let shipment = shipment["_id"].as_str()?;
        self.call("POST", &format!("/deliver/{shipment}"), Json::Null).await?;
        note("delivered", shipment);
        if number % 4 == 1 {
            // Its address goes, so it may get no mail.
            note("unreachable", shipment);
            self.call("POST", &format!("/erase/{id}"), Json::Null).await?;
            note("erased", &name);
        }
        self.call("GET", "/shipments?limit=5&populate=customer", Json::Null).await?;
        self.call("GET", "/dashboard", Json::Null)
            .await
            .map(|loads| note("dashboard", &loads.to_string()))
    }
}

async fn serve(db: Db) {
    let worker = service::worker(&db, |mail| note("mail", &format!("{} {}", mail.to, mail.text)));
    let _running = worker.lease(Duration::from_secs(1)).start().await.unwrap();
    let (app, users) = (
        service::api(&db).router().await.unwrap(),
        db.across_tenants().find::<User>().await.unwrap(),
    );
    for (number, user) in users.into_iter().cycle().enumerate() {
        Client { app: app.clone(), user }.round(number / 2).await;
    }
}

async fn until(what: &str, holds: impl AsyncFn() -> bool) {
    let waiting = async {
        while !holds().await {
            tokio::time::sleep(Duration::from_millis(50)).await;
        }
    };
    tokio::time::timeout(Duration::from_secs(150), waiting).await.expect(what);
}

#[tokio::test(flavor = "multi_thread")]
async fn no_tenant_sees_another_and_no_mail_link_or_erasure_is_lost() {
    if let Ok(uri) = std::env::var(URI) {
        return serve(connect(&uri).await).await;
    }
    let (_turn, journal) = (crate::MACHINE.lock().await, tempfile::NamedTempFile::new().unwrap());
    let mut set = ReplicaSet::start().await;
    let (uri, journal, primary) = (set.uri(), journal.path(), set.settled_primary().await);
    let db = connect(&uri).await.across_tenants();
    db.migrate(&service::migrations()).await.unwrap();
    let orgs = db
        .insert_many(["north", "south"].map(|name| Org { id: Id::new(), name: name.into() }))
        .await
        .unwrap();
    let user = |org: &Doc<Org>| User {
        id: Id::new(),
        org: Link::to(org),
        email: format!("{}@example.com", org.name).into(),
        password: String::new().into(),
        is_staff: true,
    };
    db.insert_many(orgs.iter().map(user)).await.unwrap();

    let start = || Process::start(TEST, &[(URI, &uri), (JOURNAL, journal.to_str().unwrap())]);
    let mut processes = [start(), start(), start()];
    for round in 1..=crate::scaled(4) {
        until("the service has stopped", async || noted(journal, "delivered").len() >= round * 10)
            .await;
        match round {
            2 => set.nodes[primary].kill(),
            _ => processes[round % 3] = start(),
        }
    }
    drop(processes);
    audit(&db, journal, &orgs).await;
}

async fn audit(db: &Db, journal: &Path, orgs: &[Doc<Org>]) {
    let late = journal.to_owned();
    let write = move |text: String| {
        writeln!(std::fs::OpenOptions::new().append(true).open(&late).unwrap(), "mail {text}")
            .unwrap()
    };
    let worker = service::worker(db, move |mail| write(mail.text)).start().await.unwrap();
    let is_none = async |state| db.jobs(state, None, 1).await.is_ok_and(|jobs| jobs.is_empty());
    let delivered =
        async || db.find().filter(Shipment::path().status().eq(Status::Delivered)).await.unwrap();
    until("a job is left", async || {
        is_none(JobState::Waiting).await && is_none(JobState::Running).await
    })
    .await;
    worker.stop().await.unwrap();

    let (mails, unreachable) = (noted(journal, "mail").concat(), noted(journal, "unreachable"));
    let stored = Vec::from_iter(delivered().await.iter().map(|shipment| shipment.id.to_string()));
    for id in noted(journal, "delivered") {
        assert!(
            stored.contains(&id) && (mails.contains(&id) || unreachable.contains(&id)),
            "{id} is lost"
        );
    }
    assert_eq!(db.jobs(JobState::Done, None, 100_000).await.unwrap().len(), stored.len());
    let mut invoices = 0;
    for org in orgs {
        let numbers =
            db.for_tenant(org).find::<Invoice>().distinct(Invoice::path().number()).await.unwrap();
        assert!(numbers.iter().copied().eq(1..=numbers.len() as i64), "{numbers:?}");
        invoices += numbers.len();
    }
    assert_eq!(invoices, stored.len());
    assert_eq!(noted(journal, "leak"), [""; 0]);
    assert_eq!(Vec::from_iter(db.check().await.unwrap().iter().map(ToString::to_string)), [""; 0]);

    let (raw, mut everything) = (db.driver_database().unwrap(), String::new());
    for name in raw.list_collection_names().await.unwrap() {
        let rows: Vec<Document> =
            raw.collection(&name).find(doc! {}).await.unwrap().try_collect().await.unwrap();
        everything += &format!("{rows:?}").to_lowercase();
    }
    let erased = noted(journal, "erased");
    assert!(
        !erased.is_empty()
            && !noted(journal, "dashboard").is_empty()
            && !everything.contains("no93 plain")
    );
    assert_eq!(erased.iter().find(|name| everything.contains(&name.to_lowercase())), None);
    println!(
        "{invoices} deliveries and {} erasures, with processes and the primary killed",
        erased.len()
    );
}
