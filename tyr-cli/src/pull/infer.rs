//! The narrowest types that read all that was seen.

use tyr::KeyValue;

use super::draft::{Collection, Field, Form, Holder, Keylike, Struct, Type};
use super::indexes::indexed_steps;
use crate::census::grouped;
use crate::profile::{Class, Node, Object};
use crate::source::Stored;

/// What is deeper is free-form, since it is likely a tree with no end.
const MAX_DEPTH: usize = 12;

/// The indexes decide one thing: a field that is in one stays out of the variants, where no path could name it.
struct Inference {
    indexed: Vec<String>,
}

pub fn collection(stored: Stored, mut root: Node) -> Collection {
    let inference = Inference { indexed: indexed_steps(&stored) };
    let (documents, variants) = (root.counts.total(), variants_of(&root));
    let root = inference.structure(root.take_object().settled(true), variants, 0);
    Collection { stored, documents, root, key: "_id".to_owned() }
}

type Variants = Option<(&'static str, Vec<(String, Object)>)>;

/// The kinds of document at `node`, if they have a tag and differ in more than that. Those with none,
/// as a base class has, come under the empty name.
fn variants_of(node: &Node) -> Variants {
    let (tag, _) = node.objects.iter().find_map(|(tag, _)| tag.as_ref())?;
    let tagged = node.objects.iter().map(|(own, object)| match own {
        Some((key, name)) => (key == tag).then(|| (name.clone(), object)),
        None => {
            (tag.starts_with('_') && object.field(tag).is_none()).then(|| (String::new(), object))
        }
    });
    let all: Vec<_> = tagged.collect::<Option<_>>()?;
    let has_own_field = |object: &Object| {
        let mut certain =
            object.fields.iter().filter(|(_, field)| field.counts.total() == object.count);
        object.count > 1
            && certain.any(|(name, _)| all.iter().any(|(_, other)| other.field(name).is_none()))
    };
    let is_worth_it = all.iter().any(|(_, object)| has_own_field(object));
    is_worth_it.then(|| {
        (*tag, all.iter().map(|(name, object)| (name.clone(), (*object).clone())).collect())
    })
}

impl Inference {
    fn structure(&self, mut object: Object, variants: Variants, depth: usize) -> Struct {
        let mut made = Struct::default();
        if let Some((tag, variants)) = variants {
            let is_common = |name: &String| {
                name == "_id"
                    || self.indexed.contains(name)
                    || variants.iter().all(|(_, own)| own.field(name).is_some())
                    || variants.iter().any(|(tag, own)| tag.is_empty() && own.field(name).is_some())
            };
            let apart = Vec::from_iter(
                object
                    .fields
                    .extract_if(.., |(name, _)| name == tag || !is_common(name))
                    .map(|(name, _)| name),
            );
            made.may_lack_tag = variants.iter().any(|(name, _)| name.is_empty());
            let variants =
                Vec::from_iter(variants.into_iter().filter(|(name, _)| !name.is_empty()));
            let counts =
                variants.iter().map(|(name, own)| format!("`{name}` in {}", grouped(own.count)));
            made.notes.push(format!("`{tag}` is {}", Vec::from_iter(counts).join(", ")));
            let variants = variants.into_iter().map(|(name, mut own)| {
                own.fields.retain(|(key, _)| key != tag && apart.contains(key));
                own.others = None;
                (name, self.structure(own, None, depth))
            });
            made.variants = Some((tag, variants.collect()));
        }
        for (key, node) in object.fields {
            match self.field(&key, node, object.count, depth) {
                Some(field) => made.fields.push(field),
                None => made
                    .notes
                    .push(format!("{key:?} is left undeclared: some of its text is not UTF-8")),
            }
        }
        made.notes.extend(object.others.map(|others| {
            format!(
                "left undeclared: keys that look like data or cannot be a field's ({} in all)",
                grouped(others.counts.total())
            )
        }));
        made
    }

    fn field(&self, key: &str, node: Node, holders: u64, depth: usize) -> Option<Field> {
        let (missing, nulls, mut notes) =
            (holders.saturating_sub(node.counts.total()), node.counts.nulls(), Vec::new());
        let absences =
            [("missing", missing), ("null", nulls)].into_iter().filter(|(_, count)| *count > 0);
        let absences =
            Vec::from_iter(absences.map(|(what, count)| format!("{what} in {}", grouped(count))));
        notes.extend(
            (!absences.is_empty())
                .then(|| format!("{} of {}", absences.join(" and "), grouped(holders))),
        );
        let ty = match self.value(node, depth + 1, &mut notes)? {
            // These read as empty.
            ty @ (Type::List(_) | Type::Map(_)) => ty,
            ty if missing + nulls > 0 => Type::Optional(Box::new(ty)),
            ty => ty,
        };
        let omits_none = matches!(ty, Type::Optional(_)) && missing > nulls;
        Some(Field {
            key: key.to_owned(),
            name: String::new(),
            ty,
            is_ever_missing: missing > 0,
            is_ever_null: nulls > 0,
            omits_none,
            notes,
        })
    }

    /// The type of an element, or of a map's value.
    fn element(&self, node: Node, depth: usize, notes: &mut Vec<String>) -> Option<Box<Type>> {
        let has_nulls = node.counts.nulls() > 0;
        let ty = Box::new(self.value(node, depth + 1, notes)?);
        Some(if has_nulls && !ty.is("Bson") { Box::new(Type::Optional(ty)) } else { ty })
    }

    /// The type of the values other than null. `None` if no type can read them.
    fn value(&self, mut node: Node, depth: usize, notes: &mut Vec<String>) -> Option<Type> {
        let (counts, facts) = (node.counts, node.facts.clone());
        let found = Vec::from_iter(
            counts.commonest_first().into_iter().filter(|(class, _)| !class.is_nothing()),
        );
        if found.len() > 1 {
            notes.push(
                Vec::from_iter(
                    found.iter().map(|(class, count)| {
                        format!("{} in {}", class.in_words(), grouped(*count))
                    }),
                )
                .join(", "),
            );
        }
        let has = |class| counts[class] > 0;
        if found.is_empty()
            || has(Class::Pattern)
            || has(Class::Other)
            || node.is_cut_off
            || depth > MAX_DEPTH
            || facts.bad_texts > 0
        {
            return (!node.has_bad_text()).then_some(Type::Named("Bson"));
        }
        // A class that a wider type also reads needs no variant of its own.
        let has_fractions = has(Class::Decimal) || has(Class::Double) && !facts.has_huge_integer;
        let is_covered = |class: &Class| match class {
            Class::Int32 => has(Class::Int64) || has_fractions,
            Class::Int64 => has_fractions,
            Class::Double => has(Class::Decimal),
            Class::Uuid | Class::LegacyUuid => has(Class::Binary),
            class => class.is_nothing(),
        };
        let mut variants = Vec::new();
        for class in counts.classes().filter(|class| !is_covered(class)) {
            variants.push(match class {
                Class::Int32 => ("Integer", Type::Named("i32")),
                Class::Int64 => ("Integer", Type::Named("i64")),
                Class::Double => ("Number", Type::Named("f64")),
                Class::Decimal => ("Number", Type::Named("Decimal128")),
                Class::Boolean => ("Boolean", Type::Named("bool")),
                Class::Date => ("Date", Type::Named("DateTime")),
                Class::ObjectId => ("ObjectId", Type::Named("ObjectId")),
                Class::Uuid => ("Uuid", Type::Named("Uuid")),
                Class::LegacyUuid => ("LegacyUuid", legacy_uuid(facts.uuids, counts[class], notes)),
                Class::Binary => ("Binary", Type::Named("Binary")),
                Class::Timestamp => ("Timestamp", Type::Named("Timestamp")),
                Class::Array => (
                    "List",
                    Type::List(self.element(
                        node.elements.take().map(|inner| *inner).unwrap_or_default(),
                        depth,
                        notes,
                    )?),
                ),
                Class::Document => ("Object", self.document(&mut node, depth, notes)?),
                _ => ("Text", Type::Named("String")),
            });
        }
        let plain = <[_; 1]>::try_from(variants).map_or_else(Type::Mixed, |[(_, only)]| only);
        let only = |classes: &[Class]| found.iter().all(|(class, _)| classes.contains(class));
        let (form, holder) = match () {
            () if only(&[Class::ObjectId]) => (Form::ObjectId, Holder::Bare),
            () if only(&[Class::Text]) && facts.hex_texts == counts[Class::Text] => {
                (Form::Text, Holder::Hex)
            }
            () if only(&[Class::Text, Class::ObjectId])
                && facts.hex_texts == counts[Class::Text] =>
            {
                (Form::ObjectId, Holder::Hex)
            }
            () if only(&[Class::Text]) && !facts.has_long_text => (Form::Text, Holder::Bare),
            () if only(&[Class::Int32, Class::Int64, Class::Double]) && !facts.has_fraction => {
                (Form::Integer, Holder::Bare)
            }
            () if only(&[Class::Uuid]) => (Form::Uuid, Holder::Bare),
            () if only(&[Class::LegacyUuid]) => (Form::LegacyUuid, Holder::Bare),
            () => return Some(plain),
        };
        let is_unique = facts.distinct() >= 0.7 * (counts.total() - counts.nulls()) as f64;
        let sample = facts.sample.into_values().collect();
        Some(Type::Keylike(Box::new(Keylike {
            plain,
            form,
            sample,
            is_unique,
            holder,
            target: None,
        })))
    }

    fn document(&self, node: &mut Node, depth: usize, notes: &mut Vec<String>) -> Option<Type> {
        if node.facts.points == node.counts[Class::Document] {
            return Some(Type::Named("Point"));
        }
        let variants = variants_of(node);
        let mut object = node.take_object().settled(false);
        if object.fields.is_empty() {
            notes.extend(object.others.is_some().then(|| "its keys look like data".to_owned()));
            let values = self.element(
                object.others.take().map(|inner| *inner).unwrap_or_default(),
                depth,
                notes,
            )?;
            return (!node.facts.has_bad_key).then_some(Type::Map(values));
        }
        Some(with_db_ref(self.structure(object, variants, depth)))
    }
}

/// A DBRef may be a link, if all name one collection.
fn with_db_ref(made: Struct) -> Type {
    let keylike = |key| match &made.field(key)?.ty {
        Type::Keylike(keylike) if keylike.holder == Holder::Bare => Some(keylike),
        _ => None,
    };
    let is_plain = made.fields.iter().all(|field| field.key.starts_with('$'))
        && made.field("$db").is_none_or(|field| field.ty.is("String"));
    let (Some(collection), Some(id), true) = (keylike("$ref"), keylike("$id"), is_plain) else {
        return Type::Struct(made);
    };
    let [KeyValue::String(name)] = &collection.sample[..] else { return Type::Struct(made) };
    let (form, sample, holder) = (id.form, id.sample.clone(), Holder::DbRef(name.clone()));
    Type::Keylike(Box::new(Keylike {
        plain: Type::Struct(made),
        form,
        sample,
        is_unique: false,
        holder,
        target: None,
    }))
}

/// Nothing stored says which driver wrote it, but a UUID's version is in a known place.
fn legacy_uuid(votes: [u64; 3], count: u64, notes: &mut Vec<String>) -> Type {
    let orders = ["JavaUuid", "CSharpUuid", "PythonUuid"].into_iter().zip(votes);
    let (name, most) = orders.max_by_key(|(_, votes)| *votes).unwrap_or(("PythonUuid", 0));
    let is_sure = most == count && votes.iter().filter(|other| **other == most).count() == 1;
    let doubt = if is_sure { "" } else { "; check that against the program that wrote them" };
    notes.push(format!(
        "{} of {} are well-formed in this order of bytes{doubt}",
        grouped(most),
        grouped(count)
    ));
    Type::Named(name)
}
