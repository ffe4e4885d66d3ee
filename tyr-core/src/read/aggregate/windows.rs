//! The stages that give each row values from the rows around it.

use bson::{Bson, Document, bson, doc};

use super::groups::place_in;
use super::plan::Planner;
use crate::error::Result;
use crate::query::Order;
use crate::query::compute::{Accumulator, Frame, Node, Window};

/// Each function of a step, with the expressions of its arguments.
type Functions = Vec<(Window, Vec<Bson>)>;

/// Where the rows with no date are, in milliseconds: further from any date than a frame is long.
const NO_TIME: i64 = i64::MIN / 2;

fn over(accumulator: Accumulator, input: impl Into<Bson>, frame: Frame) -> Document {
    let end = |at: Option<i32>| at.map_or("unbounded".into(), Bson::from);
    let mut function = accumulator.of(input);
    function.insert(
        "window",
        match frame {
            Frame::Rows(first, last) => doc! { "documents": [end(first), end(last)] },
            Frame::Last(millis) => doc! { "range": [-millis, 0] },
        },
    );
    function
}

fn shift(input: impl Into<Bson>, by: i32) -> Document {
    doc! { "$shift": { "output": input.into(), "by": by } }
}

impl Planner<'_> {
    /// Adds the stages of a window, and gives the expression of its row. A summary with no frame is of
    /// the rows so far.
    pub(super) fn window(&mut self, within: &Node, order: &Order, row: &Node) -> Result<Bson> {
        // The server refuses an array as a partition's key.
        let within =
            bson!({ "key": { "$ifNull": [self.value(&within.clone().comparable(None))?, null] } });
        let own_keys = self.sort_keys(order)?;
        let ties = Vec::from_iter(
            own_keys.keys().map(|key| bson!({ "$ifNull": [format!("${key}"), null] })),
        );
        let (order, holder, mut functions) =
            (self.with_ties_by_id(own_keys), self.scratch_key(), Functions::new());
        let made = row.render(&mut |node| {
            let (function, arguments) = match node {
                Node::Summary(accumulator, input) => {
                    (Window::Over(*accumulator, Frame::SO_FAR), std::slice::from_ref(&**input))
                }
                Node::Window(function, arguments) => (*function, &arguments[..]),
                Node::Read(_) | Node::Test(_) => return Some(self.value(node)),
                _ => return None,
            };
            let arguments = arguments.iter().map(|one| self.value(one)).collect::<Result<_>>();
            Some(arguments.map(|all| {
                format!("${holder}.s{}", place_in(&mut functions, (function, all))).into()
            }))
        })?;
        let stage = |order: Document, output: Document| {
            doc! { "$setWindowFields": { "partitionBy": &within, "sortBy": order, "output": output } }
        };
        let [number, before] = ["number", "before"].map(|name| format!("{holder}.{name}"));
        // The server's own ranks take only an order of one key.
        let starts_tie = bson!({ "$ne": [format!("${before}"), &ties] });
        let (mut output, mut ranks) = (Document::new(), Document::new());
        for (at, (function, arguments)) in functions.into_iter().enumerate() {
            let (name, input) = (format!("{holder}.s{at}"), arguments.first().cloned());
            match function {
                Window::Over(accumulator, frame @ Frame::Last(_)) => {
                    let time = self.field_for(
                        bson!({ "$ifNull": [{ "$toLong": arguments.last() }, NO_TIME] }),
                    );
                    self.stages.push(stage(
                        doc! { time: 1 },
                        doc! { name: over(accumulator, input, frame) },
                    ));
                }
                Window::Over(accumulator, frame) => {
                    _ = output.insert(name, over(accumulator, input, frame))
                }
                Window::Shift(by) => _ = output.insert(name, shift(input, by)),
                Window::Rank => {
                    let start = bson!({ "$cond": [&starts_tie, format!("${number}"), 0] });
                    ranks.insert(name, over(Accumulator::Max, start, Frame::SO_FAR));
                }
                Window::DenseRank => {
                    let start = bson!({ "$cond": [&starts_tie, 1, 0] });
                    ranks.insert(name, over(Accumulator::Sum, start, Frame::SO_FAR));
                }
            }
        }
        output.insert(&number, over(Accumulator::Sum, 1, Frame::SO_FAR));
        output.extend((!ranks.is_empty()).then(|| (before, shift(ties, -1).into())));
        self.stages.push(stage(order, output));
        self.stages.extend((!ranks.is_empty()).then(|| stage(doc! { number: 1 }, ranks)));
        Ok(made)
    }
}
