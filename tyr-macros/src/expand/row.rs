//! `row!`. It repeats the struct expression in a closure that never runs, so that the compiler checks
//! its fields as it would any other's.

use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, quote, quote_spanned};
use syn::spanned::Spanned;
use syn::{ExprStruct, Ident};

use super::respan;
use crate::errors::Errors;

pub fn row(input: &ExprStruct, errors: &Errors) -> TokenStream {
    if let Some(dots) = &input.dot2_token {
        errors.at(dots, "a row has to give every field a value");
    }
    let (facade, path) = (crate::facade::path(), &input.path);
    let (p, step) = (quote!(#facade::__private), Ident::new("step", Span::mixed_site()));
    let (mut values, mut names, mut named, mut checked) =
        (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for (at, field) in input.fields.iter().enumerate() {
        let (member, value, span) = (&field.member, &field.expr, field.member.span());
        let name = Ident::new(&format!("value{at}"), Span::mixed_site().located_at(span));
        let (text, p) = (member.to_token_stream().to_string(), respan(p.clone(), span));
        values.push(quote_spanned!(span=> #p::expr(#value)));
        named.push(quote!((#text, #name.erased())));
        checked.push(quote_spanned!(span=> #member: #p::column(#name, #step)));
        names.push(name);
    }
    quote! {
        match (#(#values,)*) {
            (#(#names,)*) => #p::columns([#(#named),*], |#step| #path { #(#checked),* }),
        }
    }
}
