//! Scans, joins and reads by id.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use futures_util::TryStreamExt;
use futures_util::future::try_join_all;
use serde::de::DeserializeOwned;
use tyr::prelude::*;

use crate::peer::Peer;
use crate::people::{COMPANIES, PEOPLE, Person, PlainCompany, PlainPerson, id};
use crate::race::{Lap, digest, timed};
use crate::{Bench, Result};

/// The driver's default is 101 documents and then 16 MiB at a time, which is no faster.
pub const BATCH: u32 = 8000;
const LOOKUPS: u32 = 100;
const TASKS: u32 = 128;
const LOOKUPS_OF_A_TASK: u32 = 40;

async fn our_scan(db: &Db) -> Result<Lap> {
    let (time, people) = timed(async { Ok(db.find::<Person>().await?) }).await?;
    Ok(Lap { time, digest: digest(people.iter().map(|person| person.line())) })
}

async fn our_join(db: &Db) -> Result<Lap> {
    let query = db.find::<Person>().populate(Person::path().company());
    let (time, people) = timed(async { Ok(query.await?) }).await?;
    let lines = people.iter().map(|person| Ok(person.line() + &person.company.get()?.name));
    Ok(Lap { time, digest: digest(lines.collect::<Result<Vec<_>>>()?) })
}

fn wanted() -> impl Iterator<Item = ObjectId> {
    (0..LOOKUPS).map(|n| id(n * 997))
}

async fn our_lookups(db: &Db) -> Result<Lap> {
    let (time, people) = timed(async {
        let mut people = Vec::new();
        for id in wanted() {
            people.extend(db.by_id::<Person>(id).await?);
        }
        Ok(people)
    })
    .await?;
    Ok(Lap { time, digest: digest(people.iter().map(|person| person.line())) })
}

async fn typed_find(bench: &Bench) -> Result<Vec<PlainPerson>> {
    let people = bench.driver.collection("person");
    Ok(people.find(doc! {}).batch_size(BATCH).await?.try_collect().await?)
}

/// A scan that only takes the server's batches, which no library can do without.
pub async fn undecoded<D: DeserializeOwned + Send + Sync>(
    collection: &tyr::mongodb::Collection<D>,
    line: impl Fn(&D) -> String,
) -> Result<Lap> {
    let find = collection.find(doc! {}).batch_size(BATCH).batch();
    let (time, batches) = timed(async { Ok(find.await?.try_collect::<Vec<_>>().await?) }).await?;
    let mut lines = Vec::new();
    for batch in &batches {
        for row in batch.doc_slices()? {
            let row = row?.as_document().ok_or("a row is no document")?;
            lines.push(line(&tyr::bson::deserialize_from_slice(row.as_bytes())?));
        }
    }
    Ok(Lap { time, digest: digest(lines) })
}

pub async fn scan(bench: &Bench) -> Result {
    bench.fill_people(PEOPLE, COMPANIES).await?;
    let driver = async || {
        let (time, people) = timed(typed_find(bench)).await?;
        Ok(Lap { time, digest: digest(people.iter().map(PlainPerson::line)) })
    };
    let collection = bench.driver.collection("person");
    let floor = async || undecoded(&collection, PlainPerson::line).await;
    let race = bench.report.race("scan", async || our_scan(&bench.db).await);
    race.against("driver", driver).against("floor", floor).run(15).await
}

/// Takes each number below `PEOPLE` to another, so that neighbours end far apart.
fn scattered(n: u32) -> u32 {
    n * 7919 % PEOPLE
}

pub async fn populate(bench: &Bench) -> Result {
    bench.fill_people(PEOPLE, COMPANIES).await?;
    race_joins(bench, "populate").await
}

pub async fn populate_distinct(bench: &Bench) -> Result {
    let person = |n| PlainPerson { company: id(scattered(n)), ..PlainPerson::numbered(n, PEOPLE) };
    bench.fill("person", PEOPLE, person).await?;
    bench.fill("company", PEOPLE, PlainCompany::numbered).await?;
    bench.settle().await?;
    race_joins(bench, "populate_distinct").await
}

