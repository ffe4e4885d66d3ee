//! The `tyr` command, on a database with years of habits in it.

use serde_json::{Value as Json, json};
use tyr::bson::uuid::UuidRepresentation::JavaLegacy;
use tyr::bson::{Binary, Bson, Document, RawDocumentBuf, Uuid, bson};
use tyr::prelude::*;

use super::cli::{tyr, verdict};
use crate::support::{TestDb, uri};

async fn fill(db: &TestDb, name: &str, document: impl FnMut(usize) -> Document) {
    db.database.collection(name).insert_many((0..30).map(document)).await.unwrap();
}

async fn untidy() -> TestDb {
    let (db, now, ids) =
        (open!(), DateTime::now(), Vec::from_iter((0..30).map(|_| ObjectId::new())));
    fill(&db, "users", |n| {
        let mut user = doc! {
            "_id": ids[n], "id": n as i32, "type": "Secretive", "1st": true, "a-b": 1, "a_b": 2.5, "名前": "x", "self": null, "a.b": 1,
            "zip": if n == 0 { bson!(1) } else { bson!("Secret") }, "tags": if n == 1 { Bson::Null } else { bson!(["a", null]) },
            "visits": { format!("2024-01-{:02}", n + 1): { "count": 1 } }, "votes": { format!("secret{n}@example.com"): true },
            "device": Binary::from_uuid_with_representation(Uuid::new(), JavaLegacy), "createdAt": now, "updatedAt": now, "__v": 0,
        };
        user.extend((n > 2).then(|| ("email".to_owned(), format!("secret{n}@example.com").into())));
        user
    })
    .await;
    fill(&db, "posts", |n| doc! {
        "author": if n < 9 { bson!(ids[n]) } else { bson!(ids[n].to_hex()) }, "editor": { "$ref": "users", "$id": ids[n] },
        "likes": [ids[n]], "title": "Secret", "draft": false, "at": now,
        "body": [{ "kind": "text", "text": "Secret" }, { "kind": "image", "width": 1_i64 << 40 }],
    })
    .await;
    fill(&db, "events", |n| match n % 2 {
        0 => doc! { "_id": { "day": now, "n": n as i32 }, "__t": "Click", "url": "Secret" },
        _ => doc! { "_id": { "day": now, "n": n as i32 }, "__t": "Match", "user": ids[n] },
    })
    .await;
    fill(&db, "options", |n| doc! { "_id": if n < 5 { bson!(n as i32) } else { bson!(n.to_string()) }, "value": Bson::MinKey }).await;
    let broken = RawDocumentBuf::try_from(doc! { "_id": 99, "junk": "~~" }).unwrap().into_bytes();
    let broken = RawDocumentBuf::from_bytes(
        broken.into_iter().map(|byte| if byte == b'~' { 0xFF } else { byte }).collect(),
    )
    .unwrap();
    db.database.collection::<RawDocumentBuf>("options").insert_one(broken).await.unwrap();
    for command in [
        doc! { "createIndexes": "users", "indexes": [
            { "key": { "email": 1 }, "name": "email_1", "unique": true, "sparse": true, "collation": { "locale": "en", "strength": 2 } },
            { "key": { "type": 1, "tags": -1 }, "name": "mine" },
        ] },
        doc! { "createIndexes": "posts", "indexes": [
            { "key": { "title": "text", "body.text": "text" }, "name": "words", "weights": { "title": 5 } },
            { "key": { "at": 1 }, "name": "at_1", "expireAfterSeconds": 86_400, "partialFilterExpression": { "draft": true } },
            { "key": { "$**": 1 }, "name": "all" },
        ] },
        doc! { "create": "titles", "viewOn": "posts", "pipeline": [{ "$project": { "_id": 0, "title": 1 } }] },
        doc! { "create": "log", "capped": true, "size": 4096 },
        doc! { "create": "readings", "timeseries": { "timeField": "takenAt", "metaField": "of" } },
    ] {
        db.database.run_command(command).await.unwrap();
    }
    fill(&db, "readings", |n| doc! { "takenAt": now, "of": ids[n] }).await;
    db
}

