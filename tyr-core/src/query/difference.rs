//! The smallest update that turns one stored document into another, and when it is safe to send.

use bson::Bson;
use foldhash::HashSet;

use super::{Condition, Operations, Operator, Test};
use crate::meta::{
    CollectionInfo, DecodeError, Field, Kind, Path, Raw, Shape, Step, Tag, Tagging, is_addressable,
};
use crate::value::{Entries, changed_keys, identities};

type Found = Result<(), DecodeError>;

#[derive(Default)]
pub(crate) struct Difference {
    pub(crate) operations: Operations,
    /// What must still hold in the database for the operations to mean what they did here.
    pub(crate) guards: Vec<Condition>,
    /// Guard appends too, so that sending them twice is a conflict instead of a duplicate.
    only_once: bool,
    /// An enclosing value is guarded whole, which covers everything in it.
    covered: bool,
}

/// `None` if a changed top-level key cannot be named in an update.
pub(crate) fn difference(
    collection: &CollectionInfo,
    before: Raw<'_>,
    after: Raw<'_>,
    only_once: bool,
) -> Result<Option<Difference>, DecodeError> {
    let mut changes = Difference { only_once, ..Difference::default() };
    let Some(keys) = addressable_changes(before, after) else { return Ok(None) };
    changes.fields(&Path::root(collection), &keys, before, after)?;
    Ok(Some(changes))
}

fn addressable_changes<'a>(before: Raw<'a>, after: Raw<'a>) -> Option<Vec<&'a str>> {
    let name = |key| std::str::from_utf8(key).ok().filter(|key| is_addressable(key));
    changed_keys(before, after).into_iter().map(name).collect()
}

