//! The declared fields of a struct.

use std::any::TypeId;
use std::fmt;

use super::lazy::{Lazy, PerType};
use super::{Field, FieldDef, Kind, Type};

/// A struct's fields, with flattened ones already merged in.
#[derive(Clone)]
pub struct ShapeDef {
    name: &'static str,
    pub(crate) fields: Vec<Field>,
    rest: Option<Type>,
    /// The flattened fields themselves, for typed paths.
    flattened: Vec<FieldDef>,
    /// Keys that the library writes, which a flattened map must leave alone.
    pub(super) reserved: Vec<&'static str>,
}

impl ShapeDef {
    /// Merges flattened fields into their parent.
    pub fn new(name: &'static str, fields: Vec<FieldDef>) -> Self {
        let mut shape = Self {
            name,
            fields: Vec::new(),
            rest: None,
            flattened: Vec::new(),
            reserved: Vec::new(),
        };
        for field in fields.into_iter().filter(|field| !field.pruned) {
            if field.flatten {
                shape.merge(field);
            } else {
                shape.fields.push(Field::new(field));
            }
        }
        shape
    }

    fn merge(&mut self, outer: FieldDef) {
        match outer.ty.kind() {
            Kind::Object(inner) => {
                self.fields.extend(inner.fields().iter().map(|field| {
                    let mut def = FieldDef { flatten: true, ..field.def().clone() };
                    def.historical |= outer.historical;
                    def.exposure = def.exposure.and(outer.exposure);
                    if outer.ty.is_optional() {
                        def.ty = def.ty.optional();
                    }
                    Field::new(def)
                }));
                self.rest = self.rest.take().or_else(|| inner.rest().cloned());
            }
            Kind::Map { value, .. } => self.rest = Some(Type::clone(value)),
            _ => self.rest = Some(Type::any()),
        }
        self.flattened.push(outer);
    }
}

/// The type of the derived struct `T`.
pub fn object<T: 'static>(build: fn() -> ShapeDef) -> Type {
    static SHAPES: PerType<ShapeDef> = PerType::new();
    Type::new(Kind::Object(Shape(SHAPES.get(TypeId::of::<T>(), build))))
}

/// The type of a struct that has no Rust type of its own, such as an enum's variant.
pub fn inline_object(def: ShapeDef) -> Type {
    Type::new(Kind::Object(Shape(Lazy::new(|| def))))
}

/// The declared fields of a collection or an embedded struct. Clones share them.
#[derive(Clone)]
pub struct Shape(Lazy<ShapeDef>);

impl Shape {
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

    /// The type of every other key, if the struct has a flattened map or enum.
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
    }

    /// The link whose denormalised copy is stored under `key`.
    pub(crate) fn copied_link(&self, key: &[u8]) -> Option<&Field> {
        let mut fields = self.fields().iter().filter(|_| key.ends_with(b"_"));
        fields.find(|field| field.copy_name().is_some_and(|name| name.as_bytes() == key))
    }

    /// A copy with other fields or reserved keys.
    pub(crate) fn edited(&self, edit: impl FnOnce(&mut ShapeDef)) -> Self {
        let mut def = ShapeDef::clone(&self.0);
        edit(&mut def);
        Self(Lazy::new(|| def))
    }

    pub(crate) fn flattened(&self) -> impl Iterator<Item = (&str, &Type)> {
        self.0.flattened.iter().map(|field| (field.rust_name, &field.ty))
    }

    /// The types of the flattened structs, whose own rules apply to this document.
    pub(crate) fn merged(&self) -> impl Iterator<Item = &Type> {
        self.flattened().map(|(_, ty)| ty).filter(|ty| ty.shape().is_some())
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
