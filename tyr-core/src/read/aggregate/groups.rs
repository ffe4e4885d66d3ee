//! The stages that sum up rows: groups and totals.

use bson::{Bson, Document, bson, doc};

use super::plan::{PathRoot, Planner, RowLayout};
use crate::error::Result;
use crate::meta::{ID, Path, Type};
use crate::query::compute::{Accumulator, Node, has_several_forms, quotient};
use crate::query::expression::literal;

/// Each accumulator of a step, with the expression of its input.
type Summaries = Vec<(Accumulator, Bson)>;

fn is_summary(node: &Node) -> bool {
    node.any(&|node| matches!(node, Node::Summary(..)))
}

fn is_of_the_row(node: &Node) -> bool {
    node.any(&|node| matches!(node, Node::Read(_) | Node::Test(_)))
}

/// Whether rows are grouped by another value than the key itself, which has several stored forms.
fn is_keyed_apart(key: &Node) -> bool {
    is_of_the_row(key) && !is_summary(key) && key.ty().is_some_and(has_several_forms)
}

/// Whether a path in `node` goes through more links than `count`.
fn has_more_links(node: &Node, count: usize) -> bool {
    node.any(&|node| matches!(node, Node::Read(path) if links(path).count() > count))
}

/// The places of the segments that go on from a link to its target.
fn links(path: &Path) -> impl Iterator<Item = usize> {
    path.segments.iter().enumerate().filter(|(_, one)| one.link.is_some()).map(|(at, _)| at)
}

/// The fields of a `row!`.
fn columns(row: &mut Node) -> &mut [Node] {
    match row {
        Node::Apply(_, columns) => columns,
        _ => &mut [],
    }
}

fn group_stage(keys: impl Into<Bson>, summaries: &Summaries) -> Document {
    let mut group = doc! { ID: keys.into() };
    for (at, (accumulator, input)) in summaries.iter().enumerate() {
        group.insert(format!("s{at}"), accumulator.of(input));
    }
    doc! { "$group": group }
}

/// The place of `value` in `list`, which it is added to if need be.
pub(super) fn place_in<T: PartialEq>(list: &mut Vec<T>, value: T) -> usize {
    list.iter().position(|known| *known == value).unwrap_or_else(|| {
        list.push(value);
        list.len() - 1
    })
}

