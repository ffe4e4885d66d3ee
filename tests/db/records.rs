//! Untyped documents, projections and the document operations.

use serde_json::json;
use tyr::prelude::*;

use crate::model::*;
use crate::support::assert_fails;
use crate::support::{TestDb, violations};

async fn seeded() -> TestDb {
    let db = open!(User);
    db.seed::<Org>([doc! { "_id": 1, "name": "Acme", "boss": 1 }]).await;
    let job = |title, months| doc! { "title": title, "months": months, "org": 1 };
    db.seed::<User>([doc! {
        "_id": 1, "name": "Ada", "age": 30, "org": 1, "legacy": true, "homeAddress": { "city": "Oslo", "zip": "01" },
        "jobs": [job("a", 1), job("b", 3), job("c", 2)],
    }])
    .await;
    db
}

fn fields(text: &str) -> Projection {
    Projection::parse(User::info(), text).unwrap()
}

#[tokio::test]
async fn a_record_is_read_edited_and_saved_from_metadata_alone() {
    let db = seeded().await;
    let users = db.schema().by_id("us0").unwrap();
    let mut ada =
        db.records(users).search_label("AD").populate("org.boss").one().await.unwrap().unwrap();
    assert_eq!(
        (ada.label_text().unwrap(), ada.uid().unwrap().to_string()),
        ("Ada".into(), "us01".into())
    );
    assert_eq!(ada.get("org.boss.name").unwrap(), Some("Ada".into()));
    assert_eq!(ada.targets("org.boss").unwrap()[0].id(), ada.id());
    ada.set("jobs.1.months", "7").unwrap();
    assert_eq!(format!("{:?}", ada.changed_paths().unwrap()), "[user:jobs.1.months]");
    db.sent();
    db.save_record(&mut ada).await.unwrap();
    assert_eq!(db.sent_update(), doc! { "$set": { "jobs.1.months": 7 } });
    ada.unset("name").unwrap();
    assert_eq!(violations(db.save_record(&mut ada).await), ["name:required"]);
    ada.revert().unwrap();
    assert_eq!(ada.clone().into_doc::<User>().unwrap().jobs[1].months, 7);
    assert!(db.remove_record(&ada).await.unwrap());

    let mut new = Record::new(users);
    assert_eq!(violations(db.save_record(&mut new).await), ["_id:required", "name:required"]);
    new.set("_id", 2).and(new.set("name", "Bo")).unwrap();
    db.save_record(&mut new).await.unwrap();
    assert_eq!(db.stored::<User>().await, [doc! { "_id": 2, "name": "Bo" }]);
}

#[tokio::test]
async fn a_partial_read_never_erases_what_it_did_not_read() {
    let db = seeded().await;
    let mut expected = db.stored::<User>().await.remove(0);
    let read = async || {
        db.records(User::info())
            .select(&fields("jobs.title homeAddress.city"))
            .one()
            .await
            .unwrap()
            .unwrap()
    };
    let mut part = read().await;
    assert_eq!(
        part.fields(),
        &doc! { "_id": 1, "homeAddress": { "city": "Oslo" }, "jobs": [{ "title": "a" }, { "title": "b" }, { "title": "c" }] }
    );
    part.set("jobs.1.title", "z").and(part.set("homeAddress", doc! { "city": "Rome" })).unwrap();
    db.save_record(&mut part).await.unwrap();
    expected.get_array_mut("jobs").unwrap()[1].as_document_mut().unwrap().insert("title", "z");
    expected.get_document_mut("homeAddress").unwrap().insert("city", "Rome");
    assert_eq!(db.stored::<User>().await, [expected.clone()]);
    for erasing in ["homeAddress", "jobs"] {
        let mut part = read().await;
        part.unset(erasing).unwrap();
        assert!(db.save_record(&mut part).await.unwrap_err().to_string().contains("not read"));
    }
    assert_fails(read().await.into_doc::<User>(), "not a whole user");
    assert_eq!(db.stored::<User>().await, [expected]);
}

