//! The right answers to calls that once told a caller too much, or too little.

use tyr::access::fields::FieldRules;
use tyr::aggregate::row;
use tyr::mongodb::IndexModel;
use tyr::prelude::*;
use tyr::secure::{Action, Scope};

use super::office::{Clerk, Desk, Page, Task, Team, clerk, office};
use crate::grants::{all_but, granted};
use crate::support::{pause, violations};

fn names(all: &[Doc<Clerk>]) -> Vec<&str> {
    all.iter().map(|one| one.name.as_str()).collect()
}

/// It may do anything with clerks, and see the first team.
fn of_first_team(db: &Db) -> Db {
    granted(db, |request| match request.collection() == Team::info() {
        true => Scope::matching(Team::path().id().eq(1).untyped()),
        false => Scope::everything(),
    })
}

#[tokio::test]
async fn a_pipeline_shows_a_field_in_the_documents_where_find_does() {
    let (db, c) = (office().await, Clerk::path());
    let rules = FieldRules::new().visible(c.salary(), |_| Clerk::path().id().eq(1));
    let caller = of_first_team(&db.with_policy(rules));
    for (name, salary) in [("p1", Some(6999)), ("p3", None)] {
        let rows = caller.find::<Clerk>().pipeline().filter(|one| one.name().eq(name));
        assert_eq!(Vec::from_iter(rows.await.unwrap().iter().map(|one| one.salary)), [salary]);
    }
}

#[tokio::test]
async fn a_caller_gets_the_code_of_a_servers_error_and_not_its_words() {
    let db = office().await;
    let fails = || Filter::<Team>::raw(doc! { "$expr": { "$toInt": "$name" } });
    let told = async |db: &Db| match db.find().filter(fails()).await {
        Err(tyr::Error::Driver(error)) => match &*error.kind {
            tyr::mongodb::error::ErrorKind::Command(refusal) => {
                (refusal.code, format!("{error} {error:?}").contains("ours"))
            }
            other => panic!("{other}"),
        },
        other => panic!("{other:?}"),
    };
    assert_eq!(told(&db).await, (241, true));
    assert_eq!(told(&granted(&db, |_| Scope::everything())).await, (241, false));
}

#[tokio::test]
async fn an_index_on_a_hidden_field_orders_nothing() {
    let (db, c) = (office().await, Clerk::path());
    let index = IndexModel::builder().keys(doc! { "team": 1, "salary": 1 }).build();
    db.raw::<Clerk>().drop_indexes().await.unwrap();
    db.raw::<Clerk>().create_index(index).await.unwrap();
    let ours = || c.team().eq(Id::<Team>::of(1));
    assert_eq!(names(&db.find().filter(ours()).await.unwrap()), ["p3", "p2", "p1"]);

    let caller = granted(&db, |_| all_but(Clerk::path().salary()));
    assert_eq!(names(&caller.find().filter(ours()).await.unwrap()), ["p1", "p2", "p3"]);
    assert_eq!(
        names(&caller.find().filter(ours()).sort(c.team().asc()).await.unwrap()),
        ["p1", "p2", "p3"]
    );
    assert_eq!(caller.find().filter(ours()).one().await.unwrap().unwrap().name, "p1");
    assert_eq!(caller.find().filter(ours()).pipeline().one().await.unwrap().unwrap().name, "p1");
    caller.update_one(ours(), c.name().set("first")).await.unwrap();
    caller.remove_one(ours() & c.name().ne("first")).await.unwrap();
    assert_eq!(names(&caller.find().filter(ours()).await.unwrap()), ["first", "p3"]);
}

#[tokio::test]
async fn a_callers_history_of_a_reused_key_starts_at_its_latest_insert() {
    let db = office().await;
    let caller = granted(&db, |_| Scope::matching(Page::path().team().eq(1).untyped()));
    let page =
        |id: &str, team, text: &str| Page { id: Id::of(id.to_owned()), team, text: text.into() };
    let ids = ["recorded", "unrecorded", "by the driver"];
    db.insert_many(ids.map(|id| page(id, 2, "SECRET"))).await.unwrap();
    let then = pause().await;
    db.remove::<Page>(ids[0]).await.unwrap();
    db.remove::<Page>(ids[1]).without_history().await.unwrap();
    db.raw::<Page>().delete_many(doc! {}).await.unwrap();
    for id in ids {
        caller.insert(page(id, 1, "plans")).await.unwrap();
        let texts = async |db: &Db| {
            let all = db.revisions::<Page>(id).await.unwrap();
            (
                all.len(),
                format!("{:?}", Vec::from_iter(all.iter().map(|one| (one.value(), one.changes())))),
            )
        };
        let (count, shown) = texts(&caller).await;
        assert!(
            count == 1 && shown.contains("plans") && !shown.contains("SECRET"),
            "{id}: {shown}"
        );
        assert!(texts(&db).await.1.contains("SECRET"), "{id}");
        assert_eq!(
            caller.by_id::<Page>(id).as_of(then).await.unwrap().unwrap().text,
            "plans",
            "{id}"
        );
    }
    assert!(
        caller.find::<Page>().as_of(then).await.unwrap().iter().all(|page| page.text == "plans")
    );
}

