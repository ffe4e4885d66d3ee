//! What each group of options must do, wherever it stands.

use serde_json::{Value as Json, json};
use tyr::Error;
use tyr::bson::Document;
use tyr::prelude::*;
use tyr::schema::CollectionInfo;

use super::{Cell, Shelf, beside, with_history, with_links, with_rules, with_unique};
use crate::support::{TestDb, violations};

struct Opened {
    db: TestDb,
    info: CollectionInfo,
    place: &'static str,
    wrap: fn(Document) -> Document,
    prefix: &'static str,
}

/// Opens every cell but those that are `refused`, each of which must say `why`.
async fn open(
    cells: fn() -> Vec<Cell>,
    refused: &dyn Fn(&str) -> Option<&'static str>,
) -> Vec<Opened> {
    let mut opened = Vec::new();
    for Cell { place, schema, wrap, prefix } in cells() {
        if let Some(why) = refused(place) {
            let error = schema.build().expect_err(place).to_string();
            assert!(error.contains(why), "{place}: {error}");
            continue;
        }
        let db = TestDb::open(schema.with::<Shelf>()).await;
        db.seed::<Shelf>([doc! { "_id": 1, "name": "open" }, doc! { "_id": 2, "name": "shut" }])
            .await;
        opened.push(Opened {
            info: db.schema().by_name("holder").unwrap().clone(),
            db,
            place,
            wrap,
            prefix,
        });
    }
    opened
}

impl Opened {
    async fn insert(&self, id: i32, fields: Document) -> tyr::Result<()> {
        let mut record =
            Record::from_document(&self.info, beside(doc! { "_id": id }, (self.wrap)(fields)))?;
        self.db.save_record(&mut record).await
    }

    fn filter(&self, key: &str, value: Json) -> Filter<Record> {
        Filter::parse(&self.info, &json!({ format!("{}{key}", self.prefix): value }))
            .expect(self.place)
    }

    async fn set(&self, key: &str, value: Json) -> tyr::Result<u64> {
        let update = Update::parse(
            &self.info,
            &json!({ "$set": { format!("{}{key}", self.prefix): value } }),
        )?;
        Ok(self
            .db
            .update_records(&self.info, Filter::parse(&self.info, &json!({ "_id": 1 }))?, update)
            .await?
            .modified)
    }

    async fn count(&self, key: &str, value: Json) -> u64 {
        self.db.records(&self.info).filter(self.filter(key, value)).count().await.unwrap()
    }

    async fn record(&self) -> Record {
        self.db.records(&self.info).await.unwrap().remove(0)
    }

    /// The one violation of a write, without the way to the place.
    #[track_caller]
    fn fault<T>(&self, result: tyr::Result<T>) -> String {
        let [fault] = <[_; 1]>::try_from(violations(result)).expect(self.place);
        fault.rsplit('.').next().unwrap().to_owned()
    }

    fn has_struct(&self) -> bool {
        !self.place.ends_with("variant")
    }
}

fn valid() -> Document {
    doc! { "stars": 1, "code": "abc", "name": "Ada" }
}

#[tokio::test]
async fn rules_hold_for_inserts_and_updates() {
    for cell in open(with_rules, &|_| None).await {
        cell.insert(1, valid()).await.expect(cell.place);
        let bad = [
            ("stars", json!(6), "range"),
            ("code", json!("abcd"), "length"),
            ("code", json!("A"), "pattern"),
            ("name", json!(""), "required"),
            ("pairs", json!(3), "even"),
            ("email", json!("nobody"), "email"),
            ("adapted", json!(6), "range"),
            ("adapted", json!(1), "even"),
            ("shelf", json!(2), "choice"),
        ];
        for (key, value, code) in bad
            .into_iter()
            .chain(cell.has_struct().then(|| ("praise", json!("fine"), "not_applicable")))
        {
            let (fields, fault) = (
                beside(valid(), doc! { key: tyr::bson::serialize_to_bson(&value).unwrap() }),
                format!("{key}:{code}"),
            );
            assert_eq!(cell.fault(cell.insert(2, fields).await), fault, "{}", cell.place);
            assert_eq!(cell.fault(cell.set(key, value).await), fault, "{}", cell.place);
        }
        assert_eq!(cell.set("mass", json!("2000 g")).await.expect(cell.place), 1);
        assert_eq!(
            (
                cell.count("mass", json!(2)).await,
                cell.count("old", json!("abc")).await,
                cell.count("stars", json!(2)).await
            ),
            (1, 1, 0),
            "{}",
            cell.place
        );
    }
}

