//! `#[tyr::methods]`: the metadata of each function in an impl block, and a way to call it.

use proc_macro2::TokenStream;
use quote::{ToTokens, quote};
use syn::ext::IdentExt;
use syn::{
    Attribute, DeriveInput, FnArg, ImplItem, ImplItemFn, ItemImpl, ReturnType, Type, parse_quote,
};

use super::{Context, scoped};
use crate::attr::{Options, help};
use crate::errors::Errors;
use crate::model::{Body, Derive, Model, parameter_name, type_name, without_self};

pub fn methods(mut block: ItemImpl, errors: &Errors) -> TokenStream {
    let (facade, owner) = (crate::facade::path(), block.self_ty.clone());
    let p = quote!(#facade::__private);
    let functions = block
        .items
        .iter_mut()
        .filter_map(|item| if let ImplItem::Fn(function) = item { Some(function) } else { None });
    let methods: Vec<_> =
        functions.filter_map(|function| method(&p, &owner, function, errors)).collect();
    let registration = scoped(quote! {
        trait __Methods {
            fn __methods() -> #p::Vec<#p::MethodDef>;
        }

        impl __Methods for #owner {
            fn __methods() -> #p::Vec<#p::MethodDef> {
                let _ = <Self as #p::Collection>::info;
                #p::vec![#(#methods),*]
            }
        }

        #p::inventory::submit!(#p::MethodsRegistration { target: #p::TypeId::of::<#owner>, methods: <#owner as __Methods>::__methods });
    });
    quote!(#block #registration)
}

fn take_options(attrs: &mut Vec<Attribute>) -> Vec<Attribute> {
    attrs.extract_if(.., |attr| attr.path().is_ident("tyr")).collect()
}

fn method(
    p: &TokenStream,
    owner: &Type,
    function: &mut ImplItemFn,
    errors: &Errors,
) -> Option<TokenStream> {
    let mut options = Options::new(&take_options(&mut function.attrs), errors);
    let option = |value: Option<TokenStream>| {
        value.map_or(quote!(#p::None), |value| quote!(#p::Some(#value)))
    };
    let label = option(options.string("label").map(|label| quote!(#label)));
    let guard = option(options.expr("guard").map(|guard| quote!(#guard)));
    options.finish("a method");
    let (signature, help) =
        (&mut function.sig, option(help(&function.attrs).map(|help| quote!(#help))));
    let (mut parameters, mut arguments, mut takes_document) = (Vec::new(), Vec::new(), false);
    for input in &mut signature.inputs {
        match input {
            FnArg::Receiver(receiver)
                if receiver.reference.is_some() && receiver.mutability.is_none() =>
            {
                takes_document = true;
                arguments.push(quote!(&*#p::receiver::<Self>(__document)?));
            }
            FnArg::Receiver(receiver) => {
                return errors.none(
                    receiver,
                    "a method takes `&self` or no `self`; it writes through its `&Db`",
                );
            }
            FnArg::Typed(typed) => {
                match (&*typed.ty, parameter_name(&typed.pat), take_options(&mut typed.attrs)) {
                    (Type::Reference(to), ..)
                        if type_name(&to.elem).is_some_and(|name| name == "Db") =>
                    {
                        arguments.push(quote!(&__db))
                    }
                    (Type::Reference(_), ..) | (_, None, _) => {
                        return errors.none(
                            typed,
                            "a parameter is `db: &Db`, or a name with an owned, storable type",
                        );
                    }
                    (ty, Some(ident), attrs) => {
                        let name = ident.unraw().to_string();
                        let ty = without_self(ty.to_token_stream(), &quote!(#owner));
                        parameters.push(quote!(#(#attrs)* #ident: #ty));
                        arguments.push(quote!(#p::argument::<__Gated<#ty>>(&__arguments, #name)?));
                    }
                }
            }
        }
    }
    let (ident, name) = (&signature.ident, signature.ident.unraw().to_string());
    let as_struct: DeriveInput = parse_quote!(struct Parameters { #(#parameters),* });
    let model = Model::new(&as_struct, Derive::Embedded, errors)?;
    let Body::Struct(fields) = &model.body else { return None };
    let cx = Context::new(&model);
    let (gate, parameters) = (cx.gate(), cx.shape(&name, fields));
    let returns =
        if let ReturnType::Type(_, ty) = &signature.output { quote!(#ty) } else { quote!(()) };
    let wait = signature.asyncness.map(|_| quote!(.await));
    Some(quote!({
        #gate
        #p::MethodDef {
            name: #name,
            label: #label,
            help: #help,
            parameters: #parameters,
            returns: <#returns as #p::Returned>::ty(),
            takes_document: #takes_document,
            guard: #guard,
            call: |__db, __document, __arguments| #p::Box::pin(async move { #p::Returned::into_bson(Self::#ident(#(#arguments),*) #wait) }),
        }
    }))
}
