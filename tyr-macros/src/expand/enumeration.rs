//! `Value` for an embedded enum, in each of serde's representations.

use proc_macro2::TokenStream;
use quote::quote;
use syn::Ident;
use syn::ext::IdentExt;

use super::accessors::Accessor;
use super::content::{bytes, pattern};
use super::{Context, ValueImpl};
use crate::attr::Tagging;
use crate::case::Case;
use crate::model::{Style, Variant};

pub(super) fn expand(cx: &Context<'_>, variants: &[Variant]) -> TokenStream {
    let p = &cx.p;
    let encoders = variants.iter().map(|variant| {
        let (ident, pattern, encode) =
            (&variant.ident, pattern(&variant.fields), encode(cx, variant));
        quote!(Self::#ident #pattern => #encode,)
    });
    let visitors =
        variants.iter().filter(|variant| variant.fields.style != Style::Unit).map(|variant| {
            let (ident, name) = (&variant.ident, &variant.stored_name);
            let (pattern, visit) = (pattern(&variant.fields), cx.visit(&variant.fields));
            quote!((Self::#ident #pattern, #p::Some((#name, __route))) => #visit,)
        });
    let value = cx.value_impl(ValueImpl {
        form: quote!(#p::form::Object<Self>),
        describe: describe(cx, variants),
        encode: quote!(match self { #(#encoders)* }),
        decode: decode(cx, variants),
        more: cx.visit_links(
            quote!(match (self, #p::Segment::split(__route)) { #(#visitors)* _ => {} }),
        ),
    });
    let fields = variants.iter().flat_map(|variant| variant.fields.stored());
    let adapters = fields.filter_map(|field| cx.adapter_impl(field));
    let (paths, map_key) = (paths(cx, variants), map_key(cx, variants));
    let (constant, named) =
        (cx.variant_as_constant(), cx.implement(quote!(#p::HasVariants), quote!()));
    quote!(#value #paths #map_key #constant #named #(#adapters)*)
}

fn describe(cx: &Context<'_>, variants: &[Variant]) -> TokenStream {
    let (p, name) = (&cx.p, cx.model.name());
    let tagging = match &cx.model.attrs.tagging {
        Tagging::External => quote!(External),
        Tagging::Internal(tag) => quote!(Internal { tag: #tag }),
        Tagging::Adjacent(tag, content) => quote!(Adjacent { tag: #tag, content: #content }),
        Tagging::Untagged => quote!(Untagged),
    };
    let variants = variants.iter().map(|Variant { ident, stored_name, attrs, fields }| {
        let rust_name = ident.unraw().to_string();
        let (label, help) = (cx.option(attrs.label.as_ref()), cx.option(attrs.help.as_ref()));
        let content = cx.option((fields.style != Style::Unit).then(|| cx.content_type(&rust_name, fields)));
        let (aliases, is_other) = (&attrs.aliases, attrs.other);
        let fits = cx.option(matches!(cx.model.attrs.tagging, Tagging::Untagged).then(|| {
            quote!(|__raw| ::core::matches!(<Self as #p::Value>::decode(__raw), #p::Ok(Self::#ident { .. })))
        }));
        quote! {
            #p::VariantDef {
                name: #stored_name, label: #label, help: #help, content: #content,
                aliases: &[#(#aliases),*], is_other: #is_other, fits: #fits,
            }.finish(#rust_name)
        }
    });
    quote! {
        #p::enumeration::<Self>(|| #p::EnumDef {
            name: #name,
            tagging: #p::Tagging::#tagging,
            variants: #p::vec![#(#variants),*],
        })
    }
}

fn encode(cx: &Context<'_>, variant: &Variant) -> TokenStream {
    let (p, name) = (&cx.p, &variant.stored_name);
    let content = cx.encode(&variant.fields, &quote!(|| #p::content_type::<Self>(#name)));
    let has_content = variant.fields.style != Style::Unit;
    let under = |key: &str| {
        let key = bytes(key);
        has_content.then(|| quote!(__out.entry(#key, |__out| #content)?;))
    };
    let (tag, content) = match &cx.model.attrs.tagging {
        Tagging::Untagged => return content,
        Tagging::External if !has_content => return quote!(__out.str(#name)),
        Tagging::External => (None, under(name)),
        Tagging::Internal(tag) => {
            let key = bytes(&tag.value());
            (
                Some(tag),
                has_content
                    .then(|| quote!(__out.inline(|__out| #content, |__key| __key == #key)?;)),
            )
        }
        Tagging::Adjacent(tag, key) => (Some(tag), under(&key.value())),
    };
    let tag = tag
        .map(|tag| bytes(&tag.value()))
        .map(|tag| quote!(__out.entry(#tag, |__out| __out.str(#name))?;));
    quote!({ let __opened = __out.open()?; #tag #content __out.close(__opened) })
}

fn names(variant: &Variant) -> Vec<String> {
    let aliases = variant.attrs.aliases.iter().map(syn::LitStr::value);
    [variant.stored_name.clone()].into_iter().chain(aliases).collect()
}

fn decode(cx: &Context<'_>, variants: &[Variant]) -> TokenStream {
    let (p, tagging) = (&cx.p, &cx.model.attrs.tagging);
    let all_names = variants.iter().flat_map(names);
    let content = |Variant { ident, stored_name, fields, .. }: &Variant| {
        cx.decode(&quote!(Self::#ident), fields, &quote!(|| #p::content_type::<Self>(#stored_name)))
    };
    let all_names = quote!(const __NAMES: &[&#p::str] = &[#(#all_names),*];);
    let find = match tagging {
        Tagging::External => quote!(let (__name, __raw) = #p::external(__raw, __NAMES)?;),
        Tagging::Internal(tag) | Tagging::Adjacent(tag, _) => {
            quote!(let __name = #p::tag(__raw, #tag)?;)
        }
        Tagging::Untagged => {
            let attempts = variants.iter().map(content);
            return quote! {
                #all_names
                #(if let #p::Ok(__value) = #p::within("", || #attempts) { return #p::Ok(__value); })*
                #p::Err(#p::unknown(__NAMES))
            };
        }
    };
    let arms = variants.iter().map(|variant| {
        let (ident, names, content) = (&variant.ident, names(variant), content(variant));
        let decode = match tagging {
            _ if variant.fields.style == Style::Unit => quote!(#p::Ok(Self::#ident)),
            Tagging::Adjacent(_, key) => {
                quote!(#p::within(#key, || { let __raw = #p::content(__raw, #key); #content }))
            }
            Tagging::Internal(tag) => quote!(#p::beside_tag(__raw, #tag, |__raw| #content)),
            _ => quote!(#p::within(__name, || #content)),
        };
        quote!(#(#names)|* => #decode,)
    });
    let other =
        variants.iter().find(|variant| variant.attrs.other && variant.fields.style == Style::Unit);
    let other = other.map_or(
        quote!(#p::Err(#p::unknown(__NAMES))),
        |Variant { ident, .. }| quote!(#p::Ok(Self::#ident)),
    );
    quote!(#all_names #find #[allow(unreachable_patterns)] match __name { #(#arms)* _ => #other })
}

/// One accessor for each newtype or struct variant, named in `snake_case`.
fn paths(cx: &Context<'_>, variants: &[Variant]) -> TokenStream {
    let (p, vis, owner) = (&cx.p, &cx.model.input.vis, &cx.model.input.ident);
    let (_, arguments, _) = cx.generics.split_for_impl();
    let (mut accessors, mut structs) = (Vec::new(), Vec::new());
    for Variant { ident, stored_name, fields, .. } in variants {
        let snake = Case::Snake.variant(&ident.unraw().to_string());
        let method = match syn::parse_str::<Ident>(&snake)
            .or_else(|_| syn::parse_str(&format!("r#{snake}")))
        {
            Ok(method) => method,
            Err(_) => quote::format_ident!("{snake}_"),
        };
        let (doc, step) = (
            format!("The path into the variant `{ident}`."),
            quote!(#p::form::variant(&self.0, #stored_name)),
        );
        match (fields.style, fields.stored().next()) {
            (Style::Newtype, Some(inner)) => accessors.push(cx.accessor(
                &method,
                vis,
                doc,
                &cx.stored_type(inner),
                (quote!(Content), step),
            )),
            (Style::Named, _) => {
                let name = cx.accessors_ident(Some(ident));
                let base = quote!(#p::form::Content<__B, #p::form::Fields<#owner #arguments>>);
                let (returns, body) =
                    (cx.accessors_type(&name, &base), quote!(#name(#step, #p::PhantomData)));
                accessors.push(Accessor { ident: method, vis: vis.clone(), doc, returns, body });
                structs.push(cx.accessors_struct(&name, cx.field_accessors(fields)));
            }
            _ => {}
        }
    }
    let own = cx.has_fields(accessors);
    quote!(#own #(#structs)*)
}

fn map_key(cx: &Context<'_>, variants: &[Variant]) -> Option<TokenStream> {
    let p = &cx.p;
    let is_text = matches!(cx.model.attrs.tagging, Tagging::External)
        && variants.iter().all(|variant| variant.fields.style == Style::Unit);
    let (idents, names): (Vec<_>, Vec<_>) =
        variants.iter().map(|variant| (&variant.ident, &variant.stored_name)).unzip();
    let items = cx.map_key_items(
        quote!(#p::Cow::Borrowed(match self { #(Self::#idents => #names,)* })),
        quote!(match __text { #(#names => #p::Some(Self::#idents),)* _ => #p::None }),
    );
    is_text.then(|| cx.implement(quote!(#p::MapKey), items))
}
