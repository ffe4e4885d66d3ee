//! Searching and pruning history.

use std::time::Duration;

use tyr::history::{Keep, Revision};
use tyr::web::{Api, Model, Operation};

use super::*;
use crate::support::pause;
use crate::web::http::{Http, column};

macro_rules! ledgers {
    ($module:ident, $format:literal) => {
        mod $module {
            use super::*;

            #[derive(Collection, Debug)]
            #[tyr(key = i32, historical = $format, unregistered)]
            struct Ledger {
                id: Id<Ledger>,
                #[tyr(historical)]
                lines: Vec<String>,
            }

            fn comments<T>(all: &[Revision<T>]) -> Vec<i32> {
                all.iter().map(|one| one.comment().unwrap().parse().unwrap()).collect()
            }

            fn author(id: i32) -> Uid {
                Uid::to::<Ledger, _>(Id::<Ledger>::of(id))
            }

            /// Write n is to the ledger n % 2, by the author n % 3. It gives the time after each.
            async fn ledgers() -> (TestDb, Vec<DateTime>) {
                let (db, mut times) = (open!(Ledger), Vec::new());
                for n in 0..8 {
                    let write = db.upsert(
                        Ledger::path().id().eq(n % 2),
                        Ledger::path().lines().push(n.to_string()),
                    );
                    write.author(author(n % 3)).comment(n.to_string()).await.unwrap();
                    times.push(pause().await);
                }
                (db, times)
            }

            #[tokio::test]
            async fn revisions_are_found_by_author_and_time_in_pages() {
                let (db, times) = ledgers().await;
                let all = || db.history::<Ledger>();
                assert_eq!(comments(&all().skip(1).limit(3).await.unwrap()), [6, 5, 4]);
                assert_eq!(comments(&all().by(author(0)).await.unwrap()), [6, 3, 0]);
                assert_eq!(
                    comments(&all().since(times[1]).before(times[4]).await.unwrap()),
                    [4, 3, 2]
                );
                assert_eq!(comments(&all().of(1).skip(1).limit(2).await.unwrap()), [5, 3]);
                assert_eq!(all().limit(1).await.unwrap()[0].key(), Some(tyr::KeyValue::Integer(1)));
                assert!(matches!(
                    db.as_anonymous().history::<Ledger>().await,
                    Err(Error::Forbidden(_))
                ));
                let http = Http::serve(Api::new(&db).model(
                    Model::<Ledger>::new().allow(Operation::all(), true).other_fields(true),
                ))
                .await;
                assert_eq!(
                    column(
                        &http.get("/ledgers/1/__history?page=2&pageSize=2").await.is(200),
                        "comment"
                    ),
                    serde_json::json!(["3", "1"])
                );
            }

            #[tokio::test]
            async fn pruning_keeps_the_latest_and_what_held_at_the_start_of_the_age() {
                let (db, times) = ledgers().await;
                assert_eq!(
                    db.prune_history::<Ledger>(Keep::Age(Duration::from_secs(3600))).await.unwrap(),
                    0
                );
                for changed in [2, 0] {
                    assert_eq!(db.prune_history::<Ledger>(Keep::Latest(3)).await.unwrap(), changed);
                }
                assert_eq!(comments(&db.revisions::<Ledger>(0).await.unwrap()), [2, 4, 6]);
                assert_eq!(
                    db.by_id::<Ledger>(0).as_of(times[2]).await.unwrap().unwrap().lines,
                    ["0", "2"]
                );
                db.prune_history::<Ledger>(Keep::Age(Duration::ZERO)).await.unwrap();
                db.update::<Ledger>(1, Ledger::path().lines().push("8"))
                    .comment("8")
                    .await
                    .unwrap();
                assert_eq!(comments(&db.history::<Ledger>().await.unwrap()), [8, 7, 6]);
            }

            #[tokio::test]
            async fn each_revision_of_a_long_list_is_whole() {
                let (db, mut lines) =
                    (open!(Ledger), Vec::from_iter((0..300).map(|n| format!("line {}", n % 150))));
                let mut states = vec![lines.clone()];
                db.insert(Ledger { id: Id::of(1), lines: lines.clone() }).await.unwrap();
                for at in [0, 301, 150, 7] {
                    lines.insert(at, format!("new {at}"));
                    db.update::<Ledger>(1, Ledger::path().lines().set(lines.clone()))
                        .await
                        .unwrap();
                    states.push(lines.clone());
                }
                assert_eq!(
                    Vec::from_iter(
                        db.revisions::<Ledger>(1).await.unwrap().iter().map(|one| one
                            .value()
                            .unwrap()
                            .lines
                            .clone())
                    ),
                    states
                );
            }
        }
    };
}

ledgers!(with_patches, "patch");
ledgers!(with_rows, "document");