#[tokio::test]
async fn a_pulled_module_compiles_reads_everything_and_tells_no_secret() {
    let db = untidy().await;
    let (code, module, progress) = tyr(&["pull", uri(), "--database", db.database.name()]).await;
    assert_eq!((code, progress.contains("users: 30 documents")), (0, true), "{progress}");
    let verdict = verdict(&module, db.database.name());
    assert_eq!(verdict, "181\nundeclared: posts.all\n", "{module}");
    for part in [
        "pub author: HexLink<User>,",
        "pub editor: DbRef<User>,",
        "pub likes: Vec<Link<User>>,",
        "pub user: Link<User>,",
        "pub device: JavaUuid,",
        "pub visits: BTreeMap<String, UserVisit>,",
        "// text in 29, an integer in 1",
        "key = AnyKey<EventDocKey>",
        "tag = \"__t\"",
        "timestamps",
        "#[tyr(rename = \"__v\", default)]",
        "read_only",
        "capped(bytes = 4096)",
        "time_series(time = taken_at, meta = of)",
    ] {
        assert!(module.contains(part), "{part}\n{module}");
    }
    assert!(!module.to_lowercase().contains("secret") && !module.contains("2024"), "{module}");
}

#[tokio::test]
async fn a_census_counts_types_and_folds_endless_keys_into_one_path() {
    let db = open!();
    let word = |n: usize| {
        String::from_iter(
            [n / 676, n / 26, n].map(|digit| (b'g' + (digit % 26 % 20) as u8) as char),
        )
    };
    let wide = |n| Document::from_iter((0..200).map(|at| (word(n * 200 + at), 1.into())));
    fill(&db, "things", |n| doc! { "_id": n as i32, "size": if n < 3 { bson!("big") } else { bson!([1.5]) }, "by": wide(n) }).await;
    let name = db.database.name();
    let json: Json =
        serde_json::from_str(&tyr(&["census", uri(), "-d", name, "--json"]).await.1).unwrap();
    let paths = json["collections"][0]["paths"].as_array().unwrap();
    assert_eq!(
        Json::from_iter(paths.iter().map(|one| one["path"].clone())),
        json!(["_id", "size", "size._", "by", "by.*"])
    );
    assert_eq!(paths[1]["types"], json!({ "array": 27, "string": 3 }));
    assert!(
        tyr(&["census", uri(), "-d", name, "--sample", "5", "-c", "things"])
            .await
            .1
            .starts_with("things: 5 documents")
    );
    let (code, out, error) = tyr(&["census", uri(), "-d", name, "-c", "thing"]).await;
    assert_eq!((code, &out[..], error.contains("did you mean `things`?")), (1, "", true));
}

#[tokio::test]
async fn a_dump_serves_in_place_of_a_server_and_no_message_has_a_password() {
    let dir = tempfile::tempdir().unwrap();
    let folder = dir.path().join("shop");
    std::fs::create_dir(&folder).unwrap();
    std::fs::write(
        folder.join("items.bson"),
        RawDocumentBuf::try_from(doc! { "_id": 1, "sku": "a" }).unwrap().as_bytes(),
    )
    .unwrap();
    let metadata =
        r#"{"indexes": [{"key": {"sku": {"$numberInt": "1"}}, "name": "sku_1", "unique": true}]}"#;
    std::fs::write(folder.join("items.metadata.json"), metadata).unwrap();
    let module = tyr(&["pull", dir.path().to_str().unwrap()]).await.1;
    assert!(
        module
            .contains("#[tyr(index = |p| Index::new().asc(p.sku()).unique())]\npub struct Item {"),
        "{module}"
    );

    // None of these gets as far as a connection.
    for arguments in [
        &["pull", "mongodb://ada:hun@ter2@localhost/shop"][..],
        &["pull", "ada:hunter2@localhost"],
        &["pull", "x", "mongodb://ada:hunter2@localhost"],
    ] {
        let (code, _, error) = tyr(arguments).await;
        assert!(code != 0 && !error.contains("ter2"), "{error}");
    }
}

