//! A restore brings back what the cascade of its removal took along, and no document without its parents.

use bson::{Bson, RawDocumentBuf};
use foldhash::{HashMap, HashSet};

use super::links::{Targets, is_foreign_key};
use super::on_delete::Removed;
use crate::error::Result;
use crate::handle::{Db, Purpose};
use crate::meta::{
    CollectionInfo, DELETED_AT, Field, Invalid, KeyValue, Mask, OnDelete, Path, REMOVAL, Raw,
    with_fields,
};
use crate::query::{Change, Condition};
use crate::read::{HiddenLink, Query, key_chunks, new_links};
use crate::server::BoxFuture;
use crate::value::{Findings, Tenant, is_trashed};
use crate::write::commit::Part;
use crate::write::job::Job;
use crate::write::pages::PAGE;
use crate::write::reads::these_documents;
use crate::write::request::{Extent, Selection, WriteRequest};
use crate::write::stage::{Atomicity, Stage};
use crate::write::task::Task;

pub(super) struct Restoring;

impl Stage for Restoring {
    fn applies(&self, job: &Job) -> bool {
        let is_related = || {
            !job.db.schema().dependants(&job.collection).is_empty()
                || job.collection.ty().all_fields().any(|field| field.on_delete().is_some())
        };
        job.options.purpose == Purpose::Restore && job.removed.is_none() && is_related()
    }

    fn follows_up(&self, _: &Job) -> bool {
        true
    }

    fn commits_alone(&self, _: &Task) -> bool {
        true
    }

    fn atomicity(&self, _: &Job, _: &Change) -> Atomicity {
        Atomicity::Required("`on_delete`")
    }

    fn in_commit<'a>(&self, db: &'a Db, parts: &'a [Part<'a>]) -> Option<BoxFuture<'a, ()>> {
        Some(Box::pin(async move {
            for Part { job, change, .. } in parts {
                follow_restore(db, job, change.before().unwrap_or(change.row())).await?;
            }
            Ok(())
        }))
    }
}

type Name = (CollectionInfo, KeyValue);

/// A document as it was in the trash.
struct Member {
    collection: CollectionInfo,
    row: RawDocumentBuf,
    /// Its links to what it cannot be without.
    parents: Vec<HiddenLink>,
}

impl Member {
    fn new(db: &Db, collection: &CollectionInfo, row: RawDocumentBuf) -> Result<Self> {
        let mut parents = new_links(db.schema(), collection, None, Raw::of(&row))?;
        parents.retain(|link| link.target.has_soft_delete() && needs_target(link));
        Ok(Self { collection: collection.clone(), row, parents })
    }

    fn name(&self) -> Option<Name> {
        Some((self.collection.clone(), KeyValue::of(&self.collection, Raw::of(&self.row))?))
    }
}

fn needs_target(link: &HiddenLink) -> bool {
    link.path.field().and_then(Field::on_delete).is_some_and(|rule| rule != OnDelete::Unset)
}

fn name_of(link: &HiddenLink) -> Name {
    (link.target.clone(), link.key.clone())
}

fn removal_of(row: Raw<'_>) -> Option<Bson> {
    row.get(REMOVAL)?.to_bson().ok()
}

/// `root` is the document that the transaction `db` has just restored, as it was in the trash.
async fn follow_restore(db: &Db, job: &Job, root: Raw<'_>) -> Result<()> {
    let reach = db.around(Tenant::of_row(&job.collection, root).as_ref()).with_deleted();
    let root = Member::new(db, &job.collection, root.to_owned())?;
    let removal = removal_of(Raw::of(&root.row));
    let mut members = taken_along(&reach, root, removal.as_ref()).await?;
    let trashed = trashed_parents(&reach, &members).await?;
    leave_with_other_parents(&mut members, &trashed, removal.as_ref())?;
    let mut by_collection = HashMap::<_, Vec<_>>::default();
    for member in &members[1..] {
        by_collection.entry(&member.collection).or_default().push(Raw::of(&member.row));
    }
    let mut groups = Vec::new();
    for (collection, rows) in by_collection {
        for page in rows.chunks(PAGE) {
            groups.push(Query::new(collection, these_documents(collection, page.iter().copied())?));
        }
    }
    for query in groups {
        let own = if query.collection.tenant_key().is_some() { &reach } else { db };
        let mut child = job.on_behalf(&own.without_deleted(), &query.collection, Purpose::Restore);
        child.removed = Some(Removed::default());
        child.run(WriteRequest::Restore(Selection { query, extent: Extent::Many })).await?;
    }
    let mut held = Targets::default();
    for Member { collection, row, .. } in &members {
        let live = with_fields(Raw::of(row), &[(DELETED_AT, None)]).map_err(job.unstorable())?;
        let holder = Job::new(&reach.without_deleted(), collection);
        held.add(&holder, None, Raw::of(&live), |link| is_foreign_key(link) && needs_target(link))?;
    }
    held.hold(db).await
}

