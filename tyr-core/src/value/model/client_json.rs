//! Client JSON that goes straight to a serializer.

use serde::ser::{Error as _, Serialize, Serializer};

use super::{Collection, Doc, Record};
use crate::meta::{ClientSchema, OpenViews};
use crate::value::convert::serialize_row;

/// Serializes as `to_client` gives it, without building a `serde_json::Value` first. With the feature
/// `web`, it is also a response for axum.
///
/// ```
/// # use tyr::prelude::*;
/// # #[derive(Collection)]
/// # struct Note { id: Id<Note>, text: String }
/// # async fn run(db: Db) -> Result<(), Box<dyn std::error::Error>> {
/// let notes = db.find::<Note>().await?;
/// let body: Vec<u8> = serde_json::to_vec(&tyr::ClientJson(&notes))?;
/// # Ok(()) }
/// ```
#[derive(Debug)]
pub struct ClientJson<T>(pub T);

impl<T: ToClient> Serialize for ClientJson<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.0.serialize_for_client(serializer)
    }
}

#[cfg(feature = "axum")]
impl<T: ToClient> axum_core::response::IntoResponse for ClientJson<T> {
    fn into_response(self) -> axum_core::response::Response {
        match serde_json::to_vec(&self) {
            Ok(body) => ([("content-type", "application/json")], body).into_response(),
            Err(cause) => {
                tracing::error!(%cause, "a response cannot be written");
                (http::StatusCode::INTERNAL_SERVER_ERROR, ()).into_response()
            }
        }
    }
}

/// What [`ClientJson`] takes: a document, a record, the past of either, a value of a type that derives
/// `Collection`, `Embedded` or `View`, and lists, options and pages of those.
#[diagnostic::on_unimplemented(message = "`{Self}` has no client JSON")]
pub trait ToClient {
    #[doc(hidden)]
    fn serialize_for_client<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error>;

    #[doc(hidden)]
    fn client_schema(open: &mut OpenViews) -> ClientSchema;
}

impl<T: Collection> ToClient for Doc<T> {
    fn client_schema(_: &mut OpenViews) -> ClientSchema {
        ClientSchema::of_collection(T::info())
    }

    fn serialize_for_client<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.as_decoded().filter(|_| !T::info().ty().holds_varying_default()) {
            Some(row) => serialize_row(T::info(), row, serializer),
            None => self.to_record().map_err(S::Error::custom)?.serialize(serializer),
        }
    }
}

impl ToClient for Record {
    fn client_schema(_: &mut OpenViews) -> ClientSchema {
        ClientSchema::of_record()
    }

    fn serialize_for_client<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.serialize(serializer)
    }
}

impl<T: ToClient> ToClient for [T] {
    fn client_schema(open: &mut OpenViews) -> ClientSchema {
        T::client_schema(open).list()
    }

    fn serialize_for_client<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.iter().map(ClientJson))
    }
}

impl<T: ToClient> ToClient for Vec<T> {
    fn client_schema(open: &mut OpenViews) -> ClientSchema {
        T::client_schema(open).list()
    }

    fn serialize_for_client<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self[..].serialize_for_client(serializer)
    }
}

impl<T: ToClient> ToClient for Option<T> {
    fn client_schema(open: &mut OpenViews) -> ClientSchema {
        T::client_schema(open).nullable()
    }

    fn serialize_for_client<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.as_ref().map(ClientJson).serialize(serializer)
    }
}

impl<T: ToClient + ?Sized> ToClient for &T {
    fn client_schema(open: &mut OpenViews) -> ClientSchema {
        T::client_schema(open)
    }

    fn serialize_for_client<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        T::serialize_for_client(self, serializer)
    }
}
