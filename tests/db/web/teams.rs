//! Notes of two teams. The caller is of the first, and whatever it must not see holds `SECRET`.

use tyr::prelude::*;
use tyr::web::{Api, Flag, Model, Operation, Rule, Sub, Who};

use super::http::Http;
use crate::support::TestDb;

pub const LOCKED: Flag = Flag::new("locked");

#[derive(Collection, Clone, Debug)]
#[tyr(key = i32, unregistered, client, timestamps, historical = "patch")]
pub struct Note {
    pub id: Id<Note>,
    #[tyr(default = 1)]
    pub team: i32,
    #[tyr(historical, label_field, text_index)]
    pub title: String,
    pub parent: Option<Link<Note>>,
    pub related: Vec<Link<Note>>,
    #[tyr(default)]
    pub locked: bool,
    /// Closed while the note is locked.
    #[tyr(historical)]
    pub draft: Option<String>,
    /// A find handler masks it.
    #[tyr(historical)]
    pub card: Option<String>,
    #[tyr(historical)]
    pub remarks: Vec<Remark>,
}

#[derive(Embedded, Clone, Debug)]
pub struct Remark {
    pub id: i32,
    pub text: String,
    #[tyr(default)]
    pub private: bool,
}

pub async fn seeded() -> TestDb {
    let db = open!(Note);
    db.sync_indexes().await.unwrap();
    let remarks = |text| {
        vec![
            doc! { "id": 1, "text": "SECRET remark", "private": true },
            doc! { "id": 2, "text": text },
        ]
    };
    db.seed::<Note>([
        doc! { "_id": 1, "team": 1, "title": "Lunch", "parent": 2, "related": [2, 3], "draft": "soup", "card": "SECRET card", "remarks": remarks("tasty") },
        doc! { "_id": 2, "team": 2, "title": "SECRET title", "parent": 1, "draft": "SECRET", "remarks": remarks("SECRET") },
        doc! { "_id": 3, "team": 1, "title": "Budget", "parent": 1, "locked": true, "draft": "SECRET draft" },
    ])
    .await;
    db
}

pub fn mask_cards(db: &Db) {
    db.on(On::find(), async |event: Event<Note>| {
        event
            .documents()
            .await?
            .iter_mut()
            .for_each(|note| note.card = note.card.as_ref().map(|_| "****".into()));
        Ok(())
    });
}

pub fn ours(_: &Who) -> Filter<Note> {
    Note::path().team().eq(1)
}

/// Everything is allowed, and only some operations are given each filter.
pub fn notes(of_notes: &[Operation], of_remarks: &[Operation]) -> Model<Note> {
    let p = Note::path();
    let open = |_: &Who| Note::path().remarks().any(|remark| remark.private().ne(true));
    Model::new()
        .allow(Operation::all(), true)
        .other_fields(true)
        .timestamps(true)
        .base_filter(of_notes.to_vec(), ours)
        .document_flags(async |note: Doc<Note>, _| {
            Ok(Vec::from_iter(note.locked.then_some(LOCKED)))
        })
        .field(p.locked(), tyr::web::FieldAccess::readable(true))
        .field(p.draft(), Rule::when(|who| !who.has(LOCKED)))
        .sub_documents(Sub::new(p.remarks()).base_filter(of_remarks.to_vec(), open))
}

pub async fn serve(db: &Db, model: Model<Note>) -> Http {
    Http::serve(Api::new(db).model(model).batch("/batch").client()).await
}

/// A query string.
pub fn query(pairs: &[(&str, &dyn ToString)]) -> String {
    let escaped = |text: String| String::from_iter(text.bytes().map(|byte| format!("%{byte:02X}")));
    Vec::from_iter(
        pairs.iter().map(|(name, value)| format!("{name}={}", escaped(value.to_string()))),
    )
    .join("&")
}
