//! Errors as `application/problem+json`.

use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use serde_json::{Value as Json, json};
use std::time::Duration;
use tyr_core::mongodb::error::{ErrorKind, WriteFailure};
use tyr_core::{Error, KeyValue, QueryError};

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
    is_of_token: bool,
    /// The keys of the documents that were created all the same.
    stored: Vec<Json>,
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
        Self {
            status,
            detail: detail.into(),
            errors: Vec::new(),
            retry_after: None,
            is_of_token: false,
            stored: Vec::new(),
        }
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

    /// Status 400, to which `at_pointer` and `at_parameter` add the faults.
    pub fn bad_request() -> Self {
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

    /// Status 404.
    pub fn not_found() -> Self {
        Self::of(StatusCode::NOT_FOUND)
    }

    /// Status 401, for a caller who should sign in.
    pub fn unauthorized() -> Self {
        Self::of(StatusCode::UNAUTHORIZED)
    }

    /// Status 403, for a caller who is known and may not.
    pub fn forbidden() -> Self {
        Self::of(StatusCode::FORBIDDEN)
    }

    pub(crate) fn dead_token() -> Self {
        let problem = Self::new(StatusCode::UNAUTHORIZED, "the token is not valid, or has expired");
        Self { is_of_token: true, ..problem }
    }

    pub(crate) fn unreachable() -> Self {
        Self::new(StatusCode::SERVICE_UNAVAILABLE, "the database is out of reach")
    }

    /// Status 500. The cause is logged, and not sent.
    pub fn internal(cause: impl std::fmt::Display) -> Self {
        tracing::error!(%cause, "a request failed");
        Self::of(StatusCode::INTERNAL_SERVER_ERROR)
    }

    pub(crate) fn of_panic(panic: Box<dyn std::any::Any + Send>) -> Self {
        let text = panic.downcast_ref::<String>().map(String::as_str);
        let text = text.or(panic.downcast_ref::<&str>().copied()).unwrap_or_default();
        Self::internal(format!("it panicked: {text}"))
    }

    /// A path or a value that does not parse. A suggestion could name a field that is hidden.
    pub(crate) fn unparsed(pointer: &str, error: &QueryError) -> Self {
        let message = error.to_string();
        Self::bad(pointer, message.split("; did you mean").next().unwrap_or_default())
    }

    pub(crate) fn after_storing(self, keys: &[KeyValue]) -> Self {
        Self {
            stored: keys.iter().map(|key| tyr_core::to_json(&key.clone().into())).collect(),
            ..self
        }
    }

    /// Its sentence for the client.
    pub fn detail(&self) -> &str {
        &self.detail
    }

    /// Its faults in the body, each as a dotted path and a sentence.
    pub fn faults(&self) -> impl Iterator<Item = (String, &str)> {
        self.errors.iter().filter_map(|fault| {
            let steps = fault
                .pointer
                .as_ref()?
                .split('/')
                .skip(1)
                .map(|step| step.replace("~1", "/").replace("~0", "~"));
            Some((Vec::from_iter(steps).join("."), fault.detail.as_str()))
        })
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
        let mut json = json!({ "title": title, "detail": self.detail, "status": self.status.as_u16(), "errors": errors });
        if !self.stored.is_empty() {
            json["stored"] = self.stored.clone().into();
        }
        json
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
        let challenge = if self.is_of_token { r#"Bearer error="invalid_token""# } else { "Bearer" };
        (
            self.status,
            [(header::CONTENT_TYPE, "application/problem+json")],
            self.retry_after.map(|seconds| [(header::RETRY_AFTER, seconds)]),
            (self.status == StatusCode::UNAUTHORIZED)
                .then_some([(header::WWW_AUTHENTICATE, challenge)]),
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
            Error::NoTenant { .. } => Self::new(
                StatusCode::FORBIDDEN,
                "the request names no tenant that its caller may use",
            ),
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
            | Error::HistoryFull { .. }
            | Error::Cancelled { .. }
            | Error::Restricted { .. }
            | Error::Encode { .. }
            | Error::Unfit { .. } => unprocessable(),
            Error::DeadlineExceeded { .. } => refused(StatusCode::GATEWAY_TIMEOUT),
            Error::AfterCommit(_) => Self {
                detail: "the write is stored, but what follows it failed; do not repeat it".into(),
                ..Self::internal(&error)
            },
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
    let code = match kind {
        ErrorKind::ServerSelection { .. }
        | ErrorKind::Io(_)
        | ErrorKind::ConnectionPoolCleared { .. } => return Some(Problem::unreachable()),
        ErrorKind::Command(error) => error.code,
        ErrorKind::Write(WriteFailure::WriteError(error)) => error.code,
        ErrorKind::InsertMany(error) => error.write_errors.as_ref()?.first()?.code,
        _ => return None,
    };
    let unfit = StatusCode::UNPROCESSABLE_ENTITY;
    let (status, detail) = match code {
        50 => (unfit, "the query took longer than its limit"),
        // BadValue, no text index, a sort past its memory, too many sort keys, and a bad regular expression.
        2 | 27 | 292 | 13103 | 51091 if matches!(kind, ErrorKind::Command(_)) => {
            (StatusCode::BAD_REQUEST, "the database cannot run this filter or sort")
        }
        16755 => (unfit, "a shape is not valid; its edges may cross"),
        121 => (unfit, "the database's validator refuses the document"),
        171 => (unfit, "two arrays of one index cannot both have elements"),
        17262 => (unfit, "the text index does not know this language"),
        10334 | 17419 | 17420 => (unfit, "the document would be too large"),
        _ => return None,
    };
    Some(Problem::new(status, detail))
}
