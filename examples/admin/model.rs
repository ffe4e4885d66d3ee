//! The store's collections. Their doc comments are the site's help texts.

use std::collections::BTreeMap;

use tyr::jobs::{Job, Jobs};
use tyr::prelude::*;

#[derive(Collection, Clone)]
#[tyr(key = i64, label_index)]
pub struct Artist {
    pub id: Id<Artist>,
    #[tyr(label_field)]
    pub name: Option<String>,
}

#[derive(Collection, Clone)]
#[tyr(key = i64, label_index, soft_delete, historical = "document")]
pub struct Album {
    pub id: Id<Album>,
    #[tyr(label_field, historical, length = 1..=160)]
    pub title: String,
    #[tyr(rename = "artistId", historical, on_delete = "restrict")]
    pub artist: Option<Link<Artist>>,
}

#[derive(Collection, Clone)]
#[tyr(key = i64)]
pub struct Genre {
    pub id: Id<Genre>,
    #[tyr(label_field)]
    pub name: Option<String>,
}

#[derive(Collection, Clone, Copy, Debug, PartialEq)]
pub enum MediaType {
    #[tyr(id = 1, label = "MPEG audio")]
    Mpeg,
    #[tyr(id = 2, label = "Protected AAC audio")]
    ProtectedAac,
    #[tyr(id = 3, label = "Protected MPEG-4 video")]
    ProtectedVideo,
    #[tyr(id = 4, label = "Purchased AAC audio")]
    PurchasedAac,
    #[tyr(id = 5, label = "AAC audio")]
    Aac,
}

#[derive(Collection, Clone)]
#[tyr(key = i64, rename_all = "camelCase", label_index, soft_delete, historical = "document")]
#[tyr(index = |track| Index::new().asc(track.name()).asc(track.id()))]
#[tyr(computed(length: String, get = |duration| format!("{}:{:02}", duration / 60_000, duration / 1000 % 60)))]
pub struct Track {
    pub id: Id<Track>,
    #[tyr(label_field, historical, length = 1..=200)]
    pub name: String,
    #[tyr(rename = "albumId", historical, on_delete = "cascade")]
    pub album: Option<Link<Album>>,
    #[tyr(rename = "genreId", historical, on_delete = "unset")]
    pub genre: Option<Link<Genre>>,
    #[tyr(rename = "mediaTypeId")]
    pub media_type: MediaType,
    /// In dollars, before tax.
    #[tyr(historical, range = 0.0..=100.0)]
    pub unit_price: f64,
    #[tyr(historical)]
    pub composer: Option<String>,
    /// Type it in any unit, such as "3.5 min".
    #[tyr(rename = "milliseconds", label = "Duration", in = "ms", historical)]
    pub duration: i64,
    pub bytes: Option<i64>,
}

#[derive(Collection, Clone)]
#[tyr(key = i64)]
pub struct Playlist {
    pub id: Id<Playlist>,
    #[tyr(label_field)]
    pub name: Option<String>,
    #[tyr(rename = "trackIds", label = "Tracks", on_delete = "unset")]
    pub tracks: Vec<Link<Track>>,
}

#[derive(Collection, Clone)]
#[tyr(key = i64, rename_all = "camelCase")]
#[tyr(computed(name: String, get = |first_name, last_name| format!("{first_name} {last_name}"), label_field), label_index)]
pub struct Employee {
    pub id: Id<Employee>,
    pub first_name: String,
    pub last_name: String,
    pub title: Option<String>,
    #[tyr(on_delete = "unset")]
    pub reports_to: Option<Link<Employee>>,
    pub hire_date: Option<DateTime>,
    #[tyr(personal)]
    pub birth_date: Option<DateTime>,
    #[tyr(personal)]
    pub email: Option<String>,
    #[tyr(flatten)]
    pub contact: Contact,
}

#[derive(Collection, Clone)]
#[tyr(key = i64, rename_all = "camelCase", historical = "document")]
#[tyr(computed(name: String, get = |first_name, last_name| format!("{first_name} {last_name}"), label_field), label_index)]
pub struct Customer {
    pub id: Id<Customer>,
    #[tyr(historical)]
    pub first_name: String,
    #[tyr(historical)]
    pub last_name: String,
    #[tyr(personal, historical)]
    pub email: Option<String>,
    pub company: Option<String>,
    #[tyr(rename = "supportRepId", on_delete = "unset")]
    pub support_rep: Option<Link<Employee>>,
    #[tyr(flatten, historical)]
    pub contact: Contact,
}

