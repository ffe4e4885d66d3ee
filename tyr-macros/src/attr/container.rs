//! The options of a struct or an enum.

use quote::ToTokens;
use syn::ext::IdentExt;
use syn::parse::{Parse, ParseStream};
use syn::{Data, DeriveInput, Expr, ExprTuple, Ident, LitStr, Path, Token, Type};

use super::behaviour::Behaviour;
use super::computed::Computed;
use super::options::{Entry, Options};
use crate::case::Case;
use crate::errors::Errors;
use crate::model::Derive;

#[derive(Default)]
pub struct ContainerAttrs {
    pub facade: Option<Path>,
    pub rename_all: Option<Case>,
    pub rename_all_fields: Option<Case>,
    pub default: Option<Expr>,
    pub omit_none: bool,
    pub transparent: Option<Ident>,
    pub tagging: Tagging,
    pub validators: Vec<Expr>,
    pub custom: Option<Ident>,
    pub mixin: Option<Type>,
    pub groups: Vec<Group>,
    pub computed: Vec<Computed>,
    pub collection: CollectionAttrs,
}

/// `group(name(options..))`: options that each field of the group inherits.
pub struct Group {
    pub name: Ident,
    pub entries: Vec<Entry>,
}

#[derive(Default)]
pub enum Tagging {
    #[default]
    External,
    Internal(LitStr),
    Adjacent(LitStr, LitStr),
    Untagged,
}

#[derive(Default)]
pub struct CollectionAttrs {
    pub id: Option<LitStr>,
    pub name: Option<LitStr>,
    pub db_name: Option<LitStr>,
    pub label: Option<LitStr>,
    pub key: Option<Type>,
    pub timestamps: bool,
    pub unregistered: bool,
    pub client: bool,
    pub columns: Vec<Column>,
    /// A header of field names, then the rows of a static struct.
    pub rows: Option<(Ident, Vec<ExprTuple>)>,
    pub no_constants: bool,
    pub behaviour: Behaviour,
}

/// `name: Type`, in an enum collection's `columns(..)`.
pub struct Column {
    pub attrs: Vec<syn::Attribute>,
    pub ident: Ident,
    pub ty: Type,
}

impl Parse for Column {
    fn parse(input: ParseStream<'_>) -> syn::Result<Self> {
        let (attrs, ident) = (input.call(syn::Attribute::parse_outer)?, input.parse()?);
        input.parse::<Token![:]>()?;
        Ok(Self { attrs, ident, ty: input.parse()? })
    }
}

impl Column {
    pub fn name(&self) -> String {
        self.ident.unraw().to_string()
    }

    /// Whether it is `&str` or `Option<&str>`.
    pub fn is_borrowed(&self) -> bool {
        self.ty.to_token_stream().to_string().contains('&')
    }
}

impl ContainerAttrs {
    pub fn new(input: &DeriveInput, derive: Derive, errors: &Errors) -> Self {
        let mut options = Options::new(&input.attrs, errors);
        let is_enum = matches!(input.data, Data::Enum(_));
        let mut attrs = Self { facade: options.path("crate"), ..Self::default() };
        if derive == Derive::Collection {
            attrs.collection = CollectionAttrs::new(&mut options, is_enum);
        }
        match (derive, is_enum) {
            // Only ids are stored, so how serde would spell a variant does not matter.
            (Derive::Collection, true) => {
                options.ignore_serde();
                attrs.rename_all = options.case("rename_all");
            }
            (_, true) => {
                attrs.rename_all = options.case("rename_all");
                attrs.rename_all_fields = options.case("rename_all_fields");
                attrs.omit_none = options.flag("omit_none").is_some();
                attrs.tagging = tagging(&mut options);
            }
            (_, false) => {
                attrs.rename_all = options.case("rename_all");
                attrs.default = options.default();
                attrs.computed = Computed::all(&mut options, derive);
                attrs.omit_none = options.flag("omit_none").is_some();
                if derive == Derive::Embedded {
                    attrs.transparent = options.shared_flag("transparent");
                    attrs.mixin = options.path("mixin");
                }
                let groups: Vec<Entry> =
                    options.all("group").into_iter().flat_map(|one| options.as_list(one)).collect();
                attrs.groups = groups
                    .into_iter()
                    .map(|one| Group { name: one.key.clone(), entries: options.as_list(one) })
                    .collect();
            }
        }
        if derive == Derive::Embedded {
            attrs.custom = options.flag("custom");
        }
        if derive == Derive::Embedded || !is_enum {
            attrs.validators = options.exprs("validate");
        }
        options.finish(derive.describe(is_enum));
        attrs
    }
}

impl CollectionAttrs {
    fn new(options: &mut Options<'_>, is_enum: bool) -> Self {
        let mut attrs = Self {
            id: options.string("id"),
            name: options.string("name"),
            label: options.string("label"),
            key: options.path("key"),
            unregistered: options.flag("unregistered").is_some(),
            client: options.flag("client").is_some(),
            no_constants: options.flag("no_constants").is_some(),
            ..Self::default()
        };
        if is_enum {
            attrs.columns =
                options.take("columns").map(|list| options.as_list(list)).unwrap_or_default();
        } else {
            attrs.db_name = options.string("db_name");
            attrs.timestamps = options.flag("timestamps").is_some();
            attrs.rows = options.list("rows");
            attrs.behaviour = Behaviour::new(options);
        }
        attrs
    }
}

fn tagging(options: &mut Options<'_>) -> Tagging {
    let (tag, content) = (options.shared_string("tag"), options.shared_string("content"));
    match (tag, content, options.shared_flag("untagged")) {
        (None, None, None) => Tagging::External,
        (None, None, Some(_)) => Tagging::Untagged,
        (Some(tag), None, None) => Tagging::Internal(tag),
        (Some(tag), Some(content), None) => Tagging::Adjacent(tag, content),
        (_, _, Some(untagged)) => {
            options.errors.at(untagged, "an `untagged` enum has no `tag` or `content`");
            Tagging::Untagged
        }
        (None, Some(content), None) => {
            options.errors.at(content, "`content` needs a `tag` too");
            Tagging::External
        }
    }
}
