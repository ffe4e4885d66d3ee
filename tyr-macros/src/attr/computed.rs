//! `computed(name: Type, options..)`, on a collection or an embedded struct.

use syn::parse::{Parse, ParseStream};
use syn::{Attribute, Expr, ExprClosure, Ident, LitStr, Token, Type};

use super::options::{Entry, Options};
use crate::model::Derive;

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

impl Computed {
    pub fn all(options: &mut Options<'_>, derive: Derive) -> Vec<Self> {
        let declarations: Vec<Declaration> =
            options.all("computed").into_iter().flat_map(|one| options.as_list(one)).collect();
        declarations.into_iter().filter_map(|one| computed(one, options, derive)).collect()
    }
}

fn computed(
    Declaration(attrs, ident, ty, entries): Declaration,
    outer: &Options<'_>,
    derive: Derive,
) -> Option<Computed> {
    let mut options = Options::nested(entries, outer.errors);
    let (get, set, label) = (options.expr("get"), options.expr("set"), options.string("label"));
    let [stored, client] = ["db", "client"].map(|name| options.flag(name).is_some());
    let label_field = derive == Derive::Collection && options.flag("label_field").is_some();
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
