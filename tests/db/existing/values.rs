//! Values that are stored otherwise than Tyr would store them.

use std::collections::BTreeMap;

use tyr::bson::{Binary, Bson, Decimal128, RawDocumentBuf, Uuid, spec::BinarySubtype};
use tyr::legacy::{CSharpUuid, JavaUuid, PythonUuid};
use tyr::prelude::*;

#[derive(Collection, Debug)]
#[tyr(key = i32)]
struct Relic {
    id: Id<Relic>,
    price: Decimal128,
    ratio: f32,
    tags: Vec<String>,
    marks: BTreeMap<String, i32>,
    rank: Option<i32>,
    views: i32,
}

#[derive(View)]
#[tyr(of = Relic)]
struct Tags {
    tags: Vec<String>,
}

fn relic() -> RawDocumentBuf {
    let fields = doc! { "_id": 1, "price": 12, "ratio": 0.1, "tags": null, "marks": null, "rank": Bson::Undefined, "views": 0, "junk": "~~" };
    let bytes = RawDocumentBuf::try_from(fields).unwrap().into_bytes();
    RawDocumentBuf::from_bytes(
        bytes.into_iter().map(|byte| if byte == b'~' { 0xFF } else { byte }).collect(),
    )
    .unwrap()
}

#[tokio::test]
async fn they_read_and_a_save_leaves_them_as_they_are() {
    let (db, r) = (open!(Relic), Relic::path());
    db.raw::<Relic>().clone_with_type::<RawDocumentBuf>().insert_one(relic()).await.unwrap();
    let mut read = db.find().filter(r.tags().is_empty()).await.unwrap().remove(0);
    assert_eq!(
        (read.price.to_string(), read.ratio, read.tags.len(), read.rank),
        ("12".into(), 0.1, 0, None)
    );
    let json = read.to_client().unwrap();
    assert_eq!((&json["tags"], &json["price"]), (&serde_json::json!([]), &"12".into()));
    assert!(db.find::<Relic>().view::<Tags>().await.unwrap()[0].tags.is_empty());
    assert_eq!(db.check().await.unwrap(), []);

    read.views = 1;
    db.save(&mut read).await.unwrap();
    let mut record = db.records(Relic::info()).one().await.unwrap().unwrap();
    record.set("views", 0).unwrap();
    db.save_record(&mut record).await.unwrap();
    assert_eq!(
        db.by_id::<Relic>(1).await.unwrap().unwrap().stored().unwrap().as_bytes(),
        relic().as_bytes()
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn updates_start_from_what_is_read() {
    let (db, r) = (open!(Relic), Relic::path());
    db.seed::<Relic>([doc! { "_id": 1, "price": 0.1, "ratio": 1, "tags": null, "marks": null, "rank": Bson::Undefined, "views": 0 }]).await;
    let update =
        |n: i32| r.tags().push(n.to_string()) & r.marks().key("a").inc(1) & r.rank().inc(1);
    let crowd = (0..64).map(|n| tokio::spawn(db.update::<Relic>(1, update(n)).into_future()));
    futures_util::future::try_join_all(crowd)
        .await
        .unwrap()
        .into_iter()
        .for_each(|one| _ = one.unwrap());
    let read = db.by_id::<Relic>(1).await.unwrap().unwrap();
    assert_eq!(
        (read.tags.len(), read.marks["a"], read.rank, read.price.to_string()),
        (64, 64, Some(64), "0.1".into())
    );
}

#[test]
fn each_legacy_uuid_has_its_drivers_order_of_bytes() {
    use tyr::bson::uuid::UuidRepresentation::{CSharpLegacy, JavaLegacy, PythonLegacy};
    use tyr::codec::{from_bson, to_bson};
    let uuid = Uuid::parse_str("00112233-4455-6677-8899-aabbccddeeff").unwrap();
    let stored = [JavaLegacy, CSharpLegacy, PythonLegacy]
        .map(|order| Bson::from(Binary::from_uuid_with_representation(uuid, order)));
    assert_eq!(
        [to_bson(&JavaUuid(uuid)), to_bson(&CSharpUuid(uuid)), to_bson(&PythonUuid(uuid))]
            .map(Result::unwrap),
        stored
    );
    assert_eq!(
        (from_bson(&stored[0]), from_bson(&stored[1])),
        (Ok(JavaUuid(uuid)), Ok(CSharpUuid(uuid)))
    );
    crate::support::assert_fails(
        from_bson::<JavaUuid>(
            &Binary { subtype: BinarySubtype::Generic, bytes: vec![0; 16] }.into(),
        ),
        "found binary",
    );
}
