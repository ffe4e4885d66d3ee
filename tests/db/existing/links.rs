//! Keys and links in other programs' forms.

use tyr::aggregate::*;
use tyr::bson::{Bson, bson};
use tyr::legacy::{AnyKey, DbRef, HexLink};
use tyr::prelude::*;

#[derive(Embedded, Debug, PartialEq)]
struct Seat {
    row: i32,
    seat: i32,
}

#[derive(Collection, Debug)]
#[tyr(key = AnyKey<Seat>, historical = "document")]
struct Booking {
    id: Id<Booking>,
    #[tyr(historical)]
    guest: String,
}

#[derive(Collection, Debug)]
#[tyr(key = AnyKey)]
struct Oddment {
    id: Id<Oddment>,
    count: i32,
    #[tyr(on_delete = "unset")]
    booking: Option<Link<Booking>>,
}

#[tokio::test]
async fn compound_and_mixed_keys_are_read_linked_to_and_written() {
    let (db, o) = (open!(Oddment), Oddment::path());
    db.seed::<Booking>([
        doc! { "_id": { "seat": 2, "row": 1 }, "guest": "Ada" },
        doc! { "_id": { "row": 1, "seat": 2 }, "guest": "Bo" },
    ])
    .await;
    let ids = [
        bson!(1),
        bson!("1"),
        bson!(ObjectId::new()),
        bson!(1.5),
        bson!(DateTime::now()),
        bson!({ "a": [1] }),
        Bson::Null,
    ];
    db.seed::<Oddment>(
        ids.iter().map(|id| doc! { "_id": id, "count": 0, "booking": { "seat": 2_i64, "row": 1 } }),
    )
    .await;

    let all = db
        .find::<Oddment>()
        .filter(o.booking().guest().eq("Ada"))
        .populate(o.booking())
        .await
        .unwrap();
    assert_eq!(all.len(), ids.len());
    for mut one in all {
        let ada = one.booking.as_ref().unwrap().get().unwrap();
        assert_eq!((&ada.guest[..], ada.id.key().value()), ("Ada", Ok(Seat { row: 1, seat: 2 })));
        one.count += 1;
        db.save(&mut one).await.unwrap();
        assert_eq!(one.id.to_string().parse(), Ok(one.id.clone()));
        assert_eq!(db.by_id(&one.id).await.unwrap().unwrap().count, 1);
    }
    let text = Id::<Oddment>::of(AnyKey::new(&"1".into()).unwrap());
    let found = db.by_uid(Uid::<(Oddment,)>::to(text).as_str()).await.unwrap().unwrap();
    assert_eq!(found.id(), Some(tyr::KeyValue::String("1".into())));

    let mut bo = db
        .by_id(Id::<Booking>::of(AnyKey::new(&Seat { row: 1, seat: 2 }).unwrap()))
        .await
        .unwrap()
        .unwrap();
    bo.guest.push('b');
    db.save(&mut bo).await.unwrap();
    assert_eq!(db.check().await.unwrap(), []);
    db.remove_many(Booking::path().guest().eq("Ada")).await.unwrap();
    assert_eq!(db.find().filter(o.booking().is_none()).count().await.unwrap(), 7);
}

#[derive(Collection, Debug)]
#[tyr(db_name = "writers")]
struct Writer {
    id: Id<Writer>,
    name: String,
}

#[derive(Collection, Debug)]
#[tyr(key = i32)]
struct Essay {
    id: Id<Essay>,
    #[tyr(on_delete = "cascade", denormal(name))]
    author: HexLink<Writer>,
    #[tyr(on_delete = "unset")]
    fans: Vec<HexLink<Writer>>,
    editor: Option<DbRef<Writer>>,
}

#[derive(Embedded, Debug, PartialEq)]
struct Output {
    name: Option<String>,
    essays: i64,
}

#[tokio::test]
async fn links_as_text_and_db_refs_are_followed_both_ways() {
    let (db, e) = (open!(Essay), Essay::path());
    let writers = db
        .insert_many(["Ada", "Bo"].map(|name| Writer { id: Id::new(), name: name.into() }))
        .await
        .unwrap();
    let (ada, bo) = (*writers[0].id.key(), *writers[1].id.key());
    db.seed::<Essay>([
        doc! { "_id": 1, "author": ada.to_hex(), "fans": [bo.to_hex()], "editor": { "$ref": "writers", "$id": bo } },
        doc! { "_id": 2, "author": ada, "fans": [bo] },
    ])
    .await;
    assert_eq!(db.check().repair_copies().await.unwrap().len(), 2);
    assert_eq!(db.check().await.unwrap(), []);
    assert!(!db.check().summary().await.unwrap().to_string().contains("$db"));
    let both = db.find().filter(e.author().eq(ada) & e.fans().each().name().eq("Bo"));
    let mut both = both.populate(e.author()).populate(e.editor().link()).await.unwrap();
    assert!(both.len() == 2 && both.iter().all(|one| one.author.get().unwrap().name == "Ada"));
    assert_eq!(both[0].editor.as_ref().unwrap().link.get().unwrap().name, "Bo");
    assert_eq!(both[0].to_client().unwrap()["author"]["name"], "Ada");
    let record = db.records(Essay::info()).populate("fans").one().await.unwrap().unwrap();
    assert_eq!(record.get("fans.0.name").unwrap(), Some("Bo".into()));
    assert_eq!(db.find().filter(e.editor().link().name().eq("Bo")).count().await.unwrap(), 1);

    let expected = [Output { name: Some("Ada".into()), essays: 2 }];
    let along = db
        .find::<Essay>()
        .pipeline()
        .group(|essay| row!(Output { name: essay.author().name(), essays: count() }));
    let back = db.find::<Writer>().pipeline().join(|writer| writer.id(), e.author());
    assert_eq!(along.await.unwrap(), expected);
    assert_eq!(
        back.group(|(writer, _)| row!(Output { name: writer.name(), essays: count() }))
            .await
            .unwrap(),
        expected
    );

    both[0].editor = Some(DbRef::to(ada));
    db.save(&mut both[0]).await.unwrap();
    db.update_all(e.fans().push(ada)).await.unwrap();
    db.remove(&writers[1]).await.unwrap();
    let stored = db.stored::<Essay>().await;
    assert_eq!(stored[0].get("editor"), Some(&bson!({ "$ref": "writers", "$id": ada })));
    assert!(stored.iter().all(|one| one.get("fans") == Some(&bson!([ada.to_hex()]))), "{stored:?}");
    db.remove(&writers[0]).await.unwrap();
    assert_eq!(db.stored::<Essay>().await, []);

    db.seed::<Essay>([doc! { "_id": 3, "author": ada, "editor": { "$ref": "robots", "$id": bo } }])
        .await;
    assert!(
        db.find::<Essay>().await.unwrap_err().to_string().contains("another collection's name")
    );
}
