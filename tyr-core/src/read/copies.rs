//! Reading what the copies of a link should be.

use bson::{Bson, Document};
use foldhash::HashMap;

use crate::error::{Error, Result};
use crate::handle::Db;
use crate::meta::{ID, KeyValue, LinkInfo, Mask, Raw};
use crate::value::Copies;

impl Copies {
    pub(crate) async fn read(db: &Db, link: &LinkInfo, keys: Vec<KeyValue>) -> Result<Self> {
        let Some(target) = link.target() else { return Ok(Self(HashMap::default())) };
        let all = target.fields().iter().map(|field| field.name().to_owned()).collect::<Vec<_>>();
        let names = if target.is_static() { &all } else { link.field().denormal() };
        let fields: Vec<_> = names.iter().filter_map(|name| target.field(name)).collect();
        let mask = Mask::of_keys(
            fields.iter().flat_map(|field| field.aliases().iter().copied().chain([field.name()])),
        );
        let rows = db.reader().select_keys(target, keys.clone(), &mask).await?;
        let copy = |row: Raw<'_>| {
            let values = fields.iter().map(|field| (field.name(), field.value_in(row)));
            let values = std::iter::once((ID, row.get(ID)))
                .chain(values)
                .filter_map(|(name, value)| Some((name, value?)));
            let values = values.map(|(name, value)| Ok((name.to_owned(), value.to_bson()?)));
            values
                .collect::<Result<Document, _>>()
                .map_err(|cause| Error::decode(target, row, cause))
        };
        let copies = keys.into_iter().map(|key| {
            let copy = rows.get(&key).map(|row| copy(Raw::of(row))).transpose()?;
            Ok((key, Bson::from(copy)))
        });
        copies.collect::<Result<_>>().map(Self)
    }
}
