//! The condition that every command on one collection carries.

use bson::{Bson, Document, doc};

use super::{Scoping, Tenants, Trash, has_deletion_date};
use crate::error::{Error, Result};
use crate::meta::{CollectionInfo, DELETED_AT, KeyValue, Pattern, Raw, Subtype, order};
use crate::value::PARTIAL;

#[derive(Clone, Default)]
pub(crate) struct Confines {
    subtype: Option<Subtype>,
    /// The key and its value.
    tenant: Option<(&'static str, Bson)>,
    hides_trash: bool,
    /// It is for rows of history, of which Tyranid's partial ones name no tenant.
    is_of_history: bool,
}

impl Scoping {
    pub(crate) fn confines(&self, collection: &CollectionInfo) -> Result<Confines> {
        let tenant = match (collection.tenant_key().zip(collection.tenant_field()), &self.tenants) {
            (None, _) | (_, Tenants::All) => None,
            (Some((key, field)), Tenants::One(own)) => {
                Some((key, own.stored_in(collection, field)?))
            }
            (Some(_), Tenants::Unstated) => {
                return Err(Error::NoTenant { collection: collection.name() });
            }
        };
        let hides_trash = collection.has_soft_delete()
            && match &self.trash {
                Trash::Hidden => true,
                Trash::Of(shown) => shown != collection,
                Trash::All => false,
            };
        Ok(Confines { subtype: collection.subtype(), tenant, hides_trash, is_of_history: false })
    }
}

impl Confines {
    pub(crate) fn of_subtype(subtype: Subtype) -> Self {
        Self { subtype: Some(subtype), ..Self::default() }
    }

    pub(crate) fn of_any_subtype(self) -> Self {
        Self { subtype: None, ..self }
    }

    /// Those of the collection's rows of history.
    pub(crate) fn of_history(self) -> Self {
        Self { tenant: self.tenant, is_of_history: true, ..Self::default() }
    }

    pub(crate) fn tenant(&self) -> Option<(&'static str, &Bson)> {
        self.tenant.as_ref().map(|(key, value)| (*key, value))
    }

    pub(crate) fn is_open(&self) -> bool {
        self.subtype.is_none() && self.tenant.is_none() && !self.hides_trash
    }

    pub(crate) fn filter(&self) -> Document {
        self.narrow(Document::new())
    }

    /// `filter`, for the documents within them. An equality that it has is not repeated, since a
    /// cluster then fails to find the shard key in it.
    pub(crate) fn narrow(&self, mut filter: Document) -> Document {
        let subtype = self.subtype.map(|own| (own.discriminator, own.value()));
        let live = self.hides_trash.then_some((DELETED_AT, Bson::Null));
        let (mut clauses, is_fixed) =
            (Document::new(), |key: &str, value: &Bson| fixes(&filter, key, value));
        for (key, value) in subtype.into_iter().chain(live) {
            clauses.extend((!is_fixed(key, &value)).then(|| (key.to_owned(), value)));
        }
        if let Some((key, value)) = self.tenant() {
            let is_fixed = !self.is_of_history && is_fixed(key, value);
            let mut test =
                Document::from_iter((!is_fixed).then(|| ("$eq".to_owned(), value.clone())));
            // A collation may take two names for one, but none applies to a regular expression.
            let exactly =
                value.as_str().map(|text| Pattern::literal("^", text, r"\z", false).source);
            test.extend(exactly.map(|source| ("$regex".to_owned(), source.into())));
            match self.is_of_history {
                true => _ = clauses.insert("$or", vec![doc! { key: test }, doc! { PARTIAL: true }]),
                false => clauses.extend((!test.is_empty()).then(|| (key.to_owned(), test.into()))),
            }
        }
        if clauses.keys().any(|key| filter.contains_key(key)) {
            return doc! { "$and": [filter, clauses] };
        }
        filter.extend(clauses);
        filter
    }

    /// As [`narrow`](Self::narrow), in a clause from which an upsert copies nothing.
    pub(crate) fn narrow_unseen(&self, filter: Document) -> Document {
        match self.is_open() {
            true => filter,
            false => doc! { "$and": [filter, Self::unseen(self.filter())] },
        }
    }

    /// The server takes equalities from the filter of an upsert, but none from one of several alternatives.
    pub(crate) fn unseen(filter: Document) -> Document {
        doc! { "$or": [filter, { "_id": { "$exists": false } }] }
    }

    /// A pipeline that starts from the documents within them.
    pub(crate) fn narrow_stages(&self, mut stages: Vec<Document>) -> Vec<Document> {
        if self.is_open() {
            return stages;
        }
        let first = stages.first_mut().and_then(|first| first.iter_mut().next());
        let at = match first.map(|(name, options)| (name.as_str(), options)) {
            Some(("$match", Bson::Document(filter))) => {
                *filter = self.narrow(std::mem::take(filter));
                return stages;
            }
            // The server picks a partial index only for a query within it.
            Some(("$geoNear", Bson::Document(near))) => {
                near.insert(
                    "query",
                    self.narrow(near.get_document("query").cloned().unwrap_or_default()),
                );
                return stages;
            }
            Some(("$search" | "$vectorSearch", _)) => 1,
            _ => 0,
        };
        stages.insert(at, doc! { "$match": self.filter() });
        stages
    }

    pub(crate) fn contains(&self, row: Raw<'_>) -> bool {
        self.subtype.is_none_or(|own| own.has(row))
            && !(self.hides_trash && has_deletion_date(row))
            && self.tenant().is_none_or(|(key, own)| is_key(row.get(key), own))
    }

    /// Whether a document names another tenant. One that names none does not.
    pub(crate) fn is_foreign(&self, row: Raw<'_>) -> bool {
        self.tenant().is_some_and(|(key, own)| {
            row.get(key).is_some_and(|stored| !stored.is_null() && !is_key(Some(stored), own))
        })
    }
}

fn is_key(stored: Option<Raw<'_>>, key: &Bson) -> bool {
    stored.and_then(KeyValue::read).is_some_and(|stored| Some(stored) == KeyValue::from_bson(key))
}

fn fixes(filter: &Document, key: &str, value: &Bson) -> bool {
    let own = filter
        .get(key)
        .map(|test| test.as_document().and_then(|all| all.get("$eq")).unwrap_or(test));
    let mut clauses = filter.get_array("$and").into_iter().flatten().filter_map(Bson::as_document);
    own.is_some_and(|own| order::equal(own, value))
        || clauses.any(|clause| fixes(clause, key, value))
}
