//! Who is asking, and rules about that.

use std::fmt;
use std::ops::{BitAnd, BitOr};
use std::sync::{Arc, Mutex, PoisonError};

use tyr_core::secure::Caller;
use tyr_core::{Collection, Doc, Id};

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
struct Missed(Arc<Mutex<Vec<Flag>>>);

/// How many sets of flags a rule is tried with, before it is taken to depend on them.
const MAX_TRIALS: usize = 64;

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

/// A test of who is asking: `true`, `false`, a [`Flag`], or these joined by `&` and `|`.
#[derive(Clone)]
pub struct Rule(Test);

#[derive(Clone)]
enum Test {
    Fixed(bool),
    Asked(Arc<dyn Fn(&Who) -> bool + Send + Sync>),
}

impl Rule {
    /// A rule of your own.
    pub fn when(test: impl Fn(&Who) -> bool + Send + Sync + 'static) -> Self {
        Self(Test::Asked(Arc::new(test)))
    }

    /// Holds for any user.
    pub fn signed_in() -> Self {
        Self::when(|who| who.0.uid().is_some())
    }

    pub(crate) fn holds(&self, who: &Who) -> bool {
        match &self.0 {
            Test::Fixed(holds) => *holds,
            Test::Asked(test) => test(who),
        }
    }

    /// Whether it holds whatever flags a document adds. A rule is a function, so it is tried with each
    /// flag that it asks for.
    pub(crate) fn holds_with_any_flags(&self, who: &Who) -> bool {
        let (missed, mut untried) = (Arc::<Mutex<Vec<Flag>>>::default(), vec![Vec::new()]);
        let who = Who(who.0.clone().with(Missed(Arc::clone(&missed))));
        for _ in 0..MAX_TRIALS {
            let Some(flags) = untried.pop() else { return true };
            if !self.holds(&who.with(&flags)) {
                return false;
            }
            let asked = std::mem::take(&mut *missed.lock().unwrap_or_else(PoisonError::into_inner));
            untried.extend(asked.into_iter().map(|flag| [&flags[..], &[flag]].concat()));
        }
        untried.is_empty()
    }

    /// Whether both are copies of one rule.
    pub(crate) fn is(&self, other: &Self) -> bool {
        match (&self.0, &other.0) {
            (Test::Fixed(a), Test::Fixed(b)) => a == b,
            (Test::Asked(a), Test::Asked(b)) => Arc::ptr_eq(a, b),
            _ => false,
        }
    }

    /// Whether it can hold for anyone.
    pub(crate) fn is_possible(&self) -> bool {
        !matches!(self.0, Test::Fixed(false))
    }
}

impl fmt::Debug for Rule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Rule").finish_non_exhaustive()
    }
}

impl From<bool> for Rule {
    fn from(holds: bool) -> Self {
        Self(Test::Fixed(holds))
    }
}

impl From<Flag> for Rule {
    fn from(flag: Flag) -> Self {
        Self::when(move |who| who.has(flag))
    }
}

macro_rules! joins {
    ($($type:ty: $trait:ident $method:ident $operator:tt;)*) => {$(
        impl<R: Into<Rule>> $trait<R> for $type {
            type Output = Rule;

            fn $method(self, other: R) -> Rule {
                let (own, other): (Rule, Rule) = (self.into(), other.into());
                Rule::when(move |who| own.holds(who) $operator other.holds(who))
            }
        }
    )*};
}

joins! {
    Rule: BitAnd bitand &&;
    Rule: BitOr bitor ||;
    Flag: BitAnd bitand &&;
    Flag: BitOr bitor ||;
}
