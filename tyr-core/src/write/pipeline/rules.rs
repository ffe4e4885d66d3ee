//! Rules, as far as an operation shows them.

use bson::Bson;

use crate::meta::{Field, Raw, Shape, Type, Writer};
use crate::query::{Operation, Operator};
use crate::value::{Findings, Trail};

/// Whether an operation can be validated without the document that it applies to.
pub(crate) fn is_self_contained(Operation { path, action }: &Operation) -> bool {
    let has_deferred = |field: &Field| field.is_conditional() || field.is_constrained();
    let spans_fields = |ty: &Type| {
        let spanning = |shape: &Shape| {
            shape.fields().iter().any(has_deferred)
                || shape.merged().any(|ty| !ty.checks().is_empty())
        };
        !ty.checks().is_empty() || ty.shape().is_some_and(spanning)
    };
    let Some((last, way)) = path.segments.split_last() else { return false };
    if path.collection().is_dynamic()
        || spans_fields(path.collection().ty())
        || way.iter().any(|one| {
            spans_fields(&one.ty)
                || one
                    .field()
                    .is_some_and(|field| !field.rules().is_empty() || field.def().required)
        })
    {
        return false;
    }
    let own_rules = || {
        last.field().is_some_and(|field| !field.rules().is_empty() || field.def().required)
            || !last.ty.checks().is_empty()
    };
    let is_checked = path.field().is_some_and(Field::is_checked) || path.field().is_none();
    !is_checked
        || !last.ty.all_fields().any(has_deferred)
            && (matches!(action, Operator::Set(_) | Operator::SetOnInsert(_) | Operator::Unset)
                || !own_rules())
}

/// Validates the values of an operation that [`is_self_contained`].
pub(crate) fn check_operation(Operation { path, action }: &Operation, findings: &mut Findings) {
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
        Operator::Set(value) => check(Some(value), path.ty(), field),
        Operator::Unset => check(None, path.ty(), field),
        Operator::Push(values) | Operator::AddToSet(values) => {
            values.iter().for_each(|value| check(Some(value), path.each().ty(), None));
        }
        _ => {}
    }
}
