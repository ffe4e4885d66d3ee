//! The check, the index plan and the state of migrations.

use maud::{Markup, html};
use tyr_core::migrate::Status;
use tyr_core::{FaultGroup, IndexPlan};

use crate::Result;
use crate::call::{Call, key_text};
use crate::display::{count, date, grouped, sentence};
use crate::layout::{Reply, empty, heading, table};

pub(crate) async fn show(call: &Call) -> Result<Reply> {
    let (db, known) = (call.operator_db()?, call.admin.migrations.as_deref());
    let (plan, status) =
        (db.plan_indexes().await?, db.migrate(known.unwrap_or_default()).status().await?);
    let title = "Indexes and migrations";
    Ok(Reply::page(
        title,
        html! {
            (heading(None, title, &html! {}))
            h2 { "Indexes" }
            (indexes(&plan))
            h2 { "Migrations" }
            (migrations(call, &status, known.is_some()))
        },
    ))
}

fn indexes(plan: &IndexPlan) -> Markup {
    let kinds = [
        ("Missing", &plan.missing),
        ("Different", &plan.different),
        ("Not declared", &plan.undeclared),
    ];
    let rows = html! {
        @for name in &plan.missing_collections { tr { td { span.tag { "Missing" } } td { (name) } td { "The collection itself" } td {} } }
        @for (state, all) in kinds { @for index in all {
            tr {
                td { span.tag { (state) } } td { (index.collection) } td { (index.name) }
                td { @if let Some(keys) = index.specification.get("key") { code { (keys.to_string()) } } }
            }
        } }
    };
    match rows.0.is_empty() {
        true => empty("The database has exactly the declared indexes."),
        false => table("Indexes", &["State", "Collection", "Name", "Keys"], &rows),
    }
}

/// Without the program's list, each one that the database has had would count as unknown.
fn migrations(call: &Call, status: &Status, is_compared: bool) -> Markup {
    let rows = html! {
        @for one in &status.migrations {
            tr {
                th scope="row" { (one.name) }
                td { span.tag { @if is_compared { (one.state.to_string()) } @else { "recorded" } } }
                td { @if let Some(at) = one.applied_at { (date(&call.zone, at)) } }
            }
        }
    };
    html! {
        @if status.is_running { p.notice.caution { "A migration is running." } }
        @if !status.suspended_indexes.is_empty() { p.notice.caution { "Suspended indexes: " (status.suspended_indexes.join(", ")) } }
        @if status.migrations.is_empty() { (empty("There are no migrations.")) } @else { (table("Migrations", &["Name", "State", "Applied"], &rows)) }
    }
}

fn check_page(call: &Call, result: &Markup) -> Reply {
    Reply::page(
        "Data check",
        html! {
            (heading(None, "Data check", &html! { form method="post" action=(call.url("check")) { button.primary { "Run the check" } } }))
            p.lead { "It reads every document, and reports where the data and the schema disagree. It changes nothing." }
            (result)
        },
    )
}

pub(crate) async fn offer_check(call: &Call) -> Result<Reply> {
    call.operator_db()?;
    Ok(check_page(
        call,
        &empty("The check has not been run. On a large database it takes a while."),
    ))
}

pub(crate) async fn check(call: &Call) -> Result<Reply> {
    let summary = call.operator_db()?.check().summary().await?;
    let rows = html! { @for group in &summary.groups { (fault(call, group)) } };
    Ok(check_page(
        call,
        &html! {
            p.notice.good[summary.is_empty()] role="status" {
                "It read " (count(summary.documents, "document")) " and found " (count(summary.groups.len() as u64, "kind")) " of fault."
            }
            @if !summary.is_empty() { (table("Faults", &["Where", "Fault", "Documents", "Examples"], &rows)) }
        },
    ))
}

fn fault(call: &Call, group: &FaultGroup) -> Markup {
    let within = call.collections().find(|one| one.collection.name() == group.collection);
    html! {
        tr {
            th scope="row" { (group.collection) " " code { (group.path) } }
            td.wrap { (sentence(&group.cause.to_string())) br; small { (sentence(&group.fix)) } }
            td { (grouped(group.count)) }
            td.wrap { @if let Some(within) = within { @for key in &group.ids { a href=(within.url_of("edit", key)) { (key_text(within.collection, key)) } " " } } }
        }
    }
}
