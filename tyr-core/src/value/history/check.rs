//! The startup check of historical fields.

use super::rows::OWN_KEYS;
use crate::meta::{Field, Shape, StartupCheck};

inventory::submit!(StartupCheck(|collection, _| {
    let mut problems = Vec::new();
    let top = Vec::from_iter(collection.every_field());
    for (ty, is_historical) in collection.ty().shape().into_iter().flat_map(Shape::historical_parts)
    {
        let takes_other_keys = ty.own_shape().is_none_or(Shape::takes_other_keys);
        if is_historical && takes_other_keys {
            problems.push(format!("the flattened {ty} cannot be `historical`, since its keys are not declared; give it a key of its own"));
        } else if !is_historical
            && ty.shape().is_none()
            && ty.all_fields().any(Field::is_historical)
        {
            problems.push(format!("a field inside the flattened {ty} cannot be `historical` by itself; mark the field that holds it"));
        }
    }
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
