//! The expressions for what a step reads. A stored value is given only where the caller may see it.

use bson::{Bson, bson, doc};

use super::plan::{Origin, PathRoot, Planner};
use super::redaction::is_object;
use crate::error::{Error, Result};
use crate::meta::{CollectionInfo, HISTORY, ID, Path, without_keys};
use crate::query::Condition;
use crate::query::compute::{Absent, Node, as_read};
use crate::query::expression::{self, literal};

impl<'a> Planner<'a> {
    /// The expression of a value of one row. It adds the stages that look up the links on its way.
    pub(super) fn value(&mut self, node: &Node) -> Result<Bson> {
        node.render(&mut |node| match node {
            Node::Read(path) => {
                Some(self.reach(path).and_then(|(start, rest)| self.read(&start, &rest)))
            }
            Node::Test(condition) => Some(self.test(condition)),
            _ => None,
        })
    }

    /// Follows the links on a path. It gives the last target, or else the slot, and the way on from there.
    pub(super) fn reach(&mut self, path: &Path) -> Result<(PathRoot<'a>, Path)> {
        let slot = self.row.slots.iter().find(|(name, _)| path.first_key() == Some(name));
        let foreign = || Error::query(format!("`{path}` is not a path of this step's rows"));
        let (mut place, mut rest) = (slot.ok_or_else(foreign)?.1.clone(), path.after(0));
        while let Some((link, beyond)) = rest.split_at_link() {
            let key = self.read(&place, &link)?;
            (place, rest) = (self.target(key, beyond.collection())?, beyond);
        }
        Ok((place, rest))
    }

    fn target(&mut self, key: Bson, collection: &CollectionInfo) -> Result<PathRoot<'a>> {
        let known = self.row.targets.iter().find(|(link, of, _)| *link == key && of == collection);
        if let Some((.., place)) = known {
            return Ok(place.clone());
        }
        let place = if collection.is_static() {
            let rows = &self.sources.get(collection)?.rows;
            let keys =
                Vec::from_iter(rows.iter().map(|row| row.get(collection.key_name()).cloned()));
            // A key that is not found has the index -1, which is the null at the end.
            let rows = Vec::from_iter(rows.iter().map(Bson::from).chain([Bson::Null]));
            let index = bson!({ "$indexOfArray": [literal(keys), &key] });
            PathRoot { value: bson!({ "$arrayElemAt": [literal(rows), index] }), origin: None }
        } else {
            // Of several documents with one custom key, the one with the least `_id` counts.
            let first = [doc! { "$sort": { ID: 1 } }, doc! { "$limit": 1 }];
            let first = if collection.has_custom_key() { first.into() } else { Vec::new() };
            self.look_up(key.clone(), &Path::top(collection, collection.key_name()), first, true)?
        };
        self.row.targets.push((key, collection.clone(), place.clone()));
        Ok(place)
    }

    fn read(&mut self, start: &PathRoot<'a>, path: &Path) -> Result<Bson> {
        if path.segments.is_empty() && path.ty().shape().is_some() {
            path.check_keys()?;
            return self.whole(start);
        }
        let start = self.visible(start, std::slice::from_ref(path))?;
        Ok(as_read(start, path, Absent::IsEmpty)?)
    }

    /// An array to unwind.
    pub(super) fn array(&mut self, start: &PathRoot<'a>, path: &Path) -> Result<Bson> {
        let start = self.visible(start, std::slice::from_ref(path))?;
        Ok(as_read(start, path, Absent::StaysMissing)?)
    }

    /// All of a struct, without what the stages have added to it, and without its history.
    pub(super) fn whole(&mut self, place: &PathRoot<'a>) -> Result<Bson> {
        let own = place.origin.as_ref().map(|origin| origin.path.rebased());
        let is_historical = |origin: &Origin<'_>| {
            origin.path.segments.is_empty() && origin.source.collection.history_format().is_some()
        };
        let history = place.origin.as_ref().is_some_and(is_historical).then(|| HISTORY.to_owned());
        let scratch =
            self.row.scratch.clone().into_iter().filter(|_| place.value.as_str() == Some("$$ROOT"));
        let value = self.visible(place, own.as_slice())?;
        Ok(without_keys(value, scratch.chain(history)))
    }

    fn test(&mut self, condition: &Condition) -> Result<Bson> {
        let mut each =
            |all: &[Condition]| all.iter().map(|one| self.test(one)).collect::<Result<Vec<_>>>();
        // A test through a link in an array has become a tree of tests.
        let (path, test) = match condition {
            Condition::All(all) => return Ok(bson!({ "$and": each(all)? })),
            Condition::Any(any) => return Ok(bson!({ "$or": each(any)? })),
            Condition::Not(inner) => return Ok(bson!({ "$not": [self.test(inner)?] })),
            Condition::Test(path, test) => (path, test),
            other => return Ok(expression::on(other, "$$ROOT")?),
        };
        let (start, rest) = self.reach(path)?;
        let own = Condition::Test(rest, test.clone());
        let paths = own.paths().unwrap_or_default();
        let passes = match self.visible(&start, &paths)? {
            Bson::String(name) => expression::on_values(&own, &name)?,
            value => {
                bson!({ "$let": { "vars": { "it": value }, "in": expression::on_values(&own, "$$it")? } })
            }
        };
        // As in `find`, a test through a link is passed only by a target that exists.
        Ok(match path.split_at_link() {
            Some(_) => bson!({ "$and": [is_object(start.value), passes] }),
            None => passes,
        })
    }

    /// The value at `start`, to read `paths` from, without what the caller may not see of them.
    fn visible(&mut self, start: &PathRoot<'a>, paths: &[Path]) -> Result<Bson> {
        let meets = |key: &Option<String>, path: &Path| {
            key.as_deref().zip(path.first_key()).is_none_or(|(spent, read)| spent == read)
        };
        self.has_clashed |= self.row.spent.iter().any(|(holder, key)| {
            *holder == start.value
                && (paths.is_empty() || paths.iter().any(|path| meets(key, path)))
        });
        let Some(Origin { source, document, path: way }) = &start.origin else {
            return Ok(start.value.clone());
        };
        let paths = Vec::from_iter(paths.iter().map(|path| way.followed_by(&path.segments)));
        source.require_some_of_each(&paths)?;
        // An element comes from an array that was redacted before it was unwound.
        let redacted = way.segments.is_empty().then(|| source.redacted(document, &paths));
        let Some(redacted) = redacted.transpose()?.flatten() else {
            return Ok(start.value.clone());
        };
        // The policy may look at an array that has been unwound.
        self.has_clashed |= !self.row.spent.is_empty();
        Ok(redacted)
    }
}
