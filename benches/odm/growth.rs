//! Time and memory at a million documents.

use tyr::prelude::*;

use crate::memory::{measure, megabytes};
use crate::people::{COMPANIES, PEOPLE, Person};
use crate::race::{Lap, timed};
use crate::{Bench, Result};

const MILLION: u32 = 1_000_000;

fn check(at: u32, person: &Person, companies: u32) -> Result {
    let name = person.company.get()?.name.strip_prefix("Company ");
    match name.map(str::parse) == Some(Ok(at % companies)) {
        true => Ok(()),
        false => Err(format!("person {at} has the wrong company").into()),
    }
}

/// Streams and checks `count` people with their companies. Gives every thousandth, if asked to.
async fn stream(db: &Db, count: u32, keeps: bool) -> Result<Vec<Doc<Person>>> {
    let query = db.find::<Person>().limit(count.into()).populate(Person::path().company());
    let (mut people, mut kept) = (query.stream(), Vec::new());
    for at in 0..count {
        let person = people.try_next().await?.ok_or("the stream ended early")?;
        check(at, &person, COMPANIES)?;
        kept.extend((keeps && at % 1000 == 0).then_some(person));
    }
    Ok(kept)
}

pub async fn peak_while_streaming(db: &Db, keeps: bool) -> Result<f64> {
    let _kept = stream(db, MILLION, keeps).await?;
    megabytes("VmHWM")
}

pub async fn run(bench: &Bench) -> Result {
    bench.fill_people(MILLION, COMPANIES).await?;
    let per_hundred_thousand = async |count| {
        let (time, _) = timed(stream(&bench.db, count, false)).await?;
        Ok(Lap { time: time / (count / PEOPLE), digest: 0 })
    };
    let race = bench.report.race("stream_million", async || per_hundred_thousand(MILLION).await);
    race.against("linear", async || per_hundred_thousand(PEOPLE).await).run(5).await?;
    let (plain, keeping) = (measure(bench, "stream")?, measure(bench, "keep")?);
    bench.report.say(format!(
        "streaming a million peaks at {plain:.0} MB, and at {keeping:.0} MB if every thousandth is kept"
    ));

    bench.driver.drop().await?;
    bench.fill_people(MILLION, MILLION).await?;
    let query = bench.db.find::<Person>().populate(Person::path().company());
    let (time, people) = timed(async { Ok(query.await?) }).await?;
    (0..).zip(&people).try_for_each(|(at, person)| check(at, person, MILLION))?;
    bench.report.say(format!("{} distinct links populate correctly in {time:.1?}", people.len()));
    Ok(())
}