#[tokio::test]
async fn a_blind_write_is_reported_alike_whether_the_guess_is_right_or_not() {
    let (db, c) = (office().await, Clerk::path());
    let caller = granted(&db, |request| match request.action() {
        Action::Read if request.collection() == Clerk::info() => all_but(Clerk::path().salary()),
        _ => Scope::everything(),
    });
    for guess in [6999, 1] {
        let updated = caller.update::<Clerk>(1, c.salary().set(guess)).await.unwrap();
        assert_eq!((updated.matched, updated.modified), (1, 1));
        assert_eq!(
            caller.update_many(c.id().eq(1), c.salary().set(guess)).await.unwrap().modified,
            1
        );
        let merged =
            caller.upsert_many(c.id(), [Clerk { salary: Some(guess), ..clerk(1) }]).await.unwrap();
        assert_eq!((merged.updated, merged.unchanged), (1, 0));
    }
    assert_eq!(caller.update::<Clerk>(1, c.name().set("p1")).await.unwrap().modified, 0);
    assert_eq!(db.update::<Clerk>(1, c.salary().set(1)).await.unwrap().modified, 0);
}

#[tokio::test]
async fn a_pipeline_keeps_what_is_around_a_hidden_field() {
    #[derive(Embedded, Debug, PartialEq)]
    struct Parts {
        desk: Option<Desk>,
        tasks: Vec<Task>,
    }
    let (db, c) = (office().await, Clerk::path());
    let never = |_: &tyr::secure::Caller| Filter::any([]);
    let rules =
        FieldRules::new().visible(c.desk().pin(), never).visible(c.tasks().each().mark(), never);
    let caller = of_first_team(&db.with_policy(rules));
    let rows = caller.find().filter(c.id().eq(4)).pipeline();
    let expected = Parts {
        desk: Some(Desk { floor: 4, pin: None }),
        tasks: vec![Task { id: 1, private: false, mark: None }],
    };
    let parts = rows.clone().map(|one| row!(Parts { desk: one.desk(), tasks: one.tasks() }));
    assert_eq!(parts.await.unwrap(), std::slice::from_ref(&expected));
    let whole = rows.one().await.unwrap().unwrap();
    assert!(!format!("{whole:?}").contains("SECRET"), "{whole:?}");
    assert_eq!((&whole.desk, &whole.tasks), (&expected.desk, &expected.tasks));
}

#[tokio::test]
async fn a_refusal_names_its_cause() {
    let (db, c) = (office().await, Clerk::path());
    match of_first_team(&db).find().sort(c.team().name().copied().asc()).await {
        Err(tyr::Error::Forbidden(why)) => assert!(why.to_string().contains("cop"), "{why}"),
        other => panic!("{other:?}"),
    }
    let blind = granted(&db, |_| Scope::nothing());
    assert!(blind.find::<Clerk>().search("p1").await.unwrap().is_empty());
    assert_eq!(blind.find::<Clerk>().filter(Filter::text("p1")).count().await.unwrap(), 0);
}

#[tokio::test(flavor = "multi_thread")]
async fn with_link_checks_no_write_links_to_what_is_hidden_or_missing() {
    let (db, c) = (office().await, Clerk::path());
    let (caller, before) = (of_first_team(&db).with_link_checks(), db.stored::<Clerk>().await);
    for team in [2, 9].map(Id::<Team>::of) {
        let linked = |id| Clerk { team: Some(team.into()), ..clerk(id) };
        let mut edited = caller.by_id::<Clerk>(1).await.unwrap().unwrap();
        edited.team = Some(team.into());
        let refusals = [
            violations(caller.insert(linked(5)).await),
            violations(caller.insert_many([clerk(5), linked(6)]).await),
            violations(caller.save(&mut edited).await),
            violations(caller.replace(linked(1)).await),
            violations(caller.update::<Clerk>(1, c.team().set(team)).await),
            violations(caller.update_many(c.id().lt(3), c.team().set(team)).await),
            violations(caller.upsert(c.id().eq(5), c.team().set(team) & c.name().set("new")).await),
            violations(
                caller.upsert_many(c.id(), [linked(1)]).await.and_then(tyr::Written::into_result),
            ),
            violations(
                caller
                    .transaction(async |tx| tx.update::<Clerk>(1, c.team().set(team)).await)
                    .await,
            ),
        ];
        assert_eq!(refusals, [["team:choice"]; 9]);
    }
    assert_eq!(db.stored::<Clerk>().await, before);
    // A link that it already had stays, and the application is not bound.
    caller.update::<Clerk>(4, c.name().set("renamed")).await.unwrap();
    db.with_link_checks().update::<Clerk>(3, c.team().set(Id::<Team>::of(9))).await.unwrap();

    let mut crowd = tokio::task::JoinSet::new();
    for team in (0..64).map(|at| 1 + at % 2) {
        let (caller, update) =
            (caller.clone(), c.team().set(Id::<Team>::of(team)) & c.salary().inc(1));
        crowd.spawn(async move {
            violations(caller.update::<Clerk>(1, update).await).len() == team as usize - 1
        });
    }
    assert_eq!(crowd.join_all().await, [true; 64]);
    assert_eq!(db.by_id::<Clerk>(1).await.unwrap().unwrap().salary, Some(6999 + 32));
}