#[tokio::test]
async fn a_link_or_a_key_in_doubt_is_not_written() {
    let (db, ids) = (open!(), Vec::from_iter((0..60).map(|_| ObjectId::new())));
    let named = |n: usize| doc! { "index": n as i32, "name": "a", "url": "b" };
    fill(
        &db,
        "users",
        |n| doc! { "_id": ids[n], "имя": "a", "名前": "b", "skill": named(n), "race": named(n) },
    )
    .await;
    fill(&db, "reset_codes", |n| doc! { "_id": ids[n + 25] }).await;
    fill(
        &db,
        "likes",
        |n| doc! { "user_id": ids[n % 20 + 30], "areas": n as i32, "city_id": n as f64 },
    )
    .await;
    fill(&db, "cities", |n| doc! { "_id": n as f64 }).await;
    fill(&db, "areas", |n| doc! { "_id": n as i32 }).await;
    fill(&db, "user_zones", |n| doc! { "zone_id": n.max(1) as i32 }).await;
    fill(&db, "visits", |n| doc! { "zone_id": n.max(1) as i32 }).await;
    fill(&db, "cars", |n| match n % 3 {
        0 => doc! { "wheels": 4 },
        1 => doc! { "wheels": 4, "_class_id": "Car.Van", "load": 1 },
        _ => doc! { "wheels": 4, "_class_id": "Car.Bus", "seats": 1 },
    })
    .await;
    fill(&db, "pets", |n| match n % 2 {
        0 => doc! { "_t": ["Pet", "Cat"], "lives": 9 },
        _ => doc! { "_t": ["Pet", "Dog"], "barks": true },
    })
    .await;
    let (_, module, _) = tyr(&["pull", uri(), "--database", db.database.name()]).await;
    assert_eq!(verdict(&module, db.database.name()), "270\n", "{module}");
    for part in [
        "// perhaps a link: 0 of 20 values tried are in \"users._id\"; 20 of 20",
        "pub user_id: ObjectId,",
        "pub areas: i32,",
        "pub city_id: Link<City>,",
        "pub имя: String,",
        "pub 名前: String,",
        "pub skill: IndexNameUrl,",
        "pub race: IndexNameUrl,",
        "tag = \"_class_id\"",
        "pub kind: Option<CarKind>,",
        "tag = \"_t\"",
    ] {
        assert!(module.contains(part), "{part}\n{module}");
    }
    assert!(!module.contains("primary_key"), "{module}");
}

#[tokio::test]
async fn a_tag_may_be_a_list_of_classes() {
    use tyr::aggregate::*;
    #[derive(Collection)]
    #[tyr(unregistered, key = i32, client)]
    struct Pet {
        id: Id<Pet>,
        #[tyr(flatten)]
        kind: Kind,
    }
    #[derive(Embedded)]
    #[tyr(tag = "_t")]
    enum Kind {
        Cat { lives: i32 },
    }
    #[derive(Embedded)]
    struct Row {
        name: String,
        lives: Option<i32>,
    }
    let (db, p) = (open!(Pet), Pet::path());
    db.seed::<Pet>([doc! { "_id": 1, "_t": ["Pet", "Cat"], "lives": 9 }]).await;
    let mut cat =
        db.find::<Pet>().filter(p.kind().cat().lives().eq(9)).one().await.unwrap().unwrap();
    assert_eq!(cat.to_client().unwrap(), json!({ "_id": 1, "_t": "Cat", "lives": 9 }));
    cat.kind = Kind::Cat { lives: 8 };
    db.save(&mut cat).await.unwrap();
    db.migrate(&[tyr::migrate::Migration::new("tidy").step(tyr::migrate::Step::normalize("pet"))])
        .await
        .unwrap();
    assert_eq!(db.stored::<Pet>().await, [doc! { "_id": 1, "_t": ["Pet", "Cat"], "lives": 8 }]);
    let rows = db.find::<Pet>().pipeline();
    let rows = rows
        .map(|pet| row!(Row { name: pet.kind().variant_name(), lives: pet.kind().cat().lives() }));
    let row = rows.await.unwrap().remove(0);
    assert_eq!((&row.name[..], row.lives), ("Cat", Some(8)));
}
