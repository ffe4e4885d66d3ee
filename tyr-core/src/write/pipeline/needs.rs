//! How much of a document a write has to know.

use super::Job;
use super::rules::is_self_contained;
use crate::handle::{EventKind, When};
use crate::meta::{CollectionInfo, Field, HistoryFormat, has_copies, holds_copies};
use crate::query::Operations;

/// What a collection uses, worked out once.
pub(super) struct Uses {
    pub(super) rules: bool,
    pub(super) computed: Vec<Field>,
    pub(super) copies: bool,
}

impl Uses {
    fn of(collection: &CollectionInfo) -> Self {
        let (ty, fields) = (collection.ty(), collection.fields());
        let own_checks = !ty.checks().is_empty()
            || ty.shape().is_some_and(|shape| {
                shape
                    .merged()
                    .chain(shape.rest())
                    .any(|ty| ty.descendants().iter().any(|ty| !ty.checks().is_empty()))
            });
        Self {
            rules: collection.is_dynamic() || own_checks || fields.iter().any(Field::is_checked),
            computed: fields
                .iter()
                .filter(|field| field.is_computed() && field.is_stored())
                .cloned()
                .collect(),
            copies: has_copies(collection),
        }
    }
}

impl Job {
    pub(super) fn uses(&self) -> std::sync::Arc<Uses> {
        self.collection.derived(Uses::of)
    }

    pub(super) fn is_watched(&self, kind: EventKind, when: When) -> bool {
        !self.quiet && self.db.shared.handlers.any(&self.collection, kind, when)
    }

    pub(crate) fn history(&self) -> Option<HistoryFormat> {
        self.collection.history_format().filter(|_| !self.options.skip_history)
    }

    /// Whether work may remain once the command that writes has been answered.
    pub(super) fn has_follow_up(&self) -> bool {
        self.db.shared.handlers.any_after_write(&self.collection)
            || !self.db.schema().dependants(&self.collection).is_empty()
            || self.collection.history_format() == Some(HistoryFormat::Document)
            || self.uses().copies
    }

    /// Whether these operations leave a mark in the history.
    pub(super) fn is_recorded(&self, operations: &Operations) -> bool {
        let noted = self.options.author.is_some() || self.options.comment.is_some();
        let mut fields = self.collection.fields().iter().filter(|field| field.is_historical());
        self.collection.history_format().is_some()
            && (noted || fields.any(|field| operations.touches(field.name())))
    }

    /// Whether the stages, handlers apart, need the whole document as it is at the instant of the
    /// write. It is then read first, and written only if none of it has changed.
    pub(super) fn needs_whole(&self, operations: &Operations) -> bool {
        let uses = self.uses();
        let is_input = |field: &Field| {
            field.dependencies().iter().chain([&field.name()]).any(|name| operations.touches(name))
        };
        // A patch guards the fields that it is about, but a row holds all of them.
        let is_patched = self.history() == Some(HistoryFormat::Patch);
        self.guard.is_some()
            || self.options.read.is_some()
            || uses.rules && !operations.on_existing().all(is_self_contained)
            || uses.computed.iter().any(is_input)
            || !is_patched && self.is_recorded(operations)
    }

    /// Whether these operations change a link that has a copy, or a field that is copied.
    pub(super) fn affects_copies(&self, operations: &Operations) -> bool {
        let copied = self
            .db
            .schema()
            .dependants(&self.collection)
            .iter()
            .flat_map(|link| link.field().denormal());
        let has_copy = |field: &&Field| self.uses().copies && holds_copies(field);
        let linking = self.collection.fields().iter().filter(has_copy).map(Field::name);
        copied.map(String::as_str).chain(linking).any(|name| operations.touches(name))
    }
}
