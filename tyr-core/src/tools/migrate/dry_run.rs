//! Trying every step that is left on each document, in memory.

use bson::Document;

use super::ledger::{Stage, Work};
use super::pass::{EditPass, Pass, chore_pass};
use super::program::{Plan, Program};
use super::report::{Progress, Report, Sample, StepReport};
use super::run::{Listener, chores_of, consequences};
use super::step::Action;
use super::subject::{Subject, differing};
use super::table::{Range, Table};
use crate::error::Result;
use crate::handle::Db;
use crate::meta::HISTORY;

/// How many samples and refusals a step reports.
const FEW: usize = 3;
const PAGE: u32 = 2000;

struct Trial {
    report: StepReport,
    pass: Option<Box<dyn Pass>>,
    /// What is left for a step that has been begun.
    rest: Option<Range>,
}

impl Trial {
    fn is_on(&self, name: &str) -> bool {
        self.pass.as_ref().is_some_and(|pass| pass.table().name == name)
    }

    /// Those that it refuses are left out of the later steps.
    async fn try_on(&mut self, db: &Db, subjects: &mut Vec<Subject>) -> Result<()> {
        let (Some(pass), report) = (&self.pass, &mut self.report) else { return Ok(()) };
        let before = if report.samples.len() < FEW { subjects.clone() } else { Vec::new() };
        pass.rewrite(db, subjects).await?;
        for (at, subject) in subjects.iter_mut().enumerate() {
            if let Some(complaint) = subject.complaint() {
                report.refused += 1;
                report.refusals.extend((report.refusals.len() < FEW).then_some(complaint));
                continue;
            }
            for row in &mut subject.rows {
                report.history_rows += u64::from(std::mem::take(&mut row.is_changed));
            }
            if subject.document.as_mut().is_some_and(|one| std::mem::take(&mut one.is_changed)) {
                report.documents += 1;
                let before = before.get(at).filter(|_| report.samples.len() < FEW);
                report.samples.extend(before.and_then(|before| sample(before, subject)));
            }
        }
        subjects.retain(|subject| subject.refusal.is_none());
        Ok(())
    }
}

fn sample(before: &Subject, after: &Subject) -> Option<Sample> {
    let fields = |subject: &Subject| Some(subject.document.as_ref()?.raw().readable_part());
    let (id, before, after) = (after.id()?.to_bson().ok()?, fields(before)?, fields(after)?);
    let keys = Vec::from_iter(differing(&before, &after).filter(|key| *key != HISTORY));
    let [before, after] = [&before, &after].map(|all| -> Document {
        all.clone().into_iter().filter(|(key, _)| keys.contains(&key.as_str())).collect()
    });
    (!keys.is_empty()).then_some(Sample { id, before, after })
}

async fn trials(db: &Db, program: &Program, plan: &Plan) -> Result<Vec<Trial>> {
    let (mut trials, mut owed) =
        (Vec::new(), Work { chores: plan.work.chores.clone(), ..Work::default() });
    for (at, course) in plan.all_courses() {
        for (count, index) in course.remaining().into_iter().enumerate() {
            let Some(step) = program.step(at, course, index) else { continue };
            let today = program.today(db.schema(), at, course, index);
            chores_of(&step, &today, course.down).into_iter().for_each(|chore| owed.owe(chore));
            let Action::Edit { collection, edit } = &step.action else { continue };
            let stage = if count == 0 { &course.stage } else { &Stage::Start };
            let pass: Option<Box<dyn Pass>> = match stage {
                Stage::Copies(..) | Stage::Indexes => None,
                _ => {
                    Some(Box::new(EditPass::new(db, collection, edit, &step.reach, &today).await?))
                }
            };
            let rest = (*stage == Stage::Documents).then(|| plan.work.rest());
            trials.push(Trial { report: StepReport::new(&course.name, &step), pass, rest });
        }
    }
    while plan.does_chores && !owed.chores.is_empty() {
        let chore = owed.chores.remove(0);
        consequences(db, &chore).into_iter().for_each(|next| owed.owe(next));
        let report = StepReport::new(program.0.last().map_or("", |last| &last.name), &chore);
        match chore_pass(db, &chore).await? {
            None if chore.collection().is_some() => {}
            pass => trials.push(Trial { report, pass, rest: None }),
        }
    }
    Ok(trials)
}

/// The ranges of a collection, each with whether a step that has been begun still has it to do.
fn spans(rest: Option<Range>) -> Vec<(Range, bool)> {
    let Range { after, until } = rest.unwrap_or_default();
    let done = after.clone().map(|after| (Range { after: None, until: Some(after) }, false));
    let spared = until.clone().map(|until| (Range { after: Some(until), until: None }, false));
    done.into_iter().chain([(Range { after, until }, true)]).chain(spared).collect()
}

pub(super) async fn dry_run(
    db: &Db,
    program: &Program,
    plan: Plan,
    mut listener: Option<Listener<'_>>,
) -> Result<Report> {
    program.check_collections(db, &plan).await?;
    let mut trials = trials(db, program, &plan).await?;
    let mut tables =
        Vec::from_iter(trials.iter().flat_map(|one| &one.pass).map(|pass| pass.table().clone()));
    // Rows are read if any step on their collection needs them.
    tables.sort_by_key(|table| (table.name.clone(), table.history.is_none()));
    tables.dedup_by_key(|table| table.name.clone());
    for table in tables.iter().filter(|table| table.exists) {
        let mut own = Vec::from_iter(trials.iter_mut().filter(|trial| trial.is_on(&table.name)));
        try_table(db, table, &mut own, &mut listener).await?;
    }
    Ok(Report {
        migrations: plan
            .all_courses()
            .filter(|(_, course)| course.floor.is_none())
            .map(|(_, course)| course.name.clone())
            .collect(),
        steps: trials.into_iter().map(|trial| trial.report).collect(),
        is_down: plan.all_courses().any(|(_, course)| course.down),
        is_dry_run: true,
    })
}

async fn try_table(
    db: &Db,
    table: &Table,
    trials: &mut [&mut Trial],
    listener: &mut Option<Listener<'_>>,
) -> Result<()> {
    let (total, mut done) = (table.estimated_count(db).await?, 0);
    for (mut rest, is_left) in spans(trials.iter().find_map(|trial| trial.rest.clone())) {
        loop {
            let cut = table.cut(db, &rest, PAGE).await?;
            let range =
                Range { after: rest.after.clone(), until: cut.clone().or(rest.until.clone()) };
            let (mut page, short) = table.page(db, &range, &Document::new(), PAGE).await?;
            while let Some(mut subjects) = page.next().await? {
                done += subjects.iter().filter(|subject| subject.document.is_some()).count() as u64;
                for trial in trials.iter_mut().filter(|trial| is_left || trial.rest.is_none()) {
                    trial.try_on(db, &mut subjects).await?;
                }
            }
            if let (Some(listener), Some(first)) = (&mut *listener, trials.first()) {
                let (migration, collection) = (first.report.migration.clone(), table.name.clone());
                listener(&Progress {
                    migration,
                    step: "dry run".into(),
                    collection,
                    done,
                    total: total.max(done),
                });
            }
            let Some(reached) = short.or(cut) else { break };
            rest.after = Some(reached);
        }
    }
    Ok(())
}
