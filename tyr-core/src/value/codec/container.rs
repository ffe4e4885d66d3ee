//! `Option`, `Box`, sequences, sets and tuples.

use std::collections::{BTreeSet, HashSet, VecDeque};
use std::hash::{BuildHasher, Hash};

use super::{Value, variant};
use crate::meta::{DecodeError, EncodeError, Raw, Segment, Step, Tag, Type, Writer};
use crate::value::{LinkVisitor, form};

impl<V: Value> Value for Option<V> {
    type Bare = V::Bare;
    type Presence = form::Maybe;
    type Form = V::Form;

    fn describe() -> Type {
        V::describe().optional()
    }

    #[inline]
    fn encode(&self, out: &mut Writer) -> Result<Tag, EncodeError> {
        match self {
            Some(value) => value.encode(out),
            None => out.raw(Raw::NULL),
        }
    }

    #[inline]
    fn decode(raw: Raw<'_>) -> Result<Self, DecodeError> {
        if raw.is_null() { Ok(None) } else { V::decode(raw).map(Some) }
    }

    #[inline]
    fn absent() -> Option<Self> {
        Some(None)
    }

    fn visit_links(&mut self, route: &[Segment], visit: &mut LinkVisitor<'_>) {
        if let Some(value) = self {
            value.visit_links(route, visit);
        }
    }
}

impl<V: Value> Value for Box<V> {
    type Bare = V::Bare;
    type Presence = V::Presence;
    type Form = V::Form;

    fn describe() -> Type {
        V::describe()
    }

    fn encode(&self, out: &mut Writer) -> Result<Tag, EncodeError> {
        V::encode(self, out)
    }

    fn decode(raw: Raw<'_>) -> Result<Self, DecodeError> {
        V::decode(raw).map(Box::new)
    }

    fn absent() -> Option<Self> {
        V::absent().map(Box::new)
    }

    fn visit_links(&mut self, route: &[Segment], visit: &mut LinkVisitor<'_>) {
        V::visit_links(self, route, visit);
    }
}

#[inline]
fn decode_elements<V: Value>(raw: Raw<'_>, mut add: impl FnMut(V)) -> Result<(), DecodeError> {
    let mut elements = raw.array()?;
    while let Some((key, value)) = elements.read()? {
        add(V::decode(value).map_err(|error| error.at_key(key))?);
    }
    Ok(())
}

fn visit_elements<'a, V: Value>(
    mut elements: impl Iterator<Item = &'a mut V>,
    route: &[Segment],
    visit: &mut LinkVisitor<'_>,
) {
    let Some((first, rest)) = route.split_first() else { return };
    match first.step {
        Step::Each => elements.for_each(|element| element.visit_links(rest, visit)),
        Step::Index(index) => {
            if let Some(element) = elements.nth(index) {
                element.visit_links(rest, visit);
            }
        }
        _ => {}
    }
}

macro_rules! sequence {
    ([$($generics:tt)*] $type:ty, $form:ident, $describe:expr, $add:ident,
     |$this:ident, $route:ident, $visit:ident| $visit_links:expr) => {
        impl<$($generics)*> Value for $type {
            type Bare = Self;
            type Presence = form::Always;
            type Form = form::$form<V>;

            fn describe() -> Type {
                $describe
            }

            #[inline]
            fn encode(&self, out: &mut Writer) -> Result<Tag, EncodeError> {
                out.array(self, |out, element| element.encode(out))
            }

            #[inline]
            fn decode(raw: Raw<'_>) -> Result<Self, DecodeError> {
                let mut elements = Self::default();
                decode_elements(raw, |element| _ = elements.$add(element))?;
                Ok(elements)
            }

            fn absent() -> Option<Self> {
                Some(Self::default())
            }

            fn visit_links(&mut self, $route: &[Segment], $visit: &mut LinkVisitor<'_>) {
                let $this = self;
                $visit_links
            }
        }
    };
}

/// A set lends no mutable access, so its elements are taken out and put back.
fn visit_members<V: Value, S>(set: &mut S, route: &[Segment], visit: &mut LinkVisitor<'_>)
where
    S: Default + Extend<V> + IntoIterator<Item = V>,
{
    let mut members: Vec<V> = std::mem::take(set).into_iter().collect();
    visit_elements(members.iter_mut(), route, visit);
    set.extend(members);
}

sequence!([V: Value] Vec<V>, List, Type::array(V::describe()), push,
    |list, route, visit| visit_elements(list.iter_mut(), route, visit));
sequence!([V: Value] VecDeque<V>, List, Type::array(V::describe()), push_back,
    |list, route, visit| visit_elements(list.iter_mut(), route, visit));
sequence!([V: Value + Ord] BTreeSet<V>, List, Type::set::<V>(), insert,
    |set, route, visit| visit_members(set, route, visit));
sequence!([V: Value + Eq + Hash, S: BuildHasher + Default + Send + Sync + 'static]
    HashSet<V, S>, List, Type::set::<V>(), insert,
    |set, route, visit| visit_members(set, route, visit));

impl<V: Value, const N: usize> Value for [V; N] {
    type Bare = Self;
    type Presence = form::Always;
    type Form = form::List<V>;

    fn describe() -> Type {
        Type::array(V::describe()).always_stored().narrowed::<Self>().of_length(N)
    }

    fn encode(&self, out: &mut Writer) -> Result<Tag, EncodeError> {
        out.array(self, |out, element| element.encode(out))
    }

    fn decode(raw: Raw<'_>) -> Result<Self, DecodeError> {
        Vec::decode(raw)?.try_into().map_err(|found: Vec<V>| variant::wrong_length(N, found.len()))
    }

    fn visit_links(&mut self, route: &[Segment], visit: &mut LinkVisitor<'_>) {
        visit_elements(self.iter_mut(), route, visit);
    }
}

macro_rules! tuple {
    ($length:literal: $($name:ident $index:tt),*) => {
        impl<$($name: Value),*> Value for ($($name,)*) {
            type Bare = Self;
            type Presence = form::Always;
            type Form = form::Plain;

            fn describe() -> Type {
                Type::tuple(vec![$($name::describe()),*])
            }

            fn encode(&self, out: &mut Writer) -> Result<Tag, EncodeError> {
                let opened = out.open()?;
                $(self.$index.write_field(stringify!($index).as_bytes(), out)?;)*
                out.close_array(opened)
            }

            fn decode(raw: Raw<'_>) -> Result<Self, DecodeError> {
                let items = variant::tuple::<$length>(raw)?;
                Ok(($($name::read_field(items[$index], stringify!($index))?,)*))
            }
        }
    };
}

tuple!(2: A 0, B 1);
tuple!(3: A 0, B 1, C 2);
tuple!(4: A 0, B 1, C 2, D 3);
