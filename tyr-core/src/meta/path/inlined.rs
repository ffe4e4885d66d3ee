//! Paths to values that have no key of their own: flattened fields, and variants beside their tag.

use std::sync::Arc;

use super::{Path, Segment, Step};
use crate::meta::{CollectionInfo, Exposure, Kind, QueryError, Shape, Tagging, Type};

/// A value whose keys stand among others, in the document at the end of a path.
pub(crate) struct Inlined {
    pub(crate) ty: Type,
    /// The keys that belong to those others.
    pub(crate) beside: Arc<[String]>,
    /// Set if the path ends at a link, and the document is its target.
    pub(crate) link: Option<CollectionInfo>,
    /// False if the others are only the tag of an enum that has a key.
    pub(crate) is_flattened: bool,
}

impl Path {
    pub(crate) fn inlined(&self) -> Option<&Inlined> {
        self.inlined.as_deref()
    }

    /// The keys at its end that are no part of its value.
    pub(crate) fn beside(&self) -> &[String] {
        self.inlined().map_or(&[], |inlined| &inlined.beside)
    }

    /// Steps to the flattened field that Rust calls `name`.
    pub(crate) fn flattened(&self, name: &str) -> Self {
        let holder = self.inlined().map_or(self.document_type(), |inlined| &inlined.ty);
        match holder.shape().and_then(|shape| shape.flattened(name)) {
            Some(ty) => self.to_part(&ty.exposed(holder.exposure())),
            None => self.clone(),
        }
    }

    fn document_type(&self) -> &Type {
        self.tail.target().map_or(&self.tail, CollectionInfo::ty)
    }

    /// Steps to a value of type `ty` that is flattened in the struct at its end.
    pub(super) fn to_part(&self, ty: &Type) -> Self {
        let own = self
            .document_type()
            .shape()
            .into_iter()
            .flat_map(|shape| shape.keys().filter(|key| shape.is_beside(ty, key.as_bytes())));
        let beside = own.map(str::to_owned).chain(self.beside().iter().cloned()).collect();
        let inlined = Inlined {
            ty: ty.clone(),
            beside,
            link: self.tail.target().cloned(),
            is_flattened: true,
        };
        // The parent's own shape lists a flattened struct's fields.
        let tail = if ty.shape().is_some() { &self.tail } else { ty }.clone();
        Self { tail, inlined: Some(Arc::new(inlined)), ..self.clone() }
    }

    /// Steps into the content of one variant of an enum.
    pub(crate) fn variant(&self, name: &str) -> Self {
        let Kind::Enum(ty) = self.tail.kind() else { return self.named(name) };
        let Some(variant) = ty.variant(name) else { return self.named(name) };
        let content = variant.content().unwrap_or(&Type::any()).exposed(self.tail.exposure());
        let path = self.then(Step::Variant(variant.clone(), ty.tagging()), content.clone(), None);
        let is_flattened = self.inlined().is_some_and(|outer| outer.is_flattened);
        match ty.tagging() {
            Tagging::Untagged if self.inlined.is_none() => path,
            Tagging::External | Tagging::Adjacent { .. } => path,
            Tagging::Internal { .. } | Tagging::Untagged => {
                let beside =
                    self.beside().iter().cloned().chain(ty.tag().map(str::to_owned)).collect();
                Self {
                    inlined: Some(Arc::new(Inlined {
                        ty: content,
                        beside,
                        link: None,
                        is_flattened,
                    })),
                    ..path
                }
            }
        }
    }

    /// Steps to a key that is not one variant's alone.
    pub(crate) fn shared(&self, key: &str, ty: Type, link: Option<CollectionInfo>) -> Self {
        let mut path =
            self.then(Step::Key(key.to_owned()), ty, link.or_else(|| self.tail.target().cloned()));
        path.segments.iter_mut().rev().take(1).for_each(|last| last.is_shared = true);
        path
    }

    /// The path to the tag that the step at `index` requires, and the name that it must hold.
    pub(crate) fn tag_at(&self, index: usize) -> Option<(Self, &'static str)> {
        let segment = &self.segments[index];
        let ((tag, name), Step::Variant(variant, _)) = (segment.required_tag()?, &segment.step)
        else {
            return None;
        };
        let step = Step::Key(tag.to_owned());
        Some((self.prefix(index).then(step, variant.tag_type(), segment.link.clone()), name))
    }

    pub(super) fn check_inlined(&self) -> Result<(), QueryError> {
        let is_taken =
            |segment: &&Segment| segment.key().is_some_and(|key| segment.skips(key.as_bytes()));
        match (self.segments.iter().find(is_taken), self.inlined()) {
            (Some(_), _) => Err(QueryError::new(format!(
                "`{self}` is no key of the flattened map: it belongs to a field beside it"
            ))),
            (_, Some(inlined)) if inlined.is_flattened => {
                Err(inlined.refusal("used as one value here"))
            }
            _ => Ok(()),
        }
    }
}

impl Inlined {
    pub(crate) fn refusal(&self, what: &str) -> QueryError {
        QueryError::new(format!(
            "the flattened {} cannot be {what}; name a field or a key inside it",
            self.ty
        ))
    }
}

/// The type that the variants of a flattened enum agree on for `key`. What one of them keeps from
/// clients is kept from them in all.
pub(super) fn shared_type(shape: &Shape, key: &str) -> Type {
    let fields = Vec::from_iter(
        shape.variant_fields().iter().filter(|field| field.answers_to(key.as_bytes())),
    );
    let is_alike = |ty: &&Type| {
        fields.iter().all(|other| {
            other.ty().to_string() == ty.to_string() && other.ty().units() == ty.units()
        })
    };
    let ty =
        fields.first().map(|field| field.ty()).filter(is_alike).cloned().unwrap_or_else(Type::any);
    let is_shown = !fields.is_empty()
        && fields.iter().all(|field| field.is_shown() && field.ty().is_shown_whole());
    ty.optional().exposed(if is_shown { Exposure::Open } else { Exposure::WriteOnly })
}
