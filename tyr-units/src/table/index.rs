//! A hash table that is filled and searched in `const` code.
//!
//! The compiler interprets every `U!` several times, so scanning the table would slow builds.

/// `SLOTS` must stay well above the number of entries.
pub struct Index<T, const SLOTS: usize> {
    slots: [Option<(&'static [u8], T)>; SLOTS],
}

impl<T: Copy, const SLOTS: usize> Index<T, SLOTS> {
    pub const fn new() -> Self {
        Self { slots: [None; SLOTS] }
    }

    pub const fn insert(&mut self, spelling: &'static str, value: T) {
        let slot = self.slot(spelling.as_bytes());
        assert!(self.slots[slot].is_none(), "two entries of the table share a spelling");
        self.slots[slot] = Some((spelling.as_bytes(), value));
    }

    pub const fn get(&self, spelling: &[u8]) -> Option<T> {
        match self.slots[self.slot(spelling)] {
            Some((_, value)) => Some(value),
            None => None,
        }
    }

    /// The slot that holds the spelling, or the empty one where it belongs.
    const fn slot(&self, spelling: &[u8]) -> usize {
        let (mut slot, mut rest) = (0, spelling);
        while let [byte, tail @ ..] = rest {
            slot = (slot * 131 + *byte as usize * 7) % SLOTS;
            rest = tail;
        }
        while let Some((held, _)) = self.slots[slot]
            && !same(held, spelling)
        {
            slot = (slot + 1) % SLOTS;
        }
        slot
    }
}

pub const fn same(mut left: &[u8], mut right: &[u8]) -> bool {
    while let ([a, left_tail @ ..], [b, right_tail @ ..]) = (left, right)
        && *a == *b
    {
        (left, right) = (left_tail, right_tail);
    }
    matches!((left, right), ([], []))
}
