//! Inserts, imports and saves.

use futures_util::TryStreamExt;
use serde::{Deserialize, Serialize};
use tyr::bson::Document;
use tyr::prelude::*;

use crate::people::{COMPANIES, PEOPLE, Person, PlainPerson, id};
use crate::race::{Lap, digest, timed};
use crate::{Bench, Result};

/// Each lap saves this many documents, once each.
const REPORTS: u32 = 50;
const LINES: u32 = 50_000;

#[derive(Collection)]
struct Report {
    id: Id<Report>,
    title: String,
    sections: Vec<Section>,
}

#[derive(Collection)]
#[tyr(historical = "patch")]
struct KeptReport {
    id: Id<KeptReport>,
    #[tyr(historical)]
    title: String,
    sections: Vec<Section>,
}

#[derive(Serialize, Deserialize)]
struct PlainReport {
    #[serde(rename = "_id")]
    id: ObjectId,
    title: String,
    sections: Vec<Section>,
}

#[derive(Embedded, Serialize, Deserialize)]
struct Section {
    heading: String,
    text: String,
    words: i32,
}

/// It takes 20 kB.
fn report(n: u32) -> PlainReport {
    let section =
        |at| Section { heading: format!("Section {at}"), text: "word ".repeat(68), words: 68 };
    PlainReport { id: id(n), title: String::new(), sections: (0..50).map(section).collect() }
}

pub async fn insert_many(bench: &Bench) -> Result {
    let people = || (0..PEOPLE).map(|n| PlainPerson::numbered(n, COMPANIES));
    let collection = bench.driver.collection::<PlainPerson>("person");
    let taken_out = async || -> Result<u32> {
        let hash = bench.driver.run_command(doc! { "dbHash": 1 }).await?;
        collection.drop().await?;
        bench.settle().await?;
        Ok(digest([hash.get_str("md5")?.to_owned()]))
    };
    let ours = async || {
        let people = Vec::from_iter(people().map(Person::from));
        let (time, _) = timed(async { Ok(bench.db.insert_many(people).await?) }).await?;
        Ok(Lap { time, digest: taken_out().await? })
    };
    let driver = async || {
        let people = Vec::from_iter(people());
        let (time, _) = timed(async { Ok(collection.insert_many(&people).await?) }).await?;
        Ok(Lap { time, digest: taken_out().await? })
    };
    bench.report.race("insert_many", ours).against("driver", driver).run(9).await
}

pub async fn import(bench: &Bench) -> Result {
    let (file, mut text) = (tempfile::NamedTempFile::new()?, String::new());
    for n in 0..LINES {
        text += &(serde_json::to_string(&PlainPerson::numbered(n, COMPANIES))? + "\n");
    }
    std::fs::write(&file, text)?;
    let collection = bench.driver.collection::<PlainPerson>("person");
    // By value, since an import keeps a small number in 32 bits, whatever its field's type.
    let taken_out = async || -> Result<u32> {
        let people = collection.find(doc! {}).await?.map_ok(|person| person.line());
        let lines: Vec<_> = people.try_collect().await?;
        collection.drop().await?;
        bench.settle().await?;
        Ok(digest(lines))
    };
    let ours = async || {
        let (time, _) = timed(async { Ok(bench.db.import::<Person>(file.path()).await?) }).await?;
        Ok(Lap { time, digest: taken_out().await? })
    };
    let driver = async || {
        let (time, _) = timed(async {
            let text = std::fs::read_to_string(&file)?;
            let people: Vec<PlainPerson> =
                text.lines().map(serde_json::from_str).collect::<Result<_, _>>()?;
            collection.insert_many(&people).await?;
            Ok((text, people))
        })
        .await?;
        Ok(Lap { time, digest: taken_out().await? })
    };
    bench.report.race("import", ours).against("driver", driver).run(9).await
}

async fn stored(bench: &Bench, name: &str) -> Result<u32> {
    let collection = bench.driver.collection::<Document>(name);
    let found = collection.find(doc! {}).projection(doc! { "_history": 0 }).await?;
    Ok(digest(found.map_ok(|one| one.to_string()).try_collect::<Vec<_>>().await?))
}

/// The laps that give each document of `T` a new title.
async fn retitling<T: tyr::Stored>(
    bench: &Bench,
    title: fn(&mut T) -> &mut String,
) -> Result<impl AsyncFnMut() -> Result<Lap>> {
    bench.fill(T::info().db_name(), REPORTS, report).await?;
    let (mut reports, mut round) = (bench.db.find::<T>().await?, 0);
    Ok(async move || {
        round += 1;
        let (time, ()) = timed(async {
            for report in &mut reports {
                *title(report) = format!("Title {round:04}");
                bench.db.save(report).await?;
            }
            Ok(())
        })
        .await?;
        Ok(Lap { time, digest: stored(bench, T::info().db_name()).await? })
    })
}

/// The same through the driver, with `write` in place of the save.
async fn retitling_plainly(
    bench: &Bench,
    name: &'static str,
    write: impl AsyncFn(&tyr::mongodb::Collection<PlainReport>, &PlainReport) -> Result,
) -> Result<impl AsyncFnMut() -> Result<Lap>> {
    bench.fill(name, REPORTS, report).await?;
    let collection = bench.driver.collection(name);
    let (mut reports, mut round) = (Vec::from_iter((0..REPORTS).map(report)), 0);
    Ok(async move || {
        round += 1;
        let (time, ()) = timed(async {
            for report in &mut reports {
                report.title = format!("Title {round:04}");
                write(&collection, report).await?;
            }
            Ok(())
        })
        .await?;
        Ok(Lap { time, digest: stored(bench, name).await? })
    })
}

pub async fn saves(bench: &Bench) -> Result {
    let ours = retitling::<Report>(bench, |report| &mut report.title).await?;
    let driver = retitling_plainly(bench, "replaced", async |all, report| {
        Ok(all.replace_one(doc! { "_id": report.id }, report).await.map(drop)?)
    });
    bench.report.race("save", ours).against("driver", driver.await?).run(41).await?;

    let ours = retitling::<KeptReport>(bench, |report| &mut report.title).await?;
    let driver = retitling_plainly(bench, "set", async |all, report| {
        let update = doc! { "$set": { "title": &report.title } };
        Ok(all.update_one(doc! { "_id": report.id }, update).await.map(drop)?)
    });
    bench.report.race("save_historical", ours).against("driver", driver.await?).run(41).await
}
