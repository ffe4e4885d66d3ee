//! Jobs, with their errors.

use maud::{Markup, html};
use tyr_jobs::{JobId, JobInfo, JobState, Jobs};

use crate::Result;
use crate::call::Call;
use crate::display::{count, date, nothing, shortened};
use crate::form::json_text;
use crate::labels::{Labels, with_labels};
use crate::layout::{Reply, empty, heading, table, tabs};
use crate::params::Params;

const PAGE: usize = 50;

const STATES: [(JobState, &str); 5] = [
    (JobState::Failed, "Failed"),
    (JobState::Waiting, "Waiting"),
    (JobState::Running, "Running"),
    (JobState::Done, "Done"),
    (JobState::Cancelled, "Cancelled"),
];

fn address(call: &Call, query: &Params) -> String {
    call.url(&format!("jobs{query}"))
}

pub(crate) async fn show(call: &Call) -> Result<Reply> {
    let (state, name) = STATES
        .into_iter()
        .find(|(_, name)| call.query.get("state") == Some(name))
        .unwrap_or(STATES[0]);
    let after = call.query.get("after").map(JobId::from);
    let mut jobs = call.operator_db()?.jobs(state, after.as_ref(), PAGE as u32 + 1).await?;
    let next = jobs
        .get(PAGE - 1)
        .filter(|_| jobs.len() > PAGE)
        .map(|last| address(call, &call.query.clone().with("after", &last.id)));
    jobs.truncate(PAGE);
    // A payload can hold anything, so it is masked as personal data is.
    let others = call.query.clone().without(&["reveal"]);
    let (toggled, toggle) = if call.reveals() {
        (others, "Hide payloads")
    } else {
        (others.and("reveal", 1), "Show payloads")
    };
    let content = with_labels(call, false, |labels| {
        html! {
            (heading(None, "Jobs", &html! { a.button href=(address(call, &toggled)) { (toggle) } }))
            (tabs(STATES.map(|(_, own)| (own, address(call, &Params::default().and("state", own)), own == name))))
            @if jobs.is_empty() { (empty(&format!("No job is {}.", name.to_lowercase()))) } @else {
                (table("Jobs", &["Job", "Due", "By", "Errors", "Actions"], &html! { @for job in &jobs { (row(call, job, labels)) } }))
            }
            @if let Some(next) = &next { nav.pages aria-label="Pages" { a.button href=(next) { "Next →" } } }
        }
    });
    Ok(Reply::page("Jobs", content.await?))
}

fn row(call: &Call, job: &JobInfo, labels: &Labels) -> Markup {
    use JobState::{Cancelled, Failed, Running, Waiting};
    html! {
        tr {
            th scope="row" { (job.name) " " span.tag { (job.queue) } @if call.reveals() { pre { (shortened(&json_text(&job.payload), 2000)) } } }
            td { (job.due.map_or_else(nothing, |due| date(&call.zone, due))) }
            td { (labels.author(job.author.as_ref())) }
            td.wrap {
                @if let Some(last) = job.errors.last() {
                    details {
                        summary { (shortened(&last.message, 100)) " " small { (count(job.failures.into(), "failure")) } }
                        ul { @for error in job.errors.iter().rev() { li { (date(&call.zone, error.at)) " " (error.message) } } }
                    }
                } @else { (nothing()) }
            }
            td { form.actions method="post" action=(address(call, &call.query)) {
                @if matches!(job.state, Waiting | Failed | Cancelled) { button.small name="retry" value=(job.id) { @if job.state == Waiting { "Run now" } @else { "Retry" } } }
                @if matches!(job.state, Waiting | Running | Failed) { button.small name="cancel" value=(job.id) { "Cancel" } }
            } }
        }
    }
}

pub(crate) async fn change(call: &Call) -> Result<Reply> {
    let db = call.operator_db()?;
    let was_open = match (call.form.get("retry"), call.form.get("cancel")) {
        (Some(id), _) => db.retry_job(&id.into()).await?,
        (_, Some(id)) => db.cancel_job(&id.into()).await?,
        _ => false,
    };
    let done = if was_open { crate::layout::Done::Saved } else { crate::layout::Done::Unchanged };
    Ok(Reply::Redirect(address(call, &done.told(call.query.clone()))))
}
