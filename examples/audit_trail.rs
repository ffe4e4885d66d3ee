//! Follows one contract through a year of changes: who changed what and why, what it said on a
//! given day, and how a mistake is undone without erasing it.
//!
//! ```text
//! cargo run --example audit_trail
//! ```
//!
//! It starts its own mongod, unless `TYR_MONGO_URI` names a server to make a scratch database on.

use std::error::Error;

use tyr::bson::Bson;
use tyr::history::Timeline;
use tyr::prelude::*;

type Outcome<T> = Result<T, Box<dyn Error>>;

#[derive(Collection)]
#[tyr(id = "te0")]
struct Team {
    id: Id<Team>,
    #[tyr(label_field)]
    name: String,
}

#[derive(Collection)]
#[tyr(id = "co0", historical = "document", rename_all = "camelCase")]
struct Contract {
    id: Id<Contract>,
    customer: String,
    #[tyr(historical)]
    seats: i32,
    #[tyr(historical)]
    euros_per_seat: i32,
    #[tyr(historical)]
    extras: Vec<String>,
}

impl Contract {
    fn summary(&self) -> String {
        let extras = if self.extras.is_empty() { "none".into() } else { self.extras.join(", ") };
        format!("{} seats at {} EUR; extras: {extras}", self.seats, self.euros_per_seat)
    }
}

#[tokio::main]
async fn main() -> Outcome<()> {
    let db = match std::env::var("TYR_MONGO_URI") {
        Ok(uri) => Db::connect(uri).database(format!("audit_trail_{}", ObjectId::new())).await?,
        Err(_) => Db::temporary().await?,
    };
    let outcome = run(&db).await;
    db.driver_database()?.drop().await?;
    db.close().await?;
    outcome
}

async fn run(db: &Db) -> Outcome<()> {
    db.sync_indexes().await?;
    let sales = db.insert(Team { id: Id::new(), name: "Sales".into() }).await?.uid();
    let billing = db.insert(Team { id: Id::new(), name: "Billing".into() }).await?.uid();
    let id = import_past(db, &sales, &billing).await?;

    // An operator update is recorded just as a save is.
    let c = Contract::path();
    db.update(id, c.seats().inc(5)).author(sales.clone()).comment("new office").await?;
    let mut contract = db.by_id(id).await?.ok_or("the contract is gone")?;
    contract.euros_per_seat = 2;
    contract.extras.clear();
    db.save(&mut contract).author(sales).comment("renewal").await?;

    // Undoing it is one more write, so the mistake stays on the record.
    let revisions = db.revisions(id).await?;
    contract.restore(&revisions[revisions.len() - 2].value()?)?;
    db.save(&mut contract).author(billing).comment("renewal was mistyped").await?;

    println!("Audit trail of the contract with {}", contract.customer);
    print_trail(db, id).await?;

    println!("\nWhat it said");
    for date in ["2024-02-01", "2024-07-01", "2024-12-31"] {
        let past = db.by_id(id).as_of(midnight(date)?).await?.ok_or("the contract is gone")?;
        println!("  {date}  {}", past.summary());
    }
    println!("  {:<10}  {}", "now", contract.summary());
    Ok(())
}

/// Brings in a contract together with the history that it had in another system.
async fn import_past(db: &Db, sales: &Uid, billing: &Uid) -> Outcome<Id<Contract>> {
    let (id, customer) = (Id::new(), "Example Shipping".into());
    let signed = Contract { id, customer, seats: 10, euros_per_seat: 20, extras: Vec::new() };
    let timeline = Timeline::new(signed, midnight("2024-01-15")?)
        .author(sales.clone())
        .comment("signed")
        .then(midnight("2024-06-03")?, |contract| {
            contract.seats = 25;
            contract.extras.push("support".into());
        })
        .author(sales.clone())
        .comment("second department")
        .then(midnight("2024-11-01")?, |contract| contract.euros_per_seat = 22)
        .author(billing.clone())
        .comment("yearly increase");
    db.insert_timelines([timeline]).await?;
    Ok(id)
}

async fn print_trail(db: &Db, id: Id<Contract>) -> Outcome<()> {
    let show = |value: &Option<Bson>| {
        value.as_ref().map_or("-".into(), |value| tyr::to_json(value).to_string())
    };
    for revision in db.revisions(id).await? {
        let time = revision.at().ok_or("a revision has no date")?.try_to_rfc3339_string()?;
        let author = match revision.author() {
            Some(uid) => db.by_uid(uid).await?.and_then(|team| team.label_text()),
            None => None,
        };
        let (author, why) = (author.as_deref().unwrap_or("-"), revision.comment().unwrap_or("-"));
        println!("  {time:.10}  {author}: {why}");
        for change in revision.changes() {
            let (label, before, after) =
                (change.path.label(), show(&change.before), show(&change.after));
            println!("{:14}{label:<16}{before} -> {after}", "");
        }
    }
    Ok(())
}

fn midnight(date: &str) -> Outcome<DateTime> {
    Ok(DateTime::parse_rfc3339_str(format!("{date}T00:00:00Z"))?)
}
