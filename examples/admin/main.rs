//! The admin site of a music store.
//!
//! `cargo run --all-features --example admin -- [DIR]`
//!
//! DIR has the store's JSON files, and by default is the small one of the `music_store` example. It starts a mongod
//! of its own, unless `TYR_MONGO_URI` names a server to make a scratch database on.

mod model;
mod seed;

use std::error::Error;
use std::net::{Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};

use tyr::admin::{Admin, Section};
use tyr::jobs::{Run, Worker};
use tyr::prelude::*;
use tyr::web::axum::{self, response::Redirect, routing::get};
use tyr::web::{Api, Flag, SignIn};

use model::{Customer, SendReceipt, Track, User};

const STAFF: Flag = Flag::new("isStaff");

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    let own = || Path::new(env!("CARGO_MANIFEST_DIR")).join("examples/music_store/data");
    let folder = std::env::args_os().nth(1).map_or_else(own, PathBuf::from);
    let db = match std::env::var("TYR_MONGO_URI") {
        Ok(uri) => Db::connect(uri).database(format!("admin_{}", ObjectId::new())).await?,
        Err(_) => Db::temporary().await?,
    };
    let served = serve(&db, &folder).await;
    db.driver_database()?.drop().await?;
    db.close().await?;
    served
}

async fn serve(db: &Db, folder: &Path) -> Result<(), Box<dyn Error>> {
    let password = tyr::bson::Uuid::new().to_string().replace('-', "")[16..].to_owned();
    seed::seed(db, folder, &password).await?;
    let worker = Worker::new(db).handle(send_receipt).start().await?;

    let t = Track::path();
    let tracks = Section::new().read_only(t.bytes()).action(
        "Give away",
        async |track: Doc<Track>, db: Db| {
            db.update(&track, Track::path().unit_price().set(0.0)).await.map(drop)
        },
    );
    let app = Api::new(db)
        .sign_in(SignIn::new(User::path().email(), User::path().password()).insecure_cookie())
        .flags(|caller, _| caller.doc::<User>().is_some_and(|user| user.is_staff).then_some(STAFF))
        .tenant(|caller, _| Some(caller.doc::<User>()?.shop.id()))
        .admin(Admin::new(STAFF).title("Music store").operators(STAFF).section(tracks))
        .router()
        .await?
        .route("/", get(async || Redirect::to("/admin")));

    let ports = [3000, 0].map(|port| SocketAddr::from((Ipv4Addr::LOCALHOST, port)));
    let listener = tokio::net::TcpListener::bind(&ports[..]).await?;
    println!(
        "Open http://{}/admin\nLogin: {}\nPassword: {password}",
        listener.local_addr()?,
        seed::LOGIN
    );
    tokio::select! {
        served = axum::serve(listener, app.into_make_service_with_connect_info::<SocketAddr>()) => served?,
        stopped = tokio::signal::ctrl_c() => stopped?,
    }
    Ok(worker.stop().await?)
}

/// It sends nothing, and fails for a customer with no address.
async fn send_receipt(job: SendReceipt, run: Run) -> tyr::Result<()> {
    let invoice = run.db().by_id(job.invoice).required().await?;
    let customer: Doc<Customer> = run.db().by_id(invoice.customer.id()).required().await?;
    customer
        .email
        .as_ref()
        .map(drop)
        .ok_or_else(|| tyr::Error::user("the customer has no email address"))
}
