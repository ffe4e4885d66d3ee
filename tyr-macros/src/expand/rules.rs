//! The rules of fields and of whole types.

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::spanned::Spanned;
use syn::{Expr, ExprClosure};

use super::Context;
use crate::model::{Derive, Field};

/// A function named by a path is wrapped, so that it may take `&str` for a `&String`.
fn callable(function: &Expr) -> TokenStream {
    match function {
        Expr::Closure(_) => quote!(#function),
        _ => quote_spanned!(function.span()=> |__value| #function(__value)),
    }
}

impl Context<'_> {
    /// Fields of `FieldDef`.
    pub(super) fn rule_parts(&self, field: &Field) -> impl Iterator<Item = TokenStream> {
        let (p, rules) = (&self.p, &field.attrs.rules);
        let parts =
            [
                rules.required.then(|| quote!(required: true)),
                rules.exposure.as_ref().map(|exposure| quote!(exposure: #p::Exposure::#exposure)),
                rules.client_if.as_ref().map(callable).map(
                    |test| quote!(client_if: #p::Some(|__raw| #p::passes::<Self>(__raw, #test))),
                ),
            ];
        parts.into_iter().flatten()
    }

    /// Calls on a `FieldDef`.
    pub(super) fn rule_calls(&self, field: &Field) -> TokenStream {
        let (p, rules, ty) = (&self.p, &field.attrs.rules, self.path_type(field));
        let mut calls = TokenStream::new();
        calls.extend(
            rules.range.iter().map(|range| quote_spanned!(range.span()=> .range::<#ty, _>(#range))),
        );
        calls.extend(
            rules.length.iter().map(|range| quote_spanned!(range.span()=> .length::<#ty>(#range))),
        );
        calls.extend(
            rules
                .pattern
                .iter()
                .map(|pattern| quote_spanned!(pattern.span()=> .pattern::<#ty>(#pattern))),
        );
        calls.extend(rules.validators.iter().map(|rule| {
            let rule = callable(rule);
            let rule = match field.attrs.adapter {
                Some(_) => quote!(|__adapted| #p::given(&__adapted.0, #rule)),
                None => rule,
            };
            quote!(.checked(|__raw| #p::run_rule::<<#ty as #p::Value>::Bare>(__raw, #rule)))
        }));
        calls.extend(rules.condition.iter().map(|closure| self.condition(closure)));
        calls.extend(rules.constraint.iter().map(|closure| self.constraint(closure, field)));
        calls
    }

    /// The body is inlined, since an async closure cannot be required to be `Send`.
    fn asking(
        &self,
        closure: &ExprClosure,
        arguments: &[TokenStream],
        result: TokenStream,
    ) -> TokenStream {
        let (p, parameters) = (&self.p, closure.inputs.iter());
        quote! {
            |__raw, __db| #p::Box::pin(async move {
                let __this = #p::holder::<Self>(&__raw)?;
                #(let #parameters = #arguments;)*
                #result
            })
        }
    }

    fn condition(&self, closure: &ExprClosure) -> TokenStream {
        let (p, body) = (&self.p, &closure.body);
        if closure.asyncness.is_none() {
            return quote!(.applies(#p::Applies::Where(|__at| #p::filter_on::<Self>(__at, #closure))));
        }
        let ask = self.asking(closure, &[quote!(&__this), quote!(&__db)], quote!(#body));
        quote!(.applies(#p::Applies::Asking(#ask)))
    }

    fn constraint(&self, closure: &ExprClosure, field: &Field) -> TokenStream {
        let (p, ty, body) = (&self.p, self.gated(&field.ty), &closure.body);
        let at = self.p_at(closure);
        let target = quote_spanned!(closure.span()=> #at::target_path::<#ty>());
        let filter = quote!(#p::target_filter::<#ty>);
        let arguments = [target.clone(), quote!(&__this), quote!(&__db)];
        let constraint = match closure.inputs.len() {
            1 => {
                let parameter = closure.inputs.iter();
                quote!(Fixed(|| { #(let #parameter = #target;)* #filter(#body) }))
            }
            2 => {
                let ask = self.asking(closure, &arguments, quote!(#p::Ok(#filter(#body))));
                quote!(Asking(#ask))
            }
            _ => {
                let result = quote!(let __filter: #p::Result<_, #p::Error> = async { #body }.await; __filter.map(#filter));
                let ask = self.asking(closure, &arguments, result);
                quote!(Asking(#ask))
            }
        };
        quote!(.constrain(#p::Constraint::#constraint))
    }

    /// `described` with the type's own `validate` and `custom`.
    pub(super) fn with_own_rules(&self, described: TokenStream) -> TokenStream {
        let (p, attrs) = (&self.p, &self.model.attrs);
        let rules = attrs.validators.iter().map(callable);
        let checked = quote!(#described #(.checked(|__raw| #p::run_rule::<Self>(__raw, #rules)))*);
        match &attrs.custom {
            Some(flag) => {
                let at = self.p_at(flag);
                quote_spanned!(flag.span()=> #at::custom_type::<Self>(#checked))
            }
            // Ignoring an impl would drop its rule, and show clients what it hides.
            None if self.model.derive == Derive::Embedded => {
                quote!({
                    #[allow(unused_imports)]
                    use #p::NotCustom as _;
                    #p::IfCustom::<Self>::describe(#checked)
                })
            }
            None => checked,
        }
    }
}
