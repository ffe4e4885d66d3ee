//! Creates, updates and deletes.

use axum::http::StatusCode;
use serde_json::Value as Json;
use tyr_core::schema::{Kind, Type};
use tyr_core::secure::Action;
use tyr_core::{Db, Error, KeyValue, Path, Projection, Record};

use super::show::Shown;
use super::{ApiRequest, Serving, permitted_data};
use crate::ask::{Ask, id_text};
use crate::policy::{Judged, Purpose, Route};
use crate::reply::Reply;
use crate::{Operation, Problem, Result, Who, password};

/// A document on its way to being written.
pub(crate) struct Draft {
    pub(crate) record: Record,
    /// With the document's flags.
    pub(super) who: Who,
    /// What the client may write.
    pub(crate) open: Projection,
    /// What the server sets.
    pub(super) own: Projection,
    pub(super) route: Route,
    /// The request has `If-Match`, so the write must find the document as it was loaded.
    pub(super) is_exclusive: bool,
    /// The handle that it was loaded through, if it was named by its key.
    pub(super) cached: Option<Db>,
}

/// Whether a value is sure to hold no address or password.
fn is_plain(ty: &Type) -> bool {
    ty.custom_name().is_none()
        && match ty.kind() {
            Kind::Array(element) | Kind::Set(element) => is_plain(element),
            Kind::Boolean | Kind::Integer { .. } | Kind::Double | Kind::Date | Kind::String => true,
            _ => false,
        }
}

impl ApiRequest {
    /// Checks and completes what a client has made of `before`.
    pub(crate) async fn accept(&self, before: &Record, record: &mut Record) -> Result<()> {
        self.check_new_links(before, record).await?;
        self.settle_credentials(before, record).await
    }

    pub(crate) async fn settle_credentials(
        &self,
        before: &Record,
        record: &mut Record,
    ) -> Result<()> {
        let is_inert =
            |name: &str| record.collection().field(name).is_some_and(|one| is_plain(one.ty()));
        let old = before.fields();
        if let Some(accounts) = &self.site.accounts {
            accounts.def.guard_verified(before, record)?;
        }
        if record.fields().iter().all(|(name, new)| old.get(name) == Some(new) || is_inert(name)) {
            return Ok(());
        }
        self.settle_new_addresses(before, record).await?;
        password::hash_new(before, record, &self.site.limits).await
    }
}

