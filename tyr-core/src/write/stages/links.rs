//! The links that need a target: foreign keys, and those between the documents of one tenant.
//!
//! A transaction conflicts only with one that writes the same document. So a foreign key writes its
//! target and takes that write back, which leaves no trace and cannot pass a removal unseen.

use bson::doc;
use foldhash::{HashMap, HashSet};

use crate::error::Result;
use crate::handle::{Db, Purpose};
use crate::meta::{CollectionInfo, Field, KeyValue, Kind, Mask, Raw, Type};
use crate::query::{Change, Condition, Operations};
use crate::read::{HiddenLink, Query, key_chunks, new_links};
use crate::server::{BoxFuture, Effect, Statement};
use crate::value::{Scoping, Tenant, Tenants, Trash, changed_keys, is_trashed};
use crate::write::commit::Part;
use crate::write::job::Job;
use crate::write::reads::Reads;
use crate::write::stage::{Atomicity, Cause, Needs, Stage};
use crate::write::task::{Intent, Task};

/// The key that a target has between the two halves of its lock.
const HELD: &str = "_tyrHeld";

pub(super) struct Links;

/// The top-level keys that can hold such links.
struct Places {
    foreign_keys: Mask,
    all: Mask,
}

impl Places {
    fn of(collection: &CollectionInfo) -> Self {
        let is_locked = |field: &Field| {
            field.is_foreign_key() && field.link_target().is_some_and(|to| !to.is_static())
        };
        let leads_to_tenants = |ty: &Type| {
            collection.tenant_key().is_some()
                && ty.descendants().iter().any(|ty| match ty.kind() {
                    Kind::Link(target) => target.collection().tenant_key().is_some(),
                    Kind::Uid(all) => {
                        all.is_empty()
                            || all.iter().any(|one| one.collection().tenant_key().is_some())
                    }
                    _ => false,
                })
        };
        let keys = |own: &dyn Fn(&Field) -> bool, inside: &dyn Fn(&Type) -> bool| {
            if collection.ty().shape().is_some_and(|shape| shape.rests().any(inside)) {
                return Mask::All;
            }
            let fields = collection.every_field().filter(|field| own(field) || inside(field.ty()));
            Mask::of_keys(fields.flat_map(Field::keys))
        };
        let foreign_keys = keys(&is_locked, &|ty| ty.all_fields().any(is_locked));
        Self { all: foreign_keys.union(&keys(&|_| false, &leads_to_tenants)), foreign_keys }
    }
}

fn is_altered(places: &Mask, change: &Change) -> bool {
    match (change.before(), change.after()) {
        _ if *places == Mask::Nothing || change.is_removal() => false,
        (Some(before), Some(after)) => changed_keys(before, after)
            .iter()
            .any(|key| *places.key(&String::from_utf8_lossy(key)) != Mask::Nothing),
        _ => true,
    }
}

fn is_touched(job: &Job, operations: &Operations) -> bool {
    let places = job.collection.derived(Places::of);
    let is_place = |key| *places.all.key(key) != Mask::Nothing;
    operations.on_existing().any(|one| one.path.first_key().is_none_or(is_place))
}

pub(super) fn is_foreign_key(link: &HiddenLink) -> bool {
    link.path.field().is_some_and(Field::is_foreign_key)
}

fn is_within_tenant(link: &HiddenLink) -> bool {
    link.path.collection().tenant_key().and(link.target.tenant_key()).is_some()
        && link.path.field().is_none_or(|field| !field.def().tenant)
}

pub(crate) fn has_checked_links(collection: &CollectionInfo) -> bool {
    collection.derived(Places::of).all != Mask::Nothing
}

impl Stage for Links {
    fn applies(&self, job: &Job) -> bool {
        has_checked_links(&job.collection)
    }

    fn follows_up(&self, job: &Job) -> bool {
        job.collection.derived(Places::of).foreign_keys != Mask::Nothing
    }

