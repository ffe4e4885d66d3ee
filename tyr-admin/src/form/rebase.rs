//! Moving a user's edits onto the document as it is now.

use std::collections::BTreeMap;

use super::draft::{Draft, Item, name_below};

/// The inputs that someone else has changed too, with what that one made of them.
pub(super) type Conflicts = BTreeMap<String, Draft>;

/// `mine` and `theirs` were both made from `base`. In a conflict, mine stays.
pub(super) fn rebased(
    name: &str,
    base: &Draft,
    mine: Draft,
    theirs: &Draft,
    conflicts: &mut Conflicts,
) -> Draft {
    match (base, mine, theirs) {
        (_, mine, _) if mine == *base => theirs.clone(),
        (_, mine, _) if theirs == base => mine,
        (Draft::Fields(base), Draft::Fields(mut mine), Draft::Fields(theirs)) => Draft::Fields(
            theirs
                .iter()
                .map(|(key, theirs)| {
                    let merged = match base.get(key).zip(mine.remove(key)) {
                        Some((base, mine)) => {
                            rebased(&name_below(name, key), base, mine, theirs, conflicts)
                        }
                        None => theirs.clone(),
                    };
                    (key.clone(), merged)
                })
                .collect(),
        ),
        (Draft::Variant(was, base), Draft::Variant(own, mine), Draft::Variant(now, theirs))
            if *was == own && was == now =>
        {
            let content = rebased(&name_below(name, &own), base, *mine, theirs, conflicts);
            Draft::Variant(own, content.into())
        }
        (Draft::Items(base), Draft::Items(mine), Draft::Items(theirs)) => {
            Draft::Items(rebased_items(name, base, mine, theirs, conflicts))
        }
        (_, mine, _) if mine == *theirs => mine,
        (_, mine, _) => {
            conflicts.insert(name.to_owned(), theirs.clone());
            mine.detached()
        }
    }
}

/// What tells an item from its neighbours while its other parts change.
fn identity(item: &Item) -> (&str, Option<&Draft>) {
    (&item.key, item.draft.field("_id").or(item.draft.field("id")))
}

/// For each item of `base`, where it is in `theirs`, and whether that is only a guess from its place.
fn positions(base: &[Item], theirs: &[Item]) -> Vec<Option<(usize, bool)>> {
    let (mut found, mut is_taken) = (vec![None; base.len()], vec![false; theirs.len()]);
    let is_equal = |a: &Item, b: &Item| a.key == b.key && a.draft == b.draft;
    let is_same = |a: &Item, b: &Item| identity(a) != ("", None) && identity(a) == identity(b);
    for matches in [&is_equal as &dyn Fn(&Item, &Item) -> bool, &is_same] {
        let mut next = 0;
        for (item, position) in
            base.iter().zip(&mut found).filter(|(_, position)| position.is_none())
        {
            let mut free = (next..theirs.len()).chain(0..next).filter(|at| !is_taken[*at]);
            if let Some(at) = free.find(|at| matches(item, &theirs[*at])) {
                (*position, is_taken[at], next) = (Some((at, false)), true, at + 1);
            }
        }
    }
    let is_nameless = |item: &Item| identity(item) == ("", None);
    let lost = Vec::from_iter(
        (0..base.len()).filter(|at| found[*at].is_none() && is_nameless(&base[*at])),
    );
    let new =
        Vec::from_iter((0..theirs.len()).filter(|at| !is_taken[*at] && is_nameless(&theirs[*at])));
    if lost.len() == new.len() {
        lost.into_iter().zip(new).for_each(|(was, now)| found[was] = Some((now, true)));
    }
    found
}

fn rebased_items(
    name: &str,
    base: &[Item],
    mine: Vec<Item>,
    theirs: &[Item],
    conflicts: &mut Conflicts,
) -> Vec<Item> {
    let positions = positions(base, theirs);
    let is_arranged = !mine.iter().map(|item| item.origin).eq((0..base.len()).map(Some));
    // With the same items in another order, or with an edit that may have met the wrong one, the user should look again.
    let (mut needs_review, mut pairs) = (is_arranged, Vec::new());
    for item in mine {
        let was = item.origin.and_then(|at| Some((base.get(at)?, positions[at])));
        match was {
            Some((was, Some((now, is_guess)))) => {
                needs_review |= is_guess
                    && item != *was
                    && (item.origin != Some(now) || base.len() != theirs.len());
                pairs.push((Some((was, now)), item));
            }
            Some((was, None)) if item == *was => {}
            _ => {
                needs_review = true;
                pairs.push((None, item));
            }
        }
    }
    let added =
        (0..theirs.len()).filter(|at| !positions.iter().flatten().any(|(now, _)| now == at));
    pairs.extend(added.map(|at| (Some((&theirs[at], at)), theirs[at].clone())));
    if !is_arranged {
        pairs.sort_by_key(|(known, _)| known.map_or(usize::MAX, |(_, now)| now));
    }
    if needs_review {
        conflicts.insert(name.to_owned(), Draft::Items(theirs.to_vec()));
    }
    Vec::from_iter(pairs.into_iter().enumerate().map(|(at, (known, item))| match known {
        Some((was, now)) => Item {
            origin: Some(now),
            key: if item.key == was.key { theirs[now].key.clone() } else { item.key },
            draft: rebased(
                &name_below(name, at),
                &was.draft,
                item.draft,
                &theirs[now].draft,
                conflicts,
            ),
        },
        None => Item { origin: None, key: item.key, draft: item.draft.detached() },
    }))
}
