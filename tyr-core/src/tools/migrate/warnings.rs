//! Pointing out a step whose result today's structs would not read, as a misspelt name's is.

use bson::Bson;

use super::edit::{Conversion, Edit};
use super::route::{Route, is_each};
use super::step::{Action, Step};
use super::today::Today;
use crate::meta::{Kind, Tagging, Type};

/// What a type has at some stored keys.
#[derive(Default)]
pub(super) struct Found {
    declared: Vec<Type>,
    /// The last key is that of a struct's field.
    pub(super) has_field: bool,
    /// Something on the way takes any key.
    is_open: bool,
    /// The keys that stand where the way ends.
    beside: Vec<String>,
}

impl Found {
    pub(super) fn add(&mut self, ty: &Type, keys: &[String]) {
        let Some((key, rest)) = keys.split_first() else {
            return match ty.element().filter(|_| ty.is_list()) {
                Some(element) => self.add(element, keys),
                None => self.declared.push(ty.clone()),
            };
        };
        let position = key.parse::<usize>().ok();
        match ty.kind() {
            Kind::Any => self.is_open = true,
            Kind::Array(element) | Kind::Set(element) => {
                self.add(element, if is_each(key) || position.is_some() { rest } else { keys })
            }
            Kind::Map { value, .. } => self.add(value, rest),
            Kind::Tuple(items) => match position {
                Some(at) => items.get(at).into_iter().for_each(|item| self.add(item, rest)),
                None => self.is_open = true,
            },
            Kind::Object(shape) => {
                self.is_open |= shape.takes_other_keys() || is_each(key);
                self.is_open |= shape.copied_link(key.as_bytes()).is_some();
                for field in shape.every_field() {
                    self.beside.push(field.name().to_owned());
                    if field.name() == key || field.aliases().contains(&key.as_str()) {
                        self.has_field |= rest.is_empty();
                        self.add(field.ty(), rest);
                    }
                }
            }
            Kind::Enum(all) if all.tag() == Some(key) => self.add(&all.names(), rest),
            Kind::Enum(all) => {
                for variant in all.variants() {
                    let Some(content) = variant.content() else { continue };
                    match (variant.content_key(all.tagging()), all.tagging()) {
                        (Some(own), _) if own == key => self.add(content, rest),
                        (None, Tagging::Internal { .. } | Tagging::Untagged) => {
                            self.add(content, keys)
                        }
                        _ => {}
                    }
                }
            }
            _ => {}
        }
    }
}

fn suggestion<'a>(name: &str, names: impl IntoIterator<Item = &'a str>) -> String {
    let meant = tyr_labels::closest(name, names).filter(|meant| *meant != name);
    meant.map(|meant| format!("; did you mean `{meant}`?")).unwrap_or_default()
}

/// `today` has the steps after this one.
pub(super) fn warning(step: &Step, today: &Today<'_>) -> Option<String> {
    match &step.action {
        Action::Edit { collection, edit } => of_edit(collection, edit, today),
        Action::RenameCollection { to, .. } if today.structs(to).next().is_none() => {
            let names = today.schema.collections().iter().map(|one| one.db_name());
            let advice = suggestion(to, names);
            (!advice.is_empty()).then(|| format!("no struct has the db_name `{to}`{advice}"))
        }
        _ => None,
    }
}

fn of_edit(collection: &str, edit: &Edit, today: &Today<'_>) -> Option<String> {
    let (route, mut variant) = match edit {
        Edit::Convert(route, Conversion::Variant { to: Bson::String(to), .. }) => (route, Some(to)),
        Edit::Move { to: route, .. } | Edit::Backfill(route, _) | Edit::Convert(route, _) => {
            (route, None)
        }
        Edit::Drop(_) | Edit::Map(_) => return None,
    };
    let mut route: Route = route.clone();
    for later in today.edits(collection) {
        match later {
            Edit::Drop(gone) if route.after(gone).is_some() => return None,
            Edit::Move { from, .. } if from.after(&route).is_some_and(|rest| !rest.is_empty()) => {
                return None;
            }
            Edit::Convert(at, _) if *at == route => variant = None,
            _ => {}
        }
        route = later
            .relocations()
            .iter()
            .find_map(|(from, to)| route.moved(from, to))
            .unwrap_or(route);
    }
    let mut found = Found::default();
    for own in today.structs(collection) {
        found.add(own.ty(), route.keys());
        let discriminator = own.subtype().map(|subtype| subtype.discriminator);
        let mut implied = own.kept_dates().chain(own.trash_marks()).chain(discriminator);
        found.is_open |= implied.any(|key| key == route.first());
    }
    if found.is_open || today.structs(collection).next().is_none() {
        return None;
    }
    if found.declared.is_empty() {
        let advice = suggestion(route.last(), found.beside.iter().map(String::as_str));
        return Some(format!("today's structs have no `{route}`{advice}"));
    }
    let enums = found.declared.iter().filter_map(|ty| match ty.kind() {
        Kind::Enum(all) => Some(all.variants().iter().flat_map(|one| one.names())),
        _ => None,
    });
    let (variant, names) = (variant?, Vec::from_iter(enums.flatten()));
    (!names.is_empty() && !names.contains(&variant.as_str())).then(|| {
        format!("today's `{route}` has no variant `{variant}`{}", suggestion(variant, names))
    })
}
