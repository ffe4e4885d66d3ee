//! `derive(View)`.

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::spanned::Spanned;
use syn::{Data, DataStruct, DeriveInput, Expr, Field, Fields, Ident, Type};

use super::scoped;
use crate::attr::Options;
use crate::errors::Errors;

pub fn view(input: &DeriveInput, errors: &Errors) -> TokenStream {
    let mut options = Options::new(&input.attrs, errors);
    options.ignore_serde();
    let (of, facade) =
        (options.path::<Type>("of"), options.path("crate").unwrap_or_else(crate::facade::path));
    options.finish("a view");
    let (p, ident) = (quote!(#facade::__private), &input.ident);
    let (Data::Struct(DataStruct { fields: Fields::Named(fields), .. }), true) =
        (&input.data, input.generics.params.is_empty())
    else {
        errors.at(ident, "a view is a struct with named fields and no type parameters");
        return quote!();
    };
    let Some(of) = of else {
        errors.at(ident, "say what it is a view of: `#[tyr(of = TheCollection)]`");
        return quote!();
    };
    let (plans, reads): (Vec<_>, Vec<_>) = fields
        .named
        .iter()
        .enumerate()
        .map(|(index, field)| part(&p, &of, index, field, errors))
        .unzip();
    let shown = quote! {
        fn plan(__at: &#p::Path, __planner: &mut #p::Planner) -> #p::Reading {
            __planner.view::<Self>(__at)
        }

        fn read(__reading: &#p::Reading, __value: #p::Option<#p::Raw<'_>>, __sources: &#p::Sources) -> #p::Result<Self, #p::Miss> {
            __sources.view(__reading, __value)
        }
    };
    scoped(quote! {
        impl #p::View for #ident {
            type Of = #of;

            fn plan(__at: &#p::Path, __planner: &mut #p::Planner) -> #p::Vec<#p::Reading> {
                let __paths = #p::Planner::paths::<#of>(__at);
                #p::vec![#(#plans),*]
            }

            fn read(__source: &#p::Source<'_>) -> #p::Result<Self, #p::Miss> {
                #p::Ok(Self { #(#reads),* })
            }
        }

        #[diagnostic::do_not_recommend]
        impl #p::Shown<#of> for #ident { #shown }

        #[diagnostic::do_not_recommend]
        impl #p::Shown<#p::Box<#of>> for #ident { #shown }

        #[diagnostic::do_not_recommend]
        impl #p::Shown<#p::Link<#of>> for #ident { #shown }
    })
}

/// How one field is planned, and how it is read.
fn part(
    p: &TokenStream,
    of: &Type,
    index: usize,
    field: &Field,
    errors: &Errors,
) -> (TokenStream, TokenStream) {
    let mut options = Options::new(&field.attrs, errors);
    options.ignore_serde();
    let (member, ty) = (&field.ident, &field.ty);
    let Some(link) = options.expr("referrers") else {
        let source = options.path::<Ident>("from").or_else(|| member.clone());
        options.finish("a field of a view");
        let plan = quote!(__planner.field::<#ty, _>(__at, __paths.#source()));
        return (
            plan,
            quote!(#member: __source.field::<#of, #ty, _>(#index, |__paths| __paths.#source())?),
        );
    };
    let optional = |closure: Option<Expr>| {
        closure.map_or(
            quote!(|_| #p::None),
            |closure| quote!(|__paths| #p::Some(#p::given(__paths, #closure))),
        )
    };
    let (filter, sort) = (optional(options.expr("filter")), optional(options.expr("sort")));
    let limit = options.expr("limit").map_or(quote!(#p::None), |limit| quote!(#p::Some(#limit)));
    options.finish("a reverse link");
    let plan =
        quote_spanned!(link.span()=> .referrers::<#of, #ty, _>(#link, #filter, #sort, #limit));
    (quote!(__planner #plan), quote!(#member: __source.referrers::<#ty>(#index)?))
}
