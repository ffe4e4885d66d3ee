//! Random writes of every kind, against a model that keeps each state.

use std::collections::BTreeMap;

use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;
use tyr::prelude::*;

use crate::model::{Job, job};
use crate::support::pause;

macro_rules! model_test {
    ($name:ident, $format:literal) => {
        #[tokio::test]
        async fn $name() {
            #[derive(Collection, Clone, Debug, PartialEq)]
            #[tyr(key = i32, historical = $format, omit_none, unregistered, group(kept(historical)))]
            struct Item {
                id: Id<Item>,
                #[tyr(group = kept)]
                count: Option<i32>,
                #[tyr(group = kept)]
                list: Vec<i32>,
                #[tyr(group = kept)]
                jobs: Vec<Job>,
                #[tyr(group = kept)]
                map: BTreeMap<String, Vec<i32>>,
            }
            let (db, i, mut runner) = (open!(Item), Item::path(), TestRunner::deterministic());
            let new = |id| Item { id: Id::of(id), count: None, list: vec![], jobs: vec![], map: BTreeMap::new() };
            db.insert_many([new(0), new(1)]).await.unwrap();
            let mut model = vec![new(0), new(1)];
            let mut states = vec![(pause().await, model.clone())];
            let steps = (0..10, 0..2_usize, 0..4, prop::collection::vec(0..4, 0..6), "[a.|n0]{1,2}");
            for _ in 0..120 {
                let (kind, at, number, list, key) = steps.new_tree(&mut runner).unwrap().current();
                let (id, item) = (model[at].id, &mut model[at]);
                let update = match kind {
                    0 | 1 => {
                        item.jobs = list.iter().map(|months| job(&key, *months)).collect();
                        _ = item.map.remove(&key).is_some() && number > 1 || item.map.insert(key, list.clone()).is_some();
                        item.list = list;
                        let mut doc = db.by_id(id).await.unwrap().unwrap();
                        *doc = item.clone();
                        if kind == 0 { db.save(&mut doc).await } else { db.replace(doc.into_inner()).await.map(drop) }.unwrap();
                        None
                    }
                    2 => Some((item.list.push(number), i.list().push(number)).1),
                    3 => Some((item.list.retain(|one| *one != number), i.list().pull(number)).1),
                    4 => Some((item.count = None, i.count().unset()).1),
                    5 => Some((item.jobs.iter_mut().for_each(|job| job.months += 1), i.jobs().each().months().inc(1)).1),
                    6 => Some((item.jobs.retain(|job| job.months > number), i.jobs().pull_where(|job| job.months().lte(number))).1),
                    7 => {
                        item.count = Some(number);
                        db.find_and_update(i.id().eq(id), i.count().set(number)).await.unwrap();
                        None
                    }
                    8 => {
                        item.list = list.clone();
                        db.upsert(i.id().eq(id), i.list().set(list)).await.unwrap();
                        None
                    }
                    _ => {
                        model.iter_mut().for_each(|item| *item.count.get_or_insert(0) += number);
                        db.update_all(i.count().inc(number)).await.unwrap();
                        None
                    }
                };
                if let Some(update) = update {
                    db.update(id, update).await.unwrap();
                }
                states.push((pause().await, model.clone()));
            }
            for (time, expected) in states {
                let past = db.find::<Item>().sort(i.id().asc()).as_of(time).await.unwrap();
                assert_eq!(Vec::from_iter(past.iter().map(|item| Item::clone(item))), expected);
            }
        }
    };
}

model_test!(patches_give_every_state_back, "patch");
model_test!(rows_give_every_state_back, "document");
