//! The tree of links to follow.

use crate::codec::Value;
use crate::error::QueryError;
use crate::path::form::HasLinks;
use crate::path::{AsPath, Path, Segment};
use crate::schema::CollectionInfo;

/// A typed path from `T` that ends at a link, or at an array or map of links.
#[diagnostic::on_unimplemented(
    message = "this is not a path from `{T}` to a link",
    label = "expected a path that starts at `{T}::path()` and ends at a `Link<_>`"
)]
pub trait LinkPath<T> {
    #[doc(hidden)]
    fn link_path(&self) -> &Path;
}

#[diagnostic::do_not_recommend]
impl<T, P: AsPath<Root = T, Value: Value<Form: HasLinks>>> LinkPath<T> for P {
    fn link_path(&self) -> &Path {
        self.as_path()
    }
}

#[derive(Clone, Default)]
pub(crate) struct Plan {
    pub(super) nodes: Vec<Node>,
    /// Adding a path cannot fail, so the error waits here until the plan is run.
    pub(super) error: Option<QueryError>,
}

#[derive(Clone)]
pub(super) struct Node {
    /// From a document to its links.
    pub(super) route: Vec<Segment>,
    pub(super) target: CollectionInfo,
    pub(super) inner: Plan,
}

impl Plan {
    pub(crate) fn is_empty(&self) -> bool {
        self.nodes.is_empty() && self.error.is_none()
    }

    /// Adds the link at the end of `path`, and every link on the way to it.
    pub(crate) fn add(&mut self, path: &Path) {
        let path = path.innermost();
        if path.ty().target().is_none() {
            self.error =
                Some(QueryError::new(format!("cannot populate `{path}`: it is not a link")));
            return;
        }
        let (mut plan, mut rest) = (self, Some(path));
        while let Some(path) = rest.take() {
            let link = match path.split_at_link() {
                Some((link, beyond)) => {
                    rest = Some(beyond);
                    link
                }
                None => path,
            };
            let Some(target) = link.ty().target() else { return };
            plan = plan.node(&link.segments, target);
        }
    }

    fn node(&mut self, route: &[Segment], target: &CollectionInfo) -> &mut Plan {
        let known = self.nodes.iter().position(|node| {
            node.route.len() == route.len()
                && node.route.iter().zip(route).all(|(a, b)| a.same_step(b))
        });
        let index = known.unwrap_or_else(|| {
            let node =
                Node { route: route.to_vec(), target: target.clone(), inner: Plan::default() };
            self.nodes.push(node);
            self.nodes.len() - 1
        });
        &mut self.nodes[index].inner
    }
}