    fn plan(&self, task: &Task, operations: &Operations, needs: &mut Needs) -> Result<()> {
        needs.documents |= is_touched(&task.job, operations);
        Ok(())
    }

    /// A lone write leaves its foreign keys to its commit, unless a failure there would end a
    /// transaction of the application's.
    fn prepare<'a>(
        &self,
        job: &'a Job,
        changes: &'a mut Vec<Change>,
        _: Cause<'a>,
    ) -> Option<BoxFuture<'a, ()>> {
        let is_lone = changes.len() == 1 && !job.db.is_in_transaction();
        let is_checked = move |link: &HiddenLink| {
            if is_foreign_key(link) { !is_lone } else { is_within_tenant(link) }
        };
        Some(Box::pin(async move {
            let (places, mut wanted) = (job.collection.derived(Places::of), Targets::default());
            for change in changes.iter().filter(|change| is_altered(&places.all, change)) {
                wanted.add(job, change.before(), change.row(), is_checked)?;
            }
            wanted.forget_inserted(job, changes);
            wanted
                .require(&job.db, job.options.purpose == Purpose::Import && !job.asked.is_guarded())
                .await
        }))
    }

    fn reads(&self, job: &Job, intent: Intent<'_>) -> Reads {
        match intent {
            Intent::Update(operations) if is_touched(job, operations) => {
                Reads::touched_by(operations)
            }
            Intent::Rewrite => Reads::All,
            _ => Reads::NOTHING,
        }
    }

    fn atomicity(&self, job: &Job, change: &Change) -> Atomicity {
        match is_altered(&job.collection.derived(Places::of).foreign_keys, change) {
            true => Atomicity::Required("a foreign key"),
            false => Atomicity::Unneeded,
        }
    }

    fn in_commit<'a>(&self, db: &'a Db, parts: &'a [Part<'a>]) -> Option<BoxFuture<'a, ()>> {
        let is_needed =
            |part: &&Part<'_>| Self.atomicity(part.job, part.change) != Atomicity::Unneeded;
        let parts =
            Some(Vec::from_iter(parts.iter().filter(is_needed))).filter(|all| !all.is_empty())?;
        Some(Box::pin(async move {
            let mut wanted = Targets::default();
            for Part { job, change, .. } in parts {
                wanted.add(job, change.before(), change.row(), is_foreign_key)?;
            }
            wanted.hold(db).await
        }))
    }

    fn commits_for_anyone(&self) -> bool {
        true
    }

    fn locks_others(&self) -> bool {
        true
    }
}

/// Links by the collection and the scope in which their targets have to be, each key with one that holds it.
#[derive(Default)]
pub(super) struct Targets(HashMap<CollectionInfo, HashMap<Scoping, HashMap<KeyValue, HiddenLink>>>);

impl Targets {
    /// Notes those of a document's new links that pass `test`.
    pub(super) fn add(
        &mut self,
        job: &Job,
        before: Option<Raw<'_>>,
        after: Raw<'_>,
        test: impl Fn(&HiddenLink) -> bool,
    ) -> Result<()> {
        for link in
            new_links(job.db.schema(), &job.collection, before, after)?.into_iter().filter(test)
        {
            let scoping = scope_of_target(job, after, &link.target);
            let known = self.0.entry(link.target.clone()).or_default().entry(scoping).or_default();
            // Of several links to one target, a foreign key asks the most.
            if is_foreign_key(&link) || !known.contains_key(&link.key) {
                known.insert(link.key.clone(), link);
            }
        }
        Ok(())
    }

    fn forget_inserted(&mut self, job: &Job, changes: &[Change]) {
        let Some(own) = self.0.get_mut(&job.collection) else { return };
        for row in changes.iter().filter(|change| change.before.is_none()).map(Change::row) {
            let (key, tenants) = (
                KeyValue::of(&job.collection, row),
                scope_of_target(job, row, &job.collection).tenants,
            );
            for trash in [Trash::Hidden, Trash::All] {
                if let Some((links, key)) =
                    own.get_mut(&Scoping { tenants: tenants.clone(), trash }).zip(key.as_ref())
                {
                    links.remove(key);
                }
            }
        }
    }

