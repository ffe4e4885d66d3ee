//! Which element of an edited array was which, where a wrong answer would lose or misplace data.
//!
//! An element is at stake if it is stored with more than its editor saw. Such an element is followed
//! only by good evidence: its id, its whole value, its place when nothing has moved, or a value that
//! no other element has.

use foldhash::{HashMap, HashSet};

use super::align::{WINDOW, align, fields};
use super::identities;
use crate::meta::{Field, Raw, Tag, Type};

type Origins = Vec<Option<usize>>;

/// For each element of `after`, its index in `before`, which is how `stored` was seen. `own` is the part
/// of each that the editor writes. `None` if one that has more cannot be followed.
pub(crate) fn trace(
    element: Option<&Type>,
    [stored, own]: [&[Raw<'_>]; 2],
    before: &[Raw<'_>],
    after: &[Raw<'_>],
) -> Option<Origins> {
    if after.starts_with(before) {
        return Some((0..after.len()).map(|at| (at < before.len()).then_some(at)).collect());
    }
    let stakes: Vec<_> = stored
        .iter()
        .zip(own)
        .map(|(stored, seen)| has_more(element, *stored, *seen).then_some(*stored))
        .collect();
    if stakes.iter().all(Option::is_none) {
        return Some(align(before, after));
    }
    let edit = Edit { before, after, stakes: &stakes };
    edit.by_id().or_else(|| edit.in_place()).or_else(|| edit.in_order()).or_else(|| edit.by_value())
}

/// Whether `stored` holds anything, at any depth, that writing `seen` would lose.
fn has_more(ty: Option<&Type>, stored: Raw<'_>, seen: Raw<'_>) -> bool {
    match (stored.tag, seen.tag) {
        _ if stored == seen || ty.is_some_and(Type::is_lenient) => false,
        (Tag::ARRAY, Tag::ARRAY) => stored
            .values()
            .zip(seen.values())
            .any(|(stored, seen)| has_more(ty.and_then(Type::element), stored, seen)),
        (Tag::DOCUMENT, Tag::DOCUMENT) => {
            let shape = ty.and_then(Type::own_shape).map(|shape| shape.of_document(stored));
            stored.entries().any(|(key, value)| {
                let field = shape.and_then(|shape| shape.reader_of(key));
                let inner =
                    field.map(Field::ty).or_else(|| ty?.element()).or_else(|| shape?.rest());
                let is_blank = value.is_null()
                    || field.is_some() && [Raw::EMPTY_ARRAY, Raw::EMPTY_DOCUMENT].contains(&value);
                match seen.get(field.map_or(key, |field| field.name().as_bytes())) {
                    _ if field.is_some_and(Field::is_computed) => false,
                    Some(seen) => has_more(inner, value, seen),
                    None => !is_blank && shape.is_none_or(|shape| shape.copied_link(key).is_none()),
                }
            })
        }
        (_, seen) => seen == Tag::NULL && !stored.is_null(),
    }
}

struct Edit<'a> {
    before: &'a [Raw<'a>],
    after: &'a [Raw<'a>],
    /// The stored form of each old element that is at stake.
    stakes: &'a [Option<Raw<'a>>],
}

