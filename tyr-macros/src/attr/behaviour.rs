//! The options of a stored collection that go beyond its names.

use syn::parse::{Parse, ParseStream};
use syn::punctuated::Punctuated;
use syn::{Expr, Ident, Token};

use super::options::{Entry, Options};
use super::{Storage, Subtype};

#[derive(Default)]
pub struct Behaviour {
    pub projections: Vec<(String, Vec<Steps>)>,
    pub indexes: Vec<Expr>,
    pub handlers: Vec<Expr>,
    pub required_handlers: Vec<Expr>,
    /// A variant of `HistoryFormat`.
    pub history: Option<Ident>,
    pub shard_key: Vec<Ident>,
    pub storage: Storage,
    pub subtype: Option<Subtype>,
    pub label_index: Option<Ident>,
    pub singleton: bool,
    pub soft_delete: bool,
    pub dynamic: bool,
    /// Whether writes are public too.
    pub public: Option<bool>,
    pub graph: Vec<Ident>,
    pub permissions: Option<Expr>,
}

/// `address.city`: the accessors to call.
pub struct Steps(pub Punctuated<Ident, Token![.]>);

impl Parse for Steps {
    fn parse(input: ParseStream<'_>) -> syn::Result<Self> {
        Punctuated::parse_separated_nonempty(input).map(Self)
    }
}

impl Behaviour {
    pub fn new(options: &mut Options<'_>) -> Self {
        let named: Vec<Entry> =
            options.all("projection").into_iter().flat_map(|one| options.as_list(one)).collect();
        let mut projections: Vec<_> =
            named.into_iter().map(|one| (one.key.to_string(), options.as_list(one))).collect();
        projections
            .extend(options.list("minimal").map(|(_, paths)| ("$minimal".to_owned(), paths)));
        let [reads, writes] = ["public", "public_writes"].map(|name| options.flag(name).is_some());
        Self {
            projections,
            indexes: options.exprs("index"),
            handlers: options.exprs("on"),
            required_handlers: options.exprs("requires_handler"),
            history: options.variant("historical", &[("patch", "Patch"), ("document", "Document")]),
            shard_key: options.list("shard_key").map(|(_, fields)| fields).unwrap_or_default(),
            storage: Storage::new(options),
            subtype: Subtype::new(options),
            label_index: options.flag("label_index"),
            singleton: options.flag("singleton").is_some(),
            soft_delete: options.flag("soft_delete").is_some(),
            dynamic: options.flag("dynamic").is_some(),
            public: (reads || writes).then_some(writes),
            graph: graph_roles(options),
            permissions: options.expr("permissions"),
        }
    }
}

/// `subject` and `resource`, which place a collection in the permission graph.
pub fn graph_roles(options: &mut Options<'_>) -> Vec<Ident> {
    let roles = [("subject", "Subject"), ("resource", "Resource")];
    roles
        .into_iter()
        .filter_map(|(name, variant)| {
            options.flag(name).map(|flag| Ident::new(variant, flag.span()))
        })
        .collect()
}
