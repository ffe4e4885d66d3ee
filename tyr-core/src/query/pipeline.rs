//! Updates as the expressions of an update pipeline, in which the server can derive more fields.

use bson::{Bson, Document, doc};

use super::operation::{Operation, Operations, Operator};

impl Operations {
    /// The new value of each top-level field that it changes. `None` unless each is a plain value
    /// that is set, unset or computed from its old one.
    pub(crate) fn as_expressions(&self) -> Option<Document> {
        let expression = |Operation { path, action, .. }: &Operation| {
            let [only] = &path.segments[..] else { return None };
            let (key, old) = (only.key()?, format!("${}", only.key()?));
            let literal = |value: &Bson| {
                (!matches!(value, Bson::Array(_) | Bson::Document(_)))
                    .then(|| doc! { "$literal": value })
            };
            let new = match action {
                Operator::Set(value) => literal(value)?.into(),
                Operator::Unset => Bson::from("$$REMOVE"),
                Operator::Inc(amount) => {
                    doc! { "$ifNull": [{ "$add": [old, literal(amount)?] }, literal(amount)?] }
                        .into()
                }
                Operator::Min(value) if *value != Bson::Null => {
                    doc! { "$min": [old, literal(value)?] }.into()
                }
                Operator::Max(value) if *value != Bson::Null => {
                    doc! { "$max": [old, literal(value)?] }.into()
                }
                _ => return None,
            };
            Some((key.to_owned(), new))
        };
        self.on_existing().map(expression).collect()
    }

    /// The stage that makes this update, and sets `derived` too. All see the old document.
    pub(crate) fn render_as_stage(&self, derived: Document) -> Option<Document> {
        let mut fields = self.as_expressions()?;
        fields.extend(derived);
        Some(doc! { "$set": fields })
    }
}
