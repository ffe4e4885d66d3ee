//! Judging each document that a caller writes, in a way that tells it nothing of what is hidden there.

use std::sync::Arc;

use bson::RawDocumentBuf;

use super::is_leaf;
use crate::error::{Error, Result};
use crate::meta::{CollectionInfo, Field, Mask, Raw, Step, identity};
use crate::query::{Change, Operation, Operations, Operator, apply};
use crate::read::{
    Guard, changed_outside, link_places, with_placeholders, without_closed_defaults,
};
use crate::value::{Assigned, changed_keys, codec, completed, diff, without_copies};
use crate::write::job::Job;

pub(super) struct Judge<'a> {
    job: &'a Job,
    /// Of an operator update.
    operations: Option<&'a Operations>,
    /// The guard on reads, once it has been needed.
    reader: Option<Arc<Guard>>,
}

/// What the operations put a value of their own in, in every element on the way.
fn overwritten<'o>(operations: impl Iterator<Item = &'o Operation>) -> Mask {
    let overwrites = |one: &&Operation| {
        matches!(one.action, Operator::Set(_))
            && one.within.is_empty()
            && !one.path.segments.iter().any(|step| matches!(step.step, Step::Index(_)))
    };
    operations
        .filter(overwrites)
        .fold(Mask::Nothing, |all, one| all.union(&Mask::of_path(&one.path)))
}

fn has_constrained_links(collection: &CollectionInfo) -> bool {
    struct HasConstrained(bool);
    collection.derived(|own| HasConstrained(own.ty().all_fields().any(Field::is_constrained))).0
}

impl Job {
    /// Notes that a caller has turned the first of `states` into the second, by `edits`. That counts
    /// as a write even if what is stored is so already, which the caller may have no right to know.
    pub(crate) fn note_edit(
        &self,
        change: &mut Change,
        states: [Raw<'_>; 2],
        edits: &Operations,
        assigned: &Assigned,
    ) {
        let Some(guard) = &self.guard else { return };
        let details = change.details_mut();
        details.always_counts = !edits.0.is_empty() || assigned.keys().next().is_some();
        details.intended = guard.closes_fields().then(|| states.map(Raw::to_owned));
        if self.checks_new_links() {
            details.overwritten = overwritten(edits.on_existing().filter(|one| is_leaf(one)))
                .union(&Mask::of_keys(assigned.whole_values(&self.collection)));
        }
    }

    fn checks_new_links(&self) -> bool {
        self.asked.checks_links() || has_constrained_links(&self.collection)
    }
}

impl<'a> Judge<'a> {
    pub(super) fn new(job: &'a Job, operations: Option<&'a Operations>) -> Self {
        Self { job, operations, reader: None }
    }

    async fn reader(&mut self) -> Result<Option<Arc<Guard>>> {
        if self.reader.is_none() {
            self.reader = Guard::of_result(&self.job.asked, &self.job.collection).await?;
        }
        Ok(self.reader.clone())
    }

    /// Checks the old and the new state, and what differs between them.
    pub(super) async fn authorize(&mut self, change: &mut Change) -> Result<()> {
        let (job, before, after) = (self.job, change.before(), change.after());
        if let (Some(read), Some(before), Some(after)) = (&job.options.read, before, after)
            && changed_outside(read, before, after, false)
        {
            let name = job.collection.name();
            return Err(Error::query(format!(
                "this save would change parts of the {name} that were not read"
            )));
        }
        let Some(guard) = &job.guard else { return Ok(()) };
        let fields = guard.fields(before, after, true).await?.ok_or_else(|| match before {
            None => guard.refusal_of(change.row()),
            Some(_) => guard.refusal("this"),
        })?;
        if after.is_some() && fields != Mask::All && !self.stays_within(&fields, change).await? {
            return Err(guard.refusal("some of these fields of"));
        }
        self.forget_guessed_links(&fields, change).await
    }

