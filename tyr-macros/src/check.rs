//! The mistakes that one type shows on its own. The startup check finds the rest.

use std::collections::HashSet;

use proc_macro2::{TokenStream, TokenTree};
use quote::ToTokens;
use syn::Ident;

use crate::attr::Tagging;
use crate::errors::Errors;
use crate::model::{
    Body, ConstantVariant, Derive, Field, Fields, Model, Style, Variant, is_option, parameter_name,
    type_name,
};

pub fn check(model: &Model<'_>, errors: &Errors) {
    if model.derive == Derive::Collection {
        names(model, errors);
    }
    match &model.body {
        Body::Struct(all) => {
            fields(model, all, errors);
            if model.derive == Derive::Collection {
                key(model, all, errors);
            } else {
                wrapper(model, all, errors);
            }
            references(model, all, errors);
        }
        Body::Enum(all) => variants(model, all, errors),
        Body::Rows(all) => rows(model, all, errors),
    }
}

fn names(model: &Model<'_>, errors: &Errors) {
    let attrs = &model.attrs.collection;
    let is_id = |id: &str| {
        id.len() == 3 && id.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
    };
    if let Some(id) = attrs.id.as_ref().filter(|id| !is_id(&id.value())) {
        errors.at(id, "a collection id is three letters, digits or underscores, such as \"u00\"");
    }
    for key in attrs.behaviour.subtype.iter().map(|subtype| &subtype.discriminator) {
        stored_name(&key.value(), key, errors);
    }
    for name in attrs.name.iter().chain(&attrs.db_name) {
        let text = name.value();
        if text.is_empty() || text.contains(['$', '\0']) || text.starts_with("system.") {
            errors.at(
                name,
                "a collection's name cannot be empty, contain `$` or start with `system.`",
            );
        }
    }
}

fn stored_name(name: &str, at: &dyn ToTokens, errors: &Errors) {
    let is_of_db_ref = ["$ref", "$id", "$db"].contains(&name);
    if name.is_empty() || name.starts_with('$') && !is_of_db_ref || name.contains(['.', '\0']) {
        errors.at(at, "a stored name cannot be empty, start with `$` or contain `.`");
    }
}

fn fields(model: &Model<'_>, fields: &Fields, errors: &Errors) {
    let mut seen = HashSet::new();
    for field in fields.stored().filter(|_| fields.style == Style::Named) {
        let attrs = &field.attrs;
        if let Some(flatten) = &attrs.flatten {
            if let Some(mark) = attrs.personal.as_ref().or(attrs.encrypted.as_ref()) {
                errors.at(mark, "a flattened value has no key of its own; mark the fields in it");
            }
            if attrs.adapter.is_some() {
                errors.at(flatten, "a field stored through serde cannot be flattened; derive `Embedded` on its type");
            }
            continue;
        }
        let at: &dyn ToTokens = attrs.rename.as_ref().map_or(&field.member, |name| name);
        let aliases = attrs.aliases.iter().map(|alias| (alias.value(), alias as &dyn ToTokens));
        for (name, at) in [(field.stored_name.clone(), at)].into_iter().chain(aliases) {
            stored_name(&name, at, errors);
            if !seen.insert(name.clone()) {
                errors.at(at, format!("another field is already stored as `{name}`"));
            }
        }
    }
    let is_collection = model.derive == Derive::Collection;
    type Flag = fn(&Field) -> Option<&Ident>;
    let flags: [Flag; 5] = [
        |field| field.attrs.tenant.as_ref(),
        |field| field.attrs.version.as_ref(),
        |field| field.attrs.label_field.as_ref(),
        |field| field.attrs.primary_key.as_ref(),
        |field| field.attrs.mirror_id.as_ref(),
    ];
    for flag in flags {
        for extra in fields.all.iter().filter_map(flag).skip(usize::from(is_collection)) {
            let why = if is_collection {
                "is already on another field"
            } else {
                "belongs on a field of a collection"
            };
            errors.at(extra, format!("`{extra}` {why}"));
        }
    }
}

