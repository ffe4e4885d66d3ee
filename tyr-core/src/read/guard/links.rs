//! A caller links only to what it can read.

use foldhash::{HashMap, HashSet};

use crate::error::{Error, Result, decode_lenient};
use crate::meta::{CollectionInfo, Invalid, KeyValue, Kind, Mask, Path, Raw, Schema, Type, key_of};
use crate::read::guard::Guard;
use crate::read::select::Reader;
use crate::value::{Contents, Findings, Record, changed_keys, traverse_fields};

/// A link to a document that does not exist or that the caller may not read. It does not say which.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct HiddenLink {
    /// Where it stands, with no indexes or map keys.
    pub path: Path,
    /// The collection that it points to.
    pub target: CollectionInfo,
    /// The key that it holds.
    pub key: KeyValue,
}

impl HiddenLink {
    /// The [`Error::Invalid`] of a write that would store it.
    pub fn refusal(&self) -> Error {
        let mut findings = Findings::default();
        findings.add(self.path.spath(), Invalid::new("choice", "is not one of the valid choices"));
        findings.into_error(self.path.collection())
    }

    fn identity(&self) -> (String, &'static str, KeyValue) {
        (self.path.to_string(), self.target.name(), self.key.clone())
    }
}

/// The top-level keys that can hold a link or a UID.
pub(crate) fn link_places(collection: &CollectionInfo) -> Mask {
    struct LinkPlaces(Mask);
    let find = |collection: &CollectionInfo| {
        let holds_link = |ty: &Type| {
            ty.descendants().iter().any(|ty| matches!(ty.kind(), Kind::Link(_) | Kind::Uid(_)))
        };
        if collection.ty().shape().is_some_and(|shape| shape.rests().any(holds_link)) {
            return LinkPlaces(Mask::All);
        }
        let fields = collection.every_field().filter(|field| holds_link(field.ty()));
        LinkPlaces(Mask::of_keys(fields.flat_map(|field| field.keys())))
    };
    collection.derived(find).0.clone()
}

/// Apart from those to static rows, which their type checks.
fn links_in(schema: &Schema, collection: &CollectionInfo, row: Raw<'_>) -> Result<Vec<HiddenLink>> {
    let mut links = Vec::new();
    traverse_fields(collection.ty(), &mut decode_lenient(collection, row)?, &mut |place, value| {
        let link = match place.ty.kind() {
            Kind::Link(target) => key_of(place.ty, value).map(|key| (target.collection(), key)),
            Kind::Uid(_) => value.as_str().and_then(|uid| schema.parse_uid(uid).ok()),
            _ => return Contents::Visit,
        };
        links.extend(link.filter(|link| !link.0.is_static()).map(|(target, key)| HiddenLink {
            path: place.path(collection),
            target: target.clone(),
            key,
        }));
        Contents::Skip
    });
    Ok(links)
}

/// The links that a document has gained.
pub(crate) fn new_links(
    schema: &Schema,
    collection: &CollectionInfo,
    before: Option<Raw<'_>>,
    after: Raw<'_>,
) -> Result<Vec<HiddenLink>> {
    let mut links = links_in(schema, collection, after)?;
    if let Some(before) = before.filter(|_| !links.is_empty()) {
        let old = links_in(schema, collection, before)?;
        let old = HashSet::from_iter(old.iter().map(HiddenLink::identity));
        links.retain(|link| !old.contains(&link.identity()));
    }
    Ok(links)
}

impl Reader<'_> {
    /// The links that the later states have gained, and whose targets this handle cannot read. One to
    /// the caller itself, or to a document that is being inserted with them, is not among them.
    pub(crate) async fn hidden_among_new_links(
        &self,
        collection: &CollectionInfo,
        passages: &[(Option<Raw<'_>>, Raw<'_>)],
    ) -> Result<Vec<HiddenLink>> {
        let (mut links, mut inserted) = (Vec::new(), HashSet::default());
        for &(before, after) in passages {
            links.extend(new_links(self.schema(), collection, before, after)?);
            inserted.extend(KeyValue::of(collection, after).filter(|_| before.is_none()));
        }
        let caller =
            self.caller().and_then(|caller| self.schema().parse_uid(caller.uid()?.as_str()).ok());
        // The handle names its tenant, whether or not the caller may read that.
        links.retain(|link| {
            let is_caller =
                caller.as_ref().is_some_and(|(of, key)| **of == link.target && *key == link.key);
            let is_tenant = self.tenant().is_some()
                && link.path.field().is_some_and(|field| field.def().tenant);
            !is_caller
                && !is_tenant
                && (link.target != *collection || !inserted.contains(&link.key))
        });
        let mut wanted = HashMap::<_, Vec<_>>::default();
        for link in &links {
            wanted.entry(link.target.clone()).or_default().push(link.key.clone());
        }
        let db = self.present().on_primary();
        for (target, keys) in wanted {
            let found = match db.reader().select_keys(&target, keys, &Mask::Nothing).await {
                Err(Error::Forbidden(_)) => continue,
                found => found?,
            };
            links.retain(|link| link.target != target || !found.contains_key(&link.key));
        }
        Ok(links)
    }

    pub(crate) async fn hidden_links_of(
        &self,
        before: &Record,
        after: &Record,
    ) -> Result<Vec<HiddenLink>> {
        let collection = after.collection();
        if link_places(collection) == Mask::Nothing {
            return Ok(Vec::new());
        }
        let (mut old, new) = (before.tracked().outline()?.0, after.tracked().outline()?.0);
        let assigned = after.tracked().assigned().whole_values(collection);
        let resent = Mask::of_keys(assigned.filter(|key| {
            *link_places(collection).key(key) != Mask::Nothing
                && Raw::of(&old).get(key).is_some_and(|value| Some(value) == Raw::of(&new).get(key))
        }));
        // To skip a link for being there already would confirm a guess at a hidden one.
        if resent != Mask::Nothing
            && !after.is_new()
            && let Some(reader) = Guard::of_result(self, collection).await?
        {
            let guessed = resent.without(&reader.known_of(Raw::of(&old)).await?);
            let rest = Mask::All.without(&guessed).apply(Raw::of(&old));
            old = rest.map_err(|cause| Error::encode(collection, cause))?;
        }
        let (places, changed) =
            (link_places(collection), changed_keys(Raw::of(&old), Raw::of(&new)));
        if changed.iter().all(|key| *places.key(&String::from_utf8_lossy(key)) == Mask::Nothing) {
            return Ok(Vec::new());
        }
        self.hidden_among_new_links(collection, &[(Some(Raw::of(&old)), Raw::of(&new))]).await
    }
}