    async fn stays_within(&mut self, fields: &Mask, change: &Change) -> Result<bool> {
        let (job, collection) = (self.job, &self.job.collection);
        let tenant = job.db.tenant().and(collection.tenant_key());
        let stamps = job.stamped_keys().chain(tenant).filter(|_| change.before.is_none());
        let version = collection.version_field().map(|field| field.name());
        let allowed =
            fields.union(&identity(collection)).union(&Mask::of_keys(stamps.chain(version)));
        let bare = |row: Raw<'_>| {
            without_closed_defaults(
                collection,
                without_copies(collection, row.to_owned())?,
                &allowed,
            )
        };
        let new = bare(change.row())?;
        let Some(old) = change.before().map(bare).transpose()? else {
            let blank = codec::to_raw(&completed(collection, bson::Document::new()));
            let blank = bare(Raw::of(&blank.map_err(job.unstorable())?))?;
            return Ok(!changed_outside(&allowed, Raw::of(&blank), Raw::of(&new), true));
        };
        Ok(self.spares_unseen(&allowed, change).await?
            && !changed_outside(&allowed, Raw::of(&old), Raw::of(&new), false))
    }

    /// Whether a write of a whole struct or array leaves room for the values in it that the caller can
    /// neither read nor write. Comparing the stored ones would tell which there are, or confirm a guess.
    async fn spares_unseen(&mut self, allowed: &Mask, change: &Change) -> Result<bool> {
        let (job, collection) = (self.job, &self.job.collection);
        let intended =
            change.details().intended.as_ref().map(|both| both.each_ref().map(|row| Raw::of(row)));
        let sets = self.operations.into_iter().flat_map(Operations::on_existing);
        let sets = Operations(sets.filter(|one| !is_leaf(one)).cloned().collect());
        let edited = intended.into_iter().flat_map(|[old, new]| changed_keys(old, new));
        let keys = edited.filter_map(|key| str::from_utf8(key).ok());
        let keys = keys.chain(sets.0.iter().filter_map(|one| one.path.first_key()));
        let partly_closed =
            Mask::of_keys(keys.filter(|key| matches!(allowed.key(key), Mask::Keys(_))));
        let (Some(before), false) = (change.before(), partly_closed == Mask::Nothing) else {
            return Ok(true);
        };
        let Some(reader) = self.reader().await? else { return Ok(true) };
        let shown = reader.shown(&reader.fields_of_result(before).await?);
        let unseen = partly_closed.without(allowed).without(&shown);
        if unseen == Mask::Nothing {
            return Ok(true);
        }
        let seen = Mask::All.without(&unseen);
        let filled =
            with_placeholders(collection, intended.map_or(before, |[old, _]| old), &unseen)?;
        let start = codec::to_raw(&filled).map_err(job.unstorable())?;
        let bare = |row: RawDocumentBuf| without_closed_defaults(collection, row, &seen);
        let end: Result<RawDocumentBuf, _> = match intended {
            Some([old, new])
                if changed_outside(&seen, old, Raw::of(&bare(new.to_owned())?), true) =>
            {
                return Ok(false);
            }
            Some([old, new]) => seen.apply(old).and_then(|old| {
                diff::merge(
                    collection.ty(),
                    Raw::of(&start),
                    Raw::of(&old),
                    Raw::of(&seen.apply(new)?),
                )
            }),
            None => codec::to_raw(&apply(&sets, filled)?),
        };
        Ok(!changed_outside(
            &seen,
            Raw::of(&start),
            Raw::of(&bare(end.map_err(job.unstorable())?)?),
            false,
        ))
    }

    /// A link that was there before is not checked again, which would confirm a guess at a hidden one.
    async fn forget_guessed_links(&mut self, writable: &Mask, change: &mut Change) -> Result<()> {
        let job = self.job;
        let Some(before) = change.before().filter(|_| job.checks_new_links()) else {
            return Ok(());
        };
        let set = overwritten(self.operations.into_iter().flat_map(Operations::on_existing));
        let links = set.union(&change.details().overwritten).intersection(writable);
        let links = links.intersection(&link_places(&job.collection));
        if links != Mask::Nothing
            && let Some(reader) = self.reader().await?
        {
            let guessed = links.without(&reader.known_of(before).await?);
            let known =
                (guessed != Mask::Nothing).then(|| Mask::All.without(&guessed).apply(before));
            change.details_mut().known_before = known.transpose().map_err(job.unstorable())?;
        }
        Ok(())
    }

    pub(super) async fn check_links(&self, changes: &[Change]) -> Result<()> {
        let Job { asked, collection, .. } = self.job;
        if !asked.checks_links() {
            return Ok(());
        }
        let passages = Vec::from_iter(changes.iter().filter_map(Change::passage));
        let hidden = asked.reader().hidden_among_new_links(collection, &passages).await?;
        hidden.first().map_or(Ok(()), |link| Err(link.refusal()))
    }
}
