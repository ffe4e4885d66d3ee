//! Pipelines with a caller.

use std::collections::{BTreeMap, BTreeSet};

use proptest::prelude::RngExt;
use proptest::test_runner::{RngAlgorithm, TestRng};
use tyr::Collation;
use tyr::aggregate::*;
use tyr::prelude::*;
use tyr::secure::Scope;

use super::reports::Tally;
use crate::grants::{all_but, assert_forbidden, granted};
use crate::support::TestDb;

#[derive(Collection, Clone, Debug)]
#[tyr(key = i32, unregistered)]
struct Team {
    id: Id<Team>,
    rank: i32,
    name: Option<String>,
    budget: Option<i64>,
}

#[derive(Collection, Clone, Debug)]
#[tyr(key = i32, unregistered)]
struct Worker {
    id: Id<Worker>,
    rank: i32,
    owner: String,
    team: Option<Link<Team>>,
    #[tyr(default = 1)]
    pay: i64,
    tasks: Vec<Task>,
}

#[derive(Embedded, Clone, Debug)]
struct Task {
    hours: Option<i64>,
    #[tyr(denormal(name))]
    team: Option<Link<Team>>,
    urgent: Option<bool>,
}

async fn office(dice: &mut TestRng) -> TestDb {
    let db = open!(Worker);
    let mut roll = |sides: i32| dice.random_range(0..sides);
    let teams = (0..5).map(|id| doc! { "_id": id, "rank": roll(4), "name": (["a", "b", "c"][roll(3) as usize]), "budget": roll(100) });
    db.seed::<Team>(Vec::from_iter(teams)).await;
    let workers = (0..20).map(|id| {
        let tasks = Vec::from_iter((0..roll(4)).map(|_| doc! { "hours": roll(9), "team": roll(6), "team_": { "name": "SECRET" }, "urgent": roll(2) == 0 }));
        doc! { "_id": id, "rank": roll(4), "owner": (["ann", "Ann"][id as usize % 2]), "team": roll(6), "pay": roll(50), "tasks": tasks }
    });
    db.seed::<Worker>(Vec::from_iter(workers)).await;
    db
}

/// Three grants, each of some documents. One has every field, and the others lack some.
fn random_scope<T: Collection>(
    dice: &mut TestRng,
    filters: &[Filter<T>],
    fields: &[&str],
) -> Scope {
    (0..3).fold(Scope::nothing(), |scope, number| {
        let hidden = Vec::from_iter(
            fields
                .iter()
                .filter(|_| number > 0 && dice.random_bool(0.4))
                .map(|name| format!("-{name}")),
        );
        let filter = filters[dice.random_range(0..filters.len())].clone().untyped();
        scope.grant(filter, Projection::parse(T::info(), &hidden.join(" ")).unwrap())
    })
}

fn target<T: Collection>(link: &Option<Link<T>>) -> Option<&T> {
    link.as_ref()?.found().unwrap()
}

fn tally(pairs: impl Iterator<Item = (Option<String>, i64)>) -> BTreeMap<Option<String>, i64> {
    pairs.fold(BTreeMap::new(), |mut all, (name, amount)| {
        *all.entry(name).or_default() += amount;
        all
    })
}

async fn run(pipeline: Pipeline<Tally>) -> BTreeMap<Option<String>, i64> {
    let rows = pipeline.await.unwrap();
    assert_eq!(BTreeSet::from_iter(rows.iter().map(|row| &row.name)).len(), rows.len());
    rows.into_iter().map(|row| (row.name, row.amount)).collect()
}

