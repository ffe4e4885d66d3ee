//! Rules, as far as an operation shows them.

use bson::Bson;

use crate::meta::{Field, Raw, Segment, Shape, Type, Writer};
use crate::query::{Operation, Operator};
use crate::value::{Findings, Trail};

/// What decides, besides its operands, whether an operation keeps the rules.
#[derive(PartialEq)]
pub(super) enum Dependence {
    Nothing,
    /// The value that it changes.
    OwnValue,
    /// Other parts of the top-level field that it is in.
    OwnField,
    Document,
}

pub(super) fn dependence(Operation { path, action, .. }: &Operation) -> Dependence {
    let is_deferred = |field: &Field| field.is_conditional() || field.is_constrained();
    let spans_fields = |ty: &Type| {
        let spanning =
            |shape: &Shape| shape.every_field().any(is_deferred) || shape.has_joint_rules();
        !ty.checks().is_empty() || ty.shape().is_some_and(spanning)
    };
    let has_rules = |segment: &Segment| {
        segment.field().is_some_and(|field| !field.rules().is_empty() || field.def().required)
    };
    let collection = path.collection();
    let Some((last, way)) = path
        .segments
        .split_last()
        .filter(|_| !collection.is_dynamic() && !spans_fields(collection.ty()))
    else {
        return Dependence::Document;
    };
    if path.segments.iter().any(|one| one.is_shared) {
        return Dependence::Document;
    }
    if way.iter().any(|one| spans_fields(&one.ty) || has_rules(one)) {
        return Dependence::OwnField;
    }
    if path.field().is_some_and(|field| !field.is_checked()) {
        return Dependence::Nothing;
    }
    match action {
        _ if last.ty.all_fields().any(is_deferred) => Dependence::OwnField,
        Operator::Set(_) | Operator::SetOnInsert(_) | Operator::Unset => Dependence::Nothing,
        Operator::Min(_) | Operator::Max(_) => Dependence::OwnValue,
        _ if has_rules(last) || !last.ty.checks().is_empty() => Dependence::OwnValue,
        _ => Dependence::Nothing,
    }
}

/// Validates the values that an operation may store.
pub(super) fn check_operands(Operation { path, action, .. }: &Operation, findings: &mut Findings) {
    if path.field().is_some_and(|field| !field.is_checked()) {
        return;
    }
    let (name, field) = (path.to_string(), path.segments.last().and_then(|last| last.field()));
    let mut check = |value: Option<&Bson>, ty: &Type, field: Option<&Field>| {
        let mut out = Writer::new();
        let tag = value.and_then(|value| out.bson(value).ok());
        let (value, at) = (tag.map(|tag| out.as_raw(tag)), Trail::ROOT.to(&name));
        match field {
            Some(field) => findings.field(field, None, value, at),
            None => findings.value(ty, None, value.unwrap_or(Raw::NULL), at),
        }
    };
    match action {
        Operator::Set(value) | Operator::Min(value) | Operator::Max(value) => {
            check(Some(value), path.ty(), field)
        }
        Operator::Unset => check(None, path.ty(), field),
        Operator::Push(values) | Operator::PushWith(values, _) | Operator::AddToSet(values) => {
            values.iter().for_each(|value| check(Some(value), path.each().ty(), None));
        }
        _ => {}
    }
}
