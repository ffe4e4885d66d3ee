//! Remembering whose a removed document was, where personal data outlives it: in its history, or in
//! what it owned. An erasure of the owner then still finds that.

use bson::oid::ObjectId;
use bson::{Document, doc};

use crate::error::{Result, document};
use crate::handle::{Db, EventKind};
use crate::meta::{CollectionInfo, ID, KeyValue, LinkInfo, Relation};
use crate::query::{Change, Operations};
use crate::server::BoxFuture;
use crate::value::{Copies, Uid, codec};
use crate::write::commit::Part;
use crate::write::job::Job;
use crate::write::reads::Reads;
use crate::write::stage::{Atomicity, Needs, Stage};
use crate::write::task::{Intent, Task};

pub(crate) const FORMERLY_OWNED: &str = "tyrFormerlyOwned";
/// The `_id` of the removed document.
pub(crate) const ROW: &str = "row";
/// Its primary key.
pub(crate) const KEY: &str = "key";

pub(super) struct FormerOwners;

/// How the `_id`s of one owner's rows start, so that they need no other index.
fn prefix(owned: &CollectionInfo, owner: &CollectionInfo, key: &KeyValue) -> String {
    let uid = Uid::of(owner, key);
    format!("{}{}:{uid}:", owned.id(), uid.as_str().len())
}

/// Matches the rows of the documents of `owned` that these owners had.
pub(crate) fn formerly_owned(
    owned: &CollectionInfo,
    owner: &CollectionInfo,
    keys: &[KeyValue],
) -> Document {
    let starts = keys.iter().map(|key| prefix(owned, owner, key));
    doc! { "$or": Vec::from_iter(starts.map(|start| doc! { ID: { "$gt": &start, "$lt": format!("{start}~") } })) }
}

fn owning_links(job: &Job) -> impl Iterator<Item = &LinkInfo> {
    job.db.schema().links_from(&job.collection).filter(|link| link.relation() == Relation::OwnedBy)
}

impl Stage for FormerOwners {
    fn applies(&self, job: &Job) -> bool {
        job.db.schema().remembers_owners_of(&job.collection)
    }

    fn plan(&self, task: &Task, _: &Operations, needs: &mut Needs) -> Result<()> {
        needs.documents |= task.kind() == EventKind::Remove;
        Ok(())
    }

    fn reads(&self, job: &Job, intent: Intent<'_>) -> Reads {
        match intent {
            Intent::Remove => Reads::paths(owning_links(job).map(LinkInfo::path)),
            _ => Reads::NOTHING,
        }
    }

    fn atomicity(&self, _: &Job, change: &Change) -> Atomicity {
        if change.after.is_none() { Atomicity::Preferred } else { Atomicity::Unneeded }
    }

    fn in_commit<'a>(&self, db: &'a Db, parts: &'a [Part<'a>]) -> Option<BoxFuture<'a, ()>> {
        let removals = || parts.iter().filter(|part| part.change.after.is_none());
        let job = removals().next()?.job;
        Some(Box::pin(async move {
            let (collection, mut rows) = (&job.collection, Vec::new());
            for part in removals() {
                let fields = document(collection, part.change.row())?;
                for (link, owner) in
                    owning_links(job).filter_map(|link| Some((link, link.target()?)))
                {
                    for key in Copies::keys_in(link, &fields) {
                        let id = prefix(collection, owner, &key) + &ObjectId::new().to_hex();
                        let row = doc! { ID: id, ROW: fields.get(ID), KEY: fields.get(collection.key_name()) };
                        rows.push(codec::to_raw(&row).map_err(job.unstorable())?);
                    }
                }
            }
            db.wire_to(collection, FORMERLY_OWNED).insert(&Vec::from_iter(&rows)).await
        }))
    }
}
