//! `_permissions`: what the caller could do to each document, under every policy.

use serde_json::{Map, Value as Json};
use tyr_core::schema::Exposure;
use tyr_core::secure::Action;
use tyr_core::{Path, Projection, Record};

use super::Serving;
use crate::policy::Purpose;
use crate::{Flag, Operation, Result};

impl Serving<'_> {
    /// `flags` are those of each record, which was read under the rules of `access`.
    pub(super) async fn permissions(
        self,
        access: Operation,
        records: &[Record],
        flags: &[Vec<Flag>],
    ) -> Result<Vec<Json>> {
        // The flags give this model's own fields, and asking the policy would work them out again.
        let permitted = async |action, access| {
            let db = self.visit.db(Purpose { has_fields: true, ..Purpose::reading(access, true) });
            db.permitted_each(action, records).await
        };
        let (read, edited) = futures_util::try_join!(
            permitted(Action::Read, Operation::Read),
            permitted(Action::Update, Operation::Read)
        )?;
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
            let mut all: Map<_, _> =
                flags.iter().map(|flag| (flag.name().to_owned(), true.into())).collect();
            all.insert("_view".to_owned(), self.names(view, Exposure::is_readable));
            all.insert(
                "_edit".to_owned(),
                self.names(own(&edited[at], Operation::Update), Exposure::is_writable),
            );
            all.into()
        };
        Ok(flags.iter().enumerate().map(of_record).collect())
    }

    fn names(self, open: Option<Projection>, is_exposed: fn(Exposure) -> bool) -> Json {
        let collection = self.collection();
        let fields = collection
            .ty()
            .shape()
            .into_iter()
            .flat_map(|shape| shape.fields().iter().chain(shape.variant_fields()));
        let is_open = |name| {
            open.as_ref()
                .zip(Path::parse(collection, name).ok())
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
