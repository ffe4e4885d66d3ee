//! The generated routes, those of the service's own, and the admin site.

use tyr::ClientJson;
use tyr::admin::Admin;
use tyr::aggregate::{count, row, sum};
use tyr::prelude::*;
use tyr::web::axum::Router;
use tyr::web::axum::routing::{get, post};
use tyr::web::extract::{AllFields, Guarded, PathId};
use tyr::web::{Api, FieldAccess, Flag, Model, Operation, Problem, Rule, SignIn, Who};

use super::model::{Customer, Invoice, InvoiceCounter, Org, Shipment, Status, User};

const STAFF: Flag = Flag::new("isStaff");

pub fn api(db: &Db) -> Api {
    let (u, reading) = (User::path(), [Operation::List, Operation::Read]);
    let customers = Model::<Customer>::new()
        .allow(Operation::all(), Rule::signed_in())
        .other_fields(true)
        .field(Customer::path().iban(), STAFF);
    let shipments = Model::<Shipment>::new()
        .allow(Operation::all(), Rule::signed_in())
        .other_fields(true)
        .field(Shipment::path().status(), FieldAccess::readable(true));
    let orgs = Model::<Org>::new()
        .allow(reading, Rule::signed_in())
        .other_fields(true)
        .within(|who| Org::path().id().is_in(who.user::<User>().map(|user| user.org.id())));
    let own = Router::new()
        .route("/dashboard", get(dashboard))
        .route("/deliver/{id}", post(deliver))
        .route("/erase/{id}", post(erase));
    Api::new(db)
        .strict()
        .sign_in(SignIn::new(u.email(), u.password()))
        .tenant(|caller, _| Some(caller.doc::<User>()?.org.id()))
        .flags(|caller, _| caller.doc::<User>().is_some_and(|user| user.is_staff).then_some(STAFF))
        .model(orgs)
        .model(customers)
        .model(shipments)
        .model(Model::<Invoice>::new().allow(reading, Rule::signed_in()).other_fields(true))
        .merge(own)
        .admin(Admin::new(STAFF).title("Freight").hide::<InvoiceCounter>())
}

#[derive(Embedded)]
struct Load {
    status: Status,
    shipments: u64,
    mass: U!("kg"),
}

async fn dashboard(who: Who, Guarded(db): Guarded) -> Result<ClientJson<Vec<Load>>, Problem> {
    who.require(Rule::signed_in())?;
    let loads = db
        .find::<Shipment>()
        .pipeline()
        .group(|s| row!(Load { status: s.status(), shipments: count(), mass: sum(s.mass()) }));
    Ok(ClientJson(loads.await?))
}

/// Clients cannot set the status themselves.
async fn deliver(
    who: Who,
    AllFields(db): AllFields,
    PathId(id): PathId<Shipment>,
) -> Result<ClientJson<Doc<Shipment>>, Problem> {
    who.require(Rule::signed_in())?;
    let mut shipment = db.by_id(id).required().await?;
    shipment.status = Status::Delivered;
    db.save(&mut shipment).await?;
    Ok(ClientJson(shipment))
}

async fn erase(
    who: Who,
    Guarded(db): Guarded,
    PathId(id): PathId<Customer>,
) -> Result<(), Problem> {
    who.require(STAFF)?;
    let customer = db.by_id(id).required().await?;
    Ok(db.unguarded().erase(customer.id).await?)
}
