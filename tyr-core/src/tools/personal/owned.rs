//! Going through all that a document owns, a page at a time and depth first.

use bson::{Bson, DateTime, Document, doc};
use foldhash::HashSet;

use crate::error::Result;
use crate::handle::Db;
use crate::meta::{
    CollectionInfo, HistoryFormat, ID, KeyValue, LinkInfo, Mask, Path, Raw, Relation, Schema,
};
use crate::query::{Condition, Test};
use crate::read::Query;
use crate::server::{Cursor, Fetch, Tuning};
use crate::value::{OF, ON, REMOVED, Scoping, Tenant, date_in, history_table, row_key};
use crate::write::{FORMERLY_OWNED, KEY, ROW, formerly_owned};

const PAGE: u32 = 500;

pub(super) struct Member {
    /// Its `_id`.
    pub(super) id: KeyValue,
    /// What links to it hold, if that is known and is still its own.
    pub(super) key: Option<KeyValue>,
    pub(super) exists: bool,
    /// When it was removed, if another document has taken its `_id` since.
    pub(super) until: Option<DateTime>,
    tenant: Option<Tenant>,
}

pub(super) struct Page {
    pub(super) db: Db,
    pub(super) collection: CollectionInfo,
    pub(super) members: Vec<Member>,
}

impl Page {
    pub(super) fn rows_of_history(&self) -> Document {
        let (ended, whole): (Vec<_>, Vec<_>) =
            self.members.iter().partition(|one| one.until.is_some());
        let ended = ended.iter().map(|one| doc! { OF: one.id.clone(), ON: { "$lte": one.until } });
        let whole = doc! { OF: { "$in": Vec::from_iter(whole.iter().map(|one| Bson::from(one.id.clone()))) } };
        doc! { "$or": Vec::from_iter(ended.chain([whole])) }
    }
}

/// Where the documents that some owners have are found.
#[derive(Clone, Copy, PartialEq)]
enum Source {
    Living,
    /// The rows of history that record a removal, if they have the link.
    Removals,
    FormerlyOwned,
}

enum Pending {
    Page(Page),
    Search(Db, LinkInfo, Vec<KeyValue>, Source),
    Reading(Db, CollectionInfo, Cursor, Source),
}

pub(super) struct Owned {
    pending: Vec<Pending>,
    /// Only of the collections that can own themselves, where the way could go round.
    seen: HashSet<(CollectionInfo, KeyValue, bool)>,
}

fn owning<'a>(schema: &'a Schema, owner: &'a CollectionInfo) -> impl Iterator<Item = &'a LinkInfo> {
    let is_owning = move |link: &&LinkInfo| {
        link.relation() == Relation::OwnedBy && link.target() == Some(owner)
    };
    schema.links().iter().filter(is_owning).filter(|link| !link.path().collection().is_static())
}

/// The collections that it owns at any depth.
fn below<'a>(schema: &'a Schema, owner: &'a CollectionInfo) -> HashSet<&'a CollectionInfo> {
    let (mut found, mut left) = (HashSet::default(), vec![owner]);
    while let Some(next) = left.pop() {
        left.extend(
            owning(schema, next)
                .map(|link| link.path().collection())
                .filter(|one| found.insert(*one)),
        );
    }
    found
}

fn identities(query: Query) -> Query {
    let collection = &query.collection;
    let mask =
        Mask::of_keys([ID, collection.key_name()].into_iter().chain(collection.tenant_key()));
    let mut query = Query { mask, is_unordered: true, ..query };
    query.options.batch = Some(PAGE);
    query
}

fn member(collection: &CollectionInfo, row: Raw<'_>, source: Source) -> Option<Member> {
    let read = |key| KeyValue::read(row.get(key)?);
    let (id, key) = match source {
        Source::Living => (row_key(row)?, KeyValue::of(collection, row)),
        Source::Removals => {
            (read(OF)?, read(if collection.has_custom_key() { collection.key_name() } else { OF }))
        }
        Source::FormerlyOwned => (read(ROW)?, read(KEY)),
    };
    let tenant = Tenant::of_row(collection, row).filter(|_| source == Source::Living);
    Some(Member { id, key, exists: source == Source::Living, until: None, tenant })
}

impl Owned {
    pub(super) async fn by(db: &Db, collection: &CollectionInfo, key: KeyValue) -> Result<Self> {
        db.driver_database()?;
        let (db, collection) = (db.on_primary().present().with_deleted(), db.member(collection)?);
        below(db.schema(), collection)
            .into_iter()
            .try_for_each(|one| db.confines(one).map(drop))?;
        let query =
            identities(Query::by_key(collection, Condition::has_key(collection, key.clone())));
        let found = db.reader().select(query.clone()).await?;
        let mut members = Vec::from_iter(
            found
                .collect(|row| Ok(member(collection, row, Source::Living)))
                .await?
                .into_iter()
                .flatten(),
        );
        let is_anothers = members.is_empty()
            && db.with_scoping(Scoping::EVERYTHING).reader().select_first(query).await?.is_some();
        let mut owned = Self { pending: Vec::new(), seen: HashSet::default() };
        if members.is_empty() && !is_anothers {
            members = removed(&db, collection, key).await?;
        }
        owned.add(&db, collection, members);
        Ok(owned)
    }

