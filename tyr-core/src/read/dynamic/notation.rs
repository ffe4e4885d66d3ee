//! Tyranid's notation for fields.

use std::ops::Bound;
use std::sync::Arc;

use bson::oid::ObjectId;
use bson::{Bson, DateTime, Document, doc};
use tyr_units::Units;

use crate::handle::Applies;
use crate::meta::{
    Exposure, Field, FieldDef, Kind, LinkTarget, Rule, Schema, ShapeDef, Type, inline_object,
    is_addressable, registered_as,
};
use crate::value::{Email, Password, Url, Value, from_bson};

/// What it cannot read becomes a field of any type, so that one bad row stops no write.
pub(super) struct Notation<'a> {
    pub(super) schema: Option<&'a Schema>,
    pub(super) problems: Vec<String>,
}

impl Notation<'_> {
    /// The object type `base` with the `fields` of `def`.
    pub(super) fn extend(&mut self, base: &Type, def: &Document) -> Type {
        let (Some(shape), Ok(fields)) = (base.shape(), def.get_document("fields")) else {
            self.problems.push("has no `fields`".into());
            return base.clone();
        };
        let shape =
            shape.edited(|shape| self.add_fields(&mut shape.fields, fields, &Document::new()));
        base.clone().with_kind(Kind::Object(shape))
    }

    fn add_fields(&mut self, all: &mut Vec<Field>, fields: &Document, inherited: &Document) {
        for (name, given) in fields.iter().filter(|(name, _)| *name != "$base") {
            let mut def = inherited.clone();
            def.extend(expanded(given));
            if let Some(group) = name.strip_prefix('$') {
                let members = expanded(given);
                let mut base = members.get_document("$base").cloned().unwrap_or_default();
                base.insert("group", group);
                self.add_fields(all, &members, &base);
                continue;
            }
            match all.iter_mut().find(|field| field.name() == name) {
                Some(old) if old.ty().shape().is_some() && def.contains_key("fields") => {
                    *old = Field::new(FieldDef {
                        ty: self.extend(old.ty(), &def),
                        ..old.def().clone()
                    });
                }
                Some(old) if old.def().rust_name.is_empty() => *old = self.field(name, &def),
                Some(_) => {
                    self.problems.push(format!("redefines `{name}`, which the program declares"))
                }
                None if is_addressable(name) && !name.starts_with('_') => {
                    all.push(self.field(name, &def))
                }
                None => self.problems.push(format!("cannot have a field called `{name}`")),
            }
        }
    }

    fn field(&mut self, name: &str, def: &Document) -> Field {
        let text = |key| def.get_str(key).ok().map(|text| text.to_owned().into());
        let ty = self.ty(name, def).optional();
        let mut field = FieldDef {
            name: name.to_owned().into(),
            label: text("label"),
            path_label: text("pathLabel"),
            help: text("help"),
            notes: text("notes"),
            group: text("group"),
            required: def.get_bool("required").unwrap_or(false),
            exposure: match (def.get_bool("client"), def.get_bool("readonly")) {
                (Ok(false), _) => Exposure::Hidden,
                (_, Ok(true)) => Exposure::ReadOnly,
                _ => Exposure::Open,
            },
            foreign: true,
            ..FieldDef::new("", "", ty)
        };
        let [min, max] = ["min", "max"]
            .map(|key| def.get(key).cloned().map_or(Bound::Unbounded, Bound::Included));
        if (&min, &max) != (&Bound::Unbounded, &Bound::Unbounded) {
            field.rules.push(Rule::Range { min, max });
        }
        if let [min, max] =
            ["minlength", "maxlength"].map(|key| from_bson::<usize>(def.get(key)?).ok())
            && min.or(max).is_some()
        {
            field.rules.push(Rule::Length { min: min.unwrap_or(0), max });
        }
        match def.get_str("pattern").map(|pattern| (pattern, regex::Regex::new(pattern))) {
            Ok((pattern, Ok(_))) => field = field.pattern::<String>(pattern),
            Ok(_) => self.problems.push(format!("gives `{name}` a bad pattern")),
            Err(_) => {}
        }
        if let Ok(criteria) = def.get_document("if") {
            field = field.applies(Applies::Matching(criteria.clone()));
        }
        Field::new(field)
    }

    fn ty(&mut self, name: &str, def: &Document) -> Type {
        if let Ok(link) = def.get_str("link") {
            return self
                .target(link)
                .map_or_else(Type::any, |target| Type::new(Kind::Link(target)));
        }
        let mut inner = |key| def.get(key).map(|inner| self.ty(name, &expanded(inner)));
        let ty = match def.get_str("is").unwrap_or("object") {
            "string" | "text" | "markup" | "image" => String::describe(),
            "email" => Email::describe(),
            "url" => Url::describe(),
            "password" => Password::describe(),
            "integer" => i64::describe(),
            "double" => f64::describe(),
            "boolean" => bool::describe(),
            "date" | "datetime" => DateTime::describe(),
            "mongoid" => ObjectId::describe(),
            "array" => Type::array(inner("of").unwrap_or_else(Type::any)),
            "uid" => {
                let names = def
                    .get("of")
                    .map(|of| of.as_array().cloned().unwrap_or_else(|| vec![of.clone()]));
                let names = names.iter().flatten().filter_map(Bson::as_str);
                Type::new(Kind::Uid(names.filter_map(|name| self.target(name)).collect::<Arc<_>>()))
            }
            "object" if def.contains_key("fields") => {
                self.extend(&inline_object(ShapeDef::new("object", Vec::new())), def)
            }
            "object" => Type::map(
                inner("keys").unwrap_or_else(String::describe),
                inner("of").unwrap_or_else(Type::any),
            ),
            other => {
                self.problems.push(format!("gives `{name}` the unknown type `{other}`"));
                Type::any()
            }
        };
        match def.get_str("in").map(Units::parse) {
            Ok(Ok(units)) => return ty.measured_in(units),
            Ok(Err(error)) => self.problems.push(format!("gives `{name}` bad units: {error}")),
            Err(_) => {}
        }
        ty
    }

    fn target(&mut self, link: &str) -> Option<LinkTarget> {
        let name = link.trim_end_matches('?');
        let found = match self.schema {
            Some(schema) => schema.by_name(name).map(|collection| collection.as_target()),
            None => registered_as(name).map(LinkTarget),
        };
        if found.is_none() && name == link {
            self.problems.push(format!("links to `{name}`, which is no collection"));
        }
        found
    }
}

/// `"integer"` is short for `{is: "integer"}`.
fn expanded(def: &Bson) -> Document {
    def.as_document().cloned().unwrap_or_else(|| doc! { "is": def.as_str().unwrap_or_default() })
}
