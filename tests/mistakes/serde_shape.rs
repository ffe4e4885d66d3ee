use tyr::prelude::*;

#[derive(Embedded, Clone, serde::Serialize)]
#[serde(into = "String")]
struct Name {
    first: String,
}

impl From<Name> for String {
    fn from(name: Name) -> String {
        name.first
    }
}

fn main() {}
