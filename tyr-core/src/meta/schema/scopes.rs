//! The startup check of tenants, soft deletion, foreign keys and normal forms.

use super::{CollectionInfo, Copied, Field, Kind, Storage, Type};

pub(super) fn problems(collection: &CollectionInfo) -> Vec<String> {
    let mut problems = Vec::new();
    if let Some(name) = collection.tenant_key() {
        let unfit = collection
            .tenant_field()
            .map_or(Some("cannot be flattened"), |field| unfit_as_tenant(collection, field));
        problems.extend(unfit.map(|why| format!("the tenant `{name}` {why}")));
    }
    if collection.is_static() && collection.is_scoped_by_handle() {
        problems
            .push("its rows are part of the program, and have neither tenants nor a trash".into());
    }
    if collection.has_soft_delete() && collection.storage().options().is_some() {
        problems.push("a capped or time-series collection cannot be `soft_delete`".into());
    }
    for mark in collection.trash_marks() {
        if collection.every_field().any(|field| field.answers_to(mark.as_bytes())) {
            problems.push(format!(
                "`soft_delete` keeps `{mark}` itself; drop that field, whose stored values still count, and call `deleted_at()`"
            ));
        }
    }
    if collection.key_type().normal_form().is_some() {
        problems.push(
            "its key cannot be `lowercase` or `trim`; give that text a `unique` field of its own"
                .into(),
        );
    }
    for field in collection.ty().all_fields() {
        let own = link_problem(collection, field);
        problems.extend(own.map(|why| format!("`{}` {why}", field.name())));
    }
    problems
}

fn unfit_as_tenant(collection: &CollectionInfo, field: &Field) -> Option<&'static str> {
    let ty = field.ty();
    let is_key = matches!(
        stored_type(ty).kind(),
        Kind::ObjectId | Kind::Uuid | Kind::String | Kind::Integer { .. }
    );
    Some(match () {
        () if field.name() == collection.key_name() => "cannot be the collection's own key",
        () if field.may_be_absent() => "cannot be optional, or have a default",
        () if !is_key || ty.is_in_hex() => {
            "has to be a link, an id, a UUID, a whole number or text"
        }
        () if !field.aliases().is_empty() || ty.normal_form().is_some() => {
            "has one spelling: no alias, `lowercase` or `trim`"
        }
        () => return None,
    })
}

fn stored_type(tenant: &Type) -> Type {
    tenant.target().map_or_else(|| tenant.clone(), CollectionInfo::key_type)
}

fn link_problem(collection: &CollectionInfo, field: &Field) -> Option<String> {
    let Some(target) = field.link_target() else {
        let is_unlinked = field.is_foreign_key() && !field.def().pruned;
        return is_unlinked
            .then(|| "is a `foreign_key`, and has to be a link to one collection".into());
    };
    let name = target.name();
    if field.is_foreign_key() && !target.is_static() && target.storage() != Storage::Ordinary {
        return Some(format!(
            "cannot be a `foreign_key`: `{name}` is read-only, capped or a time series, and so cannot be locked"
        ));
    }
    let Some(own) = collection.tenant_field() else {
        return Copied::by(field).filter(copies_from_tenants).map(|_| {
            "would copy a tenant's data into a collection that every tenant reads".into()
        });
    };
    let other = target.tenant_field().filter(|_| !field.is(own))?;
    let are_alike = match (own.link_target(), other.link_target()) {
        (Some(a), Some(b)) => a == b,
        _ => stored_type(own.ty()).to_string() == stored_type(other.ty()).to_string(),
    };
    (!are_alike).then(|| format!("links to `{name}`, whose tenant is of another type"))
}

fn copies_from_tenants(copied: &Copied) -> bool {
    copied.target.tenant_key().is_some()
        || copied.links.iter().any(|(_, inner)| copies_from_tenants(inner))
}
