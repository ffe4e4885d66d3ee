//! Many versions of one document, in about the room of their differences.
//!
//! Each part is kept once. A long list is a tree of short ones, which end where their contents say. So an
//! edit anywhere in it makes only a few new lists.

use std::hash::BuildHasher;
use std::sync::Arc;

use bson::RawDocumentBuf;
use foldhash::HashMap;
use foldhash::fast::FixedState;

use crate::meta::{EncodeError, Raw, Tag, Writer, write_document};

/// A smaller value is not taken apart.
const SMALL: usize = 128;
const USUAL_LIST: u64 = 16;
const LONGEST_LIST: usize = 64;

/// Names one part.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Version(usize);

#[derive(PartialEq, Eq, Hash)]
enum Part {
    Bytes(Tag, Box<[u8]>),
    Entry(Box<[u8]>, Version),
    List(Box<[Version]>),
    /// A document of entries, or an array of values.
    Holder(Tag, Version),
}

#[derive(Default)]
pub(crate) struct Interned {
    parts: Vec<Arc<Part>>,
    places: HashMap<Arc<Part>, Version>,
}

impl Interned {
    fn keep(&mut self, part: Part) -> Version {
        self.places.get(&part).copied().unwrap_or_else(|| {
            let (part, place) = (Arc::new(part), Version(self.parts.len()));
            self.parts.push(Arc::clone(&part));
            self.places.insert(part, place);
            place
        })
    }

    pub(crate) fn add(&mut self, value: Raw<'_>) -> Version {
        if value.bytes.len() < SMALL || !matches!(value.tag, Tag::DOCUMENT | Tag::ARRAY) {
            return self.keep(Part::Bytes(value.tag, value.bytes.into()));
        }
        let mut level = Vec::from_iter(value.entries().map(|(key, inner)| {
            let inner = self.add(inner);
            if value.tag == Tag::ARRAY { inner } else { self.keep(Part::Entry(key.into(), inner)) }
        }));
        while level.len() > LONGEST_LIST {
            let (mut lists, mut rest) = (Vec::new(), &level[..]);
            while !rest.is_empty() {
                let is_end =
                    |one: &Version| FixedState::default().hash_one(one).is_multiple_of(USUAL_LIST);
                let end = rest.iter().take(LONGEST_LIST).skip(1).position(is_end);
                let list;
                (list, rest) = rest.split_at(end.map_or(rest.len().min(LONGEST_LIST), |at| at + 2));
                lists.push(self.keep(Part::List(list.into())));
            }
            level = lists;
        }
        let all = self.keep(Part::List(level.into()));
        self.keep(Part::Holder(value.tag, all))
    }

    pub(crate) fn get(&self, document: Version) -> Result<RawDocumentBuf, EncodeError> {
        write_document(|out| self.write(document, out))
    }

    fn write(&self, value: Version, out: &mut Writer) -> Result<Tag, EncodeError> {
        match &*self.parts[value.0] {
            Part::Bytes(tag, bytes) => out.put(*tag, bytes),
            Part::Holder(tag, contents) => {
                let start = out.open()?;
                self.write_contents(*contents, &mut 0, out)?;
                out.close(start).map(|_| *tag)
            }
            Part::Entry(..) | Part::List(_) => Err(EncodeError::new("this is no whole value")),
        }
    }

    fn write_contents(
        &self,
        part: Version,
        count: &mut usize,
        out: &mut Writer,
    ) -> Result<(), EncodeError> {
        match &*self.parts[part.0] {
            Part::List(all) => all.iter().try_for_each(|one| self.write_contents(*one, count, out)),
            Part::Entry(key, value) => out.entry(key, |out| self.write(*value, out)),
            Part::Bytes(..) | Part::Holder(..) => {
                *count += 1;
                out.item_with(*count - 1, |out| self.write(part, out))
            }
        }
    }
}
