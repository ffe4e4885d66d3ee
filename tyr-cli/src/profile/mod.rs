//! What is stored at each path of a collection, gathered in one pass and in bounded memory.

mod class;
mod facts;
mod keys;

use foldhash::HashMap;
use tyr::codec::Raw;

pub use class::{Class, Counts};
pub use facts::Facts;

/// Past these, further keys are taken for data.
const MAX_KEYS: usize = 1000;
const MAX_NODES: usize = 20_000;
const MAX_VARIANTS: usize = 32;

/// The keys by which programs name the type of a document, most telling first.
const TAGS: [&str; 11] = [
    "__t",
    "_t",
    "_cls",
    "_class",
    "_class_id",
    "_type",
    "@type",
    "__type",
    "__typename",
    "type",
    "kind",
];

#[derive(Clone, Copy, PartialEq)]
pub enum Detail {
    Types,
    /// Also what inferring types and links needs to know of the values.
    Values,
}

/// The values at one path.
#[derive(Clone, Default)]
pub struct Node {
    pub counts: Counts,
    /// Its documents, apart by the key and value of their tag.
    pub objects: Vec<(Option<(&'static str, String)>, Object)>,
    pub elements: Option<Box<Node>>,
    pub facts: Facts,
    /// There was no room to look inside some of them.
    pub is_cut_off: bool,
}

#[derive(Clone, Default)]
pub struct Object {
    pub count: u64,
    /// In the order in which they were first met.
    pub fields: Vec<(String, Node)>,
    places: HashMap<Box<[u8]>, usize>,
    /// The values of the keys that are data.
    pub others: Option<Box<Node>>,
    has_overflowed: bool,
}

pub struct Profiler {
    detail: Detail,
    nodes: usize,
}

impl Profiler {
    pub fn new(detail: Detail) -> Self {
        Self { detail, nodes: 0 }
    }

    pub fn add(&mut self, node: &mut Node, value: Raw<'_>) {
        let class = Class::of(value);
        node.counts[class] += 1;
        if self.detail == Detail::Values {
            node.facts.add(class, value);
        }
        match class {
            Class::Document => {
                let at = self.variant(node, value);
                node.is_cut_off |=
                    !self.add_fields(&mut node.objects[at].1, value, &mut node.facts);
            }
            Class::Array => match self.inner(&mut node.elements) {
                Some(elements) => {
                    value.entries().for_each(|(_, element)| self.add(elements, element))
                }
                None => node.is_cut_off = true,
            },
            _ => {}
        }
    }

    /// The node for elements or for other keys, for which there is some room beyond the limit.
    fn inner<'a>(&mut self, slot: &'a mut Option<Box<Node>>) -> Option<&'a mut Node> {
        if slot.is_none() && self.nodes < 2 * MAX_NODES {
            self.nodes += 1;
            *slot = Some(Box::default());
        }
        slot.as_deref_mut()
    }

    /// The place of the document's kind among those of `node`.
    fn variant(&self, node: &mut Node, document: Raw<'_>) -> usize {
        let tag = || {
            let named = document.entries().filter_map(|(key, value)| {
                Some((TAGS.iter().position(|tag| tag.as_bytes() == key)?, value))
            });
            let (rank, value) = named.min_by_key(|(rank, _)| *rank)?;
            // The C# driver lists the classes from the root of their hierarchy.
            let is_list = Class::of(value) == Class::Array && TAGS[rank] == "_t";
            let value = if is_list { value.entries().last()?.1 } else { value };
            Some((TAGS[rank], value.str().ok().filter(|name| keys::is_type_name(name))?))
        };
        let tag = (self.detail == Detail::Values).then(tag).flatten();
        let place = |objects: &[(Option<(&str, String)>, Object)], tag: Option<(&str, &str)>| {
            objects
                .iter()
                .position(|(own, _)| own.as_ref().map(|(key, name)| (*key, name.as_str())) == tag)
        };
        let tag = tag
            .filter(|_| node.objects.len() < MAX_VARIANTS || place(&node.objects, tag).is_some());
        place(&node.objects, tag).unwrap_or_else(|| {
            node.objects.push((tag.map(|(key, name)| (key, name.to_owned())), Object::default()));
            node.objects.len() - 1
        })
    }