#[tokio::test]
async fn a_result_is_what_rust_computes_from_what_the_caller_can_find() {
    let dice = &mut TestRng::from_seed(RngAlgorithm::ChaCha, &[7; 32]);
    let (whole, w, t) = (office(dice).await, Worker::path(), Team::path());
    let of_workers = [
        w.rank().gte(1),
        w.rank().eq(2),
        w.pay().lt(25),
        w.owner().eq("ann"),
        w.team().rank().gte(2),
        w.tasks().any(|task| task.urgent().eq(true)),
        Filter::all([]),
    ];
    let of_teams = [t.rank().gte(1), t.name().ne("a"), t.budget().gt(50), Filter::all([])];
    for case in 0..60 {
        let workers = random_scope(
            dice,
            &of_workers,
            &["pay", "team", "tasks", "tasks._.hours", "tasks._.team"],
        );
        let teams = random_scope(dice, &of_teams, &["name", "budget"]);
        let db = granted(&whole, move |request| {
            if request.collection() == Team::info() { teams.clone() } else { workers.clone() }
        });
        let workers =
            db.find::<Worker>().populate(w.team()).populate(w.tasks().each().team()).await.unwrap();
        let teams = db.find::<Team>().await.unwrap();
        let name = |team: &Option<Link<Team>>| target(team).and_then(|team| team.name.clone());
        let tasks = || {
            workers.iter().flat_map(|worker| worker.tasks.iter().map(move |task| (worker, task)))
        };
        let rows = || db.find::<Worker>().pipeline();

        let as_found =
            Vec::from_iter(db.find::<Worker>().await.unwrap().into_iter().map(Doc::into_inner));
        assert_eq!(format!("{:?}", rows().await.unwrap()), format!("{as_found:?}"), "{case}");

        let pay = rows().group(|worker| {
            row!(Tally { name: worker.team().name(), amount: sum(worker.pay()) + count() * 1000 })
        });
        assert_eq!(
            run(pay).await,
            tally(workers.iter().map(|worker| (name(&worker.team), worker.pay + 1000))),
            "{case}"
        );

        let hours = (rows().unwind(|worker| worker.tasks())).group(|(worker, task)| {
            row!(Tally {
                name: task.team().name(),
                amount: sum(task.hours().or(100) * worker.pay())
            })
        });
        assert_eq!(
            run(hours).await,
            tally(
                tasks().map(|(worker, task)| (
                    name(&task.team),
                    task.hours.unwrap_or(100) * worker.pay
                ))
            ),
            "{case}"
        );

        let budgets = (rows().unwind(|worker| worker.tasks()))
            .filter(|(worker, task)| task.hours().gt(3) | worker.team().budget().lt(50))
            .group(|(worker, task)| {
                row!(Tally { name: worker.owner(), amount: sum(task.team().budget()) })
            });
        let kept = tasks().filter(|(worker, task)| {
            task.hours > Some(3)
                || target(&worker.team)
                    .and_then(|team| team.budget)
                    .is_some_and(|budget| budget < 50)
        });
        let budget = |task: &Task| target(&task.team).and_then(|team| team.budget).unwrap_or(0);
        assert_eq!(
            run(budgets).await,
            tally(kept.map(|(worker, task)| (Some(worker.owner.clone()), budget(task)))),
            "{case}"
        );

        let staff = (db.find::<Team>().pipeline().join_or_none(|team| team.id(), w.team())).group(
            |(team, worker)| {
                row!(Tally {
                    name: team.name(),
                    amount: sum(worker.pay()) + sum(worker.tasks().at(0).hours())
                })
            },
        );
        let of_team = |team: &Team| {
            let own = workers.iter().filter(|worker| worker.team == Some(Link::to(team.id)));
            own.map(|worker| {
                worker.pay + worker.tasks.first().and_then(|task| task.hours).unwrap_or(0)
            })
            .sum()
        };
        assert_eq!(
            run(staff).await,
            tally(teams.iter().map(|team| (team.name.clone(), of_team(team)))),
            "{case}"
        );
    }
}

async fn with(worker: Scope, team: Scope) -> (TestDb, Db) {
    let db = office(&mut TestRng::deterministic_rng(RngAlgorithm::ChaCha)).await;
    let caller = granted(&db, move |request| {
        if request.collection() == Team::info() { team.clone() } else { worker.clone() }
    });
    (db, caller)
}

#[tokio::test]
async fn a_hidden_field_cannot_be_grouped_summed_or_probed() {
    let (w, t) = (Worker::path(), Team::path());
    let (_db, db) = with(all_but(w.pay()), all_but(t.budget())).await;
    let rows = || db.find::<Worker>().pipeline();
    assert_forbidden(
        rows().total(|worker| row!(Tally { name: "", amount: sum(worker.pay()) })).await,
    );
    assert_forbidden(
        rows()
            .group(|worker| row!(Tally { name: worker.team().budget().to_text(), amount: count() }))
            .await,
    );
    assert_forbidden(rows().filter(|worker| worker.pay().gt(10)).count().await);
    assert_forbidden(
        rows().filter(|worker| worker.tasks().each().team().budget().gt(10)).count().await,
    );
    assert_forbidden(rows().filter(|worker| (100 / worker.pay()).is_some()).count().await);
    assert_forbidden(rows().sort(|worker| worker.team().budget().asc()).count().await);
    assert_forbidden(db.find::<Worker>().sort(w.pay().asc()).pipeline().count().await);
    assert!(rows().await.unwrap().iter().all(|worker| worker.pay == 1));
    assert!(db.find::<Team>().pipeline().await.unwrap().iter().all(|team| team.budget.is_none()));
    assert_forbidden(rows().raw::<Tally>([]).count().await);
    assert_forbidden(
        rows().map(|worker| row!(Tally { name: worker.owner(), amount: 1 })).explain().await,
    );
    assert_eq!(rows().filter(|worker| worker.rank().gte(0)).count().await.unwrap(), 20);

    let (_db, db) = with(all_but(w.team()), Scope::everything()).await;
    assert_forbidden(
        db.find::<Worker>().pipeline().filter(|worker| worker.team().rank().eq(1)).count().await,
    );
    assert_forbidden(db.find::<Team>().pipeline().join(|team| team.id(), w.team()).count().await);
    let (_db, db) = with(all_but(w.tasks()), Scope::everything()).await;
    assert_forbidden(db.find::<Worker>().pipeline().unwind(|worker| worker.tasks()).count().await);
}

