//! Imports a music store and reports on it through typed pipelines and links.
//!
//! ```text
//! cargo run --example music_store                  # the small store beside this file
//! cargo run --example music_store -- DIR --json    # another folder, as JSON
//! ```
//!
//! It starts its own mongod, unless `TYR_MONGO_URI` names a server to make a scratch database on.

mod model;
mod report;

use std::collections::BTreeMap;
use std::error::Error;
use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use tyr::prelude::*;

use model::{Album, Artist, Playlist};
use report::Report;

type Outcome<T> = Result<T, Box<dyn Error>>;

const USAGE: &str = "usage: music_store [DIR] [--json]";

#[tokio::main]
async fn main() -> ExitCode {
    match run().await {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("music_store: {error}");
            ExitCode::FAILURE
        }
    }
}

async fn run() -> Outcome<()> {
    let (mut dir, mut json) = (None, false);
    for argument in std::env::args_os().skip(1) {
        match argument.to_str() {
            Some("--json") => json = true,
            Some(flag) if flag.starts_with('-') => return Err(USAGE.into()),
            _ if dir.is_some() => return Err(USAGE.into()),
            _ => dir = Some(PathBuf::from(argument)),
        }
    }
    let own = || Path::new(env!("CARGO_MANIFEST_DIR")).join("examples/music_store/data");
    let db = match std::env::var("TYR_MONGO_URI") {
        Ok(uri) => Db::connect(uri).database(format!("music_store_{}", ObjectId::new())).await?,
        Err(_) => Db::temporary().await?,
    };
    let text = describe(&db, &dir.unwrap_or_else(own), json).await;
    db.driver_database()?.drop().await?;
    db.close().await?;
    Ok(std::io::Write::write_all(&mut std::io::stdout(), text?.as_bytes())?)
}

async fn describe(db: &Db, dir: &Path, json: bool) -> Outcome<String> {
    let imported = report::import(db, dir).await?;
    let report = Report::of(db).await?;
    if json {
        return Ok(serde_json::to_string_pretty(&report)? + "\n");
    }
    let mut out = format!("Imported {imported} documents.\n");
    ranking(&mut out, "Best-selling artists", &report.artist_revenue_cents)?;
    ranking(&mut out, "Sales by support rep", &report.rep_revenue_cents)?;

    writeln!(out, "\nWho reports to whom")?;
    for (employee, manager) in &report.managers {
        writeln!(out, "  {employee:<32}{}", manager.as_deref().unwrap_or("-"))?;
    }

    writeln!(out, "\nPlaylists")?;
    for playlist in db.find::<Playlist>().sort(Playlist::path().name().asc()).await? {
        let seconds = report.playlist_milliseconds.get(playlist.id.key()).unwrap_or(&0) / 1000;
        let name = playlist.name.as_deref().unwrap_or("-");
        writeln!(out, "  {name:<32}{}:{:02}", seconds / 60, seconds % 60)?;
    }
    writeln!(out, "  Tracks no longer in the store: {}", report.dangling_playlist_tracks)?;

    writeln!(out, "\nAlbums")?;
    let artists = db.find::<Artist>().sort(Artist::path().name().asc()).limit(5).await?;
    let a = Album::path();
    let albums = db.referrers(&artists, a.artist()).sort(a.title().asc()).limit(2).await?;
    for (artist, albums) in artists.iter().zip(albums) {
        let titles: Vec<_> = albums.iter().map(|album| album.title.as_str()).collect();
        writeln!(out, "  {:<32}{}", artist.name.as_deref().unwrap_or("-"), titles.join(", "))?;
    }
    Ok(out)
}

fn ranking(out: &mut String, title: &str, cents: &BTreeMap<String, i64>) -> Outcome<()> {
    let mut ranked: Vec<_> = cents.iter().collect();
    ranked.sort_by_key(|(_, cents)| std::cmp::Reverse(**cents));
    writeln!(out, "\n{title}")?;
    for (name, cents) in ranked.into_iter().take(10) {
        writeln!(out, "  {name:<32}${:.2}", *cents as f64 / 100.0)?;
    }
    Ok(())
}
