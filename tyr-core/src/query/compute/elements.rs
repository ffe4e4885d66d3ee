//! Summing up an array within its row.

use std::hash::{DefaultHasher, Hash, Hasher};

use bson::bson;

use super::durations::{Summable, summed};
use super::node::is_some;
use super::{Absent, Current, Expr, IntoExpr, Mixes, Node, Paths, PerRow, as_read, holding};
use crate::meta::{Path, QueryError, Type};
use crate::query::{Condition, ElementOf, Test, TypedPath, expression};
use crate::value::{IsList, Presence, Value};

type Total<V, M, E> = Expr<
    <<E as IntoExpr>::Value as Summable>::Sum,
    <M as Presence>::With<<V as Value>::Presence>,
    PerRow,
>;

/// Arrays in a pipeline.
impl<V: Value<Form: IsList>, M: Presence> TypedPath<Current, V, M> {
    /// The sum of a value of each element: `order.lines().sum_of(|line| line.price() * line.quantity())`.
    /// To follow a link in the elements, `unwind` the array.
    pub fn sum_of<E>(&self, term: impl FnOnce(Paths<ElementOf<V>>) -> E) -> Total<V, M, E>
    where
        E: IntoExpr<Value: Summable, Level: Mixes<PerRow, Level = PerRow>>,
    {
        let (each, variable) = (self.path.each(), variable_for(&self.path));
        let element = Path::root(each.collection()).undeclared(&variable, each.ty().clone());
        let term = term(TypedPath::<_, ElementOf<V>, _>::wrapped(element)).to_expr().0;
        Expr::new(summed::<E::Value>(term, |term| sum_of_each(&self.path, variable, term)))
    }
}

fn variable_for(array: &Path) -> String {
    let mut hasher = DefaultHasher::new();
    array.to_string().hash(&mut hasher);
    format!("element{:x}", hasher.finish())
}

fn sum_of_each(array: &Path, variable: String, mut term: Node) -> Node {
    let (name, mut used) = (format!("$${variable}"), Vec::new());
    for leaf in term.leaves_mut() {
        let (Node::Read(path) | Node::Test(Condition::Test(path, _))) = &*leaf else { continue };
        if path.first_key() != Some(&variable) {
            continue;
        }
        let inside = path.after(0);
        let rendered = match &*leaf {
            _ if leaf.has_join() => Err(QueryError::new(format!(
                "`sum_of` cannot follow a link in the elements of `{}`; `unwind` it",
                array.after(0)
            ))),
            Node::Test(Condition::Test(_, test)) => {
                expression::on_values(&Condition::Test(inside.clone(), test.clone()), &name)
            }
            _ => as_read(name.as_str().into(), &inside, Absent::IsEmpty),
        };
        used.push(Node::Test(Condition::Test(
            array.each().followed_by(&inside.segments),
            Test::Exists,
        )));
        *leaf = rendered.map_or_else(Node::Invalid, Node::rendered);
    }
    // The tests are never sent. They have a caller refused who can read such a field nowhere.
    used.retain(|test| !test.has_join());
    let arguments = [Node::Read(array.clone()), term, Node::call("$and", used)];
    let sum = Node::apply(arguments, move |[array, term, _]| {
        holding(array, |it| {
            let terms = bson!({ "$map": { "input": it, "as": &variable, "in": term } });
            bson!({ "$cond": [is_some(it), { "$sum": terms }, null] })
        })
    });
    // Its parts make no sense apart.
    Node::Typed(Type::any(), Box::new(sum))
}
