//! The untyped steps of a pipeline.

use bson::Document;

use super::Node;
use crate::meta::{CollectionInfo, Path, Type};
use crate::query::Order;

/// Where the paths to one member of a row start: the document, an element that was unwound, a
/// document that was joined, or the struct that a step made. `number` is that of the step.
pub(crate) fn slot(collection: &CollectionInfo, number: usize, ty: Type) -> Path {
    Path::root(collection).undeclared(&format!("row{number}"), ty)
}

#[derive(Clone)]
pub(crate) struct PipelineStep {
    /// The slot that it adds to the row or puts in its place, if it does either.
    pub(crate) slot: Path,
    pub(crate) action: Action,
}

#[derive(Clone)]
pub(crate) enum Action {
    Filter(Node),
    Sort(Order),
    Skip(u64),
    Limit(u64),
    Unwind {
        array: Path,
        keeps_empty: bool,
    },
    Join {
        key: Node,
        link: Path,
        keeps_unmatched: bool,
    },
    Walk(Walk),
    /// The rows of the pipeline's other pipeline with this number follow.
    Union(usize),
    Map(Node),
    Group(Node),
    Window {
        within: Node,
        order: Order,
        row: Node,
    },
    Facets(Node),
    /// Always the last.
    Total(Node),
    Raw(Vec<Document>),
}

/// Following a link from a collection to itself, as far as it goes.
#[derive(Clone)]
pub(crate) struct Walk {
    /// The key of the document to start from.
    pub(crate) start: Node,
    pub(crate) link: Path,
    /// It goes against the link, to the documents that hold it.
    pub(crate) is_down: bool,
    /// The slot for how many links lie between.
    pub(crate) depth: Path,
}

impl Action {
    pub(crate) fn nodes_mut(&mut self) -> Vec<&mut Node> {
        match self {
            Self::Filter(node) | Self::Join { key: node, .. } => vec![node],
            Self::Map(row) | Self::Group(row) | Self::Facets(row) | Self::Total(row) => vec![row],
            Self::Walk(walk) => vec![&mut walk.start],
            Self::Sort(order) => order.nodes_mut().collect(),
            Self::Window { within, order, row } => {
                [within, row].into_iter().chain(order.nodes_mut()).collect()
            }
            _ => Vec::new(),
        }
    }

    /// The paths that it has outside its nodes.
    pub(crate) fn paths(&self) -> Vec<&Path> {
        match self {
            Self::Sort(order) | Self::Window { order, .. } => order.paths().collect(),
            Self::Unwind { array, .. } => vec![array],
            _ => Vec::new(),
        }
    }
}
