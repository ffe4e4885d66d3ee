//! Which fields a request has.

use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};

use tyr_core::{Path, Projection};

use super::{ModelDef, Operation};
use crate::{Rule, Who};

/// The most combinations of answers whose fields are remembered.
const REMEMBERED: usize = 256;

/// A field's rule for each of list, read, create and update. A single rule converts into one, and
/// then serves for all four.
#[derive(Clone, Debug)]
#[must_use]
pub struct FieldAccess([Rule; 4]);

impl FieldAccess {
    /// Closed for all four.
    pub fn closed() -> Self {
        false.into()
    }

    /// Listed and read under `rule`, and never written.
    pub fn readable(rule: impl Into<Rule>) -> Self {
        let rule = rule.into();
        Self::closed().list(rule.clone()).read(rule)
    }

    fn with(mut self, operation: Operation, rule: impl Into<Rule>) -> Self {
        self.0[slot(operation)] = rule.into();
        self
    }

    /// The rule for lists.
    pub fn list(self, rule: impl Into<Rule>) -> Self {
        self.with(Operation::List, rule)
    }

    /// The rule for reads, and for the answer to a write.
    pub fn read(self, rule: impl Into<Rule>) -> Self {
        self.with(Operation::Read, rule)
    }

    /// The rule for creates. Document flags do not count here, since there is no document yet.
    pub fn create(self, rule: impl Into<Rule>) -> Self {
        self.with(Operation::Create, rule)
    }

    /// The rule for updates.
    pub fn update(self, rule: impl Into<Rule>) -> Self {
        self.with(Operation::Update, rule)
    }
}

impl<R: Into<Rule>> From<R> for FieldAccess {
    fn from(rule: R) -> Self {
        let rule = rule.into();
        Self(std::array::from_fn(|_| rule.clone()))
    }
}

fn slot(operation: Operation) -> usize {
    match operation {
        Operation::List | Operation::Count | Operation::Trash => 0,
        Operation::Read | Operation::Distinct | Operation::History => 1,
        Operation::Create | Operation::New => 2,
        Operation::Update
        | Operation::Upsert
        | Operation::Delete
        | Operation::Restore
        | Operation::Purge => 3,
    }
}

/// Who has some fields.
pub(super) struct FieldRule {
    /// How many steps its path has. `None` if it is for all other fields.
    pub(super) depth: Option<usize>,
    /// What it gives where it holds, and what it takes away where it does not.
    pub(super) opens: Projection,
    pub(super) closes: Projection,
    pub(super) access: FieldAccess,
}

impl FieldRule {
    pub(super) fn of(depth: Option<usize>, fields: Projection, access: FieldAccess) -> Self {
        Self { depth, opens: fields.clone(), closes: fields, access }
    }

    fn rule(&self, operation: Operation) -> &Rule {
        &self.access.0[slot(operation)]
    }
}

/// The slot of an operation, whether it is a read, and whether each rule holds.
type Case = (usize, bool, Vec<bool>);

/// Rules in order of depth, so that one for part of a field overrides that for the whole.
#[derive(Default)]
pub(crate) struct Fields {
    rules: Vec<FieldRule>,
    sets_lists_apart: bool,
    /// Whatever the rules say.
    closed_to_updates: Option<Projection>,
    known: Mutex<HashMap<Case, Projection>>,
}

impl Fields {
    pub(super) fn add(&mut self, rule: FieldRule) {
        self.sets_lists_apart |=
            !rule.rule(Operation::List).is_equivalent(rule.rule(Operation::Read));
        self.rules.push(rule);
        self.rules.sort_by_key(|rule| rule.depth.unwrap_or(0));
    }

    /// Whether an update can reach `field` through the rule for other fields.
    pub(super) fn updates_by_default(&self, field: &Path) -> bool {
        let last = self.rules.iter().rfind(|rule| rule.opens.includes(field));
        last.is_some_and(|rule| rule.depth.is_none() && rule.rule(Operation::Update).is_possible())
    }

    pub(super) fn close_to_updates(&mut self, fields: Projection) {
        self.closed_to_updates = Some(fields);
        self.known = Mutex::default();
    }

    pub(crate) fn granted(&self, model: &ModelDef, who: &Who, operation: Operation) -> Projection {
        self.given(model, operation, self.answers(operation, |rule| rule.holds(who)))
    }

    /// The fields that `who` has whatever flags a document adds; `None` if those are all that it is granted.
    pub(crate) fn if_closed_by_flags(
        &self,
        model: &ModelDef,
        who: &Who,
        operation: Operation,
    ) -> Option<Projection> {
        let certain = self.answers(operation, |rule| rule.holds_with_any_flags(who));
        (certain != self.answers(operation, |rule| rule.holds(who)))
            .then(|| self.given(model, operation, certain))
    }

    /// Whether some field has one rule for lists and another for reads.
    pub(crate) fn set_lists_apart(&self) -> bool {
        self.sets_lists_apart
    }

    /// The fields that anyone could have.
    pub(crate) fn possible(&self, model: &ModelDef, operation: Operation) -> Projection {
        self.given(model, operation, self.answers(operation, Rule::is_possible))
    }

    /// The fields that everyone has whom the operation's guard admits.
    pub(crate) fn universal(&self, model: &ModelDef, operation: Operation) -> Projection {
        let guard = model.guard(operation, None).cloned().unwrap_or(false.into());
        let follows = |rule: &Rule| (guard.clone() & rule.clone()).is_equivalent(&guard);
        self.given(model, operation, self.answers(operation, follows))
    }

    fn answers(&self, operation: Operation, holds: impl Fn(&Rule) -> bool) -> Vec<bool> {
        self.rules.iter().map(|rule| holds(rule.rule(operation))).collect()
    }

    /// A read also has what identifies a document and its elements.
    fn given(&self, model: &ModelDef, operation: Operation, answers: Vec<bool>) -> Projection {
        let mut known = self.known.lock().unwrap_or_else(PoisonError::into_inner);
        if known.len() >= REMEMBERED {
            known.clear();
        }
        let work_out = |(_, is_read, answers): &Case| {
            let apply = |all: Projection, (rule, holds): (&FieldRule, &bool)| {
                if *holds { all.union(&rule.opens) } else { all.difference(&rule.closes) }
            };
            let nothing = Projection::none(&model.collection).without_minimal();
            let fields = self.rules.iter().zip(answers).fold(nothing, apply);
            let closed = self
                .closed_to_updates
                .iter()
                .filter(|_| slot(operation) == slot(Operation::Update));
            if *is_read {
                model.identified(fields)
            } else {
                closed.fold(fields, Projection::difference)
            }
        };
        let is_read = matches!(operation, Operation::List | Operation::Read);
        known.entry((slot(operation), is_read, answers)).or_insert_with_key(work_out).clone()
    }
}
