//! From records to the documents of an answer: populated, trimmed, joined and decorated.

use serde_json::{Map, Value as Json};
use tyr_core::action::Records;
use tyr_core::secure::Action;
use tyr_core::{Db, IntoPath, Path, Projection, Record};

use super::Serving;
use super::values::value_at;
use crate::ask::{Ask, Populate};
use crate::etag;
use crate::policy::{Judged, Purpose, Route};
use crate::reply::{Data, Item, Reply, UNASKED};
use crate::{Operation, Problem, Result};

pub(crate) struct Showing<'a> {
    serving: Serving<'a>,
    ask: &'a Ask,
    /// Whose base filter and fields apply.
    access: Operation,
    /// Whose hooks run.
    operation: Operation,
    pub(super) selected: Projection,
    with_permissions: bool,
    /// Set unless documents are skimmed.
    judged: Option<Judged>,
    populating: Vec<Records>,
    /// All that the caller sees is read, for the entity tag, and `selected` applies afterwards.
    is_tagged: bool,
    /// Set if it is about one document, which is named by its key.
    cached: Option<Db>,
}

/// A document of an answer, with its state if that was asked for.
pub(super) struct Shown {
    pub(super) item: Item,
    pub(super) state: Option<String>,
}

impl Shown {
    pub(super) fn into_reply(self) -> Reply {
        Reply { state: self.state, ..Reply::of(Data::One(self.item)) }
    }
}

impl<'a> Serving<'a> {
    pub(super) fn showing(
        self,
        ask: &'a Ask,
        access: Operation,
        operation: Operation,
    ) -> Result<Showing<'a>> {
        let is_list = operation == Operation::List;
        let with_permissions = ask.options.permissions.unwrap_or(!is_list)
            && !ask.options.bare
            && !self.model.is_data();
        let skim = ask.options.skim.unwrap_or(is_list)
            && !with_permissions
            && !self.model.has_closing_flags(&self.visit.who, access);
        let mut selected = match (&ask.select, &self.model.defaults.select) {
            _ if let Some(fields) = &ask.typed.select => {
                fields.clone().and(self.collection().key_name())
            }
            (None, Some(default)) if matches!(operation, Operation::List | Operation::Read) => {
                default.clone().and(self.collection().key_name())
            }
            (names, _) => self.selection(names.as_deref(), ""),
        };
        let (populating, links) = self.populating(ask, access)?;
        for link in links.into_iter().chain(self.local_fields(ask, access)?) {
            selected = selected.and(link);
        }
        let judged = (!skim && self.model.hooks.document_flags.is_some()).then(Judged::default);
        Ok(Showing {
            serving: self,
            ask,
            access,
            operation,
            selected: selected.without_minimal(),
            with_permissions,
            judged,
            populating,
            is_tagged: false,
            cached: None,
        })
    }

    /// A query for each access that the populating is done under, and the links that it starts at.
    pub(super) fn populating(
        self,
        ask: &Ask,
        own_access: Operation,
    ) -> Result<(Vec<Records>, Vec<Path>)> {
        let (mut queries, mut firsts) = (Vec::new(), Vec::new());
        for access in [Operation::List, Operation::Read] {
            let mut links = Vec::new();
            for wanted in
                ask.populate.iter().filter(|one| self.access_to_populate(one, ask) == access)
            {
                let own = self.links_to_follow(wanted, own_access, access)?.unwrap_or_default();
                firsts.extend(own.first().map(|(link, _)| link.clone()));
                links.extend(own);
            }
            if !links.is_empty() {
                let query =
                    self.visit.db(Purpose::reading(access, true)).records(self.collection());
                queries.push(
                    links
                        .iter()
                        .fold(query, |query, (link, fields)| query.populate_with(link, fields)),
                );
            }
        }
        Ok((queries, firsts))
    }

    /// Where the whitelist has a target's list and not its reads, the target is shown as it is listed.
    fn access_to_populate(self, wanted: &Populate, ask: &Ask) -> Operation {
        let is_unlisted = |hop: &Path| {
            let other = hop.detail().target().and_then(|target| self.visit.on(target));
            other.is_some_and(|other| {
                other.require_listed(Operation::Read, None, &Default::default()).is_err()
            })
        };
        let lacks_reads = !self.visit.clearance.is_unlimited()
            && wanted
                .path
                .as_str()
                .into_path(self.collection())
                .is_ok_and(|path| path.hops().iter().any(is_unlisted));
        let usual = if lacks_reads { Operation::List } else { Operation::Read };
        wanted.access.or(ask.options.populate_access).unwrap_or(usual)
    }

    /// Each link on the way, with the fields of its targets; `None` if the path stays unexpanded.
    fn links_to_follow(
        self,
        wanted: &Populate,
        own_access: Operation,
        access: Operation,
    ) -> Result<Option<Vec<(Path, Projection)>>> {
        let Ok(path) = wanted.path.as_str().into_path(self.collection()) else { return Ok(None) };
        let (hops, who, most) =
            (path.hops(), &self.visit.who, self.visit.site.limits.populate_depth);
        if hops.len() > most {
            return Err(Problem::bad("#/populate", format!("may go through at most {most} links")));
        }
        let (mut links, mut names, mut open) =
            (Vec::new(), Vec::new(), self.model.fields(who, own_access));
        for (at, hop) in hops.iter().enumerate() {
            let is_open = open.collection() == hop.collection()
                && open.includes(hop)
                && hop.is_shown_to_clients();
            let Some(target) = hop.detail().target().filter(|_| is_open) else { return Ok(None) };
            let select = wanted.select.as_deref().filter(|_| at + 1 == hops.len());
            let shown;
            (open, shown) = match self.visit.on(target) {
                Some(other)
                    if other
                        .admit_nested(access)
                        .and(other.require_base_filter(access))
                        .is_ok() =>
                {
                    (other.model.fields(who, access), other.selection(select, ""))
                }
                None if target.is_static() => (Projection::all(target), Projection::all(target)),
                _ => return Ok(None),
            };
            names.push(hop.name());
            links.push((
                names.join(".").into_path(self.collection())?,
                shown.intersection(&open).without_minimal(),
            ));
        }
        Ok(Some(links))
    }
}

