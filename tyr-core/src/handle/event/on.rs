//! Which events a handler is for.

use super::signal::Signal;

/// What has happened, or is about to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum EventKind {
    /// Documents are inserted, by an insert, an upsert or the save of a new document.
    Insert,
    /// Documents are saved, replaced or updated.
    Update,
    /// Documents are removed.
    Remove,
    /// Documents were read whole, as `Doc`, `Past` or `Record`.
    Find,
    /// A live query is about to start.
    Subscribe,
    /// A [`Signal`] of this name was fired.
    Signal(&'static str),
}

/// Before or after the action.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum When {
    /// Before validation and the write. A handler can edit the documents or cancel.
    Pre,
    /// After the write is committed, or the read is complete. For an [atomic](On::atomic) handler, after the
    /// write and before its commit.
    Post,
}

/// Where a handler stands to a write's commit.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Phase {
    Outside(When),
    Atomic,
}

impl From<When> for Phase {
    fn from(when: When) -> Self {
        Self::Outside(when)
    }
}

/// The events that a handler runs on. A write's handler runs before it unless told otherwise.
///
/// ```
/// # use tyr::prelude::*;
/// # #[derive(Collection, Clone)]
/// # struct User { id: Id<User>, name: String, age: i32 }
/// # fn run(db: Db) {
/// db.on(On::insert().post(), async |event: Event<User>| {
///     println!("{} joined", event.documents().await?.len());
///     Ok(())
/// });
/// # }
/// ```
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct On {
    kinds: [EventKind; 2],
    pre: bool,
    post: bool,
    atomic: bool,
    pub(super) order: Option<i32>,
    pub(super) compares: bool,
}

impl On {
    const fn of(kind: EventKind) -> Self {
        let post = matches!(kind, EventKind::Find | EventKind::Signal(_));
        Self { kinds: [kind; 2], pre: !post, post, atomic: false, order: None, compares: false }
    }

    /// Inserts.
    pub const fn insert() -> Self {
        Self::of(EventKind::Insert)
    }

    /// Saves, replacements and operator updates.
    pub const fn update() -> Self {
        Self::of(EventKind::Update)
    }

    /// Inserts and updates.
    pub const fn change() -> Self {
        Self { kinds: [EventKind::Insert, EventKind::Update], ..Self::insert() }
    }

    /// Removals.
    pub const fn remove() -> Self {
        Self::of(EventKind::Remove)
    }

    /// Reads of whole documents, after history and population. A handler's edits reach the reader
    /// and do not count as changes to save.
    pub const fn find() -> Self {
        Self::of(EventKind::Find)
    }

    /// The start of a live query, whose filter a handler can rewrite or refuse.
    pub const fn subscribe() -> Self {
        Self::of(EventKind::Subscribe)
    }

    /// A signal of your own.
    pub const fn signal<S: Signal>() -> Self {
        Self::of(EventKind::Signal(S::NAME))
    }

    const fn is_write(&self) -> bool {
        matches!(self.kinds[0], EventKind::Insert | EventKind::Update | EventKind::Remove)
    }

    /// After the write is committed, instead of before it.
    pub const fn post(self) -> Self {
        if self.is_write() { Self { pre: false, post: true, atomic: false, ..self } } else { self }
    }

    /// Right after the write, in one transaction with it. What the handler writes through [`Event::db`] commits
    /// with the write, once, or not at all, and its error undoes both. It needs a replica set.
    ///
    /// [`Event::db`]: super::Event::db
    pub const fn atomic(self) -> Self {
        if self.is_write() { Self { pre: false, post: false, atomic: true, ..self } } else { self }
    }

    /// Both before and after the write.
    pub const fn both(self) -> Self {
        if self.is_write() { Self { pre: true, post: true, atomic: false, ..self } } else { self }
    }

    /// Handlers run in increasing order, then those with none; ties in the order added.
    pub const fn order(self, order: i32) -> Self {
        Self { order: Some(order), ..self }
    }

    /// Makes [`Event::originals`](super::Event::originals) available after every update, at the
    /// cost of reading the documents before an operator update.
    pub const fn with_originals(self) -> Self {
        Self { compares: true, ..self }
    }

    pub(super) fn matches(&self, kind: EventKind, phase: Phase) -> bool {
        let is_then = match phase {
            Phase::Outside(When::Pre) => self.pre,
            Phase::Outside(When::Post) => self.post,
            Phase::Atomic => self.atomic,
        };
        is_then && self.kinds.contains(&kind)
    }

    pub(super) fn signal_kind(&self, name: &str) -> Option<EventKind> {
        Some(self.kinds[0]).filter(|kind| matches!(kind, EventKind::Signal(own) if *own == name))
    }

    /// Whether it runs on every kind of event that `other` names.
    pub(super) fn includes(&self, other: &Self) -> bool {
        other.kinds.iter().all(|kind| self.kinds.contains(kind))
    }
}
