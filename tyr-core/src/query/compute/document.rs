//! Expressions of one stored document, outside any pipeline.

use bson::Bson;

use super::{Absent, Node, as_read};
use crate::meta::{Path, QueryError};
use crate::query::{Condition, expression};

impl Node {
    /// The paths in the document that it reads.
    pub(crate) fn inputs(&self) -> Vec<Path> {
        let mut node = self.clone();
        let of_leaf = |leaf: &mut Self| match leaf {
            Self::Read(path) => vec![path.clone()],
            Self::Test(condition) => condition.paths().unwrap_or_default(),
            _ => Vec::new(),
        };
        node.leaves_mut().into_iter().flat_map(of_leaf).map(|path| in_document(&path)).collect()
    }

    /// The expression, with the document as its root.
    pub(crate) fn of_document(&self) -> Result<Bson, QueryError> {
        if self.has_join() {
            return Err(QueryError::new(
                "a field can be set only from its own document, not through a link",
            ));
        }
        self.render(&mut |node| match node {
            Self::Read(path) => Some(as_read("$$ROOT".into(), &in_document(path), Absent::IsEmpty)),
            Self::Test(condition) => {
                let mut condition = condition.clone();
                for leaf in condition.leaves_mut() {
                    if let Condition::Test(path, _) = leaf {
                        *path = in_document(path);
                    }
                }
                Some(expression::on_values(&condition, "$$ROOT"))
            }
            _ => None,
        })
    }
}

/// The path without its slot.
fn in_document(path: &Path) -> Path {
    if path.segments.is_empty() { path.clone() } else { path.after(0) }
}
