//! The arguments of an operation, checked for their shape.

mod filter;
mod reader;

use serde_json::{Map, Value as Json};
use tyr_core::{Filter, PageCursor, Projection, Record, Sort};

use crate::endpoint::{Body, Endpoint, LIST};
use crate::{Dialect, Input, Limits, Operation, Problem, Result};
use reader::Reader;

#[derive(Clone, Default)]
pub(crate) struct Ask {
    pub(crate) is_of_trash: bool,
    pub(crate) id: Option<String>,
    pub(crate) sub_id: Option<String>,
    pub(crate) field: Option<String>,
    pub(crate) filter: Option<Json>,
    pub(crate) data: Json,
    /// Where `data` is in the body.
    pub(crate) data_at: &'static str,
    /// Names, each with a `-` if it is excluded.
    pub(crate) select: Option<Vec<String>>,
    /// Names, each with a `-` if it is descending.
    pub(crate) sort: Vec<String>,
    pub(crate) populate: Vec<Populate>,
    pub(crate) include: Vec<Include>,
    /// Each populated path to copy, and where to.
    pub(crate) copies: Vec<[String; 2]>,
    pub(crate) skip: Option<u64>,
    pub(crate) limit: Option<u64>,
    pub(crate) page: Option<u64>,
    pub(crate) page_size: Option<u64>,
    pub(crate) turn: Option<Turn>,
    pub(crate) options: Options,
    pub(crate) typed: Typed,
    pub(crate) preconditions: crate::etag::Preconditions,
}

/// A page that is asked for by a cursor.
#[derive(Clone)]
pub(crate) struct Turn {
    /// `None` is the start of the list, or going backwards its end.
    pub(crate) from: Option<PageCursor>,
    pub(crate) is_backwards: bool,
}

/// What the application's own call gives in place of text.
#[derive(Clone, Default)]
pub(crate) struct Typed {
    pub(crate) filter: Option<Filter<Record>>,
    pub(crate) sort: Option<Sort<Record>>,
    pub(crate) select: Option<Projection>,
}

#[derive(Clone, Default)]
pub(crate) struct Options {
    pub(crate) skim: Option<bool>,
    pub(crate) permissions: Option<bool>,
    pub(crate) count: Option<bool>,
    pub(crate) headers: Option<bool>,
    pub(crate) try_list: Option<bool>,
    pub(crate) returning_all: Option<bool>,
    pub(crate) populate_access: Option<Operation>,
    /// The documents are part of another answer, and have no `_permissions`.
    pub(crate) bare: bool,
}

#[derive(Clone)]
pub(crate) struct Populate {
    pub(crate) path: String,
    pub(crate) select: Option<Vec<String>>,
    pub(crate) access: Option<Operation>,
}

#[derive(Clone)]
pub(crate) struct Include {
    pub(crate) model: String,
    pub(crate) operation: Operation,
    pub(crate) path: String,
    pub(crate) local: String,
    pub(crate) foreign: String,
    pub(crate) ask: Ask,
}

impl Ask {
    /// Reads a route's query and body. A body's option beats its twin in the query.
    pub(crate) fn parse(
        endpoint: &Endpoint,
        query: &str,
        body: &Json,
        limits: &Limits,
        dialect: Dialect,
    ) -> Result<Self> {
        let (mut reader, mut ask) = (Reader::new(limits), Self { data_at: "#", ..Self::default() });
        for (name, value) in form_urlencoded::parse(query.as_bytes())
            .filter(|(name, _)| endpoint.parameters.contains(&&**name))
        {
            reader.parameter(&mut ask, &name, &value);
        }
        match (endpoint.body, body) {
            (Body::None, given) => {
                reader.in_query();
                reader.arguments(
                    &mut ask,
                    endpoint.arguments,
                    given.as_object().unwrap_or(&Map::new()),
                    "#",
                );
            }
            (Body::Data, data) => ask.data = data.clone(),
            (Body::Arguments(names), Json::Object(_) | Json::Null) => {
                let mut given = body.as_object().cloned().unwrap_or_default();
                for (egose, own) in [("query", "filter"), ("fields", "select")]
                    .into_iter()
                    .filter(|_| dialect == Dialect::Egose)
                {
                    if let Some(value) = given.remove(egose) {
                        given.entry(own).or_insert(value);
                    }
                }
                reader.arguments(&mut ask, names, &given, "#");
            }
            (Body::Arguments(_), _) => reader.fault("#", "must be an object"),
        }
        if matches!(endpoint.operation, Operation::Create | Operation::Update | Operation::Upsert) {
            let is_bulk = endpoint.input == Some(Input::SubBulkUpdate);
            reader.data(&ask, !is_bulk, is_bulk || endpoint.operation == Operation::Create);
        }
        if ask.turn.is_some() && ask.skip.or(ask.page).is_some() {
            reader.fault("#", "may have a cursor, or else `skip` or `page`");
        }
        reader.finish().map(|()| ask)
    }

    /// Reads the `filter`, `args` and `options` of a query inside another request.
    pub(crate) fn nested(
        holder: &Map<String, Json>,
        at: &str,
        limits: &Limits,
    ) -> Result<Self, Problem> {
        let mut reader = Reader::new(limits);
        let ask = reader.nested(holder, at);
        reader.finish().map(|()| ask)
    }
}

/// The arguments in a query string that a body could also give, as that body.
pub(crate) fn from_query(endpoint: &Endpoint, query: &str, limits: &Limits) -> Result<Json> {
    let mut given = Map::new();
    for (name, text) in form_urlencoded::parse(query.as_bytes()) {
        let (stem, is_bracketed) =
            name.split_once('[').map_or((&*name, false), |(stem, _)| (stem, true));
        if !endpoint.arguments.contains(&stem) || text.is_empty() {
            continue;
        }
        let refuse = |detail: &str| Problem::bad_request().at_parameter(stem, detail);
        if is_bracketed || given.contains_key(stem) {
            return Err(refuse("must be given once, as text or JSON"));
        }
        let value = match text.trim_start().starts_with(['{', '[']) {
            true => crate::extract::parse_json(text.as_bytes(), limits)
                .map_err(|_| refuse("is not JSON, or nests too deeply"))?,
            false => text.into(),
        };
        given.insert(stem.to_owned(), value);
    }
    Ok(if given.is_empty() { Json::Null } else { given.into() })
}

/// The arguments of a nested query or a batch entry, as the body of a route.
pub(crate) fn flattened(holder: &Map<String, Json>) -> Map<String, Json> {
    let args = holder.get("args").and_then(Json::as_object).into_iter().flatten();
    let own = holder.iter().filter(|(name, _)| ["filter", "options"].contains(&name.as_str()));
    args.chain(own)
        .filter(|(name, _)| LIST.contains(&name.as_str()))
        .map(|(name, value)| (name.clone(), value.clone()))
        .collect()
}

/// An id as it would stand in a path.
pub(crate) fn id_text(id: &Json) -> Option<String> {
    match id {
        Json::String(text) => Some(text.clone()),
        Json::Number(number) => Some(number.to_string()),
        Json::Object(parts) if !parts.keys().any(|key| key.starts_with('$')) => {
            Some(id.to_string())
        }
        _ => None,
    }
}