fn to_bson(values: &[Raw<'_>]) -> Result<Vec<Bson>, DecodeError> {
    values.iter().map(|value| value.to_bson()).collect()
}

impl Difference {
    fn guard(&mut self, path: &Path, test: Test) {
        if !self.covered {
            self.guards.push(Condition::Test(path.clone(), test));
        }
    }

    fn guard_value(&mut self, path: &Path, value: Raw<'_>) -> Found {
        self.guard(path, if value.is_null() { Test::Null } else { Test::Equal(value.to_bson()?) });
        Ok(())
    }

    fn set(&mut self, path: &Path, value: Raw<'_>) -> Found {
        self.operations.push(path.clone(), Operator::Set(value.to_bson()?));
        Ok(())
    }

    /// Rewrites a whole container, which must not undo another writer's change inside it.
    fn rewrite(&mut self, path: &Path, before: Option<Raw<'_>>, after: Raw<'_>) -> Found {
        match before {
            Some(before) => self.guard_value(path, before)?,
            None => self.guard(path, Test::Missing),
        }
        self.set(path, after)
    }

    fn fields(&mut self, path: &Path, keys: &[&str], before: Raw<'_>, after: Raw<'_>) -> Found {
        let (old, new): (Entries<'_>, Entries<'_>) =
            (before.entries().collect(), after.entries().collect());
        let variants = path
            .ty()
            .shape()
            .filter(|shape| keys.iter().any(|key| shape.is_variant_key(key.as_bytes())));
        let kept = variants
            .map(|shape| self.guard_variants(path, shape, before, after))
            .transpose()?
            .flatten();
        keys.iter().try_for_each(|key| {
            let inner = kept
                .and_then(|shape| shape.field(key))
                .map_or_else(|| path.named(key), |field| path.to_field(field));
            self.value(&inner, old.get(key.as_bytes()).copied(), new.get(key.as_bytes()).copied())
        })
    }

    /// Keeps an edit of a flattened enum from mixing two variants. Gives the shape, if it stays.
    fn guard_variants<'a>(
        &mut self,
        path: &Path,
        shape: &'a Shape,
        before: Raw<'_>,
        after: Raw<'_>,
    ) -> Result<Option<&'a Shape>, DecodeError> {
        let was = shape.of_document(before);
        let stays = was.address() == shape.of_document(after).address();
        let enums = was
            .parts()
            .filter_map(|ty| if let Kind::Enum(ty) = ty.kind() { Some(ty.tag()) } else { None });
        let tags: Vec<_> = enums.collect();
        for key in shape.variant_keys() {
            let (at, is_tag) = (path.named(key), tags.contains(&Some(key)));
            match before.get(key) {
                _ if stays && !is_tag && !tags.contains(&None) => {}
                None => self.guard(&at, Test::Missing),
                Some(value) if is_tag || !stays => self.guard_value(&at, value)?,
                Some(_) => self.guard(&at, Test::Exists),
            }
        }
        Ok(stays.then_some(was))
    }

    fn value(&mut self, path: &Path, before: Option<Raw<'_>>, after: Option<Raw<'_>>) -> Found {
        let Some(after) = after else {
            self.operations.push(path.clone(), Operator::Unset);
            return Ok(());
        };
        // With no `PartialEq`, a value that is encoded anew may not have been edited at all.
        if path.ty().is_adapted() && before.is_some() {
            let (ty, encoded) = (path.ty(), after.to_bson()?);
            if ty.encodes_anew(&encoded) {
                return match ty.same_value(&encoded, &encoded) {
                    Some(_) => self.set(path, after),
                    None => self.rewrite(path, before, after),
                };
            }
        }
        // A missing array or map is an empty one, so two writers can both add to it.
        let field = path.segments.last().and_then(|last| last.field());
        // Whoever first stores such a default decides it.
        if before.is_none() && field.is_some_and(Field::default_varies) {
            self.guard(path, Test::Missing);
        }
        let starts_empty = field.is_some_and(|field| {
            let ty = field.ty();
            ty.may_be_absent()
                && !ty.is_optional()
                && !field.has_default()
                && field.aliases().is_empty()
        }) && after.values().next().is_some();
        match (before.map(|before| before.tag), after.tag) {
            (Some(Tag::DOCUMENT), Tag::DOCUMENT) => self.document(path, before, after),
            (Some(Tag::ARRAY), Tag::ARRAY) => self.array(path, before, after),
            (None, Tag::DOCUMENT) if starts_empty => self.document(path, None, after),
            (None, Tag::ARRAY) if starts_empty => self.array(path, None, after),
            _ => self.set(path, after),
        }
    }

    fn document(&mut self, path: &Path, stored: Option<Raw<'_>>, after: Raw<'_>) -> Found {
        let before = stored.unwrap_or(Raw::EMPTY_DOCUMENT);
        let Some(keys) = addressable_changes(before, after) else {
            return self.rewrite(path, stored, after);
        };
        if path.ty().is_lenient() {
            return self.set(path, after);
        }
        if path.ty().keeps_order() && !is_order_kept(before, after) {
            return self.rewrite(path, stored, after);
        }
        if let Kind::Enum(ty) = path.ty().kind() {
            let name = |raw| ty.variant_of(raw).map(|variant| variant.name());
            match (name(before), ty.tagging()) {
                (_, Tagging::Untagged) => return self.set(path, after),
                (Some(old), _) if name(after) != Some(old) => return self.set(path, after),
                (Some(_), Tagging::Internal { tag } | Tagging::Adjacent { tag, .. }) => {
                    self.guard_value(&path.named(tag), before.get(tag).unwrap_or(Raw::NULL))?;
                }
                (Some(old), _) if before.get(old).is_some() => {
                    self.guard(&path.named(old), Test::Exists)
                }
                _ => return self.set(path, after),
            }
        }
        // If another writer removed the document, setting one field would leave half of it.
        let is_entry = path.segments.last().is_some_and(|last| matches!(last.step, Step::Key(_)));
        if stored.is_some() && !keys.is_empty() && (path.ty().is_optional() || is_entry) {
            self.guard(path, Test::Present);
        }
        self.fields(path, &keys, before, after)
    }

    fn array(&mut self, path: &Path, stored: Option<Raw<'_>>, after: Raw<'_>) -> Found {
        let old: Vec<_> = stored.unwrap_or(Raw::EMPTY_ARRAY).values().collect();
        let new: Vec<_> = after.values().collect();
        let action = if matches!(path.ty().kind(), Kind::Set(_)) {
            match (lacking(&old, &new), lacking(&new, &old)) {
                (removed, added) if removed.is_empty() => Operator::AddToSet(to_bson(&added)?),
                (removed, added) if added.is_empty() => Operator::Pull(to_bson(&removed)?),
                _ => return self.rewrite(path, stored, after),
            }
        } else if let Some(appended) = new.strip_prefix(old.as_slice()) {
            if self.only_once {
                self.guard(path, Test::Size(old.len()));
            }
            Operator::Push(to_bson(appended)?)
        } else if old.len() == new.len() && self.elements(path, &old, &new)? {
            return Ok(());
        } else {
            return self.rewrite(path, stored, after);
        };
        self.operations.push(path.clone(), action);
        Ok(())
    }

    /// Edits elements where they stand. Returns false if rewriting the array is better.
    fn elements(
        &mut self,
        path: &Path,
        old: &[Raw<'_>],
        new: &[Raw<'_>],
    ) -> Result<bool, DecodeError> {
        let edited: Vec<_> = (0..old.len()).filter(|&index| old[index] != new[index]).collect();
        let ids = identities(old);
        if ids != identities(new) || edited.len() > 8.max(old.len() / 2) {
            return Ok(false);
        }
        for index in edited {
            let (element, covered) = (path.at(index), self.covered);
            match &ids {
                Some((key, ids)) => self.guard_value(&element.named(key), ids[index])?,
                None => {
                    self.guard_value(&element, old[index])?;
                    self.covered = true;
                }
            }
            self.value(&element, Some(old[index]), Some(new[index]))?;
            self.covered = covered;
        }
        Ok(true)
    }
}

/// Whether setting and unsetting keys gives the order of `after`. The server sorts several new ones.
fn is_order_kept(before: Raw<'_>, after: Raw<'_>) -> bool {
    let (old, new): (Entries<'_>, Entries<'_>) =
        (before.entries().collect(), after.entries().collect());
    let added = after.entries().filter(|(key, _)| !old.contains_key(key)).take(1);
    let expected = before.entries().filter(|(key, _)| new.contains_key(key)).chain(added);
    expected.map(|(key, _)| key).eq(after.entries().map(|(key, _)| key))
}

/// The members of `these` that `others` does not have.
fn lacking<'a>(these: &[Raw<'a>], others: &[Raw<'a>]) -> Vec<Raw<'a>> {
    let others: HashSet<_> = others.iter().collect();
    these.iter().copied().filter(|member| !others.contains(member)).collect()
}
