//! The `tyr census` command.

use futures_util::TryStreamExt;
use tyr::bson::{Document, doc};

use crate::race::{Lap, timed};
use crate::{Bench, Result};

const PEOPLE: u32 = 100_000;

pub async fn run(bench: &Bench) -> Result {
    bench.fill_people(PEOPLE, 1000).await?;
    let arguments =
        ["tyr", "census", &bench.uri, "--json", "-d", bench.driver.name(), "-c", "person"]
            .map(String::from);
    // Its time includes connecting.
    let census = async || {
        let mut out = Vec::new();
        let (time, _) =
            timed(async { Ok(tyr_cli::run(&arguments, &mut out, &mut std::io::sink()).await) })
                .await?;
        let json: serde_json::Value = serde_json::from_slice(&out)?;
        Ok(Lap {
            time,
            digest: json["collections"][0]["documents"].as_u64().ok_or("it counted nothing")?
                as u32,
        })
    };
    let floor = async || {
        let people = bench.driver.collection::<Document>("person");
        let find = people.find(doc! {}).batch_size(8000).batch();
        let (time, batches) =
            timed(async { Ok(find.await?.try_collect::<Vec<_>>().await?) }).await?;
        let counts = batches.iter().map(|batch| Ok(batch.doc_slices()?.into_iter().count() as u32));
        Ok(Lap { time, digest: counts.sum::<Result<u32>>()? })
    };
    bench.report.race("census", census).against("floor", floor).run(15).await
}
