//! The order of an enum's variants, which is that of their declaration and not of their stored names.

use bson::Bson;

use super::{Kind, Tagging, Type};
use crate::meta::{Raw, Writer, order};

impl Type {
    pub(crate) fn has_declared_order(&self) -> bool {
        self.is_constant()
            || matches!(self.kind(), Kind::Enum(ty) if ty.tagging() != Tagging::Untagged)
    }

    /// The name or key that each variant is stored as.
    pub(crate) fn declared_names(&self) -> Vec<Bson> {
        match self.kind() {
            Kind::Enum(ty) => ty.variants().iter().map(|variant| variant.name().into()).collect(),
            Kind::Link(target) => {
                let target = target.collection();
                let key = |row| Raw::of(row).get(target.key_name())?.to_bson().ok();
                target.rows().into_iter().flatten().filter_map(|row| key(row)).collect()
            }
            _ => Vec::new(),
        }
    }

    /// How many variants are declared before the one that a stored value reads as.
    pub(crate) fn declared_position(&self, value: &Bson) -> Option<i32> {
        let position = match self.kind() {
            _ if !self.has_declared_order() => None,
            Kind::Enum(ty) => {
                let mut out = Writer::new();
                let tag = out.bson(value).ok()?;
                let own = ty.variant_of(out.as_raw(tag))?;
                ty.variants().iter().position(|variant| variant.name() == own.name())
            }
            _ => self.declared_names().iter().position(|key| order::equal(key, value)),
        };
        position?.try_into().ok()
    }
}
