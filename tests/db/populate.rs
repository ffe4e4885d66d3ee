//! Following links, forwards and backwards.

use tyr::LinkError;
use tyr::prelude::*;

use crate::model::*;
use crate::support::TestDb;

async fn company() -> TestDb {
    let db = open!(User);
    db.seed::<Org>([
        doc! { "_id": 1, "name": "Acme", "boss": 1 },
        doc! { "_id": 2, "name": "Bolt" },
    ])
    .await;
    db.seed::<User>([
        doc! { "_id": 1, "name": "Ada", "age": 1, "org": 1, "manager": 2, "friends": [3, 9, 2, 3] },
        doc! { "_id": 2, "name": "Bo", "age": 3, "org": 1.0, "manager": 1, "contacts": { "x": 3 }, "friends": [3] },
        doc! { "_id": 3, "name": "Cy", "age": 2, "org": 1, "jobs": [{ "title": "a", "months": 1, "org": 2 }] },
    ])
    .await;
    db
}

fn follow<T: Collection>(link: &Option<Link<T>>) -> &T {
    link.as_ref().unwrap().get().unwrap()
}

#[tokio::test]
async fn each_level_takes_one_query_for_each_collection() {
    let (db, u) = (company().await, User::path());
    let query = db.find::<User>().sort(u.id().asc()).populate(u.org().boss());
    let users = query.populate(u.jobs().each().org()).await.unwrap();
    let sent = db.sent();
    let filters: Vec<_> = sent.iter().map(|find| find.get_document("filter").unwrap()).collect();
    assert_eq!(filters, [&doc! {}, &doc! { "_id": { "$in": [1, 2] } }, &doc! { "_id": 1 }]);
    assert_eq!(follow(&follow(&users[2].org).boss).name, "Ada");
    assert_eq!(follow(&users[2].jobs[0].org).name, "Bolt");
    assert!(std::ptr::eq(follow(&users[0].org), follow(&users[1].org)));
}

#[tokio::test]
async fn a_cycle_is_followed_as_far_as_asked() {
    let db = company().await;
    let path = User::path().manager().manager().manager();
    let ada = db.by_id::<User>(1).populate(path).await.unwrap().unwrap();
    let third = follow(&follow(&follow(&ada.manager).manager).manager);
    assert_eq!(third.name, "Bo");
    assert!(matches!(third.manager.as_ref().unwrap().get(), Err(LinkError::NotLoaded { .. })));
}

#[tokio::test]
async fn a_dangling_link_keeps_its_id_and_place() {
    let db = company().await;
    let mut ada = db.by_id::<User>(1).await.unwrap().unwrap();
    db.populate(&mut ada, User::path().friends()).await.unwrap();
    let names: Vec<_> =
        ada.friends.iter().map(|link| link.found().unwrap().map(|user| &*user.name)).collect();
    assert_eq!(names, [Some("Cy"), None, Some("Bo"), Some("Cy")]);
    assert!(matches!(ada.friends[1].get(), Err(LinkError::Missing { .. })));
    ada.friends.remove(0);
    db.save(&mut ada).await.unwrap();
    assert_eq!(db.stored::<User>().await[0].get("friends"), Some(&vec![9, 2, 3].into()));
}

#[tokio::test]
async fn a_stream_populates_links_in_maps() {
    let (db, u) = (company().await, User::path());
    let mut stream = db.find::<User>().filter(u.id().eq(2)).populate(u.contacts()).stream();
    assert_eq!(stream.try_next().await.unwrap().unwrap().contacts["x"].get().unwrap().name, "Cy");
    assert_eq!(stream.try_next().await.unwrap(), None);
}

#[tokio::test]
async fn many_ids_are_split_between_commands() {
    #[derive(Collection)]
    #[tyr(key = String)]
    struct Word {
        id: Id<Word>,
    }
    #[derive(Collection)]
    struct Entry {
        id: Id<Entry>,
        word: Link<Word>,
    }
    let db = open!(Entry);
    let key = |number: i32| format!("{number:0900}");
    db.insert_many([0, 19_999].map(|number| Word { id: Id::of(key(number)) })).await.unwrap();
    let entry = |number| Doc::new(Entry { id: Id::new(), word: Link::to(key(number)) });
    let mut entries: Vec<_> = (0..20_000).map(entry).collect();
    db.sent();
    db.populate(&mut entries, Entry::path().word()).await.unwrap();
    assert_eq!(db.sent().len(), 5);
    assert_eq!(entries.iter().filter(|entry| entry.word.found().unwrap().is_some()).count(), 2);
}

#[tokio::test]
async fn referrers_are_sorted_and_limited_for_each_parent() {
    let (db, u) = (company().await, User::path());
    let orgs = db.find::<Org>().sort(Org::path().id().asc()).await.unwrap();
    let users = db.find::<User>().sort(u.id().asc()).await.unwrap();
    db.sent();
    let groups =
        |groups: Vec<Vec<Doc<User>>>| groups.iter().map(|group| ids(group)).collect::<Vec<_>>();
    let oldest = db.referrers(&orgs, u.org()).sort(u.age().desc()).limit(2).await.unwrap();
    assert_eq!(groups(oldest), [vec![2, 3], vec![]]);
    let admirers = db.referrers(&users, u.friends()).await.unwrap();
    assert_eq!(groups(admirers), [vec![], vec![1], vec![1, 2]]);
    assert_eq!(db.sent().len(), 2);
}
