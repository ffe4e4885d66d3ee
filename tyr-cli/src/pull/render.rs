//! The Rust of a draft, laid out as rustfmt would.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;

use tyr::bson::Document;

use super::draft::{Collection, Field, Holder, Struct, Type};
use super::indexes::{calls, number};
use super::names::{Scope, camel, one_of};
use crate::census::{documents, grouped};

const WIDTH: usize = 100;

/// What the prelude lacks, by module, in the order of rustfmt.
const IMPORTS: [(&str, &[&str]); 6] = [
    ("std::collections", &["BTreeMap"]),
    ("std::time", &["Duration"]),
    ("tyr", &["Collation"]),
    ("tyr::bson", &["Binary", "Bson", "Decimal128", "Timestamp", "Uuid"]),
    ("tyr::geo", &["Point"]),
    ("tyr::legacy", &["AnyKey", "CSharpUuid", "DbRef", "HexLink", "JavaUuid", "PythonUuid"]),
];

#[derive(Default)]
struct Module {
    types: Scope,
    ids: Scope,
    /// The struct of each collection.
    collections: Vec<String>,
    items: Vec<String>,
    used: BTreeSet<&'static str>,
    /// The embedded types, by all that they declare.
    shapes: BTreeMap<Vec<String>, Shared>,
    /// How many embedded types have been asked for.
    asked: usize,
    /// The names of those that several unrelated fields have, by their turn.
    common_names: BTreeMap<usize, String>,
}

struct Shared {
    name: String,
    turn: usize,
    /// What it would be called for each of its uses.
    wishes: Vec<String>,
    fields: Vec<String>,
}

impl Shared {
    /// The last word of all its uses if they have one, or else the names of its first fields.
    fn common_name(&self) -> Option<String> {
        let last = |wish: &String| wish.rfind(char::is_uppercase).map(|at| wish[at..].to_owned());
        let word = last(self.wishes.first()?)
            .filter(|word| self.wishes.iter().all(|wish| wish.ends_with(word)));
        let by_fields = || Some(one_of(&self.fields[..self.fields.len().min(3)].join("_")));
        word.or_else(by_fields).filter(|name| self.wishes.len() > 1 && !name.is_empty())
    }
}

pub fn module(mut drafts: Vec<Collection>, sample: Option<u32>) -> String {
    drafts.iter_mut().for_each(put_key_first);
    // The first rendering shows which types are shared.
    let shapes = Module::of(&drafts, BTreeMap::new()).shapes.into_values();
    let module = Module::of(
        &drafts,
        shapes.filter_map(|one| Some((one.turn, one.common_name()?))).collect(),
    );
    let source = sample.map_or("every document".to_owned(), |size| {
        format!("a sample of up to {} in each collection", grouped(size.into()))
    });
    let mut text = format!("// Written by `tyr pull`, from {source}. It is yours to edit.\n\n");
    for (path, names) in IMPORTS {
        match &Vec::from_iter(names.iter().copied().filter(|name| module.used.contains(name)))[..] {
            [] => {}
            [only] => _ = writeln!(text, "use {path}::{only};"),
            several => _ = writeln!(text, "use {path}::{{{}}};", several.join(", ")),
        }
    }
    format!("{text}use tyr::prelude::*;\n\n{}", module.items.join("\n"))
}

fn comments(notes: &[String], indent: &str) -> String {
    let mut text = String::new();
    for note in notes {
        let mut line = format!("{indent}//");
        for word in note.split(' ') {
            if line.len() + word.len() >= WIDTH && line.len() > indent.len() + 2 {
                text += &(std::mem::replace(&mut line, format!("{indent}//")) + "\n");
            }
            line += &format!(" {word}");
        }
        text += &(line + "\n");
    }
    text
}

/// As many to a line as rustfmt leaves there.
fn attributes(options: &[String], indent: &str) -> String {
    let mut lines = Vec::<String>::new();
    for option in options {
        match lines.last_mut().filter(|line| line.len() + option.len() <= 66) {
            Some(line) => *line += &format!(", {option}"),
            None => lines.push(option.clone()),
        }
    }
    lines.iter().map(|line| format!("{indent}#[tyr({line})]\n")).collect()
}

/// Names the fields at every depth, which the indexes need before anything is written.
fn name_fields(holder: &mut Struct, scope: &mut Scope) {
    for field in &mut holder.fields {
        if field.name.is_empty() {
            field.name = scope.field(&field.key);
        }
        name_inner(&mut field.ty);
    }
    holder
        .variants
        .iter_mut()
        .flat_map(|(_, all)| all)
        .for_each(|(_, own)| name_fields(own, &mut Scope::default()));
}