    /// If `may_dangle`, a link that is no foreign key is refused only for a target in another tenant.
    async fn require(&self, db: &Db, may_dangle: bool) -> Result<()> {
        for (target, scopes) in &self.0 {
            for (scoping, links) in scopes {
                let found = existing(
                    &db.with_scoping(scoping.clone()),
                    target,
                    links.keys().cloned().collect(),
                )
                .await?;
                let mut missing =
                    Vec::from_iter(links.values().filter(|link| !found.contains(&link.key)));
                if may_dangle && !missing.iter().any(|link| is_foreign_key(link)) {
                    let keys = Vec::from_iter(missing.iter().map(|link| link.key.clone()));
                    let in_trash = existing(
                        &db.with_scoping(scoping.clone()).with_deleted(),
                        target,
                        keys.clone(),
                    )
                    .await?;
                    let anywhere =
                        existing(&db.with_scoping(Scoping::EVERYTHING), target, keys).await?;
                    missing.retain(|link| {
                        anywhere.contains(&link.key) && !in_trash.contains(&link.key)
                    });
                }
                if let Some(link) = missing.iter().max_by_key(|link| is_foreign_key(link)) {
                    return Err(link.refusal());
                }
            }
        }
        Ok(())
    }

    /// Makes sure that each target is there when the transaction `db` commits.
    pub(super) async fn hold(&self, db: &Db) -> Result<()> {
        let (everything, mut is_sure) = (db.with_scoping(Scoping::EVERYTHING), true);
        for (target, scopes) in &self.0 {
            let (mut statements, mut expected) = (Vec::new(), 0);
            for (scoping, links) in scopes {
                let confines = scoping.confines(target)?;
                for keys in key_chunks(links.keys().cloned()) {
                    expected += 2 * keys.len() as u64;
                    let filter = confines.narrow(doc! { target.key_name(): { "$in": keys } });
                    let halves = [doc! { "$set": { HELD: true } }, doc! { "$unset": { HELD: "" } }];
                    statements.extend(
                        halves.map(|half| Statement::many(filter.clone(), Effect::Operators(half))),
                    );
                }
            }
            let matched = everything.wire(target).send_all(statements).await?.matched;
            // Two documents with one key could make up for a missing one.
            is_sure &=
                matched == expected && !target.has_custom_key() && target.shard_key().is_empty();
        }
        if is_sure { Ok(()) } else { self.require(db, false).await }
    }
}

fn scope_of_target(job: &Job, row: Raw<'_>, target: &CollectionInfo) -> Scoping {
    let own = job.db.scoping();
    let tenants = match target.tenant_key() {
        Some(_) => {
            Tenant::of_row(&job.collection, row).map_or_else(|| own.tenants.clone(), Tenants::One)
        }
        None => Tenants::All,
    };
    let sees_trash = own.trash == Trash::All || is_trashed(&job.collection, row);
    Scoping { tenants, trash: if sees_trash { Trash::All } else { Trash::Hidden } }
}

/// A lookup of one key can leave together with those of other calls.
async fn existing(
    db: &Db,
    target: &CollectionInfo,
    keys: Vec<KeyValue>,
) -> Result<HashSet<KeyValue>> {
    let db = db.present();
    if let [only] = &keys[..] {
        let query =
            Query::new(target, Condition::has_key(target, only.clone())).only(target.key_name());
        return Ok(db
            .reader()
            .select_first(query)
            .await?
            .map(|_| only.clone())
            .into_iter()
            .collect());
    }
    Ok(db.reader().select_keys(target, keys, &Mask::Nothing).await?.into_keys().collect())
}
