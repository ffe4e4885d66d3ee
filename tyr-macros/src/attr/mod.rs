//! Attributes, `#[tyr(..)]` and `#[serde(..)]`, as plain data.

mod behaviour;
mod computed;
mod container;
mod field;
mod habits;
mod options;
mod rules;
mod storage;
mod variant;

pub use behaviour::Steps;
pub use computed::Computed;
pub use container::{Column, ContainerAttrs, Group, Tagging};
pub use field::{Adapter, FieldAttrs};
pub use options::Options;
pub use storage::{Storage, Subtype};
pub use variant::{RowAttrs, VariantAttrs};

use syn::{Attribute, Expr, ExprLit, Lit};

/// The doc comment, with each paragraph on one line.
pub fn help(attrs: &[Attribute]) -> Option<String> {
    let lines = attrs.iter().filter(|attr| attr.path().is_ident("doc")).filter_map(|attr| {
        match &attr.meta.require_name_value().ok()?.value {
            Expr::Lit(ExprLit { lit: Lit::Str(text), .. }) => Some(text.value()),
            _ => None,
        }
    });
    let text = lines.collect::<Vec<_>>().join("\n");
    let lines: Vec<_> = text.lines().map(str::trim).collect();
    let paragraphs = lines.split(|line| line.is_empty()).filter(|lines| !lines.is_empty());
    Some(paragraphs.map(|lines| lines.join(" ")).collect::<Vec<_>>().join("\n\n"))
        .filter(|help| !help.is_empty())
}
