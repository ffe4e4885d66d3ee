//! Guessing which name that went has become which that came. A wrong guess swaps data, so where
//! several fit, none is made.

/// Whether an old name and a new one may be of the same thing.
pub(super) type Test<'a> = &'a dyn Fn(&str, &str) -> bool;

pub(super) struct Names<'a> {
    pub(super) gone: Vec<&'a str>,
    pub(super) come: Vec<&'a str>,
}

impl<'a> Names<'a> {
    pub(super) fn between<T>(
        old: &'a std::collections::BTreeMap<String, T>,
        new: &'a std::collections::BTreeMap<String, T>,
    ) -> Self {
        let [gone, come] = [(old, new), (new, old)].map(|(own, other)| {
            own.keys().filter(|name| !other.contains_key(*name)).map(String::as_str).collect()
        });
        Self { gone, come }
    }

    /// Takes out the pairs that `tests` find, by the most telling first. A name that passes a test with
    /// several others stays, and is tried no further.
    pub(super) fn take_pairs(&mut self, tests: &[Test<'_>]) -> Vec<(&'a str, &'a str)> {
        let (mut pairs, mut met) = (Vec::new(), Vec::<(&str, &str)>::new());
        for test in tests {
            let all = self.gone.iter().flat_map(|old| self.come.iter().map(|new| (*old, *new)));
            let fitting = all.filter(|pair| !met.contains(pair) && test(pair.0, pair.1));
            met.extend(Vec::from_iter(fitting));
            let is_alone = |one: &(&str, &str)| {
                met.iter().all(|other| other == one || other.0 != one.0 && other.1 != one.1)
            };
            let sure = Vec::from_iter(met.iter().copied().filter(is_alone));
            met.retain(|pair| !sure.contains(pair));
            self.gone.retain(|name| sure.iter().all(|pair| pair.0 != *name));
            self.come.retain(|name| sure.iter().all(|pair| pair.1 != *name));
            pairs.extend(sure);
        }
        pairs
    }

    /// As [`take_pairs`](Self::take_pairs), by aliases, then by the names, and then by `tests`. Names that
    /// are merely alike count only if all those that `fit` either are like another too.
    pub(super) fn take_renames(
        &mut self,
        is_alias: Test<'_>,
        fit: Test<'_>,
        tests: &[Test<'_>],
    ) -> Vec<(&'a str, &'a str)> {
        let mut pairs = self.take_pairs(&[is_alias, &|old, new| outline(old) == outline(new)]);
        let (gone, come) = (self.gone.clone(), self.come.clone());
        let is_like = |old: &str, new: &str| are_alike(old, new) && fit(old, new);
        let is_only_like = |old: &str, new: &str| {
            let mut old_rivals = gone.iter().filter(|other| fit(other, new));
            let mut new_rivals = come.iter().filter(|other| fit(old, other));
            is_like(old, new)
                && old_rivals.all(|old| come.iter().any(|new| is_like(old, new)))
                && new_rivals.all(|new| gone.iter().any(|old| is_like(old, new)))
        };
        pairs.extend(self.take_pairs(&[&[&is_only_like as Test<'_>], tests].concat()));
        pairs
    }
}

fn outline(name: &str) -> String {
    name.to_lowercase().replace('_', "")
}

fn are_alike(old: &str, new: &str) -> bool {
    let [old, new] = [old, new].map(outline);
    old.contains(&new) || new.contains(&old) || tyr_labels::closest(&old, [new.as_str()]).is_some()
}

/// As in "`a`, `b` or `c`".
pub(super) fn any_of<'a>(names: impl IntoIterator<Item = &'a str>) -> String {
    let mut names = Vec::from_iter(names.into_iter().map(|name| format!("`{name}`")));
    let last = names.pop().unwrap_or_default();
    if names.is_empty() { last } else { format!("{} or {last}", names.join(", ")) }
}
