//! History in both formats, and the defects of Tyranid that are not repeated.

use tyr::Error;
use tyr::bson::Document;
use tyr::history::Timeline;
use tyr::prelude::*;

use crate::model::{User, user};
use crate::support::assert_fails;
use crate::support::pause;

macro_rules! in_format {
    ($module:ident, $format:literal) => {
        pub mod $module {
            use super::*;

            #[derive(Collection, Clone, Debug, PartialEq)]
            #[tyr(key = i32, db_name = "pages", historical = $format, omit_none, unregistered)]
            pub struct Page {
                pub id: Id<Page>,
                #[tyr(historical)]
                pub title: String,
                #[tyr(historical)]
                pub due: Option<DateTime>,
                #[tyr(historical)]
                pub tags: Option<Vec<i32>>,
                #[tyr(historical)]
                pub parent: Option<Link<Page>>,
                pub views: i32,
            }

            pub fn page(id: i32, title: &str) -> Page {
                Page {
                    id: Id::of(id),
                    title: title.into(),
                    due: None,
                    tags: None,
                    parent: None,
                    views: 0,
                }
            }

            pub async fn titles(db: &Db) -> Vec<String> {
                db.revisions::<Page>(1)
                    .await
                    .unwrap()
                    .iter()
                    .map(|one| one.value().unwrap().title.clone())
                    .collect()
            }

            #[tokio::test]
            async fn revisions_say_who_changed_what_when_and_why() {
                let (db, p) = (open!(Page, User), Page::path());
                let ada = db.insert(user(1, "Ada")).await.unwrap();
                let mut doc = db.insert(page(1, "a")).comment("new").await.unwrap();
                doc.title = "b".into();
                db.save(&mut doc).author(ada.uid()).comment("typo").await.unwrap();
                db.update(&doc, p.views().inc(1)).await.unwrap();
                let [first, second] =
                    <[_; 2]>::try_from(db.revisions(&doc).await.unwrap()).unwrap();
                assert_eq!(
                    (first.comment(), second.comment(), second.author()),
                    (Some("new"), Some("typo"), Some(ada.uid()))
                );
                assert_eq!(
                    format!("{:?}", second.changes()),
                    r#"[{"path":"title","label":"Title","before":"a","after":"b"}]"#
                );

                let then = db.by_id(&doc).as_of(second.at().unwrap()).await.unwrap().unwrap();
                assert_eq!((then.title.as_str(), then.views), ("b", 1));
                doc.restore(&first.value().unwrap()).unwrap();
                db.save(&mut doc).await.unwrap();
                assert_eq!(titles(&db).await, ["a", "b", "a"]);
            }

            #[tokio::test]
            async fn the_past_is_populated_and_the_filter_is_of_the_present() {
                let (db, p) = (open!(Page), Page::path());
                db.insert_many([Page { parent: Some(Link::to(2)), ..page(1, "a") }, page(2, "b")])
                    .await
                    .unwrap();
                let then = pause().await;
                db.update_all(p.title().set("now") & p.parent().unset()).await.unwrap();
                let query =
                    || db.find::<Page>().filter(p.title().eq("now") & p.id().eq(1)).as_of(then);
                let past = query().populate(p.parent()).await.unwrap();
                assert_eq!(
                    (
                        past[0].title.as_str(),
                        past[0].parent.as_ref().unwrap().get().unwrap().title.as_str()
                    ),
                    ("a", "b")
                );
                let past = query().only(Projection::of(p.parent())).await.unwrap();
                assert_eq!((past[0].title.as_str(), past[0].parent.is_some()), ("now", true));
            }

            #[tokio::test]
            async fn dates_absence_and_pushes_come_back_exactly() {
                let (db, p) = (open!(Page), Page::path());
                let mut doc = db
                    .insert(Page { due: Some(DateTime::from_millis(1)), ..page(1, "a") })
                    .await
                    .unwrap();
                let mut states = vec![(pause().await, db.stored::<Page>().await.remove(0))];
                for step in 0..5 {
                    match step {
                        0 => doc.due = Some(DateTime::from_millis(2)),
                        1 => doc.due = None,
                        2 => _ = db.update(&doc, p.tags().push(1)).await.unwrap(),
                        3 => {
                            _ = db
                                .replace(Page { tags: Some(vec![2, 1]), ..page(1, "a") })
                                .await
                                .unwrap()
                        }
                        _ => doc.title = "b".into(),
                    }
                    db.save(&mut doc).await.unwrap();
                    states.push((pause().await, db.stored::<Page>().await.remove(0)));
                }
                for (time, mut expected) in states {
                    expected.remove("_history");
                    let past = db.by_id(&doc).as_of(time).await.unwrap().unwrap();
                    assert_eq!(Document::try_from(past.to_raw()).unwrap(), expected);
                }
            }

            #[tokio::test]
            async fn opting_out_records_nothing_and_keeps_the_chain_whole() {
                let (db, p) = (open!(Page), Page::path());
                db.insert(Page { tags: Some(vec![1, 2, 3]), ..page(1, "a") }).await.unwrap();
                let then = pause().await;
                db.update::<Page>(1, p.tags().pull(1)).await.unwrap();
                db.update::<Page>(1, p.tags().set([9])).without_history().await.unwrap();
                assert_eq!(db.revisions::<Page>(1).await.unwrap().len(), 2);
                assert_eq!(
                    db.by_id::<Page>(1).as_of(then).await.unwrap().unwrap().tags,
                    Some(vec![1, 2, 3])
                );
            }

            #[tokio::test]
            async fn a_timeline_is_imported_with_its_dates() {
                let (db, at) = (open!(Page), DateTime::from_millis);
                let timeline = Timeline::new(page(1, "a"), at(10))
                    .then(at(20), |page| page.title = "b".into())
                    .comment("first");
                db.insert_timelines([timeline.then(at(20), |page| page.title = "c".into())])
                    .await
                    .unwrap();
                assert_eq!(titles(&db).await, ["a", "b", "c"]);
                for (time, title) in [(0, "a"), (19, "a"), (20, "c")] {
                    assert_eq!(
                        db.by_id::<Page>(1).as_of(at(time)).await.unwrap().unwrap().title,
                        title
                    );
                }
                crate::support::assert_fails(
                    db.insert_timelines([Timeline::new(page(2, "a"), at(10)).then(at(9), |_| {})])
                        .await,
                    "in order of time",
                );
            }

            #[tokio::test(flavor = "multi_thread")]
            async fn sixteen_writers_are_all_in_the_history() {
                let db = open!(Page);
                db.insert(Page { tags: Some(vec![]), ..page(1, "a") }).await.unwrap();
                let write = async |db: Db, writer: i32| {
                    for tag in writer * 3..writer * 3 + 3 {
                        if tag % 2 == 0 {
                            db.update::<Page>(1, Page::path().tags().push(tag))
                                .comment(tag.to_string())
                                .await
                                .unwrap();
                        } else {
                            let mut doc = db.by_id::<Page>(1).await.unwrap().unwrap();
                            doc.tags.as_mut().unwrap().push(tag);
                            db.save(&mut doc).comment(tag.to_string()).await.unwrap();
                        }
                    }
                };
                futures_util::future::try_join_all(
                    (0..16).map(|writer| tokio::spawn(write(db.clone(), writer))),
                )
                .await
                .unwrap();
                let (revisions, mut tags) = (db.revisions::<Page>(1).await.unwrap(), Vec::new());
                for revision in &revisions {
                    tags.extend(revision.comment().map(|tag| tag.parse::<i32>().unwrap()));
                    assert_eq!(revision.value().unwrap().tags.as_ref(), Some(&tags));
                }
                assert!(revisions.is_sorted_by_key(|revision| revision.at()));
                tags.sort_unstable();
                assert_eq!(tags, Vec::from_iter(0..48));
            }
        }
    };
}

