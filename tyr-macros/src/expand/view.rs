//! `derive(View)`.

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::ext::IdentExt;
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
    let parts = fields.named.iter().enumerate();
    let parts = Vec::from_iter(parts.map(|(index, field)| part(&p, &of, index, field, errors)));
    let [plans, reads, descriptions, entries, schemas] = [
        |part: &Part| part.plan.clone(),
        |part: &Part| part.read.clone(),
        |part: &Part| part.description.clone(),
        |part: &Part| part.entry.clone(),
        |part: &Part| part.schema.clone(),
    ]
    .map(|piece| Vec::from_iter(parts.iter().map(piece)));
    let shown = quote! {
        fn plan(__at: &#p::Path, __planner: &mut #p::Planner) -> #p::Reading {
            __planner.view::<Self>(__at)
        }

        fn read(__reading: &#p::Reading, __value: #p::Option<#p::Raw<'_>>, __sources: &#p::Sources) -> #p::Result<Self, #p::Miss> {
            __sources.view(__reading, __value)
        }

        fn serialize_as<__S: #p::serde::Serializer>(&self, _: &#p::Type, __serializer: __S) -> #p::Result<__S::Ok, __S::Error> {
            #p::ToClient::serialize_for_client(self, __serializer)
        }

        fn schema(_: &#p::Type, __open: &mut #p::OpenViews) -> #p::ClientSchema {
            <Self as #p::ToClient>::client_schema(__open)
        }
    };
    let name = ident.unraw().to_string();
    let described = super::api_schemas(
        &p,
        ident,
        &quote!(<Self as #p::ToClient>::client_schema(&mut ::core::default::Default::default())),
    );
    scoped(quote! {
        #described

        fn __sent_fields() -> &'static [#p::Option<#p::SentField>] {
            static __FIELDS: #p::OnceLock<#p::Vec<#p::Option<#p::SentField>>> = #p::OnceLock::new();
            __FIELDS.get_or_init(|| {
                #[allow(unused_imports)]
                use #p::EmbeddedRoot as _;
                let __paths = #p::Planner::paths::<#of>(&#p::RootOf::<#of>(#p::PhantomData).path());
                #p::vec![#(#descriptions),*]
            })
        }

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

        impl #p::ToClient for #ident {
            fn client_schema(__open: &mut #p::OpenViews) -> #p::ClientSchema {
                let __fields = __sent_fields();
                #p::ClientSchema::of_view::<Self>(__open, |__open| #p::ClientSchema::object(#name, [#(#schemas),*]))
            }

            fn serialize_for_client<__S: #p::serde::Serializer>(&self, __serializer: __S) -> #p::Result<__S::Ok, __S::Error> {
                let __fields = __sent_fields();
                #[allow(unused_mut)]
                let mut __map = __serializer.serialize_map(#p::None)?;
                #(#entries)*
                #p::serde::ser::SerializeMap::end(__map)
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

/// The code for one field.
struct Part {
    plan: TokenStream,
    read: TokenStream,
    /// Its `SentField`, if it shows a field.
    description: TokenStream,
    /// Adds it to the client JSON.
    entry: TokenStream,
    /// Its key in the client JSON, with its schema.
    schema: TokenStream,
}

fn part(p: &TokenStream, of: &Type, index: usize, field: &Field, errors: &Errors) -> Part {
    let mut options = Options::new(&field.attrs, errors);
    options.ignore_serde();
    let (member, ty) = (&field.ident, &field.ty);
    let name = member.as_ref().map(|member| member.unraw().to_string());
    let Some(link) = options.expr("referrers") else {
        let renamed = options.path::<Ident>("from");
        let (is_renamed, source) = (renamed.is_some(), renamed.or_else(|| member.clone()));
        options.finish("a field of a view");
        let witness = quote!(|__paths| __paths.#source());
        return Part {
            plan: quote!(__planner.field::<#ty, _>(__at, __paths.#source())),
            read: quote!(#member: __source.field::<#of, #ty, _>(#index, #witness)?),
            description: quote!(#p::Some(#p::SentField::of(__paths.#source(), #name, #is_renamed))),
            entry: quote! {
                if let #p::Some(__field) = &__fields[#index] {
                    __field.add_to::<#of, #ty, _, _>(&mut __map, &self.#member, #witness)?;
                }
            },
            schema: quote!(__fields[#index].as_ref().and_then(|__field| __field.schema::<#of, #ty, _>(__open, #witness))),
        };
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
    let json = quote!(&#p::ClientJson(&self.#member));
    Part {
        plan: quote!(__planner #plan),
        read: quote!(#member: __source.referrers::<#ty>(#index)?),
        description: quote!(#p::None),
        entry: quote!(#p::serde::ser::SerializeMap::serialize_entry(&mut __map, #name, #json)?;),
        schema: quote!(#p::Some((#name, <#ty as #p::ToClient>::client_schema(__open)))),
    }
}
