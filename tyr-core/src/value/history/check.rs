//! The startup check of historical fields.

use super::rows::OWN_KEYS;
use crate::meta::StartupCheck;

inventory::submit!(StartupCheck(|collection, _| {
    let mut problems = Vec::new();
    let top = collection.fields();
    match (collection.history_format(), top.iter().find(|field| field.is_historical())) {
        (Some(_), None) => {
            problems.push("it is `historical`, but none of its fields is".to_owned())
        }
        (None, Some(field)) => {
            problems.push(format!("`{}` is `historical`, but the collection is not", field.name()))
        }
        _ => {}
    }
    let nested =
        top.iter().filter(|field| !field.is_historical()).flat_map(|field| field.ty().all_fields());
    let nested = nested.filter(|field| field.is_historical());
    problems.extend(nested.map(|field| {
        format!("`{}` is nested; only a top-level field can be `historical`", field.name())
    }));
    let reserved =
        top.iter().filter(|field| field.is_historical() && OWN_KEYS.contains(&field.name()));
    problems.extend(reserved.map(|field| {
        format!("`{}` cannot be historical: history rows use that name", field.name())
    }));
    problems
}));
