//! Carries a struct's edits over to the document it was read from.

use bson::RawDocumentBuf;
use foldhash::HashSet;

use super::{Entries, align, trace};
use crate::meta::{EncodeError, Field, Kind, Raw, Shape, Tag, Tagging, Type, Writer};

type Written = Result<Tag, EncodeError>;

const UNALIGNED: &str = "elements of this array hold undeclared or hidden data, and after these edits it is unclear \
    which element is which; give the elements an `id`, make two saves (removals and moves in one, other edits in \
    the other), use an operator update, or declare a flattened `Document`, which travels with its element";

/// What to do where it is unclear which element of an array the undeclared data belongs to.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Doubt {
    Refuse,
    /// For a result that is never stored.
    Guess,
}

/// One value in three versions.
#[derive(Clone, Copy)]
struct Versions<'a> {
    stored: Raw<'a>,
    /// What `stored` encodes back to once read.
    baseline: Raw<'a>,
    current: Raw<'a>,
    doubt: Doubt,
}

/// `stored`, changed wherever `current` differs from `baseline`. It also gains the defaults that
/// would read as something else the next time.
pub(crate) fn merge(
    ty: &Type,
    stored: Raw<'_>,
    baseline: Raw<'_>,
    current: Raw<'_>,
) -> Result<RawDocumentBuf, EncodeError> {
    merge_with(Doubt::Refuse, ty, stored, baseline, current)
}

pub(crate) fn merge_with(
    doubt: Doubt,
    ty: &Type,
    stored: Raw<'_>,
    baseline: Raw<'_>,
    current: Raw<'_>,
) -> Result<RawDocumentBuf, EncodeError> {
    let mut out = Writer::with_capacity(stored.bytes.len() + 64);
    value(&mut out, Some(ty), Versions { stored, baseline, current, doubt })?;
    out.into_document()
}

fn value(out: &mut Writer, ty: Option<&Type>, versions: Versions<'_>) -> Written {
    let Versions { stored, baseline, current, .. } = versions;
    if baseline == current
        && (stored.tag != current.tag || !ty.is_some_and(Type::holds_varying_default))
    {
        return out.raw(stored);
    }
    if stored.tag != current.tag || baseline.tag != current.tag || ty.is_some_and(Type::is_lenient)
    {
        return out.raw(current);
    }
    match (current.tag, ty.map(Type::kind)) {
        (Tag::ARRAY, Some(Kind::Set(element))) => set(out, element, versions),
        (Tag::ARRAY, Some(Kind::Tuple(types))) if stored.values().count() == types.len() => {
            let items =
                types.iter().zip(stored.values()).zip(baseline.values().zip(current.values()));
            out.array(items, |out, ((ty, stored), (baseline, current))| {
                value(out, Some(ty), Versions { stored, baseline, current, ..versions })
            })
        }
        (Tag::ARRAY, _) => array(out, ty.and_then(Type::element), versions),
        (Tag::DOCUMENT, Some(Kind::Enum(ty))) => {
            match (ty.variant_of(baseline), ty.variant_of(current)) {
                (Some(old), Some(new)) if old.name() == new.name() => match new
                    .content_key(ty.tagging())
                {
                    Some(key) if ty.tagging() == Tagging::External && stored.get(key).is_none() => {
                        out.raw(if baseline == current { stored } else { current })
                    }
                    Some(_) => document(out, None, new.content(), versions),
                    None => document(out, new.content(), None, versions),
                },
                _ => out.raw(if baseline == current { stored } else { current }),
            }
        }
        (Tag::DOCUMENT, _) => document(out, ty, None, versions),
        _ => out.raw(if baseline == current { stored } else { current }),
    }
}

