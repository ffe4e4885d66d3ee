//! Decryption, erasure, and the memory of a long history.

use tyr::prelude::*;

use crate::peer::Peer;
use crate::race::{Lap, digest, timed};
use crate::{Bench, Result, memory};

const ACCOUNTS: i32 = 100_000;
const OTHERS: i32 = 1_000_000;

macro_rules! account {
    ($name:ident $(, $encrypted:ident)?) => {
        #[derive(Collection)]
        #[tyr(key = i32)]
        struct $name {
            id: Id<$name>,
            name: String,
            city: String,
            opened: DateTime,
            balance: i64,
            $(#[tyr($encrypted)])?
            iban: String,
            $(#[tyr($encrypted = "searchable")])?
            tax_id: String,
        }

        impl $name {
            async fn fill(db: &Db) -> Result {
                let account = |id| Self {
                    id: Id::of(id),
                    name: format!("Account holder {id}"),
                    city: "Trondheim".into(),
                    opened: DateTime::from_millis(id.into()),
                    balance: id.into(),
                    iban: format!("NO93{id:018}"),
                    tax_id: format!("{id:011}"),
                };
                Ok(db.insert_many((0..ACCOUNTS).map(account)).await.map(drop)?)
            }

            async fn scan(db: &Db) -> Result<Lap> {
                let (time, all) = timed(async { Ok(db.find::<Self>().await?) }).await?;
                Ok(Lap { time, digest: digest(all.iter().map(|one| one.iban.clone() + &one.tax_id)) })
            }
        }
    };
}

account!(PlainAccount);
account!(SealedAccount, encrypted);

pub async fn scan(bench: &Bench) -> Result {
    let db = &bench.db.with_master_key([7; 96]);
    PlainAccount::fill(db).await?;
    SealedAccount::fill(db).await?;
    let mut python = Peer::pymongo(bench)?;
    let race = bench.report.race("scan_encrypted", async || SealedAccount::scan(db).await);
    race.against("plain", async || PlainAccount::scan(db).await)
        .against("pymongo", async || python.lap("scan"))
        .run(5)
        .await
}

#[derive(Collection)]
#[tyr(key = i32)]
struct Rider {
    id: Id<Rider>,
    #[tyr(personal)]
    name: String,
}

#[derive(Collection)]
#[tyr(key = i32, historical = "document")]
struct Ride {
    id: Id<Ride>,
    #[tyr(relate = "owned_by", denormal(name))]
    rider: Link<Rider>,
    #[tyr(personal, historical)]
    street: String,
}

/// Ten times the documents against ten erasures of a tenth each.
pub async fn erase(bench: &Bench) -> Result {
    let (db, rides) = (&bench.db, bench.db.driver_collection::<Ride>()?);
    rides
        .insert_many(
            (0..OTHERS).map(
                |id| doc! { "_id": -1 - id, "rider": -1 - id % 1000, "street": "Other Street" },
            ),
        )
        .await?;
    db.sync_indexes().only(Ride::info()).await?;
    let next = std::cell::Cell::new(0);
    let lap = async |people: i32, each: i32| {
        let first = next.replace(next.get() + people * each);
        let riders = (0..people).map(|at| first + at * each);
        db.insert_many(riders.clone().map(|id| Rider { id: Id::of(id), name: "Ada".into() }))
            .await?;
        let ride = |at| Ride {
            id: Id::of(first + at),
            rider: Link::to(first + at / each * each),
            street: "Own Street".into(),
        };
        db.insert_many((0..people * each).map(ride)).await?;
        let (time, ()) = timed(async {
            for id in riders {
                db.erase::<Rider>(id).await?;
            }
            Ok(())
        })
        .await?;
        let left = rides
            .count_documents(doc! { "_id": { "$gte": first }, "street": "Own Street" })
            .await?;
        Ok(Lap { time, digest: digest([left.to_string()]) })
    };
    bench
        .report
        .race("erase", async || lap(1, 5000).await)
        .against("ten tenths", async || lap(10, 500).await)
        .run(3)
        .await
}

#[derive(Collection)]
#[tyr(key = i32, historical = "patch")]
struct Journal {
    id: Id<Journal>,
    #[tyr(historical)]
    lines: Vec<String>,
}

pub async fn peak_while_listing(db: &Db, count: i32) -> Result<f64> {
    db.find::<Journal>().count().await?;
    let (before, all) = (memory::megabytes("VmRSS")?, db.revisions::<Journal>(count).await?);
    if all.len() == count as usize + 1 {
        Ok(memory::megabytes("VmHWM")? - before)
    } else {
        Err("revisions are missing".into())
    }
}

pub async fn revisions(bench: &Bench) -> Result {
    for count in [1200, 3000] {
        let line = |at| format!("Line {at} of a journal, which says what was done that day");
        let back = |at| doc! { "o": f64::from(at), "p": { "lines": [0, { "n": at }] } };
        let stored = doc! { "_id": count, "lines": Vec::from_iter((0..count).map(line)), "_history": Vec::from_iter((0..count).map(back)) };
        bench.db.driver_collection::<Journal>()?.insert_one(stored).await?;
        let peak = memory::measure(bench, &count.to_string())?;
        bench.report.say(format!("revisions: {count} of a growing array take {peak:.1} MB"));
    }
    Ok(())
}
