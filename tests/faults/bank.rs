//! The workload. Each write carries a token of its own, so the data shows how often it was applied.

use std::sync::{Arc, Mutex};

use proptest::prelude::RngExt;
use serde::{Deserialize, Serialize};
use tyr::Error;
use tyr::prelude::*;

pub const BRANCHES: i32 = 3;
pub const ACCOUNTS: i32 = 12;

/// Patch history, and the source of copies.
#[derive(Collection)]
#[tyr(key = i32, historical = "patch")]
pub struct Branch {
    pub id: Id<Branch>,
    /// The last of `renames`.
    pub name: i64,
    #[tyr(historical)]
    pub renames: Vec<i64>,
}

/// Document history, and copies.
#[derive(Collection)]
#[tyr(key = i32, historical = "document")]
pub struct Account {
    pub id: Id<Account>,
    #[tyr(denormal(name))]
    pub branch: Link<Branch>,
    #[tyr(historical)]
    pub cents: i64,
    #[tyr(historical)]
    pub entries: Vec<i64>,
}

/// Patch history, written with no transaction.
#[derive(Collection)]
#[tyr(key = i32, historical = "patch")]
pub struct Diary {
    pub id: Id<Diary>,
    #[tyr(historical)]
    pub lines: Vec<i64>,
}

#[derive(Collection)]
#[tyr(key = i64)]
pub struct Receipt {
    pub id: Id<Receipt>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Work {
    /// A transaction of a save, an operator update and an insert.
    Transfer {
        from: i32,
        to: i32,
        cents: i64,
    },
    Deposit {
        to: i32,
        cents: i64,
    },
    Move {
        account: i32,
        branch: i32,
    },
    Rename {
        branch: i32,
    },
    SaveLine {
        diary: i32,
    },
    PushLine {
        diary: i32,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Outcome {
    Acknowledged,
    Refused,
    /// It failed in the driver, or never ended.
    Unknown,
}

/// What was asked and answered, by token.
pub type Ledger = Arc<Mutex<std::collections::BTreeMap<i64, (Work, Outcome)>>>;

pub async fn connect(uri: &str) -> Db {
    let schema = Schema::builder().with::<Account>().with::<Diary>().with::<Receipt>().build();
    Db::connect(uri).database("bank").schema(schema.unwrap()).await.unwrap()
}

pub async fn found(db: &Db) {
    db.sync_indexes().await.unwrap();
    db.driver_database().unwrap().create_collection("receipt").await.unwrap();
    for n in 0..BRANCHES {
        db.insert(Branch { id: Id::of(n), name: 0, renames: vec![] }).await.unwrap();
        db.insert(Diary { id: Id::of(n), lines: vec![] }).await.unwrap();
    }
    let account =
        |n| Account { id: Id::of(n), branch: Link::to(n % BRANCHES), cents: 0, entries: vec![] };
    db.insert_many((0..ACCOUNTS).map(account)).await.unwrap();
}

impl Work {
    pub fn of(token: i64) -> Self {
        let mut dice = crate::seeded(token as u64);
        let mut below = |end| dice.random_range(0..end);
        let (account, branch, cents) = (below(ACCOUNTS), below(BRANCHES), below(100).into());
        match below(6) {
            0 => {
                let to = (account + 1 + below(ACCOUNTS - 1)) % ACCOUNTS;
                Self::Transfer { from: account, to, cents }
            }
            1 => Self::Deposit { to: account, cents },
            2 => Self::Move { account, branch },
            3 => Self::Rename { branch },
            4 => Self::SaveLine { diary: branch },
            _ => Self::PushLine { diary: branch },
        }
    }

    pub async fn run(self, db: &Db, token: i64) -> Outcome {
        match self.write(db, token).await {
            Ok(()) | Err(Error::AfterCommit(_)) => Outcome::Acknowledged,
            Err(Error::Conflict { .. }) => Outcome::Refused,
            Err(Error::Driver(_)) => Outcome::Unknown,
            Err(error) => panic!("{self:?}: {error}"),
        }
    }

    async fn write(self, db: &Db, token: i64) -> tyr::Result<()> {
        let (a, b) = (Account::path(), Branch::path());
        let credit = |cents| a.cents().inc(cents) & a.entries().push(token);
        let updated = match self {
            Self::Transfer { from, to, cents } => {
                let transfer = async |tx: Db| {
                    let mut payer = tx.by_id::<Account>(from).await?.unwrap();
                    payer.cents -= cents;
                    payer.entries.push(token);
                    tx.save(&mut payer).await?;
                    tx.insert(Receipt { id: Id::of(token) }).await?;
                    tx.update(to, credit(cents)).await
                };
                db.transaction(transfer).await?
            }
            Self::Deposit { to, cents } => db.update(to, credit(cents)).await?,
            Self::Move { account, branch } => {
                db.update(account, a.branch().set(branch) & a.entries().push(token)).await?
            }
            Self::Rename { branch } => {
                db.update(branch, b.name().set(token) & b.renames().push(token)).await?
            }
            Self::PushLine { diary } => db.update(diary, Diary::path().lines().push(token)).await?,
            Self::SaveLine { diary } => {
                let mut diary = db.by_id::<Diary>(diary).await?.unwrap();
                diary.lines.push(token);
                return db.save(&mut diary).await;
            }
        };
        assert_eq!(updated.matched, 1, "{self:?}");
        Ok(())
    }
}

/// Does the next piece of work. It counts as unknown until it ends.
pub async fn step(db: &Db, ledger: &Ledger) {
    let (token, work) = {
        let mut ledger = ledger.lock().unwrap();
        let token = ledger.len() as i64 + 1;
        (token, ledger.entry(token).or_insert((Work::of(token), Outcome::Unknown)).0)
    };
    let outcome = work.run(db, token).await;
    ledger.lock().unwrap().insert(token, (work, outcome));
}

/// Four writers, each in a task of its own, for as long as `during` takes.
pub async fn busy(db: &Db, ledger: &Ledger, during: impl Future<Output = ()>) {
    let (running, mut writers) = (Arc::new(()), tokio::task::JoinSet::new());
    for _ in 0..4 {
        let (db, ledger, running) = (db.clone(), ledger.clone(), Arc::downgrade(&running));
        writers.spawn(async move {
            while running.strong_count() > 0 {
                step(&db, &ledger).await;
            }
        });
    }
    during.await;
    drop(running);
    writers.join_all().await;
}

/// Waits until this many more writes are acknowledged.
pub async fn progress(ledger: &Ledger, count: usize) {
    let done =
        || ledger.lock().unwrap().values().filter(|one| one.1 == Outcome::Acknowledged).count();
    let goal = done() + count;
    crate::eventually(async || (done() >= goal).then_some(()).ok_or("the writers are stuck")).await
}