impl Edit<'_> {
    /// A new element need not have an id yet.
    fn by_id(&self) -> Option<Origins> {
        let (key, ids) = identities(self.before)?;
        let places: HashMap<_, _> = ids.into_iter().zip(0..).collect();
        let origins: Origins =
            self.after.iter().map(|one| places.get(&one.get(key)?).copied()).collect();
        let mut seen = HashSet::default();
        origins.iter().flatten().all(|old| seen.insert(old)).then_some(origins)
    }

    /// The length is the same, and nothing suggests that an element has moved.
    fn in_place(&self) -> Option<Origins> {
        let (before, after) = (self.before, self.after);
        let edited: Vec<_> =
            (0..before.len()).filter(|at| after.get(*at) != Some(&before[*at])).collect();
        let replaced: HashSet<_> = edited.iter().map(|at| before[*at]).collect();
        let stays = |(rank, &at): (usize, &usize)| {
            let mut rivals = edited.iter().take(rank + WINDOW).skip(rank.saturating_sub(WINDOW));
            let own = shared(before[at], after[at]);
            !replaced.contains(&after[at])
                && rivals.all(|other| shared(before[*other], after[at]) <= own)
        };
        (before.len() == after.len() && edited.iter().enumerate().all(stays))
            .then(|| (0..after.len()).map(Some).collect())
    }

    /// Elements were only removed, or only inserted. Searching from either end must give the same.
    fn in_order(&self) -> Option<Origins> {
        let pairs = |backwards: bool| {
            let ordered = |length: usize| {
                (0..length).map(move |at| if backwards { length - 1 - at } else { at })
            };
            let (mut old, mut new) = (ordered(self.before.len()), ordered(self.after.len()));
            let mut origins = vec![None; self.after.len()];
            if self.after.len() < self.before.len() {
                new.try_for_each(|at| {
                    old.find(|old| self.before[*old] == self.after[at])
                        .map(|old| origins[at] = Some(old))
                })?;
            } else {
                old.try_for_each(|old| {
                    new.find(|at| self.before[old] == self.after[*at])
                        .map(|at| origins[at] = Some(old))
                })?;
            }
            Some(origins)
        };
        let (first, last) = (pairs(false)?, pairs(true)?);
        let stake = |origin: &Option<usize>| self.stakes[(*origin)?];
        first.iter().map(stake).eq(last.iter().map(stake)).then_some(first)
    }

    fn by_value(&self) -> Option<Origins> {
        let mut origins = self.unedited()?;
        self.recognize(&mut origins);
        let kept: HashSet<_> = origins.iter().flatten().copied().collect();
        let lost: Vec<_> = (0..self.before.len())
            .filter(|old| self.stakes[*old].is_some() && !kept.contains(old))
            .collect();
        // What looks removed may be what looks new, edited.
        (lost.is_empty() || !origins.contains(&None) || self.is_like_a_queue(&origins, &lost))
            .then_some(origins)
    }

    /// Whether the new elements stand at an end from which none is lost, resemble none that is, and
    /// the others keep their order.
    fn is_like_a_queue(&self, origins: &Origins, lost: &[usize]) -> bool {
        let start = origins.iter().take_while(|origin| origin.is_none()).count();
        let kept: Vec<usize> = origins[start..].iter().map_while(|origin| *origin).collect();
        let (end, Some(first), Some(last)) = (start + kept.len(), kept.first(), kept.last()) else {
            return false;
        };
        let marks: HashSet<_> =
            lost.iter().flat_map(|old| identifying_entries(self.before[*old])).collect();
        let mut added = self.after[..start].iter().chain(&self.after[end..]);
        kept.is_sorted()
            && origins[end..].iter().all(Option::is_none)
            && lost
                .iter()
                .all(|old| (start == 0 || old > first) && (end == origins.len() || old < last))
            && !added.any(|new| identifying_entries(*new).any(|entry| marks.contains(&entry)))
    }

    /// Pairs equal elements. `None` if it matters which of several is which, and they have moved.
    fn unedited(&self) -> Option<Origins> {
        let mut twins = HashMap::<_, (Vec<usize>, Vec<usize>)>::default();
        self.before.iter().zip(0..).for_each(|(one, at)| twins.entry(one).or_default().0.push(at));
        self.after.iter().zip(0..).for_each(|(one, at)| twins.entry(one).or_default().1.push(at));
        let mut origins = vec![None; self.after.len()];
        for (old, new) in
            twins.into_values().filter(|(old, new)| !old.is_empty() && !new.is_empty())
        {
            let first = self.stakes[old[0]];
            let are_alike = old.iter().all(|at| self.stakes[*at] == first)
                && (first.is_none() || new.len() <= old.len());
            let from_end = old
                .iter()
                .map(|at| self.before.len() - at)
                .eq(new.iter().map(|at| self.after.len() - at));
            if !are_alike && old != new && !from_end {
                return None;
            }
            new.into_iter().zip(old).for_each(|(new, old)| origins[new] = Some(old));
        }
        Some(origins)
    }

    /// Pairs an edited element with the one that stood after the same neighbour, if they share half
    /// their fields, and it alone has a telling value of that one alone.
    fn recognize(&self, origins: &mut Origins) {
        let kept: HashSet<_> = origins.iter().flatten().copied().collect();
        let mut owners = HashMap::default();
        let (mut neighbours, mut neighbour) = (Vec::new(), None);
        for (old, element) in self.before.iter().enumerate() {
            fields(*element).for_each(|entry| {
                _ = owners.entry(entry).and_modify(|owner| *owner = None).or_insert(Some(old))
            });
            neighbours.push(neighbour);
            neighbour = kept.get(&old).copied().or(neighbour);
        }
        let (mut claims, mut neighbour) = (HashMap::<_, Vec<_>>::default(), None);
        for (new, element) in self.after.iter().enumerate() {
            if origins[new].is_some() {
                neighbour = origins[new];
                continue;
            }
            let named: HashSet<usize> = identifying_entries(*element)
                .filter_map(|entry| *owners.get(&entry)?)
                .filter(|old| !kept.contains(old))
                .collect();
            for &old in &named {
                let is_alike = shared(self.before[old], *element) * 2 >= fields(*element).count();
                claims.entry(old).or_default().push(
                    (named.len() == 1 && is_alike && neighbours[old] == neighbour).then_some(new),
                );
            }
        }
        for (old, claimants) in claims {
            if let [Some(new)] = claimants[..] {
                origins[new] = Some(old);
            }
        }
    }
}

fn shared(a: Raw<'_>, b: Raw<'_>) -> usize {
    fields(a).filter(|(key, value)| b.get(key) == Some(*value)).count()
}

/// The fields that could name an element. Flags never do, and numbers only where it has nothing else.
fn identifying_entries(element: Raw<'_>) -> impl Iterator<Item = (&[u8], Raw<'_>)> {
    let rank = |value: Raw<'_>| match value.tag {
        Tag::BOOL => 0,
        _ if [Raw::EMPTY_ARRAY, Raw::EMPTY_DOCUMENT].contains(&value) => 0,
        Tag::INT32 | Tag::INT64 | Tag::DOUBLE | Tag::DECIMAL => 1,
        _ => 2,
    };
    let best = fields(element).map(|(_, value)| rank(value)).fold(1, u8::max);
    fields(element).filter(move |(_, value)| rank(*value) == best)
}