fn name_inner(ty: &mut Type) {
    match ty {
        Type::Optional(inner) | Type::List(inner) | Type::Map(inner) => name_inner(inner),
        Type::Struct(inner) => name_fields(inner, &mut Scope::default()),
        Type::Mixed(all) => all.iter_mut().for_each(|(_, ty)| name_inner(ty)),
        Type::Keylike(keylike) => name_inner(&mut keylike.plain),
        Type::Named(_) => {}
    }
}

/// Puts the key before the other fields, and names them all.
fn put_key_first(Collection { documents: count, root, key, .. }: &mut Collection) {
    // Beside another key, an ObjectId is made on insert and need not be declared.
    root.fields.retain(|field| field.key != "_id" || key == "_id" || !field.ty.is("ObjectId"));
    let place = root.fields.iter().position(|field| field.key == *key);
    let id = place.map(|at| root.fields.remove(at)).unwrap_or_else(|| {
        let note =
            (*count > 0).then(|| "no document has an `_id`, so each read makes one up".to_owned());
        Field {
            key: key.clone(),
            name: String::new(),
            ty: Type::Named("ObjectId"),
            is_ever_missing: *count > 0,
            is_ever_null: false,
            omits_none: false,
            notes: Vec::from_iter(note),
        }
    });
    root.fields.insert(0, id);
    name_fields(root, &mut Scope::default());
}

fn scope_of(holder: &Struct) -> Scope {
    let mut scope = Scope::default();
    holder.fields.iter().for_each(|field| _ = scope.field(&field.key));
    scope
}

/// The declarations in a body, without their comments.
fn declarations(body: &str) -> Vec<String> {
    let lines = body.lines().map(str::trim).filter(|line| !line.starts_with("//"));
    Vec::from_iter(lines)
        .join("\n")
        .split_inclusive(",\n")
        .map(|one| one.trim().to_owned())
        .collect()
}

impl Module {
    fn of(drafts: &[Collection], common_names: BTreeMap<usize, String>) -> Self {
        let mut module = Self { common_names, ..Self::default() };
        module.collections =
            drafts.iter().map(|draft| module.types.of_type(&one_of(&draft.stored.name))).collect();
        drafts.iter().enumerate().for_each(|(at, draft)| module.collection(at, draft));
        module
    }

    fn collection(
        &mut self,
        at: usize,
        Collection { stored, documents: count, root, .. }: &Collection,
    ) {
        let (name, mut scope) = (self.collections[at].clone(), scope_of(root));
        let place = self.items.len();
        self.items.push(String::new());
        let mut options =
            vec![format!("id = {:?}", self.ids.id(&name)), format!("db_name = {:?}", stored.name)];
        let (key_type, default) = self.key_type(&root.fields[0], &name);
        options.extend((key_type != "ObjectId").then(|| format!("key = {key_type}")));
        let is_stamp = |key| root.field(key).is_some_and(|field| field.ty.is("DateTime"));
        options.extend(
            (is_stamp("createdAt") && is_stamp("updatedAt")).then(|| "timestamps".to_owned()),
        );
        options.extend(storage(&stored.options, root));
        let (mut notes, mut indexes) = (vec![documents(*count)], String::new());
        notes.extend(stored.hides_indexes.then(|| "its indexes could not be read".to_owned()));
        for index in
            stored.indexes.iter().filter(|index| index.get_str("name").ok() != Some("_id_"))
        {
            match calls(index, root, stored) {
                Ok(calls) => indexes += &self.index(&calls),
                Err(why) => notes.push(format!(
                    "the index {:?} is not declared: {why}",
                    index.get_str("name").unwrap_or_default()
                )),
            }
        }
        notes.extend(root.notes.iter().cloned());
        let key_options = Vec::from_iter(
            default
                .into_iter()
                .chain((root.fields[0].key != "_id").then(|| "primary_key".to_owned())),
        );
        let body = self.body(root, &name, Some(key_options), &mut options, &mut scope);
        let (notes, options) = (comments(&notes, ""), attributes(&options, ""));
        self.items[place] = format!(
            "{notes}#[derive(Collection, Clone, Debug)]\n{options}{indexes}pub struct {name} {{\n{body}}}\n"
        );
    }

    /// With the option that a key needs if some documents lack it.
    fn key_type(&mut self, key: &Field, owner: &str) -> (String, Option<String>) {
        let is_direct =
            ["ObjectId", "i32", "i64", "String", "Uuid"].iter().any(|name| key.ty.is(name));
        let is_only_missing = key.is_ever_missing && !key.is_ever_null;
        match (&key.ty, key.ty.bare()) {
            _ if is_only_missing && key.ty.is("ObjectId") => {
                ("ObjectId".into(), Some("default".into()))
            }
            (Type::Optional(_), _) | (_, Type::Mixed(_) | Type::List(_) | Type::Map(_)) => {
                let default = key.is_ever_missing.then(|| {
                    format!("default = Id::of(AnyKey::new(&{}::Null).unwrap())", self.named("Bson"))
                });
                (self.named("AnyKey"), default)
            }
            (_, ty) if is_direct => (self.ty(ty, ""), None),
            (_, ty) => {
                (format!("{}<{}>", self.named("AnyKey"), self.ty(ty, &format!("{owner}Key"))), None)
            }
        }
    }

