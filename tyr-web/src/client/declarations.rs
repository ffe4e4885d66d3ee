//! The client's TypeScript declarations.

use serde_json::Value as Json;
use tyr_core::Schema;

use super::metadata;
use crate::model::ModelDef;

/// The greatest integer that client JSON gives as a number.
const MAX_SAFE: i64 = (1 << 53) - 1;

fn each(list: &Json) -> impl Iterator<Item = &Json> {
    list.as_array().into_iter().flatten()
}

/// The generated types are in a namespace, so that no collection's name can clash with the client's own.
fn type_name(name: &Json) -> String {
    let name =
        name.as_str().unwrap_or_default().replace(|one: char| !one.is_ascii_alphanumeric(), "_");
    match name.split_at_checked(1) {
        Some((first, rest)) if !first.starts_with(|one: char| one.is_ascii_digit()) => {
            first.to_uppercase() + rest
        }
        _ => format!("_{name}"),
    }
}

struct Writer<'a> {
    shapes: &'a Json,
}

pub(crate) fn declarations(schema: &Schema, models: &[ModelDef]) -> String {
    let all = metadata::of(schema, models);
    let (writer, mut types, mut by_name) =
        (Writer { shapes: &all["shapes"] }, String::new(), String::new());
    for (at, shape) in each(writer.shapes).enumerate() {
        types += &format!(
            "  interface {} {{\n{}  }}\n",
            writer.shape_name(at),
            writer.members(&shape["fields"], |_| false)
        );
    }
    for collection in each(&all["collections"]) {
        let name = type_name(&collection["name"]);
        let members =
            writer.members(&collection["fields"], |field| field["name"] == collection["key"]);
        let stamps = ["createdAt", "updatedAt"].into_iter().filter(|stamp| {
            collection["timestamps"] == true
                && each(&collection["fields"]).all(|field| field["name"] != *stamp)
        });
        let stamps: String =
            stamps.map(|stamp| format!("    readonly {stamp}?: string;\n")).collect();
        types += &format!(
            "{}  interface {name} {{\n{members}{stamps}    readonly _permissions?: Permissions_;\n  }}\n",
            comment(&collection["help"], "  ")
        );
        let methods: String =
            each(&collection["methods"]).map(|method| writer.method(method)).collect();
        by_name +=
            &format!("  {}: Collection<Models.{name}, {{{methods}}}>;\n", collection["name"]);
    }
    let shared = include_str!("js/types.d.ts");
    format!(
        "{shared}\ntype Permissions_ = Permissions;\n\nexport declare namespace Models {{\n{types}}}\n\ndeclare const Tyr: Client<{{\n{by_name}}}>;\nexport default Tyr;\n"
    )
}

fn comment(help: &Json, indent: &str) -> String {
    help.as_str()
        .map(|help| format!("{indent}/** {} */\n", help.replace("*/", "* /").replace('\n', " ")))
        .unwrap_or_default()
}

impl Writer<'_> {
    fn shape_name(&self, at: usize) -> String {
        format!("{}${at}", type_name(&self.shapes[at]["name"]))
    }

    /// A rule or a `select` can leave out any field, so few are certain.
    fn members(&self, fields: &Json, is_certain: impl Fn(&Json) -> bool) -> String {
        let member = |field: &Json| {
            let (fixed, mark) = (
                if field["writable"] == true { "" } else { "readonly " },
                if is_certain(field) { "" } else { "?" },
            );
            format!(
                "{}    {fixed}{}{mark}: {};\n",
                comment(&field["help"], "    "),
                field["name"],
                self.ty(&field["type"])
            )
        };
        each(fields).map(member).collect()
    }

    fn method(&self, method: &Json) -> String {
        let parameters =
            self.members(&method["parameters"], |parameter| parameter["required"] == true);
        format!(
            " {}: {{ takesDocument: {}; returns: {}; parameters: {{\n{parameters}  }} }};",
            method["name"],
            method["takesDocument"],
            self.ty(&method["returns"])
        )
    }

    fn ty(&self, ty: &Json) -> String {
        let union = |values: &mut dyn Iterator<Item = &Json>| {
            values
                .map(Json::to_string)
                .reduce(|a, b| format!("{a} | {b}"))
                .unwrap_or("never".into())
        };
        let bare = match ty["kind"].as_str().unwrap_or_default() {
            "boolean" => "boolean".to_owned(),
            "integer" if ty["max"].as_i64() > Some(MAX_SAFE) => "number | `${bigint}`".to_owned(),
            "integer" | "double" => "number".to_owned(),
            "string" | "date" | "decimal" => "string".to_owned(),
            "array" => format!("({})[]", self.ty(&ty["of"])),
            "map" => format!("{{ [key: string]: {} }}", self.ty(&ty["of"])),
            "object" => format!(
                "Models.{}",
                self.shape_name(ty["shape"].as_u64().unwrap_or_default() as usize)
            ),
            "enum" => union(&mut each(&ty["values"]).map(|value| &value["id"])),
            "link" => {
                let id = if ty["ids"].is_array() {
                    union(&mut each(&ty["ids"]))
                } else {
                    self.ty(&ty["of"])
                };
                if ty["link"].is_null() {
                    id
                } else {
                    format!("{id} | Models.{}", type_name(&ty["link"]))
                }
            }
            _ => "unknown".to_owned(),
        };
        if ty["optional"] == true { format!("{bare} | null") } else { bare }
    }
}
