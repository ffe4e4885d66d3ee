//! The tree of links to follow.

use crate::meta::{CollectionInfo, Kind, Mask, Path, QueryError, needed};
use crate::query::AsPath;
use crate::read::query::Query;
use crate::value::{HasTargets, Value};

/// A path from `T` that ends at a link or a UID, or at an array or map of them.
#[diagnostic::on_unimplemented(
    message = "this is not a path from `{T}` to a link",
    label = "expected a path that starts at `{T}::path()` and ends at a `Link<_>`"
)]
pub trait LinkPath<T> {
    #[doc(hidden)]
    fn link_path(&self) -> &Path;
}

#[diagnostic::do_not_recommend]
impl<T, P: AsPath<Root = T, Value: Value<Form: HasTargets>>> LinkPath<T> for P {
    fn link_path(&self) -> &Path {
        self.as_path()
    }
}

/// A path that was parsed is checked when it is used.
#[diagnostic::do_not_recommend]
impl<T> LinkPath<T> for &Path {
    fn link_path(&self) -> &Path {
        self
    }
}

#[derive(Clone, Default)]
pub(crate) struct Plan {
    pub(super) nodes: Vec<Node>,
    pub(crate) reverse: Vec<Reverse>,
    /// Adding a path cannot fail, so the error waits here until the plan is run.
    pub(crate) error: Option<QueryError>,
}

#[derive(Clone)]
pub(super) struct Node {
    /// From a document to its links.
    pub(super) path: Path,
    /// `None` for UIDs.
    pub(super) target: Option<CollectionInfo>,
    /// What is wanted of each target; `None` until a path ends here.
    pub(super) shown: Option<Mask>,
    pub(super) inner: Plan,
}

/// The documents that link to each of the plan's own.
#[derive(Clone)]
pub(crate) struct Reverse {
    /// Unique within the whole tree.
    pub(crate) id: usize,
    pub(crate) link: Path,
    pub(crate) query: Query,
    pub(crate) inner: Plan,
}

impl Node {
    pub(super) fn shown(&self) -> Mask {
        self.shown.as_ref().map_or(Mask::All, |shown| shown.union(&self.inner.links()))
    }

    /// What must be read of each target.
    pub(super) fn needed(&self) -> Mask {
        self.target.as_ref().map_or(Mask::All, |target| needed(target, &self.shown()))
    }
}

impl Plan {
    pub(crate) fn is_empty(&self) -> bool {
        self.nodes.is_empty() && self.reverse.is_empty() && self.error.is_none()
    }

    /// The parts of a document that hold the links to follow.
    pub(crate) fn links(&self) -> Mask {
        self.nodes.iter().fold(Mask::Nothing, |all, node| all.union(&Mask::to_read(&node.path)))
    }

    /// Adds the link at the end of `path`, which starts in `root`, and every link on the way to it.
    pub(crate) fn add(&mut self, root: &CollectionInfo, path: &Path) {
        match path.check_starts_in(root) {
            Ok(()) => self.add_shaped(path, Mask::All, Plan::default()),
            Err(error) => self.error = Some(error),
        }
    }

    /// As `add`, for part of each target, and with more to follow from it.
    pub(crate) fn add_shaped(&mut self, path: &Path, shown: Mask, inner: Plan) {
        let path = path.innermost();
        if !matches!(path.ty().kind(), Kind::Link(_) | Kind::Uid(_)) {
            self.error =
                Some(QueryError::new(format!("cannot populate `{path}`: it is not a link")));
            return;
        }
        self.error = self.error.take().or(inner.error.clone());
        let node = |path: Path, shown, inner| Node {
            target: path.ty().target().cloned(),
            path,
            shown,
            inner,
        };
        self.add_node(match path.split_at_link() {
            None => node(path, Some(shown), inner),
            Some((link, beyond)) => {
                let mut next = Plan::default();
                next.add_shaped(&beyond, shown, inner);
                node(link, None, next)
            }
        });
    }

    fn add_node(&mut self, new: Node) {
        let same = |node: &&mut Node| {
            let (a, b) = (&node.path.segments, &new.path.segments);
            a.len() == b.len() && a.iter().zip(b).all(|(a, b)| a.same_step(b))
        };
        let Some(node) = self.nodes.iter_mut().find(same) else { return self.nodes.push(new) };
        node.shown = node.shown.take().into_iter().chain(new.shown).reduce(|a, b| a.union(&b));
        node.inner.reverse.extend(new.inner.reverse);
        new.inner.nodes.into_iter().for_each(|inner| node.inner.add_node(inner));
    }
}