    fn index(&mut self, calls: &[String]) -> String {
        self.used.extend(
            calls.iter().any(|call| call.starts_with("expire_after")).then_some("Duration"),
        );
        self.used
            .extend(calls.iter().any(|call| call.starts_with("collation")).then_some("Collation"));
        let line = format!("#[tyr(index = |p| Index::new().{})]\n", calls.join("."));
        if line.len() <= WIDTH {
            line
        } else {
            format!("#[tyr(index = |p| Index::new()\n    .{})]\n", calls.join("\n    ."))
        }
    }

    /// The fields of a struct. A collection's first is its key, which has `key_options`.
    fn body(
        &mut self,
        holder: &Struct,
        name: &str,
        key_options: Option<Vec<String>>,
        options: &mut Vec<String>,
        scope: &mut Scope,
    ) -> String {
        let count = |spell: fn(&str) -> String| {
            holder.fields.iter().filter(|field| spell(&field.name) == field.key).count()
        };
        let is_camel = count(camel) > count(str::to_owned);
        options.extend(is_camel.then(|| "rename_all = \"camelCase\"".to_owned()));
        let (mut text, mut key_options) = (String::new(), key_options);
        for field in &holder.fields {
            text += &self.field(field, name, is_camel, key_options.take());
        }
        if holder.variants.is_some() {
            let (field, ty) =
                (scope.field("kind"), self.tagged(holder, &format!("{name}Kind"), &[]));
            let ty = if holder.may_lack_tag { format!("Option<{ty}>") } else { ty };
            _ = write!(text, "    #[tyr(flatten)]\n    pub {field}: {ty},\n");
        }
        text
    }

    fn field(
        &mut self,
        field: &Field,
        owner: &str,
        is_camel: bool,
        key_options: Option<Vec<String>>,
    ) -> String {
        let indent = "    ";
        let Field { key, name, .. } = field;
        let spelled = if is_camel { camel(name) } else { name.clone() };
        // The derive gives some names a stored name of its own.
        let is_implied = match name.as_str() {
            "id" => key_options.is_some() && key == "_id",
            "created_at" | "updated_at" => is_camel && spelled == *key,
            // The compiler may normalize a name that is not ASCII.
            _ => spelled == *key && !name.ends_with('_') && name.is_ascii(),
        };
        let ty = if key_options.is_some() {
            format!("Id<{owner}>")
        } else {
            self.ty(&field.ty, &format!("{owner}{}", one_of(key)))
        };
        let omits_none = field.omits_none && key_options.is_none();
        let mut options = key_options.unwrap_or_default();
        options.extend((!is_implied).then(|| format!("rename = {key:?}")));
        // Mongoose starts its version key at 0, so no one should have to give it.
        options.extend((key == "__v" && ty == "i32").then(|| "default".to_owned()));
        options.extend(omits_none.then(|| "omit_none".to_owned()));
        let start = format!("{indent}pub {name}:");
        let space = if start.len() + ty.len() + 2 <= WIDTH {
            " ".to_owned()
        } else {
            format!("\n{indent}    ")
        };
        format!(
            "{}{}{start}{space}{ty},\n",
            comments(&field.notes, indent),
            attributes(&options, indent)
        )
    }

    fn named(&mut self, name: &'static str) -> String {
        self.used.insert(name);
        name.to_owned()
    }

    /// `name` is for the struct or enum, if one has to be made.
    fn ty(&mut self, ty: &Type, name: &str) -> String {
        match ty {
            Type::Named(name) => self.named(name),
            Type::Optional(inner) => format!("Option<{}>", self.ty(inner, name)),
            Type::List(inner) => format!("Vec<{}>", self.ty(inner, name)),
            Type::Map(inner) => {
                format!("{}<String, {}>", self.named("BTreeMap"), self.ty(inner, name))
            }
            Type::Keylike(keylike) => match (keylike.target, &keylike.holder) {
                (None, _) => self.ty(&keylike.plain, name),
                (Some(at), Holder::Bare) => format!("Link<{}>", self.collections[at]),
                (Some(at), Holder::Hex) => {
                    format!("{}<{}>", self.named("HexLink"), self.collections[at])
                }
                (Some(at), Holder::DbRef(_)) => {
                    format!("{}<{}>", self.named("DbRef"), self.collections[at])
                }
            },
            Type::Struct(inner)
                if inner.fields.is_empty() && inner.variants.is_some() && !inner.may_lack_tag =>
            {
                self.tagged(inner, name, &inner.notes)
            }
            Type::Struct(inner) => {
                self.item(name, "struct", &inner.notes, |module, name, options| {
                    module.body(inner, name, None, options, &mut scope_of(inner))
                })
            }
            Type::Mixed(all) => self.item(name, "enum", &[], |module, name, options| {
                options.push("untagged".to_owned());
                all.iter()
                    .map(|(variant, ty)| {
                        format!("    {variant}({}),\n", module.ty(ty, &format!("{name}{variant}")))
                    })
                    .collect()
            }),
        }
    }