fn key(model: &Model<'_>, fields: &Fields, errors: &Errors) {
    let name = model.name();
    let Some(key) = fields.key() else {
        let message = format!(
            "a collection needs a key: add `id: Id<{name}>`, or mark a field `#[tyr(primary_key)]`"
        );
        return errors.at(&model.input.ident, message);
    };
    match type_name(&key.ty).as_deref() {
        Some("Id") => {}
        Some(bare @ ("i32" | "i64" | "u32" | "String" | "Uuid")) => {
            errors.at(&key.ty, format!("the key must be an `Id<{name}>`; say what it holds with `#[tyr(key = {bare})]` on the struct"));
        }
        Some("Option") => errors.at(
            &key.ty,
            format!("the key must be an `Id<{name}>`; a new document gets `Id::new()`"),
        ),
        _ => errors.at(&key.ty, format!("the key must be an `Id<{name}>`")),
    }
    if key.attrs.adapter.is_some() || key.attrs.flatten.is_some() || !key.attrs.aliases.is_empty() {
        errors.at(
            &key.member,
            "the key cannot be flattened, have an alias or be stored through serde",
        );
    }
    for field in &fields.all {
        if let Some(mirror) = &field.attrs.mirror_id
            && (field.attrs.primary_key.is_none() || field.stored_name == "_id")
        {
            errors.at(mirror, "`mirror_id` belongs on a `primary_key` that is not `_id`");
        }
    }
}

/// The fields that the struct's own options name.
fn references(model: &Model<'_>, fields: &Fields, errors: &Errors) {
    let attrs = &model.attrs.collection;
    let inputs = model.attrs.computed.iter().flat_map(|computed| &computed.get.inputs);
    let header =
        attrs.rows.iter().filter_map(|(_, rows)| rows.first()).flat_map(|header| &header.elems);
    let named = inputs.map(|input| (parameter_name(input), input as &dyn ToTokens));
    let named = named.chain(header.map(|cell| (header_name(cell), cell as &dyn ToTokens)));
    let listed = attrs.behaviour.shard_key.iter().chain(attrs.behaviour.storage.fields());
    for (name, at) in named.chain(listed.map(|name| (Some(name), name as &dyn ToTokens))) {
        if name
            .and_then(|name| fields.named(name))
            .is_none_or(|field| field.attrs.flatten.is_some())
        {
            let known: Vec<_> = fields.stored().map(Field::rust_name).collect();
            let closest = tyr_labels::closest(
                &at.to_token_stream().to_string(),
                known.iter().map(String::as_str),
            );
            let advice =
                closest.map(|known| format!("; did you mean `{known}`?")).unwrap_or_default();
            errors.at(at, format!("expected the name of a field of `{}`{advice}", model.name()));
        }
    }
    let Some((keyword, rows)) = &attrs.rows else { return };
    let Some(header) = rows.first() else {
        return errors
            .at(keyword, "`rows` takes a tuple of field names, then one tuple for each row");
    };
    for row in rows.iter().filter(|row| row.elems.len() != header.elems.len()) {
        errors.at(
            row,
            format!("expected {} values, one for each name in the first tuple", header.elems.len()),
        );
    }
    let is_listed = |field: &Field| {
        header
            .elems
            .iter()
            .filter_map(header_name)
            .any(|name| fields.named(name).is_some_and(|one| one.index == field.index))
    };
    if fields.key().is_some_and(|key| !is_listed(key)) {
        errors.at(header, "the rows must give the key");
    }
}

pub fn header_name(cell: &syn::Expr) -> Option<&Ident> {
    if let syn::Expr::Path(path) = cell { path.path.get_ident() } else { None }
}

