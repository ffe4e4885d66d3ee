//! The untyped tree behind every expression.

use std::sync::Arc;

use bson::{Bson, bson};

use super::PipelineStep;
use super::comparable::{comparable, compared, needs_key};
use crate::meta::{Path, QueryError, Type};
use crate::query::Condition;
use crate::query::expression::literal;
use crate::value::in_normal_form;

/// Makes the server's expression from those of its arguments.
type Build = Arc<dyn Fn(Vec<Bson>) -> Bson + Send + Sync>;

/// The first step of each path in it names a [`slot`](super::slot).
#[derive(Clone)]
pub(crate) enum Node {
    Read(Path),
    Test(Condition),
    Constant(Bson),
    Apply(Build, Vec<Node>),
    Summary(Accumulator, Box<Node>),
    /// A value from the rows around this one. Its arguments are values of one row.
    Window(Window, Vec<Node>),
    /// A computed value, and the type that says how it compares.
    Typed(Type, Box<Node>),
    /// The result of these steps on all the rows.
    Facet(Vec<PipelineStep>),
    /// Building an expression cannot fail, so the error waits here until it is used.
    Invalid(QueryError),
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Accumulator {
    Sum,
    Average,
    Min,
    Max,
    First,
    Last,
    Push,
    Distinct,
    SampleDeviation,
    PopulationDeviation,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Window {
    /// A summary of its first argument.
    Over(Accumulator, Frame),
    /// Its argument in the row that is this many further on.
    Shift(i32),
    Rank,
    DenseRank,
}

/// The rows that a summary in a window is of.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Frame {
    /// The first and the last, counted from this one. `None` is as far as there are any.
    Rows(Option<i32>, Option<i32>),
    /// Those whose second argument, a time in milliseconds, is at most this much before this row's.
    Last(i64),
}

impl Frame {
    pub(crate) const SO_FAR: Self = Self::Rows(None, Some(0));
}

impl Accumulator {
    pub(crate) fn of(self, input: impl Into<Bson>) -> bson::Document {
        let operator = match self {
            Self::Sum => "$sum",
            Self::Average => "$avg",
            Self::Min => "$min",
            Self::Max => "$max",
            Self::First => "$first",
            Self::Last => "$last",
            Self::Push => "$push",
            Self::Distinct => "$addToSet",
            Self::SampleDeviation => "$stdDevSamp",
            Self::PopulationDeviation => "$stdDevPop",
        };
        bson::doc! { operator: input.into() }
    }

    /// What it makes of no rows.
    pub(crate) fn of_nothing(self) -> Bson {
        match self {
            Self::Sum => 0.into(),
            Self::Push | Self::Distinct => bson!([]),
            _ => Bson::Null,
        }
    }
}

impl Node {
    pub(crate) fn apply<const N: usize>(
        arguments: [Self; N],
        build: impl Fn([Bson; N]) -> Bson + Send + Sync + 'static,
    ) -> Self {
        let build = move |given: Vec<Bson>| given.try_into().map_or(Bson::Null, &build);
        Self::Apply(Arc::new(build), arguments.into())
    }

    /// An operator of the server that takes its arguments as an array.
    pub(crate) fn call(operator: &'static str, arguments: impl Into<Vec<Self>>) -> Self {
        Self::Apply(Arc::new(move |given| bson!({ operator: given })), arguments.into())
    }

    /// An expression that is ready to send.
    pub(crate) fn rendered(expression: Bson) -> Self {
        Self::apply([], move |[]| expression.clone())
    }

    /// Its type, where it is known. That of a computed value is kept only if it bears on comparisons.
    pub(crate) fn ty(&self) -> Option<&Type> {
        match self {
            Self::Read(path) => Some(path.ty()),
            Self::Typed(ty, _) => Some(ty),
            _ => None,
        }
    }

    pub(super) fn of_type(self, ty: Option<&Type>) -> Self {
        match ty.filter(|ty| needs_key(ty)) {
            Some(ty) => Self::Typed(ty.clone(), Box::new(self)),
            None => self,
        }
    }

    pub(super) fn untyped(self) -> Self {
        Self::apply([self], |[value]| value)
    }

