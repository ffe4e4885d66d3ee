//! The metadata of fields.

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};

use super::{Context, spanning};
use crate::attr::Steps;
use crate::model::{Derive, Field, Fields, Style};

impl Context<'_> {
    /// A `ShapeDef` of named fields. A collection's computed fields are added to it later, since it does
    /// not have them where it is itself the type of a field.
    pub(super) fn shape(&self, name: &str, fields: &Fields) -> TokenStream {
        let p = &self.p;
        let computed = (self.model.derive == Derive::Embedded).then(|| self.computed_defs(fields));
        let fields = fields
            .stored()
            .map(|field| self.field_def(field))
            .chain(computed.into_iter().flatten());
        quote!(#p::ShapeDef::new(#name, #p::vec![#(#fields),*]))
    }

    /// The `Type` of fields that have no Rust type of their own.
    pub(super) fn content_type(&self, name: &str, fields: &Fields) -> TokenStream {
        let p = &self.p;
        let types = fields.stored().map(|field| self.described(field, &self.stored_type(field)));
        match fields.style {
            Style::Named => {
                let shape = self.shape(name, fields);
                quote!(#p::inline_object(#shape))
            }
            Style::Newtype => quote!(#(#types)*),
            Style::Tuple => quote!(#p::Type::tuple(#p::vec![#(#types),*])),
            Style::Unit => quote!(<() as #p::Value>::describe()),
        }
    }

    /// The `Type` of a field that is stored as `stored`.
    fn described(&self, field: &Field, stored: &TokenStream) -> TokenStream {
        let p = &self.p;
        match field.attrs.adapter {
            Some(_) => quote!({
                #[allow(unused_imports)]
                use #p::NotEquatable as _;
                #p::IfEquatable::<#stored>::describe()
            }),
            None => quote!(<#stored as #p::Value>::describe()),
        }
    }

    /// The `Value` that a path to the field ends at, which also knows the field's units.
    pub(super) fn path_type(&self, field: &Field) -> TokenStream {
        let stored = self.stored_type(field);
        let Some(units) = &field.attrs.units else { return stored };
        let p = self.p_at(units);
        spanning(quote_spanned!(units.span()=> #p::InUnits<#stored, #p::U!(#units)>), units)
    }

    pub(super) fn text(
        &self,
        name: &str,
        text: Option<impl quote::ToTokens>,
    ) -> Option<TokenStream> {
        let (p, name) = (&self.p, quote::format_ident!("{name}"));
        text.map(|text| quote!(#name: #p::Some(#p::Cow::Borrowed(#text))))
    }

    fn field_def(&self, field: &Field) -> TokenStream {
        let (p, attrs, ty) = (&self.p, &field.attrs, &field.ty);
        let aliases = &attrs.aliases;
        let default = attrs.default.as_ref().map(|_| {
            let (default, encode) =
                (self.default_of(field), self.encode_value(field, &quote!(&__default)));
            quote!(default: #p::Some(|__out| { let __default: #ty = #default; #encode }))
        });
        // A row of history outlives its document, and has to say whose it is.
        let history = self.model.attrs.collection.behaviour.history.as_ref();
        let is_tenant_of_rows =
            attrs.tenant.is_some() && history.is_some_and(|format| format == "Document");
        let parts = [
            (!aliases.is_empty()).then(|| quote!(aliases: &[#(#aliases),*])),
            self.text("label", attrs.label.as_ref()),
            self.text("path_label", attrs.path_label.as_ref()),
            self.text("help", attrs.help.as_ref()),
            self.text("notes", attrs.notes.as_ref()),
            self.text("group", attrs.group.as_ref()),
            attrs.numbering.as_ref().map(|numbering| quote!(numbering: #p::Numbering::#numbering)),
            attrs.flatten.as_ref().map(|_| quote!(flatten: true)),
            (attrs.historical || is_tenant_of_rows).then(|| quote!(historical: true)),
            attrs.tenant.as_ref().map(|_| quote!(tenant: true)),
            attrs.personal.as_ref().map(|_| quote!(personal: true)),
            attrs
                .encrypted
                .as_ref()
                .map(|kind| quote!(encryption: #p::Some(#p::Encryption::#kind))),
            attrs.foreign_key.as_ref().map(|_| quote!(foreign_key: true)),
            default,
        ];
        let parts: Vec<_> = parts
            .into_iter()
            .flatten()
            .chain(self.link_parts(field))
            .chain(self.rule_parts(field))
            .collect();
        let (described, name, rust_name) =
            (self.described(field, &self.path_type(field)), &field.stored_name, field.rust_name());
        let mut def = quote!(#p::FieldDef::new(#name, #rust_name, #described));
        if !parts.is_empty() {
            def = quote!(#p::FieldDef { #(#parts,)* ..#def });
        }
        let (link, indexes, lifetime) =
            (attrs.link.iter(), &attrs.indexes, attrs.expire_after.iter());
        let (rules, roles) = (self.rule_calls(field), self.graph_roles(&attrs.graph));
        let [lowercase, trim] = [&attrs.lowercase, &attrs.trim].map(Option::is_some);
        let normal = (lowercase || trim).then(
            || quote!(.in_normal_form(#p::NormalForm { lowercase: #lowercase, trim: #trim })),
        );
        quote! {
            #def #normal #(.linked_by_name(#link))* #rules #roles
            #(.with(#p::FieldIndex::#indexes))* #(.with(#p::FieldIndex::Expiring(#lifetime)))*
        }
    }

    pub(super) fn graph_roles(&self, roles: &[syn::Ident]) -> TokenStream {
        let (facade, p) = (&self.facade, &self.p);
        let extras = |role: &syn::Ident| {
            let named = (role == "Resource").then(|| quote!(.with(#p::NamedInGrants)));
            quote_spanned!(role.span()=> .with(#facade::access::graph::Side::#role) #named)
        };
        roles.iter().map(extras).collect()
    }

    fn link_parts(&self, field: &Field) -> impl Iterator<Item = TokenStream> {
        let (p, attrs, ty) = (&self.p, &field.attrs, self.gated(&field.ty));
        let of_link = |at: &syn::Ident, option: TokenStream| {
            let p = self.p_at(at);
            if attrs.link.is_some() {
                option
            } else {
                quote_spanned!(at.span()=> #p::of_link::<#ty, _>(#option))
            }
        };
        let relation =
            attrs.relate.as_ref().map(|one| ("relation", of_link(one, quote!(#p::Relation::#one))));
        let on_delete = attrs
            .on_delete
            .as_ref()
            .map(|one| ("on_delete", of_link(one, quote!(#p::OnDelete::#one))));
        let denormal = attrs.denormal.as_ref().map(|(keyword, names)| {
            let at = self.p_at(keyword);
            let target = quote_spanned!(keyword.span()=> #at::target_path::<#ty>());
            // One spelling for the binding and its uses, so that a declarative macro's hygiene cannot part them.
            let bound = quote!(__target);
            let names = names.iter().map(|Steps(steps)| {
                let (span, steps) = (syn::spanned::Spanned::span(steps), steps.iter());
                quote_spanned!(span=> #p::AsPath::as_path(&#bound #(.#steps())*).name())
            });
            ("denormal", quote!(|| { let #bound = #target; #p::vec![#(#names),*] }))
        });
        [relation, on_delete, denormal].into_iter().flatten().map(move |(name, value)| {
            let name = quote::format_ident!("{name}");
            quote!(#name: #p::Some(#value))
        })
    }
}
