//! An enum as a collection: each variant is a row, and is stored as its id.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use syn::ext::IdentExt;
use syn::{Expr, ExprLit, Lit};

use super::collection::Parts;
use super::content::bytes;
use super::table::constant_for;
use super::{Context, ValueImpl};
use crate::attr::Column;
use crate::model::{ConstantVariant, is_option};

/// A column as a field of the row.
struct Cell {
    ident: syn::Ident,
    name: String,
    help: Option<String>,
    /// An owned type.
    stored: TokenStream,
    /// Its value for `self`, as `stored`.
    value: TokenStream,
}

pub(super) fn expand(cx: &Context<'_>, rows: &[ConstantVariant]) -> TokenStream {
    let (p, owner, vis) = (&cx.p, &cx.model.input.ident, &cx.model.input.vis);
    let idents: Vec<_> = rows.iter().map(|row| &row.ident).collect();
    let (cells, columns) = (cells(cx), cx.model.attrs.collection.columns.iter().enumerate());
    let columns = columns.map(|(index, column)| column_method(cx, rows, index, column));
    let label = |ConstantVariant { ident, attrs }: &ConstantVariant| {
        attrs
            .label
            .as_ref()
            .map_or_else(|| tyr_labels::from_name(&ident.unraw().to_string()), syn::LitStr::value)
    };
    let labels: Vec<_> = rows.iter().map(label).collect();
    let mut taken: Vec<_> = idents.iter().copied().cloned().collect();
    let constants = idents
        .iter()
        .zip(&labels)
        .filter(|_| !cx.model.attrs.collection.no_constants)
        .filter_map(|(ident, label)| {
            let name = constant_for(label, ident.span()).filter(|name| !taken.contains(name))?;
            taken.push(name.clone());
            Some(quote!(#[doc = #label] #vis const #name: Self = Self::#ident {};))
        });
    let constants: Vec<_> = constants.collect();
    let value = cx.value_impl(ValueImpl {
        form: quote!(#p::form::Constant<Self>),
        describe: quote!(#p::Type::constant::<Self>()),
        encode: quote!(#p::Value::encode(&#p::Collection::id(self), __out)),
        decode: quote!(#p::decode_constant(__raw, __owned)),
        more: quote!(),
    });
    let map_key = cx.implement(
        quote!(#p::MapKey),
        cx.map_key_items(
            quote!(#p::Cow::Owned(#p::MapKey::to_key(&#p::Collection::id(self)).into_owned())),
            quote!(<Self as #p::Collection>::constant(&#p::MapKey::from_key(__text)?).map(__owned)),
        ),
    );
    let all = cx.implement(
        quote!(#p::Static),
        quote!(fn all() -> &'static [Self] { &[#(Self::#idents {}),*] }),
    );
    let accessors = cells.iter().map(|Cell { ident, name, stored, .. }| {
        cx.accessor(
            ident,
            vis,
            format!("The path to `{name}`."),
            stored,
            (quote!(Child), quote!(#p::form::field(&self.0, #name))),
        )
    });
    let (paths, collection) = (cx.has_fields(accessors.collect()), collection(cx, rows, &cells));
    let constant = cx.variant_as_constant();
    quote! {
        fn __owned(__row: &#owner) -> #owner {
            match __row { #(#owner::#idents { .. } => #owner::#idents {},)* }
        }

        impl #owner {
            /// This variant's name for people.
            #vis fn label(&self) -> &'static #p::str {
                match self { #(Self::#idents { .. } => #labels,)* }
            }

            #(#columns)*
            #(#constants)*
        }

        #value #map_key #all #paths #collection #constant
    }
}

fn collection(cx: &Context<'_>, rows: &[ConstantVariant], cells: &[Cell]) -> TokenStream {
    let (p, owner, name) = (&cx.p, &cx.model.input.ident, cx.model.name());
    let is_text = |id: &Expr| matches!(id, Expr::Lit(ExprLit { lit: Lit::Str(_), .. }));
    let key_type = match &cx.model.attrs.collection.key {
        Some(key) => quote!(#key),
        None if rows.iter().filter_map(|row| row.attrs.id.as_ref()).any(is_text) => {
            quote!(#p::String)
        }
        None => quote!(#p::i32),
    };
    let ids = rows.iter().map(|ConstantVariant { ident, attrs }| {
        let id = attrs
            .id
            .as_ref()
            .map_or(quote!(::core::unreachable!()), |id| cx.coerce(id, &syn::parse_quote!(_)));
        quote!(Self::#ident { .. } => #id,)
    });
    let fields = cells.iter().map(|Cell { ident, name, help, stored, .. }| {
        let (rust_name, help) = (ident.unraw().to_string(), cx.option(help.as_ref().map(|help| quote!(#p::Cow::Borrowed(#help)))));
        quote!(#p::FieldDef { help: #help, ..#p::FieldDef::new(#name, #rust_name, <#stored as #p::Value>::describe()) })
    });
    let entries = cells.iter().map(|Cell { name, stored, value, .. }| {
        let name = bytes(name);
        quote!(<#stored as #p::Value>::write_field(&#value, #name, __out)?;)
    });
    cx.collection(Parts {
        key_type,
        definition: quote!(label_field: #p::Some("name"), rows: #p::Some(#p::encode_rows::<#owner>),),
        extras: quote!(),
        ty: quote!(#p::inline_object(#p::ShapeDef::new(#name, #p::vec![#(#fields),*]))),
        items: quote! {
            fn id(&self) -> #p::Id<Self> {
                #p::Id::<Self>::of(match self { #(#ids)* })
            }

            fn from_row(__raw: #p::Raw<'_>) -> #p::Result<Self, #p::DecodeError> {
                #p::Value::decode(#p::content(__raw, "_id"))
            }

            fn to_row(&self, __out: &mut #p::Writer) -> #p::Result<#p::Tag, #p::EncodeError> {
                let __opened = __out.open()?;
                #(#entries)*
                __out.close(__opened)
            }

            fn constant(__id: &#p::Id<Self>) -> #p::Option<&'static Self> {
                #p::find_row(__id)
            }
        },
    })
}

fn cells(cx: &Context<'_>) -> Vec<Cell> {
    let (p, owner) = (&cx.p, &cx.model.input.ident);
    let built_in = |ident: &str, name: &str, stored, value| Cell {
        ident: format_ident!("{ident}"),
        name: name.to_owned(),
        help: None,
        stored,
        value,
    };
    let mut cells = vec![
        built_in("id", "_id", quote!(#p::Id<#owner>), quote!(#p::Collection::id(self))),
        built_in("name", "name", quote!(#p::String), quote!(#p::ToOwned::to_owned(self.label()))),
    ];
    for column @ Column { attrs, ident, ty } in &cx.model.attrs.collection.columns {
        let (stored, value) = match (column.is_borrowed(), is_option(ty)) {
            (true, true) => {
                (quote!(#p::Option<#p::String>), quote!(self.#ident().map(#p::ToOwned::to_owned)))
            }
            (true, false) => (quote!(#p::String), quote!(#p::ToOwned::to_owned(self.#ident()))),
            (false, _) => (cx.gated(ty), quote!(self.#ident())),
        };
        let name = cx
            .model
            .attrs
            .rename_all
            .map_or_else(|| column.name(), |case| case.field(&column.name()));
        if !cells.iter().any(|cell| cell.ident == *ident) && ident != "label" {
            cells.push(Cell {
                ident: ident.clone(),
                name,
                help: crate::attr::help(attrs),
                stored,
                value,
            });
        }
    }
    cells
}

fn column_method(
    cx: &Context<'_>,
    rows: &[ConstantVariant],
    index: usize,
    column @ Column { attrs, ident, ty }: &Column,
) -> TokenStream {
    let (p, vis) = (&cx.p, &cx.model.input.vis);
    let arms = rows.iter().map(|row| {
        let value = match &row.attrs.cells[index] {
            Some(value) => cx.coerce(value, ty),
            None if is_option(ty) => quote!(#p::None),
            None => quote!(::core::unreachable!()),
        };
        let variant = &row.ident;
        quote!(Self::#variant { .. } => #value,)
    });
    let returns = match (column.is_borrowed(), is_option(ty)) {
        (true, true) => quote!(#p::Option<&'static #p::str>),
        (true, false) => quote!(&'static #p::str),
        (false, _) => quote!(#ty),
    };
    let doc = crate::attr::help(attrs).unwrap_or_else(|| format!("This variant's `{ident}`."));
    quote!(#[doc = #doc] #vis fn #ident(&self) -> #returns { match self { #(#arms)* } })
}