    /// What to compare or group by in its place. `ty` is that of the other side, which may know more.
    pub(crate) fn comparable(self, ty: Option<&Type>) -> Self {
        let own = match (self, ty) {
            (Self::Constant(value), Some(ty)) => Self::Constant(in_normal_form(ty, value)),
            (own, _) => own,
        };
        match own.ty().or(ty).filter(|ty| needs_key(ty)).cloned() {
            Some(ty) => Self::apply([own], move |[value]| comparable(&ty, value)),
            None => own,
        }
    }

    /// Whether both are there, and pass `operator`.
    pub(crate) fn compare(operator: &'static str, [a, b]: [Self; 2]) -> Self {
        let keys = [a.clone().comparable(b.ty()), b.comparable(a.ty())];
        Self::apply(keys, move |keys| compared(operator, keys))
    }

    /// A condition as a tree whose leaves are single tests and reads.
    pub(super) fn of_condition(condition: &Condition) -> Self {
        let each = |all: &[Condition]| Vec::from_iter(all.iter().map(Self::of_condition));
        match condition {
            Condition::All(all) => Self::call("$and", each(all)),
            Condition::Any(any) => Self::call("$or", each(any)),
            Condition::Not(inner) => Self::call("$not", [Self::of_condition(inner)]),
            Condition::Between(paths, comparison) => Self::compare(
                comparison.map_or("$eq", |one| one.operator()),
                paths.clone().map(Self::Read),
            ),
            leaf => Self::Test(leaf.clone()),
        }
    }

    pub(crate) fn invalid(why: impl Into<String>) -> Self {
        Self::Invalid(QueryError::new(why))
    }

    /// The expression, with `special` rendering the nodes that it has an answer for.
    pub(crate) fn render<E: From<QueryError>>(
        &self,
        special: &mut dyn FnMut(&Self) -> Option<Result<Bson, E>>,
    ) -> Result<Bson, E> {
        special(self).unwrap_or_else(|| match self {
            Self::Constant(value) => Ok(literal(value)),
            Self::Apply(build, arguments) => {
                let arguments = arguments.iter().map(|argument| argument.render(special));
                Ok(build(arguments.collect::<Result<_, E>>()?))
            }
            Self::Typed(_, inner) => inner.render(special),
            Self::Invalid(error) => Err(error.clone().into()),
            _ => Err(QueryError::new("a summary, a window or a pipeline cannot stand here").into()),
        })
    }

    /// Whether it, or a node in it, passes `test`. A facet's steps are not looked into.
    pub(crate) fn any(&self, test: &dyn Fn(&Self) -> bool) -> bool {
        test(self)
            || match self {
                Self::Apply(_, arguments) | Self::Window(_, arguments) => {
                    arguments.iter().any(|argument| argument.any(test))
                }
                Self::Summary(_, input) | Self::Typed(_, input) => input.any(test),
                _ => false,
            }
    }

    pub(crate) fn has_join(&self) -> bool {
        self.any(&|node| match node {
            Self::Read(path) => path.split_at_link().is_some(),
            Self::Test(condition) => condition.has_join(),
            _ => false,
        })
    }

    /// The reads, tests and facets in it.
    pub(crate) fn leaves_mut(&mut self) -> Vec<&mut Self> {
        match self {
            Self::Apply(_, arguments) | Self::Window(_, arguments) => {
                arguments.iter_mut().flat_map(Self::leaves_mut).collect()
            }
            Self::Summary(_, input) | Self::Typed(_, input) => input.leaves_mut(),
            Self::Constant(_) | Self::Invalid(_) => Vec::new(),
            leaf => vec![leaf],
        }
    }
}

/// `build` of a value, or null if that is null or missing.
pub(super) fn unless_none(value: Bson, build: impl FnOnce(&str) -> Bson) -> Bson {
    super::holding(value, |it| bson!({ "$cond": [is_some(it), build(it), null] }))
}

/// In an expression, only a missing value and null are not above null.
pub(super) fn is_some(value: impl Into<Bson>) -> Bson {
    bson!({ "$gt": [value.into(), null] })
}
