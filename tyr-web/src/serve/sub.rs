//! The elements of a top-level array of objects.

use axum::http::StatusCode;
use serde_json::{Value as Json, json};
use tyr_core::bson::oid::ObjectId;
use tyr_core::bson::{Bson, Uuid, doc};
use tyr_core::schema::Kind;
use tyr_core::secure::Action;
use tyr_core::{Filter, KeyValue, Path, Projection, Record};

use super::write::Draft;
use super::{Serving, having_keys, input};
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
        let within = array.within(operation).ok_or_else(|| Problem::of(StatusCode::FORBIDDEN))?;
        let one = |mut all: Vec<Json>| all.pop().map(Reply::value).ok_or_else(Problem::not_found);
        let many = |all: Vec<Json>| Vec::from_iter(all.into_iter().map(Item::Edited));
        match operation {
            Operation::List => {
                Ok(Reply::of(Data::Many(many(array.read(&ask, operation, within).await?))))
            }
            Operation::Read => one(array.read(&ask, operation, within).await?),
            Operation::Create => {
                let (key, _) = array.write(&ask, operation, within).await?;
                Ok(Reply::created(many(array.written(key, None).await?)))
            }
            Operation::Delete => one(array.write(&ask, operation, within).await?.1),
            _ => {
                let (key, ids) = array.write(&ask, operation, within).await?;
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
    fn within(self, operation: Operation) -> Option<Filter<Record>> {
        self.def
            .base_filters
            .last(operation)
            .map_or(Some(Filter::all([])), |filter| filter(&self.serving.visit.who))
    }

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
        Ok(self.serving.visit.budget.json(record)?[self.def.name()]
            .as_array()
            .cloned()
            .unwrap_or_default())
    }

    /// The elements that the caller sees of the one parent that `query` finds. The base filter can
    /// use closed fields, so it is tried on the stored array, and that must be the one that was read.
    async fn visible(
        self,
        query: tyr_core::action::Records,
        within: &Filter<Record>,
    ) -> Result<Option<(Record, Vec<bool>)>> {
        let is_limited = within.paths().is_none_or(|paths| !paths.is_empty());
        let stored = async |key| {
            let only = Projection::none(self.serving.collection()).and(&self.def.path);
            self.serving
                .trusted()
                .records(self.serving.collection())
                .by_id(key)
                .select(&only)
                .one()
                .await
        };
        for _ in 0..8 {
            let Some((key, record)) =
                query.clone().one().await?.and_then(|record| Some((record.id()?, record)))
            else {
                return Ok(None);
            };
            if !is_limited {
                let passing = self.passing(&record, within)?;
                return Ok(Some((record, passing)));
            }
            let (before, record, after) = (
                stored(key.clone()).await?,
                query.clone().by_id(key.clone()).one().await?,
                stored(key).await?,
            );
            if let (Some(before), Some(record), Some(after)) = (before, record, after)
                && before.stored() == after.stored()
            {
                return Ok(Some((record, self.passing(&before, within)?)));
            }
        }
        Err(Problem::new(StatusCode::CONFLICT, "the document keeps changing; ask again"))
    }

    async fn read(
        self,
        ask: &Ask,
        operation: Operation,
        within: Filter<Record>,
    ) -> Result<Vec<Json>> {
        let (serving, name) = (self.serving, self.def.name());
        let asked = match ask.filter.as_ref().filter(|filter| **filter != json!({})) {
            Some(filter) => {
                serving.parsed_filter(operation, json!({ name: { "$elemMatch": filter } })).await?
            }
            None => Filter::all([]),
        };
        serving.reach(Operation::Read).map_err(|_| Problem::not_found())?;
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
        let (mut record, passing) = self
            .visible(db.records(serving.collection()).filter(parent), &within)
            .await?
            .ok_or_else(Problem::not_found)?;
        let matching = self.passing(&record, &asked)?;
        for query in populating {
            query.fill(std::slice::from_mut(&mut record)).await?;
        }
        record.narrow(&selected.without_minimal())?;
        let is_asked =
            |one: &Json| ask.sub_id.is_none() || id_text(&one[self.key_name()]) == ask.sub_id;
        let all = self.shown(&record)?.into_iter().zip(passing.into_iter().zip(matching));
        Ok(all
            .filter(|(one, passes)| *passes == (true, true) && is_asked(one))
            .map(|(one, _)| one)
            .collect())
    }

    /// The elements with these ids, or else all, that the caller may read after its write.
    async fn written(self, key: KeyValue, ids: Option<&[Json]>) -> Result<Vec<Json>> {
        let serving = self.serving;
        let route =
            Route { written: Some(vec![key.clone()]), ..self.route(Action::Read, Operation::Read) };
        let db = serving.visit.db(Purpose::reading(Operation::Read, false).on(route));
        let Some(within) = self
            .within(Operation::Read)
            .filter(|_| serving.admit(Operation::Read, Some(self.index)).is_ok())
        else {
            return Ok(Vec::new());
        };
        let query =
            db.records(serving.collection()).filter(having_keys(serving.collection(), [key])?);
        let Some((record, passing)) = self.visible(query, &within).await? else {
            return Ok(Vec::new());
        };
        let is_wanted = |one: &Json| ids.is_none_or(|ids| ids.contains(&one[self.key_name()]));
        Ok(self
            .shown(&record)?
            .into_iter()
            .zip(passing)
            .filter(|(one, passes)| *passes && is_wanted(one))
            .map(|(one, _)| one)
            .collect())
    }

    /// Gives the parent's key, and the ids of the elements that were changed or removed.
    async fn write(
        self,
        ask: &Ask,
        operation: Operation,
        within: Filter<Record>,
    ) -> Result<(KeyValue, Vec<Json>)> {
        let serving = self.serving;
        serving.reach(Operation::Update).map_err(|_| Problem::not_found())?;
        let mut draft = serving
            .load(
                &Ask { id: ask.id.clone(), ..Ask::default() },
                self.route(Action::Update, operation),
            )
            .await?;
        let (old, data) =
            (draft.record.clone(), serving.visit.resolved(ask.data.clone(), "#").await?);
        let given = data.as_array().map_or(std::slice::from_ref(&data), Vec::as_slice);
        let (mut elements, passing, key) =
            (self.shown(&old)?, self.passing(&old, &within)?, self.key_name());
        let find = |elements: &[Json], id: Option<String>| {
            elements
                .iter()
                .zip(&passing)
                .position(|(one, passes)| *passes && id.is_some() && id_text(&one[&key]) == id)
        };

        let (each, mut ids) = (self.def.path.walk("_")?, Vec::new());
        match operation {
            Operation::Create => {
                elements.extend(given.iter().map(|one| self.new_element(&each, &draft, one)))
            }
            Operation::Delete => ids.push(
                elements
                    .remove(find(&elements, ask.sub_id.clone()).ok_or_else(Problem::not_found)?)
                    [&key]
                    .take(),
            ),
            _ => {
                for one in given {
                    let Some(at) =
                        find(&elements, ask.sub_id.clone().or_else(|| id_text(&one[&key])))
                    else {
                        continue;
                    };
                    let mut merged = elements[at].clone();
                    one.as_object()
                        .into_iter()
                        .flatten()
                        .filter(|(name, _)| **name != key)
                        .for_each(|(name, value)| merged[name] = value.clone());
                    elements[at] = input::keep(&each, &draft.open, &merged, &elements[at])?
                        .unwrap_or_else(|| elements[at].clone());
                    ids.push(elements[at][&key].clone());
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
        draft.open = Projection::none(serving.collection()).and(&self.def.path);
        serving
            .assign(&mut draft, Operation::Update, &json!({ self.def.name(): elements }))
            .await?;
        Ok((serving.save(draft, old).await?, ids))
    }

    fn new_element(self, each: &Path, draft: &Draft, given: &Json) -> Json {
        let mut element =
            input::keep(each, &draft.open, given, &Json::Null).ok().flatten().unwrap_or(json!({}));
        if let Some(key) = self.def.key() {
            element[self.key_name()] = match key.ty().kind() {
                Kind::ObjectId => ObjectId::new().to_hex().into(),
                Kind::Uuid => Uuid::new().to_string().into(),
                _ => given[self.key_name()].clone(),
            };
        }
        element
    }
}