async fn race_joins(bench: &Bench, workload: &'static str) -> Result {
    let join = async || -> Result<_> {
        let people = typed_find(bench).await?;
        let ids =
            Vec::from_iter(people.iter().map(|person| person.company).collect::<HashSet<_>>());
        let companies = bench.driver.collection::<PlainCompany>("company");
        let found = companies.find(doc! { "_id": { "$in": ids } }).batch_size(BATCH).await?;
        let by_id: HashMap<_, _> =
            found.map_ok(|one| (one.id, Arc::new(one))).try_collect().await?;
        let joined =
            Vec::from_iter(people.iter().map(|person| by_id.get(&person.company).cloned()));
        Ok((people, joined))
    };
    let driver = async || {
        let (time, (people, joined)) = timed(join()).await?;
        let pairs = people.iter().zip(joined.iter().flatten());
        Ok(Lap {
            time,
            digest: digest(pairs.map(|(person, company)| person.line() + &company.name)),
        })
    };
    let race = bench.report.race(workload, async || our_join(&bench.db).await);
    race.against("driver", driver).run(15).await
}

pub async fn by_id(bench: &Bench) -> Result {
    bench.fill_people(PEOPLE, COMPANIES).await?;
    let collection = bench.driver.collection::<PlainPerson>("person");
    let driver = async || {
        let (time, people) = timed(async {
            let mut people = Vec::new();
            for id in wanted() {
                people.extend(collection.find_one(doc! { "_id": id }).await?);
            }
            Ok(people)
        })
        .await?;
        Ok(Lap { time, digest: digest(people.iter().map(PlainPerson::line)) })
    };
    let race = bench.report.race("by_id", async || our_lookups(&bench.db).await);
    race.against("driver", driver).run(151).await
}

/// Many tasks at once, each of which reads ids of its own, one after another.
async fn crowd<D, F>(
    read: impl Fn(ObjectId) -> F + Clone + Send + 'static,
    line: impl Fn(&D) -> String,
) -> Result<Lap>
where
    D: Send + 'static,
    F: Future<Output = Result<Option<D>>> + Send,
{
    let tasks = (0..TASKS).map(|task| {
        let read = read.clone();
        tokio::spawn(async move {
            let mut people = Vec::new();
            for n in 0..LOOKUPS_OF_A_TASK {
                people.push(read(id(scattered(task * LOOKUPS_OF_A_TASK + n))).await?);
            }
            Result::<_>::Ok(people)
        })
    });
    let (time, people) = timed(async { Ok(try_join_all(tasks).await?) }).await?;
    let people = people.into_iter().collect::<Result<Vec<_>>>()?;
    Ok(Lap { time, digest: digest(people.iter().flatten().flatten().map(line)) })
}

pub async fn by_id_crowd(bench: &Bench) -> Result {
    bench.fill_people(PEOPLE, COMPANIES).await?;
    let ours = async || {
        let db = bench.db.clone();
        let read = move |id| {
            let read = db.by_id::<Person>(id);
            async { Ok(read.await?) }
        };
        crowd(read, |person| person.line()).await
    };
    let driver = async || {
        let people = bench.driver.collection::<PlainPerson>("person");
        let read = move |id| {
            let people = people.clone();
            async move { Ok(people.find_one(doc! { "_id": id }).await?) }
        };
        crowd(read, PlainPerson::line).await
    };
    bench.report.race("by_id_crowd", ours).against("driver", driver).run(9).await
}

pub async fn against_mongoose(bench: &Bench) -> Result {
    let mut peer = Peer::node("main.js", bench)?;
    bench.fill_people(PEOPLE, COMPANIES).await?;
    let race = bench.report.race("scan", async || our_scan(&bench.db).await);
    race.against("mongoose", async || peer.lap("scan")).run(5).await?;
    let race = bench.report.race("populate", async || our_join(&bench.db).await);
    race.against("mongoose", async || peer.lap("populate")).run(5).await
}

pub async fn against_oximod(bench: &Bench) -> Result {
    let mut peer = Peer::oximod(bench)?;
    bench.fill_people(PEOPLE, COMPANIES).await?;
    let race = bench.report.race("scan", async || our_scan(&bench.db).await);
    race.against("oximod", async || peer.lap("scan")).run(9).await?;
    let request = wanted().fold("by_id".to_owned(), |request, id| format!("{request} {id}"));
    let race = bench.report.race("by_id", async || our_lookups(&bench.db).await);
    race.against("oximod", async || peer.lap(&request)).run(101).await
}
