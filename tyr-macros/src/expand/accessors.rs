//! The struct behind typed paths, with one method for each field.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use syn::{Ident, Member, Visibility, parse_quote};

use super::{Context, spanning};
use crate::model::{Field, Fields};

pub(super) struct Accessor {
    pub ident: Ident,
    pub vis: Visibility,
    pub doc: String,
    pub returns: TokenStream,
    pub body: TokenStream,
}

impl Context<'_> {
    /// The name of the struct for the type itself, or for one of its variants.
    pub(super) fn accessors_ident(&self, variant: Option<&Ident>) -> Ident {
        let variant =
            variant.map(|variant| format_ident!("{variant}").to_string()).unwrap_or_default();
        format_ident!("{}{variant}Path", self.model.input.ident)
    }

    /// `Name<parameters.., base>`.
    pub(super) fn accessors_type(&self, ident: &Ident, base: &TokenStream) -> TokenStream {
        let arguments = self.generics.params.iter().filter_map(|parameter| match parameter {
            syn::GenericParam::Type(parameter) => Some(&parameter.ident),
            syn::GenericParam::Const(parameter) => Some(&parameter.ident),
            syn::GenericParam::Lifetime(_) => None,
        });
        quote!(#ident<#(#arguments,)* #base>)
    }

    /// An accessor that returns the path `step` leads to, at a value of the type `stored`. `bare` is
    /// the alias for that path without its accessors.
    pub(super) fn accessor(
        &self,
        ident: &Ident,
        vis: &Visibility,
        doc: String,
        stored: &TokenStream,
        (bare, step): (TokenStream, TokenStream),
    ) -> Accessor {
        let p = &self.p;
        let form = spanning(quote!(<#stored as #p::Value>::Form), stored);
        let form = spanning(quote!(<#form as #p::form::Form>), stored);
        let returns = spanning(quote!(#form::Path<#p::form::#bare<__B, #stored>>), stored);
        let wrap = spanning(quote!(#form::wrap), stored);
        Accessor {
            ident: ident.clone(),
            vis: vis.clone(),
            doc,
            returns,
            body: quote!(#wrap(#step)),
        }
    }

    pub(super) fn field_accessors(&self, fields: &Fields) -> Vec<Accessor> {
        fields.stored().filter_map(|field| self.field_accessor(field)).collect()
    }

    fn field_accessor(&self, field: &Field) -> Option<Accessor> {
        let (p, name, stored) = (&self.p, &field.stored_name, self.path_type(field));
        let Member::Named(ident) = &field.member else { return None };
        let doc = field.attrs.help.clone().unwrap_or_else(|| format!("The path to `{name}`."));
        let step = match (&field.attrs.flatten, field.rust_name()) {
            (Some(_), rust_name) => quote!(#p::form::flattened(&self.0, #rust_name)),
            (None, _) => quote!(#p::form::field(&self.0, #name)),
        };
        Some(self.accessor(ident, &field.vis, doc, &stored, (quote!(Child), step)))
    }

    pub(super) fn accessors_struct(&self, ident: &Ident, accessors: Vec<Accessor>) -> TokenStream {
        let (p, vis, owner) = (&self.p, &self.model.input.vis, &self.model.input.ident);
        let (_, own_arguments, _) = self.generics.split_for_impl();
        let mut generics = self.generics.clone();
        for parameter in generics.type_params_mut() {
            (parameter.eq_token, parameter.default) = (None, None);
        }
        generics.params.push(parse_quote!(__B));
        let (parameters, arguments, clause) = generics.split_for_impl();
        let bounds: Vec<_> = clause.iter().flat_map(|clause| &clause.predicates).collect();
        let methods = accessors.into_iter().map(|Accessor { ident, vis, doc, returns, body }| {
            // The prelude's traits of these names take `self`, and would win over `&self`.
            let receiver =
                if ident == "into" || ident == "try_into" { quote!(self) } else { quote!(&self) };
            quote!(#[doc = #doc] #vis fn #ident(#receiver) -> #returns { #body })
        });
        let doc = format!("A typed path that has reached a `{owner}`.");
        quote! {
            #[doc = #doc]
            #vis struct #ident #parameters (__B, #p::PhantomData<fn() -> #owner #own_arguments>) #clause;

            impl #parameters #ident #arguments where __B: #p::form::Base, #(#bounds,)* { #(#methods)* }

            impl #parameters ::core::ops::Deref for #ident #arguments #clause {
                type Target = __B;

                fn deref(&self) -> &__B { &self.0 }
            }

            impl #parameters ::core::clone::Clone for #ident #arguments where __B: ::core::clone::Clone, #(#bounds,)* {
                fn clone(&self) -> Self { Self(::core::clone::Clone::clone(&self.0), #p::PhantomData) }
            }

            impl #parameters #p::AsPath for #ident #arguments where __B: #p::AsPath, #(#bounds,)* {
                type Root = __B::Root;
                type Value = __B::Value;
                type Mode = __B::Mode;

                fn as_path(&self) -> &#p::Path { #p::AsPath::as_path(&self.0) }
            }
        }
    }

    /// The type's own accessors, and the `HasFields` impl that finds them.
    pub(super) fn has_fields(&self, accessors: Vec<Accessor>) -> TokenStream {
        let (p, ident) = (&self.p, self.accessors_ident(None));
        let (definition, ty) =
            (self.accessors_struct(&ident, accessors), self.accessors_type(&ident, &quote!(__B)));
        let items = quote! {
            type Fields<__B> = #ty;

            fn fields<__B>(__base: __B) -> #ty { #ident(__base, #p::PhantomData) }
        };
        let implementation = self.implement(quote!(#p::form::HasFields), items);
        quote!(#definition #implementation)
    }
}
