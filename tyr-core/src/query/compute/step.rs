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
    Map(Node),
    Group(Node),
    Running {
        within: Node,
        order: Order,
        row: Node,
    },
    Facets(Node),
    /// Always the last.
    Total(Node),
    Raw(Vec<Document>),
}

impl Action {
    pub(crate) fn nodes_mut(&mut self) -> Vec<&mut Node> {
        match self {
            Self::Filter(node) | Self::Join { key: node, .. } => vec![node],
            Self::Map(row) | Self::Group(row) | Self::Facets(row) | Self::Total(row) => vec![row],
            Self::Running { within, row, .. } => vec![within, row],
            _ => Vec::new(),
        }
    }

    /// The paths that it has outside its nodes.
    pub(crate) fn paths(&self) -> Vec<&Path> {
        match self {
            Self::Sort(order) | Self::Running { order, .. } => order.paths().collect(),
            Self::Unwind { array, .. } => vec![array],
            _ => Vec::new(),
        }
    }
}
