//! The metadata of fields.

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};

use super::Context;
use crate::model::{Field, Fields, Style};

impl Context<'_> {
    /// A `ShapeDef` of named fields.
    pub(super) fn shape(&self, name: &str, fields: &Fields) -> TokenStream {
        let p = &self.p;
        let fields = fields.stored().map(|field| self.field_def(field));
        quote!(#p::ShapeDef::new(#name, #p::vec![#(#fields),*]))
    }

    /// The `Type` of fields that have no Rust type of their own.
    pub(super) fn content_type(&self, name: &str, fields: &Fields) -> TokenStream {
        let p = &self.p;
        let types = fields.stored().map(|field| self.as_value(field));
        match fields.style {
            Style::Named => {
                let shape = self.shape(name, fields);
                quote!(#p::inline_object(#shape))
            }
            Style::Newtype => quote!(#(#types::describe())*),
            Style::Tuple => quote!(#p::Type::tuple(#p::vec![#(#types::describe()),*])),
            Style::Unit => quote!(<() as #p::Value>::describe()),
        }
    }

    fn field_def(&self, field: &Field) -> TokenStream {
        let (p, attrs, ty) = (&self.p, &field.attrs, &field.ty);
        let mut parts = Vec::new();
        if !attrs.aliases.is_empty() {
            let aliases = &attrs.aliases;
            parts.push(quote!(aliases: &[#(#aliases),*]));
        }
        parts.extend(
            attrs.label.as_ref().map(|label| quote!(label: #p::Some(#p::Cow::Borrowed(#label)))),
        );
        parts.extend(
            attrs.help.as_ref().map(|help| quote!(help: #p::Some(#p::Cow::Borrowed(#help)))),
        );
        parts.extend(attrs.flatten.as_ref().map(|_| quote!(flatten: true)));
        if attrs.default.is_some() {
            let (default, encode) =
                (self.default_of(field), self.encode_value(field, &quote!(&__default)));
            parts.push(
                quote!(default: #p::Some(|__out| { let __default: #ty = #default; #encode })),
            );
        }
        if let Some(relation) = &attrs.relate {
            let at = self.p_at(relation);
            let checked =
                quote_spanned!(relation.span()=> #at::of_link::<#ty, _>(#p::Relation::#relation));
            parts.push(quote!(relation: #p::Some(#checked)));
        }
        let (as_value, name, rust_name) =
            (self.as_value(field), &field.stored_name, field.rust_name());
        let plain = quote!(#p::FieldDef::new(#name, #rust_name, #as_value::describe()));
        if parts.is_empty() { plain } else { quote!(#p::FieldDef { #(#parts,)* ..#plain }) }
    }
}
