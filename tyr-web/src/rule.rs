//! Rules about who is asking.

use std::any::{Any, TypeId};
use std::fmt;
use std::ops::{BitAnd, BitOr};
use std::sync::{Arc, Mutex, PoisonError};

use crate::who::Missed;
use crate::{Flag, Who};

/// How many sets of flags a rule is tried with, before it is taken to depend on them.
const MAX_TRIALS: usize = 64;

/// Two rules with more different questions than this are taken to differ.
const MAX_QUESTIONS: usize = 16;

/// A test of who is asking: `true`, `false`, a [`Flag`], or these joined by `&` and `|`.
#[derive(Clone)]
pub struct Rule(Test);

#[derive(Clone)]
enum Test {
    Fixed(bool),
    Asked(Question),
    Both(Arc<[Rule; 2]>),
    Either(Arc<[Rule; 2]>),
}

#[derive(Clone)]
enum Question {
    Flag(Flag),
    SignedIn,
    /// With the function's type, if it captures nothing, since all values of that type are alike.
    Own(Arc<dyn Fn(&Who) -> bool + Send + Sync>, Option<TypeId>),
}

impl PartialEq for Question {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Flag(a), Self::Flag(b)) => a == b,
            (Self::SignedIn, Self::SignedIn) => true,
            (Self::Own(a, of_a), Self::Own(b, of_b)) => {
                Arc::ptr_eq(a, b) || of_a.is_some() && of_a == of_b
            }
            _ => false,
        }
    }
}

impl Rule {
    /// A rule of your own.
    pub fn when(test: impl Fn(&Who) -> bool + Send + Sync + 'static) -> Self {
        let kind = (size_of_val(&test) == 0).then(|| test.type_id());
        Self(Test::Asked(Question::Own(Arc::new(test), kind)))
    }

    /// Holds for any user.
    pub fn signed_in() -> Self {
        Self(Test::Asked(Question::SignedIn))
    }

    /// Whether it holds for `who`.
    pub fn holds(&self, who: &Who) -> bool {
        self.holds_given(&|question| match question {
            Question::Flag(flag) => who.has(*flag),
            Question::SignedIn => who.caller().uid().is_some(),
            Question::Own(test, _) => test(who),
        })
    }

    fn holds_given(&self, answer: &dyn Fn(&Question) -> bool) -> bool {
        match &self.0 {
            Test::Fixed(holds) => *holds,
            Test::Asked(question) => answer(question),
            Test::Both(rules) => rules.iter().all(|rule| rule.holds_given(answer)),
            Test::Either(rules) => rules.iter().any(|rule| rule.holds_given(answer)),
        }
    }

    fn gather_questions<'a>(&'a self, all: &mut Vec<&'a Question>) {
        match &self.0 {
            Test::Fixed(_) => {}
            Test::Asked(question) => all.extend((!all.contains(&question)).then_some(question)),
            Test::Both(rules) | Test::Either(rules) => {
                rules.iter().for_each(|rule| rule.gather_questions(all))
            }
        }
    }

    /// Whether it holds whatever flags a document adds. A rule is a function, so it is tried with each
    /// flag that it asks for.
    pub(crate) fn holds_with_any_flags(&self, who: &Who) -> bool {
        let (missed, mut untried) = (Arc::<Mutex<Vec<Flag>>>::default(), vec![Vec::new()]);
        let who = Who::of(&who.caller().clone().with(Missed(Arc::clone(&missed))));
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

    /// Whether both hold for the same callers, whatever their functions answer.
    pub(crate) fn is_equivalent(&self, other: &Self) -> bool {
        let mut questions = Vec::new();
        [self, other].into_iter().for_each(|rule| rule.gather_questions(&mut questions));
        let agree = |answers: u32| {
            let answer = |asked: &Question| {
                questions
                    .iter()
                    .position(|one| *one == asked)
                    .is_some_and(|at| answers >> at & 1 == 1)
            };
            self.holds_given(&answer) == other.holds_given(&answer)
        };
        self.is_clone_of(other)
            || questions.len() <= MAX_QUESTIONS && (0..1 << questions.len()).all(agree)
    }

    fn is_clone_of(&self, other: &Self) -> bool {
        match (&self.0, &other.0) {
            (Test::Both(a), Test::Both(b)) | (Test::Either(a), Test::Either(b)) => {
                Arc::ptr_eq(a, b)
            }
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
        Self(Test::Asked(Question::Flag(flag)))
    }
}

macro_rules! joins {
    ($($type:ty: $trait:ident $method:ident $join:ident;)*) => {$(
        impl<R: Into<Rule>> $trait<R> for $type {
            type Output = Rule;

            fn $method(self, other: R) -> Rule {
                Rule(Test::$join(Arc::new([self.into(), other.into()])))
            }
        }
    )*};
}

joins! {
    Rule: BitAnd bitand Both;
    Rule: BitOr bitor Either;
    Flag: BitAnd bitand Both;
    Flag: BitOr bitor Either;
}
