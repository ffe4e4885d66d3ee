//! The types of stored values.

use std::ops::{AddAssign, Index, IndexMut};

use tyr::codec::Raw;

macro_rules! classes {
    ($($class:ident $name:literal $words:literal;)*) => {
        #[derive(Clone, Copy, PartialEq)]
        pub enum Class { $($class),* }

        impl Class {
            const ALL: &[Self] = &[$(Self::$class),*];

            /// As MongoDB's `$type` has it, where that tells them apart.
            pub fn name(self) -> &'static str {
                match self { $(Self::$class => $name),* }
            }

            pub fn in_words(self) -> &'static str {
                match self { $(Self::$class => $words),* }
            }
        }
    };
}

classes! {
    Int32 "int" "an integer";
    Int64 "long" "a long integer";
    Double "double" "a double";
    Decimal "decimal" "a decimal";
    Boolean "bool" "a boolean";
    Date "date" "a date";
    ObjectId "objectId" "an ObjectId";
    Text "string" "text";
    Uuid "uuid" "a UUID";
    LegacyUuid "legacyUuid" "a legacy UUID";
    Binary "binData" "binary";
    Timestamp "timestamp" "a timestamp";
    Array "array" "an array";
    Document "object" "a document";
    Pattern "regex" "a regular expression";
    Other "other" "a rare type";
    Null "null" "null";
    Undefined "undefined" "undefined";
}

impl Class {
    #[inline]
    pub fn of(value: Raw<'_>) -> Self {
        match value.parts() {
            (0x01, _) => Self::Double,
            (0x02, _) => Self::Text,
            (0x03, _) => Self::Document,
            (0x04, _) => Self::Array,
            (0x05, [16, 0, 0, 0, 3, ..]) => Self::LegacyUuid,
            (0x05, [16, 0, 0, 0, 4, ..]) => Self::Uuid,
            (0x05, _) => Self::Binary,
            (0x06, _) => Self::Undefined,
            (0x07, _) => Self::ObjectId,
            (0x08, _) => Self::Boolean,
            (0x09, _) => Self::Date,
            (0x0A, _) => Self::Null,
            (0x0B, _) => Self::Pattern,
            (0x10, _) => Self::Int32,
            (0x11, _) => Self::Timestamp,
            (0x12, _) => Self::Int64,
            (0x13, _) => Self::Decimal,
            _ => Self::Other,
        }
    }

    pub fn is_nothing(self) -> bool {
        matches!(self, Self::Null | Self::Undefined)
    }

    pub fn is_number(self) -> bool {
        matches!(self, Self::Int32 | Self::Int64 | Self::Double | Self::Decimal)
    }
}

/// How many values are of each class.
#[derive(Clone, Copy, Default)]
pub struct Counts([u64; Class::ALL.len()]);

impl Counts {
    pub fn total(&self) -> u64 {
        self.0.iter().sum()
    }

    pub fn nulls(&self) -> u64 {
        self[Class::Null] + self[Class::Undefined]
    }

    /// The classes that occur, in the order of their declaration.
    pub fn classes(&self) -> impl Iterator<Item = Class> {
        Class::ALL.iter().copied().filter(|class| self[*class] > 0)
    }

    pub fn commonest_first(&self) -> Vec<(Class, u64)> {
        let mut all = Vec::from_iter(self.classes().map(|class| (class, self[class])));
        all.sort_by_key(|(_, count)| std::cmp::Reverse(*count));
        all
    }
}

impl Index<Class> for Counts {
    type Output = u64;

    fn index(&self, class: Class) -> &u64 {
        &self.0[class as usize]
    }
}

impl IndexMut<Class> for Counts {
    fn index_mut(&mut self, class: Class) -> &mut u64 {
        &mut self.0[class as usize]
    }
}

impl AddAssign for Counts {
    fn add_assign(&mut self, more: Self) {
        self.0.iter_mut().zip(more.0).for_each(|(own, more)| *own += more);
    }
}
