//! The elements of a top-level array of objects.

use axum::http::StatusCode;
use serde_json::{Value as Json, json};
use std::collections::{HashMap, HashSet};
use tyr_core::bson::oid::ObjectId;
use tyr_core::bson::{Bson, Uuid, doc};
use tyr_core::schema::Kind;
use tyr_core::secure::Action;
use tyr_core::{Filter, KeyValue, Path, Projection, Record};

use super::Serving;
use super::write::Draft;
use crate::ask::{Ask, Populate, id_text};
use crate::model::SubDef;
use crate::policy::{Purpose, Route};
use crate::reply::{Data, Item, Reply};
use crate::{Operation, Problem, Result};

#[derive(Clone, Copy)]
struct Array<'a> {
    serving: Serving<'a>,
    index: usize,
    def: &'a SubDef,
}

impl Serving<'_> {
    pub(super) async fn sub(self, index: usize, operation: Operation, ask: Ask) -> Result<Reply> {
        let array = Array { serving: self, index, def: &self.model.subs[index] };
        let within = array
            .def
            .within(&self.visit.who, operation)
            .ok_or_else(|| Problem::of(StatusCode::FORBIDDEN))?;
        let one = |mut all: Vec<Json>| all.pop().map(Reply::value).ok_or_else(Problem::not_found);
        let many = |all: Vec<Json>| Vec::from_iter(all.into_iter().map(Item::Edited));
        match operation {
            Operation::List => Ok(Reply::of(Data::Many(many(array.read(&ask, operation).await?)))),
            Operation::Read => one(array.read(&ask, operation).await?),
            Operation::Create => {
                let (key, _) = array.write(&ask, operation, &within).await?;
                Ok(Reply::created(many(array.written(key, None).await?)))
            }
            Operation::Delete => one(array.write(&ask, operation, &within).await?.1),
            _ => {
                let (key, ids) = array.write(&ask, operation, &within).await?;
                let mut all = array.written(key, Some(&ids)).await?;
                Ok(if ask.sub_id.is_some() {
                    Reply::value(all.pop().unwrap_or(json!({ array.key_name(): ids.first() })))
                } else {
                    Reply::of(Data::Many(many(all)))
                })
            }
        }
    }
}

