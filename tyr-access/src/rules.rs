//! Allow and deny functions, which judge one document at a time.

use regex::Regex;
use tyr_core::action::BoxFuture;
use tyr_core::schema::CollectionInfo;
use tyr_core::secure::{Action, Caller, Request, Scope, Secure, Verdict};
use tyr_core::{Collection, Db, Doc, Error, Path, Projection, Record, Result};

/// A policy of functions. An operation goes ahead if some allow says true and no deny does.
///
/// A function cannot be part of a query, so one refused document fails the whole read. Filter for
/// what the caller may see, or add a policy that does.
///
/// ```
/// # use tyr::prelude::*;
/// use tyr::access::rules::{Attempt, Rules};
/// use tyr::secure::Action;
/// # #[derive(Collection)]
/// # struct User { id: Id<User> }
/// # #[derive(Collection)]
/// # struct Note { id: Id<Note>, owner: Link<User>, locked: bool }
///
/// let rules = Rules::new()
///     .allow(Action::Update, |note: Attempt<Note>| async move {
///         Ok(note.caller().id() == Some(note.doc().owner.id()))
///     })
///     .deny(Action::Update, |note: Attempt<Note>| async move {
///         Ok(note.old().is_some_and(|old| old.locked))
///     });
/// ```
#[derive(Default)]
#[must_use]
pub struct Rules(Vec<Rule>);

type Judge = Box<dyn Fn(Attempt<Record>) -> BoxFuture<'static, bool> + Send + Sync>;

struct Rule {
    target: Target,
    action: Action,
    allows: bool,
    judge: Judge,
}

enum Target {
    One(&'static CollectionInfo),
    /// `None` if the pattern is too long to compile, and so longer than any name.
    Matching(Option<Regex>),
}

/// What a caller is trying to do to one document of `T`.
pub struct Attempt<T> {
    db: Db,
    caller: Caller,
    document: T,
    old: Option<T>,
    changed: Vec<Path>,
}

impl<T> Attempt<T> {
    /// The document as a create or an update would leave it; otherwise as it is stored.
    pub fn doc(&self) -> &T {
        &self.document
    }

    /// Of an update, the document as it is stored.
    pub fn old(&self) -> Option<&T> {
        self.old.as_ref()
    }

    /// Of an update, the innermost paths that it changes.
    pub fn changed_paths(&self) -> &[Path] {
        &self.changed
    }

    /// Who is trying.
    pub fn caller(&self) -> &Caller {
        &self.caller
    }

    /// An unguarded handle in the same transaction.
    pub fn db(&self) -> &Db {
        &self.db
    }
}

impl Rules {
    /// No rules. Once a collection has one, an action with no allow is refused.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a function that can allow `action` on a `T`. Its error stops the operation.
    pub fn allow<T: Collection, F: Future<Output = Result<bool>> + Send + 'static>(
        self,
        action: Action,
        judge: impl Fn(Attempt<T>) -> F + Send + Sync + 'static,
    ) -> Self {
        self.add(Rule { target: Target::One(T::info()), action, allows: true, judge: typed(judge) })
    }

    /// Adds a function that can refuse `action` on a `T`, whatever the others say.
    pub fn deny<T: Collection, F: Future<Output = Result<bool>> + Send + 'static>(
        self,
        action: Action,
        judge: impl Fn(Attempt<T>) -> F + Send + Sync + 'static,
    ) -> Self {
        self.add(Rule {
            target: Target::One(T::info()),
            action,
            allows: false,
            judge: typed(judge),
        })
    }

    /// As [`allow`](Self::allow), for each collection whose whole `db_name` fits `pattern`, in
    /// which `*` is one or more characters other than a dot and `**` one or more of any.
    /// No pattern reaches the library's own collections.
    pub fn allow_matching<F: Future<Output = Result<bool>> + Send + 'static>(
        self,
        pattern: &str,
        action: Action,
        judge: impl Fn(Attempt<Record>) -> F + Send + Sync + 'static,
    ) -> Self {
        self.add(Rule { target: matching(pattern), action, allows: true, judge: boxed(judge) })
    }

    /// As [`deny`](Self::deny), with a pattern as in [`allow_matching`](Self::allow_matching).
    pub fn deny_matching<F: Future<Output = Result<bool>> + Send + 'static>(
        self,
        pattern: &str,
        action: Action,
        judge: impl Fn(Attempt<Record>) -> F + Send + Sync + 'static,
    ) -> Self {
        self.add(Rule { target: matching(pattern), action, allows: false, judge: boxed(judge) })
    }

    fn add(mut self, rule: Rule) -> Self {
        self.0.push(rule);
        self
    }

    fn about<'a>(&'a self, request: &'a Request) -> impl Iterator<Item = &'a Rule> {
        self.0.iter().filter(|rule| {
            rule.action == request.action() && rule.target.includes(request.collection())
        })
    }
}

