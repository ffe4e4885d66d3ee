//! One error for a type that cannot be stored, however often the generated code uses it.
//!
//! A constant names every stored type, and the rest of the code reaches those types through an alias
//! that depends on the constant. If the constant does not compile, the alias is an error type, about
//! which the compiler says nothing more.

use proc_macro2::{Ident, TokenStream, TokenTree};
use quote::{ToTokens, quote};

use super::Context;
use crate::model::{Body, Field};

/// The commonest types, which are storable and hold no link. Leaving them out keeps the code small.
pub(super) const PLAIN: [&str; 12] =
    ["bool", "f32", "f64", "i8", "i16", "i32", "i64", "u8", "u16", "u32", "u64", "String"];

impl Context<'_> {
    /// The items that `gated` refers to.
    pub(super) fn gate(&self) -> TokenStream {
        let (p, attrs) = (&self.p, &self.model.attrs);
        let fields: Vec<&Field> = match &self.model.body {
            Body::Struct(fields) => fields.stored().collect(),
            Body::Enum(variants) => variants.iter().flat_map(|one| one.fields.stored()).collect(),
            Body::Rows(_) => Vec::new(),
        };
        let columns = attrs.collection.columns.iter().filter(|column| !column.is_borrowed());
        let others = columns.map(|one| &one.ty).chain(attrs.computed.iter().map(|one| &one.ty));
        let types = fields
            .into_iter()
            .map(|field| self.ungated_type(field))
            .chain(others.map(ToTokens::to_token_stream))
            .filter(|ty| self.needs_gate(ty));
        quote! {
            const __STORABLE: #p::bool = { #(let _ = <#types as #p::Value>::describe;)* true };
            type __Gated<__T> = <#p::Gate<__STORABLE> as #p::Through>::Same<__T>;
        }
    }

    /// `ty` itself, unless some type of this model cannot be stored.
    pub(super) fn gated(&self, ty: &impl ToTokens) -> TokenStream {
        let ty = ty.to_token_stream();
        if self.needs_gate(&ty) { quote!(__Gated<#ty>) } else { ty }
    }

    /// A constant cannot name a type that depends on a parameter.
    fn needs_gate(&self, ty: &TokenStream) -> bool {
        let is_parameter = |name: &Ident| {
            name == "Self"
                || self.generics.type_params().any(|one| one.ident == *name)
                || self.generics.const_params().any(|one| one.ident == *name)
        };
        !PLAIN.contains(&ty.to_string().as_str()) && !names_any(ty.clone(), &is_parameter)
    }
}

fn names_any(tokens: TokenStream, is_wanted: &impl Fn(&Ident) -> bool) -> bool {
    tokens.into_iter().any(|token| match token {
        TokenTree::Ident(name) => is_wanted(&name),
        TokenTree::Group(group) => names_any(group.stream(), is_wanted),
        _ => false,
    })
}
