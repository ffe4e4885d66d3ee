//! Trying every step that is left on each document, in memory.

use bson::Document;

use super::ledger::{Chore, Stage, Work};
use super::pass::{EditPass, Pass, chore_pass};
use super::program::{Plan, Program};
use super::renaming::Renaming;
use super::report::{Progress, Report, Sample, StepReport};
use super::run::{Listener, chores_of, consequences};
use super::step::Action;
use super::subject::{Subject, differing};
use super::table::{Range, Table};
use super::today::Today;
use super::warnings::warning;
use crate::error::{Error, Result};
use crate::handle::Db;
use crate::meta::HISTORY;

/// How many samples and refusals a step reports.
const FEW: usize = 3;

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

fn untried(mut report: StepReport, why: &str) -> Trial {
    report.warnings.push(format!("not tried, since {why}"));
    Trial { report, pass: None, rest: None }
}

async fn trials(db: &Db, program: &Program, plan: &Plan) -> Result<Vec<Trial>> {
    let (mut trials, mut owed) =
        (Vec::new(), Work { chores: plan.work.chores.clone(), ..Work::default() });
    // The collections whose copies are of documents that the steps change.
    let (mut outdated, mut skipped) = (Vec::<String>::new(), Vec::new());
    for (at, course) in plan.all_courses() {
        for (count, index) in course.remaining().into_iter().enumerate() {
            let Some(step) = program.step(at, course, index) else { continue };
            let today =
                Today { skipped: skipped.clone(), ..program.today(db.schema(), at, course, index) };
            let step = today.fitted(step);
            chores_of(&step, &today, course.down).into_iter().for_each(|chore| owed.owe(chore));
            let mut report = StepReport::new(&course.name, &step);
            report.warnings.extend(warning(&step, &today).filter(|_| !course.down));
            let stage = if count == 0 { &course.stage } else { &Stage::Start };
            let rest = (*stage == Stage::Documents).then(|| plan.work.rest());
            trials.push(match &step.action {
                Action::Chore(_) => continue,
                Action::Call { .. } => {
                    untried(report, "it writes; later steps see the documents without it")
                }
                Action::RenameCollection { from, to } => {
                    let table = today.table(db, from).await?;
                    report.documents = table.estimated_count(db).await?;
                    match Renaming::plan(db, &table.name, to).await {
                        // An earlier step may make room.
                        Err(error @ Error::Query(_))
                            if skipped.iter().all(|(gone, _)| gone != to) =>
                        {
                            (report.refused, report.refusals) = (1, vec![error.to_string()]);
                        }
                        Err(Error::Query(_)) | Ok(_) => {}
                        Err(error) => return Err(error),
                    }
                    owed.rename(from, to);
                    outdated.extend(outdated.contains(from).then(|| to.clone()));
                    skipped.extend(table.exists.then(|| (from.clone(), to.clone())));
                    Trial { report, pass: None, rest: None }
                }
                Action::Edit { .. } if matches!(stage, Stage::Copies(..) | Stage::Indexes) => {
                    Trial { report, pass: None, rest }
                }
                Action::Edit { collection, edit } => {
                    outdated.extend(holders_of(collection, &today));
                    let pass = EditPass::new(db, collection, edit, &step.reach, &today).await?;
                    Trial { report, pass: Some(Box::new(pass)), rest }
                }
            });
        }
    }
    let today = Today { skipped, ..Today::now(db.schema()) };
    while plan.does_chores && !owed.chores.is_empty() {
        let chore = owed.chores.remove(0);
        for next in consequences(db, &chore) {
            outdated.extend(next.collection().map(str::to_owned));
            owed.owe(next);
        }
        let report = StepReport::new(program.0.last().map_or("", |last| &last.name), &chore);
        match (chore_pass(db, &chore, &today).await?, &chore) {
            (None, _) if chore.collection().is_some() => {}
            (_, Chore::RefreshCopies { collection }) if outdated.contains(collection) => {
                trials.push(untried(report, "it copies what the steps before it write"));
            }
            (pass, _) => trials.push(Trial { report, pass, rest: None }),
        }
    }
    Ok(trials)
}

fn holders_of(target: &str, today: &Today<'_>) -> impl Iterator<Item = String> + use<> {
    let direct = today.copies_of(target).into_iter().map(|place| place.holder);
    direct.chain(today.holders_of_nested_copies(target))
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
            let (mut page, has_more) = table.next_page(db, &mut rest, &Document::new()).await?;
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
            if !has_more {
                break;
            }
        }
    }
    Ok(())
}
