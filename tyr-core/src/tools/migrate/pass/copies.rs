//! Giving copies what an edit made of their targets.
//!
//! They are read from the targets, and not edited themselves, since the application refreshes some
//! in the meantime and those would be converted twice.

use std::sync::Arc;

use bson::{Bson, Document, doc};
use foldhash::{HashMap, HashSet};

use super::{EditPass, Pass};
use crate::error::Result;
use crate::handle::Db;
use crate::meta::{ID, KeyValue};
use crate::read::key_chunks;
use crate::server::{BoxFuture, Fetch, Tuning};
use crate::tools::migrate::edit::Edit;
use crate::tools::migrate::ledger::wire;
use crate::tools::migrate::route::{Refusal, Route, each_value, is_each};
use crate::tools::migrate::step::{Reach, Step};
use crate::tools::migrate::subject::{Stored, Subject};
use crate::tools::migrate::table::{Table, has_match};
use crate::tools::migrate::today::{CopyPlace, Today};
use crate::value::row_key;

/// How many targets are held in memory.
const TARGETS_AT_ONCE: usize = 1000;

pub(in crate::tools::migrate) struct CopyPass {
    table: Table,
    place: CopyPlace,
    /// Copies inside a historical field are in its history too, and nothing says what their targets were then.
    past: Option<EditPass>,
    target: String,
    edit: Edit,
}

type CopyVisitor<'a> = &'a mut dyn FnMut(KeyValue, &mut Bson) -> Result<(), Refusal>;

/// Visits each copy in what stands beside a link, or beside an array or a map of links.
fn each_copy(value: &mut Bson, visit: CopyVisitor<'_>) -> Result<(), Refusal> {
    match value {
        Bson::Document(copy) if let Some(key) = copy.get(ID).and_then(KeyValue::from_bson) => {
            visit(key, value)
        }
        Bson::Document(map) => map.iter_mut().try_for_each(|(_, one)| each_copy(one, visit)),
        Bson::Array(items) => items.iter_mut().try_for_each(|one| each_copy(one, visit)),
        _ => Ok(()),
    }
}

/// Removes from the copies at `route` all that `edit` touches.
fn stripping(route: &Route, edit: &Edit) -> Edit {
    let (route, edit) = (route.clone(), edit.clone());
    Edit::Map(Arc::new(move |holder| {
        let mut strip = |_, copy: &mut Bson| {
            if let Bson::Document(fields) = copy {
                *fields = std::mem::take(fields)
                    .into_iter()
                    .filter(|(key, _)| key == ID || !edit.touches(key))
                    .collect();
            }
            Ok(())
        };
        Ok(each_value(holder, route.keys(), &mut |value| each_copy(value, &mut strip))?)
    }))
}

impl CopyPass {
    /// `None` if no copy there can have anything that the edit touches.
    pub(in crate::tools::migrate) async fn new(
        db: &Db,
        mut place: CopyPlace,
        (step, target, edit): (&Step, &str, &Edit),
        today: &Today<'_>,
    ) -> Result<Option<Self>> {
        place.keys.retain(|key| edit.touches(key));
        let is_inside = !place.route.is_top() && !step.reach.skips_history;
        let has_past = is_inside
            && !today.unhistorical(&place.holder).iter().any(|key| key == place.route.first());
        let past = match has_past {
            true => Some(
                EditPass::new(
                    db,
                    &place.holder,
                    &stripping(&place.route, edit),
                    &Reach::default(),
                    today,
                )
                .await?,
            ),
            false => None,
        };
        let table = match &past {
            Some(past) => past.table().clone(),
            None => Table::open(db, &place.holder).await?,
        };
        let pass = Self { table, place, past, target: target.to_owned(), edit: edit.clone() };
        let is_needed =
            pass.past.is_some() || has_match(db, &pass.table.name, pass.candidates()).await?;
        Ok(is_needed.then_some(pass))
    }

