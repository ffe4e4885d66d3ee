//! What must hold of the bank afterwards, whatever went wrong.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use tyr::Delta;
use tyr::action::Find;
use tyr::prelude::*;

use crate::bank::{Account, Branch, Diary, Ledger, Outcome, Receipt, Work};

/// Where a token can be stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Place {
    Account(i32),
    Branch(i32),
    Diary(i32),
    Receipt,
}

fn places(work: Work) -> Vec<Place> {
    match work {
        Work::Transfer { from, to, .. } => {
            vec![Place::Account(from.min(to)), Place::Account(from.max(to)), Place::Receipt]
        }
        Work::Deposit { to: account, .. } | Work::Move { account, .. } => {
            vec![Place::Account(account)]
        }
        Work::Rename { branch } => vec![Place::Branch(branch)],
        Work::SaveLine { diary } | Work::PushLine { diary } => vec![Place::Diary(diary)],
    }
}

fn balance(account: &Account) -> i64 {
    let effect = |token: &i64| match Work::of(*token) {
        Work::Transfer { from, cents, .. } if from == *account.id.key() => -cents,
        Work::Transfer { cents, .. } | Work::Deposit { cents, .. } => cents,
        _ => 0,
    };
    account.entries.iter().map(effect).sum()
}

/// Notes where each token is, and checks that history has exactly one revision for each.
async fn survey<T: tyr::Stored<Key = i32>>(
    db: &Db,
    found: &mut BTreeMap<i64, Vec<Place>>,
    place: fn(i32) -> Place,
    tokens: fn(&T) -> &Vec<i64>,
) {
    for document in db.find::<T>().await.unwrap() {
        let (place, all) = (place(*T::id(&document).key()), tokens(&document));
        all.iter().for_each(|token| found.entry(*token).or_default().push(place));
        let revisions = db.revisions(&document).await.unwrap();
        assert_eq!(revisions.len(), all.len() + 1, "the revisions of {place:?}");
        for (count, revision) in revisions.iter().enumerate() {
            assert_eq!(tokens(&revision.value().unwrap()), &all[..count], "{place:?}");
        }
    }
}

pub async fn audit(db: &Db, ledger: &Ledger, title: &str) {
    let mut found = BTreeMap::new();
    survey::<Account>(db, &mut found, Place::Account, |account| &account.entries).await;
    survey::<Branch>(db, &mut found, Place::Branch, |branch| &branch.renames).await;
    survey::<Diary>(db, &mut found, Place::Diary, |diary| &diary.lines).await;
    for receipt in db.find::<Receipt>().await.unwrap() {
        found.entry(*receipt.id.key()).or_default().push(Place::Receipt);
    }

    let mut tally = BTreeMap::<_, usize>::new();
    for (token, (work, outcome)) in ledger.lock().unwrap().iter() {
        let mut stored = found.remove(token).unwrap_or_default();
        stored.sort();
        let is_applied = match outcome {
            Outcome::Acknowledged => true,
            Outcome::Refused => false,
            Outcome::Unknown => !stored.is_empty(),
        };
        let expected = if is_applied { places(*work) } else { Vec::new() };
        assert_eq!(stored, expected, "{token}: {work:?} was {outcome:?}");
        *tally.entry((*outcome, if is_applied { "stored" } else { "absent" })).or_default() += 1;
    }
    assert_eq!(found, BTreeMap::new(), "nobody wrote these");

    for account in db.find::<Account>().await.unwrap() {
        assert_eq!(account.cents, balance(&account));
        for revision in db.revisions(&account).await.unwrap() {
            let then = revision.value().unwrap();
            assert_eq!(then.cents, balance(&then));
        }
    }
    for branch in db.find::<Branch>().await.unwrap() {
        assert_eq!(branch.name, branch.renames.last().copied().unwrap_or(0));
    }
    let findings = Vec::from_iter(db.check().await.unwrap().iter().map(ToString::to_string));
    assert_eq!(findings, [""; 0]);
    println!("{title}: {tally:?}");
}

/// A live query, applied to its first result in a task of its own.
pub struct Mirror {
    query: Find<Account>,
    accounts: Arc<Mutex<BTreeMap<Id<Account>, Doc<Account>>>>,
    task: tokio::task::JoinHandle<()>,
}

impl Mirror {
    pub async fn of(query: Find<Account>) -> Self {
        let mut live = query.clone().subscribe().await.unwrap();
        let first = BTreeMap::from_iter(live.current.drain(..).map(|one| (one.id, one)));
        let accounts = Arc::new(Mutex::new(first));
        let shared = Arc::clone(&accounts);
        let task = tokio::spawn(async move {
            loop {
                let delta = live.changes.try_next().await.unwrap().unwrap();
                let mut accounts = shared.lock().unwrap();
                match delta {
                    Delta::Added(one) => assert!(accounts.insert(one.id, one).is_none()),
                    Delta::Changed(one) => assert!(accounts.insert(one.id, one).is_some()),
                    Delta::Removed(id) => assert!(accounts.remove(&id).is_some()),
                }
            }
        });
        Self { query, accounts, task }
    }

    /// Waits until it equals a fresh query, byte for byte.
    pub async fn converge(self) {
        let mut fresh = self.query.await.unwrap();
        fresh.sort_by_key(|one| one.id);
        crate::eventually(async || {
            assert!(!self.task.is_finished(), "the live query ended");
            let accounts = self.accounts.lock().unwrap();
            let is_same = fresh.iter().map(Doc::stored).eq(accounts.values().map(Doc::stored));
            is_same.then_some(()).ok_or("the live result differs from a fresh one")
        })
        .await;
        self.task.abort();
    }

    /// One that is matched in the process, and one that reads its window from the server.
    pub async fn both(db: &Db) -> [Self; 2] {
        let a = Account::path();
        let richest = db.find().sort(a.cents().desc().then(a.id().asc())).limit(3);
        [Self::of(db.find().filter(a.cents().gt(0))).await, Self::of(richest).await]
    }
}
