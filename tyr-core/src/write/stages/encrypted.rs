//! Encrypted fields. The wire encrypts them, so the server can only be told to set one whole.

use bson::{Bson, Document, doc};

use crate::error::{Error, Result, document};
use crate::meta::{CollectionInfo, Encryption, Path};
use crate::query::{Change, Operations, Operator, declared_indexes};
use crate::server::{BoxFuture, Effect, Need, Statement};
use crate::value::Scoping;
use crate::value::secrets::{seal_sought, sealed, sought};
use crate::write::job::Job;
use crate::write::stage::{Cause, Needs, Stage};
use crate::write::task::Task;

pub(super) struct Encrypted;

/// Each encrypted path in a unique index, with that index.
struct UniqueSecrets(Vec<(Path, Document)>);

fn unique_secrets(collection: &CollectionInfo) -> UniqueSecrets {
    let (paths, mut all) = (collection.paths(), Vec::new());
    for (_, index) in declared_indexes(collection).unwrap_or_default() {
        let keys = index.get_document("key").ok().filter(|_| index.contains_key("unique"));
        let is_key = |path: &&Path| {
            path.encrypted_field().is_some()
                && keys.is_some_and(|keys| keys.contains_key(path.dotted(None)))
        };
        all.extend(paths.iter().filter(is_key).map(|path| (path.clone(), index.clone())));
    }
    UniqueSecrets(all)
}

impl Stage for Encrypted {
    fn applies(&self, job: &Job) -> bool {
        job.collection.ty().holds_encrypted()
    }

    fn admit(&self, _: &Job, operations: &Operations) -> Result<()> {
        let mut computed =
            operations.0.iter().filter(|one| matches!(one.action, Operator::SetFrom(_)));
        Ok(computed.try_for_each(|one| one.path.check_unencrypted("compute"))?)
    }

    fn plan(&self, task: &Task, operations: &Operations, needs: &mut Needs) -> Result<()> {
        let mut keys = operations.on_existing().filter_map(|one| one.path.first_key());
        needs.documents |= keys.any(|key| task.job.collection.secret_field(key).is_some());
        Ok(())
    }

    fn prepare<'a>(
        &self,
        job: &'a Job,
        changes: &'a mut Vec<Change>,
        _: Cause<'a>,
    ) -> Option<BoxFuture<'a, ()>> {
        let unique = job.collection.derived(unique_secrets);
        (!unique.0.is_empty())
            .then(|| Box::pin(async move { renew_equals(job, &unique.0, changes).await }) as _)
    }
}

/// A unique index cannot see that two keys have encrypted one value. So during a rotation, the stored values
/// that equal those of a write are first moved to its key.
async fn renew_equals(job: &Job, unique: &[(Path, Document)], changes: &[Change]) -> Result<()> {
    let (collection, cipher) = (&job.collection, job.wire().cipher(Need::Writing).await?);
    let mut statements = Vec::new();
    for change in changes.iter().filter(|change| cipher.is_rotating() && change.writes()) {
        let fields = document(collection, change.row())?;
        for (path, index) in unique {
            let Some(value) = path.get(&fields).filter(|value| *value != Bson::Null) else {
                continue;
            };
            let mut filter = doc! { path.dotted(None): { "$in": sought(&value) } };
            seal_sought(&*cipher, &mut filter)?;
            let tenant = collection
                .tenant_key()
                .filter(|key| index.get_document("key").is_ok_and(|keys| keys.contains_key(key)));
            filter.extend(tenant.and_then(|key| Some((key.to_owned(), fields.get(key)?.clone()))));
            let filter = doc! { "$and": [filter, index.get_document("partialFilterExpression").cloned().unwrap_or_default()] };
            let renewed = sealed(&*cipher, &value, Encryption::Searchable).map_err(Error::from)?;
            statements.push(Statement::many(
                filter,
                Effect::Operators(doc! { "$set": { path.dotted(None): renewed } }),
            ));
        }
    }
    job.db
        .with_scoping(Scoping::EVERYTHING)
        .wire(collection)
        .with_stored_values()
        .send_all(statements)
        .await
        .map(drop)
}
