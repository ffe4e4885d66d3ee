//! Errors as `application/problem+json`.

use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use serde_json::{Value as Json, json};
use std::time::Duration;
use tyr_core::mongodb::error::ErrorKind;
use tyr_core::{Error, QueryError};

/// A refusal, as every route sends it. A `tyr::Error` converts into one, so a handler of your own
/// can return `Result<_, Problem>` and use `?`.
///
/// The cause of a status 500 is logged through `tracing`, and never sent.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{status}: {detail}")]
pub struct Problem {
    status: StatusCode,
    detail: String,
    errors: Vec<Fault>,
    /// In seconds.
    retry_after: Option<u64>,
}

#[derive(Clone, Debug, Default, Serialize)]
struct Fault {
    detail: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    parameter: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pointer: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    code: Option<String>,
}

impl Problem {
    /// A problem with a sentence for the client.
    pub fn new(status: StatusCode, detail: impl Into<String>) -> Self {
        Self { status, detail: detail.into(), errors: Vec::new(), retry_after: None }
    }

    /// Adds a fault at a place in the body, such as `#/lines/0/quantity`.
    #[must_use]
    pub fn at_pointer(mut self, pointer: impl Into<String>, detail: impl Into<String>) -> Self {
        self.errors.push(Fault {
            detail: detail.into(),
            pointer: Some(pointer.into()),
            ..Fault::default()
        });
        self
    }

    /// Adds a fault in a parameter of the path or the query.
    #[must_use]
    pub fn at_parameter(mut self, name: impl Into<String>, detail: impl Into<String>) -> Self {
        self.errors.push(Fault {
            detail: detail.into(),
            parameter: Some(name.into()),
            ..Fault::default()
        });
        self
    }

    /// Its status.
    pub fn status(&self) -> StatusCode {
        self.status
    }

    pub(crate) fn of(status: StatusCode) -> Self {
        Self::new(status, status.canonical_reason().unwrap_or_default())
    }

    pub(crate) fn bad_request() -> Self {
        Self::of(StatusCode::BAD_REQUEST)
    }

    pub(crate) fn bad(pointer: impl Into<String>, detail: impl Into<String>) -> Self {
        Self::bad_request().at_pointer(pointer, detail)
    }

    /// A value that cannot be stored at a dotted path.
    pub(crate) fn refused_at(path: &str, detail: String) -> Self {
        Self::new(StatusCode::UNPROCESSABLE_ENTITY, &detail).at_pointer(pointer_to(path), detail)
    }

    /// Gives its faults a code for programs.
    pub(crate) fn coded(mut self, code: &str) -> Self {
        self.errors.iter_mut().for_each(|fault| fault.code = Some(code.to_owned()));
        self
    }

    pub(crate) fn too_many_attempts(wait: Duration) -> Self {
        Self {
            retry_after: Some(wait.as_secs() + 1),
            ..Self::new(
                StatusCode::TOO_MANY_REQUESTS,
                "there were too many attempts; try again later",
            )
        }
    }

    pub(crate) fn not_found() -> Self {
        Self::of(StatusCode::NOT_FOUND)
    }

    pub(crate) fn unauthorized() -> Self {
        Self::of(StatusCode::UNAUTHORIZED)
    }

    pub(crate) fn unreachable() -> Self {
        Self::new(StatusCode::SERVICE_UNAVAILABLE, "the database is out of reach")
    }

    pub(crate) fn internal(cause: impl std::fmt::Display) -> Self {
        tracing::error!(%cause, "a request failed");
        Self::of(StatusCode::INTERNAL_SERVER_ERROR)
    }

    /// A path or a value that does not parse. A suggestion could name a field that is hidden.
    pub(crate) fn unparsed(pointer: &str, error: &QueryError) -> Self {
        let message = error.to_string();
        Self::bad(pointer, message.split("; did you mean").next().unwrap_or_default())
    }

    pub(crate) fn detail(&self) -> &str {
        &self.detail
    }

    /// An error if it has any fault.
    pub(crate) fn if_any(self) -> Result<(), Self> {
        if self.errors.is_empty() { Ok(()) } else { Err(self) }
    }

    /// Moves the pointers of a document's faults to where that document is in the body.
    pub(crate) fn under(mut self, place: &str) -> Self {
        for pointer in self.errors.iter_mut().filter_map(|fault| fault.pointer.as_mut()) {
            pointer.replace_range(..usize::from(pointer.starts_with('#')), place);
        }
        self
    }