    pub(super) async fn next(&mut self) -> Result<Option<Page>> {
        while let Some(pending) = self.pending.pop() {
            match pending {
                Pending::Page(page) => return Ok(Some(page)),
                Pending::Search(db, link, keys, source) => {
                    let found = search(&db, &link, keys, source).await?;
                    self.pending.extend(found.map(|rows| {
                        Pending::Reading(db, link.path().collection().clone(), rows, source)
                    }));
                }
                Pending::Reading(db, collection, mut rows, source) => {
                    let Some(batch) = rows.next().await? else { continue };
                    let mut members = Vec::from_iter(
                        batch.documents()?.filter_map(|row| member(&collection, row, source)),
                    );
                    if source != Source::Living && !members.is_empty() {
                        set_apart_from_successors(&db, &collection, &mut members).await?;
                    }
                    self.pending.push(Pending::Reading(
                        db.clone(),
                        collection.clone(),
                        rows,
                        source,
                    ));
                    self.add(&db, &collection, members);
                }
            }
        }
        Ok(None)
    }

    fn add(&mut self, db: &Db, collection: &CollectionInfo, mut members: Vec<Member>) {
        if below(db.schema(), collection).contains(collection) {
            members
                .retain(|one| self.seen.insert((collection.clone(), one.id.clone(), one.exists)));
        }
        // A tenant's indexes start with the tenant.
        while let Some(tenant) = members.first().map(|first| first.tenant.clone()) {
            let own = Vec::from_iter(members.extract_if(.., |one| one.tenant == tenant));
            let db = tenant.map_or_else(|| db.clone(), |tenant| db.for_tenant(&tenant));
            let keys = Vec::from_iter(own.iter().filter_map(|one| one.key.clone()));
            for link in owning(db.schema(), collection).filter(|_| !keys.is_empty()) {
                let sources = [Source::Living, Source::Removals, Source::FormerlyOwned];
                self.pending.extend(
                    sources.map(|source| {
                        Pending::Search(db.clone(), link.clone(), keys.clone(), source)
                    }),
                );
            }
            self.pending.push(Pending::Page(Page {
                db,
                collection: collection.clone(),
                members: own,
            }));
        }
    }
}

/// What is left of a document that is gone. Its rows of history know it by its `_id`.
async fn removed(db: &Db, collection: &CollectionInfo, key: KeyValue) -> Result<Vec<Member>> {
    let mut ids = vec![key.clone()];
    if collection.has_custom_key() && !collection.mirrors_key() {
        let (wire, filter) = (
            db.wire_to(collection, &history_table(collection)),
            doc! { collection.key_name(): key.clone(), REMOVED: true },
        );
        let rows = wire
            .find(
                filter,
                Fetch { projection: Some(doc! { OF: 1 }), ..Fetch::default() },
                Tuning::default(),
            )
            .await?;
        ids.extend(
            rows.collect(|row| Ok(row.get(OF).and_then(KeyValue::read)))
                .await?
                .into_iter()
                .flatten(),
        );
    }
    Ok(ids
        .into_iter()
        .map(|id| Member { id, key: Some(key.clone()), exists: false, until: None, tenant: None })
        .collect())
}

async fn search(
    db: &Db,
    link: &LinkInfo,
    keys: Vec<KeyValue>,
    source: Source,
) -> Result<Option<Cursor>> {
    let (collection, tuning) =
        (link.path().collection(), Tuning { batch: Some(PAGE), ..Tuning::default() });
    let values = Vec::from_iter(keys.iter().cloned().map(Bson::from));
    let has_rows = collection.history_format() == Some(HistoryFormat::Document);
    Ok(Some(match (source, link.target()) {
        (Source::Living, _) => {
            db.reader().select(identities(db.reader().referrers_of(link, values).await?)).await?
        }
        (Source::Removals, _) if has_rows && link.path().is_historical() => {
            let filter = doc! { "$and": [Condition::test(link.path(), Test::In(values)).render()?, { REMOVED: true }] };
            let fetch = Fetch {
                projection: Some(doc! { OF: 1, collection.key_name(): 1 }),
                ..Fetch::default()
            };
            db.wire_to(collection, &history_table(collection)).find(filter, fetch, tuning).await?
        }
        (Source::FormerlyOwned, Some(owner)) if db.schema().remembers_owners_of(collection) => {
            db.wire_to(collection, FORMERLY_OWNED)
                .find(formerly_owned(collection, owner, &keys), Fetch::default(), tuning)
                .await?
        }
        _ => return Ok(None),
    }))
}

/// A removed document's `_id` may have gone to somebody else's.
async fn set_apart_from_successors(
    db: &Db,
    collection: &CollectionInfo,
    members: &mut Vec<Member>,
) -> Result<()> {
    let ids = members.iter().map(|one| one.id.clone().into()).collect();
    let query =
        Query::new(collection, Condition::Test(Path::top(collection, ID), Test::In(ids))).only(ID);
    let taken = db
        .with_scoping(Scoping::EVERYTHING)
        .reader()
        .select(query)
        .await?
        .collect(|row| Ok(row_key(row)))
        .await?;
    for id in taken.into_iter().flatten() {
        let fetch = Fetch {
            sort: Some(doc! { ON: -1 }),
            limit: Some(1),
            projection: Some(doc! { ON: 1 }),
            skip: 0,
        };
        let wire = db.wire_to(collection, &history_table(collection));
        let removal =
            wire.find(doc! { OF: id.clone(), REMOVED: true }, fetch, Tuning::default()).await?;
        let until = removal
            .collect(|row| Ok(date_in(row, ON)))
            .await?
            .pop()
            .flatten()
            .map(DateTime::from_millis);
        members.retain(|one| one.id != id);
        members.extend(until.map(|_| Member { id, key: None, exists: false, until, tenant: None }));
    }
    Ok(())
}