#[tokio::test]
async fn a_find_handlers_mask_stays_in_every_form_of_a_document_and_is_never_saved() {
    let db = office().await;
    db.on(On::find(), async |event: Event<Clerk>| {
        event.documents().await?.iter_mut().for_each(|one| one.salary = Some(0));
        Ok(())
    });
    let salary = |json: tyr::Result<serde_json::Value>| json.unwrap()["salary"].as_i64().unwrap();
    let mut typed = db.by_id::<Clerk>(1).await.unwrap().unwrap();
    assert_eq!((salary(typed.to_client()), typed.get_path("salary").unwrap()), (0, Some(0.into())));
    typed.name = "edited".into();
    db.save(&mut typed).await.unwrap();
    assert_eq!(salary(typed.to_client()), 0);

    let read = db.records(Clerk::info()).filter(Clerk::path().id().eq(2).untyped()).one().await;
    for mut record in [typed.to_record().unwrap(), read.unwrap().unwrap()] {
        record.set("name", "again").unwrap();
        assert_eq!(salary(record.to_client()), 0);
        db.save_record(&mut record).await.unwrap();
        assert_eq!(salary(record.to_client()), 0);
        let mut typed = record.into_doc::<Clerk>().unwrap();
        assert_eq!((typed.salary, salary(typed.to_client())), (Some(0), 0));
        typed.name.push('!');
        db.save(&mut typed).await.unwrap();
    }
    let stored = |row: &tyr::bson::Document| {
        format!("{} {}", row.get("name").unwrap(), row.get("salary").unwrap())
    };
    assert_eq!(
        Vec::from_iter(db.stored::<Clerk>().await[..2].iter().map(stored)),
        ["\"again!\" 6999", "\"again!\" 6998"]
    );

    typed.salary = Some(5);
    assert_eq!(salary(typed.to_client()), 5);
}

#[tokio::test]
async fn a_save_masks_what_it_takes_in_from_another_writer() {
    let (db, c) = (office().await, Clerk::path());
    db.on(On::find(), async |event: Event<Clerk>| {
        event.documents().await?.iter_mut().for_each(|one| one.salary = one.salary.and(Some(0)));
        Ok(())
    });
    // So that each save reads the document.
    db.on(On::update().with_originals(), async |event: Event<Clerk>| {
        event.originals().await.map(drop)
    });
    let name = Projection::of(c.name());
    for (way, before) in
        (0..4).flat_map(|way| [(way, c.salary().unset()), (way, c.salary().set(1))])
    {
        db.update::<Clerk>(1, before).await.unwrap();
        let mut clerk = db.by_id::<Clerk>(1).await.unwrap().unwrap();
        db.update::<Clerk>(1, c.salary().set(8000)).await.unwrap();
        clerk.name.push('!');
        match way {
            0 => db.save(&mut clerk).await.unwrap(),
            1 => db.save_only(&mut clerk, &name).await.unwrap(),
            2 => assert_eq!(db.save_many([&mut clerk]).await.unwrap().updated, 1),
            _ => db.transaction(async |tx| tx.save(&mut clerk).await).await.unwrap(),
        }
        assert_eq!(
            (clerk.salary, &clerk.to_client().unwrap()["salary"]),
            (Some(0), &0.into()),
            "{way}"
        );
        clerk.name.push('?');
        db.save(&mut clerk).await.unwrap();
        assert_eq!(clerk.salary, Some(0));
        let stored = &db.stored::<Clerk>().await[0];
        assert_eq!(stored.get("salary").unwrap().to_string(), "8000");
        assert_eq!(stored.get_str("name").unwrap(), clerk.name);
    }
}

#[tokio::test]
async fn restoring_a_masked_past_stores_its_true_value_and_shows_the_mask() {
    let (db, p) = (office().await, Page::path());
    db.on(On::find(), async |event: Event<Page>| {
        event.documents().await?.iter_mut().for_each(|one| one.text.replace_range(1.., "*"));
        Ok(())
    });
    db.insert(Page { id: Id::of("a".to_owned()), team: 1, text: "first".into() }).await.unwrap();
    let then = pause().await;
    db.update::<Page>("a", p.text().set("second")).await.unwrap();
    let revised = db.revisions::<Page>("a").await.unwrap()[0].value().unwrap();
    for past in [revised, db.by_id::<Page>("a").as_of(then).await.unwrap().unwrap()] {
        assert_eq!(past.to_raw().get_str("text").unwrap(), "f*");
        db.update::<Page>("a", p.text().set("second")).await.unwrap();
        let mut page = db.by_id::<Page>("a").await.unwrap().unwrap();
        page.restore(&past).unwrap();
        db.save(&mut page).await.unwrap();
        assert_eq!((&*page.text, &page.to_client().unwrap()["text"]), ("f*", &"f*".into()));
        assert_eq!(db.stored::<Page>().await[0].get_str("text").unwrap(), "first");
    }
}