fn wrapper(model: &Model<'_>, fields: &Fields, errors: &Errors) {
    if let Some(transparent) =
        model.attrs.transparent.as_ref().filter(|_| fields.style != Style::Newtype)
    {
        errors.at(transparent, "`transparent` needs exactly one stored field");
    }
    if let Some(mixin) = model
        .attrs
        .mixin
        .as_ref()
        .filter(|_| fields.style != Style::Named || !model.input.generics.params.is_empty())
    {
        errors.at(mixin, "a mixin is a struct with named fields and no type parameters");
    }
    for computed in model.attrs.computed.iter().filter(|_| fields.style != Style::Named) {
        errors.at(&computed.ident, "only a struct with named fields can have a computed field");
    }
    for field in fields.stored().filter(|_| fields.style != Style::Named) {
        if mentions(field.ty.to_token_stream(), &model.input.ident) {
            errors.at(&field.ty, "only a struct with named fields or an enum can contain itself");
        }
    }
}

fn mentions(tokens: TokenStream, name: &Ident) -> bool {
    let mut is_qualified = false;
    tokens.into_iter().any(|token| {
        let found = match &token {
            TokenTree::Ident(ident) => ident == name && !is_qualified,
            TokenTree::Group(group) => mentions(group.stream(), name),
            _ => false,
        };
        is_qualified = matches!(token, TokenTree::Punct(punct) if punct.as_char() == ':');
        found
    })
}

fn variants(model: &Model<'_>, variants: &[Variant], errors: &Errors) {
    let tagging = &model.attrs.tagging;
    if let Tagging::Internal(tag) | Tagging::Adjacent(tag, _) = tagging {
        stored_name(&tag.value(), tag, errors);
    }
    if let Tagging::Adjacent(tag, content) = tagging {
        stored_name(&content.value(), content, errors);
        if tag.value() == content.value() {
            errors.at(content, "`tag` and `content` must differ");
        }
    }
    let mut seen = HashSet::new();
    for variant in variants {
        let (ident, style) = (&variant.ident, variant.fields.style);
        fields(model, &variant.fields, errors);
        for rules in variant.fields.all.iter().map(|field| &field.attrs.rules) {
            let relative = rules
                .constraint
                .iter()
                .filter(|closure| closure.inputs.len() > 1)
                .chain(&rules.condition);
            for option in relative
                .map(ToTokens::to_token_stream)
                .chain(rules.client_if.iter().map(ToTokens::to_token_stream))
            {
                errors.at(
                    option,
                    "this needs a struct to refer to; move the variant's fields into one",
                );
            }
        }
        if !seen.insert(&variant.stored_name) {
            errors.at(
                ident,
                format!("another variant is already stored as `{}`", variant.stored_name),
            );
        }
        match (tagging, style) {
            (_, Style::Unit) => {}
            _ if variant.attrs.other => {
                errors.at(ident, "`other` belongs on a variant with no data")
            }
            (Tagging::Internal(_), Style::Tuple) => {
                errors.at(
                    ident,
                    "a tuple variant has no room for the tag; add `content = \"..\"` to the enum",
                );
            }
            (Tagging::External, _) => stored_name(&variant.stored_name, ident, errors),
            _ => {}
        }
    }
}

fn rows(model: &Model<'_>, rows: &[ConstantVariant], errors: &Errors) {
    let columns = &model.attrs.collection.columns;
    for column in
        columns.iter().filter(|column| matches!(column.name().as_str(), "id" | "name" | "label"))
    {
        errors.at(
            &column.ident,
            "every enum collection already has this column: it holds the variant's `id` or `label`",
        );
    }
    let mut seen = HashSet::new();
    for ConstantVariant { ident, attrs } in rows {
        match &attrs.id {
            None => errors.at(
                ident,
                "a variant is stored as its id: add `#[tyr(id = ..)]` or a discriminant, or \
                 derive `Embedded` instead to store its name",
            ),
            Some(id) if !seen.insert(id.to_token_stream().to_string()) => {
                errors.at(id, "another variant already has this id");
            }
            Some(_) => {}
        }
        for (column, _) in columns.iter().zip(&attrs.cells).filter(|(_, cell)| cell.is_none()) {
            if !is_option(&column.ty) {
                errors.at(ident, format!("this variant needs `#[tyr({} = ..)]`", column.name()));
            }
        }
    }
}
