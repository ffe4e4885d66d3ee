//! The main writes under the client options that people set.

use tyr::Delta;
use tyr::bson::doc;
use tyr::mongodb::options::{
    Acknowledgment, ClientOptions, ReadConcern, ReadPreference, WriteConcern,
};
use tyr::prelude::*;

use super::{Counter, at_once, count_of, with_each_rule, without_hanging};
use crate::support::{TestDb, violations};

async fn work<T: Counter>(adjust: fn(&mut ClientOptions)) {
    let db = TestDb::open_with(tyr::Schema::builder().with::<T>(), adjust).await;
    db.sync_indexes().await.unwrap();
    let mut live = db.find::<T>().subscribe().await.unwrap();
    db.insert_many((0..20).map(|id| T::new(id, 10))).await.unwrap();
    assert!(matches!(live.changes.try_next().await.unwrap(), Some(Delta::Added(_))));
    db.sent();
    db.update_all(T::add(1)).await.unwrap();
    db.transaction(async |tx| tx.update_all(T::add(1)).await).await.unwrap();
    let sales = at_once(16, |_| db.update(Id::<T>::of(0), T::add(-1))).await;
    assert_eq!(sales.into_iter().map(violations).filter(Vec::is_empty).count(), 12);
    db.replace_or_insert(T::new(1, 3)).await.unwrap();
    db.remove(Id::<T>::of(2)).await.unwrap();
    for command in db.sent().iter().filter(|command| !command.contains_key("getMore")) {
        let preference = command.get_document("$readPreference").ok();
        assert!(
            preference.is_none_or(|one| one.get_str("mode").unwrap().starts_with("primary")),
            "{command}"
        );
    }
    let plain = Db::with_schema(db.database.clone(), db.schema().clone());
    assert_eq!(
        [
            count_of::<T>(&plain, 0).await,
            count_of::<T>(&plain, 1).await,
            count_of::<T>(&plain, 19).await
        ],
        [0, 3, 12]
    );
    assert_eq!(db.raw::<T>().count_documents(doc! {}).await.unwrap(), 19);
}

#[tokio::test(flavor = "multi_thread")]
async fn writes_and_subscriptions_work_under_other_client_options() {
    let all: [fn(&mut ClientOptions); 6] = [
        |options| options.read_concern = Some(ReadConcern::local()),
        |options| {
            options.read_concern = Some(ReadConcern::majority());
            options.write_concern =
                Some(WriteConcern::builder().w(Acknowledgment::Nodes(1)).build());
        },
        |options| {
            options.write_concern =
                Some(WriteConcern::builder().w(Acknowledgment::Majority).journal(true).build())
        },
        |options| {
            options.selection_criteria =
                Some(ReadPreference::SecondaryPreferred { options: None }.into())
        },
        |options| (options.retry_writes, options.retry_reads) = (Some(false), Some(false)),
        |options| options.max_pool_size = Some(2),
    ];
    for adjust in all {
        without_hanging(async {
            with_each_rule!(work, adjust);
        })
        .await;
    }
}
