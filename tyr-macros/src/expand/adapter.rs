//! Fields stored through serde.

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::spanned::Spanned;

use super::Context;
use crate::attr::Adapter;
use crate::model::{Field, is_option};

impl Context<'_> {
    /// The type that implements `Adapter` for a field, and its index.
    pub(super) fn adapter_of(&self, field: &Field) -> Option<(TokenStream, usize)> {
        let (p, ident) = (&self.p, &self.model.input.ident);
        let (_, arguments, _) = self.generics.split_for_impl();
        Some(match field.attrs.adapter.as_ref()? {
            Adapter { serialize: None, deserialize: None } => (quote!(#p::BySerde), 0),
            _ => (quote!(#ident #arguments), field.index),
        })
    }

    /// The `Value` that a field is stored as.
    pub(super) fn stored_type(&self, field: &Field) -> TokenStream {
        self.gated(&self.ungated_type(field))
    }

    pub(super) fn ungated_type(&self, field: &Field) -> TokenStream {
        let (p, ty) = (self.p_at(&field.ty), &field.ty);
        match self.adapter_of(field) {
            Some((adapter, index)) => {
                quote_spanned!(ty.span()=> #p::Adapted<#ty, #adapter, #index>)
            }
            None => quote!(#ty),
        }
    }

    /// `<Stored as Value>`.
    pub(super) fn as_value(&self, field: &Field) -> TokenStream {
        let (p, stored) = (&self.p, self.stored_type(field));
        quote!(<#stored as #p::Value>)
    }

    /// The `Adapter` impl of a field that names its own functions.
    pub(super) fn adapter_impl(&self, field: &Field) -> Option<TokenStream> {
        let (p, ty) = (&self.p, &field.ty);
        let Adapter { serialize, deserialize } = field.attrs.adapter.as_ref()?;
        let index = self.adapter_of(field).map(|(_, index)| index).filter(|index| *index > 0)?;
        let serialize = serialize
            .as_ref()
            .map_or(quote!(#p::serde::Serialize::serialize), |path| quote!(#path));
        let deserialize = deserialize
            .as_ref()
            .map_or(quote!(#p::serde::Deserialize::deserialize), |path| quote!(#path));
        let absent =
            is_option(ty).then(|| quote!(fn absent() -> #p::Option<#ty> { #p::Some(#p::None) }));
        let items = quote! {
            #absent

            fn encode(__value: &#ty, __out: &mut #p::Writer) -> #p::Result<#p::Tag, #p::EncodeError> {
                struct __With<'a>(&'a #ty);
                impl #p::serde::Serialize for __With<'_> {
                    fn serialize<__S: #p::serde::Serializer>(&self, __serializer: __S) -> #p::Result<__S::Ok, __S::Error> {
                        #serialize(self.0, __serializer)
                    }
                }
                #p::serialize_with(&__With(__value), __out)
            }

            fn decode(__raw: #p::Raw<'_>) -> #p::Result<#ty, #p::DecodeError> {
                struct __With(#ty);
                impl<'de> #p::serde::Deserialize<'de> for __With {
                    fn deserialize<__D: #p::serde::Deserializer<'de>>(__deserializer: __D) -> #p::Result<Self, __D::Error> {
                        #deserialize(__deserializer).map(__With)
                    }
                }
                #p::deserialize_with::<__With>(__raw).map(|__with| __with.0)
            }
        };
        Some(self.implement(quote!(#p::Adapter<#ty, #index>), items))
    }
}