impl Serving<'_> {
    /// Loads the whole of the document asked for, provided that the policies let the caller act on it.
    pub(crate) async fn load(self, ask: &Ask, route: Route) -> Result<Draft> {
        let access =
            if route.action == Action::Delete { Operation::Delete } else { Operation::Update };
        self.require_base_filter(access)?;
        let (filter, judged) = (self.filter(access, ask).await?, Judged::default());
        let cached = self.cached_for(ask, access);
        let purpose = Purpose {
            judged: Some(judged.clone()),
            ..Purpose::reading(Operation::Read, true).on(route.clone())
        };
        let db = self.visit.db_through(cached.as_ref(), purpose);
        let db = if ask.is_of_trash { db.with_deleted() } else { db };
        let query = ask.among(db.unguarded().records(self.collection()).filter(filter));
        // Several documents can have one value of a custom id field.
        let mut candidates = query.limit(self.visit.site.limits.list_length).stream();
        let (record, open) = loop {
            let record = candidates.try_next().await?.ok_or_else(Problem::not_found)?;
            if let Some(open) = db.permitted(route.action, &record).await? {
                break (record, open);
            }
        };
        let (who, own) =
            (self.visit.who.with(&judged.take(&record)), Projection::none(self.collection()));
        if let Some(key) = record.id().filter(|_| ask.preconditions.are_given()) {
            ask.preconditions.check(self.state_of(key).await?.as_deref())?;
        }
        let is_exclusive = ask.preconditions.depend_on_state();
        Ok(Draft { record, who, open, own, route, is_exclusive, cached })
    }

    /// Drops closed fields, validates, prepares and assigns.
    pub(super) async fn assign(
        self,
        draft: &mut Draft,
        operation: Operation,
        data: &Json,
    ) -> Result<()> {
        let (hooks, context) = (&self.model.hooks, self.context(&draft.who, operation));
        let mut permitted = permitted_data(&draft.record, data, &draft.open)?;
        for hook in hooks.validate.all(operation) {
            let faults = hook(permitted.clone(), context.clone()).await?;
            faults
                .into_iter()
                .fold(Problem::bad_request(), |all, fault| all.at_pointer("#", fault))
                .if_any()?;
        }
        for hook in hooks.prepare.all(operation) {
            let update = hook(permitted.clone(), context.clone()).await?;
            draft.record.apply(&update).map_err(Problem::internal)?;
            let prepared =
                update.paths().fold(Projection::none(self.collection()), Projection::and);
            (draft.open, draft.own) =
                (draft.open.clone().difference(&prepared), draft.own.clone().union(&prepared));
            permitted = permitted_data(&draft.record, data, &draft.open)?;
        }
        let before = draft.record.clone();
        draft.record.apply_client(&permitted)?;
        if has_embedded(&permitted) {
            draft.claim_made_up(&before, &draft.open.clone());
        }
        self.model.subs.iter().try_for_each(|sub| sub.check_ids(&before, &draft.record))?;
        self.visit.accept(&before, &mut draft.record).await
    }

    pub(super) fn writer(self, cached: Option<&Db>, route: Route, own: Projection) -> Db {
        let route = Route { own_fields: Some(own), ..route };
        self.visit.db_through(cached, Purpose::reading(Operation::Read, true).on(route))
    }

    pub(super) async fn create(self, ask: Ask) -> Result<Reply> {
        let (collection, who, route) =
            (self.collection(), &self.visit.who, self.route(Action::Create, Operation::Create));
        self.require_base_filter(Operation::Create)?;
        // A fault in what is asked back must show before anything is written.
        self.showing(&ask, Operation::Read, Operation::Create)?;
        let data = self.visit.resolved_data(&ask.data, ask.data_at).await?;
        let (mut records, mut own) = (Vec::new(), Projection::none(collection));
        for (index, one) in
            data.as_array().map_or(std::slice::from_ref(&data), Vec::as_slice).iter().enumerate()
        {
            let record = Record::new(collection);
            // A default can differ each time that it is made.
            let defaults =
                record.fields().keys().fold(Projection::none(collection), Projection::and);
            let mut draft = Draft {
                record,
                who: who.clone(),
                open: self.model.fields_of_whole(who, Operation::Create),
                is_exclusive: false,
                cached: None,
                own: defaults,
                route: route.clone(),
            };
            let at = if data.is_array() {
                format!("{}/{index}", ask.data_at)
            } else {
                ask.data_at.to_owned()
            };
            let is_generated = matches!(collection.key_type().kind(), Kind::ObjectId | Kind::Uuid);
            if let Some(key) = one.get(collection.key_name()).filter(|_| !is_generated) {
                let set = draft.record.set(collection.key_name(), tyr_core::from_json(key)?);
                set.map_err(|error| Problem::from(error).under(&at))?;
            }
            self.assign(&mut draft, Operation::Create, one)
                .await
                .map_err(|problem| problem.under(&at))?;
            own = own.union(&draft.own);
            records.push(draft.record);
        }
        let inserted = self.writer(None, route, own).insert_records(collection, &mut records).await;
        records.truncate(match &inserted {
            Ok(()) | Err(Error::AfterCommit(_)) => records.len(),
            Err(Error::Incomplete { written, exact: true, .. }) => *written as usize,
            Err(_) => 0,
        });
        let keys = Vec::from_iter(records.iter().filter_map(Record::id));
        let mut outcome = inserted.map_err(|error| Problem::from(error).under(ask.data_at));
        for key in &keys {
            outcome = outcome.and(self.after_persist(who, Operation::Create, key, None).await);
        }
        let shown = async {
            outcome?;
            self.written(&ask, Operation::Create, keys.clone()).await
        };
        let shown = shown.await.map_err(|problem| problem.after_storing(&keys))?;
        let state = shown.first().and_then(|first| first.state.clone());
        Ok(Reply { state, ..Reply::created(shown.into_iter().map(|one| one.item).collect()) })
    }

    pub(super) async fn update(self, mut ask: Ask) -> Result<Reply> {
        if ask.options.returning_all == Some(false) && ask.select.is_none() {
            let keys = ask.data.as_object().into_iter().flat_map(|data| data.keys().cloned());
            ask.select = Some(
                keys.filter(|key| !key.starts_with('-'))
                    .chain([self.collection().key_name().to_owned()])
                    .collect(),
            );
        }
        self.showing(&ask, Operation::Read, Operation::Update)?;
        let data = self.visit.resolved_data(&ask.data, ask.data_at).await?;
        let attempt = async || {
            let mut draft = self.load(&ask, self.route(Action::Update, Operation::Update)).await?;
            let old = draft.record.clone();
            let saved = async {
                self.assign(&mut draft, Operation::Update, &data).await?;
                self.save(draft, old).await
            };
            saved.await.map_err(|problem| problem.under(ask.data_at))
        };
        let key = self.until_it_lands(&ask, || Box::pin(attempt())).await?;
        self.written(&ask, Operation::Update, vec![key])
            .await?
            .pop()
            .map(Shown::into_reply)
            .ok_or_else(Problem::not_found)
    }

    /// Transforms, saves, and runs the hooks that follow. `None` if another writer got in first.
    pub(super) async fn save(
        self,
        Draft { mut record, who, mut own, route, is_exclusive, cached, .. }: Draft,
        old: Record,
    ) -> Result<Option<KeyValue>> {
        for hook in &self.model.hooks.transform {
            let transformed = hook(record.clone(), self.context(&who, Operation::Update)).await?;
            own = transformed.paths_differing_from(&record)?.into_iter().fold(own, Projection::and);
            record = transformed;
        }
        let saved = self.writer(cached.as_ref(), route, own).save_record(&mut record);
        let saved = saved.unless_changed_since(is_exclusive.then_some(&old));
        match saved.await {
            Err(Error::Conflict { .. }) => return Ok(None),
            saved => saved?,
        }
        let key = old.id().ok_or_else(Problem::not_found)?;
        self.after_persist(&who, Operation::Update, &key, Some(old)).await.map(|()| Some(key))
    }

    async fn after_persist(
        self,
        who: &Who,
        operation: Operation,
        key: &KeyValue,
        old: Option<Record>,
    ) -> Result<()> {
        let (hooks, context) = (&self.model.hooks, self.context(who, operation));
        if hooks.after_persist.last(operation).is_none()
            && (old.is_none() || hooks.on_change.is_empty())
        {
            return Ok(());
        }
        // What a guarded write gives back lacks what the caller cannot read.
        let Some(new) = self.trusted().records(self.collection()).by_id(key.clone()).one().await?
        else {
            return Ok(());
        };
        for hook in hooks.after_persist.all(operation) {
            hook(new.clone(), context.clone()).await?;
        }
        let Some(old) = old else { return Ok(()) };
        let changed = new.paths_differing_from(&old)?;
        for (field, hook) in &hooks.on_change {
            if changed.iter().any(|path| field.overlaps(path)) {
                hook([old.clone(), new.clone()], context.clone()).await?;
            }
        }
        Ok(())
    }

    pub(super) async fn upsert(self, ask: Ask) -> Result<Reply> {
        if self.model.id_field.is_some() {
            return Err(Problem::new(
                StatusCode::BAD_REQUEST,
                "a model with its own id field has no upsert",
            ));
        }
        let key = self.collection().key_name();
        let Some(id) = ask.data.get(key).filter(|id| !id.is_null()) else {
            self.admit(Operation::Create, None)?;
            if ask.preconditions.need_a_document() {
                return Err(Problem::new(
                    StatusCode::PRECONDITION_FAILED,
                    "there is no document to match",
                ));
            }
            return self.create(ask).await;
        };
        self.admit(Operation::Update, None)?;
        let id = id_text(id).ok_or_else(|| {
            Problem::bad(format!("{}/{key}", ask.data_at), "must be text or a number")
        })?;
        let is_absent = |problem: &Problem| {
            problem.status() == StatusCode::NOT_FOUND
                || self.require_base_filter(Operation::Update).is_err()
        };
        self.update(Ask { id: Some(id), ..ask })
            .await
            .map_err(|problem| if is_absent(&problem) { self.visit.refusal() } else { problem })
    }

    pub(super) async fn delete(self, ask: Ask) -> Result<Reply> {
        let attempt = async || {
            let Draft { record, who, own, route, is_exclusive, cached, .. } =
                self.load(&ask, self.route(Action::Delete, Operation::Delete)).await?;
            for hook in &self.model.hooks.before_delete {
                hook(record.clone(), self.context(&who, Operation::Delete)).await?;
            }
            match self
                .writer(cached.as_ref(), route, own)
                .remove_record(&record)
                .unless_changed_since(is_exclusive.then_some(&record))
                .await
            {
                Err(Error::Conflict { .. }) => Ok(None),
                Ok(false) => Err(Problem::not_found()),
                removed => Ok(removed.map(|_| Some((record, who)))?),
            }
        };
        let (record, who) = self.until_it_lands(&ask, || Box::pin(attempt())).await?;
        let key = record.id().ok_or_else(Problem::not_found)?;
        for hook in &self.model.hooks.after_delete {
            hook(record.clone(), self.context(&who, Operation::Delete)).await?;
        }
        Ok(Reply::value(tyr_core::to_json(&key.into())))
    }
}

fn has_embedded(data: &Json) -> bool {
    let mut values = data.as_object().into_iter().flat_map(|all| all.values());
    values.any(|value| value.is_array() || value.is_object())
}

impl Draft {
    /// Counts as the server's own the embedded defaults that differ each time, where the client may not
    /// write them and none that was there `before` is gone.
    pub(super) fn claim_made_up(&mut self, before: &Record, open: &Projection) {
        let is_made_up = |path: &Path| {
            path.fields().count() > 1
                && path.field().is_some_and(|field| field.default_varies())
                && !open.includes(path)
        };
        for path in before.collection().paths().into_iter().filter(is_made_up) {
            let [old, new] = [before, &self.record].map(|record| path.uniq(record.fields()));
            if old.iter().all(|value| new.contains(value)) {
                self.own = self.own.clone().and(&path);
            }
        }
    }
}