    /// Each variant's fields are a struct of their own.
    fn tagged(&mut self, holder: &Struct, name: &str, notes: &[String]) -> String {
        self.item(name, "enum", notes, |module, name, options| {
            let (mut text, mut scope) = (String::new(), Scope::default());
            options.extend(holder.variants.iter().map(|(tag, _)| format!("tag = {tag:?}")));
            for (tag, own) in holder.variants.iter().flat_map(|(_, all)| all) {
                let variant = scope.variant(tag);
                text += &attributes(
                    &Vec::from_iter((variant != *tag).then(|| format!("rename = {tag:?}"))),
                    "    ",
                );
                let content = (!own.fields.is_empty()).then(|| {
                    let name = format!("{}{variant}", name.trim_end_matches("Kind"));
                    module.item(&name, "struct", &own.notes, |module, name, options| {
                        module.body(own, name, None, options, &mut Scope::default())
                    })
                });
                _ = writeln!(
                    text,
                    "    {variant}{},",
                    content.map(|name| format!("({name})")).unwrap_or_default()
                );
            }
            text
        })
    }

    /// Adds an embedded type, before those that `body` adds, and gives its name.
    fn item(
        &mut self,
        name: &str,
        keyword: &str,
        notes: &[String],
        body: impl FnOnce(&mut Self, &str, &mut Vec<String>) -> String,
    ) -> String {
        // The start of a long name is dropped at a capital.
        let start = name
            .char_indices()
            .find(|(at, letter)| name.len() - at <= 40 && letter.is_ascii_uppercase());
        let (wish, turn) = (name[start.map_or(0, |(at, _)| at)..].to_owned(), self.asked);
        let name = self.types.of_type(self.common_names.get(&turn).unwrap_or(&wish));
        let (place, mut options) = (self.items.len(), Vec::new());
        self.asked += 1;
        self.items.push(String::new());
        let body = body(self, &name, &mut options);
        let mut shape = declarations(&body);
        let fields =
            body.lines().filter_map(|line| line.trim().strip_prefix("pub ")?.split(':').next());
        let fields = fields.map(str::to_owned).collect();
        // The order of an untagged enum's variants counts, and so does that of a key's fields.
        if keyword == "struct" && !wish.ends_with("Key") {
            shape.sort();
        }
        shape.extend(options.iter().cloned().chain([keyword.to_owned()]));
        let shared = Shared { name: name.clone(), turn, wishes: Vec::new(), fields };
        let shared = self.shapes.entry(shape).or_insert(shared);
        shared.wishes.push(wish);
        if shared.turn != turn {
            self.items.remove(place);
            self.types.release(&name);
            return shared.name.clone();
        }
        let is_common = self.common_names.contains_key(&turn);
        let shared = is_common
            .then(|| "several fields have this type; counts are those of the first".to_owned());
        let notes = &Vec::from_iter(shared.into_iter().chain(notes.iter().cloned()));
        let (notes, options, open) = (
            comments(notes, ""),
            attributes(&options, ""),
            if body.is_empty() { "" } else { "\n" },
        );
        self.items[place] = format!(
            "{notes}#[derive(Embedded, Clone, Debug)]\n{options}pub {keyword} {name} {{{open}{body}}}\n"
        );
        name
    }
}

fn storage(options: &Document, root: &Struct) -> Option<String> {
    let size = |key| {
        options
            .get(key)
            .and_then(number)
            .filter(|size| (1..i32::MAX.into()).contains(size) || key == "size")
    };
    if let Ok(series) = options.get_document("timeseries") {
        let field = |key| Some(&root.field(series.get_str(key).ok()?)?.name);
        let meta = field("metaField").map(|name| format!(", meta = {name}")).unwrap_or_default();
        return Some(format!("time_series(time = {}{meta})", field("timeField")?));
    }
    if options.get_bool("capped").unwrap_or(false) {
        let most = size("max").map(|most| format!(", documents = {most}")).unwrap_or_default();
        return Some(format!("capped(bytes = {}{most})", size("size")?));
    }
    options.contains_key("viewOn").then(|| "read_only".to_owned())
}
