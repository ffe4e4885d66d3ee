//! A freight service for several organisations.
//!
//! ```text
//! cargo run --all-features --example freight                # serves fake data on a mongod of its own
//! cargo run --all-features --example freight -- status      # or any other command for migrations
//! cargo test --all-features --example freight
//! ```
//!
//! With `FREIGHT_URI`, it uses that database, and the master key in the file `FREIGHT_KEY`.

mod service;
#[cfg(test)]
mod tests;

use std::error::Error;
use std::net::{Ipv4Addr, SocketAddr};
use std::process::ExitCode;

use clap::Parser;
use tyr::fake::Fakes;
use tyr::prelude::*;
use tyr::web::axum;

use service::model::{Org, Shipment, Status, User};

/// A freight service for several organisations.
#[derive(Parser)]
struct Cli {
    #[command(subcommand)]
    command: Option<tyr::migrate::Command>,
}

#[tokio::main]
async fn main() -> Result<ExitCode, Box<dyn Error>> {
    let (Cli { command }, uri) = (Cli::parse(), std::env::var("FREIGHT_URI").ok());
    let db = match &uri {
        Some(uri) => {
            let key = std::fs::read(std::env::var("FREIGHT_KEY")?)?;
            Db::connect(uri)
                .await?
                .with_master_key(key.try_into().map_err(|_| "the key must have 96 bytes")?)
        }
        None => Db::temporary().await?.with_master_key([0; 96]),
    };
    if let Some(command) = command {
        return Ok(command.run(&db, &service::migrations()).await);
    }
    db.migrate(&service::migrations()).await?;
    if uri.is_none() {
        seed(&db).await?;
    }
    let worker =
        service::worker(&db, |mail| println!("Mail to {}: {}", mail.to, mail.text)).start().await?;
    let listener = tokio::net::TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await?;
    println!("Open http://{}/admin", listener.local_addr()?);
    let app = service::api(&db).router().await?.into_make_service_with_connect_info::<SocketAddr>();
    axum::serve(listener, app)
        .with_graceful_shutdown(async { _ = tokio::signal::ctrl_c().await })
        .await?;
    worker.stop().await?;
    db.close().await?;
    Ok(ExitCode::SUCCESS)
}

async fn seed(db: &Db) -> tyr::Result<()> {
    for name in ["north", "south"] {
        let org = db.insert(Org { id: Id::new(), name: name.into() }).await?;
        let (own, password) = (db.for_tenant(&org), tyr::bson::Uuid::new().to_string());
        let (email, hash) =
            (format!("{name}@example.com"), tyr::web::hash_password(&password).await?);
        println!("Sign in as {email} with {password}");
        own.insert(User {
            id: Id::new(),
            org: Link::to(&org),
            email: email.into(),
            password: hash,
            is_staff: true,
        })
        .await?;
        own.fake::<Shipment>(40).set(Shipment::path().status(), Status::Booked).await?;
    }
    Ok(())
}
