//! Handlers whose writes commit with the write that fired them.

use tyr::prelude::*;

use crate::support::TestDb;

#[derive(Collection, Clone, Debug)]
#[tyr(unregistered, key = i32)]
struct Truck {
    id: Id<Truck>,
}

#[derive(Collection, Clone, Debug)]
#[tyr(unregistered, key = i32, historical = "document")]
struct Parcel {
    id: Id<Parcel>,
    #[tyr(historical, range = 0..)]
    stage: i32,
    #[tyr(on_delete = "cascade")]
    truck: Option<Link<Truck>>,
}

#[derive(Collection, Debug)]
#[tyr(unregistered)]
struct Mail {
    id: Id<Mail>,
    stages: (Option<i32>, i32),
}

const REFUSED: i32 = 13;

fn parcel(id: i32, stage: i32) -> Parcel {
    Parcel { id: Id::of(id), stage, truck: Some(Link::to(1)) }
}

async fn mail(event: Event<Parcel>) -> tyr::Result<()> {
    let before = event.originals().await?;
    let stages = Vec::from_iter(event.documents().await?.iter().map(|parcel| parcel.stage));
    for (before, stage) in before.into_iter().zip(&stages) {
        event
            .db()
            .insert(Mail { id: Id::new(), stages: (before.map(|old| old.stage), *stage) })
            .await?;
    }
    if stages.contains(&REFUSED) { Err(tyr::Error::user("unlucky")) } else { Ok(()) }
}

async fn watched() -> TestDb {
    let db = open!(Parcel, Mail);
    db.sync_indexes().await.unwrap();
    db.on(On::change().atomic(), mail);
    db.on(On::remove().atomic(), mail);
    db
}

async fn mails(db: &Db) -> Vec<(Option<i32>, i32)> {
    let mut all = Vec::from_iter(db.find::<Mail>().await.unwrap().iter().map(|mail| mail.stages));
    db.remove_all::<Mail>().await.unwrap();
    all.sort_unstable();
    all
}

#[tokio::test]
async fn every_way_of_writing_fires_it_once() {
    let (db, p) = (watched().await, Parcel::path());
    db.insert(Truck { id: Id::of(1) }).await.unwrap();
    let mut first = db.insert(parcel(1, 0)).await.unwrap();
    db.insert_many([parcel(2, 0), parcel(3, 0)]).await.unwrap();
    db.import_from::<Parcel>("parcels", &b"{_id: 4, stage: 0}"[..]).await.unwrap();
    db.upsert(p.id().eq(5), p.stage().set(0)).await.unwrap();
    db.replace_or_insert(parcel(6, 0)).await.unwrap();
    assert_eq!(db.upsert_many(p.id(), [parcel(7, 0)]).await.unwrap().inserted, 1);
    assert_eq!(mails(&db).await, [(None, 0); 7]);

    first.stage = 1;
    db.save(&mut first).await.unwrap();
    db.update::<Parcel>(2, p.stage().inc(1)).await.unwrap();
    db.replace(parcel(3, 1)).await.unwrap();
    db.find_and_update(p.id().eq(4), p.stage().set(1)).await.unwrap();
    db.update_many(p.stage().eq(0), p.stage().inc(1)).await.unwrap();
    assert_eq!(mails(&db).await, [(Some(0), 1); 7]);

    let mut all = db.find::<Parcel>().await.unwrap();
    all.iter_mut().for_each(|parcel| parcel.stage = 2);
    assert_eq!(db.save_many(&mut all).await.unwrap().updated, 7);
    assert_eq!(mails(&db).await, [(Some(1), 2); 7]);

    db.remove::<Parcel>(1).await.unwrap();
    db.remove::<Truck>(1).await.unwrap();
    db.remove_all::<Parcel>().await.unwrap();
    assert_eq!(mails(&db).await, [(Some(2), 2); 7]);
}

#[tokio::test]
async fn a_write_that_does_not_land_leaves_nothing_of_its_handler() {
    let (db, p) = (watched().await, Parcel::path());
    db.insert(parcel(1, 0)).await.unwrap();
    mails(&db).await;
    assert!(matches!(db.insert(parcel(1, 1)).await, Err(tyr::Error::DuplicateKey { .. })));
    assert_eq!(crate::support::violations(db.update::<Parcel>(1, p.stage().dec(1)).await).len(), 1);
    assert_eq!(
        db.update::<Parcel>(1, p.stage().set(REFUSED)).await.unwrap_err().to_string(),
        "unlucky"
    );
    assert_eq!(db.insert(parcel(2, REFUSED)).await.unwrap_err().to_string(), "unlucky");
    let undone = db.transaction(async |tx| {
        tx.update::<Parcel>(1, p.stage().set(5)).await?;
        Err::<(), _>(tyr::Error::user("no"))
    });
    assert_eq!(undone.await.unwrap_err().to_string(), "no");
    assert_eq!(mails(&db).await, []);
    assert_eq!(db.find::<Parcel>().distinct(p.stage()).await.unwrap(), [0]);
    assert_eq!(db.revisions::<Parcel>(1).await.unwrap().len(), 1);
}

#[tokio::test]
async fn racing_handles_and_crowds_fire_it_once_for_each_change() {
    let (db, p) = (watched().await, Parcel::path());
    let other = Db::with_schema(db.database.clone(), db.schema().clone());
    other.on(On::change().atomic(), mail);
    let inserts = (0..64).map(|id| db.insert(parcel(id, id % 2 * REFUSED)).into_future());
    let inserted = futures_util::future::join_all(inserts).await;
    assert!(inserted.iter().zip(0..).all(|(result, id)| result.is_ok() == (id % 2 == 0)));
    assert_eq!(mails(&db).await, [(None, 0); 32]);
    let handles = [&*db, &other].into_iter().cycle().take(64);
    let updates = handles.map(|db| db.update::<Parcel>(0, p.stage().inc(2)).into_future());
    futures_util::future::try_join_all(updates).await.unwrap();
    assert_eq!(mails(&db).await, Vec::from_iter((0..64).map(|at| (Some(2 * at), 2 * at + 2))));
}

#[tokio::test]
async fn a_route_fires_it_and_answers_with_its_refusal() {
    use serde_json::json;
    use tyr::web::{Api, Model, Operation};

    let db = watched().await;
    let all = [Operation::Create, Operation::Read, Operation::Update, Operation::Delete];
    let open = all.into_iter().fold(Model::<Parcel>::new(), |model, one| model.allow(one, true));
    let open = open.other_fields(true);
    let http = crate::web::http::Http::serve(Api::new(&db).model(open)).await;
    db.insert(Parcel { truck: None, ..parcel(1, 0) }).await.unwrap();
    http.patch("/parcels/1", json!({ "stage": 1 })).await.is(200);
    http.patch("/parcels/1", json!({ "stage": REFUSED })).await.is(422);
    http.delete("/parcels/1").await.is(200);
    assert_eq!(mails(&db).await, [(None, 0), (Some(0), 1), (Some(1), 1)]);
}
