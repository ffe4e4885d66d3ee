//! The values that a collection's key and unique indexes already have.

use std::collections::HashSet;

use bson::{Bson, Document, doc};
use tyr_core::schema::{CollectionInfo, Field};
use tyr_core::{KeyValue, Path};

pub(crate) struct Taken {
    /// The paths of each index, with its entries. The key comes first.
    indexes: Vec<(Vec<Path>, HashSet<KeyValue>)>,
    tenant: Option<String>,
}

fn entry(values: impl IntoIterator<Item = Bson>) -> Option<KeyValue> {
    let same_width = |value: Bson| KeyValue::from_bson(&value).map_or(value, Bson::from);
    KeyValue::from_bson(
        &doc! { "values": Vec::from_iter(values.into_iter().map(same_width)) }.into(),
    )
}

impl Taken {
    pub(crate) fn new(collection: &CollectionInfo) -> Self {
        let all =
            [vec![collection.key_name().to_owned()]].into_iter().chain(collection.unique_keys());
        let parsed = all
            .filter_map(|keys| keys.iter().map(|key| Path::parse(collection, key).ok()).collect());
        let tenant = collection.tenant_field().map(|field| field.name().to_owned());
        Self { indexes: parsed.map(|paths| (paths, HashSet::new())).collect(), tenant }
    }

    fn own<'a>(&self, paths: &'a [Path]) -> Vec<&'a Path> {
        paths.iter().filter(|path| paths.len() == 1 || Some(path.name()) != self.tenant).collect()
    }

    /// It takes all tenants together, which costs nothing but a few more tries.
    fn entries(&self, paths: &[Path], fields: &Document) -> Vec<KeyValue> {
        match self.own(paths)[..] {
            [only] => only.uniq(fields).into_iter().filter_map(|value| entry([value])).collect(),
            ref several => Vec::from_iter(entry(
                several.iter().map(|path| path.get(fields).unwrap_or_default()),
            )),
        }
    }

    /// The paths of an index that would refuse the document.
    pub(crate) fn clash(&self, fields: &Document) -> Option<Vec<&Path>> {
        let is_refused = |(paths, taken): &&(Vec<Path>, HashSet<KeyValue>)| {
            self.entries(paths, fields).iter().any(|one| taken.contains(one))
        };
        self.indexes.iter().find(is_refused).map(|(paths, _)| self.own(paths))
    }

    pub(crate) fn add(&mut self, fields: &Document) {
        for at in 0..self.indexes.len() {
            let entries = self.entries(&self.indexes[at].0, fields);
            self.indexes[at].1.extend(entries);
        }
    }

    fn alone(&self, field: &Field) -> Option<&HashSet<KeyValue>> {
        let is_alone = |paths: &[Path]| matches!(self.own(paths)[..], [only] if only.field().is_some_and(|own| own.name() == field.name()));
        self.indexes.iter().find(|(paths, _)| is_alone(paths)).map(|(_, taken)| taken)
    }

    pub(crate) fn is_in_an_index(&self, field: &Field) -> bool {
        self.indexes
            .iter()
            .flat_map(|(paths, _)| paths)
            .flat_map(Path::fields)
            .any(|own| own.name() == field.name())
    }

    pub(crate) fn is_free(&self, field: &Field, value: &Bson) -> bool {
        self.alone(field)
            .zip(entry([value.clone()]))
            .is_none_or(|(taken, entry)| !taken.contains(&entry))
    }
}
