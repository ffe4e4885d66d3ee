//! The expressions of `$setFrom`.

use bson::Bson;

use super::{Parsed, array, unknown_operator};
use crate::meta::{Path, QueryError, Segment};
use crate::query::compute::{Node, quotient, slot};

const MAX_NODES: usize = 1000;

/// The expression that is to be the value at `target`.
pub(super) fn formula(target: &Path, value: Bson) -> Parsed<Node> {
    let node = Formula { target, room: MAX_NODES }.node(value, true)?;
    node.of_document().map(|_| node)
}

struct Formula<'a> {
    target: &'a Path,
    room: usize,
}

impl Formula<'_> {
    /// `keeps_units` if nothing between this and the result can change the units of a number.
    fn node(&mut self, value: Bson, keeps_units: bool) -> Parsed<Node> {
        let target = self.target;
        let refuse = |why: &str| QueryError::new(format!("the expression for `{target}` {why}"));
        self.room = self.room.checked_sub(1).ok_or_else(|| refuse("has more than 1,000 parts"))?;
        let (operator, operands) = match value {
            Bson::String(text) if text.starts_with('$') => {
                let name = &text[1..];
                let (collection, path) =
                    (target.collection(), Path::parse_for_query(target.collection(), name)?);
                if path.segments.iter().any(Segment::fans_out) {
                    return Err(refuse(&format!("reads `{path}`, which has many values")));
                }
                if keeps_units
                    && path.ty().units().zip(target.ty().units()).is_some_and(|(a, b)| a != b)
                {
                    return Err(refuse(&format!("reads `{path}`, which is in other units")));
                }
                path.check_keys()?;
                return Ok(Node::Read(
                    slot(collection, 0, collection.ty().clone()).followed_by(&path.segments),
                ));
            }
            Bson::Document(fields) => {
                <[_; 1]>::try_from(Vec::from_iter(fields)).map(|[only]| only).map_err(|_| {
                    refuse("has an object that is not one operator; put it in `$literal`")
                })?
            }
            constant => return Ok(Node::Constant(constant)),
        };
        if operator == "$literal" {
            return Ok(Node::Constant(operands));
        }
        let known = ["$add", "$subtract", "$multiply", "$divide", "$round", "$concat", "$ifNull"];
        let operator = known
            .into_iter()
            .find(|one| *one == operator)
            .ok_or_else(|| unknown_operator(&operator))?;
        let keeps_units = keeps_units && !["$multiply", "$divide"].contains(&operator);
        let operands =
            array(operands, operator)?.into_iter().map(|one| self.node(one, keeps_units));
        match (operator, <[_; 2]>::try_from(operands.collect::<Parsed<Vec<_>>>()?)) {
            ("$divide", Ok(both)) => Ok(quotient("$divide", both)),
            (_, Ok(both)) => Ok(Node::call(operator, both)),
            ("$add" | "$multiply" | "$concat", Err(all)) => Ok(Node::call(operator, all)),
            ("$round", Err(only)) if only.len() == 1 => Ok(Node::call(operator, only)),
            _ => Err(refuse(&format!("has to give `{operator}` two operands"))),
        }
    }
}
