//! `_permissions`: what the caller could do to each document, under every policy.

use std::sync::{Arc, Mutex, PoisonError};

use serde_json::{Map, Value as Json};
use tyr_core::schema::Exposure;
use tyr_core::secure::Action;
use tyr_core::{Db, Path, Projection, Record};

use super::Serving;
use crate::policy::Purpose;
use crate::reply::Permissions;
use crate::{Flag, Operation, Result};

/// How many different `_permissions` of one model are kept.
const REMEMBERED: usize = 8;

/// All that the `_permissions` of a document follow from.
struct Rights {
    flags: Vec<Flag>,
    view: Option<Projection>,
    edit: Option<Projection>,
}

/// The JSON of the latest rights, since naming their fields costs more than working them out.
#[derive(Default)]
pub(crate) struct Described(Mutex<Vec<(Rights, Permissions)>>);

impl Rights {
    fn are(&self, other: &Self) -> bool {
        let is_within = |a: &Projection, b: &Projection| a.clone().difference(b).is_empty();
        let same = |a: &Option<Projection>, b: &Option<Projection>| match (a, b) {
            (Some(a), Some(b)) => is_within(a, b) && is_within(b, a),
            _ => a.is_none() && b.is_none(),
        };
        self.flags == other.flags && same(&self.edit, &other.edit) && same(&self.view, &other.view)
    }
}

impl Serving<'_> {
    /// `flags` are those of each record, which was read under the rules of `access`.
    pub(super) async fn permissions(
        self,
        access: Operation,
        records: &[Record],
        flags: &[Vec<Flag>],
        cached: Option<&Db>,
    ) -> Result<Vec<Permissions>> {
        // The flags give this model's own fields, and asking the policy would work them out again.
        let permitted = async |action, access| {
            let purpose = Purpose { has_fields: true, ..Purpose::reading(access, true) };
            self.visit.db_through(cached, purpose).permitted_each(action, records).await
        };
        // What was just read under the rules of reads can be read, and only they could hide more.
        let is_readable = access == Operation::Read
            && cached.is_some()
            && self.model.subs.is_empty()
            && !self.visit.site.application.has_policy_for(self.collection());
        let read = async {
            match is_readable {
                true => Ok(vec![Some(Projection::all(self.collection())); records.len()]),
                false => permitted(Action::Read, Operation::Read).await,
            }
        };
        let (read, edited) =
            futures_util::try_join!(read, permitted(Action::Update, Operation::Read))?;
        let listed = match access == Operation::List && read.iter().any(Option::is_none) {
            true => permitted(Action::Read, Operation::List).await?,
            false => Vec::new(),
        };
        let of_record = |(at, flags): (usize, &Vec<Flag>)| {
            let who = self.visit.who.with(flags);
            let own = |others: &Option<Projection>, operation| {
                Some(self.model.fields_of_whole(&who, operation).intersection(others.as_ref()?))
            };
            let view =
                own(&read[at], Operation::Read).or_else(|| own(listed.get(at)?, Operation::List));
            self.described(Rights {
                flags: flags.clone(),
                view,
                edit: own(&edited[at], Operation::Update),
            })
        };
        Ok(flags.iter().enumerate().map(of_record).collect())
    }

    fn described(self, rights: Rights) -> Permissions {
        let recent = || self.model.described.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, known)) = recent().iter().find(|(other, _)| rights.are(other)) {
            return known.clone();
        }
        let mut all: Map<_, _> =
            rights.flags.iter().map(|flag| (flag.name().to_owned(), true.into())).collect();
        all.insert("_view".to_owned(), self.names(rights.view.as_ref(), Exposure::is_readable));
        all.insert("_edit".to_owned(), self.names(rights.edit.as_ref(), Exposure::is_writable));
        let (permissions, mut recent) = (Permissions(Arc::new(all.into())), recent());
        recent.truncate(REMEMBERED - 1);
        recent.insert(0, (rights, permissions.clone()));
        permissions
    }

    fn names(self, open: Option<&Projection>, is_exposed: fn(Exposure) -> bool) -> Json {
        let collection = self.collection();
        let fields = collection
            .ty()
            .shape()
            .into_iter()
            .flat_map(|shape| shape.fields().iter().chain(shape.variant_fields()));
        let is_open = |name| {
            open.zip(Path::parse(collection, name).ok())
                .is_some_and(|(open, path)| open.overlaps(&path))
        };
        let usable = fields.filter(|field| {
            is_exposed(field.exposure())
                && field.name() != collection.key_name()
                && is_open(field.name())
        });
        Json::Object(usable.map(|field| (field.name().to_owned(), true.into())).collect())
    }
}
