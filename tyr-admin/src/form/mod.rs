//! A form for any value of any type.
//!
//! The page carries two drafts: the value as it was shown, and as it has been edited. A post moves the edits onto
//! what is stored now. So the server keeps nothing between requests, and only what differs from the first draft
//! is written.

mod draft;
mod edits;
mod fill;
mod leaf;
mod node;
mod pickers;
mod read;
mod rebase;
mod render;

use std::collections::BTreeMap;

use axum::http::StatusCode;
use tyr_core::bson::{Bson, Document};
use tyr_web::Problem;

pub(crate) use edits::Op;
pub(crate) use fill::{Filler, variant_content};
pub(crate) use leaf::{is_date, is_text, json_text, leaf_text, parse_leaf};
pub(crate) use node::{Node, Rights, is_one_value};

use self::draft::Draft;
use self::edits::walk;
use self::pickers::Unresolved;
use self::read::{Reader, Stored};
use self::rebase::{Conflicts, rebased};
use crate::Result;
use crate::call::Call;
use crate::layout::explanation;
use crate::params::Params;
use crate::zone::Zone;

#[derive(Clone)]
pub(crate) struct Form {
    root: Node,
    filler: Filler,
    /// `None` for a new value.
    base: Option<Draft>,
    draft: Draft,
    /// Each input's name, with a sentence. The root's are about the whole form.
    errors: Vec<(String, String)>,
    conflicts: Conflicts,
    unresolved: BTreeMap<String, Unresolved>,
    focus: Option<String>,
    shows_all_items: bool,
}

impl Filler {
    /// A post keeps the zone that its form was drawn in.
    pub(crate) fn of(call: &Call, is_unfit: bool) -> Self {
        let zone =
            call.form.get("zone").map_or_else(|| call.zone.clone(), |name| Zone::named(Some(name)));
        Self { zone, reveals: call.reveals(), is_unfit }
    }
}

impl Form {
    pub(crate) fn new(root: Node, filler: Filler, value: Option<&Document>) -> Self {
        let base = value.map(|value| filler.draft(&root, Some(&value.clone().into())));
        let draft = base.clone().unwrap_or_else(|| filler.blank(&root));
        let (errors, conflicts, unresolved) = Default::default();
        Self {
            root,
            filler,
            base,
            draft,
            errors,
            conflicts,
            unresolved,
            focus: None,
            shows_all_items: false,
        }
    }

    /// Suggests a value for a top-level field of a new document.
    pub(crate) fn suggest(&mut self, key: &str, text: String) {
        if let Draft::Fields(fields) = &mut self.draft {
            fields.entry(key.to_owned()).and_modify(|draft| *draft = Draft::Text(text));
        }
    }

    /// The form as it was in the browser. It has yet to be [rebased](Self::rebase_onto).
    pub(crate) fn posted(&self, form: &Params) -> Result<Self> {
        let damaged =
            || Problem::new(StatusCode::BAD_REQUEST, "The form is damaged. Open it again.");
        let parse = |name| {
            form.get(name).map(serde_json::from_str::<Draft>).transpose().map_err(|_| damaged())
        };
        let base = self.base.as_ref().map(|_| parse("base")?.ok_or_else(damaged)).transpose()?;
        let mut draft = parse("draft")?
            .or_else(|| base.clone())
            .filter(|draft| matches!(draft, Draft::Fields(_)))
            .ok_or_else(damaged)?;
        walk(&self.root, &mut draft, base.as_ref(), &mut |node, draft, base| {
            edits::take_typed(&self.filler, form, node, draft, base)
        });
        let shows_all_items = form.has("all") || Op::posted(form).0 == Op::ShowAll;
        Ok(Self { base, draft, shows_all_items, ..self.clone() })
    }

    /// Does what the pressed button asks of the draft. An unresolved link keeps its place until it is settled.
    pub(crate) fn press(&mut self, pressed: (Op, &str)) {
        let Self { root, filler, base, draft, focus, unresolved, .. } = self;
        *focus = Some(pressed.1.to_owned()).filter(|input| !input.is_empty());
        if unresolved.is_empty() || pressed.0 == Op::Add {
            let mut next = None;
            walk(root, draft, base.as_ref(), &mut |node, draft, base| {
                next = next.take().or_else(|| edits::apply(filler, pressed, node, draft, base));
            });
            *focus = next.or(focus.take());
        }
    }

    /// `fresh` has not been edited.
    pub(crate) fn rebase_onto(&mut self, fresh: &Self) {
        if let Some((base, theirs)) = self.base.as_ref().zip(fresh.base.as_ref()) {
            let mine = std::mem::replace(&mut self.draft, Draft::Absent);
            self.draft = rebased(&self.root.name, base, mine, theirs, &mut self.conflicts);
            self.base = Some(theirs.clone());
        }
    }

    /// Puts the values of the document that it was last rebased onto in place of their masks.
    pub(crate) fn reveal(&mut self, value: &Document) {
        self.filler.reveals = true;
        let conflicts = std::mem::take(&mut self.conflicts);
        self.rebase_onto(&Self::new(self.root.clone(), self.filler.clone(), Some(value)));
        self.conflicts = conflicts;
    }

    pub(crate) fn reveals(&self) -> bool {
        self.filler.reveals
    }

    pub(crate) fn has_masks(&self) -> bool {
        self.draft.has_mask()
    }

    pub(crate) fn is_edited(&self) -> bool {
        self.base.as_ref() != Some(&self.draft)
    }

    /// The status of the page, if something keeps the form from being saved.
    pub(crate) fn hindrance(&self) -> Option<StatusCode> {
        let is_invalid = !self.errors.is_empty() || !self.unresolved.is_empty();
        let conflict = (!self.conflicts.is_empty()).then_some(StatusCode::CONFLICT);
        conflict.or(is_invalid.then_some(StatusCode::UNPROCESSABLE_ENTITY))
    }

    /// `stored` with the edits. What does not convert is left out, and noted as an error.
    pub(crate) fn read(&mut self, stored: Option<&Document>) -> Document {
        let (mut reader, value) = (
            Reader { zone: &self.filler.zone, errors: Vec::new() },
            stored.cloned().map(Bson::from),
        );
        let read = reader.value(
            &self.root,
            &self.draft,
            Stored { value: value.as_ref(), draft: self.base.as_ref() },
        );
        self.errors.extend(reader.errors);
        read.and_then(|value| value.as_document().cloned()).unwrap_or_default()
    }

    /// Puts each fault at the innermost input that holds its value. An input keeps the error that it has.
    pub(crate) fn blame(&mut self, problem: &Problem) {
        let mut places = Vec::new();
        walk(&self.root, &mut self.draft, None, &mut |node, _, _| {
            places.push((format!("{}.", node.stored_path), node.name.clone()))
        });
        let (faults, known) = (Vec::from_iter(problem.faults()), self.errors.len());
        if faults.is_empty() {
            self.errors.push((self.root.name.clone(), explanation(problem)));
        }
        for (path, message) in faults {
            let around =
                places.iter().rev().filter(|(place, _)| format!("{path}.").starts_with(place));
            let name = around
                .max_by_key(|(place, _)| place.len())
                .filter(|_| !path.is_empty())
                .map_or(&self.root.name, |(_, name)| name);
            if self.errors[..known].iter().all(|(other, _)| other != name) {
                self.errors.push((name.clone(), message.to_owned()));
            }
        }
    }
}