#[tokio::test]
async fn a_target_wanted_with_two_projections_is_fetched_once() {
    let db = seeded().await;
    let [name, boss] = ["name", "boss"].map(|text| Projection::parse(Org::info(), text).unwrap());
    let query = db
        .records(User::info())
        .select(&fields("name"))
        .populate_with("org", &name)
        .populate_with("jobs.0.org", &boss);
    let json = query.one().await.unwrap().unwrap().to_client().unwrap();
    assert_eq!(
        (&json["org"], &json["jobs"][0]),
        (&json!({ "_id": 1, "name": "Acme" }), &json!({ "org": { "_id": 1, "boss": 1 } }))
    );
    let sent = db.sent();
    assert_eq!(
        (sent.len(), sent[1].get_document("projection").unwrap()),
        (2, &doc! { "_id": 1, "boss": 1, "name": 1 })
    );
}

#[test]
fn projections_merge_onto_the_minimal_fields() {
    #[derive(Collection)]
    #[tyr(minimal(name), projection(card(age, home.city)))]
    #[tyr(computed(shout: String, get = |secret| secret.to_uppercase()))]
    struct Member {
        id: Id<Member>,
        name: String,
        age: i32,
        home: Address,
        secret: String,
    }
    let parse = |text| Projection::parse(Member::info(), text).unwrap();
    let keys = |projection: Projection| {
        projection.to_document().unwrap().unwrap().keys().cloned().collect::<Vec<_>>().join(" ")
    };
    let card = Projection::named(Member::info(), "card").unwrap();
    assert_eq!(keys(card.clone()), "_id age home name");
    assert_eq!(keys(card.merge(&parse("secret -age -$minimal"))), "_id home secret");
    assert_eq!(keys(parse("shout -name")), "_id secret shout");
    assert_eq!(
        parse("-secret -shout").to_document().unwrap(),
        Some(doc! { "secret": 0, "shout": 0 })
    );
    assert!(Projection::named(Member::info(), "crad").unwrap_err().to_string().contains("`card`"));
}

#[tokio::test]
async fn a_doc_knows_its_original_and_can_revert_copy_and_save_in_part() {
    let db = seeded().await;
    let mut ada = db.by_id::<User>(1).populate(User::path().org()).await.unwrap().unwrap();
    ada.name = "Eve".into();
    ada.set_path("homeAddress.zip", "02").unwrap();
    assert_eq!(format!("{:?}", ada.changed_paths().unwrap()), "[user:name, user:homeAddress.zip]");
    assert_eq!(
        (ada.original().unwrap().unwrap().name, ada.label_text().unwrap()),
        ("Ada".into(), "Eve".into())
    );
    db.sent();
    db.save_only(&mut ada, &fields("name")).await.unwrap();
    assert_eq!(db.sent_update(), doc! { "$set": { "name": "Eve" } });
    assert_eq!(format!("{:?}", ada.changed_paths().unwrap()), "[user:homeAddress.zip]");
    ada.revert().unwrap();
    assert_eq!(ada.get_path("homeAddress.zip").unwrap(), Some("01".into()));
    assert_eq!(ada.get_path("org.name").unwrap(), Some("Acme".into()));

    ada.copy_from(&user(9, "Bo"), &Projection::all(User::info()).except("jobs")).unwrap();
    db.save(&mut ada).await.unwrap();
    assert_eq!((*ada.id.key(), ada.name.as_str(), ada.age, ada.jobs.len()), (1, "Bo", None, 3));
    assert_eq!(db.stored::<User>().await[0].get_bool("legacy").ok(), Some(true));
}

