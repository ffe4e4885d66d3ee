//! Searching labels by their words.

use tyr::prelude::*;

#[derive(Collection, Debug)]
#[tyr(key = i32, unregistered, label_index)]
struct Indexed {
    id: Id<Indexed>,
    #[tyr(label_field)]
    name: Option<String>,
    secret: Option<i32>,
}

#[derive(Collection)]
#[tyr(key = i32, unregistered)]
struct Scanned {
    id: Id<Scanned>,
    #[tyr(label_field)]
    name: Option<String>,
}

const NAMES: [&str; 8] = [
    "Åse Marie Løvås",
    "Vase",
    "Große Straße 9",
    "Æon (live)",
    "A\u{30a}sa",
    "ΟΔΥΣΣΕΎΣ",
    "Internationalisation",
    "東京 タワー",
];

#[tokio::test]
async fn words_match_by_their_starts_in_any_order_and_spelling_with_and_without_the_index() {
    let db = open!(Indexed, Scanned);
    db.sync_indexes().await.unwrap();
    for (id, name) in (0..).zip(NAMES.map(|name| Some(name.to_owned())).into_iter().chain([None])) {
        db.insert(Indexed { id: Id::of(id), name: name.clone(), secret: None }).await.unwrap();
        db.insert(Scanned { id: Id::of(id), name }).await.unwrap();
    }
    let cases: [(&str, &[i32]); 14] = [
        ("ase", &[0]),
        ("lovas ÅSE", &[0]),
        ("as", &[0, 4]),
        ("asa", &[4]),
        ("strasse gros", &[2]),
        ("aeon", &[3]),
        ("(live", &[3]),
        ("οδυσσευς", &[5]),
        ("internationalis", &[6]),
        ("internationaliz", &[]),
        ("タワ", &[7]),
        ("arie", &[]),
        (".*", &[]),
        ("ase vase", &[]),
    ];
    for (text, expected) in cases {
        let indexed =
            db.find::<Indexed>().search_words(text).sort(Indexed::path().id().asc()).await.unwrap();
        let scanned = db.find::<Scanned>().search_words(text).await.unwrap();
        assert_eq!(Vec::from_iter(indexed.iter().map(|one| *one.id.key())), expected, "{text}");
        assert_eq!(Vec::from_iter(scanned.iter().map(|one| *one.id.key())), expected, "{text}");
    }
}

#[tokio::test]
async fn the_index_follows_every_write_and_serves_a_caller_who_has_only_the_label() {
    let (db, i) = (open!(Indexed), Indexed::path());
    db.sync_indexes().await.unwrap();
    db.insert_many((0..200).map(|id| Indexed {
        id: Id::of(id),
        name: Some(format!("Row {id}")),
        secret: None,
    }))
    .await
    .unwrap();
    db.update(7, i.name().set("Åse")).await.unwrap();
    let search = |db: &Db| db.find::<Indexed>().search_words("ase").sort(i.id().asc());
    assert_eq!(search(&db).explain().await.unwrap().documents_examined, 1);
    assert_eq!(db.find::<Indexed>().search_words("row").count().await.unwrap(), 199);
    assert_eq!(
        db.by_id::<Indexed>(7)
            .required()
            .await
            .unwrap()
            .to_client()
            .unwrap()
            .as_object()
            .unwrap()
            .len(),
        3
    );

    let having = |fields: Projection| {
        crate::grants::granted(&db, move |_| {
            tyr::secure::Scope::nothing().grant(Filter::all([]), fields.clone())
        })
    };
    assert_eq!(search(&having(Projection::of(i.name()))).await.unwrap().len(), 1);
    let nameless = having(Projection::all(Indexed::info()).except("name"));
    assert!(matches!(search(&nameless).await, Err(tyr::Error::Forbidden(_))));
    assert_eq!(
        nameless
            .records(Indexed::info())
            .one()
            .await
            .unwrap()
            .unwrap()
            .fields()
            .get_array("_labelWords")
            .ok(),
        None
    );
}
