//! The places of a form: what each holds, and what the user may do there.

use std::sync::Arc;

use tyr_core::bson::{Bson, Document};
use tyr_core::schema::{CollectionInfo, EnumType, Field, Kind, Shape, Type, Variant};
use tyr_core::{Path, Projection};

use super::draft::name_below;
use crate::sight::{Sight, is_maintained};

/// What holds for a whole form.
#[derive(Default)]
pub(crate) struct Rights {
    /// `None` for all.
    pub(crate) readable: Option<Projection>,
    pub(crate) writable: Option<Projection>,
    pub(crate) read_only: Vec<Path>,
    /// Top-level fields that are shown and not edited, and those that are left out.
    pub(crate) fixed: Vec<String>,
    pub(crate) omitted: Vec<String>,
}

#[derive(Clone)]
pub(super) enum Widget {
    Leaf(Type),
    Secret(Type),
    Free,
    Struct(Arc<[Field]>, Option<Shape>),
    Tuple(Arc<[Type]>),
    List(Type),
    Map(Type),
    Enum(EnumType),
}

#[derive(Clone)]
pub(crate) struct Node {
    pub(super) widget: Widget,
    pub(super) ty: Option<Type>,
    pub(super) field: Option<Field>,
    pub(super) name: String,
    /// The dotted path by which a violation names it.
    pub(super) stored_path: String,
    /// With `_` for each element.
    pub(super) path: Option<Path>,
    pub(super) label: String,
    pub(super) is_optional: bool,
    pub(super) is_locked: bool,
    pub(super) is_masked: bool,
    pub(super) depth: usize,
    collection: Option<CollectionInfo>,
    rights: Arc<Rights>,
}

/// Where in a struct or a tuple one of its members is stored.
pub(super) enum Slot {
    Field(Field),
    Position(usize),
    /// A flattened enum has these keys of the struct's.
    Flattened(Vec<String>),
    /// A flattened map has the keys that the struct does not declare.
    Rest(Shape),
}

pub(super) struct Member {
    pub(super) key: String,
    pub(super) slot: Slot,
    pub(super) node: Node,
}

/// Whether it is entered as one piece of text.
pub(crate) fn is_one_value(ty: &Type) -> bool {
    matches!(Widget::of(ty), Widget::Leaf(_))
}

impl Widget {
    fn of(ty: &Type) -> Self {
        match ty.kind() {
            _ if !ty.exposure().is_readable() => Self::Secret(ty.clone()),
            _ if ty.text_format().is_some() || ty.client_type().is_some() => Self::Leaf(ty.clone()),
            Kind::Any => Self::Free,
            Kind::Object(shape) => Self::Struct(shape.fields().into(), Some(shape.clone())),
            Kind::Tuple(types) => Self::Tuple(Arc::clone(types)),
            Kind::Array(element) | Kind::Set(element) => Self::List(Type::clone(element)),
            Kind::Map { value, .. } => Self::Map(Type::clone(value)),
            Kind::Enum(all) => Self::Enum(all.clone()),
            _ => Self::Leaf(ty.clone()),
        }
    }
}

impl Slot {
    pub(super) fn value_in(&self, holder: &Bson) -> Option<Bson> {
        let part = |is_own: &dyn Fn(&String) -> bool| {
            let entries = holder.as_document()?.iter().filter(|(key, _)| is_own(key));
            Some(Document::from_iter(entries.map(|(key, value)| (key.clone(), value.clone()))))
        };
        match self {
            Self::Field(field) => {
                let (holder, mut keys) = (
                    holder.as_document()?,
                    [field.name()].into_iter().chain(field.aliases().iter().copied()),
                );
                keys.find_map(|key| holder.get(key)).cloned()
            }
            Self::Position(at) => holder.as_array()?.get(*at).cloned(),
            Self::Flattened(keys) => {
                part(&|key| keys.contains(key)).filter(|part| !part.is_empty()).map(Bson::from)
            }
            Self::Rest(shape) => part(&|key| !shape.declares(key)).map(Bson::from),
        }
    }
}

impl Node {
    pub(crate) fn of_parameters(fields: &[Field]) -> Self {
        Self {
            widget: Widget::Struct(fields.into(), None),
            ty: None,
            field: None,
            name: "f".into(),
            stored_path: String::new(),
            path: None,
            label: String::new(),
            is_optional: false,
            is_locked: false,
            is_masked: false,
            depth: 0,
            collection: None,
            rights: Arc::default(),
        }
    }

    pub(crate) fn of_document(collection: &CollectionInfo, mut rights: Rights) -> Self {
        let maintained = collection
            .fields()
            .iter()
            .map(Field::name)
            .filter(|name| is_maintained(collection, name));
        rights.fixed.extend(maintained.map(str::to_owned));
        Self {
            widget: Widget::of(collection.ty()),
            collection: Some(collection.clone()),
            rights: Arc::new(rights),
            ..Self::of_parameters(&[])
        }
    }

    pub(crate) fn lock(&mut self) {
        self.is_locked = true;
    }