#[tokio::test]
async fn a_slice_filters_sorts_pages_and_populates_elements() {
    let db = seeded().await;
    let slice = db.slice(Id::<User>::of(1), User::path().jobs()).filter(|job| job.months().gt(1));
    let jobs = slice
        .sort(|job| job.months().desc())
        .skip(1)
        .limit(5)
        .populate(|job| job.org())
        .await
        .unwrap();
    assert_eq!((jobs.len(), jobs[0].title.as_str()), (1, "c"));
    assert_eq!(jobs[0].org.as_ref().unwrap().get().unwrap().name, "Acme");
    assert_eq!(db.sent()[0].get_document("projection").unwrap(), &doc! { "_id": 1, "jobs": 1 });
}

#[derive(Collection, Clone)]
#[tyr(rename_all = "camelCase")]
#[tyr(computed(full_name: String, get = |first, last| format!("{first} {last}"), set = Person::split, db, client, label_field))]
#[tyr(computed(initial: Option<String>, get = |first| first.get(..1).map(Into::into)))]
struct Person {
    id: Id<Person>,
    first: String,
    last: String,
}

impl Person {
    fn split(&mut self, name: String) {
        let (first, last) = name.split_once(' ').unwrap_or((&name, ""));
        (self.first, self.last) = (first.into(), last.into());
    }
}

#[tyr::methods]
impl Person {
    /// Says hello.
    fn greet(&self, #[tyr(range = 1..=3)] times: u8) -> String {
        format!("hi {} ", self.first).repeat(times.into())
    }

    #[tyr(guard = |caller| caller.uid().is_some())]
    async fn census(db: &Db, last: Option<String>) -> tyr::Result<u64> {
        db.find::<Self>()
            .filter(Filter::all(last.map(|last| Self::path().last().eq(last))))
            .count()
            .await
    }
}

#[tokio::test]
async fn a_computed_field_follows_every_write() {
    let (db, p) = (open!(Person), Person::path());
    let mut ada =
        db.insert(Person { id: Id::new(), first: "Ada".into(), last: "L".into() }).await.unwrap();
    db.update(&ada, p.last().set("B")).await.unwrap();
    ada.first = "Eve".into();
    db.save(&mut ada).await.unwrap();
    assert_eq!((ada.full_name(), ada.initial()), ("Eve B".into(), Some("E".into())));
    let mut record = db.by_label::<Person>("Eve B").await.unwrap().unwrap().to_record().unwrap();
    record.set("fullName", "Cy D").unwrap();
    assert_eq!(record.get("initial").unwrap(), Some("C".into()));
    db.save_record(&mut record).await.unwrap();
    assert_eq!(
        db.stored::<Person>().await,
        [doc! { "_id": ada.id.key(), "first": "Cy", "last": "D", "fullName": "Cy D" }]
    );
    assert_eq!(
        record.to_client().unwrap(),
        json!({ "_id": ada.id.to_string(), "first": "Cy", "last": "D", "fullName": "Cy D" })
    );
    assert_fails(db.find::<Person>().filter(p.initial().eq("C")).await, "computed and not stored");
    assert_fails(db.update(&ada, p.full_name().set("x")).await, "maintained by the library");
}

#[tokio::test]
async fn methods_are_listed_and_called_through_metadata() {
    let db = open!(Person);
    let ada =
        db.insert(Person { id: Id::new(), first: "Ada".into(), last: "L".into() }).await.unwrap();
    let [census, greet] = <[_; 2]>::try_from(Person::info().methods()).unwrap();
    assert_eq!(
        (format!("{greet:?}").as_str(), greet.help()),
        ("greet([times: integer]) -> string", Some("Says hello."))
    );
    let call = async |arguments| greet.call(&db, ada.to_record().ok(), arguments).await;
    assert_eq!(call(doc! { "times": "2" }).await.unwrap(), "hi Ada hi Ada ".into());
    assert_eq!(
        violations(call(doc! { "times": 9, "loud": true }).await),
        ["loud:unknown", "times:range"]
    );
    assert_eq!(census.call(&db, None, doc! {}).await.unwrap(), 1_i64.into());
    assert!(matches!(
        census.call(&db.as_anonymous(), None, doc! {}).await,
        Err(tyr::Error::Forbidden(_))
    ));
}
