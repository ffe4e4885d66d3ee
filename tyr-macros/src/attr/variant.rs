//! The options of an enum's variant.

use syn::{Attribute, Expr, LitStr};

use super::Column;
use super::options::Options;
use crate::case::Case;
use crate::errors::Errors;

/// Of an embedded enum.
pub struct VariantAttrs {
    pub rename: Option<LitStr>,
    pub aliases: Vec<LitStr>,
    pub rename_all: Option<Case>,
    pub other: bool,
    pub label: Option<LitStr>,
    pub help: Option<String>,
}

impl VariantAttrs {
    pub fn new(attrs: &[Attribute], errors: &Errors) -> Self {
        let mut options = Options::new(attrs, errors);
        let attrs = Self {
            rename: options.shared_string("rename"),
            aliases: options.aliases(),
            rename_all: options.case("rename_all"),
            other: options.shared_flag("other").is_some(),
            label: options.string("label"),
            help: super::help(attrs),
        };
        options.finish("a variant");
        attrs
    }
}

/// Of an enum that is a collection.
pub struct RowAttrs {
    pub id: Option<Expr>,
    pub label: Option<LitStr>,
    /// One for each column.
    pub cells: Vec<Option<Expr>>,
}

impl RowAttrs {
    pub fn new(attrs: &[Attribute], columns: &[Column], errors: &Errors) -> Self {
        let mut options = Options::new(attrs, errors);
        options.ignore_serde();
        let attrs = Self {
            id: options.expr("id"),
            label: options.string("label"),
            cells: columns.iter().map(|column| options.expr(&column.name())).collect(),
        };
        options.finish("a variant of a collection");
        attrs
    }
}
