//! The table of a model's routes, from which both the router and the OpenAPI document are made.

use axum::http::Method;

use crate::Operation;
use crate::model::ModelDef;

/// An input that a [request schema](crate::Model::request_schema) can be given for. Those that end
/// in `Data` are the `data` of a `__mutation` body, and the others are whole bodies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Input {
    Create,
    Update,
    Upsert,
    Count,
    Distinct,
    AdvancedList,
    AdvancedRead,
    AdvancedReadFilter,
    AdvancedCreate,
    AdvancedCreateData,
    AdvancedUpdate,
    AdvancedUpdateData,
    AdvancedUpsert,
    AdvancedUpsertData,
    SubList,
    SubRead,
    SubCreate,
    SubUpdate,
    SubBulkUpdate,
}

impl Input {
    pub(crate) fn of_data(self) -> Option<Self> {
        match self {
            Self::AdvancedCreate => Some(Self::AdvancedCreateData),
            Self::AdvancedUpdate => Some(Self::AdvancedUpdateData),
            Self::AdvancedUpsert => Some(Self::AdvancedUpsertData),
            _ => None,
        }
    }
}

/// What a route's body is.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Body {
    None,
    /// The document, or the documents.
    Data,
    /// An object of these arguments.
    Arguments(&'static [&'static str]),
}

#[derive(Clone)]
pub(crate) struct Endpoint {
    pub(crate) method: Method,
    /// Below the model's path.
    pub(crate) path: String,
    pub(crate) operation: Operation,
    pub(crate) sub: Option<usize>,
    pub(crate) body: Body,
    pub(crate) parameters: &'static [&'static str],
    pub(crate) input: Option<Input>,
    /// What a `GET` takes in its query string, and the input of the `POST` that takes the same in a body.
    pub(crate) arguments: &'static [&'static str],
    pub(crate) twin: Option<Input>,
}

const PAGING: &[&str] = &[
    "skip",
    "limit",
    "page",
    "page_size",
    "page_after",
    "page_before",
    "skim",
    "include_permissions",
    "include_count",
    "include_extra_headers",
];
const READING: &[&str] = &["include_permissions", "try_list"];
const CREATING: &[&str] = &["include_permissions"];
const UPDATING: &[&str] = &["returning_all", "include_permissions"];

pub(crate) const LIST: &[&str] = &[
    "filter",
    "select",
    "sort",
    "populate",
    "include",
    "tasks",
    "skip",
    "limit",
    "page",
    "pageSize",
    "pageAfter",
    "pageBefore",
    "options",
];
const READ: &[&str] = &["select", "populate", "include", "tasks", "options"];
const FIRST: &[&str] = &["filter", "sort", "select", "populate", "include", "tasks", "options"];
const MUTATION: &[&str] = &["data", "select", "populate", "tasks", "options"];
const FILTER: &[&str] = &["filter"];

/// `query` and `mutation` are the names of those two segments.
pub(crate) fn of(model: &ModelDef, query: &str, mutation: &str) -> Vec<Endpoint> {
    use Body::{Arguments, Data};
    use Operation::*;
    let route = |method, path: &str, operation, body, parameters, input| Endpoint {
        method,
        path: path.replace("QUERY", query).replace("MUTATION", mutation),
        operation,
        sub: None,
        body,
        parameters,
        input,
        arguments: &[],
        twin: None,
    };
    let get = |path, operation, parameters| {
        route(Method::GET, path, operation, Body::None, parameters, None)
    };
    let ask = |path, operation, arguments, input| {
        route(Method::POST, path, operation, Arguments(arguments), &[], Some(input))
    };
    let search = |path, operation, parameters, arguments, twin| Endpoint {
        arguments,
        twin: Some(twin),
        ..get(path, operation, parameters)
    };
    let delete = |path| route(Method::DELETE, path, Delete, Body::None, &[], None);
    let mut all = vec![
        search(
            "",
            List,
            PAGING,
            &["filter", "sort", "select", "populate", "include"],
            Input::AdvancedList,
        ),
        ask("/QUERY", List, LIST, Input::AdvancedList),
        search("/{id}", Read, READING, &["select", "populate", "include"], Input::AdvancedRead),
        ask("/QUERY/{id}", Read, READ, Input::AdvancedRead),
        ask("/QUERY/__filter", Read, FIRST, Input::AdvancedReadFilter),
    ];
    if model.is_data() {
        return all;
    }
    all.extend([
        route(Method::POST, "", Create, Data, CREATING, Some(Input::Create)),
        route(
            Method::POST,
            "/MUTATION",
            Create,
            Arguments(MUTATION),
            CREATING,
            Some(Input::AdvancedCreate),
        ),
        get("/new", New, &[]),
        search("/count", Count, &[], FILTER, Input::Count),
        ask("/count", Count, FILTER, Input::Count),
        search("/distinct/{field}", Distinct, &[], FILTER, Input::Distinct),
        ask("/distinct/{field}", Distinct, FILTER, Input::Distinct),
        route(Method::PATCH, "/{id}", Update, Data, UPDATING, Some(Input::Update)),
        route(
            Method::PATCH,
            "/MUTATION/{id}",
            Update,
            Arguments(MUTATION),
            UPDATING,
            Some(Input::AdvancedUpdate),
        ),
        route(Method::PUT, "", Upsert, Data, UPDATING, Some(Input::Upsert)),
        route(
            Method::PUT,
            "/MUTATION",
            Upsert,
            Arguments(MUTATION),
            UPDATING,
            Some(Input::AdvancedUpsert),
        ),
        delete("/{id}"),
    ]);
    all.extend(
        model
            .collection
            .history_format()
            .map(|_| get("/{id}/__history", History, &["skip", "limit", "page", "pageSize"])),
    );
    if model.collection.has_soft_delete() {
        all.extend([
            search(
                "/__trash",
                Trash,
                PAGING,
                &["filter", "sort", "select", "populate"],
                Input::AdvancedList,
            ),
            route(Method::POST, "/{id}/__restore", Restore, Body::None, &[], None),
            route(Method::DELETE, "/__trash/{id}", Purge, Body::None, &[], None),
        ]);
    }
    for (at, sub) in model.subs.iter().enumerate() {
        let mut own = vec![
            search("", List, &[], &["filter", "select"], Input::SubList),
            ask("/QUERY", List, &["filter", "select"], Input::SubList),
            route(Method::POST, "", Create, Data, &[], Some(Input::SubCreate)),
        ];
        if sub.key().is_some() {
            own.extend([
                search("/{subId}", Read, &[], &["select", "populate"], Input::SubRead),
                ask("/{subId}/QUERY", Read, &["select", "populate"], Input::SubRead),
                route(Method::PATCH, "/{subId}", Update, Data, &[], Some(Input::SubUpdate)),
                route(Method::PATCH, "", Update, Data, &[], Some(Input::SubBulkUpdate)),
                delete("/{subId}"),
            ]);
        }
        all.extend(own.into_iter().map(|one| Endpoint {
            path: format!("/{{id}}/{}{}", sub.name(), one.path),
            sub: Some(at),
            ..one
        }));
    }
    all
}
