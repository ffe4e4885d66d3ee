//! `Value` for a struct.

use proc_macro2::TokenStream;
use quote::quote;

use super::content::{binding, pattern};
use super::{Context, ValueImpl};
use crate::model::{Derive, Field, Fields, Style};

pub(super) fn expand(cx: &Context<'_>, fields: &Fields) -> TokenStream {
    let (p, name, pattern) = (&cx.p, cx.model.name(), pattern(fields));

    let own_type = match cx.model.derive {
        Derive::Collection => {
            quote!(|| ::core::clone::Clone::clone(<Self as #p::Collection>::info().ty()))
        }
        Derive::Embedded => quote!(<Self as #p::Value>::describe),
    };
    let (encode, visit) = (cx.encode(fields, &own_type), cx.visit(fields));
    let mut value = ValueImpl {
        form: quote!(#p::form::Plain),
        describe: cx.content_type(&name, fields),
        encode: quote!(let Self #pattern = self; #encode),
        decode: cx.decode(&quote!(Self), fields, &own_type),
        more: cx.visit_links(quote!(let Self #pattern = self; #visit)),
    };
    let extra = match (fields.style, fields.stored().next()) {
        (Style::Named, _) => {
            let shape = cx.shape(&name, fields);
            value.form = quote!(#p::form::Object<Self>);
            value.describe = quote!(#p::object::<Self>(|| #shape));
            let mut accessors = cx.field_accessors(fields);
            accessors.extend(cx.computed_accessors(fields));
            let (paths, mixin) = (cx.has_fields(accessors), mixin(cx));
            let computed = cx.computed_methods(fields);
            quote!(#paths #mixin #computed)
        }
        (Style::Newtype, Some(inner)) => newtype(cx, fields, inner, &mut value),
        _ => quote!(),
    };
    let (value, adapters) =
        (cx.value_impl(value), fields.stored().filter_map(|field| cx.adapter_impl(field)));
    quote!(#value #extra #(#adapters)*)
}

fn mixin(cx: &Context<'_>) -> Option<TokenStream> {
    let (p, ident, name) = (&cx.p, &cx.model.input.ident, cx.model.name());
    let target = cx.model.attrs.mixin.as_ref().filter(|_| cx.generics.params.is_empty())?;
    let mixin = cx.implement(quote!(#p::Mixin), quote!(type Of = #target;));
    Some(quote! {
        #mixin
        #p::inventory::submit!(#p::MixinRegistration {
            name: ::core::concat!(::core::module_path!(), "::", #name),
            target: #p::TypeId::of::<#target>,
            ty: <#ident as #p::Value>::describe,
        });
    })
}

/// A newtype has the operators of what it wraps, and is a map key or a number if that is one.
fn newtype(cx: &Context<'_>, fields: &Fields, inner: &Field, value: &mut ValueImpl) -> TokenStream {
    let (p, as_value, ty) = (&cx.p, cx.as_value(inner), &inner.ty);
    let wrapped =
        cx.construct(&quote!(Self), fields, |_, field| cx.unwrap_stored(field, quote!(__inner)));
    value.form = quote!(#as_value::Form);
    value.more.extend(
        quote!(fn absent() -> #p::Option<Self> { #as_value::absent().map(|__inner| #wrapped) }),
    );
    if inner.attrs.adapter.is_some() {
        return quote!();
    }
    let (pattern, binding) = (pattern(fields), binding(inner));
    let items = cx.map_key_items(
        quote!(let Self #pattern = self; #p::MapKey::to_key(#binding)),
        quote!(<#ty as #p::MapKey>::from_key(__text).map(|__inner| #wrapped)),
    );
    // The `for` turns a bound that does not hold from an error into an impl that does not apply.
    let like_inner = |name: TokenStream, items| {
        let mut generics = cx.generics.clone();
        generics.make_where_clause().predicates.push(syn::parse_quote!(for<'__any> #ty: #name));
        Context { generics, ..cx.clone() }.implement(name, items)
    };
    let numbers = quote! {
        type Wide = <#ty as #p::NumberType>::Wide;
        type Sum = Self;
        type Mean = <#ty as #p::NumberType>::Mean;
        type Factor = <#ty as #p::NumberType>::Factor;
    };
    let (key, numeric) =
        (like_inner(quote!(#p::MapKey), items), like_inner(quote!(#p::NumberType), numbers));
    quote!(#key #numeric)
}
