//! A command that writes, with all that it needs to be sent from a task of its own.

use bson::{Bson, Document, RawArrayBuf, RawDocument, RawDocumentBuf, doc};
use mongodb::action::Action;
use mongodb::error::{ErrorKind, Result, WriteFailure};
use mongodb::options::{
    DeleteOneModel, DeleteOptions, FindOneAndDeleteOptions, FindOneAndUpdateOptions,
    InsertOneModel, ReplaceOptions, ReturnDocument, UpdateOneModel, UpdateOptions, WriteModel,
};
use mongodb::{ClientSession, Collection, Database, Namespace};

use crate::meta::KeyValue;
use crate::server::database::PRIMARY;
use crate::server::statement::{Counts, Effect, Inserts, Statement};

#[derive(Clone)]
pub(super) enum Command {
    Insert(RawArrayBuf),
    Statement(Statement),
    /// The entries of an `update`, or else of a `delete`.
    Statements {
        removes: bool,
        entries: RawArrayBuf,
    },
    /// Statements with operators or a pipeline, or removals, in a `bulkWrite`.
    Each(Vec<Statement>, Inserts),
    FindAndModify {
        statement: Statement,
        sort: Option<Document>,
        projection: Option<Document>,
        old: bool,
    },
}

#[derive(Default)]
pub(super) struct Reply {
    pub(super) counts: Counts,
    /// Of a `bulkWrite`.
    pub(super) each: Vec<Counts>,
    /// Of a `findAndModify`.
    pub(super) row: Option<RawDocumentBuf>,
}

/// Awaits an action of the driver, in a session if there is one.
macro_rules! run {
    ($action:expr, $session:ident) => {
        $action.optional($session, |action, session| action.session(session)).await?
    };
}

impl Command {
    /// The `_id` of the one stored document that it can match.
    pub(super) fn id(&self) -> Option<KeyValue> {
        match self {
            Self::Statement(statement) | Self::FindAndModify { statement, .. } => statement.id(),
            Self::Insert(_) | Self::Statements { .. } | Self::Each(..) => None,
        }
    }

    pub(super) fn may_insert(&self) -> bool {
        matches!(
            self,
            Self::Insert(_) | Self::Statement(Statement { effect: Effect::InsertIfAbsent(_), .. })
        )
    }

    pub(super) async fn send(
        self,
        database: &Database,
        collection: &Collection<RawDocumentBuf>,
        session: Option<&mut ClientSession>,
    ) -> Result<Reply> {
        let mut reply = Reply::default();
        match self {
            Self::Insert(documents) => insert(collection, &documents, session).await?,
            Self::Statement(statement) => {
                reply.counts = write(collection, statement, session).await?
            }
            // The driver's own call for several statements needs MongoDB 8.
            Self::Statements { removes, entries } => {
                let mut command = match removes {
                    true => bson::rawdoc! { "delete": collection.name(), "deletes": entries },
                    false => bson::rawdoc! { "update": collection.name(), "updates": entries },
                };
                if let (None, Some(concern)) = (&session, database.write_concern()) {
                    let concern = bson::serialize_to_raw_document_buf(concern)?;
                    command.append(bson::cstr!("writeConcern"), concern);
                }
                let action = database.run_raw_command(command).selection_criteria(PRIMARY);
                reply.counts = Counts::from_reply(&run!(action, session))?;
            }
            Self::Each(all, inserts) => {
                reply.each = write_each(collection, all, inserts, session).await?
            }
            Self::FindAndModify { statement, sort, projection, old } => {
                let (collation, Statement { filter, effect, .. }) =
                    (statement.collation(), statement);
                reply.row = if effect == Effect::Remove {
                    let options =
                        FindOneAndDeleteOptions::builder().sort(sort).collation(collation);
                    let options = options.projection(projection).build();
                    run!(collection.find_one_and_delete(filter).with_options(options), session)
                } else {
                    let returning =
                        if old { ReturnDocument::Before } else { ReturnDocument::After };
                    let options =
                        FindOneAndUpdateOptions::builder().sort(sort).collation(collation);
                    let options = options.return_document(returning).projection(projection);
                    let options = options.array_filters(effect.array_filters()).build();
                    let action =
                        collection.find_one_and_update(filter, effect.into_modifications());
                    run!(action.with_options(options), session)
                };
            }
        }
        Ok(reply)
    }
}

