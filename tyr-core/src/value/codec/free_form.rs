//! Free-form BSON: `Bson` and `Document`.

use bson::{Bson, Document};

use super::Value;
use super::scalar::scalar;
use crate::meta::{Kind, Type};

scalar!(Bson: FreeForm, Type::new(Kind::Any),
    |value, out| out.bson(value),
    |raw| raw.to_bson(),
);

scalar!(Document: FreeForm, Type::map(String::describe(), Bson::describe()).always_stored(),
    |document, out| out.document(document),
    |raw| raw.to_document(),
);
