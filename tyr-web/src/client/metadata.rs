//! What the browser is told about the collections that are marked `client`.

use std::ops::Bound;

use serde_json::{Value as Json, json};
use tyr_core::schema::{
    CollectionInfo, Direction, Exposure, Field, Kind, Method, Rule, Shape, Tagging, Type,
};
use tyr_core::{Path, Schema, to_json};

use crate::Operation;
use crate::model::ModelDef;

struct Describer<'a> {
    offered: Vec<(&'a CollectionInfo, Option<&'a ModelDef>)>,
    /// Embedded structs, which types refer to by position since one can contain itself.
    shapes: Vec<(*const Field, Json)>,
}

pub(super) fn of(schema: &Schema, models: &[ModelDef]) -> Json {
    let is_unserved = |one: &&CollectionInfo| {
        one.is_static() && models.iter().all(|model| model.collection != **one)
    };
    let constants = schema.collections().iter().filter(is_unserved).map(|one| (one, None));
    let offered = models.iter().map(|model| (&model.collection, Some(model))).chain(constants);
    let mut describer = Describer {
        offered: offered.filter(|(one, _)| one.is_client()).collect(),
        shapes: Vec::new(),
    };
    let collections: Vec<_> = describer
        .offered
        .clone()
        .into_iter()
        .map(|(one, model)| describer.collection(one, model))
        .collect();
    json!({ "collections": collections, "shapes": Vec::from_iter(describer.shapes.into_iter().map(|(_, shape)| shape)) })
}

impl Describer<'_> {
    /// A field that no rule opens is left out.
    fn collection(&mut self, collection: &CollectionInfo, model: Option<&ModelDef>) -> Json {
        let mut fields = Vec::new();
        let for_all = model.map(|model| {
            [Operation::List, Operation::Read].map(|one| model.fields.universal(model, one))
        });
        for (field, presence) in members(collection.ty().shape()) {
            let is_open = |operations: [Operation; 2]| {
                let path = Path::parse(collection, field.name());
                model.is_none_or(|model| {
                    path.is_ok_and(|path| {
                        operations.iter().any(|one| model.possible_fields(*one).overlaps(&path))
                    })
                })
            };
            let is_own = field.name() == collection.key_name()
                || collection.version_field().is_some_and(|version| version.name() == field.name());
            let writable = is_open([Operation::Create, Operation::Update])
                && !collection.is_static()
                && !is_own;
            let is_for_all = for_all.as_ref().is_none_or(|both| {
                Path::parse(collection, field.name())
                    .is_ok_and(|path| both.iter().all(|fields| fields.overlaps(&path)))
            });
            let described =
                self.field(field, is_open([Operation::List, Operation::Read]), writable);
            fields.extend(described.map(|mut json| {
                json["always"] = (json["always"] == true && is_for_all).into();
                presence.describe(json)
            }));
        }
        let methods: Vec<_> = collection
            .methods()
            .iter()
            .filter(|method| method.is_client() && model.is_some())
            .map(|method| self.method(method))
            .collect();
        json!({
            "id": collection.id(),
            "name": collection.name(),
            "label": collection.label(),
            "help": collection.help(),
            "key": collection.key_name(),
            "generatesKey": matches!(collection.key_type().kind(), Kind::ObjectId | Kind::Uuid),
            "tenantField": collection.tenant_field().map(Field::name),
            "labelField": collection.label_field().map(Field::name),
            "versionField": collection.version_field().map(Field::name),
            "timestamps": collection.has_timestamps(),
            "path": model.map(|model| &model.path),
            "idField": model.and_then(|model| model.id_field.as_ref()).map(Path::name),
            "fields": fields,
            "methods": methods,
        })
    }

    fn method(&mut self, method: &Method) -> Json {
        json!({
            "name": method.name(),
            "label": method.label(),
            "help": method.help(),
            "takesDocument": method.takes_document(),
            "parameters": self.fields(method.parameters()),
            "returns": self.ty(method.returns()),
        })
    }

    fn fields(&mut self, fields: &[Field]) -> Json {
        fields.iter().filter_map(|field| self.field(field, true, true)).collect()
    }

    fn field(&mut self, field: &Field, readable: bool, writable: bool) -> Option<Json> {
        let (readable, writable) = (
            readable && field.exposure().is_readable(),
            writable && field.exposure().is_writable(),
        );
        // The browser can check a rule only on a value that it has as it is stored.
        let ty = field.ty();
        let is_plain =
            ty.text_format().is_none() && ty.shape().is_none() && ty.client_type().is_none();
        (readable || writable).then(|| {
            json!({
                "name": field.name(),
                "label": field.label(),
                "pathLabel": field.path_label(),
                "help": field.help(),
                "group": field.group(),
                "type": self.ty(field.ty()),
                "readable": readable,
                "writable": writable,
                "computed": field.is_computed(),
                "required": field.is_required() && !field.is_conditional(),
                "always": readable && field.is_always_sent(),
                "hasDefault": field.default_value().is_some(),
                "default": field.default_value().filter(|_| readable).map(|value| field.ty().to_client(&value)),
                "rules": Vec::from_iter(field.rules().iter().filter(|_| is_plain).filter_map(rule)),
            })
        })
    }

    fn ty(&mut self, ty: &Type) -> Json {
        if let Some(sent) = ty.client_type() {
            let mut json = self.ty(&sent);
            json["format"] = ty.custom_name().into();
            return json;
        }
        let mut json = match ty.kind() {
            _ if ty.text_format().is_some() => json!({ "kind": "string" }),
            Kind::Boolean => json!({ "kind": "boolean" }),
            Kind::Integer { min, max, .. } => json!({ "kind": "integer", "min": min, "max": max }),
            Kind::Double => json!({ "kind": "double" }),
            Kind::Decimal => json!({ "kind": "decimal" }),
            Kind::Date => json!({ "kind": "date" }),
            Kind::String | Kind::ObjectId | Kind::Uuid | Kind::Binary | Kind::Uid(_) => {
                json!({ "kind": "string" })
            }
            Kind::Array(element) | Kind::Set(element) => {
                json!({ "kind": "array", "of": self.ty(element) })
            }
            Kind::Map { value, .. } => json!({ "kind": "map", "of": self.ty(value) }),
            Kind::Object(shape) => {
                let address = shape.fields().as_ptr();
                let at =
                    self.shapes.iter().position(|(known, _)| *known == address).unwrap_or_else(
                        || {
                            self.shapes.push((address, Json::Null));
                            let at = self.shapes.len() - 1;
                            let fields = members(Some(shape)).filter_map(|(field, presence)| {
                                Some(presence.describe(self.field(field, true, true)?))
                            });
                            let fields: Json = fields.collect();
                            self.shapes[at].1 = json!({ "name": shape.name(), "fields": fields });
                            at
                        },
                    );
                json!({ "kind": "object", "shape": at })
            }
            Kind::Enum(all)
                if all.tagging() == Tagging::External
                    && all.variants().iter().all(|one| one.content().is_none()) =>
            {
                json!({ "kind": "enum", "values": Vec::from_iter(all.variants().iter().map(|one| json!({ "id": one.name(), "label": one.label() }))) })
            }
            Kind::Link(target) => {
                let target = target.collection();
                let is_offered = self.offered.iter().any(|(one, _)| *one == target);
                let schema = ty.json_schema(Direction::ToClient);
                let ids =
                    schema.get("enum").or(schema["anyOf"][0].get("enum")).filter(|_| is_offered);
                json!({ "kind": "link", "of": self.ty(&target.key_type()), "link": is_offered.then(|| target.name()), "ids": ids })
            }
            _ => json!({ "kind": "any" }),
        };
        (json["optional"], json["format"], json["units"]) = (
            ty.is_optional().into(),
            ty.custom_name().into(),
            ty.units().map(ToString::to_string).into(),
        );
        json
    }
}

