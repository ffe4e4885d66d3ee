//! Who is asking.

use std::sync::{Arc, Mutex, PoisonError};

use tyr_core::secure::Caller;
use tyr_core::{Collection, Doc, Id};

use crate::{Problem, Rule};

/// A named permission, which a request has [globally](crate::Api::flags) or
/// [on one document](crate::Model::document_flags).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Flag(&'static str);

impl Flag {
    /// The name is what clients see in `_permissions`.
    pub const fn new(name: &'static str) -> Self {
        Self(name)
    }

    /// Its name.
    pub fn name(self) -> &'static str {
        self.0
    }
}

struct Held(Vec<Flag>);

/// The flags that a rule has asked for in vain.
pub(crate) struct Missed(pub(crate) Arc<Mutex<Vec<Flag>>>);

/// The caller of a request, with its flags. It is also an extractor.
#[derive(Clone, Debug)]
pub struct Who(Caller);

impl Who {
    /// The view of a caller that a handler, a policy or a method's guard was given.
    pub fn of(caller: &Caller) -> Self {
        Self(caller.clone())
    }

    /// Whether it has a flag.
    pub fn has(&self, flag: Flag) -> bool {
        let is_held = self.flags().contains(&flag);
        if let Some(Missed(missed)) = self.0.fact().filter(|_| !is_held) {
            missed.lock().unwrap_or_else(PoisonError::into_inner).push(flag);
        }
        is_held
    }

    /// Stops a handler unless `rule` holds.
    ///
    /// # Errors
    ///
    /// Status 401 for a visitor who is not signed in, and 403 for a user.
    pub fn require(&self, rule: impl Into<Rule>) -> Result<(), Problem> {
        match (rule.into().holds(self), self.caller().uid()) {
            (true, _) => Ok(()),
            (false, None) => Err(Problem::unauthorized()),
            (false, Some(_)) => Err(Problem::forbidden()),
        }
    }

    /// The caller.
    pub fn caller(&self) -> &Caller {
        &self.0
    }

    /// The id of the signed-in user, if that is a `T`.
    pub fn id<T: Collection>(&self) -> Option<Id<T>> {
        self.0.id()
    }

    /// The signed-in user, if that is a `T`.
    pub fn user<T: Collection>(&self) -> Option<&Doc<T>> {
        self.0.doc()
    }

    pub(crate) fn flags(&self) -> &[Flag] {
        self.0.fact::<Held>().map_or(&[], |held| &held.0)
    }

    pub(crate) fn with(&self, more: &[Flag]) -> Self {
        if more.is_empty() {
            return self.clone();
        }
        Self(self.0.clone().with(Held([self.flags(), more].concat())))
    }
}
