//! The type being derived, with every stored name worked out.

use proc_macro2::{Group, TokenStream, TokenTree};
use quote::{ToTokens, quote};
use syn::ext::IdentExt;
use syn::{Data, DeriveInput, Expr, Ident, Member, Type, Visibility, parse_quote};

use crate::attr::{ContainerAttrs, FieldAttrs, RowAttrs, VariantAttrs};
use crate::case::Case;
use crate::errors::Errors;

#[derive(Clone, Copy, PartialEq)]
pub enum Derive {
    Collection,
    Embedded,
}

impl Derive {
    pub fn describe(self, is_enum: bool) -> &'static str {
        match (self, is_enum) {
            (Self::Collection, false) => "a collection",
            (Self::Collection, true) => "an enum collection",
            (Self::Embedded, false) => "an embedded struct",
            (Self::Embedded, true) => "an embedded enum",
        }
    }
}

pub struct Model<'a> {
    pub input: &'a DeriveInput,
    pub derive: Derive,
    pub attrs: ContainerAttrs,
    pub body: Body,
}

pub enum Body {
    Struct(Fields),
    Enum(Vec<Variant>),
    /// An enum that is a collection.
    Rows(Vec<ConstantVariant>),
}

pub struct Fields {
    pub style: Style,
    pub all: Vec<Field>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Style {
    Named,
    /// Stored as its one field.
    Newtype,
    Tuple,
    Unit,
}

pub struct Field {
    pub member: Member,
    /// Unique within the whole type.
    pub index: usize,
    pub vis: Visibility,
    /// With `Self` spelled out, since it is also used outside the type's own impls.
    pub ty: Type,
    pub stored_name: String,
    pub attrs: FieldAttrs,
}

pub struct Variant {
    pub ident: Ident,
    pub stored_name: String,
    pub attrs: VariantAttrs,
    pub fields: Fields,
}

pub struct ConstantVariant {
    pub ident: Ident,
    pub attrs: RowAttrs,
}

impl<'a> Model<'a> {
    pub fn new(input: &'a DeriveInput, derive: Derive, errors: &Errors) -> Option<Self> {
        let attrs = ContainerAttrs::new(input, derive, errors);
        let refuse = |tokens: &dyn ToTokens, message: &str| {
            errors.at(tokens, message);
            None
        };
        if let Some(lifetime) = input.generics.lifetimes().next() {
            return refuse(lifetime, "a stored type owns its data, so it cannot have a lifetime");
        }
        if derive != Derive::Embedded && !input.generics.params.is_empty() {
            return refuse(&input.generics, "only an embedded type can be generic");
        }
        let mut reader = Reader { input, attrs: &attrs, errors, next_index: 0 };
        let body = match (&input.data, derive) {
            (Data::Union(data), _) => return refuse(&data.union_token, "a union cannot be stored"),
            (Data::Enum(data), _) if data.variants.is_empty() => {
                return refuse(&input.ident, "an enum with no variants has nothing to store");
            }
            (Data::Enum(data), Derive::Collection) => {
                Body::Rows(data.variants.iter().map(|row| reader.row(row)).collect())
            }
            (Data::Enum(data), _) => {
                Body::Enum(data.variants.iter().map(|variant| reader.variant(variant)).collect())
            }
            (Data::Struct(data), _) => {
                let mut fields = reader.fields(&data.fields, attrs.rename_all);
                if derive != Derive::Embedded && fields.style != Style::Named {
                    return refuse(&input.ident, "this derive needs a struct with named fields");
                }
                reader.apply_container(&mut fields, derive);
                Body::Struct(fields)
            }
        };
        Some(Self { input, derive, attrs, body })
    }

    pub fn name(&self) -> String {
        self.input.ident.unraw().to_string()
    }
}

impl Fields {
    pub fn stored(&self) -> impl Iterator<Item = &Field> {
        self.all.iter().filter(|field| !field.attrs.skip)
    }

    /// The stored field that an attribute names.
    pub fn named(&self, ident: &Ident) -> Option<&Field> {
        self.stored().find(|field| ident.unraw() == field.rust_name())
    }

    /// The primary key, in a collection.
    pub fn key(&self) -> Option<&Field> {
        let marked = self.stored().find(|field| field.attrs.primary_key.is_some());
        marked.or_else(|| self.stored().find(|field| field.stored_name == "_id"))
    }
}

impl Field {
    pub fn rust_name(&self) -> String {
        match &self.member {
            Member::Named(ident) => ident.unraw().to_string(),
            Member::Unnamed(index) => index.index.to_string(),
        }
    }
}

/// The last name in a type's path, such as `Option`.
pub fn type_name(ty: &Type) -> Option<String> {
    match ty {
        Type::Path(path) => Some(path.path.segments.last()?.ident.to_string()),
        Type::Group(group) => type_name(&group.elem),
        _ => None,
    }
}

/// The first type argument, such as the `T` of `Option<T>`.
pub fn type_argument(ty: &Type) -> Option<&Type> {
    match ty {
        Type::Group(group) => type_argument(&group.elem),
        Type::Path(path) => match &path.path.segments.last()?.arguments {
            syn::PathArguments::AngleBracketed(list) => match list.args.first()? {
                syn::GenericArgument::Type(inner) => Some(inner),
                _ => None,
            },
            _ => None,
        },
        _ => None,
    }
}

/// The name that a closure's parameter binds.
pub fn parameter_name(pattern: &syn::Pat) -> Option<&Ident> {
    match pattern {
        syn::Pat::Ident(name) => Some(&name.ident),
        syn::Pat::Type(typed) => parameter_name(&typed.pat),
        _ => None,
    }
}

pub fn is_option(ty: &Type) -> bool {
    type_name(ty).is_some_and(|name| name == "Option")
}

struct Reader<'a> {
    input: &'a DeriveInput,
    attrs: &'a ContainerAttrs,
    errors: &'a Errors,
    next_index: usize,
}