async fn insert(
    collection: &Collection<RawDocumentBuf>,
    documents: &RawArrayBuf,
    session: Option<&mut ClientSession>,
) -> Result<()> {
    let collection = collection.clone_with_type::<&RawDocument>();
    let documents = Vec::from_iter(documents.into_iter().filter_map(|one| one.ok()?.as_document()));
    match documents[..] {
        [only] => drop(run!(collection.insert_one(only), session)),
        _ => drop(run!(collection.insert_many(documents), session)),
    }
    Ok(())
}

async fn write(
    collection: &Collection<RawDocumentBuf>,
    statement: Statement,
    session: Option<&mut ClientSession>,
) -> Result<Counts> {
    let (collation, Statement { filter, effect, many, .. }) = (statement.collation(), statement);
    Ok(match effect {
        Effect::Remove => {
            let action =
                if many { collection.delete_many(filter) } else { collection.delete_one(filter) };
            let options = DeleteOptions::builder().collation(collation).build();
            Counts::all(run!(action.with_options(options), session).deleted_count)
        }
        Effect::Replace(row) => {
            let options = ReplaceOptions::builder().collation(collation).build();
            Counts::of(run!(collection.replace_one(filter, row).with_options(options), session))
        }
        effect => {
            let upsert = matches!(effect, Effect::InsertIfAbsent(_)).then_some(true);
            let options = UpdateOptions::builder().collation(collation).upsert(upsert);
            let options = options.array_filters(effect.array_filters()).build();
            let update = effect.into_modifications();
            let action = if many {
                collection.update_many(filter, update)
            } else {
                collection.update_one(filter, update)
            };
            Counts::of(run!(action.with_options(options), session))
        }
    })
}

async fn write_each(
    collection: &Collection<RawDocumentBuf>,
    statements: Vec<Statement>,
    inserts: Inserts,
    session: Option<&mut ClientSession>,
) -> Result<Vec<Counts>> {
    let (count, namespace) = (statements.len(), collection.namespace());
    let model = |Statement { filter, effect, exact, .. }| -> WriteModel {
        let (namespace, collation) =
            (namespace.clone(), exact.then(|| doc! { "locale": "simple" }));
        if effect == Effect::Remove {
            let model = DeleteOneModel::builder().namespace(namespace).filter(filter);
            return model.collation(collation).build().into();
        }
        let filters =
            effect.array_filters().map(|all| Vec::from_iter(all.into_iter().map(Bson::from)));
        let model =
            UpdateOneModel::builder().namespace(namespace).filter(filter).collation(collation);
        model.array_filters(filters).update(effect.into_modifications()).build().into()
    };
    let mut models = Vec::from_iter(statements.into_iter().map(model));
    for document in inserts.documents {
        let namespace = Namespace::new(&namespace.db, &inserts.collection);
        let document = Document::try_from(document)?;
        models
            .push(InsertOneModel::builder().namespace(namespace).document(document).build().into());
    }
    let action = collection.client().bulk_write(models);
    let sent =
        action.verbose_results().optional(session, |action, session| action.session(session));
    let mut results = sent.await.map_err(|error| match &*error.kind {
        ErrorKind::BulkWrite(all) if let Some(refusal) = all.write_errors.values().next() => {
            ErrorKind::Write(WriteFailure::WriteError(refusal.clone())).into()
        }
        _ => error,
    })?;
    let counts = |at| match results.delete_results.get(&at) {
        Some(removal) => Some(Counts::all(removal.deleted_count)),
        None => results.update_results.remove(&at).map(Counts::of),
    };
    let all = (0..count).map(counts).collect::<Option<_>>();
    all.ok_or_else(|| std::io::Error::other("the server's reply lacks a result").into())
}