impl Planner<'_> {
    /// Renders `node` with `{holder}s0`, `{holder}s1` and so on in place of its summaries.
    fn summed_up(&mut self, node: &Node, holder: &str, summaries: &mut Summaries) -> Result<Bson> {
        node.render(&mut |node| match node {
            Node::Summary(accumulator, input) => Some(self.value(input).map(|input| {
                format!("{holder}s{}", place_in(summaries, (*accumulator, input))).into()
            })),
            Node::Read(_) | Node::Test(_) => Some(self.value(node)),
            _ => None,
        })
    }

    /// Adds the stages of a group, and gives the expression of its row.
    pub(super) fn group(&mut self, row: &Node) -> Result<Bson> {
        let mut row = row.clone();
        self.group_before_joining(columns(&mut row))?;
        let (mut keys, mut summaries) = (Vec::new(), Summaries::new());
        let is_key = |column: &Node| is_of_the_row(column) && !is_summary(column);
        let has_one_key = columns(&mut row).iter().filter(|column| is_key(column)).count() == 1;
        let mut is_optional = false;
        for column in columns(&mut row).iter_mut().filter(|column| is_key(column)) {
            is_optional |= column.ty().is_none_or(Type::is_optional);
            if is_keyed_apart(column) {
                place_in(&mut keys, self.value(&column.clone().comparable(None))?);
                *column = Node::Summary(Accumulator::First, Box::new(column.clone()));
                continue;
            }
            let at = place_in(&mut keys, self.value(column)?);
            *column = Node::rendered(if has_one_key {
                "$_id".into()
            } else {
                format!("$_id.k{at}").into()
            });
        }
        let made = self.summed_up(&row, "$", &mut summaries)?;
        // The server would tell null from undefined, and inside a document also from a missing key.
        let or_null = |key: Bson| bson!({ "$ifNull": [key, null] });
        let named = |(at, key)| (format!("k{at}"), or_null(key));
        let keys = match has_one_key {
            true if is_optional => or_null(keys.pop().unwrap_or_default()),
            true => keys.pop().unwrap_or_default(),
            false => Document::from_iter(keys.into_iter().enumerate().map(named)).into(),
        };
        self.stages.push(group_stage(keys, &summaries));
        Ok(made)
    }

    /// Where only the keys go through links, the rows are first grouped by the links themselves, and
    /// again after each lookup. A target is then looked up once for each group, and not once for each
    /// row. It rewrites `columns` to sum up those early groups.
    fn group_before_joining(&mut self, columns: &mut [Node]) -> Result<()> {
        use Accumulator::{Average, Max, Min, Sum};
        let hinders = |node: &Node| match node {
            Node::Summary(Sum | Average | Min | Max, input) => input.has_join(),
            Node::Summary(..) => true,
            Node::Test(_) | Node::Typed(..) => node.has_join(),
            _ => false,
        };
        if columns.iter().any(|column| column.any(&hinders) || is_keyed_apart(column)) {
            return Ok(());
        }
        let mut follows = 0;
        while columns.iter().any(|column| has_more_links(column, follows)) {
            let mut early = EarlyGroup { follows, ..EarlyGroup::default() };
            columns.iter_mut().try_for_each(|column| early.take_from(self, column))?;
            let keys = early.keys.into_iter().enumerate().map(|(at, key)| (format!("k{at}"), key));
            self.stages.push(group_stage(Document::from_iter(keys), &early.summaries));
            self.row = RowLayout::default();
            for slot in early.slots {
                self.add_slot(&slot, PathRoot::made(&format!("$_id.{slot}")));
            }
            follows = 1;
        }
        Ok(())
    }

    /// Adds the group of all rows, and gives the expression that reads the row from `results`.
    pub(super) fn total(&mut self, row: &Node, results: &str) -> Result<Bson> {
        let mut summaries = Summaries::new();
        let made = self.summed_up(row, "$$total.", &mut summaries)?;
        self.stages.push(group_stage(Bson::Null, &summaries));
        let of_nothing =
            summaries.iter().enumerate().map(|(at, (one, _))| (format!("s{at}"), one.of_nothing()));
        let total =
            bson!({ "$ifNull": [{ "$first": results }, literal(Document::from_iter(of_nothing))] });
        Ok(bson!({ "$let": { "vars": { "total": total }, "in": made } }))
    }
}

/// A group whose results are grouped again.
#[derive(Default)]
struct EarlyGroup {
    /// How many links of each path are followed before it.
    follows: usize,
    keys: Vec<Bson>,
    summaries: Summaries,
    /// Where paths start that go on through a key.
    slots: Vec<Path>,
}

impl EarlyGroup {
    /// Takes over what `node` needs of the rows, and makes it read that from this group's result.
    fn take_from(&mut self, planner: &mut Planner<'_>, node: &mut Node) -> Result<()> {
        *node = match node {
            Node::Summary(Accumulator::Average, input) => {
                let input = planner.value(input)?;
                let counted = bson!({ "$cond": [{ "$isNumber": &input }, 1, 0] });
                let parts = [input, counted].map(|part| self.again(Accumulator::Sum, part));
                quotient("$divide", parts)
            }
            Node::Summary(accumulator, input) => self.again(*accumulator, planner.value(input)?),
            Node::Read(path) if let Some(at) = links(path).nth(self.follows) => {
                let (link, beyond) = (path.prefix(at), &path.segments[at..]);
                path.check_keys()?;
                Node::Read(self.key(planner, &Node::Read(link))?.followed_by(beyond))
            }
            _ if !has_more_links(node, self.follows)
                && !is_summary(node)
                && is_of_the_row(node) =>
            {
                Node::Read(self.key(planner, node)?)
            }
            Node::Typed(_, inner) => return self.take_from(planner, inner),
            Node::Apply(_, arguments) => {
                return arguments
                    .iter_mut()
                    .try_for_each(|argument| self.take_from(planner, argument));
            }
            _ => return Ok(()),
        };
        Ok(())
    }

    /// A summary of this group's summaries.
    fn again(&mut self, accumulator: Accumulator, input: Bson) -> Node {
        let at = place_in(&mut self.summaries, (accumulator, input));
        Node::Summary(accumulator, Box::new(Node::rendered(format!("$s{at}").into())))
    }

    fn key(&mut self, planner: &mut Planner<'_>, node: &Node) -> Result<Path> {
        let at = place_in(&mut self.keys, planner.value(node)?);
        let slot = Path::root(planner.sources.first()).undeclared(&format!("k{at}"), Type::any());
        self.slots.push(slot.clone());
        Ok(slot)
    }
}
