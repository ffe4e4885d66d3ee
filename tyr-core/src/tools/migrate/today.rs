//! What today's schema says of the time of an earlier step. Its paths are taken back through the
//! steps since then.

use super::edit::Edit;
use super::route::Route;
use super::step::{Action, Step};
use super::table::Table;
use super::warnings::Found;
use crate::error::Result;
use crate::handle::Db;
use crate::meta::{CollectionInfo, CopySource, Field, Kind, LinkInfo, Schema};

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
    /// Of a dry run: the renames of collections that it has passed over.
    pub(super) skipped: Vec<(String, String)>,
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
        Self { schema, since: Vec::new(), skipped: Vec::new() }
    }

    pub(super) async fn table(&self, db: &Db, name: &str) -> Result<Table> {
        let back =
            |name, (from, to): &'_ (String, String)| if name == *to { from.clone() } else { name };
        Table::open(db, &self.skipped.iter().rev().fold(name.to_owned(), back)).await
    }

    fn renames(&self) -> impl DoubleEndedIterator<Item = (&'a str, &'a str)> {
        self.since.iter().filter_map(|step| match &step.action {
            Action::RenameCollection { from, to } => Some((from.as_str(), to.as_str())),
            _ => None,
        })
    }

    /// What a collection of today was called then.
    fn name_then(&self, name: &str) -> String {
        self.renames()
            .rev()
            .fold(name, |name, (from, to)| if name == to { from } else { name })
            .into()
    }

    /// Today's structs of the collection that had this name.
    pub(super) fn structs(&self, name: &str) -> impl Iterator<Item = &'a CollectionInfo> + use<'a> {
        let name =
            self.renames().fold(name, |name, (from, to)| if name == from { to } else { name });
        Vec::from_iter(stored_in(self.schema, name)).into_iter()
    }

    /// The edits since then of the collection that had this name.
    pub(super) fn edits(&self, name: &str) -> Vec<&'a Edit> {
        let (mut name, mut edits) = (name, Vec::new());
        for step in &self.since {
            match &step.action {
                Action::Edit { collection, edit } if collection == name => edits.push(edit),
                Action::RenameCollection { from, to } if from == name => name = to,
                _ => {}
            }
        }
        edits
    }

    /// Where what is at `route` today was then.
    fn then(&self, name: &str, route: Route) -> Route {
        self.edits(name).into_iter().rev().fold(route, |route, edit| {
            let back = |(from, to): &(Route, Route)| route.moved(to, from);
            edit.relocations().iter().find_map(back).unwrap_or(route)
        })
    }

    /// The top-level keys that then held some of what is under `key` today.
    fn sources(&self, name: &str, key: &str) -> Vec<String> {
        let mut keys = vec![self.then(name, Route::top(key)).first().to_owned()];
        for edit in self.edits(name) {
            if let Some((from, to)) = edit.relocations().first()
                && to.first() == key
            {
                keys.push(self.then(name, from.clone()).first().to_owned());
            }
        }
        keys
    }

    /// The step, told of a field of the application's that has the name of a copy.
    pub(super) fn fitted(&self, mut step: Step) -> Step {
        if let Action::Edit {
            collection,
            edit: Edit::Drop(route) | Edit::Move { from: route, .. },
        } = &mut step.action
        {
            let later = self.edits(collection).into_iter().flat_map(Edit::relocations);
            let place =
                later.fold(route.copy(), |at, (from, to)| at.moved(&from, &to).unwrap_or(at));
            let mut found = Found::default();
            self.structs(collection).for_each(|own| found.add(own.ty(), place.keys()));
            if found.has_field {
                *route = route.without_copy();
            }
        }
        step
    }

    /// A top-level key, and if it is the tag of a flattened enum, the keys of its variants.
    pub(super) fn stored_with(&self, name: &str, key: &str) -> Vec<String> {
        let shapes = self.structs(name).filter_map(|own| own.ty().shape());
        let parts = shapes.flat_map(|shape| shape.historical_parts().map(|(part, _)| part));
        let tagged =
            parts.filter(|part| matches!(part.kind(), Kind::Enum(all) if all.tag() == Some(key)));
        let others = tagged.filter_map(|part| part.own_shape()).flat_map(|shape| shape.keys());
        others.chain([key]).map(str::to_owned).collect()
    }

    /// The top-level keys under which there are links with copies.
    pub(super) fn copied_links(&self, name: &str) -> Vec<String> {
        let links = self.structs(name).flat_map(|own| self.schema.links_from(own));
        let copied = links.filter(|link| link.field().copy_name().is_some());
        let keys = copied.filter_map(|link| link.path().first_key());
        keys.flat_map(|key| self.sources(name, key)).collect()
    }

    fn holder(&self, link: &LinkInfo) -> String {
        self.name_then(link.path().collection().db_name())
    }

    /// The top-level keys that are known to have no history.
    pub(super) fn unhistorical(&self, name: &str) -> Vec<String> {
        let fields = || self.structs(name).flat_map(CollectionInfo::every_field);
        let kept = fields().filter(|field| field.is_historical());
        let kept = Vec::from_iter(kept.flat_map(|field| self.sources(name, field.name())));
        let routes = fields().map(|field| self.then(name, Route::top(field.name())));
        let keys = routes.filter(Route::is_top).map(|route| route.to_string());
        keys.filter(|key| !kept.contains(key)).collect()
    }

    pub(super) fn computed_keys(&self, name: &str) -> Vec<String> {
        let fields = self.structs(name).flat_map(CollectionInfo::every_field);
        fields.filter(is_recomputed).map(|field| field.name().to_owned()).collect()
    }

    /// The top-level keys that stored computed fields follow from, and their own.
    pub(super) fn computed_inputs(&self, name: &str) -> Vec<String> {
        let fields = self.structs(name).flat_map(CollectionInfo::every_field);
        let inputs = fields
            .filter(is_recomputed)
            .flat_map(|field| field.dependencies().iter().copied().chain([field.name()]));
        inputs.flat_map(|key| self.sources(name, key)).collect()
    }

    /// The collections with copies inside copies, to which this one contributes. Only today's
    /// structs can say what those should be.
    pub(super) fn holders_of_nested_copies(&self, name: &str) -> Vec<String> {
        let sources = self.structs(name).flat_map(|source| self.schema.copies_of(source));
        let links = sources.map(|source| &source.link);
        let nested =
            links.filter(|link| link.field().denormal().iter().any(|key| key.contains('.')));
        nested.map(|link| self.holder(link)).collect()
    }

    /// Every place that has copies of the collection's documents, in a fixed order.
    pub(super) fn copies_of(&self, name: &str) -> Vec<CopyPlace> {
        let sources = self.structs(name).flat_map(|target| self.schema.copies_of(target));
        let places = sources.filter(|source| source.through.is_empty()).map(
            |CopySource { link, .. }| {
                let holder = &self.holder(link);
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
