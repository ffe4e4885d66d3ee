//! The export and erasure of one person's data.

use axum::http::StatusCode;
use maud::html;
use tyr_core::schema::{CollectionInfo, Relation};
use tyr_core::secure::Action;
use tyr_core::{Db, Record};
use tyr_web::Problem;

use super::document::document_tabs;
use crate::Result;
use crate::call::{Call, Within, key_text};
use crate::labels::label_of;
use crate::layout::{Done, Reply, heading};
use crate::sight::holds_personal;

/// The collection, and those that are `owned_by` it at any depth.
fn reached<'a>(within: Within<'a>) -> Vec<&'a CollectionInfo> {
    let (mut all, mut visited) = (vec![within.collection], 0);
    while let Some(owner) = all.get(visited).copied() {
        visited += 1;
        for link in
            within.db().schema().links_to(owner).filter(|link| link.relation() == Relation::OwnedBy)
        {
            all.extend(Some(link.path().collection()).filter(|owned| !all.contains(owned)));
        }
    }
    all
}

pub(super) fn is_offered(within: Within) -> bool {
    within.call.is_operator && reached(within).into_iter().any(holds_personal)
}

/// The document, the handle that reaches all of its data, and whether the caller may erase that.
async fn subject(within: Within<'_>) -> Result<(Record, Db, bool)> {
    let (db, record) = (within.call.operator_db()?, within.document().await?);
    if !is_offered(within) {
        return Err(Problem::not_found());
    }
    let may_erase = within.may_with(Action::Update, &record).await?.is_some();
    Ok((record, db, may_erase))
}

pub(crate) async fn show(call: &Call) -> Result<Reply> {
    let within = call.addressed()?;
    let ((record, _, may_erase), key) = (subject(within).await?, within.key()?);
    let (title, address) = (label_of(within, &record, false), within.url_of("personal", &key));
    let covered = Vec::from_iter(reached(within).into_iter().map(CollectionInfo::label)).join(", ");
    let content = html! {
        (heading(Some(within), &title, &html! {}))
        (document_tabs(within, &key, "personal"))
        form.card.stack.narrow method="post" action=(address) {
            h2 { "Export" }
            p { "This document and all that it owns, with their history, as JSON. It covers: " (covered) "." }
            .actions { button name="op" value="export" { "Download" } }
        }
        @if may_erase {
            form.card.stack.narrow method="post" action=(address) {
                h2 { "Erase" }
                p { "Every personal value in them is replaced, also in history and copies. The documents and their links stay. This cannot be undone." }
                label { span { "Type the key " code { (key_text(within.collection, &key)) } " to confirm" } input name="confirmation" required autocomplete="off"; }
                .actions { button.primary.danger name="op" value="erase" { "Erase" } }
            }
        }
    };
    Ok(Reply::page(format!("Personal data of {title}"), content))
}

pub(crate) async fn act(call: &Call) -> Result<Reply> {
    let within = call.addressed()?;
    let ((_, db, may_erase), key) = (subject(within).await?, within.key()?);
    let text = key_text(within.collection, &key);
    if call.form.get("op") != Some("erase") {
        let bytes = format!("{:#}\n", db.personal_data_of_record(within.collection, key).await?)
            .into_bytes();
        return Ok(Reply::Download {
            name: format!("{}-{text}.json", within.collection.name()),
            kind: "application/json",
            bytes,
        });
    }
    may_erase.then_some(()).ok_or_else(Problem::forbidden)?;
    if call.form.given("confirmation").map(str::trim) != Some(text.trim()) {
        return Err(Problem::new(
            StatusCode::BAD_REQUEST,
            "That is not the key, so nothing was erased.",
        ));
    }
    db.erase_record(within.collection, key.clone()).await?;
    Ok(Reply::Redirect(within.url("edit", &Done::Erased.told(within.about(&key)))))
}
