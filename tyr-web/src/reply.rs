//! The result of an operation, and its HTTP form.

use std::io;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock};

use axum::http::{HeaderMap, HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use serde_json::{Value as Json, json};
use tyr_core::{PageCursor, Record};

use crate::etag;
use crate::{Dialect, Problem, Result};

/// What stands in `_permissions` when they were not asked for.
pub(crate) static UNASKED: LazyLock<Permissions> = LazyLock::new(|| {
    Permissions(Arc::new(json!({ "_view": { "$": "_" }, "_edit": { "$": "_" } })))
});

/// The `_permissions` of a document, which many documents share.
#[derive(Clone)]
pub(crate) struct Permissions(pub(crate) Arc<Json>);

impl Serialize for Permissions {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.0.serialize(serializer)
    }
}

/// One document of an answer. It stays a record unless something has to edit its JSON.
#[derive(Serialize)]
#[serde(untagged)]
pub(crate) enum Item {
    Plain {
        #[serde(flatten)]
        record: Box<Record>,
        #[serde(rename = "_permissions", skip_serializing_if = "Option::is_none")]
        permissions: Option<Permissions>,
    },
    Edited(Json),
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Meta {
    returned_count: u64,
    skip: u64,
    limit: u64,
    page: u64,
    page_size: u64,
    has_previous_page: bool,
    #[serde(flatten)]
    total: Option<Total>,
    #[serde(flatten)]
    pub(crate) cursors: Option<Cursors>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Cursors {
    pub(crate) next_cursor: Option<PageCursor>,
    pub(crate) previous_cursor: Option<PageCursor>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Total {
    total_count: u64,
    total_pages: u64,
    has_next_page: bool,
}

impl Meta {
    pub(crate) fn new(returned: usize, skip: u64, limit: u64, total: Option<u64>) -> Self {
        let (returned_count, size) = (returned as u64, limit.max(1));
        let total = total.map(|total_count| Total {
            total_count,
            total_pages: total_count.div_ceil(size),
            has_next_page: skip.saturating_add(returned_count) < total_count,
        });
        Self {
            returned_count,
            skip,
            limit,
            page: (skip / size).saturating_add(1),
            page_size: limit,
            has_previous_page: skip > 0,
            total,
            cursors: None,
        }
    }

    pub(crate) fn with_cursors(mut self, cursors: Option<Cursors>) -> Self {
        if let Some(Cursors { next_cursor, previous_cursor }) = &cursors {
            self.has_previous_page = previous_cursor.is_some();
            self.total.iter_mut().for_each(|total| total.has_next_page = next_cursor.is_some());
        }
        Self { cursors, ..self }
    }

    pub(crate) fn total(&self) -> Option<u64> {
        self.total.as_ref().map(|total| total.total_count)
    }

    fn headers(&self) -> HeaderMap {
        let text = |flag| HeaderValue::from_static(if flag { "true" } else { "false" });
        let own = [
            ("wtt-returned-count", self.returned_count.into()),
            ("wtt-page", self.page.into()),
            ("wtt-page-size", self.page_size.into()),
            ("wtt-has-previous-page", text(self.has_previous_page)),
        ];
        let totals = self.total.iter().flat_map(|total| {
            [
                ("wtt-total-count", total.total_count.into()),
                ("wtt-total-pages", total.total_pages.into()),
                ("wtt-has-next-page", text(total.has_next_page)),
            ]
        });
        own.into_iter()
            .chain(totals)
            .map(|(name, value)| (header::HeaderName::from_static(name), value))
            .collect()
    }
}

#[derive(Serialize)]
#[serde(untagged)]
pub(crate) enum Data {
    One(Item),
    Many(Vec<Item>),
}

pub(crate) struct Reply {
    pub(crate) status: StatusCode,
    pub(crate) data: Data,
    /// Of a list, with whether it is also wanted as headers.
    pub(crate) meta: Option<(Meta, bool)>,
    /// The state of its one document, for an [entity tag](crate::etag).
    pub(crate) state: Option<String>,
}

impl Reply {
    pub(crate) fn of(data: Data) -> Self {
        Self { status: StatusCode::OK, data, meta: None, state: None }
    }

    pub(crate) fn value(value: impl Into<Json>) -> Self {
        Self::of(Data::One(Item::Edited(value.into())))
    }

    /// The one item, if there is exactly one.
    pub(crate) fn created(items: Vec<Item>) -> Self {
        let data = <[Item; 1]>::try_from(items).map_or_else(Data::Many, |[only]| Data::One(only));
        Self { status: StatusCode::CREATED, ..Self::of(data) }
    }

    /// `known` is set for a `GET`, and holds its `If-None-Match`.
    pub(crate) fn into_http(
        self,
        dialect: Dialect,
        budget: &Budget,
        known: Option<Option<&str>>,
    ) -> Result<Response> {
        #[derive(Serialize)]
        #[serde(untagged)]
        enum Shape<'a> {
            Bare(&'a Data),
            Envelope { data: &'a Data, meta: &'a Meta },
            Counted { count: u64, rows: &'a Data },
        }

        let (data, mut headers) = (&self.data, HeaderMap::new());
        let shape = match (&self.meta, dialect) {
            (None, _) => Shape::Bare(data),
            (Some((meta, as_headers)), Dialect::AccessRouter) => {
                headers.extend(as_headers.then(|| meta.headers()).unwrap_or_default());
                Shape::Envelope { data, meta }
            }
            // That dialect's own shapes have no place for cursors.
            (Some((meta, _)), Dialect::Egose) if meta.cursors.is_some() => {
                Shape::Envelope { data, meta }
            }
            (Some((meta, as_headers)), Dialect::Egose) => match meta.total() {
                Some(count) if !as_headers => Shape::Counted { count, rows: data },
                count => {
                    headers.extend(count.map(|count| {
                        (header::HeaderName::from_static("egose-total-count"), count.into())
                    }));
                    Shape::Bare(data)
                }
            },
        };
        let body = budget.bytes(&shape)?;
        if known.is_some() || self.state.is_some() {
            let tag = etag::of(self.state.as_deref(), &body);
            headers.insert(header::ETAG, HeaderValue::from_str(&tag).map_err(Problem::internal)?);
            if known.flatten().is_some_and(|list| etag::is_known(list, &tag)) {
                return Ok((StatusCode::NOT_MODIFIED, headers).into_response());
            }
        }
        headers.insert(header::CONTENT_TYPE, HeaderValue::from_static("application/json"));
        Ok((self.status, headers, body).into_response())
    }
}

/// Caps the JSON that one request makes. Targets are shared in memory, but repeated in JSON.
pub(crate) struct Budget {
    limit: usize,
    built: AtomicUsize,
}

struct Capped(Vec<u8>, usize);

impl io::Write for Capped {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.write_all(bytes).map(|()| bytes.len())
    }

    #[inline]
    fn write_all(&mut self, bytes: &[u8]) -> io::Result<()> {
        if self.0.len() + bytes.len() > self.1 {
            return Err(io::ErrorKind::FileTooLarge.into());
        }
        self.0.extend_from_slice(bytes);
        Ok(())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Budget {
    pub(crate) fn new(limit: usize) -> Self {
        Self { limit, built: AtomicUsize::new(0) }
    }

    /// Starts afresh, for the next message of a live query.
    pub(crate) fn renew(&self) {
        self.built.store(0, Ordering::Relaxed);
    }

    pub(crate) fn exceeded(&self) -> Problem {
        Problem::new(
            StatusCode::BAD_REQUEST,
            format!("the answer would be over {} bytes; ask for less", self.limit),
        )
    }

    pub(crate) fn bytes(&self, value: &impl Serialize) -> Result<Vec<u8>> {
        let mut out = Capped(Vec::with_capacity(4096), self.limit);
        match serde_json::to_writer(&mut out, value) {
            Ok(()) => Ok(out.0),
            Err(error) if error.is_io() => Err(self.exceeded()),
            Err(error) => Err(Problem::internal(error)),
        }
    }

    /// A copy as JSON, which counts towards the limit together with every other.
    pub(crate) fn json(&self, value: &impl Serialize) -> Result<Json> {
        let bytes = self.bytes(value)?;
        if self.built.fetch_add(bytes.len(), Ordering::Relaxed) + bytes.len() > self.limit {
            return Err(self.exceeded());
        }
        serde_json::from_slice(&bytes)
            .map_err(|_| Problem::new(StatusCode::BAD_REQUEST, "the answer would nest too deeply"))
    }

    pub(crate) fn editable(&self, item: Item) -> Result<Json> {
        match item {
            Item::Edited(json) => Ok(json),
            plain => self.json(&plain),
        }
    }
}
