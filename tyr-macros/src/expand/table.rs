//! A struct as a static collection, and the constants that name rows by their labels.

use proc_macro2::{Span, TokenStream};
use quote::{quote, quote_spanned};
use syn::{Expr, ExprLit, ExprTuple, Ident, Lit, LitStr, Type};

use super::Context;
use crate::check::header_name;
use crate::model::{Field, Fields, type_argument, type_name};

fn text(cell: &Expr) -> Option<&LitStr> {
    if let Expr::Lit(ExprLit { lit: Lit::Str(text), .. }) = cell { Some(text) } else { None }
}

/// The constant for a label, if that has any letter or digit.
pub(super) fn constant_for(label: &str, span: Span) -> Option<Ident> {
    let name = tyr_labels::constant(label);
    let name = if name.starts_with(|first: char| first.is_ascii_digit()) {
        format!("_{name}")
    } else {
        name
    };
    syn::parse_str::<Ident>(&name).ok().map(|_| Ident::new(&name, span))
}

pub(super) fn expand(cx: &Context<'_>, fields: &Fields, table: &[ExprTuple]) -> TokenStream {
    let (p, owner, vis) = (&cx.p, &cx.model.input.ident, &cx.model.input.vis);
    let Some((header, rows)) = table.split_first() else { return quote!() };
    let cell = |row: &ExprTuple, field: &Field| {
        let is_its = |name: &Expr| {
            header_name(name)
                .and_then(|name| fields.named(name))
                .is_some_and(|one| one.index == field.index)
        };
        row.elems.iter().nth(header.elems.iter().position(is_its)?).cloned()
    };
    let value = |row: &ExprTuple, field: &Field| match cell(row, field) {
        Some(cell) => convert(cx, &cell, &field.ty),
        None if fields.key().is_some_and(|key| key.index == field.index) => {
            quote!(::core::unreachable!())
        }
        None => cx.default_of(field),
    };
    let values =
        rows.iter().map(|row| cx.construct(&quote!(#owner), fields, |_, field| value(row, field)));
    let label_field = fields
        .stored()
        .find(|field| field.attrs.label_field.is_some() && !cx.model.attrs.collection.no_constants);
    let mut taken = Vec::new();
    let constants = rows.iter().enumerate().filter_map(|(index, row)| {
        let (label, id) = (text(&cell(row, label_field?)?)?.clone(), value(row, fields.key()?));
        let (name, doc) = (constant_for(&label.value(), label.span())?, label.value());
        if taken.contains(&name) {
            let message = format!("another row's label also gives the constant `{name}`; add `#[tyr(no_constants)]` to do without them");
            return Some(syn::Error::new(label.span(), message).into_compile_error());
        }
        taken.push(name.clone());
        Some(quote!(#[doc = #doc] #vis const #name: #p::Row<Self> = #p::Row::new(#index, || #id);))
    });
    let constants: Vec<_> = constants.collect();
    let all = cx.implement(
        quote!(#p::Static),
        quote! {
            fn all() -> &'static [Self] {
                static __ROWS: #p::OnceLock<#p::Vec<#owner>> = #p::OnceLock::new();
                __ROWS.get_or_init(|| #p::vec![#(#values),*])
            }
        },
    );
    quote!(#all impl #owner { #(#constants)* })
}

/// A cell as a value of type `ty`. In a link, a string is the label of the target's row.
fn convert(cx: &Context<'_>, cell: &Expr, ty: &Type) -> TokenStream {
    let p = &cx.p;
    match (type_name(ty).as_deref(), type_argument(ty), cell) {
        (Some("Option"), Some(inner), Expr::Lit(_) | Expr::Unary(_) | Expr::Array(_)) => {
            cx.option(Some(convert(cx, cell, inner)))
        }
        (Some("Vec"), Some(inner), Expr::Array(items)) => {
            let items = items.elems.iter().map(|item| convert(cx, item, inner));
            quote!(#p::vec![#(#items),*])
        }
        (Some("Id"), ..) => {
            let key = cx.coerce(cell, ty);
            quote!(#p::Id::of(#key))
        }
        (Some("Link"), Some(target), _) => {
            match text(cell).and_then(|label| constant_for(&label.value(), label.span())) {
                Some(name) => {
                    quote_spanned!(name.span()=> #p::Link::<#target>::to(#p::Constant::<#target>::constant_id(<#target>::#name)))
                }
                None => quote!(#p::Link::<#target>::to(#cell)),
            }
        }
        _ => cx.coerce(cell, ty),
    }
}
