//! The client's TypeScript declarations.

use serde_json::Value as Json;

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

/// The types of one namespace.
#[derive(Clone, Copy, PartialEq)]
enum Family {
    /// For the default export: only the key is certain.
    Models,
    /// As the server sends them.
    Docs,
    /// As the server takes a new one.
    Inputs,
}

struct Writer<'a> {
    shapes: &'a Json,
    family: Family,
}

pub(super) fn of(metadata: &Json, users: Option<&str>) -> String {
    let [models, docs, inputs] = [Family::Models, Family::Docs, Family::Inputs]
        .map(|family| Writer { shapes: &metadata["shapes"], family });
    let (mut loose, mut exact, mut user) = (String::new(), String::new(), "Fields".to_owned());
    for collection in each(&metadata["collections"]) {
        let (key, name) = (&collection["name"], type_name(&collection["name"]));
        let methods = |writer: &Writer| {
            String::from_iter(each(&collection["methods"]).map(|one| writer.method(one)))
        };
        loose += &format!("  {key}: Collection<Models.{name}, {{{}}}>;\n", methods(&models));
        exact += &format!(
            "  {key}: ExactCollection<Docs.{name}, Inputs.{name}, {{{}}}>;\n",
            methods(&docs)
        );
        if users.is_some() && key.as_str() == users {
            user = format!("Docs.{name}");
        }
    }
    let namespaces =
        [models, docs, inputs].map(|writer| writer.namespace(&metadata["collections"])).concat();
    let shared = [
        include_str!("js/types.d.ts"),
        include_str!("exact.d.ts").split_once("\n\n").unwrap_or_default().1,
    ];
    format!(
        "{}\ntype Permissions_ = Permissions;\n\n{namespaces}\
         export declare const Tyr: ExactClient<{{\n{exact}}}, {user}>;\n\n\
         declare const loose: Client<{{\n{loose}}}>;\nexport default loose;\n",
        shared.join("\n")
    )
}

fn comment(help: &Json, indent: &str) -> String {
    help.as_str()
        .map(|help| format!("{indent}/** {} */\n", help.replace("*/", "* /").replace('\n', " ")))
        .unwrap_or_default()
}

impl Family {
    fn name(self) -> &'static str {
        match self {
            Self::Models => "Models",
            Self::Docs => "Docs",
            Self::Inputs => "Inputs",
        }
    }

    /// `collection` is null for a field of an embedded struct.
    fn requires(self, field: &Json, collection: &Json) -> bool {
        let is = |role: &str| field["name"] == collection[role];
        match self {
            Self::Models => is("key"),
            Self::Docs => is("key") || field["always"] == true,
            Self::Inputs if is("key") => collection["generatesKey"] == false,
            Self::Inputs => {
                // The routes give an element its id.
                let is_supplied =
                    field["hasDefault"] == true || is("tenantField") || field["name"] == "_id";
                field["required"] == true && field["writable"] == true && !is_supplied
            }
        }
    }
}

impl Writer<'_> {
    fn namespace(&self, collections: &Json) -> String {
        let mut types = String::new();
        for (at, shape) in each(self.shapes).enumerate() {
            let members =
                self.members(&shape["fields"], |field| self.family.requires(field, &Json::Null));
            types += &format!("  interface {} {{\n{members}  }}\n", self.shape_name(at));
        }
        for collection in each(collections) {
            let members = self
                .members(&collection["fields"], |field| self.family.requires(field, collection));
            let stamps = ["createdAt", "updatedAt"].into_iter().filter(|stamp| {
                collection["timestamps"] == true
                    && each(&collection["fields"]).all(|field| field["name"] != *stamp)
            });
            let stamps =
                String::from_iter(stamps.map(|stamp| format!("    readonly {stamp}?: string;\n")));
            types += &format!(
                "{}  interface {} {{\n{members}{stamps}    readonly _permissions?: Permissions_;\n  }}\n",
                comment(&collection["help"], "  "),
                type_name(&collection["name"])
            );
        }
        format!("export declare namespace {} {{\n{types}}}\n\n", self.family.name())
    }

    fn shape_name(&self, at: usize) -> String {
        format!("{}${at}", type_name(&self.shapes[at]["name"]))
    }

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
                "{}.{}",
                self.family.name(),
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
                    let targets =
                        if self.family == Family::Models { Family::Models } else { Family::Docs };
                    format!("{id} | {}.{}", targets.name(), type_name(&ty["link"]))
                }
            }
            _ => "unknown".to_owned(),
        };
        if ty["optional"] == true { format!("{bare} | null") } else { bare }
    }
}
