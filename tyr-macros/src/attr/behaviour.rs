//! The options of a stored collection that go beyond its names.

use syn::parse::{Parse, ParseStream};
use syn::punctuated::Punctuated;
use syn::{Attribute, Expr, ExprClosure, Ident, LitStr, Token, Type};

use super::options::{Entry, Options};
use super::{Storage, Subtype};

#[derive(Default)]
pub struct Behaviour {
    pub computed: Vec<Computed>,
    pub projections: Vec<(String, Vec<Steps>)>,
    pub indexes: Vec<Expr>,
    pub handlers: Vec<Expr>,
    pub required_handlers: Vec<Expr>,
    /// A variant of `HistoryFormat`.
    pub history: Option<Ident>,
    pub shard_key: Vec<Ident>,
    pub storage: Storage,
    pub subtype: Option<Subtype>,
    pub singleton: bool,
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

pub struct Computed {
    pub ident: Ident,
    pub ty: Type,
    pub help: Option<String>,
    pub get: ExprClosure,
    pub set: Option<Expr>,
    pub stored: bool,
    pub client: bool,
    pub label: Option<LitStr>,
    pub label_field: bool,
}

/// `name: Type, options..`
struct Declaration(Vec<Attribute>, Ident, Type, Vec<Entry>);

impl Parse for Declaration {
    fn parse(input: ParseStream<'_>) -> syn::Result<Self> {
        let (attrs, ident) = (input.call(Attribute::parse_outer)?, input.parse()?);
        input.parse::<Token![:]>()?;
        let ty = input.parse()?;
        input.parse::<Option<Token![,]>>()?;
        Ok(Self(
            attrs,
            ident,
            ty,
            input.parse_terminated(Entry::parse, Token![,])?.into_iter().collect(),
        ))
    }
}

impl Behaviour {
    pub fn new(options: &mut Options<'_>) -> Self {
        let declarations: Vec<Declaration> =
            options.all("computed").into_iter().flat_map(|one| options.as_list(one)).collect();
        let named: Vec<Entry> =
            options.all("projection").into_iter().flat_map(|one| options.as_list(one)).collect();
        let mut projections: Vec<_> =
            named.into_iter().map(|one| (one.key.to_string(), options.as_list(one))).collect();
        projections
            .extend(options.list("minimal").map(|(_, paths)| ("$minimal".to_owned(), paths)));
        let [reads, writes] = ["public", "public_writes"].map(|name| options.flag(name).is_some());
        Self {
            computed: declarations.into_iter().filter_map(|one| computed(one, options)).collect(),
            projections,
            indexes: options.exprs("index"),
            handlers: options.exprs("on"),
            required_handlers: options.exprs("requires_handler"),
            history: options.variant("historical", &[("patch", "Patch"), ("document", "Document")]),
            shard_key: options.list("shard_key").map(|(_, fields)| fields).unwrap_or_default(),
            storage: Storage::new(options),
            subtype: Subtype::new(options),
            singleton: options.flag("singleton").is_some(),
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

fn computed(
    Declaration(attrs, ident, ty, entries): Declaration,
    outer: &Options<'_>,
) -> Option<Computed> {
    let mut options = Options::nested(entries, outer.errors);
    let (get, set, label) = (options.expr("get"), options.expr("set"), options.string("label"));
    let [stored, client, label_field] =
        ["db", "client", "label_field"].map(|name| options.flag(name).is_some());
    options.finish("a computed field");
    let Some(Expr::Closure(get)) = get else {
        outer.errors.at(&ident, "a computed field needs `get = |field, ..| value`, whose parameters name the fields it uses");
        return None;
    };
    Some(Computed {
        ident,
        ty,
        help: super::help(&attrs),
        get,
        set,
        stored,
        client,
        label,
        label_field,
    })
}
