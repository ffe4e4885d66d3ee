//! What a filter may ask of an encrypted value.

use std::borrow::Cow;

use bson::{Bson, Document};

use super::Test;
use crate::meta::{CollectionInfo, Encryption, Field, Path, QueryError, Segment};
use crate::value::secrets::sought;

impl Test {
    /// The test that the server is to run at `path`. It holds no encrypted field's plain value, except
    /// as [`sought`] has it.
    pub(super) fn for_server(&self, path: &Path) -> Result<Cow<'_, Self>, QueryError> {
        let Some(field) = path.encrypted_field() else {
            if matches!(self, Self::Equal(Bson::Document(_) | Bson::Array(_)) | Self::Compare(..)) {
                path.check_unencrypted("compare")?;
            }
            return Ok(self.in_each_form(path));
        };
        let is_whole =
            path.segments.last().and_then(Segment::field).is_some_and(|last| last.is(field));
        let is_searchable = field.encryption() == Some(Encryption::Searchable);
        let values = match self {
            Self::Exists | Self::Missing | Self::Null | Self::NullOrMissing | Self::Present
                if is_whole =>
            {
                return Ok(Cow::Borrowed(self));
            }
            Self::Equal(value) if is_searchable => std::slice::from_ref(value),
            Self::In(values) if is_searchable => values,
            _ => {
                let advice = match is_searchable {
                    true => "`eq` and `is_in`",
                    false => {
                        "whether it has a value; `encrypted = \"searchable\"` allows `eq` and `is_in`"
                    }
                };
                return Err(QueryError::new(format!(
                    "`{}` is encrypted, so a filter can test only {advice}",
                    field.name()
                )));
            }
        };
        Ok(Cow::Owned(Self::In(values.iter().flat_map(sought).collect())))
    }
}

/// Refuses a raw filter or stage that names an encrypted field of `collection`, whose plain value
/// may stand beside the name.
pub(crate) fn check_names_no_secret(
    collection: &CollectionInfo,
    raw: &Document,
) -> Result<(), QueryError> {
    let secrets = collection
        .ty()
        .holds_encrypted()
        .then(|| collection.ty().all_fields())
        .into_iter()
        .flatten();
    match secrets.filter(|field| field.encryption().is_some()).find(|field| names(raw, field)) {
        Some(field) => Err(QueryError::new(format!(
            "`{}` is encrypted, so nothing raw can name it",
            field.name()
        ))),
        None => Ok(()),
    }
}

fn names(raw: &Document, field: &Field) -> bool {
    let is_in = |path: &str| path.split(['.', '$']).any(|step| field.answers_to(step.as_bytes()));
    let within = |key: &str, value: &Bson| {
        let mut left = vec![value];
        std::iter::from_fn(|| {
            left.pop().inspect(|one| left.extend(one.as_array().into_iter().flatten()))
        })
        .any(|one| match one {
            Bson::Document(inner) => names(inner, field),
            Bson::String(code) | Bson::JavaScriptCode(code) if key == "$where" => {
                code.contains(field.name())
            }
            Bson::String(text) => (text.starts_with('$') || key.ends_with("Field")) && is_in(text),
            _ => false,
        })
    };
    raw.iter().any(|(key, value)| is_in(key) || within(key, value))
}