#[derive(Embedded, Clone)]
#[tyr(rename_all = "camelCase")]
pub struct Contact {
    pub city: Option<String>,
    pub country: Option<String>,
    pub state: Option<String>,
    #[tyr(personal)]
    pub address: Option<String>,
    #[tyr(personal)]
    pub postal_code: Option<String>,
    #[tyr(personal)]
    pub phone: Option<String>,
    #[tyr(personal)]
    pub fax: Option<String>,
}

#[derive(Collection, Clone)]
#[tyr(key = i64, rename_all = "camelCase")]
#[tyr(computed(cents: i64, label = "Total in Cents", get = |lines| lines.iter().map(Line::cents).sum()))]
pub struct Invoice {
    pub id: Id<Invoice>,
    #[tyr(rename = "customerId", relate = "owned_by", on_delete = "restrict")]
    pub customer: Link<Customer>,
    pub invoice_date: DateTime,
    /// As it was charged.
    #[tyr(read_only)]
    pub total: Option<f64>,
    pub lines: Vec<Line>,
    pub billing_city: Option<String>,
    pub billing_country: Option<String>,
    pub billing_state: Option<String>,
    #[tyr(personal)]
    pub billing_address: Option<String>,
    #[tyr(personal)]
    pub billing_postal_code: Option<String>,
}

#[derive(Embedded, Clone)]
#[tyr(rename_all = "camelCase")]
pub struct Line {
    #[tyr(rename = "trackId")]
    pub track: Option<Link<Track>>,
    pub unit_price: f64,
    #[tyr(range = 1.., default = 1)]
    pub quantity: i64,
}

impl Line {
    fn cents(&self) -> i64 {
        ((self.unit_price * 100.0).round() as i64).saturating_mul(self.quantity)
    }
}

#[derive(Embedded)]
pub struct SendReceipt {
    pub invoice: Id<Invoice>,
    pub note: Option<String>,
}

impl Job for SendReceipt {
    const NAME: &str = "send_receipt";
    const ATTEMPTS: u32 = 1;
}

#[tyr::methods]
impl Invoice {
    /// Queues a job that mails the receipt to the customer.
    #[tyr(guard = |caller| caller.uid().is_some())]
    async fn send_receipt(&self, db: &Db, note: Option<String>) -> tyr::Result<String> {
        let job = db.enqueue(SendReceipt { invoice: self.id, note }).await?;
        Ok(format!("Queued as {job}"))
    }
}

#[derive(Collection, Clone)]
pub struct Shop {
    pub id: Id<Shop>,
    #[tyr(label_field)]
    pub name: String,
}

/// Each shop sees only its own.
#[derive(Collection, Clone)]
#[tyr(rename_all = "camelCase", timestamps, soft_delete, historical = "patch")]
pub struct StockItem {
    pub id: Id<StockItem>,
    #[tyr(tenant)]
    pub shop: Link<Shop>,
    #[tyr(label_field, unique, historical, length = 1..=80)]
    pub name: String,
    #[tyr(historical)]
    pub medium: Medium,
    #[tyr(historical, range = 0..)]
    pub in_stock: i32,
    /// Type it in any unit, such as "7 oz".
    #[tyr(historical)]
    pub weight: U!("g"),
    #[tyr(default)]
    pub is_used: bool,
    /// For each currency.
    pub prices: BTreeMap<String, tyr::bson::Decimal128>,
    /// Whatever the supplier sent, as JSON.
    pub supplier_data: Option<tyr::bson::Document>,
}

#[derive(Embedded, Clone)]
#[tyr(tag = "kind")]
pub enum Medium {
    Vinyl { diameter: U!("in"), rpm: i32 },
    Disc,
    Cassette { length: U!("min") },
}

/// Those who can sign in.
#[derive(Collection, Clone)]
#[tyr(rename_all = "camelCase")]
pub struct User {
    pub id: Id<User>,
    #[tyr(label_field, unique)]
    pub email: Email,
    pub password: Password,
    #[tyr(default)]
    pub is_staff: bool,
    #[tyr(on_delete = "restrict")]
    pub shop: Link<Shop>,
}
