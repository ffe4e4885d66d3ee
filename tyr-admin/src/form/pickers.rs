//! Links, which are entered by their targets' labels.

use maud::{Markup, html};
use tyr_core::Record;

use super::Form;
use super::draft::{Draft, as_posted};
use super::edits::walk;
use super::node::Node;
use crate::Result;
use crate::call::Call;
use crate::search::{Choice, choices};

/// Each is a query.
const MOST_SEARCHES: usize = 20;

/// Text that names no target, or several.
#[derive(Clone)]
pub(super) struct Unresolved {
    pub(super) typed: String,
    pub(super) choices: Vec<Choice>,
}

/// The inputs of a picker beside that of its key.
pub(super) struct Inputs {
    pub(super) typed: String,
    /// The label that goes with the key. Other typed text is a search.
    pub(super) shown: String,
    pub(super) picked: String,
}

impl Inputs {
    pub(super) fn of(name: &str) -> Self {
        let [typed, shown, picked] =
            ["typed", "shown", "picked"].map(|role| format!("{role}.{name}"));
        Self { typed, shown, picked }
    }
}

/// `holder` is the document as edited so far, on which a link's `where` may depend.
async fn allowed(
    call: &Call,
    node: &Node,
    holder: Option<&Record>,
    text: &str,
) -> Result<Vec<Choice>> {
    let Some(within) = node.link_target().and_then(|target| call.within(target)) else {
        return Ok(Vec::new());
    };
    let constrained = match holder.zip(node.path.as_ref()) {
        Some((holder, path)) => match call.db.record_choices(holder, path).await {
            // The form is not filled in far enough to tell.
            Err(tyr_core::Error::Query(_) | tyr_core::Error::Decode { .. }) => None,
            query => Some(query?),
        },
        None => None,
    };
    choices(within, constrained.unwrap_or_else(|| call.db.records(within.collection)), text).await
}

impl Form {
    fn pickers(&mut self) -> Vec<Node> {
        let mut all = Vec::new();
        walk(&self.root, &mut self.draft, None, &mut |node, _, _| {
            all.extend(node.link_target().map(|_| node.clone()))
        });
        all
    }

    /// The options that the script shows while the user types.
    pub(crate) async fn options(
        &mut self,
        call: &Call,
        input: &str,
        holder: Option<&Record>,
    ) -> Result<Markup> {
        let text = call.form.given(&Inputs::of(input).typed).unwrap_or_default();
        let found = match self.pickers().iter().find(|node| node.name == input) {
            Some(node) => allowed(call, node, holder, text).await?,
            None => Vec::new(),
        };
        Ok(html! {
            @for (at, choice) in found.iter().enumerate() {
                li role="option" id={ "option." (at) } data-key=(choice.key) data-label=(choice.label) { (choice.label) small { (choice.key) } }
            }
        })
    }

    /// Finds the targets of the links whose text was typed and not picked.
    pub(crate) async fn resolve_links(
        &mut self,
        call: &Call,
        holder: Option<&Record>,
    ) -> Result<()> {
        let (mut keys, mut searches) = (std::collections::BTreeMap::new(), 0);
        for node in self.pickers() {
            let inputs = Inputs::of(&node.name);
            let Some(typed) = call
                .form
                .given(&inputs.typed)
                .filter(|typed| Some(*typed) != call.form.given(&inputs.shown))
            else {
                continue;
            };
            if let Some(key) =
                call.form.get(&inputs.picked).or(typed.trim().is_empty().then_some(""))
            {
                keys.insert(node.name, as_posted(key));
                continue;
            }
            searches += 1;
            let found = if searches > MOST_SEARCHES {
                Vec::new()
            } else {
                allowed(call, &node, holder, typed).await?
            };
            let called = Vec::from_iter(found.iter().filter(|choice| choice.is_called(typed)));
            match (&called[..], &found[..]) {
                (&[only], _) | (_, [only]) => _ = keys.insert(node.name, only.key.clone()),
                _ => {
                    _ = self.unresolved.insert(
                        node.name,
                        Unresolved { typed: typed.to_owned(), choices: found.clone() },
                    )
                }
            }
        }
        walk(&self.root, &mut self.draft, None, &mut |node, draft, _| {
            if let Some(key) = keys.remove(&node.name) {
                *draft = Draft::Text(key);
            }
        });
        Ok(())
    }
}
