//! Copies of what a link's target itself links to.

use tyr::bson::{Bson, bson};
use tyr::migrate::{Migration, Step};
use tyr::prelude::*;

use crate::support::TestDb;

#[derive(Collection, Debug)]
#[tyr(key = i32, unregistered)]
struct Owner {
    id: Id<Owner>,
    name: String,
    wealth: f64,
    mentor: Option<Link<Owner>>,
}

#[derive(Collection, Debug)]
#[tyr(key = i32, unregistered, rename_all = "camelCase")]
struct Org {
    id: Id<Org>,
    name: String,
    owner_id: Option<Link<Owner>>,
}

#[derive(Collection, Debug)]
#[tyr(key = i32, unregistered, public, index = |m| Index::new().asc(m.org().owner_id().name()))]
struct Member {
    id: Id<Member>,
    #[tyr(denormal(name, owner_id.name))]
    org: Link<Org>,
    #[tyr(denormal(owner_id.mentor.wealth))]
    former: Vec<Link<Org>>,
}

fn owner(id: i32, name: &str) -> Owner {
    Owner { id: Id::of(id), name: name.into(), wealth: id.into(), mentor: Some(Link::to(2)) }
}

fn member(id: i32) -> Member {
    Member { id: Id::of(id), org: Link::to(1), former: vec![Link::to(1)] }
}

async fn staffed() -> TestDb {
    let db = open!(Member);
    db.insert_many([owner(1, "Ann"), owner(2, "Bo")]).await.unwrap();
    db.insert(Org { id: Id::of(1), name: "Acme".into(), owner_id: Some(Link::to(1)) })
        .await
        .unwrap();
    db.insert(member(1)).await.unwrap();
    db
}

async fn copy(db: &TestDb, key: &str) -> Bson {
    db.stored::<Member>().await[0].get(key).unwrap().clone()
}

#[tokio::test]
async fn an_inner_copy_has_tyranids_form_and_follows_every_document_on_its_way() {
    let (db, o) = (staffed().await, Owner::path());
    assert_eq!(
        copy(&db, "org_").await,
        bson!({ "_id": 1, "name": "Acme", "owner_": { "_id": 1, "name": "Ann" } })
    );
    db.update::<Org>(1, Org::path().name().set("Apex")).await.unwrap();
    db.update::<Owner>(1, o.name().set("Anna")).await.unwrap();
    assert_eq!(
        copy(&db, "org_").await,
        bson!({ "_id": 1, "name": "Apex", "owner_": { "_id": 1, "name": "Anna" } })
    );
    db.transaction(async |tx| tx.update_all(o.wealth().inc(1.0)).await).await.unwrap();
    let former =
        bson!([{ "_id": 1, "owner_": { "_id": 1, "mentor_": { "_id": 2, "wealth": 3.0 } } }]);
    assert_eq!(copy(&db, "former_").await, former);
    db.update::<Org>(1, Org::path().owner_id().set(Link::to(2))).await.unwrap();
    assert_eq!(
        copy(&db, "org_").await,
        bson!({ "_id": 1, "name": "Apex", "owner_": { "_id": 2, "name": "Bo" } })
    );
    db.remove::<Owner>(2).await.unwrap();
    assert_eq!(copy(&db, "org_").await, bson!({ "_id": 1, "name": "Apex", "owner_": null }));
    assert!(
        db.check()
            .await
            .unwrap()
            .iter()
            .all(|one| matches!(one.fault, tyr::Fault::DanglingLink(..)))
    );
}

#[tokio::test]
async fn it_serves_filters_sorts_and_indexes_and_no_caller_sees_it() {
    let (db, m) = (staffed().await, Member::path());
    db.sync_indexes().await.unwrap();
    assert!(
        db.raw::<Member>()
            .list_index_names()
            .await
            .unwrap()
            .contains(&"org_.owner_.name_1".to_owned())
    );
    db.sent();
    let name = || m.org().owner_id().name();
    let found =
        db.find::<Member>().filter(name().eq("Ann")).sort(name().copied().asc()).await.unwrap();
    assert_eq!((found.len(), db.sent_names()), (1, vec!["find member".into()]));
    let seen = db.as_anonymous().by_id::<Member>(1).await.unwrap().unwrap();
    assert!(
        !format!("{:?}", seen.stored()).contains("owner_")
            && !seen.to_client().unwrap().to_string().contains("Ann")
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn writes_of_every_level_at_once_leave_no_stale_copy() {
    let db = staffed().await;
    let writers = (0..64).map(|task| {
        let db = Db::clone(&db);
        tokio::spawn(async move {
            match task % 3 {
                0 => db
                    .update::<Owner>(1 + task % 2, Owner::path().name().set(task.to_string()))
                    .await
                    .map(drop),
                1 => db
                    .update::<Org>(1, Org::path().owner_id().set(Link::to(1 + task % 2)))
                    .await
                    .map(drop),
                _ => db.insert(member(task)).await.map(drop),
            }
        })
    });
    futures_util::future::try_join_all(writers).await.unwrap().into_iter().for_each(Result::unwrap);
    assert_eq!(db.check().await.unwrap(), []);
}

#[tokio::test]
async fn a_migration_reaches_it() {
    let db = staffed().await;
    let cents =
        Migration::new("cents").step(Step::convert_unit("owner", "wealth", U!("kg"), U!("g")));
    db.migrate(&[cents.step(Step::convert_unit("org", "size", U!("kg"), U!("g")))]).await.unwrap();
    assert!(copy(&db, "former_").await.to_string().contains("2000"));
    assert_eq!(db.check().await.unwrap(), []);
}

#[test]
fn a_part_of_an_embedded_value_cannot_be_copied() {
    #[derive(Embedded)]
    struct Home {
        city: String,
    }

    #[derive(Collection)]
    #[tyr(unregistered)]
    struct Person {
        id: Id<Person>,
        home: Home,
        #[tyr(denormal(home.city))]
        friend: Link<Person>,
    }

    let error = Schema::builder().with::<Person>().build().unwrap_err().to_string();
    assert!(error.contains("cannot copy `home.city`"), "{error}");
}
