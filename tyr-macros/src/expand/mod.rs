//! Code generation. Each file makes one thing.

mod accessors;
mod adapter;
mod collection;
mod computed;
mod content;
mod enumeration;
mod gate;
mod metadata;
mod methods;
mod row;
mod rows;
mod rules;
mod structure;
mod table;
mod view;

pub use methods::methods;
pub use row::row;
pub use view::view;

use proc_macro2::{Span, TokenStream, TokenTree};
use quote::{ToTokens, quote};
use syn::spanned::Spanned;
use syn::{Expr, ExprLit, Generics, Lit, Type, parse_quote};

use crate::model::{Body, Derive, Model, is_option};

/// What every part of an expansion needs.
#[derive(Clone)]
struct Context<'a> {
    model: &'a Model<'a>,
    facade: syn::Path,
    /// The path of the support module.
    p: TokenStream,
    /// The type's own, with each parameter bound by `Value`.
    generics: Generics,
}

pub fn expand(model: &Model<'_>) -> TokenStream {
    let cx = Context::new(model);
    let items = match &model.body {
        Body::Struct(fields) if model.derive == Derive::Collection => {
            let (value, collection) =
                (structure::expand(&cx, fields), collection::stored(&cx, fields));
            quote!(#value #collection)
        }
        Body::Struct(fields) => structure::expand(&cx, fields),
        Body::Enum(variants) => enumeration::expand(&cx, variants),
        Body::Rows(rows) => rows::expand(&cx, rows),
    };
    let gate = cx.gate();
    scoped(quote!(#gate #items))
}

fn scoped(items: TokenStream) -> TokenStream {
    quote! {
        #[allow(
            dead_code, deprecated, non_snake_case, private_interfaces, unreachable_code, unused_braces,
            unused_qualifications, unused_variables, clippy::all, clippy::pedantic
        )]
        const _: () = { #items };
    }
}

impl<'a> Context<'a> {
    fn new(model: &'a Model<'a>) -> Self {
        let facade = model.attrs.facade.clone().unwrap_or_else(crate::facade::path);
        let p = quote!(#facade::__private);
        let mut generics = model.input.generics.clone();
        generics
            .type_params_mut()
            .for_each(|parameter| parameter.bounds.push(parse_quote!(#p::Value)));
        Self { model, facade, p, generics }
    }
}

impl Context<'_> {
    /// `impl<..> #header for Type<..> where .. { #items }`, where `header` is a trait's path.
    fn implement(&self, header: TokenStream, items: TokenStream) -> TokenStream {
        let (parameters, arguments, clause) = self.generics.split_for_impl();
        let ident = &self.model.input.ident;
        quote! {
            #[automatically_derived]
            impl #parameters #header for #ident #arguments #clause { #items }
        }
    }

    /// Lets a variant stand in a pipeline as it is.
    fn variant_as_constant(&self) -> TokenStream {
        let p = &self.p;
        let items = quote! {
            type Value = Self;
            type Presence = #p::form::Always;
            type Level = #p::Fixed;

            fn to_expr(&self) -> #p::Expr<Self, #p::form::Always, #p::Fixed> { #p::constant(self) }
        };
        self.implement(quote!(#p::IntoExpr), items)
    }

    /// The support module's path, placed so that an error in what follows points at `tokens`.
    fn p_at(&self, tokens: &impl Spanned) -> TokenStream {
        respan(self.p.clone(), tokens.span())
    }

    fn option(&self, value: Option<impl ToTokens>) -> TokenStream {
        let p = &self.p;
        value.map_or_else(|| quote!(#p::None), |value| quote!(#p::Some(#value)))
    }

    /// An expression of type `ty`. A literal gets the `Some` and the `.into()` that it needs.
    fn coerce(&self, expr: &Expr, ty: &Type) -> TokenStream {
        let value = match expr {
            Expr::Lit(ExprLit { lit: Lit::Str(_), .. }) => {
                quote!(::core::convert::From::from(#expr))
            }
            Expr::Lit(_) | Expr::Unary(_) => quote!(#expr),
            _ => return quote!(#expr),
        };
        if is_option(ty) { self.option(Some(value)) } else { value }
    }

    /// The items of `impl Value`, given the bodies.
    fn value_impl(&self, parts: ValueImpl) -> TokenStream {
        let p = &self.p;
        let ValueImpl { form, describe, encode, decode, more } = parts;
        let describe = self.with_own_rules(describe);
        let items = quote! {
            type Bare = Self;
            type Presence = #p::form::Always;
            type Form = #form;

            fn describe() -> #p::Type { #describe }

            fn encode(&self, __out: &mut #p::Writer) -> #p::Result<#p::Tag, #p::EncodeError> { #encode }

            fn decode(__raw: #p::Raw<'_>) -> #p::Result<Self, #p::DecodeError> { #decode }

            #more
        };
        let (value, leaf) =
            (self.implement(quote!(#p::Value), items), self.implement(quote!(#p::Leaf), quote!()));
        let serialize = quote! {
            fn serialize_for_client<__S: #p::serde::Serializer>(&self, __out: __S) -> #p::Result<__S::Ok, __S::Error> {
                #p::serialize_value(self, __out)
            }

            fn client_schema(_: &mut #p::OpenViews) -> #p::ClientSchema {
                #p::ClientSchema::of(&<Self as #p::Value>::describe())
            }
        };
        let shown = self.implement(quote!(#p::ToClient), serialize);
        quote!(#value #leaf #shown)
    }

    fn visit_links(&self, body: TokenStream) -> TokenStream {
        let p = &self.p;
        quote!(fn visit_links(&mut self, __route: &[#p::Segment], __visit: &mut #p::LinkVisitor<'_>) { #body })
    }

    fn map_key_items(&self, to_key: TokenStream, from_key: TokenStream) -> TokenStream {
        let p = &self.p;
        quote! {
            fn to_key(&self) -> #p::Cow<'_, #p::str> { #to_key }

            fn from_key(__text: &#p::str) -> #p::Option<Self> { #from_key }
        }
    }
}

struct ValueImpl {
    form: TokenStream,
    describe: TokenStream,
    encode: TokenStream,
    decode: TokenStream,
    more: TokenStream,
}

fn respan(tokens: TokenStream, span: Span) -> TokenStream {
    let place = |mut token: TokenTree| {
        token.set_span(token.span().located_at(span));
        token
    };
    tokens.into_iter().map(place).collect()
}

/// Gives `tokens` the extent of `source`, so that the compiler merges their errors with its own.
fn spanning(tokens: TokenStream, source: &impl ToTokens) -> TokenStream {
    let source: Vec<_> = source.to_token_stream().into_iter().collect();
    let mut tokens: Vec<_> = tokens.into_iter().collect();
    if let (Some(first), Some(last)) = (source.first(), source.last()) {
        tokens.iter_mut().take(1).for_each(|token| token.set_span(first.span()));
        tokens.iter_mut().rev().take(1).for_each(|token| token.set_span(last.span()));
    }
    tokens.into_iter().collect()
}

/// The traits of schemars and utoipa, where their features are on.
fn api_schemas(p: &TokenStream, ident: &syn::Ident, schema: &TokenStream) -> TokenStream {
    quote! {
        #p::schemars_impl!([] #ident = #schema);
        #p::utoipa_impl!([] #ident = #schema);
    }
}
