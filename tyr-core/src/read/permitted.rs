//! What a caller could do to some documents, without doing it.

use foldhash::HashMap;

use super::Query;
use super::guard::Guard;
use super::select::Reader;
use crate::error::{Error, Result};
use crate::handle::Action;
use crate::meta::{CollectionInfo, KeyValue, Mask, Path, Raw};
use crate::query::{Condition, Projection};
use crate::value::Record;

impl Reader<'_> {
    pub(super) async fn permitted_anywhere(
        &self,
        action: Action,
        collection: &CollectionInfo,
    ) -> Result<Option<Projection>> {
        let fields = match Guard::of(self, collection, action).await {
            Ok(Some(guard)) => guard.widest_fields(),
            Ok(None) => Some(Mask::All),
            Err(Error::Forbidden(_)) => None,
            Err(error) => return Err(error),
        };
        Ok(fields.map(|fields| Projection::of_mask(collection, fields)))
    }

    pub(super) async fn permitted_fields(
        &self,
        action: Action,
        documents: &[Record],
    ) -> Result<Vec<Option<Projection>>> {
        let Some(collection) = documents.first().map(Record::collection) else {
            return Ok(Vec::new());
        };
        let guard = match Guard::of(self, collection, action).await {
            Ok(Some(guard)) => guard,
            Ok(None) => return Ok(vec![Some(Projection::all(collection)); documents.len()]),
            Err(Error::Forbidden(_)) => return Ok(vec![None; documents.len()]),
            Err(error) => return Err(error),
        };
        let mut rows = HashMap::default();
        if action != Action::Create {
            let keys = Vec::from_iter(documents.iter().filter_map(Record::id).map(Into::into));
            let key = Path::top(collection, collection.key_name());
            let among = match <[_; 1]>::try_from(keys) {
                Ok([only]) => Condition::equals(&key, only),
                Err(keys) => Condition::is_in(&key, keys),
            };
            let query = Query::by_key(collection, among.and(guard.condition(&Mask::Nothing)?));
            for row in self.trusted().present().reader().select_all(query).await? {
                rows.entry(KeyValue::of(collection, Raw::of(&row))).or_insert(row);
            }
        }
        let mut all = Vec::new();
        for document in documents {
            let new =
                (action == Action::Create).then(|| document.tracked().current()).transpose()?;
            // Under a collation, the one row found may spell its key otherwise.
            let stored = rows
                .get(&document.id())
                .or_else(|| rows.values().next().filter(|_| documents.len() == 1));
            let old = stored.map(|row| Raw::of(row));
            // Its own state is within the scope, so only a policy that inspects has more to say of it.
            let unchanged = old.filter(|_| action == Action::Update && guard.inspects());
            let new = new.as_deref().map(Raw::of).or(unchanged);
            let fields =
                if old.or(new).is_some() { guard.fields(old, new, true).await? } else { None };
            let given = |fields| if action == Action::Read { guard.shown(&fields) } else { fields };
            all.push(fields.map(|fields| Projection::of_mask(collection, given(fields))));
        }
        Ok(all)
    }
}
