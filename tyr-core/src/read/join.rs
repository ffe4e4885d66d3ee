//! Semi-joins: a filter through a link becomes a list of the ids that pass it.

use super::query::Query;
use super::select::Reader;
use crate::error::{Error, Result};
use crate::meta::{KeyValue, Path, Raw, through_copy};
use crate::query::{Condition, Test};
use crate::server::BoxFuture;

/// The list must fit one command, with room for the rest of it.
const MAX_BYTES: usize = 12 << 20;

impl Reader<'_> {
    pub(crate) async fn resolve_joins(&self, condition: &mut Condition) -> Result<()> {
        if condition.has_join() { self.resolve_each_join(condition).await } else { Ok(()) }
    }

    fn resolve_each_join<'a>(&'a self, condition: &'a mut Condition) -> BoxFuture<'a, ()> {
        Box::pin(async move {
            for leaf in condition.leaves_mut() {
                let Condition::Test(path, test) = leaf else { continue };
                // A copy cannot tell a missing field from a missing target.
                let needs_value =
                    !matches!(test, Test::Missing | Test::NullOrMissing | Test::Size(0));
                let copy = through_copy(path).filter(|_| needs_value && !self.is_guarded());
                let is_plain = !matches!(test, Test::Element(inner) if inner.has_join());
                if let Some(copy) = copy.filter(|_| is_plain) {
                    *path = copy;
                } else if let Some((link, beyond)) = path.split_at_link() {
                    let keys = self.matching_keys(&link, beyond, test.clone()).await?;
                    *leaf = Condition::Test(link, Test::In(keys));
                } else if let Test::Element(inner) = test {
                    self.resolve_joins(inner).await?;
                }
            }
            Ok(())
        })
    }

    async fn matching_keys(
        &self,
        link: &Path,
        beyond: Path,
        test: Test,
    ) -> Result<Vec<bson::Bson>> {
        let target = beyond.collection().clone();
        let query = Query::new(&target, Condition::Test(beyond, test)).only(target.key_name());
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