in_format!(patches, "patch");
in_format!(rows, "document");

#[tokio::test]
async fn a_patch_save_is_one_command_in_tyranids_format() {
    let db = open!(patches::Page);
    let mut doc = db.insert(patches::page(1, "a")).await.unwrap();
    doc.title = "b".into();
    db.sent();
    db.save(&mut doc).comment("why").await.unwrap();
    assert_eq!(db.sent_names(), ["update pages"]);
    let stored = db.stored::<patches::Page>().await.remove(0);
    let entry = stored.get_array("_history").unwrap()[0].as_document().unwrap();
    assert_eq!(
        entry,
        &doc! { "o": entry.get_f64("o").unwrap(), "p": { "title": ["a"] }, "c": "why" }
    );
    assert!(
        db.by_id(&doc).await.unwrap().unwrap().stored().unwrap().get("_history").unwrap().is_none()
    );
}

#[tokio::test]
async fn a_full_patch_history_names_the_remedy() {
    let (db, title) = (open!(patches::Page), patches::Page::path().title());
    db.insert(patches::page(1, &"a".repeat(4 << 20))).await.unwrap();
    let mut result = Ok(());
    for letter in ["b", "c", "d"] {
        result = db.update(Id::of(1), title.set(letter.repeat(4 << 20))).await.map(drop);
    }
    let error = result.unwrap_err();
    assert!(
        matches!(error, Error::HistoryFull { .. }) && error.to_string().contains("migrate_history"),
        "{error}"
    );
    assert_eq!(db.revisions::<patches::Page>(1).await.unwrap().len(), 3);
}

#[tokio::test]
async fn patches_migrate_on_request_or_with_the_next_write() {
    let old = open!(patches::Page);
    old.insert_many([1, 2, 3].map(|id| patches::page(id, "a"))).await.unwrap();
    old.update_all(patches::Page::path().title().set("b")).await.unwrap();
    let new = Db::with_schema(
        old.database.clone(),
        Schema::builder().with::<rows::Page>().build().unwrap(),
    );
    assert_eq!(rows::titles(&new).await, ["a", "b"]);
    new.update(Id::of(1), rows::Page::path().title().set("c")).await.unwrap();
    assert_eq!(
        [
            new.migrate_history::<rows::Page>().await.unwrap(),
            new.migrate_history::<rows::Page>().await.unwrap()
        ],
        [2, 0]
    );
    assert_eq!(rows::titles(&new).await, ["a", "b", "c"]);
    assert_eq!(new.revisions::<rows::Page>(2).await.unwrap().len(), 2);
    assert!(old.stored::<patches::Page>().await.iter().all(|page| !page.contains_key("_history")));
}

#[tokio::test]
async fn rows_are_atomic_with_their_write_and_outlive_the_document() {
    let db = open!(rows::Page);
    db.seed::<rows::Page>([doc! { "_id": 1, "title": "found", "views": 0 }]).await;
    db.database
        .run_command(
            doc! { "create": "pages_history", "validator": { "title": { "$ne": "refused" } } },
        )
        .await
        .unwrap();
    let set = |title| db.update(Id::of(1), rows::Page::path().title().set(title));
    assert_fails(set("refused").await, "Document failed validation");
    set("b").await.unwrap();
    assert_eq!(rows::titles(&db).await, ["found", "b"]);
    db.remove::<rows::Page>(1).comment("gone").await.unwrap();
    let last = db.revisions::<rows::Page>(1).await.unwrap().pop().unwrap();
    assert_eq!((last.is_removal(), last.comment()), (true, Some("gone")));
}