    /// Moves the faults of one top-level key to another.
    pub(crate) fn moved(mut self, from: &str, to: &str) -> Self {
        let faults = self.errors.iter_mut().filter(|fault| fault.pointer == Some(pointer_to(from)));
        faults.for_each(|fault| fault.pointer = Some(pointer_to(to)));
        self
    }

    pub(crate) fn to_json(&self) -> Json {
        let whole = [Fault { detail: self.detail.clone(), ..Fault::default() }];
        let errors = if self.errors.is_empty() { &whole[..] } else { &self.errors };
        let title = self.status.canonical_reason().unwrap_or_default();
        json!({ "title": title, "detail": self.detail, "status": self.status.as_u16(), "errors": errors })
    }
}

/// The pointer to a dotted path.
pub(crate) fn pointer_to(path: &str) -> String {
    let steps = path.split('.').filter(|step| !step.is_empty());
    steps.fold("#".to_owned(), |all, step| {
        format!("{all}/{}", step.replace('~', "~0").replace('/', "~1"))
    })
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        (
            self.status,
            [(header::CONTENT_TYPE, "application/problem+json")],
            self.retry_after.map(|seconds| [(header::RETRY_AFTER, seconds)]),
            self.to_json().to_string(),
        )
            .into_response()
    }
}

impl From<QueryError> for Problem {
    fn from(error: QueryError) -> Self {
        Self::unparsed("#", &error)
    }
}

impl From<Error> for Problem {
    fn from(error: Error) -> Self {
        let refused = |status| Self::new(status, error.to_string());
        let unprocessable = || refused(StatusCode::UNPROCESSABLE_ENTITY);
        let fault = |path: &str, code: &str, detail: String| Fault {
            detail,
            parameter: None,
            pointer: Some(pointer_to(path)),
            code: Some(code.to_owned()),
        };
        match &error {
            Error::Query(cause) => cause.clone().into(),
            Error::Forbidden(_) => refused(StatusCode::FORBIDDEN),
            Error::NoTenant { .. } => {
                Self::new(StatusCode::FORBIDDEN, "the request is for no tenant")
            }
            Error::NotFound { .. } => Self::not_found(),
            Error::Conflict { .. } => refused(StatusCode::CONFLICT),
            Error::Invalid(cause) => {
                let errors = cause
                    .violations()
                    .iter()
                    .map(|one| fault(one.path(), one.code(), one.message().to_owned()));
                Self { errors: errors.collect(), ..unprocessable() }
            }
            Error::DuplicateKey { fields, .. } => {
                let errors = fields.iter().map(|path| fault(path, "duplicate", error.to_string()));
                Self { errors: errors.collect(), ..unprocessable() }
            }
            Error::User(_)
            | Error::Cancelled { .. }
            | Error::Restricted { .. }
            | Error::Encode { .. }
            | Error::Unfit { .. } => unprocessable(),
            Error::DeadlineExceeded { .. } => refused(StatusCode::GATEWAY_TIMEOUT),
            Error::Closed | Error::PoolExhausted { .. } => Self::unreachable(),
            Error::Driver(cause) => {
                of_driver(&cause.kind).unwrap_or_else(|| Self::internal(&error))
            }
            _ => match error {
                Error::Incomplete { written, cause, .. } => {
                    let problem = Self::from(*cause);
                    Self {
                        detail: format!(
                            "{} (after {written} documents were written)",
                            problem.detail
                        ),
                        ..problem
                    }
                }
                Error::RolledBack(cause) => Self::from(*cause),
                other => Self::internal(other),
            },
        }
    }
}

/// What the server refuses because of the request. Its own messages can quote stored values.
fn of_driver(kind: &ErrorKind) -> Option<Problem> {
    let (status, detail) = match kind {
        ErrorKind::ServerSelection { .. }
        | ErrorKind::Io(_)
        | ErrorKind::ConnectionPoolCleared { .. } => return Some(Problem::unreachable()),
        ErrorKind::Command(error) => match error.code {
            50 => (StatusCode::UNPROCESSABLE_ENTITY, "the query took longer than its limit"),
            // BadValue, no text index, a sort past its memory, too many sort keys, and a bad regular expression.
            2 | 27 | 292 | 13103 | 51091 => {
                (StatusCode::BAD_REQUEST, "the database cannot run this filter or sort")
            }
            _ => return None,
        },
        _ => return None,
    };
    Some(Problem::new(status, detail))
}
