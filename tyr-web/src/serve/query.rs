//! A client's filter, sort and select, held to the fields that it can see.

use serde_json::json;
use tyr_core::{Filter, Path, Projection, Record, Sort};

use super::Serving;
use crate::ask::Ask;
use crate::{Operation, Problem, Result};

impl Serving<'_> {
    /// Whether the caller sees all that is at `path`, in every document that `access` reaches.
    pub(crate) fn sees(self, access: Operation, path: &Path) -> bool {
        let (who, hops) = (&self.visit.who, path.hops());
        let is_open = |(at, hop): (usize, &Path)| match self.visit.on(hop.collection()) {
            Some(other) => {
                (at == 0 || other.admit_nested(access).is_ok())
                    && other.model.searchable_fields(who, access).includes(hop)
                    && !other.masks(hop)
            }
            None => hop.collection().is_static(),
        };
        hops.len() <= self.visit.site.limits.populate_depth + 1
            && path.is_shown_to_clients()
            && hops.iter().enumerate().all(is_open)
    }

    fn masks(self, path: &Path) -> bool {
        self.model.masked_fields(&self.visit.site.db).is_some_and(|masked| masked.overlaps(path))
    }

    pub(super) fn require_seen<'p>(
        self,
        access: Operation,
        paths: impl IntoIterator<Item = &'p Path>,
        at: &str,
    ) -> Result<()> {
        let hidden = paths.into_iter().find(|path| !self.sees(access, path));
        let Some(path) = hidden else { return Ok(()) };
        let is_masked =
            self.masks(path) && self.model.fields(&self.visit.who, access).includes(path);
        Err(Problem::bad(
            at,
            match is_masked && path.is_shown_to_clients() {
                true => format!("`{path}` may be masked, and so cannot be searched or sorted by"),
                false => format!("`{path}` is not a field that you can see"),
            },
        ))
    }

    pub(super) fn seen_path(self, access: Operation, text: &str, at: &str) -> Result<Path> {
        let path = tyr_core::Path::parse_for_query(self.collection(), text)
            .map_err(|error| Problem::unparsed(at, &error))?;
        if path.collection() != self.collection() || path.hops().len() > 1 {
            return Err(Problem::bad(at, format!("`{text}` is not stored in the document")));
        }
        self.require_seen(access, [&path], at).map(|()| path)
    }

    /// The documents asked for by id or by filter, as the application rewrites that.
    pub(crate) async fn filter(self, access: Operation, ask: &Ask) -> Result<Filter<Record>> {
        let filter = match (&ask.id, &ask.filter) {
            (Some(id), _) => self.having_id(id),
            (None, _) if let Some(filter) = &ask.typed.filter => {
                let paths = filter
                    .paths()
                    .ok_or_else(|| Problem::internal("a service takes no raw filter"))?;
                self.require_seen(access, &paths, "#/filter").map(|()| filter.clone())?
            }
            (None, Some(filter)) => self.parsed_filter(access, filter.clone()).await?,
            (None, None) => self
                .model
                .defaults
                .filter
                .clone()
                .filter(|_| access == Operation::List)
                .unwrap_or(Filter::all([])),
        };
        Ok(self.model.overridden(&self.visit.who, access, filter))
    }

    /// Text that is no value of the id field matches nothing.
    fn having_id(self, id: &str) -> Filter<Record> {
        let collection = self.collection();
        if self.model.id_field.is_none() && collection.key_type().is_any_key() {
            let Ok(key) = Path::parse(collection, collection.key_name()) else {
                return Filter::any([]);
            };
            let compound = serde_json::from_str(id).ok().filter(serde_json::Value::is_object);
            let as_sent = compound.and_then(|json| key.value_from_client(&json).ok());
            let as_in_uid = tyr_core::KeyValue::parse(collection, id).map(Into::into);
            return Filter::is_in(&key, as_in_uid.into_iter().chain(as_sent));
        }
        let field = self
            .model
            .id_field
            .as_ref()
            .map_or_else(|| self.collection().key_name().to_owned(), Path::name);
        Filter::parse(self.collection(), &json!({ field: { "$eq": id } }))
            .unwrap_or(Filter::any([]))
    }

    /// Ties go by the key, so that no document is on two pages.
    pub(crate) fn sort(self, access: Operation, ask: &Ask) -> Result<Sort<Record>> {
        let parse = |text: &str| {
            Sort::parse(self.collection(), text)
                .map_err(|error| Problem::unparsed("#/sort", &error))
        };
        let asked = ask.typed.sort.clone().map_or_else(|| parse(&ask.sort.join(" ")), Ok)?;
        self.require_seen(access, asked.paths(), "#/sort")?;
        if let Some(path) = asked.paths().find(|path| path.shares_key_with_secret()) {
            let why = format!("`{path}` has the key of a hidden field of another variant");
            return Err(Problem::bad("#/sort", why));
        }
        let sort = self
            .model
            .defaults
            .sort
            .clone()
            .filter(|_| asked.paths().next().is_none())
            .unwrap_or(asked);
        // An index on the field and the key serves only if the two run the same way.
        let sign = if sort.ends_descending() { "-" } else { "" };
        Ok(if self.model.is_data() {
            sort
        } else {
            sort.then(parse(&format!("{sign}{}", self.collection().key_name()))?)
        })
    }

    /// Names that are unknown are dropped, as closed ones are. `below` is put before each name.
    pub(super) fn selection(self, names: Option<&[String]>, below: &str) -> Projection {
        let (names, collection) = (names.unwrap_or_default(), self.collection());
        if names.is_empty() {
            return Projection::all(collection);
        }
        let named = |name: &str| {
            let is_one = !name.is_empty() && !name.starts_with('-') && !name.contains([' ', ',']);
            Projection::parse(collection, &format!("{below}{name}")).ok().filter(|_| is_one)
        };
        let (excluded, included): (Vec<_>, Vec<_>) =
            names.iter().partition(|name| name.starts_with('-'));
        let start = if included.is_empty() {
            Projection::all(collection)
        } else {
            Projection::none(collection)
        };
        let chosen =
            included.iter().filter_map(|name| named(name)).fold(start, |all, one| all.union(&one));
        excluded
            .iter()
            .filter_map(|name| named(&name[1..]))
            .fold(chosen, |all, one| all.difference(&one))
            .and(collection.key_name())
    }

    /// How many documents to skip, and how many to give.
    pub(crate) fn window(self, ask: &Ask) -> (u64, u64) {
        let most = self.visit.site.limits.list_length;
        let limit =
            ask.limit.or(ask.page_size).or(self.model.defaults.limit).unwrap_or(most).min(most);
        let skip =
            ask.skip.unwrap_or(ask.page.unwrap_or(1).saturating_sub(1).saturating_mul(limit));
        // The server adds the two, and a browser could not count further anyway.
        (skip.min(1 << 52), limit)
    }
}
