//! The untyped list behind every update.

use bson::{Bson, Document, doc};

use super::Condition;
use crate::meta::{Path, QueryError, Step};

#[derive(Clone)]
pub(crate) struct Operation {
    pub(crate) path: Path,
    pub(crate) action: Operator,
}

#[derive(Clone)]
pub(crate) enum Operator {
    Set(Bson),
    /// Applies only to the document that an upsert inserts.
    SetOnInsert(Bson),
    Unset,
    Inc(Bson),
    Min(Bson),
    Max(Bson),
    Push(Vec<Bson>),
    AddToSet(Vec<Bson>),
    Pull(Vec<Bson>),
    PullWhere(Condition),
}

impl Operator {
    /// Whether its result, or its having none, tells something about the old value.
    pub(crate) fn reads(&self) -> bool {
        !matches!(self, Self::Set(_) | Self::SetOnInsert(_) | Self::Unset | Self::Push(_))
    }
}

#[derive(Clone, Default)]
pub(crate) struct Operations(pub(crate) Vec<Operation>);

impl Operations {
    pub(crate) fn push(&mut self, path: Path, action: Operator) {
        self.0.push(Operation { path, action });
    }

    /// Whether any operation changes something within the top-level field `name`.
    pub(crate) fn touches(&self, name: &str) -> bool {
        self.on_existing().any(|operation| operation.path.first_key() == Some(name))
    }

    /// Whether they cannot change which documents pass `condition`.
    pub(crate) fn leave_alone(&self, condition: &Condition) -> bool {
        let is_untouched = |path: &Path| path.first_key().is_some_and(|key| !self.touches(key));
        condition.paths().is_some_and(|paths| paths.iter().all(is_untouched))
    }

    /// The operations that apply to a document that already exists.
    pub(crate) fn on_existing(&self) -> impl Iterator<Item = &Operation> {
        self.0.iter().filter(|operation| !matches!(operation.action, Operator::SetOnInsert(_)))
    }

    /// Refuses what the server would, so that an update fails alike wherever it is applied.
    pub(crate) fn check(&self) -> Result<(), QueryError> {
        let operations: Vec<_> = self.on_existing().collect();
        for Operation { path, action } in &self.0 {
            path.check_keys()?;
            if matches!(action, Operator::Min(_) | Operator::Max(_)) {
                path.check_ordered()?;
            }
            if path
                .segments
                .iter()
                .any(|one| one.link.is_some() || matches!(one.step, Step::Values))
            {
                return Err(QueryError::new(format!(
                    "cannot update `{path}`: it goes through a link or every value of a map"
                )));
            }
        }
        let mut paths: Vec<Vec<String>> = operations.iter().map(|one| steps(&one.path)).collect();
        paths.sort();
        let overlap = |a: &[String], b: &[String]| {
            let first_difference = a.iter().zip(b).find(|(a, b)| a != b);
            first_difference.is_none_or(|(a, b)| (a == "$[]") != (b == "$[]"))
        };
        match paths.windows(2).find(|pair| overlap(&pair[0], &pair[1])) {
            None => Ok(()),
            Some(pair) => Err(QueryError::new(format!(
                "one update cannot change both `{}` and `{}`",
                pair[0].join("."),
                pair[1].join(".")
            ))),
        }
    }

    /// `None` if the server has no operator for one of them.
    pub(crate) fn render(&self) -> Result<Option<Document>, QueryError> {
        let mut update = Document::new();
        for Operation { path, action } in &self.0 {
            let (operator, operand) = match action {
                Operator::SetOnInsert(_) => continue,
                Operator::Set(value) => ("$set", value.clone()),
                Operator::Unset => ("$unset", "".into()),
                Operator::Inc(amount) => ("$inc", amount.clone()),
                Operator::Min(value) => ("$min", value.clone()),
                Operator::Max(value) => ("$max", value.clone()),
                Operator::Push(values) => ("$push", doc! { "$each": values }.into()),
                Operator::AddToSet(values) => ("$addToSet", doc! { "$each": values }.into()),
                Operator::Pull(values) => ("$pullAll", values.into()),
                Operator::PullWhere(condition) => match condition.render_for_elements(path)? {
                    // `$pull` takes no `$not` at its top, though `$elemMatch` does.
                    Some(condition) if !condition.contains_key("$not") => {
                        ("$pull", condition.into())
                    }
                    _ => return Ok(None),
                },
            };
            let fields =
                update.entry(operator.to_owned()).or_insert_with(|| Document::new().into());
            if let Bson::Document(fields) = fields {
                fields.insert(path.dotted(Some("$[]")), operand);
            }
        }
        Ok(Some(update).filter(|update| !update.is_empty()))
    }
}

fn steps(path: &Path) -> Vec<String> {
    path.dotted(Some("$[]")).split('.').map(str::to_owned).collect()
}