    /// Returns whether there was room for them all.
    fn add_fields(&mut self, object: &mut Object, document: Raw<'_>, facts: &mut Facts) -> bool {
        object.count += 1;
        let (mut next, mut had_room) = (0, true);
        for (key, value) in document.entries() {
            // Most documents have their keys in the same order.
            let is_next = object.fields.get(next).is_some_and(|(name, _)| name.as_bytes() == key);
            match is_next.then_some(next).or_else(|| self.place(object, key)) {
                Some(at) => {
                    self.add(&mut object.fields[at].1, value);
                    next = at + 1;
                }
                None => {
                    facts.has_bad_key |= std::str::from_utf8(key).is_err();
                    had_room &= self
                        .inner(&mut object.others)
                        .map(|others| self.add(others, value))
                        .is_some();
                }
            }
        }
        had_room
    }

    fn place(&mut self, object: &mut Object, key: &[u8]) -> Option<usize> {
        if let Some(at) = object.places.get(key) {
            return Some(*at);
        }
        let name = std::str::from_utf8(key).ok().filter(|name| keys::is_name(name))?;
        if (object.fields.len() >= MAX_KEYS || self.nodes >= MAX_NODES) && name != "_id" {
            object.has_overflowed = true;
            return None;
        }
        self.nodes += 1;
        Some(object.add_field(name.to_owned(), Node::default()))
    }
}

impl Node {
    pub fn absorb(&mut self, other: Self) {
        self.counts += other.counts;
        self.facts.absorb(other.facts);
        self.is_cut_off |= other.is_cut_off;
        absorb_into(&mut self.elements, other.elements.map(|node| *node));
        for (tag, object) in other.objects {
            match self.objects.iter_mut().find(|(own, _)| *own == tag) {
                Some((_, own)) => own.absorb(object),
                None => self.objects.push((tag, object)),
            }
        }
    }

    /// Its documents as one kind.
    pub fn take_object(&mut self) -> Object {
        let mut all = Object::default();
        std::mem::take(&mut self.objects).into_iter().for_each(|(_, object)| all.absorb(object));
        all
    }

    /// Whether it holds a key or text that is not UTF-8, at any depth.
    pub fn has_bad_text(&self) -> bool {
        let objects = self.objects.iter().map(|(_, object)| object);
        let inner = objects.flat_map(|object| {
            object.fields.iter().map(|(_, node)| node).chain(object.others.as_deref())
        });
        self.facts.bad_texts > 0
            || self.facts.has_bad_key
            || inner.chain(self.elements.as_deref()).any(Self::has_bad_text)
    }
}

fn absorb_into(slot: &mut Option<Box<Node>>, node: Option<Node>) {
    node.into_iter().for_each(|node| slot.get_or_insert_default().absorb(node));
}

impl Object {
    fn add_field(&mut self, name: String, node: Node) -> usize {
        self.places.insert(name.as_bytes().into(), self.fields.len());
        self.fields.push((name, node));
        self.fields.len() - 1
    }

    pub fn field(&self, name: &str) -> Option<&Node> {
        self.fields.iter().find(|(own, _)| own == name).map(|(_, node)| node)
    }

    fn absorb(&mut self, other: Self) {
        self.count += other.count;
        self.has_overflowed |= other.has_overflowed;
        absorb_into(&mut self.others, other.others.map(|node| *node));
        for (name, node) in other.fields {
            match self.places.get(name.as_bytes()) {
                Some(at) => self.fields[*at].1.absorb(node),
                None => _ = self.add_field(name, node),
            }
        }
    }

    /// Moves to `others` the keys that, now that all are known, look like data. Nothing may be added after.
    pub fn settled(mut self, is_root: bool) -> Self {
        let is_rare = |node: &Node| node.counts.total() * 2 < self.count;
        let is_map = !is_root && keys::are_data(&self);
        let has_only_rare =
            !is_root && self.others.is_some() && self.fields.iter().all(|(_, node)| is_rare(node));
        let is_data = |(name, node): &mut (String, Node)| {
            is_map || (self.has_overflowed || has_only_rare) && is_rare(node) && name != "_id"
        };
        for (_, node) in Vec::from_iter(self.fields.extract_if(.., is_data)) {
            absorb_into(&mut self.others, Some(node));
        }
        self
    }
}