/// `others` is the type of any key that `ty` does not account for.
fn document(
    out: &mut Writer,
    ty: Option<&Type>,
    others: Option<&Type>,
    versions: Versions<'_>,
) -> Written {
    let Versions { stored, baseline, current, .. } = versions;
    let [was, shape] = [baseline, current].map(|raw| Some(ty?.own_shape()?.of_document(raw)));
    let others = ty.and_then(Type::element).or_else(|| shape?.rest()).or(others);
    let (old, new): (Entries<'_>, Entries<'_>) =
        (baseline.entries().collect(), current.entries().collect());
    if ty.is_some_and(Type::keeps_order) {
        let (kept, opened): (Entries<'_>, _) = (stored.entries().collect(), out.open()?);
        for (key, current) in current.entries() {
            out.entry(key, |out| match (kept.get(key), old.get(key)) {
                (Some(&stored), Some(&baseline)) => {
                    value(out, others, Versions { stored, baseline, current, ..versions })
                }
                _ => out.raw(current),
            })?;
        }
        stored
            .entries()
            .filter(|(key, _)| !old.contains_key(key) && !new.contains_key(key))
            .try_for_each(|(key, unseen)| out.copy(key, unseen))?;
        return out.close(opened);
    }
    // A key that passes from one flattened variant to another keeps nothing of its old value.
    let changes_hands = |key: &[u8]| {
        let owner = |shape: Option<&'_ Shape>| {
            shape.and_then(|shape| shape.reader_of(key).or_else(|| shape.copied_link(key)).cloned())
        };
        was.map(Shape::address) != shape.map(Shape::address)
            && match (owner(was), owner(shape)) {
                (Some(a), Some(b)) => !a.is(&b),
                (a, b) => a.is_some() || b.is_some(),
            }
    };
    let mut written = HashSet::default();
    let opened = out.open()?;
    for (key, kept) in stored.entries().filter(|(key, _)| !changes_hands(key)) {
        let field = shape.and_then(|shape| shape.reader_of(key));
        let (name, ty) =
            (field.map_or(key, |field| field.name().as_bytes()), field.map(Field::ty).or(others));
        let is_shadowed_alias = name != key && stored.get(name).is_some();
        match (old.get(name), new.get(name)) {
            (None, None) => out.copy(key, kept)?,
            (before, after)
                if before == after
                    && (is_shadowed_alias || !ty.is_some_and(Type::holds_varying_default)) =>
            {
                out.copy(key, kept)?
            }
            (_, None) => {}
            _ if is_shadowed_alias || !written.insert(name) => {}
            (None, Some(&after)) => out.copy(name, after)?,
            (Some(&baseline), Some(&current)) => {
                let key = if baseline == current { key } else { name };
                out.entry(key, |out| {
                    value(out, ty, Versions { stored: kept, baseline, current, ..versions })
                })?;
            }
        }
    }
    let varying = shape.filter(|_| ty.is_some_and(Type::holds_varying_default));
    for (key, after) in current.entries().filter(|(key, _)| !written.contains(key)) {
        let is_made_up = || {
            varying
                .and_then(|shape| shape.reader_of(key))
                .is_some_and(|field| field.default_varies() && field.value_in(stored).is_none())
        };
        if old.get(key) != Some(&after) || changes_hands(key) || is_made_up() {
            out.copy(key, after)?;
        }
    }
    out.close(opened)
}

fn array(out: &mut Writer, element: Option<&Type>, versions: Versions<'_>) -> Written {
    let [stored, baseline, current] = [versions.stored, versions.baseline, versions.current]
        .map(|array| array.values().collect::<Vec<_>>());
    // A serde adapter may add or drop elements as it reads.
    if stored.len() != baseline.len() {
        return out.raw(versions.current);
    }
    let origins = match trace(element, [&stored, &baseline], &baseline, &current) {
        Some(origins) => origins,
        None if versions.doubt == Doubt::Guess => align(&baseline, &current),
        None => return Err(EncodeError::new(UNALIGNED)),
    };
    out.array(current.iter().zip(origins), |out, (&current, origin)| match origin {
        Some(at) => value(
            out,
            element,
            Versions { stored: stored[at], baseline: baseline[at], current, ..versions },
        ),
        None => out.raw(current),
    })
}

/// Members that remain keep their stored bytes and order, and new ones follow.
fn set(
    out: &mut Writer,
    element: &Type,
    versions @ Versions { stored, current, .. }: Versions<'_>,
) -> Written {
    if versions.baseline == current {
        return out.raw(stored);
    }
    let wanted: HashSet<_> = current.values().collect();
    let (mut members, mut kept) = (Vec::new(), HashSet::default());
    for member in stored.values() {
        let mut scratch = Writer::with_capacity(member.bytes.len());
        let tag = match element.rewrite {
            Some(rewrite) => rewrite(member, &mut scratch)?,
            None => scratch.raw(member)?,
        };
        if let Some(&same) = wanted.get(&scratch.as_raw(tag)) {
            members.push(member);
            kept.insert(same.bytes.as_ptr());
        }
    }
    members.extend(current.values().filter(|member| !kept.contains(&member.bytes.as_ptr())));
    out.array(members, Writer::raw)
}
