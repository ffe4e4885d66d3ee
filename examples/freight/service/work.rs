//! What a delivery sets off, and what is done at night.

use std::time::Duration;

use tyr::jobs::{Job, Jobs, Run, Worker};
use tyr::prelude::*;

use super::model::{Invoice, InvoiceCounter, Shipment, Status};

const CENTS_PER_KILO: f64 = 120.0;

pub struct Mail {
    pub to: Email,
    pub text: String,
}

/// It holds only an id, since an erasure does not reach a job's payload.
#[derive(Embedded)]
struct Notify {
    shipment: Id<Shipment>,
}

impl Job for Notify {
    const NAME: &str = "notify";
}

#[derive(Embedded)]
struct EmptyTrash;

impl Job for EmptyTrash {
    const NAME: &str = "empty_trash";
}

/// The invoice, its number and the mail commit with the delivery, whichever route or page made that.
pub async fn on_delivery(event: Event<Shipment>) -> tyr::Result<()> {
    let (before, after) = (event.originals().await?, event.documents().await?);
    for (old, new) in before.iter().flatten().zip(after.iter()) {
        if new.status == Status::Delivered && old.status != Status::Delivered {
            let (db, c) = (event.db().for_tenant(new.org.id()), InvoiceCounter::path());
            let number = db.upsert(c.org().eq(&new.org), c.issued().inc(1)).await?.doc.issued;
            let cents = (new.mass.value() * CENTS_PER_KILO).round() as i64;
            db.insert(Invoice {
                id: Id::new(),
                org: new.org.clone(),
                number,
                shipment: Link::to(new),
                cents,
            })
            .await?;
            db.enqueue(Notify { shipment: new.id }).await?;
        }
    }
    Ok(())
}

pub fn worker(db: &Db, send: impl Fn(Mail) + Clone + Send + Sync + 'static) -> Worker {
    Worker::new(db)
        .handle(move |job, run| notify(job, run, send.clone()))
        .handle(async |_: EmptyTrash, run: Run| {
            run.db()
                .across_tenants()
                .purge_older_than::<Shipment>(Duration::from_secs(30 * 86_400))
                .await
                .map(drop)
        })
        .every("0 3 * * *", "Europe/Oslo", EmptyTrash)
}

async fn notify(job: Notify, run: Run, send: impl Fn(Mail)) -> tyr::Result<()> {
    let shipment =
        run.db().by_id(job.shipment).populate(Shipment::path().customer()).required().await?;
    if let Some(to) = shipment.customer.get()?.email.clone() {
        send(Mail { to, text: format!("Shipment {} has reached {}.", shipment.id, shipment.city) });
    }
    Ok(())
}