    /// A part that is stored under `key`, or in this very value. In a path, `step` stands for the key.
    fn part(&self, name: impl ToString, key: Option<(&str, &str)>, ty: &Type) -> Self {
        let is_at_top = self.stored_path.is_empty();
        let (stored_path, path) = match (key, &self.path, &self.collection) {
            (None, ..) => (self.stored_path.clone(), self.path.clone()),
            (Some((key, step)), _, Some(collection)) if is_at_top => {
                (key.to_owned(), Path::parse(collection, step).ok())
            }
            (Some((key, _)), ..) if is_at_top => (key.to_owned(), None),
            (Some((key, step)), path, _) => (
                format!("{}.{key}", self.stored_path),
                path.as_ref().and_then(|path| path.walk(step).ok()),
            ),
        };
        let is_closed = |path: &Path| {
            self.rights.writable.as_ref().is_some_and(|open| !open.overlaps(path))
                || self.rights.read_only.iter().any(|closed| closed.spath() == path.spath())
        };
        Self {
            widget: Widget::of(ty),
            ty: Some(ty.clone()),
            field: None,
            name: name_below(&self.name, name),
            is_optional: ty.is_optional(),
            is_locked: self.is_locked
                || !ty.exposure().is_writable()
                || path.as_ref().is_some_and(is_closed),
            depth: self.depth + 1,
            stored_path,
            path,
            ..self.clone()
        }
    }

    /// Without those that the user may not know of.
    pub(super) fn members(&self) -> Vec<Member> {
        match &self.widget {
            Widget::Tuple(types) => Vec::from_iter(types.iter().enumerate().map(|(at, ty)| {
                let key = at.to_string();
                let node = Self {
                    label: format!("{} {}", self.label, at + 1),
                    ..self.part(at, Some((&key, &key)), ty)
                };
                Member { key, slot: Slot::Position(at), node }
            })),
            Widget::Struct(fields, shape) => {
                let own = fields.iter().filter_map(|field| self.field_member(field, fields));
                Vec::from_iter(
                    own.chain(shape.iter().flat_map(|shape| self.flattened_members(shape))),
                )
            }
            _ => Vec::new(),
        }
    }

    fn field_member(&self, field: &Field, siblings: &[Field]) -> Option<Member> {
        let (key, sight, rights) = (field.name(), Sight::of_field(field, siblings), &self.rights);
        let is_among = |names: &[String]| self.depth == 0 && names.iter().any(|name| name == key);
        let mut node = self.part(key, Some((key, key)), field.ty());
        node.is_locked |=
            field.is_computed() || !field.exposure().is_writable() || is_among(&rights.fixed);
        node.is_masked |= sight == Sight::Masked;
        (node.label, node.field) = (field.label().to_owned(), Some(field.clone()));
        let is_readable = rights
            .readable
            .as_ref()
            .zip(node.path.as_ref())
            .is_none_or(|(open, path)| open.overlaps(path));
        match sight {
            _ if is_among(&rights.omitted) => return None,
            Sight::WriteOnly if !node.is_locked => node.widget = Widget::Secret(field.ty().clone()),
            Sight::Plain | Sight::Masked if is_readable => {}
            _ => return None,
        }
        Some(Member { key: key.to_owned(), slot: Slot::Field(field.clone()), node })
    }

    fn flattened_members(&self, shape: &Shape) -> Vec<Member> {
        let is_shown = |ty: &&Type| ty.innermost().exposure().is_readable();
        let enums = shape.flattened_enums().filter(is_shown).enumerate().filter_map(|(at, ty)| {
            let (Kind::Enum(all), key) = (ty.kind(), format!("~{at}")) else { return None };
            let node = Self { label: all.label(), ..self.part(&key, None, ty) };
            Some(Member { key, slot: Slot::Flattened(all.flattened_keys()), node })
        });
        let rest = shape.rest().filter(is_shown).map(|ty| {
            let (widget, label) = (Widget::Map(ty.clone()), "Other Fields".to_owned());
            let node = Self { widget, label, is_optional: false, ..self.part("~", None, ty) };
            Member { key: "~".into(), slot: Slot::Rest(shape.clone()), node }
        });
        Vec::from_iter(enums.chain(rest))
    }

    /// `key` is that of a map's entry.
    pub(super) fn item(&self, ty: &Type, at: usize, key: &str) -> Self {
        let key =
            if matches!(self.widget, Widget::Map(_)) { key.to_owned() } else { at.to_string() };
        Self { label: format!("{} {}", self.label, at + 1), ..self.part(at, Some((&key, "_")), ty) }
    }

    pub(super) fn content(&self, all: &EnumType, variant: &Variant) -> Option<Self> {
        let key = variant.content_key(all.tagging());
        Some(Self {
            label: variant.label().to_owned(),
            ..self.part(variant.name(), key.zip(key), variant.content()?)
        })
    }

    /// What it reads as when it is missing, if that is always the same.
    pub(super) fn steady_default(&self) -> Option<Bson> {
        self.field.as_ref().filter(|field| !field.default_varies())?.default_value()
    }

    pub(super) fn link_target(&self) -> Option<&CollectionInfo> {
        match &self.widget {
            Widget::Leaf(ty) if ty.client_type().is_none() => ty.target(),
            _ => None,
        }
    }
}
