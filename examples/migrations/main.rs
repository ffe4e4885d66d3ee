//! Takes a small store through a rename, a change of unit and a backfill, with its history intact.
//!
//! ```text
//! cargo run --all-features --example migrations
//! cargo run --all-features --example migrations -- up --dry-run
//! ```
//!
//! With a subcommand, it runs that on the store as the old release left it. It starts its own mongod,
//! unless `TYR_MONGO_URI` names a server to make a scratch database on.

mod new;
mod old;

use std::error::Error;
use std::process::ExitCode;

use clap::Parser;
use tyr::migrate::{Command, Migration, Snapshot, Step};
use tyr::prelude::*;

use new::{Order, Product};

type Outcome<T = ()> = Result<T, Box<dyn Error>>;

/// A small store, before and after a change of its schema.
#[derive(Parser)]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
}

fn migrations() -> Vec<Migration> {
    let origin = Step::backfill("product", "origin", "unknown");
    vec![
        Migration::new("001-mass").step(Step::rename("product", "weight", "mass")),
        Migration::new("002-grams").step(Step::convert_unit("product", "mass", U!("kg"), U!("g"))),
        Migration::new("003-origin").step(origin.undo_with(Step::drop("product", "origin"))),
    ]
}

#[tokio::main]
async fn main() -> Outcome<ExitCode> {
    let Cli { command } = Cli::parse();
    let db = match std::env::var("TYR_MONGO_URI") {
        Ok(uri) => Db::connect(uri).database(format!("migrations_{}", ObjectId::new())).await?,
        Err(_) => Db::temporary().await?,
    };
    let old = Db::with_schema(db.driver_database()?.clone(), old::schema()?);
    old::stock(&old).await?;
    let outcome = match command {
        Some(command) => Ok(command.run(&db, &migrations()).await),
        None => release(&old, &db).await.map(|()| ExitCode::SUCCESS),
    };
    db.driver_database()?.drop().await?;
    db.close().await?;
    outcome
}

async fn release(old: &Db, db: &Db) -> Outcome {
    // An application commits the old snapshot as a file, and a test makes this comparison.
    let drift = Snapshot::of(old.schema()).drift(&Snapshot::of(db.schema()));
    println!("== What changed in the structs\n{drift}");

    let migrations = migrations();
    println!("== A dry run\n{}", db.migrate(&migrations).dry_run().await?);
    println!("== The run\n{}", db.migrate(&migrations).await?);
    println!("== The status\n{}", db.migrate(&migrations).status().await?);

    println!("== The history, in the new form");
    for product in db.find::<Product>().sort(Product::path().id().asc()).await? {
        for revision in db.revisions(&product).await? {
            let (then, why) = (revision.value()?, revision.comment().unwrap_or("first stocked"));
            println!("{}: {} from {} ({why})", then.name, then.mass, then.origin);
        }
    }

    let heavy = Order::path().product().mass().gt(500.0 * U!("g"));
    println!(
        "\nOrders of over 500 g, by their copies: {}",
        db.find::<Order>().filter(heavy).count().await?
    );
    println!("Faults that a check finds: {}", db.check().await?.len());
    println!("Indexes that are missing: {}", db.plan_indexes().await?.missing.len());
    Ok(())
}
