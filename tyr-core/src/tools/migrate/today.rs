//! What today's schema says of the time of an earlier step. Its paths are taken back through the
//! steps since then.

use super::route::Route;
use super::step::{Action, Step};
use crate::meta::{CollectionInfo, CopySource, Field, Schema};

/// Where one link keeps its copies.
pub(super) struct CopyPlace {
    /// The `db_name` of the collection that has the link.
    pub(super) holder: String,
    pub(super) route: Route,
    /// The target's top-level keys that are copied.
    pub(super) keys: Vec<String>,
}

pub(super) struct Today<'a> {
    pub(super) schema: &'a Schema,
    /// The steps that lead from that time to today.
    pub(super) since: Vec<&'a Step>,
}

/// The structs that are stored in a MongoDB collection.
pub(super) fn stored_in<'a>(
    schema: &'a Schema,
    name: &str,
) -> impl Iterator<Item = &'a CollectionInfo> {
    schema.collections().iter().filter(move |one| one.db_name() == name && !one.is_static())
}

/// Whether it is a stored computed field, or has one inside it.
fn is_recomputed(field: &&Field) -> bool {
    field.is_stored_computed() || field.ty().holds_stored_computed()
}

impl<'a> Today<'a> {
    /// With no step since.
    pub(super) fn now(schema: &'a Schema) -> Self {
        Self { schema, since: Vec::new() }
    }

    /// Where what is at `route` today was then.
    fn then(&self, name: &str, route: Route) -> Route {
        self.since.iter().rev().fold(route, |route, step| match &step.action {
            Action::Edit { collection, edit } if collection == name => {
                let back = |(from, to): &(Route, Route)| route.moved(to, from);
                edit.relocations().iter().find_map(back).unwrap_or(route)
            }
            _ => route,
        })
    }

    /// The top-level keys that then held some of what is under `key` today.
    fn sources(&self, name: &str, key: &str) -> Vec<String> {
        let mut keys = vec![self.then(name, Route::top(key)).first().to_owned()];
        for step in &self.since {
            if let Action::Edit { collection, edit } = &step.action
                && collection == name
                && let Some((from, to)) = edit.relocations().first()
                && to.first() == key
            {
                keys.push(self.then(name, from.clone()).first().to_owned());
            }
        }
        keys
    }

    /// The top-level keys that are known to have no history.
    pub(super) fn unhistorical(&self, name: &str) -> Vec<String> {
        let fields = || stored_in(self.schema, name).flat_map(CollectionInfo::every_field);
        let kept = fields().filter(|field| field.is_historical());
        let kept = Vec::from_iter(kept.flat_map(|field| self.sources(name, field.name())));
        let routes = fields().map(|field| self.then(name, Route::top(field.name())));
        let keys = routes.filter(Route::is_top).map(|route| route.to_string());
        keys.filter(|key| !kept.contains(key)).collect()
    }

    pub(super) fn computed_keys(&self, name: &str) -> Vec<String> {
        let fields = stored_in(self.schema, name).flat_map(CollectionInfo::every_field);
        fields.filter(is_recomputed).map(|field| field.name().to_owned()).collect()
    }

    /// The top-level keys that stored computed fields follow from, and their own.
    pub(super) fn computed_inputs(&self, name: &str) -> Vec<String> {
        let fields = stored_in(self.schema, name).flat_map(CollectionInfo::every_field);
        let inputs = fields
            .filter(is_recomputed)
            .flat_map(|field| field.dependencies().iter().copied().chain([field.name()]));
        inputs.flat_map(|key| self.sources(name, key)).collect()
    }

    /// The collections with copies inside copies, to which this one contributes. Only today's
    /// structs can say what those should be.
    pub(super) fn holders_of_nested_copies(&self, name: &str) -> Vec<String> {
        let sources = stored_in(self.schema, name).flat_map(|source| self.schema.copies_of(source));
        let links = sources.map(|source| &source.link);
        let nested =
            links.filter(|link| link.field().denormal().iter().any(|key| key.contains('.')));
        nested.map(|link| link.path().collection().db_name().to_owned()).collect()
    }

    /// Every place that has copies of the collection's documents, in a fixed order.
    pub(super) fn copies_of(&self, name: &str) -> Vec<CopyPlace> {
        let sources = stored_in(self.schema, name).flat_map(|target| self.schema.copies_of(target));
        let places = sources.filter(|source| source.through.is_empty()).map(
            |CopySource { link, .. }| {
                let holder = link.path().collection().db_name();
                let keys = link.field().denormal().iter().filter(|key| !key.contains('.'));
                let keys = keys.map(|key| self.then(name, Route::top(key)));
                CopyPlace {
                    holder: holder.to_owned(),
                    route: self.then(holder, Route::to_field(link.path())).copy(),
                    keys: keys.map(|route| route.first().to_owned()).collect(),
                }
            },
        );
        let mut places = Vec::from_iter(places);
        places.sort_by_key(|place| (place.holder.clone(), place.route.to_string()));
        // Subtypes and variants may each declare a link of one name.
        places.dedup_by(|next, kept| {
            let is_same = (&next.holder, &next.route) == (&kept.holder, &kept.route);
            kept.keys.extend(next.keys.iter().filter(|_| is_same).cloned());
            is_same
        });
        places
    }
}
