//! The rules that may need the database: conditional fields and link constraints.

use bson::{Bson, RawDocumentBuf};
use foldhash::{HashMap, HashSet};

use super::dynamic::{DynamicSchemas, is_match};
use super::query::{Query, key_chunks};
use super::select::Reader;
use crate::error::{Error, Result, document};
use crate::handle::{Applies, Constraint};
use crate::meta::{CollectionInfo, Field, Invalid, KeyValue, Path, Raw, each_raw, key_of};
use crate::query::{Condition, Test};
use crate::value::{Deferred, Findings, Tracked, codec, lacks_value, map_links, with_normal_forms};

/// The links that one query can check, each with the document and path to blame.
struct Choices {
    target: CollectionInfo,
    condition: Condition,
    links: Vec<(KeyValue, usize, String)>,
}

fn keys_in(field: &Field, holder: &RawDocumentBuf) -> Vec<KeyValue> {
    let (mut keys, value) =
        (Vec::new(), field.value_in(Raw::of(holder)).and_then(|raw| raw.to_bson().ok()));
    map_links(field.ty(), value.as_ref(), &mut |link| {
        keys.extend(key_of(field.ty(), link));
        Bson::Null
    });
    keys
}

impl Reader<'_> {
    pub(super) async fn validate_whole(&self, document: &dyn Tracked) -> Result<()> {
        let collection = document.collection();
        let row = with_normal_forms(collection, document.outline()?.0)?;
        self.validate_all(collection, &[(None, Raw::of(&row))]).await
    }

    /// Checks each passage from an old document to a new one, and reports the first that fails.
    pub(crate) async fn validate_all(
        &self,
        collection: &CollectionInfo,
        passages: &[(Option<Raw<'_>>, Raw<'_>)],
    ) -> Result<()> {
        let mut dynamic = DynamicSchemas::load(self, collection).await?;
        let (mut failed, mut choices) = (HashMap::default(), HashMap::default());
        for (index, &(old, new)) in passages.iter().enumerate() {
            let (mut findings, collection) = (Findings::default(), dynamic.for_row(new)?);
            // Fields that a schema has just begun to apply to were never checked.
            let same_fields =
                old.map(|old| dynamic.matching(old)).transpose()? == Some(dynamic.matching(new)?);
            findings.check_offline(&collection, old.filter(|_| same_fields), new);
            for deferred in std::mem::take(&mut findings.deferred) {
                self.settle_condition(&collection, &deferred, &mut findings).await?;
                self.gather_choices(deferred, index, &mut choices).await?;
            }
            if !findings.is_empty() {
                failed.insert(index, findings);
                break;
            }
        }
        for Choices { target, condition, links } in choices.into_values() {
            let valid = self
                .valid_keys(&target, &condition, links.iter().map(|(key, ..)| key.clone()))
                .await?;
            for (_, index, path) in links.iter().filter(|(key, ..)| !valid.contains(key)) {
                let findings: &mut Findings = failed.entry(*index).or_default();
                findings.add(path, Invalid::new("choice", "is not one of the valid choices"));
            }
        }
        match failed.into_iter().min_by_key(|(index, _)| *index) {
            Some((index, findings)) => findings.into_result(&dynamic.for_row(passages[index].1)?),
            None => Ok(()),
        }
    }

    pub(super) async fn applies(
        &self,
        field: &Field,
        base: Path,
        holder: &RawDocumentBuf,
    ) -> Result<bool> {
        let fields = document(base.collection(), Raw::of(holder))?;
        match field.extras().get() {
            None => Ok(true),
            Some(Applies::Asking(ask)) => ask(holder.clone(), self.0.clone()).await,
            Some(Applies::Matching(criteria)) => Ok(is_match(criteria, &fields)),
            Some(Applies::Where(build)) => {
                let mut condition = build(base).0;
                self.trusted().reader().resolve_joins(&mut condition).await?;
                Ok(condition.matches(&fields.into())?)
            }
        }
    }

    async fn settle_condition(
        &self,
        collection: &CollectionInfo,
        deferred: &Deferred,
        findings: &mut Findings,
    ) -> Result<()> {
        let Deferred { path, field, holder_type, new, .. } = deferred;
        if !field.is_conditional() {
            return Ok(());
        }
        let value = field.value_in(Raw::of(new));
        let is_default = || value.and_then(|value| value.to_bson().ok()) == field.default_value();
        match (
            self.applies(field, Path::within(collection, holder_type), new).await?,
            lacks_value(field, value),
        ) {
            (true, true) if field.def().required => {
                findings.add(path, Invalid::new("required", "is required"))
            }
            (false, false) if value.is_some() && !is_default() => {
                findings.add(
                    path,
                    Invalid::new("not_applicable", "does not apply and must be left empty"),
                );
            }
            _ => {}
        }
        Ok(())
    }

    async fn constraint(&self, field: &Field, holder: &RawDocumentBuf) -> Result<Condition> {
        Ok(match field.extras().get() {
            None => Condition::ALWAYS,
            Some(Constraint::Fixed(build)) => build().0,
            Some(Constraint::Asking(ask)) => ask(holder.clone(), self.0.clone()).await?.0,
        })
    }

    /// Notes the links that are new, or whose constraint is.
    async fn gather_choices(
        &self,
        deferred: Deferred,
        index: usize,
        all: &mut HashMap<Vec<u8>, Choices>,
    ) -> Result<()> {
        let Deferred { path, field, old, new, .. } = deferred;
        let mut keys = keys_in(&field, &new);
        let Some(target) =
            field.link_target().filter(|_| field.is_constrained() && !keys.is_empty())
        else {
            return Ok(());
        };
        let condition = self.constraint(&field, &new).await?;
        let fingerprint = |condition: &Condition| {
            // A join renders without the collections that it passes.
            let hops =
                condition.paths().unwrap_or_default().into_iter().flat_map(|path| path.hops());
            let paths =
                Vec::from_iter(hops.map(|hop| vec![hop.collection().id().to_owned(), hop.name()]));
            let all = bson::doc! { target.name(): condition.render()?, "paths": paths };
            codec::to_raw(&all)
                .map(RawDocumentBuf::into_bytes)
                .map_err(|cause| Error::encode(target, cause))
        };
        let own = fingerprint(&condition)?;
        if let Some(old) = old
            && let Ok(earlier) = self.constraint(&field, &old).await
            && fingerprint(&earlier)? == own
        {
            let checked: HashSet<_> = keys_in(&field, &old).into_iter().collect();
            keys.retain(|key| !checked.contains(key));
        }
        let choices = all.entry(own).or_insert_with(|| Choices {
            target: target.clone(),
            condition,
            links: Vec::new(),
        });
        choices.links.extend(keys.into_iter().map(|key| (key, index, path.clone())));
        Ok(())
    }

    async fn valid_keys(
        &self,
        target: &CollectionInfo,
        condition: &Condition,
        keys: impl Iterator<Item = KeyValue>,
    ) -> Result<HashSet<KeyValue>> {
        let (mut valid, key) = (HashSet::default(), Path::top(target, target.key_name()));
        for chunk in key_chunks(keys.collect::<HashSet<_>>()) {
            let among = Condition::Test(key.clone(), Test::In(chunk));
            let rows = self
                .select(Query::new(target, condition.clone().and(among)).only(target.key_name()));
            valid.extend(
                rows.await?
                    .collect(|row| Ok(KeyValue::of(target, row)))
                    .await?
                    .into_iter()
                    .flatten(),
            );
        }
        Ok(valid)
    }

    pub(super) async fn choice_condition(
        &self,
        document: &dyn Tracked,
        link: &Path,
    ) -> Result<Condition> {
        let at = link.segments.iter().rposition(|segment| segment.field().is_some()).unwrap_or(0);
        let mut holder = None;
        each_raw(Raw::of(&document.outline()?.0), &link.segments[..at], &mut |raw| {
            _ = holder.get_or_insert_with(|| raw.to_owned())
        });
        match link.field().filter(|_| link.split_at_link().is_none()) {
            Some(field) => self.constraint(field, &holder.unwrap_or_default()).await,
            None => Err(Error::query(format!("`{link}` goes through another link"))),
        }
    }
}