#[tokio::test]
async fn copies_of_other_documents_are_out_of_reach() {
    let (_db, db) = with(Scope::everything(), Scope::nothing()).await;
    let tasks = || db.find::<Worker>().pipeline().unwind(|worker| worker.tasks());
    let names = tasks().group(|(_, task)| row!(Tally { name: task.team().name(), amount: 0 }));
    assert_eq!(names.await.unwrap(), [Tally { name: None, amount: 0 }]);

    #[derive(Embedded)]
    struct Tasks {
        all: Vec<Task>,
    }
    let gathered = tasks().total(|(_, task)| row!(Tasks { all: push(task) })).await.unwrap().all;
    let found = db.find::<Worker>().await.unwrap();
    let found = Vec::from_iter(found.iter().flat_map(|worker| &worker.tasks));
    assert_eq!(format!("{gathered:?}"), format!("{found:?}"));
}

#[tokio::test]
async fn a_policy_that_cannot_be_part_of_a_query_refuses_it() {
    let through = |db: &Db| {
        db.find::<Worker>().pipeline().filter(|worker| worker.team().name().eq("a")).count()
    };
    let inspected = |of| Scope::everything().inspected(Projection::all(of));
    assert_forbidden(through(&with(inspected(Worker::info()), Scope::everything()).await.1).await);
    assert_forbidden(through(&with(Scope::everything(), inspected(Team::info())).await.1).await);
    let raw = all_but(Team::path().name())
        .grant(Filter::raw(doc! { "rank": 1 }), Projection::all(Team::info()));
    assert_forbidden(through(&with(Scope::everything(), raw).await.1).await);

    let (whole, db) =
        with(Scope::everything(), Scope::matching(Filter::raw(doc! { "rank": 9 }))).await;
    assert_eq!(through(&db).await.unwrap(), 0);
    assert_forbidden(through(&whole.as_anonymous()).await);
    whole.on(On::find(), async |_: Event<Team>| Ok(()));
    assert_forbidden(through(&db).await);
    assert!(through(&whole).await.unwrap() > 0);
}

#[tokio::test]
async fn a_collation_does_not_widen_a_policy() {
    let (w, any_case) = (Worker::path(), Collation::of("en").ignore_case());
    let (whole, db) =
        with(Scope::matching(w.owner().eq("ann").untyped()), Scope::everything()).await;
    assert_eq!(db.find::<Worker>().collation(any_case).pipeline().count().await.unwrap(), 10);
    let joined = |teams: tyr::action::Find<Team>| {
        teams.pipeline().join(|team| team.id(), w.team()).group(|(_, worker)| {
            row!(Tally { name: "", amount: count_where(worker.owner().matches("^A")) })
        })
    };
    assert_eq!(joined(db.find().collation(any_case)).await.unwrap()[0].amount, 0);

    // The first collection's own collation holds for every join too.
    let teams = whole.stored::<Team>().await;
    whole.raw::<Team>().drop().await.unwrap();
    whole
        .database
        .run_command(doc! { "create": "team", "collation": { "locale": "en", "strength": 2 } })
        .await
        .unwrap();
    whole.seed::<Team>(teams).await;
    let fresh = Db::with_schema(whole.database.clone(), whole.schema().clone());
    let own = Scope::matching(w.owner().eq("ann").untyped());
    let db = granted(&fresh, move |request| {
        if request.collection() == Team::info() { Scope::everything() } else { own.clone() }
    });
    assert_eq!(joined(db.find()).await.unwrap()[0].amount, 0);
}
