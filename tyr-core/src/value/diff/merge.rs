//! Carries a struct's edits over to the document it was read from.

use bson::RawDocumentBuf;
use foldhash::HashSet;

use super::{Entries, align};
use crate::meta::{EncodeError, Kind, Raw, Tag, Tagging, Type, Writer};

type Written = Result<Tag, EncodeError>;

/// One value in three versions.
#[derive(Clone, Copy)]
struct Versions<'a> {
    stored: Raw<'a>,
    /// What `stored` encodes back to once read.
    baseline: Raw<'a>,
    current: Raw<'a>,
}

/// `stored`, changed wherever `current` differs from `baseline` and nowhere else.
pub(crate) fn merge(
    ty: &Type,
    stored: Raw<'_>,
    baseline: Raw<'_>,
    current: Raw<'_>,
) -> Result<RawDocumentBuf, EncodeError> {
    let mut out = Writer::with_capacity(stored.bytes.len() + 64);
    value(&mut out, Some(ty), Versions { stored, baseline, current })?;
    out.into_document()
}

fn value(out: &mut Writer, ty: Option<&Type>, versions: Versions<'_>) -> Written {
    let Versions { stored, baseline, current } = versions;
    if baseline == current {
        return out.raw(stored);
    }
    if stored.tag != current.tag || baseline.tag != current.tag {
        return out.raw(current);
    }
    match (current.tag, ty.map(Type::kind)) {
        (Tag::ARRAY, Some(Kind::Set(element))) => set(out, element, versions),
        (Tag::ARRAY, _) => array(out, ty.and_then(Type::element), versions),
        (Tag::DOCUMENT, Some(Kind::Enum(ty))) => {
            let (old, new) = (ty.variant_of(baseline), ty.variant_of(current));
            let keys =
                |raw: Raw<'_>| raw.entries().map(|(key, _)| key.to_vec()).collect::<Vec<_>>();
            match (ty.tagging(), old, new) {
                (Tagging::Untagged, ..) if keys(baseline) == keys(current) => {
                    document(out, None, None, versions)
                }
                (tagging, Some(old), Some(new)) if old.name() == new.name() => {
                    match new.content_key(tagging) {
                        Some(_) => document(out, None, new.content(), versions),
                        None => document(out, new.content(), None, versions),
                    }
                }
                _ => out.raw(current),
            }
        }
        (Tag::DOCUMENT, _) => document(out, ty, None, versions),
        _ => out.raw(current),
    }
}

/// `others` is the type of any key that `ty` does not account for.
fn document(
    out: &mut Writer,
    ty: Option<&Type>,
    others: Option<&Type>,
    Versions { stored, baseline, current }: Versions<'_>,
) -> Written {
    let shape = ty.and_then(Type::shape);
    let others = ty.and_then(Type::element).or_else(|| shape?.rest()).or(others);
    let (old, new): (Entries<'_>, Entries<'_>) =
        (baseline.entries().collect(), current.entries().collect());
    let mut written = HashSet::default();
    let opened = out.open()?;
    for (key, kept) in stored.entries() {
        let field = shape.and_then(|shape| shape.reader_of(key));
        let name = field.map_or(key, |field| field.name().as_bytes());
        let is_shadowed_alias = name != key && stored.get(name).is_some();
        match (old.get(name), new.get(name)) {
            (before, after) if before == after => out.copy(key, kept)?,
            (_, None) => {}
            _ if is_shadowed_alias || !written.insert(name) => {}
            (None, Some(&after)) => out.copy(name, after)?,
            (Some(&baseline), Some(&current)) => {
                let ty = field.map(|field| field.ty()).or(others);
                out.entry(name, |out| {
                    value(out, ty, Versions { stored: kept, baseline, current })
                })?;
            }
        }
    }
    for (key, after) in current.entries() {
        if old.get(key) != Some(&after) && !written.contains(key) {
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
    let origins = align(&baseline, &current);
    out.array(current.iter().zip(origins), |out, (&current, origin)| match origin {
        Some(at) => {
            value(out, element, Versions { stored: stored[at], baseline: baseline[at], current })
        }
        None => out.raw(current),
    })
}

/// Members that remain keep their stored bytes and order, and new ones follow.
fn set(
    out: &mut Writer,
    element: &Type,
    Versions { stored, current, .. }: Versions<'_>,
) -> Written {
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
