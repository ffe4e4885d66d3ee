//! `Collection`, and its entry in the registry.

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::LitStr;
use syn::spanned::Spanned;

use super::Context;
use super::content::bytes;
use crate::attr::{Steps, Storage, Subtype};
use crate::case::Case;
use crate::model::{Fields, type_name};

/// What differs between a struct and an enum.
pub(super) struct Parts {
    pub key_type: TokenStream,
    /// Fields of `CollectionDef`.
    pub definition: TokenStream,
    /// Calls on the `CollectionDef`.
    pub extras: TokenStream,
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
    let computed_label =
        cx.model.attrs.computed.iter().find(|one| one.label_field).map(|one| cx.computed_name(one));
    let label_field =
        cx.option(label_field.map(|field| field.stored_name.clone()).or(computed_label));
    let (mut items, mut options) = (adopt(cx, fields), options(cx, fields));
    let kind = match &attrs.rows {
        Some((_, rows)) if !rows.is_empty() => {
            options.extend(quote!(rows: #p::Some(#p::encode_rows::<Self>),));
            items.extend(quote!(fn constant(__id: &#p::Id<Self>) -> #p::Option<&'static Self> { #p::find_row(__id) }));
            super::table::expand(cx, fields, rows)
        }
        _ if matches!(attrs.behaviour.storage, Storage::ReadOnly) => quote!(),
        _ => cx.implement(quote!(#p::Stored), quote!()),
    };
    let collection = cx.collection(Parts {
        key_type: attrs.key.as_ref().map_or(quote!(#p::bson::oid::ObjectId), |key| quote!(#key)),
        definition: quote!(key: #key_name, mirror_key: #mirror_key, label_field: #label_field, timestamps: #timestamps, #options),
        extras: extras(cx),
        ty: quote!(<Self as #p::Value>::describe()),
        items: quote!(fn id(&self) -> #p::Id<Self> { #id } #items),
    });
    quote!(#collection #kind)
}

/// The fields of `CollectionDef` that few collections set.
fn options(cx: &Context<'_>, fields: &Fields) -> TokenStream {
    let (p, behaviour) = (&cx.p, &cx.model.attrs.collection.behaviour);
    let mut computed = cx.computed_defs(fields);
    computed.extend(cx.label_words(fields));
    let shard_key: Vec<_> = behaviour
        .shard_key
        .iter()
        .filter_map(|name| Some(&fields.named(name)?.stored_name))
        .collect();
    let version = fields.stored().find(|field| field.attrs.version.is_some()).map(|field| {
        let (member, name) = (&field.member, &field.stored_name);
        let is_i64 =
            quote_spanned!(field.ty.span()=> |__this: &Self| -> #p::i64 { __this.#member });
        quote!(version_field: { let _ = #is_i64; #p::Some(#name) },)
    });
    let tenant = fields.stored().find(|field| field.attrs.tenant.is_some());
    let tenant = tenant.map(|field| &field.stored_name);
    let options = [
        (!computed.is_empty()).then(|| quote!(computed: #p::vec![#(#computed),*],)),
        (!shard_key.is_empty()).then(|| quote!(shard_key: &[#(#shard_key),*],)),
        behaviour
            .history
            .as_ref()
            .map(|format| quote!(history: #p::Some(#p::HistoryFormat::#format),)),
        behaviour.singleton.then(|| quote!(singleton: true,)),
        behaviour.dynamic.then(|| quote!(dynamic: true,)),
        behaviour.soft_delete.then(|| quote!(soft_delete: true,)),
        tenant.map(|name| quote!(tenant: #p::Some(#name),)),
        version,
        storage(cx, fields).map(|kind| quote!(storage: #p::Storage::#kind,)),
        behaviour.subtype.as_ref().map(|Subtype { discriminator, name }| {
            let name = cx.option(name.as_ref());
            quote!(subtype: #p::Some(#p::Subtype { discriminator: #discriminator, name: #name }),)
        }),
    ];
    options.into_iter().flatten().collect()
}

/// The variant of `Storage`, unless that is the ordinary one.
fn storage(cx: &Context<'_>, fields: &Fields) -> Option<TokenStream> {
    let stored_name = |name| Some(&fields.named(name)?.stored_name);
    Some(match &cx.model.attrs.collection.behaviour.storage {
        Storage::Ordinary => return None,
        Storage::ReadOnly => quote!(ReadOnly),
        Storage::Capped { bytes, documents } => {
            let documents = cx.option(documents.as_ref());
            quote!(Capped { bytes: #bytes, documents: #documents })
        }
        Storage::TimeSeries { time, meta } => {
            let (time, meta) = (stored_name(time)?, cx.option(meta.as_ref().and_then(stored_name)));
            quote!(TimeSeries { time: #time, meta: #meta })
        }
    })
}

/// The declarations that belong to other layers.
fn extras(cx: &Context<'_>) -> TokenStream {
    let (p, facade, behaviour) = (&cx.p, &cx.facade, &cx.model.attrs.collection.behaviour);
    let projections = behaviour.projections.iter().map(|(name, paths)| {
        let paths = paths.iter().map(|Steps(steps)| {
            let steps = steps.iter();
            quote!(::core::clone::Clone::clone(#p::AsPath::as_path(&<Self as #p::Collection>::path()#(.#steps())*)))
        });
        quote!(#p::NamedProjection { name: #name, paths: || #p::vec![#(#paths),*] })
    });
    let (indexes, handlers, required) =
        (&behaviour.indexes, &behaviour.handlers, &behaviour.required_handlers);
    let (public, roles, permissions) =
        (behaviour.public.iter(), cx.graph_roles(&behaviour.graph), behaviour.permissions.iter());
    quote! {
        #(.with(#projections))*
        #(.with(#p::DeclaredIndex(|| #p::declared_index::<Self>(#indexes))))*
        #(.with(#p::DeclaredHandler::new(#handlers)))*
        #(.with(#p::RequiredHandler(#required)))*
        #(.with(#p::Public { writes: #public }))*
        #(.with::<fn() -> #facade::access::graph::Usable>(|| #permissions))*
        #roles
    }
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
        Parts { key_type, definition, extras, ty, items }: Parts,
    ) -> TokenStream {
        let (p, attrs, ident) = (&self.p, &self.model.attrs.collection, &self.model.input.ident);
        let name = attrs
            .name
            .as_ref()
            .map_or_else(|| Case::Camel.variant(&self.model.name()), LitStr::value);
        let db_name = attrs.db_name.as_ref().map_or_else(|| name.clone(), LitStr::value);
        let subtype = attrs.behaviour.subtype.as_ref().and_then(|subtype| subtype.name.as_ref());
        let identity =
            subtype.map_or(db_name.clone(), |name| format!("{db_name}/{}", name.value()));
        let id = attrs.id.as_ref().map_or_else(|| generated_id(&identity), LitStr::value);
        let (label, help) = (
            self.option(attrs.label.as_ref()),
            self.option(crate::attr::help(&self.model.input.attrs)),
        );
        let client = attrs.client;
        let location = quote_spanned!(ident.span()=> (::core::file!(), ::core::line!()));
        let items = quote! {
            type Key = #key_type;

            fn info() -> &'static #p::CollectionInfo {
                static __INFO: #p::OnceLock<#p::CollectionInfo> = #p::OnceLock::new();
                __INFO.get_or_init(|| {
                    #p::CollectionDef {
                        label: #label,
                        help: #help,
                        client: #client,
                        #definition
                        ..#p::CollectionDef::new(#id, #name, #db_name, #location, #ty)
                    }
                    #extras
                    .finish::<Self>()
                })
            }

            #items
        };
        let mut collection = self.implement(quote!(#p::Collection), items);
        let schema = quote!(#p::ClientSchema::of_collection(<Self as #p::Collection>::info()));
        collection.extend(super::api_schemas(p, ident, &schema));
        let registration = (!attrs.unregistered).then(
            || quote!(#p::inventory::submit!(#p::Registration { id: #id, name: #name, info: <#ident as #p::Collection>::info });),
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
