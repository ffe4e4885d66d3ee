//! Dynamic schemas: fields that rows of `tyrSchema` add to the documents they match.

mod notation;

use bson::{Bson, Document};
use foldhash::HashMap;

use crate::error::{Result, decode_lenient};
use crate::handle::Db;
use crate::meta::{CollectionInfo, Companion, Invalid, Raw, Schema, order, registered_with_id};
use crate::server::BoxFuture;
use crate::value::{Collection, Id};
use notation::Notation;

/// Adds fields to the documents of a `#[tyr(dynamic)]` collection that match it. Insert one like
/// any other document; every process sees it from its next call.
///
/// ```
/// # use tyr::prelude::*;
/// # #[derive(Collection)]
/// # #[tyr(dynamic)]
/// # struct Squad { id: Id<Squad>, kind: String }
/// # async fn run(db: Db) -> tyr::Result<()> {
/// let fields = doc! { "pagerHours": { "is": "integer", "required": true } };
/// db.insert(tyr::DynamicSchema::new(Squad::info(), doc! { "kind": "support" }, fields)).await?;
/// # Ok(()) }
/// ```
#[derive(tyr_macros::Collection, Clone, Debug)]
#[tyr(crate = crate, id = "_t1", name = "tyrSchema", timestamps, unregistered, omit_none)]
#[tyr(validate = DynamicSchema::check)]
#[non_exhaustive]
pub struct DynamicSchema {
    /// Schemas apply in the order of their ids.
    pub id: Id<DynamicSchema>,
    /// The three-character id of the collection.
    pub collection: String,
    /// Tyranid's 1 for full and 2 for partial. Both are merged alike.
    #[tyr(rename = "type", default = 2)]
    pub kind: i32,
    /// The values that a document must have. An array on either side matches by any member.
    #[tyr(rename = "match", default)]
    pub criteria: Document,
    /// `{fields: {..}}`, in Tyranid's notation.
    pub def: Document,
    /// The source that it was made from, if any.
    pub src: Option<String>,
}

inventory::submit!(Companion(|collection| collection.is_dynamic().then(DynamicSchema::info)));

impl DynamicSchema {
    /// A schema that gives `fields` to the documents of `collection` that match `criteria`.
    pub fn new(collection: &CollectionInfo, criteria: Document, fields: Document) -> Self {
        let (collection, def) = (collection.id().to_owned(), bson::doc! { "fields": fields });
        Self { id: Id::new(), collection, kind: 2, criteria, def, src: None }
    }

    fn check(&self) -> Result<(), Invalid> {
        // An unknown id may be that of another service's collection.
        let known = registered_with_id(&self.collection);
        if known.is_some_and(|collection| !collection.is_dynamic()) {
            return Err(Invalid::new("dynamic", "is not marked `#[tyr(dynamic)]`").at("collection"));
        }
        let mut reader = Notation { schema: None, problems: Vec::new() };
        reader.extend(known.unwrap_or(Self::info()).ty(), &self.def);
        reader
            .problems
            .pop()
            .map_or(Ok(()), |problem| Err(Invalid::new("dynamic", problem).at("def")))
    }
}

pub(crate) fn is_match(criteria: &Document, fields: &Document) -> bool {
    criteria.iter().all(|(path, wanted)| {
        let mut keys = path.split('.');
        let first = keys.next().and_then(|key| fields.get(key));
        let found = keys.fold(first, |value, key| value?.as_document()?.get(key));
        match (wanted, found.unwrap_or(&Bson::Null)) {
            (Bson::Array(wanted), Bson::Array(found)) => {
                wanted.len() <= found.len()
                    && wanted.iter().zip(found).all(|(a, b)| order::equal(a, b))
            }
            (Bson::Array(many), one) | (one, Bson::Array(many)) => {
                many.iter().any(|member| order::equal(member, one))
            }
            (Bson::Document(wanted), Bson::Document(found)) => is_match(wanted, found),
            (wanted, found) => order::equal(wanted, found),
        }
    })
}

/// The schemas of one collection, as they were when one call began.
pub(crate) struct DynamicSchemas {
    collection: CollectionInfo,
    schema: Schema,
    rows: Vec<DynamicSchema>,
    merged: HashMap<Vec<usize>, CollectionInfo>,
}

impl DynamicSchemas {
    pub(crate) fn load<'a>(db: &'a Db, collection: &'a CollectionInfo) -> BoxFuture<'a, Self> {
        Box::pin(async move {
            let (s, mut rows) = (DynamicSchema::path(), Vec::new());
            if collection.is_dynamic() {
                let query =
                    db.trusted().present().find().filter(s.collection().eq(collection.id()));
                rows.extend(
                    query.sort(s.id().asc()).await?.into_iter().map(|row| row.into_inner()),
                );
            }
            let collection = collection.as_target().collection().clone();
            Ok(Self { collection, schema: db.schema().clone(), rows, merged: HashMap::default() })
        })
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    /// Which of them apply to a document.
    pub(crate) fn matching(&self, row: Raw<'_>) -> Result<Vec<usize>> {
        Ok(if self.is_empty() {
            Vec::new()
        } else {
            self.matching_fields(&decode_lenient(&self.collection, row)?)
        })
    }

    fn matching_fields(&self, fields: &Document) -> Vec<usize> {
        (0..self.rows.len()).filter(|&index| is_match(&self.rows[index].criteria, fields)).collect()
    }

    pub(crate) fn for_row(&mut self, row: Raw<'_>) -> Result<CollectionInfo> {
        Ok(self.merge(self.matching(row)?))
    }

    pub(crate) fn for_fields(&mut self, fields: &Document) -> CollectionInfo {
        self.merge(self.matching_fields(fields))
    }

    fn merge(&mut self, matching: Vec<usize>) -> CollectionInfo {
        let Self { collection, schema, rows, merged } = self;
        if matching.is_empty() {
            return collection.clone();
        }
        let merge = |matching: &Vec<usize>| {
            let mut reader = Notation { schema: Some(schema), problems: Vec::new() };
            let ty = matching
                .iter()
                .fold(collection.ty().clone(), |ty, &index| reader.extend(&ty, &rows[index].def));
            ty.shape()
                .map_or_else(|| collection.clone(), |shape| collection.with_shape(shape.clone()))
        };
        merged.entry(matching).or_insert_with_key(merge).clone()
    }
}
