//! Which element of an edited array was which before.
//!
//! A `Vec` keeps no record of its edits, so this goes by value: an `_id` or `id` field if every
//! element has its own, else equal elements, else the most alike, else the position.
//! That is a guess, which is good enough where nothing is at stake; see `trace`.

use std::collections::VecDeque;

use foldhash::HashMap;

use super::identities;
use crate::meta::{Raw, Tag};

/// How far apart two unmatched elements may be and still be compared, to bound the work.
pub(super) const WINDOW: usize = 64;

/// For each element of `after`, its index in `before`.
pub(crate) fn align(before: &[Raw<'_>], after: &[Raw<'_>]) -> Vec<Option<usize>> {
    if let (Some((key, old)), Some((other, new))) = (identities(before), identities(after))
        && key == other
    {
        let places: HashMap<_, _> = old.into_iter().zip(0..).collect();
        return new.iter().map(|id| places.get(id).copied()).collect();
    }
    let mut alignment = Alignment {
        before,
        after,
        origins: vec![None; after.len()],
        taken: vec![false; before.len()],
    };
    alignment.unmoved();
    alignment.equal();
    alignment.alike();
    alignment.in_place();
    alignment.origins
}

struct Alignment<'a> {
    before: &'a [Raw<'a>],
    after: &'a [Raw<'a>],
    origins: Vec<Option<usize>>,
    taken: Vec<bool>,
}

impl Alignment<'_> {
    fn pair(&mut self, new: usize, old: usize) {
        if self.origins[new].is_none() && !self.taken[old] {
            self.origins[new] = Some(old);
            self.taken[old] = true;
        }
    }

    fn free(&self) -> (Vec<usize>, Vec<usize>) {
        let old = (0..self.before.len()).filter(|&old| !self.taken[old]);
        let new = (0..self.after.len()).filter(|&new| self.origins[new].is_none());
        (old.collect(), new.collect())
    }

    fn unmoved(&mut self) {
        let (old_length, new_length) = (self.before.len(), self.after.len());
        for index in 0..old_length.min(new_length) {
            if self.before[index] == self.after[index] {
                self.pair(index, index);
            } else if old_length != new_length {
                break;
            }
        }
        for (old, new) in (0..old_length).rev().zip((0..new_length).rev()) {
            if self.before[old] != self.after[new] {
                break;
            }
            self.pair(new, old);
        }
    }

    fn equal(&mut self) {
        let (old, new) = self.free();
        let mut places = HashMap::<_, VecDeque<_>>::default();
        for old in old {
            places.entry(self.before[old]).or_default().push_back(old);
        }
        for new in new {
            if let Some(old) = places.get_mut(&self.after[new]).and_then(VecDeque::pop_front) {
                self.pair(new, old);
            }
        }
    }

    /// Pairs documents that share at least half their fields. A rare value counts for more.
    fn alike(&mut self) {
        let (old, new) = self.free();
        if old.is_empty() || new.is_empty() {
            return;
        }
        let mut frequency = HashMap::<_, u32>::default();
        for entry in self.before.iter().flat_map(|element| fields(*element)) {
            *frequency.entry(entry).or_default() += 1;
        }
        let mut candidates = Vec::new();
        for (rank, &new) in new.iter().enumerate() {
            let own: Vec<_> = fields(self.after[new]).collect();
            for &old in old.iter().take(rank + WINDOW).skip(rank.saturating_sub(WINDOW)) {
                let shared: Vec<_> =
                    fields(self.before[old]).filter(|one| own.contains(one)).collect();
                if !shared.is_empty() && shared.len() * 2 >= own.len() {
                    let score: f64 = shared.iter().map(|one| 1.0 / f64::from(frequency[one])).sum();
                    candidates.push((score, new.abs_diff(old), new, old));
                }
            }
        }
        candidates.sort_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
        for (_, _, new, old) in candidates {
            self.pair(new, old);
        }
    }

    /// Pairs a run of leftovers with the run that stood between the same neighbours.
    fn in_place(&mut self) {
        let mut new = 0;
        while new < self.after.len() {
            let run = self.origins[new..].iter().take_while(|origin| origin.is_none()).count();
            let start =
                new.checked_sub(1).and_then(|last| self.origins[last]).map_or(0, |old| old + 1);
            let gap = || self.taken[start..].iter().take_while(|taken| !**taken).count();
            // Past the end of the old array, the extra elements were appended.
            let appended = |gap| gap < run && start + gap == self.before.len();
            if run > 0 && (gap() == run || appended(gap())) {
                (0..gap()).for_each(|offset| self.pair(new + offset, start + offset));
            }
            new += run.max(1);
        }
    }
}

pub(super) fn fields(element: Raw<'_>) -> impl Iterator<Item = (&[u8], Raw<'_>)> {
    let is_document = element.tag == Tag::DOCUMENT;
    element.entries().filter(move |(_, value)| is_document && !value.is_null())
}
