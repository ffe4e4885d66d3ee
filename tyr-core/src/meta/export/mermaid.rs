//! A Mermaid diagram of collections and links.

use crate::meta::{Kind, Relation, Schema, Type};

impl Schema {
    /// An `erDiagram`: each collection with its top-level fields, and a line for each link. The
    /// line is solid where one end owns the other.
    pub fn to_mermaid(&self) -> String {
        let mut lines = vec!["erDiagram".to_owned()];
        for collection in self.collections() {
            lines.push(format!("    \"{}\" {{", word(collection.name())));
            lines.extend(collection.fields().iter().map(|field| {
                let is_key = field.name() == collection.key_name();
                let mark = if is_key {
                    " PK"
                } else if field.holds_links() {
                    " FK"
                } else {
                    ""
                };
                format!("        {} {}{mark}", type_name(field.ty()), word(field.name()))
            }));
            lines.push("    }".into());
        }
        for link in self.links() {
            let (path, steps) = (link.path(), &link.path().segments);
            let count = match (
                steps.iter().any(|step| step.fans_out()),
                steps.iter().any(|step| step.ty.is_optional()),
            ) {
                (true, _) => "o{",
                (false, true) => "o|",
                (false, false) => "||",
            };
            let line = if link.relation() == Relation::Associate { ".." } else { "--" };
            let (from, name) = (word(path.collection().name()), path.spath().replace('"', "'"));
            let targets = path.ty().targets().iter().map(|target| word(target.collection().name()));
            lines.extend(
                targets.map(|to| format!("    \"{from}\" }}o{line}{count} \"{to}\" : \"{name}\"")),
            );
        }
        lines.join("\n") + "\n"
    }
}

fn word(name: &str) -> String {
    name.replace(|letter: char| !letter.is_alphanumeric(), "_")
}

fn type_name(ty: &Type) -> String {
    match (ty.custom_name(), ty.kind()) {
        (Some(name), _) => word(name),
        (_, Kind::Array(element) | Kind::Set(element)) => format!("{}[]", type_name(element)),
        (_, Kind::Map { .. }) => "map".into(),
        (_, Kind::Object(shape)) => word(shape.name()),
        (_, Kind::Link(target)) => word(target.collection().name()),
        (_, Kind::Uid(_)) => "UID".into(),
        _ => word(&ty.to_string()),
    }
}
