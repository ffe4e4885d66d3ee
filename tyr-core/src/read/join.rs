//! Semi-joins: a filter through a link becomes a list of the ids that pass it.

use bson::Bson;
use foldhash::HashMap;

use super::query::Query;
use super::select::Reader;
use crate::error::{Error, Result};
use crate::meta::{ID, KeyValue, Mask, Path, Raw, through_copy};
use crate::query::{Collation, Comparison, Condition, Test};
use crate::server::BoxFuture;

/// The list must fit one command, with room for the rest of it.
const MAX_BYTES: usize = 12 << 20;

/// How many different values behind a link a field can be compared with.
const MAX_VALUES: usize = 1000;

fn uncomparable([a, b]: &[Path; 2], why: &str) -> Error {
    Error::query(format!("`find` cannot compare `{a}` with `{b}`: {why}; filter in a `pipeline`"))
}

/// What the query that a condition is part of asks of its joins.
#[derive(Clone, Copy, Default)]
pub(super) struct Joining {
    pub(super) collation: Option<Collation>,
    /// The links are not in stored documents, and so have no copies beside them.
    pub(super) lacks_copies: bool,
}

impl Reader<'_> {
    pub(crate) async fn resolve_joins(&self, condition: &mut Condition) -> Result<()> {
        self.resolve_joins_with(condition, Joining::default()).await
    }

    pub(super) async fn resolve_joins_with(
        &self,
        condition: &mut Condition,
        how: Joining,
    ) -> Result<()> {
        if condition.has_join() { self.resolve_each_join(condition, how).await } else { Ok(()) }
    }

    fn resolve_each_join<'a>(
        &'a self,
        condition: &'a mut Condition,
        how: Joining,
    ) -> BoxFuture<'a, ()> {
        Box::pin(async move {
            for leaf in condition.leaves_mut() {
                if let Condition::Between(paths, comparison) = leaf {
                    *leaf = self.between_linked((**paths).clone(), *comparison, how).await?;
                    continue;
                }
                let Condition::Test(path, test) = leaf else { continue };
                // A copy cannot tell a missing field from a missing target.
                let needs_value =
                    !matches!(test, Test::Missing | Test::NullOrMissing | Test::Size(0));
                let copy = through_copy(path)
                    .filter(|_| needs_value && !self.is_guarded() && !how.lacks_copies);
                let is_plain = !matches!(test, Test::Element(inner) if inner.has_join());
                if let Some(copy) = copy.filter(|_| is_plain) {
                    let uncopied = self.without_copy(path, &copy, test, how).await?;
                    *path = copy;
                    if let Some(uncopied) = uncopied {
                        *leaf = Condition::any([leaf.clone(), uncopied]);
                    }
                } else if let Some((link, beyond)) = path.split_at_link() {
                    *leaf = self.semi_join(link, beyond, test.clone(), how).await?;
                } else if let Test::Element(inner) = test {
                    self.resolve_joins_with(inner, how).await?;
                }
            }
            Ok(())
        })
    }

    /// Compares two fields, of which one may be behind a link.
    async fn between_linked(
        &self,
        paths: [Path; 2],
        comparison: Option<Comparison>,
        how: Joining,
    ) -> Result<Condition> {
        let has_copies = !self.is_guarded() && !how.lacks_copies;
        let paths = paths.map(|path| through_copy(&path).filter(|_| has_copies).unwrap_or(path));
        let (own, (link, beyond), comparison) = match paths.each_ref().map(Path::split_at_link) {
            [None, None] => return Ok(Condition::Between(Box::new(paths), comparison)),
            [None, Some(linked)] => (&paths[0], linked, comparison),
            [Some(linked), None] => (&paths[1], linked, comparison.map(Comparison::mirrored)),
            [Some(_), Some(_)] => return Err(uncomparable(&paths, "both are behind links")),
        };
        if beyond.split_at_link().is_some() {
            return Err(uncomparable(&paths, "one is behind two links"));
        }
        let target = beyond.collection();
        let query =
            Query::new(target, Condition::test(&beyond, Test::Present)).only(target.key_name());
        let query =
            Query { mask: query.mask.union(&Mask::to_read(&beyond)), lenient: true, ..query };
        let (mut keys_by_value, mut bytes) = (HashMap::<_, (Bson, Vec<Bson>)>::default(), 0);
        let add = |row: Raw<'_>| {
            let (key, value) = (KeyValue::of(target, row), beyond.get(&row.readable_part()));
            let Some((key, value)) = key.zip(value) else { return Ok(()) };
            bytes += key.size();
            let known = keys_by_value.entry(KeyValue::of_any(value.clone()));
            known.or_insert((value, Vec::new())).1.push(key.into());
            match keys_by_value.len() > MAX_VALUES || bytes > MAX_BYTES {
                true => Err(uncomparable(
                    &paths,
                    "the targets have more than 1,000 values, or are too many",
                )),
                false => Ok(()),
            }
        };
        self.present().reader().select(query).await?.for_each(add).await?;
        Ok(Condition::any(keys_by_value.into_values().map(|(value, keys)| {
            let passes = match comparison {
                Some(comparison) => Condition::test(own, Test::Compare(comparison, value)),
                None => Condition::same_as(own, value),
            };
            passes.and(Condition::Test(link.clone(), Test::In(keys)))
        })))
    }

    /// Tyranid stores no copy beside a top-level array of links. This matches those of its documents
    /// that pass the test.
    async fn without_copy(
        &self,
        path: &Path,
        copy: &Path,
        test: &Test,
        how: Joining,
    ) -> Result<Option<Condition>> {
        let Some((link, beyond)) = path.split_at_link() else { return Ok(None) };
        if link.fields().count() > 1 || !link.prefix(1).ty().is_list() {
            return Ok(None);
        }
        let lacking = Condition::Test(copy.prefix(1), Test::NullOrMissing);
        match self.semi_join(link.clone(), beyond, test.clone(), how).await {
            // Too many targets match, which does not matter if every link has its copy.
            Err(error @ Error::Query(_)) => {
                let linking = lacking.and(Condition::Test(link.clone(), Test::Present));
                let query = Query::new(link.collection(), linking).only(ID);
                self.present().reader().select_first(query).await?.map_or(Ok(None), |_| Err(error))
            }
            joined => Ok(Some(lacking.and(joined?))),
        }
    }

    async fn semi_join(
        &self,
        link: Path,
        beyond: Path,
        test: Test,
        how: Joining,
    ) -> Result<Condition> {
        let keys = self.matching_keys(&link, beyond, test, how).await?;
        let among = Condition::Test(link, Test::In(keys));
        // The collation is for the test, and not for the keys.
        Ok(how.collation.and_then(|_| among.clone().byte_for_byte()).unwrap_or(among))
    }

    async fn matching_keys(
        &self,
        link: &Path,
        beyond: Path,
        test: Test,
        how: Joining,
    ) -> Result<Vec<Bson>> {
        let target = beyond.collection().clone();
        let mut query = Query::new(&target, Condition::Test(beyond, test)).only(target.key_name());
        query.options.collation = how.collation;
        let (mut keys, mut bytes) = (Vec::new(), 0);
        let add = |row: Raw<'_>| {
            let Some(key) = KeyValue::of(&target, row) else { return Ok(()) };
            bytes += key.size();
            if bytes > MAX_BYTES {
                return Err(Error::query(format!(
                    "the filter through `{link}` matches more than {} documents of `{}`, \
                     too many for one query; narrow it",
                    keys.len(),
                    target.name()
                )));
            }
            keys.push(key.into());
            Ok(())
        };
        self.present()
            .reader()
            .select(Query { lenient: true, ..query })
            .await?
            .for_each(add)
            .await?;
        Ok(keys)
    }
}
