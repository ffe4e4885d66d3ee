//! Loading the store, and the figures computed from it.

use std::collections::BTreeMap;
use std::path::Path;

use serde::Serialize;
use tyr::aggregate::*;
use tyr::prelude::*;

use super::model::*;

/// Imports one file for each collection, and says how many documents they held.
pub async fn import(db: &Db, dir: &Path) -> tyr::Result<u64> {
    Ok(db.import::<Artist>(dir.join("artists.jsonl")).await?
        + db.import::<Album>(dir.join("albums.jsonl")).await?
        + db.import::<Genre>(dir.join("genres.jsonl")).await?
        + db.import::<Track>(dir.join("tracks.jsonl")).await?
        + db.import::<Playlist>(dir.join("playlists.jsonl")).await?
        + db.import::<Employee>(dir.join("employees.jsonl")).await?
        + db.import::<Customer>(dir.join("customers.jsonl")).await?
        + db.import::<Invoice>(dir.join("invoices.jsonl")).await?)
}

#[derive(Default, Serialize)]
pub struct Report {
    pub artist_revenue_cents: BTreeMap<String, i64>,
    pub rep_revenue_cents: BTreeMap<String, i64>,
    pub managers: BTreeMap<String, Option<String>>,
    pub playlist_milliseconds: BTreeMap<i64, i64>,
    pub dangling_playlist_tracks: u64,
}

#[derive(Embedded)]
struct Revenue {
    name: Option<String>,
    cents: i64,
}

#[derive(Embedded)]
struct Sales {
    by_artist: Vec<Revenue>,
    by_rep: Vec<Revenue>,
}

#[derive(Embedded)]
struct Position {
    employee: String,
    manager: Option<String>,
}

#[derive(Embedded)]
struct Length {
    playlist: Id<Playlist>,
    milliseconds: i64,
    dangling: u64,
}

fn cents(line: &Paths<Line>) -> Expr<i64> {
    (line.unit_price() * 100).round() * line.quantity()
}

/// Sales whose artist or rep is unknown are left out.
fn by_name(revenues: Vec<Revenue>) -> BTreeMap<String, i64> {
    revenues.into_iter().filter_map(|revenue| Some((revenue.name?, revenue.cents))).collect()
}

impl Report {
    pub async fn of(db: &Db) -> tyr::Result<Self> {
        let (sales, positions, lengths) = tokio::try_join!(sales(db), positions(db), lengths(db))?;
        Ok(Self {
            artist_revenue_cents: by_name(sales.by_artist),
            rep_revenue_cents: by_name(sales.by_rep),
            managers: positions.into_iter().map(|one| (one.employee, one.manager)).collect(),
            playlist_milliseconds: lengths
                .iter()
                .map(|one| (*one.playlist.key(), one.milliseconds))
                .collect(),
            dangling_playlist_tracks: lengths.iter().map(|one| one.dangling).sum(),
        })
    }
}

async fn sales(db: &Db) -> tyr::Result<Sales> {
    let lines = db.find::<Invoice>().pipeline().unwind(|invoice| invoice.lines());
    let both = lines.facets(|lines| {
        let by_artist = lines.clone().group(|(_, line)| {
            row!(Revenue { name: line.track().album().artist().name(), cents: sum(cents(&line)) })
        });
        let by_rep = lines.group(|(invoice, line)| {
            let rep = invoice.customer().support_rep();
            row!(Revenue {
                name: rep.first_name().concat(" ").concat(rep.last_name()),
                cents: sum(cents(&line))
            })
        });
        row!(Sales { by_artist, by_rep })
    });
    both.await
}

async fn positions(db: &Db) -> tyr::Result<Vec<Position>> {
    let positions = db.find::<Employee>().pipeline().map(|employee| {
        let manager = employee.reports_to();
        row!(Position {
            employee: employee.first_name().concat(" ").concat(employee.last_name()),
            manager: manager.first_name().concat(" ").concat(manager.last_name()),
        })
    });
    positions.await
}

async fn lengths(db: &Db) -> tyr::Result<Vec<Length>> {
    let entries = db.find::<Playlist>().pipeline().unwind_or_none(|playlist| playlist.tracks());
    let lengths = entries.group(|(playlist, track)| {
        row!(Length {
            playlist: playlist.id(),
            milliseconds: sum(track.milliseconds()),
            dangling: count_where(track.is_some() & !track.id().exists()),
        })
    });
    lengths.await
}
