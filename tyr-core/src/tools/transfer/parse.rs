//! One document of Extended JSON, canonical or relaxed.

use std::cell::RefCell;
use std::fmt;

use bson::{Bson, DateTime, Document};
use serde::de::{DeserializeSeed, Deserializer, Error, MapAccess, SeqAccess, Visitor};

use crate::error::TransferCause;

/// The keys that make an object stand for a value of another type.
const WRAPPERS: [&str; 16] = [
    "$oid",
    "$date",
    "$numberInt",
    "$numberLong",
    "$numberDouble",
    "$numberDecimal",
    "$binary",
    "$uuid",
    "$timestamp",
    "$regularExpression",
    "$symbol",
    "$code",
    "$dbPointer",
    "$minKey",
    "$maxKey",
    "$undefined",
];

pub(super) fn parse(text: &[u8]) -> Result<Document, TransferCause> {
    let text = std::str::from_utf8(text).map_err(|_| {
        TransferCause::text("the text is not UTF-8; save the file as UTF-8 or UTF-16")
    })?;
    let path = RefCell::new(Vec::new());
    let mut json = serde_json::Deserializer::from_str(text);
    // The splitter has already bounded the nesting.
    json.disable_recursion_limit();
    match Reader(&path).deserialize(&mut json) {
        Ok(Bson::Document(document)) => Ok(document),
        Ok(_) => Err(TransferCause::text("expected a document, found another type of value")),
        Err(error) => {
            // The parser counts lines from the start of the document, not of the file.
            let message = error.to_string();
            let reason = message.rsplit_once(" at line ").map_or(&*message, |(reason, _)| reason);
            Err(TransferCause::Text { path: path.take().join("."), reason: reason.to_owned() })
        }
    }
}

/// Builds BSON directly. After an error, its list is the path to the value at fault.
#[derive(Clone, Copy)]
struct Reader<'a>(&'a RefCell<Vec<String>>);

impl<'de> DeserializeSeed<'de> for Reader<'_> {
    type Value = Bson;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<Bson, D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Reader<'_> {
    type Value = Bson;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("JSON")
    }

    fn visit_unit<E>(self) -> Result<Bson, E> {
        Ok(Bson::Null)
    }

    fn visit_bool<E>(self, flag: bool) -> Result<Bson, E> {
        Ok(flag.into())
    }

    fn visit_i64<E>(self, number: i64) -> Result<Bson, E> {
        Ok(i32::try_from(number).map_or(number.into(), Bson::Int32))
    }

    fn visit_u64<E: Error>(self, number: u64) -> Result<Bson, E> {
        match i64::try_from(number) {
            Ok(number) => self.visit_i64(number),
            Err(_) => Ok(Bson::Double(number as f64)),
        }
    }

    fn visit_f64<E>(self, number: f64) -> Result<Bson, E> {
        Ok(number.into())
    }

    fn visit_str<E>(self, text: &str) -> Result<Bson, E> {
        Ok(text.into())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Bson, A::Error> {
        let mut array = Vec::new();
        loop {
            self.0.borrow_mut().push(array.len().to_string());
            let item = items.next_element_seed(self)?;
            self.0.borrow_mut().pop();
            match item {
                Some(item) => array.push(item),
                None => return Ok(array.into()),
            }
        }
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Bson, A::Error> {
        let mut document = Document::new();
        while let Some(key) = entries.next_key::<String>()? {
            let is_step = !WRAPPERS.contains(&key.as_str());
            self.0.borrow_mut().extend(is_step.then(|| key.clone()));
            let value = entries.next_value_seed(self)?;
            if document.insert(key, value).is_some() {
                return Err(A::Error::custom("the key occurs twice in one document"));
            }
            self.0.borrow_mut().pop_if(|_| is_step);
        }
        match WRAPPERS.into_iter().find(|wrapper| document.contains_key(wrapper)) {
            Some(wrapper) => unwrap(wrapper, document)
                .map_err(|reason| A::Error::custom(format!("not a valid `{wrapper}`: {reason}"))),
            None => Ok(document.into()),
        }
    }
}

fn unwrap(wrapper: &str, mut document: Document) -> Result<Bson, String> {
    let only = document.get(wrapper).filter(|_| document.len() == 1);
    match (wrapper, only) {
        // The inner `$numberLong` is already a number, as it is in the legacy form.
        ("$date", Some(Bson::Int64(millis))) => return Ok(DateTime::from_millis(*millis).into()),
        ("$date", Some(Bson::Int32(millis))) => {
            return Ok(DateTime::from_millis((*millis).into()).into());
        }
        ("$date", Some(Bson::String(text))) => return date(text),
        _ => {}
    }
    // The bson crate knows the other forms, from JSON.
    let scope = document.remove("$scope");
    let value = Bson::try_from(Bson::from(document).into_relaxed_extjson());
    match (value.map_err(|error| error.to_string())?, scope) {
        (Bson::JavaScriptCode(code), Some(Bson::Document(scope))) => {
            Ok(bson::JavaScriptCodeWithScope { code, scope }.into())
        }
        (_, Some(_)) => Err("`$scope` must be a document beside `$code`".to_owned()),
        (value, None) => Ok(value),
    }
}

fn date(text: &str) -> Result<Bson, String> {
    // Old versions of mongoexport write the offset without its colon.
    let with_colon =
        text.split_at_checked(text.len().saturating_sub(2)).map(|(a, b)| format!("{a}:{b}"));
    let mut parsed =
        [Some(text), with_colon.as_deref()].into_iter().flatten().map(DateTime::parse_rfc3339_str);
    parsed
        .find_map(Result::ok)
        .map(Bson::from)
        .ok_or_else(|| "expected a time with its zone, such as 2021-01-31T12:00:00Z".to_owned())
}
