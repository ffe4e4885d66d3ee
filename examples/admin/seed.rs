//! The store's files, and something for each page to show.

use std::path::Path;

use tyr::jobs::Jobs;
use tyr::prelude::*;
use tyr::units::Quantity;

use crate::model::*;

pub const LOGIN: &str = "staff@example.com";

pub async fn seed(db: &Db, folder: &Path, password: &str) -> tyr::Result<()> {
    db.sync_indexes().await?;
    db.import::<Artist>(folder.join("artists.jsonl")).await?;
    db.import::<Album>(folder.join("albums.jsonl")).await?;
    db.import::<Genre>(folder.join("genres.jsonl")).await?;
    db.import::<Track>(folder.join("tracks.jsonl")).await?;
    db.import::<Playlist>(folder.join("playlists.jsonl")).await?;
    db.import::<Employee>(folder.join("employees.jsonl")).await?;
    db.import::<Customer>(folder.join("customers.jsonl")).await?;
    db.import::<Invoice>(folder.join("invoices.jsonl")).await?;

    let shops = db
        .insert_many(["Harbour", "Uptown"].map(|name| Shop { id: Id::new(), name: name.into() }))
        .await?;
    let (email, password) = (LOGIN.into(), tyr::web::hash_password(password).await?);
    let user = db
        .insert(User { id: Id::new(), email, password, is_staff: true, shop: Link::to(&shops[0]) })
        .await?;
    for shop in &shops {
        stock(&db.for_tenant(shop), shop).await?;
    }

    let (t, staff) = (Track::path(), db.as_user(&user).unguarded().for_tenant(&shops[0]));
    for track in db.find::<Track>().sort(t.id().asc()).limit(2).await? {
        staff.update(&track, t.unit_price().set(1.29)).comment("New price list").await?;
    }
    for invoice in db.find::<Invoice>().limit(3).await? {
        staff.enqueue(SendReceipt { invoice: invoice.id, note: None }).await?;
    }
    staff.enqueue(SendReceipt { invoice: Id::of(-1), note: None }).await?;
    staff.remove_one(StockItem::path().is_used().eq(true)).await?;
    Ok(())
}

async fn stock(db: &Db, shop: &Doc<Shop>) -> tyr::Result<()> {
    let vinyl = Medium::Vinyl { diameter: Quantity::new(12.0), rpm: 33 };
    let items = [
        ("Live at the Quay, LP", vinyl.clone(), 180.0, "29.90"),
        ("Live at the Quay, CD", Medium::Disc, 85.0, "14.50"),
        ("Summer Mix", Medium::Cassette { length: Quantity::new(90.0) }, 60.0, "8.00"),
        ("Night Ferry, second hand", vinyl, 140.0, "6.00"),
    ];
    for (name, medium, grams, price) in items {
        db.insert(StockItem {
            id: Id::new(),
            shop: Link::to(shop),
            name: name.into(),
            medium,
            in_stock: shop.name.len() as i32,
            weight: Quantity::new(grams),
            is_used: name.ends_with("second hand"),
            prices: [("EUR".to_owned(), price.parse().map_err(tyr::Error::application)?)].into(),
            supplier_data: Some(doc! { "batch": 7_i64, "sleeve": { "colour": "blue" } }),
        })
        .await?;
    }
    Ok(())
}