/// The root, and all that its cascades lead to among the documents of the same removal.
async fn taken_along(db: &Db, root: Member, removal: Option<&Bson>) -> Result<Vec<Member>> {
    let mut seen = HashSet::from_iter(root.name());
    let (mut members, mut visited) = (vec![root], 0);
    while let Some(removal) = removal.filter(|_| visited < members.len()) {
        let mut keys = HashMap::<_, Vec<_>>::default();
        for (collection, key) in members[visited..].iter().filter_map(Member::name) {
            keys.entry(collection).or_default().push(key);
        }
        visited = members.len();
        for (target, keys) in keys {
            for link in db.schema().dependants(&target) {
                let referrer = link.path().collection();
                if link.field().on_delete() != Some(OnDelete::Cascade)
                    || !referrer.has_soft_delete()
                {
                    continue;
                }
                for chunk in key_chunks(keys.clone()) {
                    let mut query = db.reader().referrers_of(link, chunk).await?;
                    let is_of_removal =
                        Condition::equals(&Path::top(referrer, REMOVAL), removal.clone());
                    query.condition =
                        query.condition.and(is_of_removal).and(Condition::is_trashed(referrer));
                    for row in db.reader().select_all(query).await? {
                        let member = Member::new(db, referrer, row)?;
                        members.extend(
                            member.name().is_some_and(|name| seen.insert(name)).then_some(member),
                        );
                    }
                }
            }
        }
    }
    Ok(members)
}

/// The members' parents that are in the trash, each with its removal.
async fn trashed_parents(db: &Db, members: &[Member]) -> Result<HashMap<Name, Option<Bson>>> {
    let (mut wanted, mut trashed) = (HashMap::<_, Vec<_>>::default(), HashMap::default());
    for link in members.iter().flat_map(|member| &member.parents) {
        wanted.entry(&link.target).or_default().push(link.key.clone());
    }
    for (target, keys) in wanted {
        for (key, row) in db.reader().select_keys(target, keys, &Mask::Nothing).await? {
            if is_trashed(target, Raw::of(&row)) {
                trashed.insert((target.clone(), key), removal_of(Raw::of(&row)));
            }
        }
    }
    Ok(trashed)
}

/// One removal may have had several roots. What also hangs on one that stays in the trash comes back
/// with that one. Any other parent in the trash stops the restore.
fn leave_with_other_parents(
    members: &mut Vec<Member>,
    trashed: &HashMap<Name, Option<Bson>>,
    removal: Option<&Bson>,
) -> Result<()> {
    loop {
        let (count, names) =
            (members.len(), HashSet::from_iter(members.iter().filter_map(Member::name)));
        let staying = |link: &HiddenLink| {
            trashed.get(&name_of(link)).filter(|_| !names.contains(&name_of(link)))
        };
        let mut is_root = true;
        members.retain(|member| {
            let waits =
                member.parents.iter().filter_map(staying).any(|own| own.as_ref() == removal);
            std::mem::take(&mut is_root) || !waits
        });
        if members.len() == count {
            let mut links = members.iter().flat_map(|member| &member.parents);
            return links.find(|link| staying(link).is_some()).map_or(Ok(()), |link| {
                let mut findings = Findings::default();
                let why = format!(
                    "links to a {} that is in the trash; restore that first",
                    link.target.name()
                );
                findings.add(link.path.spath(), Invalid::new("deleted", why));
                findings.into_result(link.path.collection())
            });
        }
    }
}