impl Showing<'_> {
    /// A skimmed document lacks what its flags open, so it cannot stand for the whole.
    pub(super) fn tagged(self, is_wanted: bool) -> Self {
        let is_whole = self.judged.is_some() || self.serving.model.hooks.document_flags.is_none();
        Self { is_tagged: is_wanted && is_whole, ..self }
    }

    pub(super) fn through(self, cached: Option<Db>) -> Self {
        Self { cached, ..self }
    }

    /// The query to add a filter to.
    pub(super) fn query(&self) -> Records {
        self.query_on(self.serving.route(Action::Read, self.access))
    }

    pub(super) fn query_on(&self, route: Route) -> Records {
        let Self { serving, access, judged, .. } = self;
        let purpose = Purpose {
            judged: judged.clone(),
            ..Purpose::reading(*access, judged.is_none()).on(route)
        };
        let asked = if self.is_tagged {
            Projection::all(serving.collection())
        } else {
            self.selected.clone()
        };
        // The guard hides stored values. This keeps the defaults of closed fields out too.
        let shown = match judged {
            Some(_) => asked,
            None => asked.intersection(&serving.model.fields(&serving.visit.who, *access)),
        };
        serving
            .visit
            .db_through(self.cached.as_ref(), purpose)
            .records(serving.collection())
            .select(&shown)
    }

    /// Of a record that is not populated yet.
    pub(super) fn state_of(&self, record: &Record) -> Result<String> {
        Ok(etag::digest(&self.serving.visit.budget.bytes(record)?))
    }

    pub(super) async fn shown(&self, mut records: Vec<Record>) -> Result<Vec<Shown>> {
        let states = records
            .iter()
            .map(|record| self.is_tagged.then(|| self.state_of(record)).transpose())
            .collect::<Result<Vec<_>>>()?;
        records.iter_mut().try_for_each(|record| record.narrow(&self.selected))?;
        Ok(self
            .items(records)
            .await?
            .into_iter()
            .zip(states)
            .map(|(item, state)| Shown { item, state })
            .collect())
    }

    pub(crate) async fn items(&self, mut records: Vec<Record>) -> Result<Vec<Item>> {
        let Serving { visit, model } = self.serving;
        for query in &self.populating {
            query.fill(&mut records).await?;
        }
        let mut joins = Vec::new();
        for include in &self.ask.include {
            joins.extend(
                self.serving
                    .join(include, self.access, &records)
                    .await?
                    .map(|values| (&include.path, values.into_iter())),
            );
        }
        let (decorators, mut items) =
            (model.hooks.decorate.all(self.operation), Vec::with_capacity(records.len()));
        let flags = Vec::from_iter(records.iter().map(|record| {
            self.judged.as_ref().map(|judged| judged.take(record)).unwrap_or_default()
        }));
        let mut permissions = match self.with_permissions {
            true => {
                self.serving
                    .permissions(self.access, &records, &flags, self.cached.as_ref())
                    .await?
            }
            false => Vec::new(),
        }
        .into_iter();
        let unasked = (!self.ask.options.bare && !model.is_data()).then(|| UNASKED.clone());
        for (mut record, flags) in records.into_iter().zip(flags) {
            if self.judged.is_some() {
                record.narrow(&model.fields(&visit.who.with(&flags), self.access))?;
            }
            let item = Item::Plain {
                record: Box::new(record),
                permissions: permissions.next().or_else(|| unasked.clone()),
            };
            if decorators.is_empty() && joins.is_empty() && self.ask.copies.is_empty() {
                items.push(item);
                continue;
            }
            let mut json = visit.budget.editable(item)?;
            joins
                .iter_mut()
                .for_each(|(path, values)| put(&mut json, path, values.next().unwrap_or_default()));
            for hook in &decorators {
                json = hook(json, self.serving.context(&visit.who.with(&flags), self.operation))
                    .await?;
            }
            for [source, destination] in &self.ask.copies {
                self.depopulate(&mut json, source, destination)?;
            }
            items.push(Item::Edited(json));
        }
        Ok(items)
    }

    /// Copies what is populated at `source`, and leaves its ids there.
    fn depopulate(&self, json: &mut Json, source: &str, destination: &str) -> Result<()> {
        fn leave_ids(value: &mut Json, steps: &[&str], key: &str) {
            match (value, steps) {
                (Json::Array(items), _) => {
                    items.iter_mut().for_each(|item| leave_ids(item, steps, key))
                }
                (value, [first, rest @ ..]) => {
                    value.get_mut(first).into_iter().for_each(|inner| leave_ids(inner, rest, key))
                }
                (value, []) => *value = value.get(key).unwrap_or(value).clone(),
            }
        }
        let link = Path::parse(self.serving.collection(), source).ok();
        let Some(target) = link.as_ref().and_then(|link| link.detail().target()) else {
            return Ok(());
        };
        let copy = self.serving.visit.budget.json(&value_at(json, source))?;
        leave_ids(json, &Vec::from_iter(source.split('.')), target.key_name());
        put(json, destination, copy);
        Ok(())
    }
}

/// Sets the value at a dotted path, making objects on the way. Past eight, the rest is one key.
pub(super) fn put(json: &mut Json, path: &str, value: Json) {
    let slot = path.splitn(8, '.').fold(json, |holder, key| {
        let index = key
            .parse()
            .ok()
            .filter(|index: &usize| holder.as_array().is_some_and(|items| *index < items.len()));
        if let Some(index) = index {
            return &mut holder[index];
        }
        if !holder.is_object() {
            *holder = Map::new().into();
        }
        &mut holder[key]
    });
    *slot = value;
}
