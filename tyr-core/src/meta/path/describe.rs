//! What a path is called: by people, by programs and by the server.

use std::ops::Range;

use super::{Path, Segment, Step};
use crate::meta::{Field, Kind, Type, copy_name, populated_name};

impl Path {
    /// The text that it was parsed from, or else text that parses to it.
    pub fn name(&self) -> String {
        self.text.as_deref().map_or_else(|| self.steps().join("."), str::to_owned)
    }

    /// Each step as text, with every `_` that the parsed text left out.
    pub fn steps(&self) -> Vec<String> {
        let text = |segment: &Segment| match segment.step {
            Step::Index(index) => index.to_string(),
            _ => segment.spelling.as_deref().or(segment.name()).unwrap_or("_").to_owned(),
        };
        self.segments.iter().map(text).collect()
    }

    /// Its [`name`](Self::name) with `_` for each `.`, for places that allow no dots.
    pub fn identifier(&self) -> String {
        self.name().replace('.', "_")
    }

    /// Turns each `.` into `|`, so that a path can be a key of a document.
    pub fn encode(text: &str) -> String {
        text.replace('.', "|")
    }

    /// Turns each `|` into `.`.
    pub fn decode(text: &str) -> String {
        text.replace('|', ".")
    }

    /// The key of a link's denormalised copy: `org_` for `org` and for `orgId`.
    pub fn copy_name_for(link: &str) -> String {
        copy_name(link)
    }

    /// The key under which Tyranid puts a populated target: `org$` for `org`, `org` for `orgId`.
    pub fn populated_name_for(link: &str) -> String {
        populated_name(link)
    }

    /// The server's dotted notation, without `_` or indexes. A link stepped through stands as its
    /// denormalised copy.
    pub fn spath(&self) -> String {
        self.simplified(false)
    }

    /// As [`spath`](Self::spath), with indexes.
    pub fn spath_with_indexes(&self) -> String {
        self.simplified(true)
    }

    fn simplified(&self, indexes: bool) -> String {
        let steps =
            self.segments.iter().enumerate().filter_map(|(at, segment)| match &segment.step {
                Step::Index(index) => indexes.then(|| index.to_string()),
                Step::Field(field) if steps_through(&self.segments[at..]) => {
                    Some(copy_name(field.name()))
                }
                _ => segment.key().map(str::to_owned),
            });
        steps.collect::<Vec<_>>().join(".")
    }

    /// The declared fields that it passes, in order.
    pub fn fields(&self) -> impl DoubleEndedIterator<Item = &Field> {
        self.segments.iter().filter_map(Segment::field)
    }

    /// The last declared field that it passes.
    pub fn field(&self) -> Option<&Field> {
        self.fields().next_back()
    }

    /// The type at its end, or of the contents if that is an array or a map.
    pub fn detail(&self) -> &Type {
        self.ty().innermost()
    }

    /// Whether it starts in a historical field.
    pub fn is_historical(&self) -> bool {
        self.collection
            .every_field()
            .any(|field| field.is_historical() && Some(field.name()) == self.first_key())
    }

    /// Whether client JSON always has all that is at its end. A client that could filter or sort by
    /// any other path could work out what it is not shown.
    pub fn is_shown_to_clients(&self) -> bool {
        let mut way = self.segments.iter().map(|segment| &segment.ty);
        self.fields().all(Field::is_shown)
            && way.all(|ty| ty.exposure().is_readable())
            && self.ty().is_shown_whole()
    }

    /// Whether a sort by it would also order another variant's documents by what clients are not
    /// shown. The server sorts by the stored key, whichever variant that belongs to.
    pub fn shares_key_with_secret(&self) -> bool {
        self.segments.iter().any(|segment| matches!(segment.step, Step::Variant(..)))
            && self.hops().iter().any(|hop| {
                let keys = Vec::from_iter(hop.segments.iter().filter_map(Segment::key));
                may_hide(hop.collection.ty(), &keys)
            })
    }

    /// The path cut at each link that it steps through. Each part starts in its own collection.
    pub fn hops(&self) -> Vec<Self> {
        match self.split_at_link() {
            Some((link, beyond)) => [vec![link], beyond.hops()].concat(),
            None => vec![self.clone()],
        }
    }

    /// Its name for people.
    pub fn label(&self) -> String {
        self.label_of(0..self.segments.len())
    }

    /// The label of the steps after the last `|`.
    pub fn path_label(&self) -> String {
        self.label_of(self.group_ends().last().unwrap_or(0)..self.segments.len())
    }

    /// How many `|` it has.
    pub fn group_count(&self) -> usize {
        self.group_ends().count()
    }

    /// Which [`steps`](Self::steps) make up a group, counted from 0.
    pub fn group_range(&self, group: usize) -> Option<Range<usize>> {
        let starts = std::iter::once(0).chain(self.group_ends());
        starts.zip(self.group_ends()).map(|(start, end)| start..end).nth(group)
    }

    /// The label of a group, counted from 0.
    pub fn group_label(&self, group: usize) -> Option<String> {
        self.group_range(group).map(|range| self.label_of(range))
    }

    fn group_ends(&self) -> impl Iterator<Item = usize> {
        self.segments.iter().zip(1..).filter(|(segment, _)| segment.ends_group).map(|(_, end)| end)
    }

    fn label_of(&self, range: Range<usize>) -> String {
        let word = |at: usize| match &self.segments[at].step {
            Step::Field(field) if at + 1 < range.end => Some(field.path_label().to_owned()),
            Step::Field(field) if field.label() == "Name" && range.len() > 1 => None,
            Step::Field(field) => Some(field.label().to_owned()),
            Step::Index(index) => {
                let array = self.segments[..at].iter().rev().find_map(Segment::field);
                Some(array.map(|field| field.def().numbering).unwrap_or_default().show(*index))
            }
            Step::Variant(variant, _) => Some(variant.label().to_owned()),
            Step::Key(_) | Step::Each | Step::Values => None,
        };
        let words: Vec<_> =
            range.clone().filter_map(word).filter(|word| !word.is_empty()).collect();
        words.join(" ")
    }
}

/// Whether `route` starts at a field of links and goes on into their targets.
pub(super) fn steps_through(route: &[Segment]) -> bool {
    let next =
        route.iter().skip(1).find(|segment| segment.link.is_some() || segment.field().is_some());
    next.is_some_and(|segment| segment.link.is_some())
}

/// Whether, in any variant, clients are kept from some of what stands under `keys`.
fn may_hide(ty: &Type, keys: &[&str]) -> bool {
    let Some((key, rest)) = keys.split_first() else { return !ty.is_shown_whole() };
    match (ty.kind(), ty.own_shape()) {
        _ if !ty.exposure().is_readable() => true,
        (Kind::Array(element) | Kind::Set(element), _) => may_hide(element, keys),
        (Kind::Tuple(items), _) => items.iter().any(|item| may_hide(item, keys)),
        (Kind::Map { value, .. }, _) => may_hide(value, rest),
        (_, Some(shape)) => {
            let mut fields = shape.every_field().filter(|field| field.answers_to(key.as_bytes()));
            fields.any(|field| !field.is_shown() || may_hide(field.ty(), rest))
                || !shape.claims(key.as_bytes()) && shape.rests().any(|ty| may_hide(ty, rest))
        }
        _ => false,
    }
}
