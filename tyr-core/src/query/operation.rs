//! The untyped list behind every update.

use bson::{Bson, Document, doc};

use super::compute::{Node, fitted_to};
use super::text::operand;
use super::{Condition, Order};
use crate::meta::{Kind, Path, QueryError, Step};

#[derive(Clone)]
pub(crate) struct Operation {
    pub(crate) path: Path,
    pub(crate) action: Operator,
    /// Where the path goes to only some elements: the place of that step, and the test of those.
    pub(crate) within: Vec<(usize, Condition)>,
}

#[derive(Clone)]
pub(crate) enum Operator {
    Set(Bson),
    /// Applies only to the document that an upsert inserts.
    SetOnInsert(Bson),
    /// The server works out the value from the document as it was. See [`Operations::with_values`].
    SetFrom(Node),
    Unset,
    Inc(Bson),
    Mul(Bson),
    Min(Bson),
    Max(Bson),
    Push(Vec<Bson>),
    PushWith(Vec<Bson>, Arrangement),
    Pop {
        is_first: bool,
    },
    AddToSet(Vec<Bson>),
    Pull(Vec<Bson>),
    PullWhere(Condition),
}

/// Where pushed elements go, and what then becomes of the array. Negative numbers count from its end.
#[derive(Clone, Default)]
pub(crate) struct Arrangement {
    pub(crate) position: Option<i64>,
    pub(crate) order: Order,
    pub(crate) slice: Option<i64>,
}

impl Operation {
    /// The paths whose old values its result, or its having none, tells something about.
    pub(crate) fn inputs(&self) -> Vec<Path> {
        use Operator::{Push, Set, SetFrom, SetOnInsert, Unset};
        let mut inputs = match &self.action {
            Set(_) | SetOnInsert(_) | Unset | Push(_) => Vec::new(),
            SetFrom(value) => value.inputs(),
            _ => vec![self.path.clone()],
        };
        for (at, test) in &self.within {
            let element = self.path.prefix(at + 1);
            match test.paths() {
                Some(paths) => {
                    inputs.extend(paths.iter().map(|one| element.followed_by(&one.segments)))
                }
                None => inputs.push(element),
            }
        }
        inputs
    }

    /// The conditions that it holds.
    pub(crate) fn conditions_mut(&mut self) -> impl Iterator<Item = &mut Condition> {
        let own = if let Operator::PullWhere(test) = &mut self.action { Some(test) } else { None };
        self.within.iter_mut().map(|(_, test)| test).chain(own)
    }

    /// Its path for the server, with an identifier for each test, which is added to `filters`.
    fn target(&self, filters: &mut Vec<Document>) -> Result<Option<String>, QueryError> {
        if self.within.is_empty() {
            return Ok(Some(self.path.dotted(Some("$[]"))));
        }
        let mut steps = steps(&self.path);
        for (at, test) in &self.within {
            let (element, name) = (self.path.prefix(at + 1), format!("e{}", filters.len()));
            let Some(filter) = test.render_as_array_filter(&element, &name)? else {
                return Ok(None);
            };
            filters.push(filter);
            steps[self::steps(&element).len() - 1] = format!("$[{name}]");
        }
        Ok(Some(steps.join(".")))
    }
}

#[derive(Clone, Default)]
pub(crate) struct Operations(pub(crate) Vec<Operation>);

