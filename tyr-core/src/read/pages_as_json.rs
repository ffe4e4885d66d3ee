//! The client JSON of pages.

use serde::Serializer;
use serde::ser::SerializeMap;

use super::{CursorPage, Page};
use crate::meta::{ClientSchema, OpenViews};
use crate::value::{ClientJson, ToClient, Value};

/// `{items, total}`.
impl<D: ToClient> ToClient for Page<D> {
    fn client_schema(open: &mut OpenViews) -> ClientSchema {
        let (items, total) = (D::client_schema(open), ClientSchema::of(&u64::describe()));
        ClientSchema::object(
            format!("{}Page", items.name()),
            [Some(("items", items.list())), Some(("total", total))],
        )
    }

    fn serialize_for_client<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(Some(2))?;
        map.serialize_entry("items", &ClientJson(&self.items))?;
        map.serialize_entry("total", &self.total)?;
        map.end()
    }
}

/// `{items, next, previous}`.
impl<D: ToClient> ToClient for CursorPage<D> {
    fn client_schema(open: &mut OpenViews) -> ClientSchema {
        let (items, cursor) =
            (D::client_schema(open), || ClientSchema::of(&Option::<String>::describe()));
        let name = format!("{}CursorPage", items.name());
        ClientSchema::object(
            name,
            [("items", items.list()), ("next", cursor()), ("previous", cursor())].map(Some),
        )
    }

    fn serialize_for_client<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(Some(3))?;
        map.serialize_entry("items", &ClientJson(&self.items))?;
        for (key, cursor) in [("next", &self.next), ("previous", &self.previous)] {
            map.serialize_entry(key, &cursor.as_ref().map(ToString::to_string))?;
        }
        map.end()
    }
}