/// Which documents a field stands in.
#[derive(Clone, Copy, PartialEq)]
enum Presence {
    Always,
    InOneVariant,
    InSeveralVariants,
}

impl Presence {
    /// The browser does not know a document's variant, so it checks only what holds in all.
    fn describe(self, mut field: Json) -> Json {
        if self != Self::Always {
            (field["required"], field["always"], field["default"]) =
                (false.into(), false.into(), Json::Null);
        }
        if self == Self::InSeveralVariants {
            (field["type"], field["rules"]) =
                (json!({ "kind": "any", "optional": true }), json!([]));
        }
        field
    }
}

/// The fields of a struct and of its flattened variants, each name once.
fn members(shape: Option<&Shape>) -> impl Iterator<Item = (&Field, Presence)> {
    let (own, others) =
        shape.map_or((&[][..], &[][..]), |shape| (shape.fields(), shape.variant_fields()));
    let others = others.iter().filter(|field| field.exposure() != Exposure::Hidden);
    let once = others.clone().enumerate().filter_map(move |(at, field)| {
        let mut places =
            others.clone().enumerate().filter(|(_, other)| other.name() == field.name());
        let is_first = places.next()?.0 == at;
        is_first.then(|| {
            (
                field,
                if places.next().is_some() {
                    Presence::InSeveralVariants
                } else {
                    Presence::InOneVariant
                },
            )
        })
    });
    own.iter().map(|field| (field, Presence::Always)).chain(once)
}

fn rule(rule: &Rule) -> Option<Json> {
    let end = |end: &Bound<_>| match end {
        Bound::Included(value) => json!({ "value": to_json(value), "included": true }),
        Bound::Excluded(value) => json!({ "value": to_json(value), "included": false }),
        Bound::Unbounded => Json::Null,
    };
    match rule {
        Rule::Range { min, max, .. } => {
            Some(json!({ "code": "range", "min": end(min), "max": end(max) }))
        }
        Rule::Length { min, max, .. } => Some(json!({ "code": "length", "min": min, "max": max })),
        Rule::Pattern(pattern) => Some(json!({ "code": "pattern", "pattern": pattern })),
        _ => None,
    }
}
