//! Updates applied in memory, to a document as its Rust type would read it.

use bson::{Bson, Document};

use super::operation::Arrangement;
use super::{Operation, Operations, Operator, arithmetic};
use crate::error::Result;
use crate::meta::{Field, QueryError, Segment, Step, Tagging, Writer};
use crate::value::{compare_as, reads_same};

type Applied<T = ()> = Result<T, QueryError>;

/// Applies the operations that concern an existing document.
pub(crate) fn apply(operations: &Operations, document: Document) -> Applied<Document> {
    apply_each(operations.on_existing(), document)
}

pub(super) fn apply_each<'a>(
    operations: impl Iterator<Item = &'a Operation>,
    document: Document,
) -> Applied<Document> {
    let mut root = Some(Bson::Document(document));
    // As on the server, every test of elements sees the document as it was.
    let choose = |operation| Ok((operation, chosen(root.as_ref(), operation, 0)?));
    for (operation, chosen) in operations.map(choose).collect::<Applied<Vec<_>>>()? {
        descend(&mut root, &operation.path.segments, operation, (&chosen, false))?;
    }
    Ok(match root {
        Some(Bson::Document(document)) => document,
        _ => Document::new(),
    })
}

/// The elements of the next array on an operation's path that it applies to.
enum Chosen {
    All,
    /// By their index, each with what is chosen inside it.
    Some(Vec<Option<Chosen>>),
}

/// `value` is what stands before the step `at` of the operation's path.
fn chosen(value: Option<&Bson>, operation: &Operation, at: usize) -> Applied<Chosen> {
    if operation.within.iter().all(|(step, _)| *step < at) {
        return Ok(Chosen::All);
    }
    let segment = &operation.path.segments[at];
    let elements = value.and_then(Bson::as_array).map_or(&[][..], Vec::as_slice);
    let next = |value: Option<&Bson>| chosen(value, operation, at + 1);
    match (&segment.step, segment.key()) {
        (Step::Each, _) => {
            let test = operation.within.iter().find(|(step, _)| *step == at);
            let choose = |element| match test.map_or(Ok(true), |(_, test)| test.matches(element))? {
                true => next(Some(element)).map(Some),
                false => Ok(None),
            };
            elements.iter().map(choose).collect::<Applied<_>>().map(Chosen::Some)
        }
        (Step::Index(index), _) => next(elements.get(*index)),
        (_, Some(key)) => {
            let (field, holder) = (segment.field(), value.and_then(Bson::as_document));
            let mut names =
                [key].into_iter().chain(field.map_or(&[][..], Field::aliases).iter().copied());
            match names.find_map(|name| holder?.get(name)) {
                None => next(field.and_then(Field::default_value).as_ref()),
                stored => next(stored),
            }
        }
        (_, None) => next(value),
    }
}

fn descend(
    slot: &mut Option<Bson>,
    route: &[Segment],
    operation: &Operation,
    within @ (chosen, within_each): (&Chosen, bool),
) -> Applied {
    let Some((segment, rest)) = route.split_first() else { return act(slot, operation) };
    let refuse =
        |why: &str| Err(QueryError::new(format!("cannot update `{}`: {why}", operation.path)));
    let into_element = |element: &mut Bson, within| {
        let mut slot = Some(std::mem::take(element));
        let result = descend(&mut slot, rest, operation, within);
        *element = slot.unwrap_or_default();
        result
    };
    match (&segment.step, &mut *slot) {
        (Step::Each, Some(Bson::Array(elements))) => {
            elements.iter_mut().enumerate().try_for_each(|(at, element)| {
                let inside = match chosen {
                    Chosen::All => Some(chosen),
                    Chosen::Some(each) => each.get(at).and_then(Option::as_ref),
                };
                inside.map_or(Ok(()), |inside| into_element(element, (inside, true)))
            })
        }
        (Step::Each | Step::Values, _) => Ok(()),
        (Step::Index(index), Some(Bson::Array(elements))) if *index < elements.len() => {
            into_element(&mut elements[*index], within)
        }
        (Step::Index(_), _) => refuse("the array has no such element"),
        (Step::Variant(..), value) if !holds_variant(value.as_ref(), segment) => {
            if within_each {
                Ok(())
            } else {
                refuse("the enum holds another variant")
            }
        }
        (_, value) => match (segment.key(), value) {
            (None, value) => descend(value, rest, operation, within),
            (Some(key), Some(Bson::Document(document))) => {
                into_key(document, key, segment.field(), |slot| {
                    descend(slot, rest, operation, within)
                })
            }
            (Some(_), value @ (None | Some(Bson::Null | Bson::Undefined))) => {
                let mut created = Some(Bson::Document(Document::new()));
                descend(&mut created, route, operation, within)?;
                if created.as_ref().and_then(Bson::as_document).is_some_and(|new| !new.is_empty()) {
                    *value = created;
                }
                Ok(())
            }
            (Some(_), Some(_)) => refuse("what is stored on the way to it is not a document"),
        },
    }
}