#[tokio::test]
async fn clients_see_and_set_only_what_they_may() {
    for cell in open(with_rules, &|_| None).await {
        let mut kept = doc! { "secret": "SECRET", "adapted_secret": "SECRET", "answer": "SECRET", "password": "SECRET" };
        kept.extend(cell.has_struct().then(|| ("shy".to_owned(), "SECRET".into())));
        cell.insert(1, beside(beside(valid(), doc! { "plan": "free" }), kept.clone()))
            .await
            .expect(cell.place);
        let mut record = cell.record().await;
        let shown = record.to_client().unwrap().to_string();
        assert!(!shown.contains("SECRET") && shown.contains("Ada"), "{}: {shown}", cell.place);
        let described = cell.info.json_schema(tyr::schema::Direction::ToClient).to_string();
        assert!(
            !described.contains("secret") && described.contains("stars"),
            "{}: {described}",
            cell.place
        );
        for key in kept.keys() {
            assert!(
                !cell.filter(key, json!("guess")).paths().unwrap()[0].is_shown_to_clients(),
                "{}: {key}",
                cell.place
            );
        }

        let edited = |from: &str, to: &str| serde_json::from_str(&shown.replace(from, to)).unwrap();
        assert_eq!(
            cell.fault(record.apply_client(&edited("free", "gold"))),
            "plan:read_only",
            "{}",
            cell.place
        );
        assert_eq!(
            cell.fault(record.apply_client(&edited(r#""Ada""#, r#""Ada","secret":"mine""#))),
            "secret:unknown",
            "{}",
            cell.place
        );
        record.apply_client(&edited("Ada", "Bo")).expect(cell.place);
        cell.db.save_record(&mut record).await.expect(cell.place);
        let stored = cell.record().await.fields().to_string();
        assert_eq!(
            (stored.matches("SECRET").count(), stored.contains("Bo")),
            (kept.len(), true),
            "{}: {stored}",
            cell.place
        );
    }
}

#[tokio::test]
async fn links_are_copied_populated_and_unset() {
    for cell in open(with_links, &|place| (place == "recursive").then_some("contains itself")).await
    {
        cell.insert(1, doc! { "stars": 1, "shelf": 2 }).await.expect(cell.place);
        let stored = async || cell.record().await.fields().to_string();
        assert!(stored().await.contains("shut"), "{}", cell.place);
        cell.set("shelf", json!(1)).await.expect(cell.place);
        assert!(stored().await.contains("open"), "{}", cell.place);
        cell.db
            .update(Id::<Shelf>::of(1), Shelf::path().name().set("wide"))
            .await
            .expect(cell.place);
        assert_eq!(cell.count("shelf.name", json!("wide")).await, 1, "{}", cell.place);

        let link = format!("{}shelf", cell.prefix);
        let populated =
            cell.db.records(&cell.info).populate(link.as_str()).await.expect(cell.place).remove(0);
        assert_eq!(
            populated.to_client().unwrap().to_string().matches("wide").count(),
            2,
            "{}",
            cell.place
        );

        cell.db.remove(Id::<Shelf>::of(1)).await.expect(cell.place);
        assert_eq!(
            (cell.count("shelf", json!(1)).await, stored().await.contains("wide")),
            (0, false),
            "{}",
            cell.place
        );
    }
}

#[tokio::test]
async fn unique_is_enforced_or_refused() {
    let refused = |place: &str| match place {
        "recursive" => Some("contains itself"),
        "flat in array" => Some("may have no value"),
        _ => place.ends_with("map").then_some("under one name"),
    };
    for cell in open(with_unique, &refused).await {
        cell.db.sync_indexes().await.expect(cell.place);
        assert_eq!(cell.db.plan_indexes().await.unwrap().to_string(), "", "{}", cell.place);
        cell.insert(1, doc! { "stars": 1 }).await.expect(cell.place);
        cell.insert(2, doc! { "stars": 2 }).await.expect(cell.place);
        assert!(
            matches!(cell.insert(3, doc! { "stars": 1 }).await, Err(Error::DuplicateKey { .. })),
            "{}",
            cell.place
        );
    }
}

#[tokio::test]
async fn history_is_kept_or_refused() {
    let refused = |place: &str| {
        (!["top", "flat struct", "flat optional", "mixin"].contains(&place))
            .then_some("`historical`")
    };
    for cell in open(with_history, &refused).await {
        cell.insert(1, doc! { "stars": 1 }).await.expect(cell.place);
        cell.set("stars", json!(2)).await.expect(cell.place);
        let stored = cell
            .db
            .database
            .collection::<Document>("holder")
            .find_one(doc! {})
            .await
            .unwrap()
            .unwrap();
        assert_eq!(stored.get_array("_history").expect(cell.place).len(), 1, "{}", cell.place);
    }
}
