//! The passes that use today's structs: Tyr's own forms, stored computed fields, and whole copies.

use std::sync::Arc;

use bson::Document;

use super::secrets::Keeper;
use super::{EditPass, Pass};
use crate::error::Result;
use crate::handle::Db;
use crate::meta::{CollectionInfo, HISTORY, LinkInfo, Raw};
use crate::server::BoxFuture;
use crate::tools::migrate::edit::Edit;
use crate::tools::migrate::ledger::Chore;
use crate::tools::migrate::route::Refusal;
use crate::tools::migrate::step::Reach;
use crate::tools::migrate::subject::{Stored, Subject};
use crate::tools::migrate::table::Table;
use crate::tools::migrate::today::{Today, stored_in};
use crate::value::{Copies, changed_keys, codec, normalize, with_stored_computed};

/// `None` if the chore has no documents to go through.
pub(in crate::tools::migrate) async fn chore_pass(
    db: &Db,
    chore: &Chore,
    today: &Today<'_>,
) -> Result<Option<Box<dyn Pass>>> {
    let Some(name) = chore.collection() else { return Ok(None) };
    let structs = stored_in(db.schema(), name).filter(|one| !one.is_read_only());
    Ok(if let Chore::Encrypt { .. } = chore {
        let keeper = Keeper::of(db, name).await?;
        let edit = Edit::Map(Arc::new(move |state| Ok(keeper.store_as_declared(state)?)));
        Some(Box::new(
            EditPass::new(db, name, &edit, &Reach::default(), today).await?.on_stored_values(),
        ))
    } else if let Chore::Normalize { .. } = chore {
        let edit = normalizing(structs.cloned().collect());
        Some(Box::new(EditPass::new(db, name, &edit, &Reach::default(), today).await?))
    } else if let Chore::Recompute { .. } = chore {
        let structs = structs.filter(|one| one.ty().holds_stored_computed());
        match Vec::from_iter(structs.cloned()) {
            structs if structs.is_empty() => None,
            structs => {
                let (table, keeper) = (today.table(db, name).await?, Keeper::of(db, name).await?);
                Some(Box::new(Recompute { table, structs, keeper }))
            }
        }
    } else {
        let links = structs.flat_map(|one| db.schema().links_from(one));
        match Vec::from_iter(links.filter(|link| link.field().copy_name().is_some()).cloned()) {
            links if links.is_empty() => None,
            links => Some(Box::new(Refresh { table: today.table(db, name).await?, links })),
        }
    })
}

fn normalizing(structs: Vec<CollectionInfo>) -> Edit {
    Edit::Map(Arc::new(move |fields| {
        for collection in &structs {
            let is_own = collection
                .subtype()
                .is_none_or(|subtype| fields.get_str(subtype.discriminator).ok() == subtype.name);
            if is_own {
                normalize(collection, fields, &mut |_, _| {});
            }
        }
        Ok(())
    }))
}

/// The document, if it is one of this struct's and nothing has refused it.
fn own<'a>(collection: &CollectionInfo, subject: &'a mut Subject) -> Option<&'a mut Stored> {
    let document = subject.document.as_mut().filter(|_| subject.refusal.is_none())?;
    collection.subtype().is_none_or(|subtype| subtype.has(document.raw())).then_some(document)
}

struct Recompute {
    table: Table,
    structs: Vec<CollectionInfo>,
    keeper: Arc<Keeper>,
}

fn recompute(collection: &CollectionInfo, document: &mut Stored) -> Result<(), Refusal> {
    let filled = with_stored_computed(collection, document.raw(), &|_| true)
        .map_err(|error| error.to_string())?;
    let changed = changed_keys(document.raw(), Raw::of(&filled)).into_iter();
    let changed = Vec::from_iter(changed.map(|key| String::from_utf8_lossy(key).into_owned()));
    document.edit(
        |key| changed.iter().any(|one| one == key),
        |fields| {
            for key in &changed {
                match Raw::of(&filled).get(key) {
                    Some(value) => {
                        fields.insert(key, value.to_bson().map_err(|cause| cause.to_string())?)
                    }
                    None => fields.remove(key),
                };
            }
            Ok(())
        },
    )
}

fn recompute_plain(collection: &CollectionInfo, fields: &mut Document) -> Result<(), Refusal> {
    let row = codec::to_raw(fields).map_err(|cause| cause.to_string())?;
    let filled = with_stored_computed(collection, Raw::of(&row), &|_| true)
        .map_err(|error| error.to_string())?;
    Raw::of(&filled).to_document().map(|filled| *fields = filled).map_err(|cause| cause.to_string())
}

impl Pass for Recompute {
    fn table(&self) -> &Table {
        &self.table
    }

    fn candidates(&self) -> Document {
        Document::new()
    }

    fn calls_the_program(&self) -> bool {
        true
    }

    fn rewrite<'a>(&'a self, _: &'a Db, subjects: &'a mut [Subject]) -> BoxFuture<'a, ()> {
        for subject in subjects {
            for collection in &self.structs {
                if let Some(document) = own(collection, subject) {
                    let is_read = |key: &str| key != HISTORY;
                    subject.refusal = match collection.ty().holds_encrypted() {
                        true => document.edit(is_read, |state| {
                            self.keeper.around(state, |plain| recompute_plain(collection, plain))
                        }),
                        false => recompute(collection, document),
                    }
                    .err();
                }
            }
        }
        Box::pin(std::future::ready(Ok(())))
    }
}

struct Refresh {
    table: Table,
    links: Vec<LinkInfo>,
}

impl Pass for Refresh {
    fn table(&self) -> &Table {
        &self.table
    }

    fn candidates(&self) -> Document {
        Document::new()
    }

    fn rewrite<'a>(&'a self, db: &'a Db, subjects: &'a mut [Subject]) -> BoxFuture<'a, ()> {
        Box::pin(async move {
            for link in &self.links {
                let (collection, mut keys) = (link.path().collection(), Vec::new());
                let is_read = |key: &str| key != HISTORY;
                for document in subjects.iter_mut().filter_map(|subject| own(collection, subject)) {
                    let fields = document.fields(is_read);
                    keys.extend(fields.iter().flat_map(|fields| Copies::keys_in(link, fields)));
                }
                let copies = Copies::read(db, link, keys).await?;
                let write = |fields: &mut Document| {
                    let stored = fields.clone();
                    if !copies.write_into(link, fields) {
                        *fields = stored;
                    }
                    Ok(())
                };
                for subject in subjects.iter_mut() {
                    if let Some(document) = own(collection, subject) {
                        subject.refusal = document.edit(is_read, write).err();
                    }
                }
            }
            Ok(())
        })
    }
}
