//! Computed fields: a method each, and the same computation on stored bytes.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use syn::ext::IdentExt;

use super::Context;
use super::accessors::Accessor;
use crate::attr::Computed;
use crate::model::{Field, Fields, parameter_name};

impl Context<'_> {
    /// Those whose inputs are all fields. The others have been reported.
    fn computed_fields<'b>(
        &'b self,
        fields: &'b Fields,
    ) -> impl Iterator<Item = (&'b Computed, Vec<&'b Field>)> {
        self.model.attrs.computed.iter().filter_map(|computed| {
            let inputs =
                computed.get.inputs.iter().map(|input| fields.named(parameter_name(input)?));
            Some((computed, inputs.collect::<Option<_>>()?))
        })
    }

    pub(super) fn computed_name(&self, computed: &Computed) -> String {
        let name = computed.ident.unraw().to_string();
        self.model.attrs.rename_all.map_or(name.clone(), |case| case.field(&name))
    }

    pub(super) fn computed_methods(&self, fields: &Fields) -> TokenStream {
        let (owner, vis) = (&self.model.input.ident, &self.model.input.vis);
        let (generics, arguments, clause) = self.generics.split_for_impl();
        let methods = self.computed_fields(fields).map(|(Computed { ident, ty, help, get, set, .. }, inputs)| {
            let (parameters, members, body) = (get.inputs.iter(), inputs.iter().map(|input| &input.member), &get.body);
            let (doc, set, setter) = (help.clone().unwrap_or_else(|| format!("The computed `{ident}`.")), set.iter(), format_ident!("set_{ident}"));
            let setter_doc = format!("Sets the fields that `{ident}` is computed from.");
            quote! {
                impl #generics #owner #arguments #clause {
                    #[doc = #doc]
                    #vis fn #ident(&self) -> #ty { #(let #parameters = &self.#members;)* #body }

                    #(
                        #[doc = #setter_doc]
                        #vis fn #setter(&mut self, __value: #ty) { let __set: fn(&mut Self, #ty) = #set; __set(self, __value) }
                    )*
                }
            }
        });
        methods.collect()
    }

    pub(super) fn computed_accessors(&self, fields: &Fields) -> Vec<Accessor> {
        let accessor = |(computed, _): (&Computed, _)| {
            let (p, name, ty) = (&self.p, self.computed_name(computed), self.gated(&computed.ty));
            let step = quote!(#p::form::field(&self.0, #name));
            self.accessor(
                &computed.ident,
                &self.model.input.vis,
                format!("The path to `{name}`."),
                &ty,
                (quote!(Child), step),
            )
        };
        self.computed_fields(fields).map(accessor).collect()
    }

    /// Reads one field from `__row`, as the struct would.
    fn input(&self, field: &Field) -> TokenStream {
        let (p, stored, as_value) = (&self.p, self.stored_type(field), self.as_value(field));
        let (name, aliases) = (&field.stored_name, &field.attrs.aliases);
        let found = quote!(#p::input::<#stored>(__row, &[#name, #(#aliases),*])?);
        if field.attrs.default.is_none() {
            return self.unwrap_stored(field, quote!(#as_value::or_absent(#found, #name)?));
        }
        let (value, default) = (self.unwrap_stored(field, quote!(__found)), self.default_of(field));
        quote!(match #found { #p::Some(__found) => #value, #p::None => #default })
    }

    /// The `FieldDef` that `label_index` asks for.
    pub(super) fn label_words(&self, fields: &Fields) -> Option<TokenStream> {
        let (p, flag) = (&self.p, self.model.attrs.collection.behaviour.label_index.as_ref()?);
        let stored = fields.stored().find(|field| field.attrs.label_field.is_some());
        let computed = || {
            self.computed_fields(fields).find(|(one, _)| one.label_field).map(|(_, inputs)| inputs)
        };
        let Some(inputs) = stored.map(|field| vec![field]).or_else(computed) else {
            return Some(
                syn::Error::new(flag.span(), "`label_index` needs a `label_field`")
                    .into_compile_error(),
            );
        };
        let uses = inputs.iter().map(|input| &input.stored_name);
        Some(quote!(#p::label_words_field::<Self>(&[#(#uses),*])))
    }

    /// A `FieldDef` for each.
    pub(super) fn computed_defs(&self, fields: &Fields) -> Vec<TokenStream> {
        let p = &self.p;
        let def = |(computed, inputs): (&Computed, Vec<&Field>)| {
            let (Computed { ident, get, stored, .. }, ty) = (computed, self.gated(&computed.ty));
            let (name, rust_name, setter) = (
                self.computed_name(computed),
                ident.unraw().to_string(),
                format_ident!("set_{ident}"),
            );
            let (parameters, body, uses) =
                (get.inputs.iter(), &get.body, inputs.iter().map(|input| &input.stored_name));
            let values = inputs.iter().map(|input| self.input(input));
            let set = computed.set.as_ref().map(|_| quote!(|__row, __value| #p::run_setter::<Self, #ty>(__row, __value, Self::#setter)));
            let exposure = match (computed.client, &set) {
                (false, _) => quote!(Hidden),
                (true, None) => quote!(ReadOnly),
                (true, Some(_)) => quote!(Open),
            };
            let texts = [
                self.text("label", computed.label.as_ref()),
                self.text("help", computed.help.as_ref()),
            ];
            let (texts, set) = (texts.into_iter().flatten(), self.option(set));
            quote! {
                #p::FieldDef {
                    #(#texts,)*
                    exposure: #p::Exposure::#exposure,
                    computed: #p::Some(#p::Computed {
                        get: |__row, __out| { #(let #parameters = &#values;)* #p::output::<#ty>(&(|| #body)(), __out) },
                        set: #set,
                        stored: #stored,
                        uses: &[#(#uses),*],
                    }),
                    ..#p::FieldDef::new(#name, #rust_name, <#ty as #p::Value>::describe())
                }
            }
        };
        self.computed_fields(fields).map(def).collect()
    }
}