    fn visit(&self, subject: &mut Subject, visit: CopyVisitor<'_>) {
        let (Some(document), None) = (&mut subject.document, &subject.refusal) else { return };
        let (route, top) = (&self.place.route, self.place.route.first());
        let edit = |fields: &mut Document| {
            each_value(fields, route.keys(), &mut |value| each_copy(value, visit))
        };
        subject.refusal = document.edit(|key| key == top || is_each(top), edit).err();
    }

    async fn targets(
        &self,
        db: &Db,
        ids: &[KeyValue],
        keys: &HashSet<String>,
    ) -> Result<HashMap<KeyValue, Stored>> {
        let mut found = HashMap::default();
        let projection: Document = keys.iter().map(|key| (key.clone(), Bson::Int32(1))).collect();
        for chunk in key_chunks(ids.iter().cloned()) {
            let fetch = Fetch { projection: Some(projection.clone()), ..Fetch::default() };
            let filter = doc! { ID: { "$in": chunk } };
            let cursor = wire(db, &self.target).find(filter, fetch, Tuning::default()).await?;
            let targets =
                cursor.collect(|row| Ok(row_key(row).map(|key| (key, Stored::new(row))))).await?;
            found.extend(targets.into_iter().flatten());
        }
        Ok(found)
    }

    fn refresh(&self, copy: &mut Bson, target: Option<&Stored>) -> Result<(), Refusal> {
        let (Some(fields), Some(target)) = (copy.as_document_mut(), target) else {
            *copy = Bson::Null;
            return Ok(());
        };
        let held = fields.keys().filter(|key| *key != ID && self.edit.touches(key));
        let keys = Vec::from_iter(held.chain(&self.place.keys).cloned());
        let values = target.fields(|key| keys.iter().any(|wanted| wanted == key))?;
        keys.iter().filter(|key| !values.contains_key(key)).for_each(|key| _ = fields.remove(key));
        fields.extend(values);
        Ok(())
    }
}

impl Pass for CopyPass {
    fn table(&self) -> &Table {
        &self.table
    }

    fn candidates(&self) -> Document {
        let (route, exists) =
            (&self.place.route, |path: String| doc! { path: { "$exists": true } });
        match self.edit.keys() {
            _ if route.fans_out() || self.past.is_some() => Document::new(),
            // The keys are not copied today, but may have been. A map of links has no `_id` of its own.
            Some(keys) if self.place.keys.is_empty() => {
                let held = keys.iter().map(|key| exists(route.inside(key).to_string()));
                let is_map = doc! {
                    route.to_string(): { "$type": "object" }, route.inside(ID).to_string(): { "$exists": false },
                };
                doc! { "$or": Vec::from_iter(held.chain([is_map])) }
            }
            _ => exists(route.first().to_owned()),
        }
    }

    fn rewrite<'a>(&'a self, db: &'a Db, subjects: &'a mut [Subject]) -> BoxFuture<'a, ()> {
        Box::pin(async move {
            if let Some(past) = &self.past {
                past.rewrite(db, subjects).await?;
            }
            let mut rest = subjects;
            while !rest.is_empty() {
                let (mut ids, mut count) = (HashSet::default(), 0);
                let mut keys =
                    HashSet::from_iter(self.place.keys.iter().cloned().chain([ID.to_owned()]));
                while let Some(subject) =
                    rest.get_mut(count).filter(|_| ids.len() < TARGETS_AT_ONCE)
                {
                    self.visit(subject, &mut |id, copy| {
                        ids.insert(id);
                        let held = copy.as_document().into_iter().flat_map(Document::keys);
                        keys.extend(held.filter(|key| self.edit.touches(key)).cloned());
                        Ok(())
                    });
                    count += 1;
                }
                let targets = self.targets(db, &Vec::from_iter(ids), &keys).await?;
                let chunk;
                (chunk, rest) = rest.split_at_mut(count);
                for subject in chunk {
                    self.visit(subject, &mut |id, copy| self.refresh(copy, targets.get(&id)));
                }
            }
            Ok(())
        })
    }
}