impl Array<'_> {
    fn key_name(self) -> String {
        self.def.key().and_then(|key| key.steps().pop()).unwrap_or_default()
    }

    fn route(self, action: Action, operation: Operation) -> Route {
        Route::new(self.serving.model, action, operation, Some(self.index))
    }

    /// Whether each stored element passes.
    fn passing(self, record: &Record, filter: &Filter<Record>) -> Result<Vec<bool>> {
        let elements = record.fields().get_array(self.def.name()).into_iter().flatten();
        Ok(elements
            .map(|one: &Bson| filter.matches(&doc! { self.def.name(): [one] }))
            .collect::<Result<_, _>>()?)
    }

    fn shown(self, record: &Record) -> Result<Vec<Json>> {
        // Populating can multiply it, so it is first measured against the limit.
        self.serving.visit.budget.bytes(record)?;
        Ok(match record.to_client()?[self.def.name()].take() {
            Json::Array(elements) => elements,
            _ => Vec::new(),
        })
    }

    async fn read(self, ask: &Ask, operation: Operation) -> Result<Vec<Json>> {
        let (serving, name) = (self.serving, self.def.name());
        let asked = match ask.filter.as_ref().filter(|filter| **filter != json!({})) {
            Some(filter) => {
                // It is tried on the elements as they are shown, so those that are hidden do not matter.
                let filter =
                    serving.unchecked_filter(json!({ name: { "$elemMatch": filter } })).await?;
                let open = serving.model.fields(&serving.visit.who, operation);
                let is_hidden = |path: &Path| {
                    !(open.includes(path) && path.is_shown_to_clients() && path.hops().len() == 1)
                };
                if let Some(path) = filter.paths().unwrap_or_default().into_iter().find(is_hidden) {
                    return Err(Problem::bad(
                        "#/filter",
                        format!("`{path}` is not a field that you can see"),
                    ));
                }
                filter
            }
            None => Filter::all([]),
        };
        serving.require_base_filter(Operation::Read).map_err(|_| Problem::not_found())?;
        let populate = ask
            .populate
            .iter()
            .map(|one| Populate { path: format!("{name}.{}", one.path), ..one.clone() });
        let (populating, links) = serving
            .populating(&Ask { populate: populate.collect(), ..Ask::default() }, operation)?;
        let selected = links
            .into_iter()
            .chain(self.def.key())
            .fold(serving.selection(ask.select.as_deref(), &format!("{name}.")), Projection::and);

        let db = serving
            .visit
            .db(Purpose::reading(Operation::Read, false).on(self.route(Action::Read, operation)));
        let parent =
            serving.filter(Operation::Read, &Ask { id: ask.id.clone(), ..Ask::default() }).await?;
        let mut record = db
            .records(serving.collection())
            .filter(parent)
            .one()
            .await?
            .ok_or_else(Problem::not_found)?;
        let matching = self.passing(&record, &asked)?;
        for query in populating {
            query.fill(std::slice::from_mut(&mut record)).await?;
        }
        record.narrow(&selected.without_minimal())?;
        let key = self.key_name();
        let is_asked = |one: &Json| ask.sub_id.is_none() || id_text(&one[&key]) == ask.sub_id;
        let all = self.shown(&record)?.into_iter().zip(matching);
        Ok(all.filter(|(one, passes)| *passes && is_asked(one)).map(|(one, _)| one).collect())
    }

    /// The elements with these ids, or else all, that the caller may read after its write.
    async fn written(self, key: KeyValue, ids: Option<&[Json]>) -> Result<Vec<Json>> {
        let serving = self.serving;
        let db =
            serving.visit.db(Purpose::reading(Operation::Read, false)
                .on(self.route(Action::Read, Operation::Read)));
        let record = match db.records(serving.collection()).by_id(key).one().await {
            Ok(None) | Err(tyr_core::Error::Forbidden(_)) => return Ok(Vec::new()),
            Ok(Some(record)) => record,
            Err(error) => return Err(error.into()),
        };
        let (name, ids) = (self.key_name(), ids.map(HashSet::<&Json>::from_iter));
        Ok(self
            .shown(&record)?
            .into_iter()
            .filter(|one| ids.as_ref().is_none_or(|ids| ids.contains(&one[&name])))
            .collect())
    }

    /// Gives the parent's key, and the ids of the elements that were changed or removed.
    async fn write(
        self,
        ask: &Ask,
        operation: Operation,
        within: &Filter<Record>,
    ) -> Result<(KeyValue, Vec<Json>)> {
        let data = self.serving.visit.resolved_data(&ask.data, "#").await?;
        self.serving
            .until_it_lands(ask, || Box::pin(self.attempt(ask, &data, operation, within)))
            .await
    }

    async fn attempt(
        self,
        ask: &Ask,
        data: &Json,
        operation: Operation,
        within: &Filter<Record>,
    ) -> Result<Option<(KeyValue, Vec<Json>)>> {
        let serving = self.serving;
        serving.require_base_filter(Operation::Update).map_err(|_| Problem::not_found())?;
        let mut draft = serving
            .load(
                &Ask {
                    id: ask.id.clone(),
                    preconditions: ask.preconditions.clone(),
                    ..Ask::default()
                },
                self.route(Action::Update, operation),
            )
            .await?;
        let old = draft.record.clone();
        let given = data.as_array().map_or(std::slice::from_ref(data), Vec::as_slice);
        let (mut elements, passing, key) =
            (self.shown(&old)?, self.passing(&old, within)?, self.key_name());
        let reachable =
            elements.iter().zip(&passing).enumerate().rev().filter(|(_, (_, passes))| **passes);
        let places: HashMap<_, _> =
            reachable.filter_map(|(at, (one, _))| Some((id_text(&one[&key])?, at))).collect();
        let find = |id: Option<String>| places.get(&id?).copied();
        let mut edited = Vec::new();

        let (each, mut ids) = (self.def.path.walk("_")?, Vec::new());
        match operation {
            Operation::Create => {
                edited.extend(elements.len()..elements.len() + given.len());
                elements.extend(given.iter().map(|one| self.new_element(&each, &key, &draft, one)));
            }
            Operation::Delete => ids.push(
                elements.remove(find(ask.sub_id.clone()).ok_or_else(Problem::not_found)?)[&key]
                    .take(),
            ),
            _ => {
                for one in given {
                    let Some(at) = find(ask.sub_id.clone().or_else(|| id_text(&one[&key]))) else {
                        continue;
                    };
                    let mut merged = elements[at].clone();
                    one.as_object()
                        .into_iter()
                        .flatten()
                        .filter(|(name, _)| **name != key)
                        .for_each(|(name, value)| merged[name] = value.clone());
                    elements[at] = draft
                        .open
                        .permitted_value(&each, &merged, &elements[at])?
                        .unwrap_or_else(|| elements[at].clone());
                    ids.push(elements[at][&key].clone());
                    edited.push(at);
                }
            }
        }
        if ask.sub_id.is_some() && ids.is_empty() {
            return Err(Problem::not_found());
        }
        // Each element has been held to the rules already. The policy checks them again, except
        // for what the server sets: a new element's id, or the loss of a whole element.
        draft.own = match operation {
            Operation::Delete => draft.own.and(&self.def.path),
            Operation::Create => self.def.key().into_iter().fold(draft.own, Projection::and),
            _ => draft.own,
        };
        let whole = Projection::none(serving.collection()).and(&self.def.path);
        let open = std::mem::replace(&mut draft.open, whole);
        serving
            .assign(&mut draft, Operation::Update, &json!({ self.def.name(): elements }))
            .await?;
        draft.claim_made_up(&old, &open);
        // As a document must, an element has to stay within the filter that was given for this write.
        if self.def.base_filters.last(operation).is_some() && !edited.is_empty() {
            let passing = self.passing(&draft.record, within)?;
            if edited.iter().any(|at| passing.get(*at) == Some(&false)) {
                return Err(Problem::of(StatusCode::FORBIDDEN));
            }
        }
        Ok(serving.save(draft, old).await?.map(|key| (key, ids)))
    }

    fn new_element(self, each: &Path, name: &str, draft: &Draft, given: &Json) -> Json {
        let mut element = draft
            .open
            .permitted_value(each, given, &Json::Null)
            .ok()
            .flatten()
            .unwrap_or(json!({}));
        if let Some(key) = self.def.key() {
            element[name] = match key.ty().kind() {
                Kind::ObjectId => ObjectId::new().to_hex().into(),
                Kind::Uuid => Uuid::new().to_string().into(),
                _ => given[name].clone(),
            };
        }
        element
    }
}
