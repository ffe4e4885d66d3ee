//! The declared fields of a struct.

use std::any::TypeId;
use std::fmt;
use std::sync::OnceLock;

use super::flatten::{Part, Possible};
use super::lazy::{Lazy, PerType};
use super::{Field, FieldDef, Kind, Type};

/// A struct's fields, with flattened ones already merged in.
#[derive(Clone)]
pub struct ShapeDef {
    name: &'static str,
    pub(crate) fields: Vec<Field>,
    pub(super) rest: Option<Type>,
    /// Its own flattened fields, as they are declared.
    pub(super) flattened: Vec<FieldDef>,
    pub(super) parts: Vec<Part>,
    /// Keys of the library and of other variants, which a flattened map must leave alone.
    pub(super) reserved: Vec<String>,
    pub(super) known: Known,
}

/// What is worked out from a shape on first use.
#[derive(Clone, Default)]
pub(super) struct Known {
    pub(super) possible: OnceLock<Possible>,
    pub(super) cases: OnceLock<Vec<Shape>>,
    holds_varying_default: OnceLock<bool>,
    holds_computed: OnceLock<bool>,
    holds_adapted: OnceLock<bool>,
    holds_encrypted: OnceLock<bool>,
}

impl ShapeDef {
    /// Merges flattened fields into their parent.
    pub fn new(name: &'static str, fields: Vec<FieldDef>) -> Self {
        let mut shape = Self {
            name,
            fields: Vec::new(),
            rest: None,
            flattened: Vec::new(),
            parts: Vec::new(),
            reserved: Vec::new(),
            known: Known::default(),
        };
        for field in fields.into_iter().filter(|field| !field.pruned) {
            if field.flatten {
                let ty = field.ty.exposed(field.exposure);
                shape.merge(ty.clone(), field.historical);
                shape.flattened.push(FieldDef { ty, ..field });
            } else {
                shape.fields.push(Field::new(field));
            }
        }
        shape
    }
}

/// The type of the derived struct `T`.
pub fn object<T: 'static>(build: fn() -> ShapeDef) -> Type {
    static SHAPES: PerType<ShapeDef> = PerType::new();
    Type::new(Kind::Object(Shape(SHAPES.get(TypeId::of::<T>(), build))))
}

/// The type of a struct that has no Rust type of its own, such as an enum's variant.
pub fn inline_object(def: ShapeDef) -> Type {
    Type::new(Kind::Object(Shape::new(def)))
}

/// The declared fields of a collection or an embedded struct. Clones share them.
#[derive(Clone)]
pub struct Shape(Lazy<ShapeDef>);

impl Shape {
    pub(super) fn new(def: ShapeDef) -> Self {
        Self(Lazy::new(|| def))
    }

    /// The name of the Rust struct.
    pub fn name(&self) -> &str {
        self.0.name
    }

    /// The fields in the order declared. Those of a flattened struct are among them.
    pub fn fields(&self) -> &[Field] {
        &self.0.fields
    }

    /// The field stored under `name`.
    pub fn field(&self, name: &str) -> Option<&Field> {
        self.fields().iter().find(|field| field.name() == name)
    }

    /// The type of every other key, if the struct has a flattened map.
    pub fn rest(&self) -> Option<&Type> {
        self.0.rest.as_ref()
    }

    /// The field that reads the stored key `key`, by name or alias.
    pub(crate) fn reader_of(&self, key: &[u8]) -> Option<&Field> {
        self.fields().iter().find(|field| field.answers_to(key))
    }

    pub(crate) fn claims(&self, key: &[u8]) -> bool {
        self.reader_of(key).is_some()
            || self.copied_link(key).is_some()
            || self.0.reserved.iter().any(|name| name.as_bytes() == key)
            || self.is_variant_key(key)
    }

    /// Every key that it [`claims`](Self::claims).
    pub(crate) fn keys(&self) -> impl Iterator<Item = &str> {
        let others = self.0.reserved.iter().chain(self.variant_keys()).map(String::as_str);
        self.fields().iter().flat_map(Field::keys).chain(others)
    }

    /// Its own fields, and those of every variant that is flattened in it.
    pub(crate) fn every_field(&self) -> impl Iterator<Item = &Field> {
        self.fields().iter().chain(self.variant_fields())
    }

    /// Whether any of its fields, at any depth, passes `test`.
    fn holds(&self, test: fn(&Field) -> bool) -> bool {
        let inner =
            self.every_field().map(Field::ty).chain(self.rests()).flat_map(Type::all_fields);
        self.every_field().chain(inner).any(test)
    }

    pub(super) fn holds_varying_default(&self) -> bool {
        *self.0.known.holds_varying_default.get_or_init(|| self.holds(Field::default_varies))
    }

    pub(super) fn holds_computed(&self) -> bool {
        *self.0.known.holds_computed.get_or_init(|| self.holds(Field::is_computed))
    }

    pub(super) fn holds_encrypted(&self) -> bool {
        *self
            .0
            .known
            .holds_encrypted
            .get_or_init(|| self.holds(|field| field.encryption().is_some()))
    }

    pub(super) fn holds_adapted(&self) -> bool {
        let is_adapted = |field: &Field| field.ty().descendants().into_iter().any(Type::is_adapted);
        *self.0.known.holds_adapted.get_or_init(|| self.holds(is_adapted))
    }

    /// The link whose denormalised copy is stored under `key`.
    pub(crate) fn copied_link(&self, key: &[u8]) -> Option<&Field> {
        let mut fields = self.fields().iter().filter(|_| key.ends_with(b"_"));
        fields.find(|field| field.copy_name().is_some_and(|name| name.as_bytes() == key))
    }

    /// A copy with other fields or reserved keys.
    pub(crate) fn edited(&self, edit: impl FnOnce(&mut ShapeDef)) -> Self {
        let mut def = ShapeDef { known: Known::default(), ..ShapeDef::clone(&self.0) };
        edit(&mut def);
        Self::new(def)
    }

    /// The type of the flattened field that Rust calls `name`.
    pub(crate) fn flattened(&self, name: &str) -> Option<&Type> {
        self.0.flattened.iter().find(|field| field.rust_name == name).map(|field| &field.ty)
    }

    pub(super) fn def(&self) -> &ShapeDef {
        &self.0
    }

    pub(crate) fn address(&self) -> usize {
        self.0.address()
    }
}

impl fmt::Debug for Shape {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple(self.name()).field(&self.fields()).finish()
    }
}