fn boxed<F: Future<Output = Result<bool>> + Send + 'static>(
    judge: impl Fn(Attempt<Record>) -> F + Send + Sync + 'static,
) -> Judge {
    Box::new(move |attempt| Box::pin(judge(attempt)))
}

fn typed<T: Collection, F: Future<Output = Result<bool>> + Send + 'static>(
    judge: impl Fn(Attempt<T>) -> F + Send + Sync + 'static,
) -> Judge {
    boxed(move |Attempt { db, caller, document, old, changed }| {
        let value = |record: Record| record.into_doc().map(Doc::into_inner);
        let judging = value(document).and_then(|document| {
            Ok(judge(Attempt { db, caller, document, old: old.map(value).transpose()?, changed }))
        });
        async move { judging?.await }
    })
}

fn matching(pattern: &str) -> Target {
    let source = regex::escape(pattern).replace(r"\*\*", ".+").replace(r"\*", "[^.]+");
    Target::Matching(Regex::new(&format!("^{source}$")).ok())
}

impl Target {
    fn includes(&self, collection: &CollectionInfo) -> bool {
        match self {
            Self::One(own) => *own == collection,
            Self::Matching(pattern) => {
                !collection.is_built_in()
                    && pattern
                        .as_ref()
                        .is_some_and(|pattern| pattern.is_match(collection.db_name()))
            }
        }
    }
}

impl Secure for Rules {
    fn covers(&self, collection: &CollectionInfo) -> bool {
        self.0.iter().any(|rule| rule.target.includes(collection))
    }

    fn scope<'a>(&'a self, request: &'a Request) -> BoxFuture<'a, Scope> {
        let (action, collection) = (request.action(), request.collection());
        Box::pin(std::future::ready(match self.about(request).any(|rule| rule.allows) {
            true => Ok(Scope::everything().inspected(Projection::all(collection))),
            false => Err(Error::forbidden(format!("you may not {action} {}", collection.name()))),
        }))
    }

    fn inspect<'a>(
        &'a self,
        request: &'a Request,
        old: Option<&'a Record>,
        new: Option<&'a Record>,
    ) -> BoxFuture<'a, Verdict> {
        Box::pin(async move {
            let Some(document) = new.or(old) else { return Ok(Verdict::Refuse) };
            let old = old.filter(|_| new.is_some());
            let changed =
                old.map(|old| document.paths_differing_from(old)).transpose()?.unwrap_or_default();
            let (mut allowed, mut denied) = (false, false);
            // Every function runs, so that a failing one counts wherever it was added.
            for rule in self.about(request) {
                let attempt = Attempt {
                    db: request.db().clone(),
                    caller: request.caller().clone(),
                    document: document.clone(),
                    old: old.cloned(),
                    changed: changed.clone(),
                };
                *(if rule.allows { &mut allowed } else { &mut denied }) |=
                    (rule.judge)(attempt).await?;
            }
            Ok(if allowed && !denied { Verdict::Allow } else { Verdict::Refuse })
        })
    }
}

impl std::fmt::Debug for Rules {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Rules").finish_non_exhaustive()
    }
}
