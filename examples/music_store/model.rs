//! The store's collections.

use tyr::prelude::*;

#[derive(Collection, Clone, Debug)]
#[tyr(id = "ar0", db_name = "artists", key = i64)]
pub struct Artist {
    pub id: Id<Artist>,
    #[tyr(label_field)]
    pub name: Option<String>,
}

#[derive(Collection, Clone, Debug)]
#[tyr(id = "al0", db_name = "albums", key = i64)]
pub struct Album {
    pub id: Id<Album>,
    #[tyr(label_field)]
    pub title: String,
    #[tyr(rename = "artistId", relate = "owned_by")]
    pub artist: Option<Link<Artist>>,
}

#[derive(Collection, Clone, Debug)]
#[tyr(id = "ge0", db_name = "genres", key = i64)]
pub struct Genre {
    pub id: Id<Genre>,
    #[tyr(label_field)]
    pub name: Option<String>,
}

/// Part of the program: a track stores the id, and no query resolves it.
#[derive(Collection, Clone, Copy, Debug, PartialEq)]
#[tyr(id = "mt0")]
pub enum MediaType {
    #[tyr(id = 1, label = "MPEG audio file")]
    Mpeg,
    #[tyr(id = 2, label = "Protected AAC audio file")]
    ProtectedAac,
    #[tyr(id = 3, label = "Protected MPEG-4 video file")]
    ProtectedVideo,
    #[tyr(id = 4, label = "Purchased AAC audio file")]
    PurchasedAac,
    #[tyr(id = 5, label = "AAC audio file")]
    Aac,
}

#[derive(Collection, Clone, Debug)]
#[tyr(id = "tr0", db_name = "tracks", key = i64, rename_all = "camelCase")]
pub struct Track {
    pub id: Id<Track>,
    #[tyr(label_field)]
    pub name: String,
    #[tyr(rename = "albumId")]
    pub album: Option<Link<Album>>,
    #[tyr(rename = "mediaTypeId")]
    pub media_type: MediaType,
    #[tyr(rename = "genreId")]
    pub genre: Option<Link<Genre>>,
    pub composer: Option<String>,
    pub milliseconds: i64,
    pub unit_price: f64,
}

#[derive(Collection, Clone, Debug)]
#[tyr(id = "pl0", db_name = "playlists", key = i64)]
pub struct Playlist {
    pub id: Id<Playlist>,
    #[tyr(label_field)]
    pub name: Option<String>,
    #[tyr(rename = "trackIds")]
    pub tracks: Vec<Link<Track>>,
}

#[derive(Collection, Clone, Debug)]
#[tyr(id = "em0", db_name = "employees", key = i64, rename_all = "camelCase")]
pub struct Employee {
    pub id: Id<Employee>,
    pub first_name: String,
    pub last_name: String,
    pub title: Option<String>,
    pub reports_to: Option<Link<Employee>>,
}

#[derive(Collection, Clone, Debug)]
#[tyr(id = "cu0", db_name = "customers", key = i64, rename_all = "camelCase")]
pub struct Customer {
    pub id: Id<Customer>,
    pub first_name: String,
    pub last_name: String,
    pub country: Option<String>,
    #[tyr(rename = "supportRepId")]
    pub support_rep: Option<Link<Employee>>,
}

#[derive(Collection, Clone, Debug)]
#[tyr(id = "in0", db_name = "invoices", key = i64, rename_all = "camelCase")]
pub struct Invoice {
    pub id: Id<Invoice>,
    #[tyr(rename = "customerId", relate = "owned_by")]
    pub customer: Option<Link<Customer>>,
    pub invoice_date: DateTime,
    pub lines: Vec<Line>,
}

#[derive(Embedded, Clone, Debug)]
#[tyr(rename_all = "camelCase")]
pub struct Line {
    #[tyr(rename = "trackId")]
    pub track: Option<Link<Track>>,
    pub unit_price: f64,
    pub quantity: i64,
}
