//! Random graphs and grants, against an evaluator that follows the rule word for word.

use std::collections::{BTreeMap, BTreeSet};

use proptest::prelude::RngExt;
use proptest::test_runner::{RngAlgorithm, TestRng};
use tyr::access::graph::{Outcome, Permission, Verb};
use tyr::bson::{Bson, Document};
use tyr::prelude::*;

use super::press::{Blog, Note, Org, Post, Press, Team, User};

const SUBJECTS: [&str; 3] = ["Us0", "Te0", "Or0"];
const RESOURCES: [&str; 4] = ["No0", "Po0", "Bl0", "Or0"];
/// Documents in each collection. Links also name one more, which does not exist.
const SIZE: i32 = 3;

#[derive(Default)]
struct Model {
    parents: BTreeMap<String, Vec<String>>,
    rows: BTreeMap<(String, String), BTreeMap<String, bool>>,
}

impl Model {
    fn ancestry(&self, uid: &str) -> BTreeSet<String> {
        let Some(parents) = self.parents.get(uid) else { return BTreeSet::new() };
        parents.iter().flat_map(|parent| self.ancestry(parent)).chain([uid.to_owned()]).collect()
    }

    /// The answer of the first level that has one, where deny wins.
    fn nearest(
        &self,
        levels: &[&str],
        uid: &str,
        verdict: impl Fn(&str) -> Option<bool>,
    ) -> Option<bool> {
        let ancestry = self.ancestry(uid);
        levels.iter().find_map(|level| {
            ancestry
                .iter()
                .filter(|one| one.starts_with(level))
                .filter_map(|one| verdict(one))
                .min()
        })
    }

    fn decide(&self, subject: &str, closure: &[String], resource: &str) -> Option<bool> {
        self.nearest(&RESOURCES, resource, |document| {
            self.nearest(&SUBJECTS, subject, |holder| {
                let row = self.rows.get(&(holder.to_owned(), document.to_owned()))?;
                closure.iter().filter_map(|key| row.get(key).copied()).max()
            })
        })
    }

    /// `links` are the owner link and then the fallbacks, each with its target and whether it is an array.
    async fn fill<T: Collection>(
        &mut self,
        press: &Press,
        rng: &mut TestRng,
        links: &[(&str, &str, bool)],
    ) {
        let mut documents = Vec::new();
        for id in 0..SIZE {
            let (mut document, mut parents): (Document, _) = (doc! { "_id": id }, Vec::new());
            for &(name, target, many) in links {
                let count =
                    rng.random_range(0..if many { 3 } else { 4 }).min(if many { 2 } else { 1 });
                let keys: Vec<i32> =
                    (0..count).map(|_| rng.random_range(0..4 * SIZE + 1) / 4).collect();
                if parents.is_empty() {
                    parents.extend(keys.iter().map(|key| format!("{target}{key}")));
                }
                if count > 0 || rng.random_bool(0.5) {
                    document
                        .insert(name, if many { Bson::from(keys) } else { keys.first().into() });
                }
            }
            self.parents.insert(format!("{}{id}", T::info().id()), parents);
            documents.push(document);
        }
        press.db.seed::<T>(documents).await;
    }

    fn all(&self, levels: &[&str]) -> Vec<String> {
        self.parents.keys().filter(|uid| levels.contains(&&uid[..3])).cloned().collect()
    }
}

#[tokio::test]
async fn check_listing_who_and_explain_agree_with_a_naive_evaluator() {
    let mut outcomes = BTreeSet::new();
    for seed in 0..16 {
        let (press, mut model) = (Press::empty().await, Model::default());
        let rng = &mut TestRng::from_seed(RngAlgorithm::ChaCha, &[seed; 32]);
        let org = ("org", "Or0", false);
        model.fill::<Org>(&press, rng, &[]).await;
        model.fill::<Team>(&press, rng, &[org]).await;
        model.fill::<User>(&press, rng, &[("teams", "Te0", true), org]).await;
        model.fill::<Blog>(&press, rng, &[org]).await;
        model.fill::<Post>(&press, rng, &[("blogs", "Bl0", true), org]).await;
        model
            .fill::<Note>(&press, rng, &[("post", "Po0", false), ("blog", "Bl0", false), org])
            .await;

        let collection = [Note::info(), Post::info()][usize::from(seed % 4 == 0)];
        let closure = ["view", "edit"].map(|verb| format!("{verb}-{}", collection.name()));
        let (subjects, resources) = (model.all(&SUBJECTS), model.all(&RESOURCES));
        for _ in 0..30 {
            let [subject, resource] =
                [&subjects, &resources].map(|all| all[rng.random_range(0..all.len())].clone());
            let key = [&closure[0], &closure[1], "delete-note"][rng.random_range(0..3)];
            let allows = rng.random_bool(0.6);
            press.set(&subject, &[(key.parse().unwrap(), allows)], &resource).await;
            model.rows.entry((subject, resource)).or_default().insert(key.to_owned(), allows);
        }

        let (graph, asked) = (&press.graph, closure[0].parse::<Permission>().unwrap());
        let documents = model.all(&[collection.id()]);
        for subject in &subjects {
            let filter = graph.record_filter(collection, Some(subject), Verb::VIEW).await.unwrap();
            let listed = press.db.records(collection).filter(filter).await.unwrap();
            let bulk =
                graph.determine_access_to_all(subject, [Verb::VIEW], &documents).await.unwrap();
            for (document, (_, held)) in documents.iter().zip(bulk) {
                let expected = model.decide(subject, &closure, document);
                let answers = [
                    graph.is_allowed(subject, asked.clone(), document).await.unwrap(),
                    listed.iter().any(|one| one.uid().unwrap().as_str() == document),
                    held.into_values().all(|held| held),
                ];
                assert_eq!(
                    answers,
                    [expected == Some(true); 3],
                    "seed {seed}: {subject} on {document}"
                );
                let explained = graph.explain(subject, Verb::VIEW, document).await.unwrap();
                let outcome = expected.map_or(Outcome::Unset, |allows| {
                    if allows { Outcome::Allow } else { Outcome::Deny }
                });
                assert_eq!(
                    (explained.outcome, explained.reasons.is_empty()),
                    (outcome, expected.is_none()),
                    "seed {seed}"
                );
                outcomes.insert(expected);
            }
        }
        for document in &documents {
            let found = [
                graph.who_is_denied([Verb::VIEW], document).await,
                graph.who_is_allowed([Verb::VIEW], document).await,
            ];
            for (allows, found) in [false, true].into_iter().zip(found) {
                let expected = subjects
                    .iter()
                    .filter(|one| model.decide(one, &closure, document) == Some(allows));
                assert!(
                    found.unwrap().iter().map(Uid::as_str).eq(expected),
                    "seed {seed}: who on {document}"
                );
            }
        }
    }
    assert_eq!(outcomes.len(), 3);
}
