//! Loading the store, and the figures computed from it.

use std::collections::BTreeMap;
use std::path::Path;

use serde::Serialize;
use tyr::LinkError;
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

/// The target of a link that may be unset and may dangle.
fn target<T: Collection>(link: &Option<Link<T>>) -> Result<Option<&T>, LinkError> {
    link.as_ref().map_or(Ok(None), Link::found)
}

fn artist_of(line: &Line) -> Result<Option<&String>, LinkError> {
    let Some(track) = target(&line.track)? else { return Ok(None) };
    let Some(album) = target(&track.album)? else { return Ok(None) };
    Ok(target(&album.artist)?.and_then(|artist| artist.name.as_ref()))
}

fn rep_of(invoice: &Invoice) -> Result<Option<&Employee>, LinkError> {
    target(&invoice.customer)?.map_or(Ok(None), |customer| target(&customer.support_rep))
}

impl Report {
    pub async fn of(db: &Db) -> tyr::Result<Self> {
        let mut report = Self::default();
        report.add_sales(db).await?;
        report.add_managers(db).await?;
        report.add_playlists(db).await?;
        Ok(report)
    }

    async fn add_sales(&mut self, db: &Db) -> tyr::Result<()> {
        let i = Invoice::path();
        let mut invoices = db
            .find::<Invoice>()
            .populate(i.lines().each().track().album().artist())
            .populate(i.customer().support_rep())
            .stream();
        while let Some(invoice) = invoices.try_next().await? {
            for line in &invoice.lines {
                if let Some(artist) = artist_of(line)? {
                    *self.artist_revenue_cents.entry(artist.clone()).or_default() += line.cents();
                }
                if let Some(rep) = rep_of(&invoice)? {
                    *self.rep_revenue_cents.entry(rep.full_name()).or_default() += line.cents();
                }
            }
        }
        Ok(())
    }

    async fn add_managers(&mut self, db: &Db) -> tyr::Result<()> {
        for employee in db.find::<Employee>().populate(Employee::path().reports_to()).await? {
            let manager = target(&employee.reports_to)?.map(Employee::full_name);
            self.managers.insert(employee.full_name(), manager);
        }
        Ok(())
    }

    async fn add_playlists(&mut self, db: &Db) -> tyr::Result<()> {
        for playlist in db.find::<Playlist>().populate(Playlist::path().tracks()).await? {
            let length = self.playlist_milliseconds.entry(*playlist.id.key()).or_default();
            for link in &playlist.tracks {
                match link.found()? {
                    Some(track) => *length += track.milliseconds,
                    None => self.dangling_playlist_tracks += 1,
                }
            }
        }
        Ok(())
    }
}
