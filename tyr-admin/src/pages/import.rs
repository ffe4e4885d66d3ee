//! Importing a file, after a dry run.

use axum::http::StatusCode;
use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD as BASE64;
use maud::{Markup, html};
use tyr_core::bson::Bson;
use tyr_core::schema::Field;
use tyr_core::secure::Action;
use tyr_core::{Path, Record};
use tyr_web::Problem;

use crate::Result;
use crate::call::{Call, Within};
use crate::display::{count, grouped, sentence};
use crate::layout::{Done, Reply, alert, heading, table};
use crate::params::Params;
use crate::sight::is_maintained;

const MOST_BYTES: usize = 4 << 20;
const MOST_DOCUMENTS: usize = 10_000;
const MOST_FAULTS_SHOWN: usize = 200;

struct Fault {
    line: Option<u64>,
    path: String,
    reason: String,
}

fn page(within: Within, report: &Markup) -> Reply {
    let content = html! {
        (heading(Some(within), "Import", &html! {}))
        (report)
        form.card.stack.narrow method="post" enctype="multipart/form-data" action=(within.url("import", &Params::default())) {
            p.muted {
                "A table (CSV or TSV) whose headers name the fields, or JSON, with up to " (grouped(MOST_DOCUMENTS as u64))
                " documents in " (MOST_BYTES >> 20) " MiB. Nothing is stored until you have seen the result of the check."
            }
            label { "File" input type="file" name="file" required; }
            .actions { button { "Check the file" } }
        }
    };
    Reply::page("Import", content)
}

pub(crate) async fn offer(call: &Call) -> Result<Reply> {
    let within = call.addressed()?;
    _ = within.may(Action::Create).await?.ok_or_else(Problem::forbidden)?;
    Ok(page(within, &html! {}))
}

/// The paths at which a form could not set a value either.
fn closed_paths(within: Within) -> Vec<Path> {
    let is_closed = |path: &Path| {
        let is_derived =
            path.fields().any(Field::is_computed) || is_maintained(within.collection, &path.name());
        let is_own = path.name() == within.collection.key_name()
            || within.collection.tenant_field().is_some_and(|field| field.name() == path.name());
        !is_derived
            && !is_own
            && (path.field().is_some_and(|field| !field.exposure().is_writable())
                || !path.ty().exposure().is_writable())
    };
    Vec::from_iter(
        within
            .collection
            .paths()
            .into_iter()
            .filter(is_closed)
            .chain(within.settings.read_only.clone()),
    )
}

fn closed_values(record: &Record, closed: &[Path]) -> Vec<(String, String)> {
    let is_set = |path: &&Path| {
        let is_made_up = path.field().is_some_and(Field::default_varies);
        let default = path.field().and_then(Field::default_value);
        !is_made_up
            && path
                .uniq(record.fields())
                .iter()
                .any(|value| *value != Bson::Null && Some(value) != default.as_ref())
    };
    let (collection, shape) = (record.collection(), record.collection().ty().shape());
    let is_unknown =
        |key: &&String| shape.is_some_and(|shape| !shape.declares(key) && shape.rest().is_none());
    let is_internal = |key: &&String| {
        ["_history", "_removal"].contains(&key.as_str())
            || collection.has_soft_delete() && *key == "deletedAt"
    };
    let keys = record
        .fields()
        .keys()
        .filter(|key| is_unknown(key) || is_internal(key))
        .map(|key| (key.clone(), "is not a field".to_owned()));
    Vec::from_iter(
        closed
            .iter()
            .filter(is_set)
            .map(|path| (path.name(), "cannot be set here".to_owned()))
            .chain(keys),
    )
}

async fn checked(
    within: Within<'_>,
    name: &str,
    bytes: &[u8],
) -> Result<(Vec<Record>, Vec<Fault>)> {
    let (read, unread) = within
        .db()
        .import_records(within.collection, name, bytes)
        .read_records(MOST_DOCUMENTS)
        .await?;
    let mut faults = Vec::new();
    for fault in &unread {
        faults.extend(fault.causes().into_iter().map(|(path, reason)| Fault {
            line: fault.line(),
            path,
            reason,
        }));
    }
    let (lines, records): (Vec<_>, Vec<_>) = read.into_iter().unzip();
    let (closed, permitted) =
        (closed_paths(within), within.db().permitted_each(Action::Create, &records).await?);
    for ((line, record), permitted) in lines.into_iter().zip(&records).zip(permitted) {
        let refusal = permitted
            .is_none()
            .then(|| (String::new(), "you may not create this document".to_owned()));
        faults.extend(
            closed_values(record, &closed).into_iter().chain(refusal).map(|(path, reason)| Fault {
                line: Some(line),
                path,
                reason,
            }),
        );
    }
    faults.sort_by_key(|fault| fault.line);
    Ok((records, faults))
}

fn fault_table(within: Within, faults: &[Fault]) -> Markup {
    let rows = html! {
        @for Fault { line, path, reason } in faults.iter().take(MOST_FAULTS_SHOWN) {
            tr {
                td { @if let Some(line) = line { (line) } }
                td { (Path::parse(within.collection, path).map_or(path.clone(), |path| path.label())) }
                td.wrap { (sentence(reason)) }
            }
        }
    };
    html! {
        (alert(&format!("The file has {}, so nothing was imported.", count(faults.len() as u64, "fault"))))
        (table("Faults", &["Line", "Field", "Fault"], &rows))
        @if faults.len() > MOST_FAULTS_SHOWN { p.muted { "These are the first " (MOST_FAULTS_SHOWN) "." } }
    }
}

pub(crate) async fn receive(call: &Call) -> Result<Reply> {
    let within = call.addressed()?;
    _ = within.may(Action::Create).await?.ok_or_else(Problem::forbidden)?;
    let confirmed = call
        .form
        .get("name")
        .zip(call.form.given("content").and_then(|text| BASE64.decode(text).ok()));
    let (name, bytes) = match (&call.upload, &confirmed) {
        (Some((name, bytes)), _) => (name.as_str(), bytes),
        (None, Some((name, bytes))) => (*name, bytes),
        (None, None) => {
            return Ok(
                page(within, &alert("Choose a file first.")).with_status(StatusCode::BAD_REQUEST)
            );
        }
    };
    if bytes.len() > MOST_BYTES {
        return Ok(page(within, &alert("The file is too large."))
            .with_status(StatusCode::PAYLOAD_TOO_LARGE));
    }
    let (mut records, faults) = checked(within, name, bytes).await?;
    if !faults.is_empty() || records.is_empty() {
        let report = if faults.is_empty() {
            alert("The file has no documents.")
        } else {
            fault_table(within, &faults)
        };
        return Ok(page(within, &report).with_status(StatusCode::UNPROCESSABLE_ENTITY));
    }
    if call.upload.is_some() {
        let documents = count(records.len() as u64, "document");
        return Ok(page(
            within,
            &html! {
                form.notice.good.stack.narrow method="post" action=(within.url("import", &Params::default())) {
                    p role="status" { code { (name) } " has " (documents) " and no faults." }
                    input type="hidden" name="name" value=(name);
                    input type="hidden" name="content" value=(BASE64.encode(bytes));
                    .actions { button.primary { "Import " (documents) } }
                }
            },
        ));
    }
    for record in &mut records {
        call.frontend.settle_credentials(&Record::new(within.collection), record).await?;
    }
    call.db.insert_records(within.collection, &mut records).comment("Imported").await?;
    Ok(Reply::Redirect(within.url("", &Done::Imported.to(records.len()))))
}
