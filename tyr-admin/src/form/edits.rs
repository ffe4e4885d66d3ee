//! What a posted form does to its draft.

use super::draft::{Draft, Item, as_posted};
use super::fill::Filler;
use super::node::{Node, Widget};
use crate::params::Params;

/// What the pressed button asks for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Op {
    Save,
    /// Only draws the form again, as after the choice of a variant.
    Refresh,
    Reveal,
    ShowAll,
    Choices,
    Add,
    Remove,
    Up,
    Down,
    /// Starts an absent or unfit value afresh.
    Replace,
    Clear,
    TakeTheirs,
}

const OPS: [(Op, &str); 12] = [
    (Op::Save, "save"),
    (Op::Refresh, "refresh"),
    (Op::Reveal, "reveal"),
    (Op::ShowAll, "all"),
    (Op::Choices, "choices"),
    (Op::Add, "add"),
    (Op::Remove, "remove"),
    (Op::Up, "up"),
    (Op::Down, "down"),
    (Op::Replace, "replace"),
    (Op::Clear, "clear"),
    (Op::TakeTheirs, "theirs"),
];

impl Op {
    /// With the name of the input that it is about.
    pub(crate) fn posted(form: &Params) -> (Self, &str) {
        let text = form.get("op").unwrap_or_default();
        let (verb, input) = text.split_once(':').unwrap_or((text, ""));
        (OPS.iter().find(|(_, name)| *name == verb).map_or(Self::Refresh, |(op, _)| *op), input)
    }

    pub(crate) fn on(self, input: &str) -> String {
        String::from_iter(
            OPS.iter().filter(|(op, _)| *op == self).map(|(_, name)| format!("{name}:{input}")),
        )
    }
}

/// Visits each place that may be edited, parents first, with what `base` has there.
pub(super) fn walk(
    node: &Node,
    draft: &mut Draft,
    base: Option<&Draft>,
    visit: &mut dyn FnMut(&Node, &mut Draft, Option<&Draft>),
) {
    if node.is_locked {
        return;
    }
    visit(node, draft, base);
    match (&node.widget, draft) {
        (_, Draft::Fields(fields)) => {
            for member in node.members() {
                let base = base.and_then(|base| base.field(&member.key));
                fields
                    .get_mut(&member.key)
                    .into_iter()
                    .for_each(|draft| walk(&member.node, draft, base, visit));
            }
        }
        (Widget::List(ty) | Widget::Map(ty), Draft::Items(items)) => {
            for (at, item) in items.iter_mut().enumerate() {
                let base = base.and_then(|base| base.origin_of(item)).map(|was| &was.draft);
                walk(&node.item(ty, at, &item.key), &mut item.draft, base, visit);
            }
        }
        (Widget::Enum(all), Draft::Variant(name, content)) => {
            if let Some(node) = all.variant(name).and_then(|variant| node.content(all, variant)) {
                walk(&node, content, base.and_then(|base| base.content_of(name)), visit);
            }
        }
        _ => {}
    }
}

pub(super) fn key_input(item: &str) -> String {
    format!("key.{item}")
}

pub(super) fn take_typed(
    filler: &Filler,
    form: &Params,
    node: &Node,
    draft: &mut Draft,
    base: Option<&Draft>,
) {
    match (&node.widget, draft, form.given(&node.name)) {
        (_, Draft::Text(text) | Draft::Json(text) | Draft::Secret(text), Some(typed)) => {
            *text = as_posted(typed)
        }
        (Widget::Enum(all), Draft::Variant(name, content), Some(chosen)) if name != chosen => {
            let blank = || Some(filler.blank(&node.content(all, all.variant(chosen)?)?));
            **content = base
                .and_then(|base| base.content_of(chosen))
                .cloned()
                .or_else(blank)
                .unwrap_or(Draft::Absent);
            chosen.clone_into(name);
        }
        (Widget::Map(_), Draft::Items(items), _) => {
            for (at, item) in items.iter_mut().enumerate() {
                if let Some(key) = form.given(&key_input(&format!("{}.{at}", node.name))) {
                    item.key = as_posted(key);
                }
            }
        }
        _ => {}
    }
}

/// Gives the input that should have the focus next, if the operation was about this place.
pub(super) fn apply(
    filler: &Filler,
    (op, input): (Op, &str),
    node: &Node,
    draft: &mut Draft,
    base: Option<&Draft>,
) -> Option<String> {
    let is_own = input == node.name;
    let position = input
        .rsplit_once('.')
        .filter(|(list, _)| *list == node.name)
        .and_then(|(_, at)| at.parse::<usize>().ok());
    let focus = match (op, &node.widget, &mut *draft, position) {
        (Op::Add, Widget::List(ty) | Widget::Map(ty), Draft::Items(items), _) if is_own => {
            items.push(Item {
                origin: None,
                key: String::new(),
                draft: filler.blank(&node.item(ty, items.len(), "")),
            });
            Some(items.len() - 1)
        }
        (Op::Remove, _, Draft::Items(items), Some(at)) if at < items.len() => {
            items.remove(at);
            items.len().checked_sub(1).map(|last| at.min(last))
        }
        (Op::Up | Op::Down, _, Draft::Items(items), Some(at)) => {
            let other = if op == Op::Up { at.checked_sub(1)? } else { at.checked_add(1)? };
            (at.max(other) < items.len()).then(|| items.swap(at, other))?;
            Some(other)
        }
        (Op::Replace | Op::Clear | Op::TakeTheirs, ..) if is_own => {
            *draft = match op {
                Op::Replace => filler.present(node),
                Op::Clear => Draft::Absent,
                _ => base?.clone(),
            };
            None
        }
        _ => return None,
    };
    Some(focus.map_or(node.name.clone(), |at| format!("{}.{at}", node.name)))
}
