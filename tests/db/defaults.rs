//! A default that differs each time is stored by the first save, and stays.

use tokio::task::JoinSet;
use tyr::prelude::*;

#[derive(Collection, Debug)]
#[tyr(key = i32, unregistered)]
struct Parcel {
    id: Id<Parcel>,
    #[tyr(default = ObjectId::new())]
    tracking: ObjectId,
    #[tyr(default = 3)]
    tries: i32,
    stops: Vec<Stop>,
    scans: Vec<i32>,
}

#[derive(Embedded, Debug, Clone, PartialEq)]
struct Stop {
    #[tyr(default = DateTime::now())]
    at: DateTime,
}

#[tokio::test]
async fn a_save_stores_what_was_read_even_with_no_edit() {
    let db = open!(Parcel);
    db.seed::<Parcel>([doc! { "_id": 1, "stops": [{ "by": "van" }] }]).await;
    let mut parcel = db.by_id::<Parcel>(1).await.unwrap().unwrap();
    let (tracking, at) = (parcel.tracking, parcel.stops[0].at);
    assert_eq!(parcel.to_client().unwrap()["tracking"], tracking.to_hex());
    db.save(&mut parcel).await.unwrap();
    assert_eq!(
        db.stored::<Parcel>().await,
        [doc! { "_id": 1, "stops": [{ "by": "van", "at": at }], "tracking": tracking }]
    );
    db.sent();
    db.save(&mut parcel).await.unwrap();
    assert!(db.sent().is_empty());
}

#[tokio::test(flavor = "multi_thread")]
async fn rivals_all_take_the_value_of_the_first_to_save() {
    let (db, mut rivals) = (open!(Parcel), JoinSet::new());
    db.seed::<Parcel>([doc! { "_id": 1 }]).await;
    let mut parcels = Vec::new();
    for _ in 0..64 {
        parcels.push(db.by_id::<Parcel>(1).await.unwrap().unwrap());
    }
    for (mut parcel, db) in parcels.into_iter().zip(std::iter::repeat(Db::clone(&db))) {
        rivals.spawn(async move {
            parcel.scans.push(1);
            db.save(&mut parcel).await.unwrap();
            parcel.tracking
        });
    }
    let (seen, stored) = (rivals.join_all().await, db.by_id::<Parcel>(1).await.unwrap().unwrap());
    assert_eq!((seen, stored.scans.len()), (vec![stored.tracking; 64], 64));
}

#[cfg(feature = "access")]
#[tokio::test]
async fn a_field_that_the_caller_cannot_see_is_not_overwritten_by_its_default() {
    use tyr::access::roles::{Grant, Roles};
    use tyr::secure::Action;

    let (db, tracking) = (open!(Parcel), ObjectId::new());
    db.seed::<Parcel>([doc! { "_id": 1, "tracking": tracking }]).await;
    let grant = |action| Grant::any::<Parcel>(action).attributes(["scans"]);
    let roles = Roles::builder().grant((), grant(Action::Read)).grant((), grant(Action::Update));
    let caller = db.with_policy(roles.build(|_| [()]).unwrap()).as_anonymous();
    let mut parcel = caller.by_id::<Parcel>(1).await.unwrap().unwrap();
    parcel.scans.push(1);
    caller.save(&mut parcel).await.unwrap();
    assert_eq!(
        db.stored::<Parcel>().await,
        [doc! { "_id": 1, "tracking": tracking, "scans": [1] }]
    );
}

#[tokio::test]
async fn a_record_keeps_what_it_read_and_stores_it_too() {
    let db = open!(Parcel);
    db.seed::<Parcel>([doc! { "_id": 1, "stops": [{ "by": "van" }] }]).await;
    let read = async || db.records(Parcel::info()).one().await.unwrap().unwrap();
    let (mut first, mut rival) = (read().await, read().await);
    let (tracking, at) =
        (first.get("tracking").unwrap().unwrap(), first.get("stops.0.at").unwrap().unwrap());
    first.set("tries", 9).unwrap();
    first.revert().unwrap();
    assert_eq!(first.to_client().unwrap()["tracking"], tracking.as_object_id().unwrap().to_hex());
    db.save_record(&mut first).await.unwrap();

    rival.set("tries", 4).unwrap();
    db.save_record(&mut rival).await.unwrap();
    assert_eq!(rival.get("tracking").unwrap().as_ref(), Some(&tracking));
    assert_eq!(
        db.stored::<Parcel>().await,
        [doc! { "_id": 1, "stops": [{ "by": "van", "at": at }], "tracking": tracking, "tries": 4 }]
    );
}

#[tokio::test]
async fn a_record_makes_up_nothing_for_what_it_did_not_read() {
    let (db, tracking) = (open!(Parcel), ObjectId::new());
    db.seed::<Parcel>([doc! { "_id": 1, "tracking": tracking }]).await;
    let only = tyr::Projection::parse(Parcel::info(), "tries").unwrap();
    let mut part = db.records(Parcel::info()).select(&only).one().await.unwrap().unwrap();
    assert_eq!(part.get("tracking").unwrap(), None);
    part.set("tries", 4).unwrap();
    db.save_record(&mut part).await.unwrap();
    assert_eq!(db.stored::<Parcel>().await, [doc! { "_id": 1, "tracking": tracking, "tries": 4 }]);
}

#[cfg(feature = "web")]
#[tokio::test]
async fn a_client_can_edit_beside_a_default_that_it_may_not_write() {
    use tyr::web::{Api, FieldAccess, Model, Operation};

    let db = open!(Parcel);
    db.seed::<Parcel>([doc! { "_id": 1 }]).await;
    let model = Model::<Parcel>::new()
        .allow(Operation::all(), true)
        .field(Parcel::path().tries(), true)
        .field(Parcel::path().tracking(), FieldAccess::readable(true));
    let http = crate::web::http::Http::serve(Api::new(&db).model(model)).await;
    http.patch("/parcels/1", serde_json::json!({ "tries": 4 })).await.is(200);
    assert_eq!(db.stored::<Parcel>().await, [doc! { "_id": 1, "tries": 4 }]);
}
