//! From the start of a write to its delivery: 1,000 subscribers, or one bare change stream.

use std::time::{Duration, Instant};

use futures_util::{Stream, StreamExt, TryStreamExt};
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tyr::Delta;
use tyr::bson::Document;
use tyr::mongodb::options::FullDocumentType;
use tyr::prelude::*;

use crate::memory::{measure, megabytes};
use crate::people::id;
use crate::race::{Lap, digest, quantile};
use crate::{Bench, Result};

const SUBSCRIBERS: usize = 1000;
const QUOTES: u32 = 10;
const WRITES: i32 = 100;

#[derive(Collection)]
struct Quote {
    id: Id<Quote>,
    symbol: String,
    price: i32,
}

/// Readers that each report the prices they are given, and when.
struct Audience {
    readers: JoinSet<()>,
    sender: mpsc::UnboundedSender<(Result<i32>, Instant)>,
    heard: mpsc::UnboundedReceiver<(Result<i32>, Instant)>,
    price: i32,
}

impl Audience {
    fn new() -> Self {
        let (sender, heard) = mpsc::unbounded_channel();
        Self { readers: JoinSet::new(), sender, heard, price: 0 }
    }

    fn add(&mut self, prices: impl Stream<Item = Result<i32>> + Send + 'static) {
        let sender = self.sender.clone();
        self.readers.spawn(prices.for_each(move |price| {
            _ = sender.send((price, Instant::now()));
            std::future::ready(())
        }));
    }

    /// Every subscriber's filter matches every quote, so each write goes to all of them.
    async fn of_subscribers(db: &Db) -> Result<Self> {
        let mut audience = Self::new();
        for n in 0..SUBSCRIBERS as i32 {
            let live = db.find::<Quote>().filter(Quote::path().price().gte(-n)).subscribe().await?;
            audience.add(live.changes.map(|delta| match delta? {
                Delta::Changed(quote) => Ok(quote.price),
                _ => Err("a quote came or went".into()),
            }));
        }
        Ok(audience)
    }

    /// Writes one price after another. The lap's time is the 99th percentile of the deliveries.
    async fn lap(&mut self, quotes: &tyr::mongodb::Collection<Document>) -> Result<Lap> {
        let mut delays = Vec::<Duration>::new();
        for _ in 0..WRITES {
            self.price += 1;
            let (quote, start) = (id(self.price.unsigned_abs() % QUOTES), Instant::now());
            quotes
                .update_one(doc! { "_id": quote }, doc! { "$set": { "price": self.price } })
                .await?;
            for _ in 0..self.readers.len() {
                let (price, when) = self.heard.recv().await.ok_or("the readers stopped")?;
                if price? != self.price {
                    return Err("a reader was given another price".into());
                }
                delays.push(when - start);
            }
        }
        delays.sort_unstable();
        Ok(Lap { time: quantile(&delays, 0.99), digest: digest([self.price.to_string()]) })
    }
}

pub async fn memory_of_subscribers(db: &Db) -> Result<f64> {
    db.find::<Quote>().await?;
    let before = megabytes("VmRSS")?;
    let mut audience = Audience::of_subscribers(db).await?;
    audience.lap(&db.driver_database()?.collection("quote")).await?;
    Ok(megabytes("VmRSS")? - before)
}

pub async fn run(bench: &Bench) -> Result {
    for name in ["quote", "bare"] {
        bench
            .fill(name, QUOTES, |n| doc! { "_id": id(n), "symbol": format!("S{n}"), "price": 0 })
            .await?;
    }
    let (quotes, bare) =
        (bench.driver.collection("quote"), bench.driver.collection::<Document>("bare"));
    let (mut ours, mut theirs) = (Audience::of_subscribers(&bench.db).await?, Audience::new());
    let changes = bare.watch().full_document(FullDocumentType::UpdateLookup).await?;
    theirs.add(changes.err_into().and_then(async |change| {
        Ok(change.full_document.ok_or("a quote went")?.get_i32("price")?)
    }));
    let race = bench.report.race("live_p99", async move || ours.lap(&quotes).await);
    race.against("driver", async move || theirs.lap(&bare).await).run(9).await?;
    bench.report.say(format!("{SUBSCRIBERS} subscribers take {:.1} MB", measure(bench, "live")?));
    Ok(())
}
