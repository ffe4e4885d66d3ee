//! The codec of a set of fields, whether they are a struct's or a variant's.

use proc_macro2::{Ident, Literal, TokenStream};
use quote::{format_ident, quote};

use super::Context;
use super::gate::PLAIN;
use crate::model::{Field, Fields, Style};

pub(super) fn binding(field: &Field) -> Ident {
    format_ident!("__field{}", field.index)
}

/// `{ member: __field1, .. }`, which matches tuples and units too.
pub(super) fn pattern(fields: &Fields) -> TokenStream {
    let bindings = fields.stored().map(|field| {
        let (member, binding) = (&field.member, binding(field));
        quote!(#member: #binding)
    });
    quote!({ #(#bindings,)* .. })
}

pub(super) fn bytes(name: &str) -> Literal {
    Literal::byte_string(name.as_bytes())
}

impl Context<'_> {
    /// Writes the value that `value` refers to into `__out`.
    pub(super) fn encode_value(&self, field: &Field, value: &TokenStream) -> TokenStream {
        let (p, ty) = (&self.p, self.gated(&field.ty));
        match self.adapter_of(field) {
            Some((adapter, index)) => {
                quote!(<#adapter as #p::Adapter<#ty, #index>>::encode(#value, __out))
            }
            None => {
                let as_value = self.as_value(field);
                quote!(#as_value::encode(#value, __out))
            }
        }
    }

    /// Writes the fields that `pattern` has bound, as one value. `own_type` is as in `decode`.
    pub(super) fn encode(&self, fields: &Fields, own_type: &TokenStream) -> TokenStream {
        let p = &self.p;
        let entries = fields.stored().map(|field| self.encode_entry(field, own_type));
        match (fields.style, fields.stored().next()) {
            (Style::Newtype, Some(only)) => {
                let binding = binding(only);
                self.encode_value(only, &quote!(#binding))
            }
            (Style::Named, _) => {
                quote!({ let __opened = __out.open()?; #(#entries)* __out.close(__opened) })
            }
            (Style::Tuple, _) => {
                quote!({ let __opened = __out.open()?; #(#entries)* __out.close_array(__opened) })
            }
            _ => quote!(#p::Value::encode(&(), __out)),
        }
    }

    fn encode_entry(&self, field: &Field, own_type: &TokenStream) -> TokenStream {
        let (binding, name, as_value) =
            (binding(field), bytes(&field.stored_name), self.as_value(field));
        let value = self.encode_value(field, &quote!(#binding));
        let mut write = match (&field.attrs.flatten, &field.attrs.adapter) {
            (Some(_), _) => quote!(#as_value::write_flattened(#binding, #own_type, __out)),
            (None, Some(_)) => quote!(__out.entry(#name, |__out| #value)),
            (None, None) => quote!(#as_value::write_field(#binding, #name, __out)),
        };
        if field.attrs.omit_none && field.attrs.flatten.is_none() {
            write = quote!(__out.unless_null(|__out| #write));
        }
        match &field.attrs.skip_if {
            Some(skip) => quote!(if !#skip(#binding) { #write?; }),
            None => quote!(#write?;),
        }
    }

    /// Takes a field's own value out of the `Value` that it is stored as.
    pub(super) fn unwrap_stored(&self, field: &Field, stored: TokenStream) -> TokenStream {
        if field.attrs.adapter.is_some() { quote!(#stored.0) } else { stored }
    }

    pub(super) fn default_of(&self, field: &Field) -> TokenStream {
        match &field.attrs.default {
            Some(default) => self.coerce(default, &field.ty),
            None => quote!(::core::default::Default::default()),
        }
    }

    /// `constructor { .. }`, with skipped fields at their defaults.
    pub(super) fn construct(
        &self,
        constructor: &TokenStream,
        fields: &Fields,
        value: impl Fn(usize, &Field) -> TokenStream,
    ) -> TokenStream {
        let members = fields.all.iter().enumerate().map(|(position, field)| {
            let member = &field.member;
            let value =
                if field.attrs.skip { self.default_of(field) } else { value(position, field) };
            quote!(#member: #value)
        });
        quote!(#constructor { #(#members),* })
    }

    /// Reads `__raw` into a `Result` of `constructor { .. }`. `own_type` is a function that gives
    /// the `Type` of these fields, which a flattened one needs.
    pub(super) fn decode(
        &self,
        constructor: &TokenStream,
        fields: &Fields,
        own_type: &TokenStream,
    ) -> TokenStream {
        let p = &self.p;
        let read = |position: usize, field: &Field| {
            let (as_value, name, binding) =
                (self.as_value(field), &field.stored_name, binding(field));
            let stored = match fields.style {
                Style::Newtype => quote!(#as_value::decode(__raw)?),
                Style::Tuple => quote!(#as_value::read_field(__items[#position], #name)?),
                _ if field.attrs.flatten.is_some() => {
                    quote!(#as_value::read_flattened(__raw, #own_type)?)
                }
                _ if field.attrs.default.is_some() => {
                    let (found, default) =
                        (self.unwrap_stored(field, quote!(__found)), self.default_of(field));
                    return quote!(match #binding { #p::Some(__found) => #found, #p::None => #default });
                }
                _ => quote!(#as_value::or_absent(#binding, #name)?),
            };
            self.unwrap_stored(field, stored)
        };
        let (value, length) = (self.construct(constructor, fields, read), fields.all.len());
        let prelude = match fields.style {
            Style::Named => self.scan(fields),
            Style::Tuple => quote!(let __items = #p::tuple::<#length>(__raw)?;),
            Style::Unit => quote!(<() as #p::Value>::decode(__raw)?;),
            Style::Newtype => quote!(),
        };
        quote!({ #prelude #p::Ok(#value) })
    }

    /// One pass over the document, which binds each field that is present.
    fn scan(&self, fields: &Fields) -> TokenStream {
        let p = &self.p;
        let own = || fields.stored().filter(|field| field.attrs.flatten.is_none());
        let arms = own().map(|field| {
            let (as_value, binding) = (self.as_value(field), binding(field));
            let read =
                |name: &str| quote!(#binding = #p::Some(#as_value::read_field(__value, #name)?));
            let aliases = field.attrs.aliases.iter().map(|alias| {
                let (key, read) = (bytes(&alias.value()), read(&alias.value()));
                quote!(#key if #p::Option::is_none(&#binding) => #read,)
            });
            let (key, read) = (bytes(&field.stored_name), read(&field.stored_name));
            quote!(#key => #read, #(#aliases)*)
        });
        let bindings = own().map(binding);
        quote! {
            #(let mut #bindings = #p::None;)*
            let mut __elements = __raw.document()?;
            while let #p::Some((__key, __value)) = __elements.read()? {
                #[allow(unreachable_patterns)]
                match __key { #(#arms)* _ => {} }
            }
        }
    }

    /// Passes `__route` on to the bound field that it names.
    pub(super) fn visit(&self, fields: &Fields) -> TokenStream {
        let p = &self.p;
        let visit = |field: &Field, route: TokenStream| {
            let (as_value, binding) = (self.as_value(field), binding(field));
            quote!(#as_value::visit_links(#binding, #route, __visit))
        };
        let linking =
            fields.stored().filter(|field| field.attrs.adapter.is_none() && may_link(field));
        let (whole, named): (Vec<_>, Vec<_>) = linking
            .partition(|field| field.attrs.flatten.is_some() || fields.style == Style::Newtype);
        let whole = whole.into_iter().map(|field| visit(field, quote!(__route)));
        let arms = named.into_iter().filter(|_| fields.style == Style::Named).map(|field| {
            let (name, visit) = (&field.stored_name, visit(field, quote!(__rest)));
            quote!(#p::Some((#name, __rest)) => #visit,)
        });
        quote!(match #p::Segment::split(__route) { #(#arms)* _ => { #(#whole;)* } })
    }
}

/// False for the commonest types that hold no link, which keeps the generated code small.
fn may_link(field: &Field) -> bool {
    !crate::model::type_name(&field.ty).is_some_and(|name| PLAIN.contains(&name.as_str()))
}
