//! The options of a field.

use syn::{Attribute, Expr, ExprPath, Ident, LitStr, parse_quote};

use super::options::Options;
use crate::errors::Errors;

#[derive(Default)]
pub struct FieldAttrs {
    pub rename: Option<LitStr>,
    pub aliases: Vec<LitStr>,
    pub default: Option<Expr>,
    pub skip: bool,
    pub skip_if: Option<ExprPath>,
    pub omit_none: bool,
    pub flatten: Option<Ident>,
    pub adapter: Option<Adapter>,
    pub label: Option<LitStr>,
    pub help: Option<String>,
    pub relate: Option<Ident>,
    pub label_field: Option<Ident>,
    pub primary_key: Option<Ident>,
    pub mirror_id: Option<Ident>,
}

/// A field that is stored through serde. Where a function is `None`, serde's own trait is used.
pub struct Adapter {
    pub serialize: Option<ExprPath>,
    pub deserialize: Option<ExprPath>,
}

impl FieldAttrs {
    pub fn named(attrs: &[Attribute], errors: &Errors) -> Self {
        let mut options = Options::new(attrs, errors);
        let attrs = Self {
            rename: options.shared_string("rename"),
            aliases: options.aliases(),
            default: options.default(),
            skip: options.shared_flag("skip").is_some(),
            skip_if: options.serde_path("skip_serializing_if"),
            omit_none: options.flag("omit_none").is_some(),
            flatten: options.shared_flag("flatten"),
            adapter: adapter(&mut options),
            label: options.string("label"),
            help: super::help(attrs),
            relate: relation(&mut options),
            label_field: options.flag("label_field"),
            primary_key: options.flag("primary_key"),
            mirror_id: options.flag("mirror_id"),
        };
        options.finish("a field");
        attrs
    }

    pub fn unnamed(attrs: &[Attribute], errors: &Errors) -> Self {
        let mut options = Options::new(attrs, errors);
        let attrs = Self { adapter: adapter(&mut options), ..Self::default() };
        options.finish("an unnamed field");
        attrs
    }
}

fn relation(options: &mut Options<'_>) -> Option<Ident> {
    let text = options.string("relate")?;
    let choices = [("associate", "Associate"), ("owns", "Owns"), ("owned_by", "OwnedBy")];
    options.as_choice(&text, &choices).map(|variant| Ident::new(variant, text.span()))
}

fn adapter(options: &mut Options<'_>) -> Option<Adapter> {
    let by_traits = options.flag("serde").is_some();
    let module: Option<ExprPath> = options.shared("with").and_then(|entry| options.as_path(entry));
    let serialize = options.serde_path("serialize_with");
    let deserialize = options.serde_path("deserialize_with");
    let serialize =
        serialize.or_else(|| module.as_ref().map(|module| parse_quote!(#module::serialize)));
    let deserialize =
        deserialize.or_else(|| module.map(|module| parse_quote!(#module::deserialize)));
    (by_traits || serialize.is_some() || deserialize.is_some())
        .then_some(Adapter { serialize, deserialize })
}
