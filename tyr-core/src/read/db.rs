//! The reads that `Db` offers.

use std::marker::PhantomData;

use bson::{Bson, Document};

use super::FindHandlers;
use super::builders::{ByIds, Find, FindOne, Records, Referrers, Slice};
use super::dynamic::DynamicSchemas;
use super::guard::HiddenLink;
use super::history::{Revision, Revisions};
use super::populate::{Held, LinkPath, Plan, Populate};
use super::query::Query;
use super::select::Reader;
use crate::error::{Error, Result};
use crate::handle::{Action, Db, EventKind, When};
use crate::meta::{CollectionInfo, Field, IntoPath, KeyValue, Mask, Path, identity};
use crate::query::{AsPath, Condition, ElementOf, Filter, Order, Projection, Test, TypedPath};
use crate::server::BoxFuture;
use crate::value::{Collection, Direct, Doc, HasLinks, IntoId, IsList, Record, Value};

impl Db {
    pub(crate) fn reader(&self) -> Reader<'_> {
        Reader(self)
    }

    /// Starts a query of every document of `T`.
    ///
    /// ```
    /// # use tyr::prelude::*;
    /// # #[derive(Collection)]
    /// # struct User { id: Id<User>, name: String, age: u32, manager: Option<Link<User>> }
    /// # async fn run(db: Db) -> tyr::Result<()> {
    /// let u = User::path();
    /// let adults: Vec<Doc<User>> = db
    ///     .find::<User>()
    ///     .filter(u.age().gte(18))
    ///     .sort(u.name().asc())
    ///     .populate(u.manager())
    ///     .await?;
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    ///
    /// [`Error::Query`] if the filter cannot be sent, [`Error::Decode`] if a document does not fit
    /// `T`, and [`Error::Driver`].
    pub fn find<T: Collection>(&self) -> Find<T> {
        Find::new(self, Query::new(T::info(), Condition::ALWAYS))
    }

    /// The document with this id. Of several with one custom key, that with the least `_id`.
    ///
    /// # Errors
    ///
    /// As [`find`](Self::find).
    pub fn by_id<T: Collection>(&self, id: impl IntoId<T>) -> FindOne<T> {
        Find::new(self, Query::of(id)).one()
    }

    /// The document whose `label_field` is this text. Of several, that with the least `_id`.
    ///
    /// # Errors
    ///
    /// As [`find`](Self::find), and if `T` has no stored `label_field`.
    pub fn by_label<T: Collection>(&self, label: &str) -> FindOne<T> {
        let mut query =
            Query::new(T::info(), Condition::on_label(T::info(), Test::Equal(label.into())));
        query.order = query.order.total(T::info());
        Find::new(self, query).one()
    }

    /// One entry for each id, in the order asked: its document, or `None` if there is none.
    ///
    /// # Errors
    ///
    /// As [`find`](Self::find).
    pub fn by_ids<T: Collection>(&self, ids: impl IntoIterator<Item: IntoId<T>>) -> ByIds<T> {
        let keys = ids.into_iter().map(|id| id.into_id().into_value()).collect();
        ByIds { db: self.clone(), keys, plan: Plan::default(), documents: PhantomData }
    }

    /// For each of `parents`, in their order, the documents whose `link` points to it.
    ///
    /// It takes one query, however many parents there are.
    ///
    /// ```
    /// # use tyr::prelude::*;
    /// # #[derive(Collection)]
    /// # struct Artist { id: Id<Artist>, name: String }
    /// # #[derive(Collection)]
    /// # struct Album { id: Id<Album>, artist: Link<Artist>, year: i32 }
    /// # async fn run(db: Db) -> tyr::Result<()> {
    /// let artists = db.find::<Artist>().await?;
    /// let a = Album::path();
    /// let latest = db.referrers(&artists, a.artist()).sort(a.year().desc()).limit(3).await?;
    /// for (artist, albums) in artists.iter().zip(&latest) {
    ///     println!("{}: {}", artist.name, albums.len());
    /// }
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    ///
    /// As [`find`](Self::find), and if `link` goes through another link.
    pub fn referrers<Parent: Collection, P>(
        &self,
        parents: &(impl Held<Parent> + ?Sized),
        link: P,
    ) -> Referrers<P::Root>
    where
        P: AsPath<Root: Collection, Value: Value<Form: HasLinks<Target = Parent>>>,
    {
        let parents =
            parents.docs().into_iter().map(|parent| Parent::id(parent).into_value()).collect();
        Referrers { find: self.find(), link: link.as_path().innermost(), parents }
    }

    /// Reads one array of one document and nothing else of it, to filter, sort and page the
    /// elements in memory. They come as plain values, so no save can take them for the whole array.
    ///
    /// ```
    /// # use tyr::prelude::*;
    /// # #[derive(Collection)]
    /// # struct Post { id: Id<Post>, comments: Vec<Comment> }
    /// # #[derive(Embedded)]
    /// # struct Comment { votes: i32, about: Option<Link<Post>> }
    /// # async fn run(db: Db, post: Id<Post>) -> tyr::Result<()> {
    /// let best: Vec<Comment> = db
    ///     .slice(post, Post::path().comments())
    ///     .filter(|comment| comment.votes().gt(0))
    ///     .sort(|comment| comment.votes().desc())
    ///     .limit(10)
    ///     .populate(|comment| comment.about())
    ///     .await?;
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    ///
    /// As [`find`](Self::find). A document that does not exist has no elements.
    pub fn slice<T: Collection, A: Value<Form: IsList>>(
        &self,
        id: impl IntoId<T>,
        array: TypedPath<T, A, Direct>,
    ) -> Slice<ElementOf<A>> {
        Slice {
            db: self.clone(),
            query: Query {
                mask: Mask::to_read(&array.path).union(&identity(T::info())),
                ..Query::of(id)
            },
            elements: array.path.each(),
            condition: Condition::ALWAYS,
            order: Order::default(),
            skip: 0,
            limit: usize::MAX,
            plan: Plan::default(),
            values: PhantomData,
        }
    }

    /// Loads the targets of a link in documents already held, and of every link on the way to it.
    ///
    /// It follows the ids that the documents hold now, saved or not, and loads afresh any link
    /// that was populated before.
    ///
    /// ```
    /// # use tyr::prelude::*;
    /// # #[derive(Collection)]
    /// # struct User { id: Id<User>, manager: Option<Link<User>>, friends: Vec<Link<User>> }
    /// # async fn run(db: Db, mut users: Vec<Doc<User>>) -> tyr::Result<()> {
    /// let u = User::path();
    /// db.populate(&mut users, u.manager().manager()).populate(u.friends()).await?;
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    ///
    /// If a query fails or a target does not fit its type. A dangling link is no error.
    pub fn populate<'a, T: Collection>(
        &self,
        documents: &'a mut (impl Held<T> + ?Sized),
        link: impl LinkPath<T>,
    ) -> Populate<'a, T> {
        Populate { db: self.clone(), documents: documents.docs_mut(), plan: Plan::default() }
            .populate(link)
    }

    /// Starts a query of any collection.
    ///
    /// ```
    /// # use tyr::prelude::*;
    /// # async fn run(db: Db) -> tyr::Result<()> {
    /// let users = db.schema().by_name("user").unwrap();
    /// let records = db
    ///     .records(users)
    ///     .filter(Filter::parse(users, &serde_json::json!({ "age": { "$gte": 18 } }))?)
    ///     .sort(Sort::parse(users, "-age name")?)
    ///     .select(&Projection::parse(users, "name age")?)
    ///     .populate("org")
    ///     .await?;
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    ///
    /// [`Error::Query`] for a bad filter, path or projection, and [`Error::Driver`].
    pub fn records(&self, collection: &CollectionInfo) -> Records {
        Records {
            db: self.clone(),
            query: Query::new(collection, Condition::ALWAYS),
            shown: Mask::All,
            plan: Plan::default(),
        }
    }

    /// The document that a UID names.
    ///
    /// # Errors
    ///
    /// As [`by_uids`](Self::by_uids).
    pub async fn by_uid(&self, uid: impl AsRef<str>) -> Result<Option<Record>> {
        Ok(self.by_uids([uid.as_ref().to_owned()]).await?.pop().flatten())
    }

    /// One entry for each UID, in the order asked, with one query for each collection.
    ///
    /// # Errors
    ///
    /// [`Error::Query`] if a UID does not parse, and [`Error::Driver`].
    pub fn by_uids(
        &self,
        uids: impl IntoIterator<Item: AsRef<str>>,
    ) -> BoxFuture<'_, Vec<Option<Record>>> {
        let parsed: Result<Vec<_>, _> =
            uids.into_iter().map(|uid| self.schema().parse_uid(uid.as_ref())).collect();
        self.read_call("by_uids", None).run(async move {
            let parsed = parsed?;
            let mut found = vec![None; parsed.len()];
            for collection in self.schema().collections() {
                let places: Vec<_> =
                    (0..parsed.len()).filter(|&at| parsed[at].0 == collection).collect();
                let rows = self
                    .reader()
                    .select_keys(
                        collection,
                        places.iter().map(|&at| parsed[at].1.clone()).collect(),
                        &Mask::All,
                    )
                    .await?;
                let (places, rows): (Vec<_>, Vec<_>) = places
                    .into_iter()
                    .filter_map(|at| Some((at, rows.get(&parsed[at].1)?.clone())))
                    .unzip();
                for (at, record) in places.into_iter().zip(
                    self.reader()
                        .records_of(collection, rows, &Mask::All, FindHandlers::Run(None))
                        .await?,
                ) {
                    found[at] = Some(record);
                }
            }
            Ok(found)
        })
    }

    /// The value at a path in a singleton collection, such as `settings:theme`.
    ///
    /// # Errors
    ///
    /// If the path starts in a collection that is no singleton, and as [`records`](Self::records).
    pub async fn singleton_value(&self, path: &Path) -> Result<Option<Bson>> {
        if !path.collection().is_singleton() {
            return Err(Error::query(format!("`{}` is not a singleton", path.collection().name())));
        }
        let last_link = path.segments.iter().rposition(|segment| segment.link.is_some());
        let records = last_link
            .into_iter()
            .fold(self.records(path.collection()), |all, at| all.populate(path.prefix(at)));
        Ok(records.one().await?.map(|record| record.get(path)).transpose()?.flatten())
    }

    /// Loads the targets of a link in records of one collection, and of every link on the way.
    ///
    /// # Errors
    ///
    /// As [`records`](Self::records).
    pub async fn populate_records(
        &self,
        records: &mut [Record],
        link: &Path,
        fields: Option<&Projection>,
    ) -> Result<()> {
        records.iter().try_for_each(|record| link.check_starts_in(record.collection()))?;
        let shaped = self.records(link.collection()).populating(Ok(link.clone()), fields);
        shaped.fill(records).await
    }

    /// Every recorded write of a document, oldest first; none if there is no such document. The
    /// document format still has those of a removed document.
    ///
    /// A caller sees only the fields that it may read now, and only the writes that changed those.
    ///
    /// # Errors
    ///
    /// If the collection is not historical, or a patch does not apply.
    pub async fn revisions<T: Collection>(&self, id: impl IntoId<T>) -> Result<Vec<Revision<T>>> {
        let key = id.into_id().into_value();
        self.read_call("revisions", T::info()).run(self.reader().revisions_of(T::info(), key)).await
    }

    /// As [`revisions`](Self::revisions), for a collection known only at run time.
    ///
    /// # Errors
    ///
    /// As [`revisions`](Self::revisions).
    pub async fn record_revisions(
        &self,
        collection: &CollectionInfo,
        key: KeyValue,
    ) -> Result<Vec<Revision<Record>>> {
        self.read_call("revisions", collection)
            .run(self.reader().revisions_of(collection, key))
            .await
    }

    /// Checks every rule on a whole document, as an insert would, and writes nothing.
    ///
    /// # Errors
    ///
    /// [`Error::Invalid`] with everything that is wrong.
    pub async fn validate<T: Collection>(&self, document: &Doc<T>) -> Result<()> {
        self.read_call("validate", T::info()).run(self.reader().validate_whole(document)).await
    }

    /// As [`validate`](Self::validate), for a [`Record`].
    ///
    /// # Errors
    ///
    /// As [`validate`](Self::validate).
    pub async fn validate_record(&self, record: &Record) -> Result<()> {
        Record::from_document(record.collection(), record.fields().clone())?;
        self.read_call("validate", record.collection())
            .run(self.reader().validate_whole(record))
            .await
    }

    /// The query for the targets that a link of this document may have.
    ///
    /// ```
    /// # use tyr::prelude::*;
    /// #[derive(Collection)]
    /// struct User {
    ///     id: Id<User>,
    ///     office: String,
    ///     #[tyr(where = |other, this| other.office().eq(&this.office))]
    ///     manager: Option<Link<User>>,
    /// }
    ///
    /// # async fn run(db: Db, user: Doc<User>) -> tyr::Result<()> {
    /// let managers = db.choices(&user, User::path().manager()).await?.limit(20).await?;
    /// # Ok(()) }
    /// ```
    ///
    /// # Errors
    ///
    /// If the constraint fails, or the document has no struct at the link's path.
    pub async fn choices<T: Collection, P, Target: Collection>(
        &self,
        document: &Doc<T>,
        link: P,
    ) -> Result<Find<Target>>
    where
        P: AsPath<Root = T, Value: Value<Form: HasLinks<Target = Target>>>,
    {
        let link = link.as_path().clone();
        let (reader, call) = (self.reader(), self.read_call("choices", T::info()));
        Ok(self
            .find()
            .filter(Filter::new(call.run(reader.choice_condition(document, &link)).await?)))
    }

    /// As [`choices`](Self::choices), for a [`Record`].
    ///
    /// # Errors
    ///
    /// As [`choices`](Self::choices), and if the path does not end at a link.
    pub async fn record_choices(&self, record: &Record, link: impl IntoPath) -> Result<Records> {
        let link = link.into_path(record.collection())?;
        let target = link
            .detail()
            .target()
            .ok_or_else(|| Error::query(format!("`{link}` is not a link")))?;
        let (reader, call) = (self.reader(), self.read_call("choices", record.collection()));
        Ok(self
            .records(target)
            .filter(Filter::new(call.run(reader.choice_condition(record, &link)).await?)))
    }

    /// The top-level fields that this document has: those of the dynamic schemas that match it,
    /// and the declared ones whose condition holds.
    ///
    /// # Errors
    ///
    /// If a query or a condition fails.
    pub async fn fields_for(&self, record: &Record) -> Result<Vec<Field>> {
        self.read_call("fields_for", record.collection()).run(self.applying_fields(record)).await
    }

    async fn applying_fields(&self, record: &Record) -> Result<Vec<Field>> {
        let collection = self.collection_for(record.collection(), record.fields()).await?;
        let (current, mut fields) = (record.tracked().current()?, Vec::new());
        for field in collection.fields() {
            if !field.is_conditional()
                || self.reader().applies(field, Path::root(&collection), &current).await?
            {
                fields.push(field.clone());
            }
        }
        Ok(fields)
    }

    /// A collection's metadata with the fields of the dynamic schemas that match `fields`: for
    /// paths, filters and new records that use those.
    ///
    /// # Errors
    ///
    /// If the schemas cannot be read.
    pub async fn collection_for(
        &self,
        collection: &CollectionInfo,
        fields: &Document,
    ) -> Result<CollectionInfo> {
        let call = self.read_call("collection_for", collection);
        Ok(call.run(DynamicSchemas::load(self, collection)).await?.for_fields(fields))
    }

    /// The fields of a document that the caller may do this to, or `None` if it may not at all.
    ///
    /// A create is judged on `document` as given, and the others on the stored one with its id.
    /// Without a caller, everything is permitted.
    ///
    /// # Errors
    ///
    /// If a policy or a read fails.
    pub async fn permitted(&self, action: Action, document: &Record) -> Result<Option<Projection>> {
        Ok(self.permitted_each(action, std::slice::from_ref(document)).await?.pop().flatten())
    }

    /// As [`permitted`](Self::permitted) for documents of one collection, in one query.
    ///
    /// # Errors
    ///
    /// As [`permitted`](Self::permitted).
    pub async fn permitted_each(
        &self,
        action: Action,
        documents: &[Record],
    ) -> Result<Vec<Option<Projection>>> {
        let call = self.read_call("permitted", documents.first().map(Record::collection));
        call.run(self.reader().permitted_fields(action, documents)).await
    }

    /// The fields with which the caller might do this to some document, or `None` if it surely cannot. It is for
    /// deciding what to offer, and reads no document.
    ///
    /// # Errors
    ///
    /// If a policy fails.
    pub async fn permitted_in(
        &self,
        action: Action,
        collection: &CollectionInfo,
    ) -> Result<Option<Projection>> {
        self.read_call("permitted", collection)
            .run(self.reader().permitted_anywhere(action, collection))
            .await
    }

    /// The links that `after` has and `before` had not, whose targets are missing or hidden from the
    /// caller. [`with_link_checks`](Self::with_link_checks) refuses them in every write. Ask here to
    /// check what a client sent, before you add links of your own.
    ///
    /// # Errors
    ///
    /// If a policy or the database fails.
    pub async fn hidden_links(&self, before: &Record, after: &Record) -> Result<Vec<HiddenLink>> {
        let call = self.read_call("hidden_links", after.collection());
        call.run(self.reader().hidden_links_of(before, after)).await
    }

    /// Whether a [find handler](crate::event::On::find) sees the documents of this collection.
    pub fn has_find_handlers(&self, collection: &CollectionInfo) -> bool {
        self.shared.handlers.any(collection, EventKind::Find, When::Post)
    }

    /// The revisions of all documents, newest first. A caller gets those that [`revisions`](Self::revisions) would give.
    ///
    /// ```
    /// # use tyr::prelude::*;
    /// # #[derive(Collection)]
    /// # #[tyr(historical = "document")]
    /// # struct Price { id: Id<Price>, #[tyr(historical)] cents: i64 }
    /// # async fn run(db: Db, ada: Uid, monday: DateTime) -> tyr::Result<()> {
    /// let latest = db.history::<Price>().by(ada).since(monday).limit(20).await?;
    /// # Ok(()) }
    /// ```
    pub fn history<T: Collection>(&self) -> Revisions<T> {
        Revisions::new(self, T::info())
    }

    /// As [`history`](Self::history), for a collection known only at run time.
    pub fn record_history(&self, collection: &CollectionInfo) -> Revisions<Record> {
        Revisions::new(self, collection)
    }
}
