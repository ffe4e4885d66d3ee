//! A client links only to what it can read.

use std::collections::{HashMap, HashSet};

use tyr_core::__private::edit_values;
use tyr_core::schema::{CollectionInfo, Kind};
use tyr_core::{Error, KeyValue, Path, Projection, Record};

use super::{Visit, having_keys};
use crate::{Problem, Result};

/// Where a link stands, and its target.
type Found = (Path, CollectionInfo, KeyValue);

impl Visit {
    /// Refuses each link that `record` has and `before` had not, unless the caller can read its
    /// target. One that is hidden gets the same answer as one that does not exist.
    pub(crate) async fn check_new_links(&self, before: &Record, record: &mut Record) -> Result<()> {
        let mut links = self.links_in(record)?;
        if !links.is_empty() {
            let old: HashSet<_> = self
                .links_in(&mut before.clone())?
                .into_iter()
                .map(|(path, target, key)| (path.to_string(), target.name(), key))
                .collect();
            links.retain(|(path, target, key)| {
                !old.contains(&(path.to_string(), target.name(), key.clone()))
            });
        }
        let mut by_target = HashMap::<_, Vec<_>>::new();
        links.iter().for_each(|link| by_target.entry(link.1.name()).or_default().push(link));
        for links in by_target.into_values() {
            let unseen = self
                .unseen(&links[0].1, links.iter().map(|(.., key)| key.clone()).collect())
                .await?;
            if let Some((path, ..)) = links.iter().find(|(.., key)| unseen.contains(key)) {
                return Err(Problem::refused_at(
                    &path.spath(),
                    format!("{} is not one of the valid choices", path.label()),
                )
                .coded("choice"));
            }
        }
        Ok(())
    }

    /// Apart from those to static rows, which their type checks, and to the caller itself.
    fn links_in(&self, record: &mut Record) -> Result<Vec<Found>> {
        let (mut links, schema) = (Vec::new(), self.site.db.schema());
        let caller = self.who.caller().uid().and_then(|uid| schema.parse_uid(uid.as_str()).ok());
        edit_values(
            record,
            |ty| matches!(ty.kind(), Kind::Link(_) | Kind::Uid(_)),
            &mut |path, value| {
                let link = match path.ty().target() {
                    Some(target) => {
                        tyr_core::__private::key_of(path.ty(), value).map(|key| (target, key))
                    }
                    None => value.as_str().and_then(|uid| schema.parse_uid(uid).ok()),
                };
                let link = link.filter(|link| !link.0.is_static() && caller.as_ref() != Some(link));
                links.extend(link.map(|(target, key)| (path.clone(), target.clone(), key)));
            },
        )?;
        Ok(links)
    }

    async fn unseen(
        &self,
        target: &CollectionInfo,
        mut keys: HashSet<KeyValue>,
    ) -> Result<HashSet<KeyValue>> {
        let queries = match self.on(target) {
            Some(served) => {
                served.accesses().map(|access| served.skimming(access, access)).collect()
            }
            // Nothing says who may see such a document, so a link to one tells nothing either.
            None if !tyr_core::__private::is_covered(&self.site.db, target) => {
                return Ok(HashSet::new());
            }
            None => vec![self.guarded().records(target)],
        };
        for query in queries {
            let query = query.select(&Projection::none(target).without_minimal());
            match query.filter(having_keys(target, keys.iter().cloned())?).await {
                Err(Error::Forbidden(_)) => {}
                found => found?.iter().filter_map(Record::id).for_each(|key| _ = keys.remove(&key)),
            }
            if keys.is_empty() {
                break;
            }
        }
        Ok(keys)
    }
}