impl Operations {
    pub(crate) fn push(&mut self, path: Path, action: Operator) {
        self.0.push(Operation { path, action, within: Vec::new() });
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
        for Operation { path, action, .. } in &self.0 {
            path.check_keys()?;
            if matches!(action, Operator::Min(_) | Operator::Max(_)) {
                path.check_ordered()?;
            }
            if let Operator::PushWith(_, arrangement) = action {
                arrangement.order.check()?;
            }
            let needs_order = matches!(action, Operator::PushWith(..) | Operator::Pop { .. });
            if needs_order && matches!(path.ty().kind(), Kind::Set(_)) {
                return Err(QueryError::new(format!("`{path}` is a set, and so has no order")));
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
        let entry = |one: &&Operation| (steps(&one.path), !one.within.is_empty());
        let mut paths = Vec::from_iter(operations.iter().map(entry));
        paths.sort();
        // Several tests may each choose elements in which to change one field.
        paths.dedup_by(|(later, is_chosen), (earlier, _)| *is_chosen && later == earlier);
        let overlap = |a: &[String], b: &[String]| {
            let first_difference = a.iter().zip(b).find(|(a, b)| a != b);
            first_difference.is_none_or(|(a, b)| (a == "$[]") != (b == "$[]"))
        };
        match paths.windows(2).find(|pair| overlap(&pair[0].0, &pair[1].0)) {
            None => Ok(()),
            Some(pair) => Err(QueryError::new(format!(
                "one update cannot change both `{}` and `{}`",
                pair[0].0.join("."),
                pair[1].0.join(".")
            ))),
        }
    }

    /// The values that it sets from other fields, as one expression of the old document.
    pub(crate) fn computed(&self) -> Result<Option<Bson>, QueryError> {
        let values = self.0.iter().filter_map(|one| match &one.action {
            Operator::SetFrom(value) => {
                Some(value.of_document().map(|value| fitted_to(one.path.ty(), value)))
            }
            _ => None,
        });
        let values = values.collect::<Result<Vec<_>, _>>()?;
        Ok((!values.is_empty()).then(|| values.into()))
    }

    /// The same operations for one document, given the result of [`computed`](Self::computed) for it.
    pub(crate) fn with_values(&self, values: Vec<Bson>) -> Result<Self, QueryError> {
        let mut all = self.clone();
        let waiting = all.0.iter_mut().filter(|one| matches!(one.action, Operator::SetFrom(_)));
        for (Operation { path, action, .. }, value) in waiting.zip(values) {
            *action = Operator::Set(operand(path, path.ty(), value)?);
        }
        Ok(all)
    }

    /// `None` if the server has no operator for one of them, or needs array filters.
    pub(crate) fn render(&self) -> Result<Option<Document>, QueryError> {
        let rendered = self.render_with_filters()?.filter(|(_, filters)| filters.is_empty());
        Ok(rendered.map(|(update, _)| update))
    }

    /// The update and its `arrayFilters`.
    pub(crate) fn render_with_filters(
        &self,
    ) -> Result<Option<(Document, Vec<Document>)>, QueryError> {
        // The server fails halfway through its documents if two tests choose one element.
        let is_shared = |one: &Operation| {
            self.0.iter().filter(|other| steps(&other.path) == steps(&one.path)).count() > 1
        };
        if self.0.iter().any(|one| !one.within.is_empty() && is_shared(one)) {
            return Ok(None);
        }
        let mut filters = Vec::new();
        let mut update = Document::new();
        for operation @ Operation { path, action, .. } in &self.0 {
            let (operator, operand) = match action {
                Operator::SetOnInsert(_) => continue,
                Operator::Set(value) => ("$set", value.clone()),
                Operator::Unset => ("$unset", "".into()),
                Operator::Inc(amount) => ("$inc", amount.clone()),
                Operator::Mul(factor) => ("$mul", factor.clone()),
                Operator::Min(value) => ("$min", value.clone()),
                Operator::Max(value) => ("$max", value.clone()),
                Operator::Push(values) => ("$push", doc! { "$each": values }.into()),
                Operator::PushWith(values, Arrangement { position, order, slice })
                    if order.is_empty() =>
                {
                    let mut push = doc! { "$each": values };
                    push.extend(position.map(|position| ("$position".to_owned(), position.into())));
                    push.extend(slice.map(|slice| ("$slice".to_owned(), slice.into())));
                    ("$push", push.into())
                }
                // The server's sort is not stable, so ties would end up otherwise than in memory.
                Operator::PushWith(..) | Operator::SetFrom(_) => return Ok(None),
                Operator::Pop { is_first } => ("$pop", if *is_first { -1 } else { 1 }.into()),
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
            let Some(target) = operation.target(&mut filters)? else { return Ok(None) };
            let fields =
                update.entry(operator.to_owned()).or_insert_with(|| Document::new().into());
            if let Bson::Document(fields) = fields {
                fields.insert(target, operand);
            }
        }
        Ok((!update.is_empty()).then_some((update, filters)))
    }
}

fn steps(path: &Path) -> Vec<String> {
    path.dotted(Some("$[]")).split('.').map(str::to_owned).collect()
}