fn holds_variant(value: Option<&Bson>, segment: &Segment) -> bool {
    let document = value.and_then(Bson::as_document);
    match (&segment.step, segment.required_tag()) {
        (_, Some((tag, name))) => document.and_then(|found| found.get_str(tag).ok()) == Some(name),
        (Step::Variant(variant, Tagging::External), _) => {
            document.is_some_and(|found| found.contains_key(variant.name()))
        }
        (Step::Variant(variant, Tagging::Untagged), _) => {
            let mut out = Writer::new();
            value
                .and_then(|value| out.bson(value).ok())
                .is_some_and(|tag| variant.fits(out.as_raw(tag)))
        }
        _ => value.is_some(),
    }
}

fn into_key(
    document: &mut Document,
    key: &str,
    field: Option<&Field>,
    change: impl FnOnce(&mut Option<Bson>) -> Applied,
) -> Applied {
    let mut slot = document.get_mut(key).map(std::mem::take);
    for alias in field.map_or(&[][..], Field::aliases) {
        let aliased = document.remove(alias);
        slot = slot.or(aliased);
    }
    let default = field.filter(|_| slot.is_none()).and_then(Field::default_value);
    slot = slot.or(default);
    change(&mut slot)?;
    match slot {
        Some(value) => document.insert(key, value),
        None => document.remove(key),
    };
    Ok(())
}

fn act(slot: &mut Option<Bson>, Operation { path, action, .. }: &Operation) -> Applied {
    let (ty, stored) =
        (path.ty(), slot.as_ref().filter(|value| !matches!(value, Bson::Null | Bson::Undefined)));
    let normalized =
        stored.filter(|_| ty.is_lenient()).and_then(|value| ty.normalized(value.clone()));
    let current = normalized.as_ref().or(stored);
    let compare = |old: &Bson, new: &Bson| compare_as(ty, old, new);
    let contains = |list: &[Bson], value: &Bson| {
        list.iter().any(|one| reads_same(ty.element().unwrap_or(ty), one, value))
    };
    let elements = || match current {
        None => Ok(Vec::new()),
        Some(Bson::Array(elements)) => Ok(elements.clone()),
        Some(_) => Err(QueryError::new(format!("cannot update `{path}`: it is not an array"))),
    };
    let number = |result: Option<Bson>| {
        Ok(match result.ok_or_else(|| arithmetic::overflow(path))? {
            Bson::Double(result) if ty.is_f32() => f64::from(result as f32).into(),
            result => result,
        })
    };
    let next = match action {
        Operator::Unset => {
            *slot = None;
            return Ok(());
        }
        Operator::Set(value) | Operator::SetOnInsert(value) => value.clone(),
        Operator::SetFrom(_) => {
            let why = "only the server can compute a value, and this update has to run in memory";
            return Err(QueryError::new(format!("cannot update `{path}`: {why}")));
        }
        Operator::Inc(amount) => {
            number(current.map_or(Some(amount.clone()), |old| arithmetic::add(old, amount)))?
        }
        Operator::Mul(factor) => match current {
            Some(old) => number(arithmetic::multiply(old, factor))?,
            None => return Ok(()),
        },
        Operator::Min(value) => {
            current.filter(|old| compare(old, value).is_le()).unwrap_or(value).clone()
        }
        Operator::Max(value) => {
            current.filter(|old| compare(old, value).is_ge()).unwrap_or(value).clone()
        }
        Operator::Push(values) => [elements()?, values.clone()].concat().into(),
        Operator::PushWith(values, arrangement) => {
            arranged(elements()?, values, arrangement).into()
        }
        Operator::AddToSet(values) => {
            let mut elements = elements()?;
            for value in values {
                if !contains(&elements, value) {
                    elements.push(value.clone());
                }
            }
            elements.into()
        }
        Operator::Pull(_) | Operator::PullWhere(_) | Operator::Pop { .. } if current.is_none() => {
            return Ok(());
        }
        Operator::Pop { is_first } => {
            let all = elements()?;
            let rest = if *is_first { all.split_first() } else { all.split_last() };
            rest.map_or(Vec::new(), |(_, rest)| rest.to_vec()).into()
        }
        Operator::Pull(values) => {
            elements()?.into_iter().filter(|one| !contains(values, one)).collect::<Vec<_>>().into()
        }
        Operator::PullWhere(condition) => {
            let mut kept = Vec::new();
            for element in elements()? {
                if !condition.matches(&element)? {
                    kept.push(element);
                }
            }
            kept.into()
        }
    };
    *slot = Some(next);
    Ok(())
}

fn arranged(mut elements: Vec<Bson>, new: &[Bson], arrangement: &Arrangement) -> Vec<Bson> {
    let place = |count: i64, length: usize| {
        let size = usize::try_from(count.unsigned_abs()).unwrap_or(usize::MAX).min(length);
        if count < 0 { length - size } else { size }
    };
    let at = place(arrangement.position.unwrap_or(i64::MAX), elements.len());
    elements.splice(at..at, new.iter().cloned());
    elements.sort_by(|a, b| arrangement.order.compare(a, b));
    match arrangement.slice {
        Some(count @ ..0) => _ = elements.drain(..place(count, elements.len())),
        Some(count) => elements.truncate(place(count, elements.len())),
        None => {}
    }
    elements
}
