//! `Collection`, and its entry in the registry.

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::LitStr;
use syn::spanned::Spanned;

use super::Context;
use super::content::bytes;
use crate::case::Case;
use crate::model::{Fields, type_name};

/// What differs between a struct and an enum.
pub(super) struct Parts {
    pub key_type: TokenStream,
    /// Fields of `CollectionDef`.
    pub definition: TokenStream,
    pub ty: TokenStream,
    pub items: TokenStream,
}

pub(super) fn stored(cx: &Context<'_>, fields: &Fields) -> TokenStream {
    let (p, attrs, key) = (&cx.p, &cx.model.attrs.collection, fields.key());
    // A key that is missing or no `Id` has been reported already.
    let id = match key.filter(|key| type_name(&key.ty).is_some_and(|name| name == "Id")) {
        Some(key) => {
            let member = &key.member;
            quote_spanned!(key.ty.span()=> ::core::clone::Clone::clone(&self.#member))
        }
        None => quote!(::core::unreachable!()),
    };
    let key_name = key.map_or("_id", |key| &key.stored_name);
    let (mirror_key, timestamps) =
        (key.is_some_and(|key| key.attrs.mirror_id.is_some()), attrs.timestamps);
    let label_field = fields.stored().find(|field| field.attrs.label_field.is_some());
    let label_field = cx.option(label_field.map(|field| &field.stored_name));
    let adopt = adopt(cx, fields);
    let collection = cx.collection(Parts {
        key_type: attrs.key.as_ref().map_or(quote!(#p::bson::oid::ObjectId), |key| quote!(#key)),
        definition: quote!(key: #key_name, mirror_key: #mirror_key, label_field: #label_field, timestamps: #timestamps,),
        ty: quote!(<Self as #p::Value>::describe()),
        items: quote!(fn id(&self) -> #p::Id<Self> { #id } #adopt),
    });
    let stored = cx.implement(quote!(#p::Stored), quote!());
    quote!(#collection #stored)
}

fn adopt(cx: &Context<'_>, fields: &Fields) -> TokenStream {
    let p = &cx.p;
    let (flattened, own): (Vec<_>, Vec<_>) =
        fields.stored().partition(|field| field.attrs.flatten.is_some());
    let names = own.iter().map(|field| bytes(&field.stored_name));
    let [own, flattened] =
        [&own, &flattened].map(|fields| fields.iter().map(|field| &field.member));
    quote! {
        fn adopt(&mut self, __other: &mut Self, __name: &[#p::u8]) {
            #[allow(unreachable_patterns)]
            match __name {
                #(#names => #p::swap(&mut self.#own, &mut __other.#own),)*
                _ => { #(#p::swap(&mut self.#flattened, &mut __other.#flattened);)* }
            }
        }
    }
}

impl Context<'_> {
    pub(super) fn collection(
        &self,
        Parts { key_type, definition, ty, items }: Parts,
    ) -> TokenStream {
        let (p, attrs, ident) = (&self.p, &self.model.attrs.collection, &self.model.input.ident);
        let name = attrs
            .name
            .as_ref()
            .map_or_else(|| Case::Camel.variant(&self.model.name()), LitStr::value);
        let db_name = attrs.db_name.as_ref().map_or_else(|| name.clone(), LitStr::value);
        let id = attrs.id.as_ref().map_or_else(|| generated_id(&db_name), LitStr::value);
        let (label, help) = (
            self.option(attrs.label.as_ref()),
            self.option(crate::attr::help(&self.model.input.attrs)),
        );
        let location = quote_spanned!(ident.span()=> (::core::file!(), ::core::line!()));
        let items = quote! {
            type Key = #key_type;

            fn info() -> &'static #p::CollectionInfo {
                static __INFO: #p::OnceLock<#p::CollectionInfo> = #p::OnceLock::new();
                __INFO.get_or_init(|| {
                    #p::CollectionDef {
                        label: #label,
                        help: #help,
                        #definition
                        ..#p::CollectionDef::new(#id, #name, #db_name, #location, #ty)
                    }
                    .finish::<Self>()
                })
            }

            #items
        };
        let collection = self.implement(quote!(#p::Collection), items);
        let registration = (!attrs.unregistered).then(
            || quote!(#p::inventory::submit!(#p::Registration(<#ident as #p::Collection>::info));),
        );
        quote!(#collection #registration)
    }
}

/// Three base-36 digits of the name's 32-bit FNV-1a hash. Stored UIDs depend on this never changing.
fn generated_id(db_name: &str) -> String {
    let hash = db_name
        .bytes()
        .fold(0x811C_9DC5_u32, |hash, byte| (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193));
    [36 * 36, 36, 1]
        .into_iter()
        .filter_map(|place| char::from_digit(hash / place % 36, 36))
        .collect()
}
