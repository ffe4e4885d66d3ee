//! A list as a table to download.

use std::io::Cursor;

use axum::http::StatusCode;
use tyr_core::{Path, Projection};
use tyr_web::Problem;

use super::selection::Selection;
use crate::Result;
use crate::call::{Call, Within};
use crate::display::grouped;
use crate::layout::Reply;
use crate::sight::{Sight, top_fields, top_paths};

const MOST_DOCUMENTS: u64 = 100_000;
/// The file is made before it is sent, so that a failure cannot pass for its end.
const MOST_BYTES: usize = 64 << 20;

/// A struct with concealed parts gives its other fields. Any other such value is left out whole.
fn exported(within: Within) -> Projection {
    let (reveals, fields) = (within.call.reveals(), top_fields(within.collection));
    let is_whole =
        |path: &Path| Sight::of_path(path).max(Sight::within(path.ty())).is_shown(reveals);
    let is_unrivalled = |path: &Path| {
        fields
            .iter()
            .filter(|one| one.name() == path.name())
            .all(|one| Sight::of_field(one, &fields).is_shown(reveals))
    };
    let parts =
        top_paths(within.collection).into_iter().filter(is_unrivalled).flat_map(|path| match path
            .ty()
            .shape()
        {
            Some(shape) if !is_whole(&path) => Vec::from_iter(
                shape.fields().iter().filter_map(|field| path.walk(field.name()).ok()),
            ),
            _ => vec![path],
        });
    let stored = parts.filter(is_whole).filter(|path| path.fields().all(|field| field.is_stored()));
    stored
        .fold(Projection::none(within.collection).without_minimal(), Projection::and)
        .intersection(within.readable)
        .without_minimal()
}

pub(crate) async fn download(call: &Call) -> Result<Reply> {
    let within = call.addressed()?;
    let refusal = |why| Problem::new(StatusCode::BAD_REQUEST, why);
    let too_much = || {
        refusal(format!(
            "An export may have {} documents and {} MiB. Narrow the filter.",
            grouped(MOST_DOCUMENTS),
            MOST_BYTES >> 20
        ))
    };
    let selection = Selection::of(within).await?.map_err(refusal)?;
    let query =
        selection.records(within, &call.db).sort(selection.sort.clone()).select(&exported(within));
    // A read says why it is refused, where an export would only fail.
    query.clone().one().await?;
    if query.clone().limit(MOST_DOCUMENTS + 1).count().await? > MOST_DOCUMENTS {
        return Err(too_much());
    }
    let mut room = vec![0; MOST_BYTES];
    let mut file = Cursor::new(&mut room[..]);
    match query.export_to(&mut file).as_csv().await {
        Err(_) if file.position() == MOST_BYTES as u64 => return Err(too_much()),
        written => written?,
    };
    let length = file.position() as usize;
    room.truncate(length);
    Ok(Reply::Download {
        name: format!("{}.csv", within.collection.name()),
        kind: "text/csv; charset=utf-8",
        bytes: room,
    })
}
