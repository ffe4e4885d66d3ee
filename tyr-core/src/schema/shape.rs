//! The declared fields of a struct.

use std::any::TypeId;
use std::fmt;

use super::field::FieldDef;
use super::lazy::{Lazy, PerType};
use super::{Field, Kind, Type};

/// A struct's fields, with flattened ones already merged in.
#[derive(Clone)]
pub struct ShapeDef {
    name: &'static str,
    pub(crate) fields: Vec<Field>,
    rest: Option<Type>,
    /// The flattened fields themselves, for typed paths.
    flattened: Vec<FieldDef>,
}

impl ShapeDef {
    /// Merges flattened fields into their parent.
    pub fn new(name: &'static str, fields: Vec<FieldDef>) -> Self {
        let mut shape = Self { name, fields: Vec::new(), rest: None, flattened: Vec::new() };
        for field in fields {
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
                    let mut def = FieldDef { flatten: true, ..FieldDef::clone(&field.0) };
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
    }

    /// Whether `key` is the name of a field that did not come from a flattened struct.
    pub(crate) fn declares_directly(&self, key: &[u8]) -> bool {
        self.fields().iter().any(|field| field.name().as_bytes() == key && !field.0.flatten)
    }

    pub(crate) fn flattened(&self) -> impl Iterator<Item = (&str, &Type)> {
        self.0.flattened.iter().map(|field| (field.rust_name, &field.ty))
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
