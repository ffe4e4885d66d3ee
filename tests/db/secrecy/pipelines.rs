//! Every step of a pipeline.

use tyr::aggregate::*;
use tyr::prelude::*;

use super::world::{Desk, Note, Unit};
use super::{Call, calls};

#[derive(Embedded, Debug)]
struct Line {
    name: Option<String>,
    number: Option<i32>,
}

#[derive(Embedded, Debug)]
struct Sum {
    name: Option<String>,
    total: i64,
    each: Vec<Option<i32>>,
}

#[derive(Embedded, Debug)]
struct Parts {
    desk: Option<Desk>,
    notes: Vec<Note>,
}

#[derive(Embedded, Debug)]
struct Both {
    some: Vec<Line>,
    parts: Vec<Parts>,
}

pub static CALLS: &[Call] = &calls! { |db, dice, s, moments|
    whole_rows => dice.find(&db).pipeline().await?,
    filter => {
        let name = dice.name();
        dice.find(&db).pipeline().filter(|staff| staff.name().eq(name)).await?
    },
    probe => {
        let guess = dice.below(3);
        dice.find(&db).pipeline().filter(|staff| staff.salary().eq(guess) | staff.desk().pin().eq(guess)).count().await?
    },
    probe_a_struct => {
        let desk = Desk { floor: dice.below(2), pin: dice.guess() };
        dice.find(&db).pipeline().filter(|staff| staff.desk().eq(desk)).count().await?
    },
    sort => dice.find(&db).pipeline().sort(|staff| staff.rank().desc()).skip(1).limit(3).await?,
    sort_by_secrets => dice.find(&db).pipeline().sort(|staff| staff.desk().asc().then(staff.notes().asc())).one().await?,
    map => dice.find(&db).pipeline().map(|staff| row!(Parts { desk: staff.desk(), notes: staff.notes() })).await?,
    through_links => {
        let rows = dice.find(&db).pipeline();
        rows.map(|staff| row!(Line { name: staff.boss().name(), number: staff.unit().budget() })).await?
    },
    in_a_variant => {
        let rows = dice.find(&db).pipeline();
        let mut lines = rows.map(|staff| row!(Line { name: staff.pay().card().holder(), number: staff.pay().card().number() })).stream();
        (lines.try_next().await?, lines.try_next().await?)
    },
    unwind => {
        let rows = dice.find(&db).pipeline().unwind(|staff| staff.notes());
        rows.map(|(staff, note)| row!(Line { name: note.text(), number: staff.notes().length() })).await?
    },
    unwind_or_none => {
        let rows = dice.find(&db).pipeline().unwind_or_none(|staff| staff.notes());
        rows.map(|(staff, note)| row!(Line { name: staff.name(), number: note.mark() })).await?
    },
    group => {
        let groups = dice.find(&db).pipeline().group(|staff| row!(Sum { name: staff.name(), total: sum(staff.rank()), each: push(staff.desk().floor()) }));
        groups.sort(|group| group.name().asc()).await?
    },
    total => dice.find(&db).pipeline().total(|staff| row!(Sum { name: first(staff.name()), total: sum(staff.salary()), each: push(staff.salary()) })).await?,
    running => {
        let rows = dice.find(&db).pipeline();
        rows.running(|staff| staff.team().asc(), |staff| row!(Sum { name: staff.name(), total: sum(staff.rank()), each: push(staff.desk().floor()) })).await?
    },
    running_per => {
        let rows = dice.find(&db).pipeline();
        rows.running_per(|staff| staff.name(), |staff| staff.team().asc(), |staff| row!(Sum { name: staff.name(), total: sum(staff.rank()), each: push(staff.desk().floor()) })).await?
    },
    window => {
        let rows = dice.find(&db).pipeline();
        rows.window(|staff| (staff.rank() * 2).asc(), |staff| row!(Sum { name: previous(staff.name()), total: rank(), each: push(staff.desk().floor()).over(-1..=1) })).await?
    },
    window_per => {
        let rows = dice.find(&db).pipeline();
        rows.window_per(|staff| staff.desk(), |staff| staff.salary().asc(), |staff| row!(Line { name: staff.pay().variant_name(), number: dense_rank() })).await?
    },
    sum_of => dice.find(&db).pipeline().map(|staff| row!(Line { name: staff.name(), number: staff.notes().sum_of(|note| note.mark()) })).await?,
    union => {
        let units = db.find::<Unit>().pipeline().map(|unit| row!(Line { name: unit.name(), number: unit.budget() }));
        dice.find(&db).pipeline().map(|staff| row!(Line { name: staff.name(), number: staff.rank() })).union(units).await?
    },
    walks => {
        let up = dice.find(&db).pipeline().walk_up(|staff| staff.id(), s.boss());
        let down = dice.find(&db).pipeline().walk_down(|staff| staff.id(), s.boss());
        let up = up.map(|((_, other), _)| row!(Parts { desk: other.desk(), notes: other.notes() }));
        (up.await?, down.map(|((_, other), depth)| row!(Line { name: other.name(), number: depth })).await?)
    },
    two_fields => {
        let filters = [s.rank().lt(s.salary()), s.rank().lt(s.unit().budget()), s.name().eq(s.boss().name())];
        dice.find(&db).filter(filters[dice.below(3) as usize].clone()).sort(s.pay().asc_declared()).pipeline().await?
    },
    join => {
        let rows = db.find::<Unit>().pipeline().join(|unit| unit.id(), s.unit());
        rows.map(|(_, staff)| row!(Parts { desk: staff.desk(), notes: staff.notes() })).await?
    },
    join_or_none => {
        let rows = dice.find(&db).pipeline().join_or_none(|boss| boss.id(), s.boss());
        rows.map(|(_, staff)| row!(Line { name: staff.name(), number: staff.rank() })).await?
    },
    facets => {
        dice.find(&db).pipeline().facets(|rows| row!(Both {
            some: rows.clone().limit(2).map(|staff| row!(Line { name: staff.name(), number: staff.rank() })),
            parts: rows.map(|staff| row!(Parts { desk: staff.desk(), notes: staff.notes() })),
        })).await?
    },
    refused_raw => dice.find(&db).pipeline().raw::<Line>([]).await?,
};