impl Reader<'_> {
    fn fields(&mut self, fields: &syn::Fields, case: Option<Case>) -> Fields {
        let style = match fields {
            syn::Fields::Named(_) => Style::Named,
            syn::Fields::Unnamed(_) if fields.len() == 1 => Style::Newtype,
            syn::Fields::Unnamed(_) => Style::Tuple,
            syn::Fields::Unit => Style::Unit,
        };
        let all = fields
            .iter()
            .zip(fields.members())
            .map(|(field, member)| self.field(field, member, case));
        Fields { style, all: all.collect() }
    }

    fn field(&mut self, field: &syn::Field, member: Member, case: Option<Case>) -> Field {
        let mut attrs = match member {
            Member::Named(_) => FieldAttrs::named(&field.attrs, &self.attrs.groups, self.errors),
            Member::Unnamed(_) => FieldAttrs::unnamed(&field.attrs, self.errors),
        };
        attrs.omit_none |= self.attrs.omit_none;
        let (ident, (_, arguments, _)) = (&self.input.ident, self.input.generics.split_for_impl());
        let ty = without_self(field.ty.to_token_stream(), &quote!(#ident #arguments));
        let vis =
            if matches!(self.input.data, Data::Enum(_)) { &self.input.vis } else { &field.vis };
        self.next_index += 1;
        let mut field = Field {
            member,
            index: self.next_index,
            vis: vis.clone(),
            ty: syn::parse2(ty).unwrap_or_else(|_| field.ty.clone()),
            stored_name: String::new(),
            attrs,
        };
        field.stored_name = match (&field.attrs.rename, case) {
            (Some(name), _) => name.value(),
            (None, Some(case)) => case.field(&field.rust_name()),
            (None, None) => field.rust_name(),
        };
        field
    }

    fn apply_container(&self, fields: &mut Fields, derive: Derive) {
        if self.attrs.transparent.is_some() && fields.stored().count() == 1 {
            fields.style = Style::Newtype;
        }
        let has_id =
            fields.stored().any(|field| field.attrs.rename.is_some() && field.stored_name == "_id");
        for field in &mut fields.all {
            let timestamps = self.attrs.collection.timestamps;
            let conventional = match field.rust_name().as_str() {
                "id" | "_id" if !has_id => Some("_id"),
                "created_at" if timestamps => Some("createdAt"),
                "updated_at" if timestamps => Some("updatedAt"),
                _ => None,
            };
            if let (Some(name), None, Derive::Collection) =
                (conventional, &field.attrs.rename, derive)
            {
                name.clone_into(&mut field.stored_name);
            }
            if let (None, Some(whole)) = (&field.attrs.default, &self.attrs.default) {
                let member = &field.member;
                field.attrs.default =
                    Some(parse_quote!({ let __whole: Self = #whole; __whole.#member }));
            }
        }
    }

    fn variant(&mut self, variant: &syn::Variant) -> Variant {
        let attrs = VariantAttrs::new(&variant.attrs, self.errors);
        let name = variant.ident.unraw().to_string();
        let stored_name = match (&attrs.rename, self.attrs.rename_all) {
            (Some(name), _) => name.value(),
            (None, Some(case)) => case.variant(&name),
            (None, None) => name,
        };
        let fields =
            self.fields(&variant.fields, attrs.rename_all.or(self.attrs.rename_all_fields));
        Variant { ident: variant.ident.clone(), stored_name, attrs, fields }
    }

    fn row(&self, variant: &syn::Variant) -> ConstantVariant {
        if !variant.fields.is_empty() {
            let message = "a variant of a collection holds no data; declare `columns(..)`, or derive `Embedded`";
            self.errors.at(&variant.fields, message);
        }
        let mut attrs = RowAttrs::new(&variant.attrs, &self.attrs.collection.columns, self.errors);
        let discriminant: Option<&Expr> = variant.discriminant.as_ref().map(|(_, value)| value);
        attrs.id = attrs.id.or_else(|| discriminant.cloned());
        ConstantVariant { ident: variant.ident.clone(), attrs }
    }
}

pub fn without_self(tokens: TokenStream, name: &TokenStream) -> TokenStream {
    let replace = |token: TokenTree| match token {
        TokenTree::Ident(ident) if ident == "Self" => name.clone(),
        TokenTree::Group(group) => {
            let mut inner = Group::new(group.delimiter(), without_self(group.stream(), name));
            inner.set_span(group.span());
            inner.into_token_stream()
        }
        other => other.into(),
    };
    tokens.into_iter().map(replace).collect()
}
