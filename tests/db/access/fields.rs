//! Fields that a caller does not have.

use tyr::access::fields::FieldRules;
use tyr::prelude::*;
use tyr::secure::{Action, Caller};

use super::assert_forbidden;
use crate::support::{TestDb, pause};

#[derive(Collection, Clone, Debug)]
#[tyr(id = "St0", key = i32, public_writes, historical = "patch", unregistered)]
struct Staff {
    id: Id<Staff>,
    #[tyr(historical)]
    name: String,
    #[tyr(historical)]
    salary: Option<i32>,
    jobs: Vec<Job>,
    rank: Option<i32>,
    #[tyr(denormal(salary))]
    boss: Option<Link<Staff>>,
}

#[derive(Embedded, Clone, Debug)]
struct Job {
    title: String,
    review: Option<String>,
}

/// Staff 1 may see its own salary and reviews, and nobody may write a rank.
async fn as_first() -> (TestDb, Db) {
    let (db, s) = (open!(Staff), Staff::path());
    for (id, salary) in [(2, 987_654), (1, 100)] {
        let jobs = vec![Job { title: "clerk".into(), review: Some("tardy".into()) }];
        let boss = (id == 1).then(|| Link::to(2));
        db.insert(Staff {
            id: Id::of(id),
            name: "n".into(),
            salary: Some(salary),
            jobs,
            rank: Some(1),
            boss,
        })
        .await
        .unwrap();
    }
    let own = |caller: &Caller| Staff::path().id().is_in(caller.id::<Staff>());
    let rules = FieldRules::new()
        .visible(s.salary(), own)
        .visible(s.jobs().each().review(), own)
        .writable(s.rank(), |_| Filter::any([]));
    let first = db.with_policy(rules).as_user(&db.by_id::<Staff>(1).await.unwrap().unwrap());
    (db, first)
}

#[tokio::test]
async fn a_hidden_field_is_missing_from_documents_targets_copies_and_exports() {
    let ((_db, first), s) = (as_first().await, Staff::path());
    let all = first.find::<Staff>().sort(s.id().asc()).populate(s.boss()).await.unwrap();
    assert_eq!((all[0].salary, all[1].salary, all[1].rank), (Some(100), None, Some(1)));
    assert_eq!((all[1].jobs[0].title.as_str(), &all[1].jobs[0].review), ("clerk", &None));
    assert_eq!(all[0].boss.as_ref().unwrap().get().unwrap().salary, None);
    let mut exported = Vec::new();
    first.find::<Staff>().export_to(&mut exported).await.unwrap();
    assert!(!String::from_utf8(exported).unwrap().contains("987654"));

    let other = all[1].to_record().unwrap();
    let fields = first.permitted(Action::Read, &other).await.unwrap().unwrap();
    assert!(fields.includes(s.name().as_path()) && !fields.includes(s.salary().as_path()));
}

#[tokio::test]
async fn a_hidden_field_cannot_be_probed() {
    let ((_db, first), s) = (as_first().await, Staff::path());
    let ids = async |find: tyr::action::Find<Staff>| {
        Vec::from_iter(find.await.unwrap().iter().map(|one| *one.id.key()))
    };
    // A right guess and a wrong one get the same answer.
    for guess in [987_654, 5] {
        assert_eq!(ids(first.find().filter(s.salary().eq(guess))).await, [0; 0]);
        assert_eq!(ids(first.find().filter(s.salary().ne(guess))).await, [1]);
        assert_eq!(ids(first.find().filter(s.boss().salary().eq(guess))).await, [0; 0]);
        assert_eq!(
            first.update_many(s.salary().eq(guess), s.name().set("hit")).await.unwrap().matched,
            0
        );
        assert_eq!(first.update(2, s.salary().set(guess)).await.unwrap().matched, 0);
        assert_eq!(first.remove_many(s.salary().eq(guess)).await.unwrap(), 0);
    }
    assert_eq!(ids(first.find().sort(s.salary().desc())).await, [1]);
    assert_eq!(ids(first.find().filter(s.jobs().any(|job| job.review().eq("tardy")))).await, [1]);
    assert_eq!(first.find::<Staff>().distinct(s.salary()).await.unwrap(), [100]);
}

#[tokio::test]
async fn history_and_errors_do_not_tell_a_hidden_value() {
    let ((db, first), s) = (as_first().await, Staff::path());
    let then = pause().await;
    db.update(2, s.salary().set(987_655)).await.unwrap();
    db.update(2, s.name().set("m")).await.unwrap();
    assert_eq!(first.by_id::<Staff>(2).as_of(then).await.unwrap().unwrap().salary, None);
    let revisions = first.revisions::<Staff>(2).await.unwrap();
    assert_eq!(revisions.len(), 2, "the raise is not even listed");
    assert!(!format!("{revisions:?}").contains("98765"));

    db.raw::<Staff>()
        .update_one(doc! { "_id": 2 }, doc! { "$set": { "salary": "a lot" } })
        .await
        .unwrap();
    assert!(first.by_id::<Staff>(2).await.is_ok(), "a decode error would tell the type");
}

#[tokio::test]
async fn saving_or_replacing_a_redacted_document_keeps_what_is_hidden() {
    let (db, first) = as_first().await;
    let mut other = first.by_id::<Staff>(2).await.unwrap().unwrap();
    other.jobs[0].title = "chief".into();
    first.save(&mut other).await.unwrap();
    other.jobs.insert(0, Job { title: "intern".into(), review: None });
    first.save(&mut other).await.unwrap();
    let renamed =
        first.replace(Staff { name: "new".into(), ..other.clone().into_inner() }).await.unwrap();
    assert_eq!((other.salary, renamed.salary), (None, None));

    let stored = db.by_id::<Staff>(2).await.unwrap().unwrap();
    assert_eq!((stored.name.as_str(), stored.salary), ("new", Some(987_654)));
    assert_eq!(
        Vec::from_iter(stored.jobs.iter().map(|job| job.review.as_deref())),
        [None, Some("tardy")]
    );

    other.jobs.clear();
    // That would erase a review.
    assert_forbidden(first.save(&mut other).await);
}

#[tokio::test]
async fn a_field_that_is_only_readable_cannot_be_written_in_any_way() {
    let ((_db, first), s) = (as_first().await, Staff::path());
    let mut own = first.by_id::<Staff>(1).await.unwrap().unwrap();
    own.rank = Some(9);
    assert_eq!(first.update(1, s.rank().inc(1)).await.unwrap().matched, 0);
    assert_forbidden(first.replace(own.clone().into_inner()).await);
    assert_forbidden(
        first
            .insert(Staff {
                id: Id::of(3),
                salary: None,
                jobs: Vec::new(),
                ..own.clone().into_inner()
            })
            .await,
    );
    assert_forbidden(first.save(&mut own).await);
}
